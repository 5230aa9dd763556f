//! What a slave's replies, or their absence, mean.

use super::connection::{Connection, Request, Step};
use super::{Event, Fault, MasterConfig, RecordError};
use crate::Redundancy;
use crate::events::Events;
use crate::wire::{Diagnosis, DiagnosisBlock, DiagnosisFlags, Dpv1Status, Outcome, Sap};
use core::time::Duration;

const READY_TIMEOUT: Duration = Duration::from_secs(30);

/// A reply. A short acknowledge has low priority, no SAP and no data.
#[derive(Clone, Copy)]
pub(super) struct Reply<'a> {
    pub(super) outcome: Outcome,
    pub(super) sap: Option<Sap>,
    pub(super) data: &'a [u8],
}

impl Reply<'_> {
    pub(super) const SHORT: Self = Self { outcome: Outcome::DATA_LOW, sap: None, data: &[] };

    fn is_positive(&self) -> bool {
        matches!(self.outcome, Outcome::OK | Outcome::DATA_LOW | Outcome::DATA_HIGH | Outcome::NO_DATA)
    }
}

pub(super) struct Context<'a> {
    pub(super) now: Duration,
    pub(super) config: &'a MasterConfig,
    pub(super) events: &'a mut Events<Event>,
}

impl Connection {
    /// Whether this can answer the request in flight. On a slow host it may be a late reply to an earlier one.
    pub(super) fn expects(&self, reply: &Reply<'_>) -> bool {
        match self.in_flight {
            _ if !reply.is_positive() => true,
            Some(Request::Diagnosis) => reply.sap == Some(Sap::SLAVE_DIAG) && reply.data.len() >= 6,
            Some(Request::Data) => {
                reply.sap.is_none()
                    && (!reply.data.is_empty() || self.inputs.is_empty() || reply.outcome != Outcome::DATA_LOW)
            }
            Some(Request::Acyclic) => reply.data.is_empty() || matches!(reply.sap, Some(Sap::RECORDS | Sap::ALARM)),
            Some(_) => reply.data.is_empty(),
            None => true,
        }
    }

    pub(super) fn handle_reply(&mut self, context: &mut Context<'_>, reply: Reply<'_>) {
        let Some(request) = self.in_flight.take() else { return };
        let positive = reply.is_positive();
        self.last_reply = context.now;
        // Slaves differ in whether a request that they turn down counts.
        self.count = if positive { self.count.next() } else { crate::wire::FrameCount::First };
        match request {
            Request::Unlock => self.unlock_due = false,
            // An acknowledgement says nothing of acceptance, nor does its absence: the diagnosis tells.
            Request::Parameters => self.step = Step::Configuration,
            Request::Configuration => self.step = Step::AwaitReady { since: context.now },
            Request::Acyclic if positive => {
                self.acyclic.handle_reply(context.now, self.setup.record_timeout, reply.data)
            }
            Request::Acyclic => self.acyclic.finish(Err(RecordError::Rejected(reply.outcome))),
            Request::Data | Request::Command if reply.outcome == Outcome::NO_SERVICE => {
                self.fail(context, Fault::Restarted)
            }
            _ if !positive => self.fail(context, Fault::Rejected(reply.outcome)),
            Request::Command => {
                self.claim.deliver();
                self.diagnosis_due = true;
            }
            Request::Data => self.take_inputs(context, reply),
            Request::Diagnosis => self.take_diagnosis(context, reply.data),
        }
        self.announce(context.events);
    }

    pub(super) fn handle_silence(&mut self, context: &mut Context<'_>) {
        if !core::mem::take(&mut self.unlock_due) {
            self.fail(context, Fault::NoReply);
        }
        self.restart();
        self.announce(context.events);
    }

    pub(super) fn announce(&mut self, events: &mut Events<Event>) {
        if core::mem::take(&mut self.acyclic.finished) {
            events.push(Event::Record(self.setup.address));
        }
        let role = self.role();
        if core::mem::replace(&mut self.announced_role, role) != role && self.setup.redundancy != Redundancy::None {
            events.push(Event::Role(self.setup.address, role));
        }
    }

    fn fail(&mut self, context: &mut Context<'_>, fault: Fault) {
        // One that was running gets a second chance at once.
        if !self.is_exchanging() {
            self.not_before = self.not_before.max(context.now.saturating_add(context.config.probe_interval));
        }
        self.restart();
        if self.fault.as_ref() != Some(&fault) {
            context.events.push(Event::Failed(self.setup.address, fault.clone()));
            self.fault = Some(fault);
        }
    }

    fn take_inputs(&mut self, context: &mut Context<'_>, reply: Reply<'_>) {
        if reply.data.len() != self.inputs.len() {
            return self.fail(context, Fault::InputLength { expected: self.inputs.len(), received: reply.data.len() });
        }
        self.inputs.copy_from_slice(reply.data);
        self.inputs_valid = true;
        if reply.outcome == Outcome::DATA_HIGH {
            (self.diagnosis_due, self.diagnosis_announced) = (true, true);
        }
    }

    fn take_diagnosis(&mut self, context: &mut Context<'_>, data: &[u8]) {
        let Ok(diagnosis) = Diagnosis::decode(data) else { return };
        if self.diagnosis != data {
            self.diagnosis.clear();
            self.diagnosis.extend_from_slice(data);
            context.events.push(Event::Diagnosis(self.setup.address));
        }
        self.diagnosis_due = false;
        match self.judge(context, &diagnosis) {
            Err(fault) => self.fail(context, fault),
            Ok(Step::Exchange) if !self.is_exchanging() => {
                (self.step, self.fault) = (Step::Exchange, None);
                self.claim.deliver();
                context.events.push(Event::Started(self.setup.address));
            }
            Ok(step) => self.step = step,
        }
        self.static_diagnosis =
            self.is_exchanging() && diagnosis.flags.intersects(DiagnosisFlags::STAT_DIAG | DiagnosisFlags::NOT_READY);
        self.inputs_valid &= !self.static_diagnosis;
        let announced = core::mem::take(&mut self.diagnosis_announced);
        let takes_alarms = self.is_exchanging() && self.setup.status().contains(Dpv1Status::DPV1);
        for block in diagnosis.blocks(self.setup.version()).flatten() {
            match block {
                DiagnosisBlock::Redundancy(status) if self.setup.redundancy != Redundancy::None => {
                    self.claim.observe(status)
                }
                DiagnosisBlock::Alarm(alarm) if takes_alarms && self.acyclic.receive(alarm, announced) => {
                    context.events.push(Event::Alarm(self.setup.address));
                }
                _ => {}
            }
        }
    }

    /// The step that follows from a diagnosis.
    fn judge(&self, context: &Context<'_>, diagnosis: &Diagnosis<'_>) -> Result<Step, Fault> {
        let has = |flags| diagnosis.flags.intersects(flags);
        let holder =
            diagnosis.master.filter(|&master| master != context.config.address && !has(DiagnosisFlags::PRM_REQ));
        match (holder, self.step) {
            (Some(master), _) => Err(Fault::Locked(master)),
            // Faults in the first diagnosis are those of an earlier start-up.
            (_, Step::Probe) => Ok(Step::Parameters),
            _ if has(DiagnosisFlags::PRM_FAULT)
                || has(DiagnosisFlags::NOT_SUPPORTED) && has(DiagnosisFlags::PRM_REQ) =>
            {
                Err(Fault::ParametersRefused {
                    sent: self.sent_parameters.clone(),
                    ident_number: diagnosis.ident_number,
                })
            }
            _ if has(DiagnosisFlags::CFG_FAULT) => {
                Err(Fault::ConfigurationRefused { sent: self.setup.configuration.clone() })
            }
            _ if has(DiagnosisFlags::PRM_REQ) => Err(Fault::Restarted),
            (_, Step::AwaitReady { since }) if has(DiagnosisFlags::NOT_READY) => {
                if context.now.saturating_sub(since) < READY_TIMEOUT { Ok(self.step) } else { Err(Fault::NotReady) }
            }
            _ => Ok(Step::Exchange),
        }
    }
}
