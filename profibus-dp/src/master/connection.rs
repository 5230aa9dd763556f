//! One slave interface, from its master's side: what to ask it next.

use super::acyclic::Acyclic;
use super::claim::Claim;
use super::{Fault, MasterConfig, Mode, SlaveSetup};
use crate::wire::{
    Control, Dpv1Status, Frame, FrameCount, IoLengths, MAX_DATA, MAX_FRAME, ParameterFlags, PrmCmd, PrmCmdFunction,
    PrmCmdProperties, Sap, Service, Telegram,
};
use crate::{EncodeError, Redundancy, Role};
use alloc::{vec, vec::Vec};
use core::time::Duration;

/// How long a slave without a watchdog may stay unpolled or silent.
const UNWATCHED_SILENCE: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    Probe,
    Parameters,
    Configuration,
    AwaitReady { since: Duration },
    Exchange,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Request {
    Diagnosis,
    Parameters,
    Configuration,
    Command,
    Data,
    Acyclic,
    Unlock,
}

/// What a slave in data exchange may be asked in one cycle, in this order.
const VISIT: [Request; 4] = [Request::Command, Request::Data, Request::Diagnosis, Request::Acyclic];

#[derive(Debug)]
pub(super) struct Connection {
    pub(super) setup: SlaveSetup,
    /// For the backup address of a flying slave, the primary address.
    pub(super) backup_of: Option<u8>,
    pub(super) step: Step,
    pub(super) fault: Option<Fault>,
    pub(super) count: FrameCount,
    pub(super) in_flight: Option<Request>,
    pub(super) not_before: Duration,
    pub(super) last_reply: Duration,
    /// It is to be released, and then removed if `leaving`.
    pub(super) unlock_due: bool,
    pub(super) leaving: bool,
    pub(super) inputs: Vec<u8>,
    pub(super) inputs_valid: bool,
    pub(super) outputs: Vec<u8>,
    pub(super) outputs_set: bool,
    pub(super) diagnosis: Vec<u8>,
    pub(super) diagnosis_due: bool,
    pub(super) diagnosis_announced: bool,
    pub(super) static_diagnosis: bool,
    pub(super) sent_parameters: Vec<u8>,
    pub(super) claim: Claim,
    /// The application wants the primary role, but has given no outputs yet.
    pub(super) claim_deferred: bool,
    pub(super) announced_role: Role,
    pub(super) acyclic: Acyclic,
}

impl Connection {
    pub(super) fn new(setup: SlaveSetup, lengths: IoLengths, backup_of: Option<u8>) -> Self {
        let mut claim = Claim::default();
        claim.wanted = setup.redundancy == Redundancy::Flying && backup_of.is_none();
        Self {
            setup,
            backup_of,
            step: Step::Probe,
            fault: None,
            count: FrameCount::First,
            in_flight: None,
            not_before: Duration::ZERO,
            last_reply: Duration::ZERO,
            unlock_due: false,
            leaving: false,
            inputs: vec![0; lengths.inputs],
            inputs_valid: false,
            outputs: vec![0; lengths.outputs],
            outputs_set: lengths.outputs == 0,
            diagnosis: Vec::with_capacity(MAX_FRAME),
            diagnosis_due: false,
            diagnosis_announced: false,
            static_diagnosis: false,
            sent_parameters: Vec::with_capacity(MAX_DATA),
            claim,
            claim_deferred: false,
            announced_role: Role::Backup,
            acyclic: Acyclic::default(),
        }
    }

    pub(super) fn is_exchanging(&self) -> bool {
        self.step == Step::Exchange
    }

    pub(super) fn is_absent(&self) -> bool {
        self.step == Step::Probe && self.fault == Some(Fault::NoReply)
    }

    pub(super) fn role(&self) -> Role {
        match self.setup.redundancy {
            _ if !self.is_exchanging() => Role::Backup,
            Redundancy::None => Role::Primary,
            _ => self.claim.role(),
        }
    }

    /// When it counts as lost unless it replies, even if the master never gets to ask.
    pub(super) fn silence_deadline(&self) -> Option<Duration> {
        self.is_exchanging().then(|| self.last_reply.saturating_add(self.setup.watchdog.unwrap_or(UNWATCHED_SILENCE)))
    }

    pub(super) fn restart(&mut self) {
        (self.step, self.count, self.in_flight) = (Step::Probe, FrameCount::First, None);
        (self.inputs_valid, self.static_diagnosis) = (false, false);
        self.acyclic.abort();
    }

    pub(super) fn release(&mut self) {
        self.unlock_due |= self.step != Step::Probe;
        self.restart();
    }

    /// The next request of this cycle's visit, whose progress `stage` counts from 0.
    pub(super) fn next_request(&mut self, now: Duration, mode: Mode, stage: &mut usize) -> Option<Request> {
        let first = *stage == 0;
        if self.claim.suspended || first && now < self.not_before {
            return None;
        }
        if first {
            self.not_before = now.saturating_add(self.setup.min_interval);
        }
        let single = match self.step {
            _ if self.unlock_due => Request::Unlock,
            _ if mode == Mode::Stop || self.leaving => return None,
            Step::Probe | Step::AwaitReady { .. } => Request::Diagnosis,
            // Chk_Cfg would put into force a command that the application has taken back.
            Step::Configuration if !self.claim.due => Request::Configuration,
            Step::Parameters | Step::Configuration => Request::Parameters,
            Step::Exchange => {
                let (position, &request) =
                    VISIT.iter().enumerate().skip(*stage).find(|(_, request)| self.needs(**request))?;
                *stage = position + 1;
                return Some(request);
            }
        };
        *stage = VISIT.len();
        first.then_some(single)
    }

    fn needs(&self, request: Request) -> bool {
        match request {
            Request::Command => self.claim.due,
            Request::Data => !self.static_diagnosis && !self.claim.due,
            Request::Diagnosis => self.diagnosis_due || self.static_diagnosis,
            _ => self.acyclic.next().is_some(),
        }
    }

    /// The unanswered request, unless a change of role has outdated it.
    pub(super) fn request_to_repeat(&mut self) -> Option<Request> {
        let request = self.in_flight?;
        let bears_role = !matches!(request, Request::Diagnosis | Request::Acyclic | Request::Unlock);
        if bears_role && (self.claim.due || self.claim.suspended) {
            // Whether the slave got it is unknown, so the count starts again.
            (self.in_flight, self.count) = (None, FrameCount::First);
            self.claim.due |= request == Request::Command;
        }
        self.in_flight
    }

    pub(super) fn encode(
        &mut self,
        request: Request,
        config: &MasterConfig,
        mode: Mode,
        out: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        self.in_flight = Some(request);
        if matches!(request, Request::Parameters | Request::Command | Request::Unlock) {
            self.build_parameters(request, config, mode)?;
        }
        let (saps, data): (_, &[u8]) = match request {
            Request::Diagnosis => (Some((Sap::SLAVE_DIAG, Sap::MASTER)), &[]),
            Request::Parameters | Request::Command | Request::Unlock => {
                (Some((Sap::SET_PRM, Sap::MASTER)), &self.sent_parameters)
            }
            Request::Configuration => (Some((Sap::CHK_CFG, Sap::MASTER)), &self.setup.configuration),
            Request::Data if mode == Mode::Operate => (None, &self.outputs),
            Request::Data if self.setup.fail_safe || self.setup.status().contains(Dpv1Status::FAIL_SAFE) => (None, &[]),
            Request::Data => (None, &[0; MAX_DATA][..self.outputs.len()]),
            Request::Acyclic => {
                let (data, is_alarm) = self.acyclic.next().unwrap_or_default();
                (Some((if is_alarm && self.setup.alarm_sap { Sap::ALARM } else { Sap::RECORDS }, Sap::RECORDS)), data)
            }
        };
        let service = if request == Request::Acyclic { Service::SRD_LOW } else { Service::SRD_HIGH };
        let telegram = Telegram::new(self.setup.address, config.address, Control::request(service, self.count), data);
        Frame::Telegram(saps.map_or(telegram, |(dsap, ssap)| telegram.with_saps(dsap, ssap))).encode(out)
    }

    fn build_parameters(&mut self, request: Request, config: &MasterConfig, mode: Mode) -> Result<(), EncodeError> {
        let setup = &self.setup;
        let with_command = setup.redundancy != Redundancy::None && request != Request::Unlock;
        let status = (setup.status() | Dpv1Status::PRM_CMD).to_bytes();
        let mut parameters = setup.to_set_prm(&config.timing);
        if with_command {
            parameters.user = &status;
        } else if request == Request::Unlock {
            parameters.flags = ParameterFlags::UNLOCK;
        }
        let out = &mut self.sent_parameters;
        out.clear();
        parameters.encode(out)?;
        if with_command {
            let (specifier, mut function) = self.claim.issue();
            function.set(PrmCmdFunction::MASTER_STATE_CLEAR, mode != Mode::Operate);
            let mut properties = PrmCmdProperties::all();
            properties.set(PrmCmdProperties::ADDRESS_OFFSET_64, setup.redundancy == Redundancy::Flying);
            let output_hold_time =
                u16::try_from(setup.output_hold_time.as_micros().div_ceil(10_000)).unwrap_or(u16::MAX);
            out.extend_from_slice(&PrmCmd { specifier, function, properties, output_hold_time }.to_bytes());
            if request == Request::Parameters {
                out.extend_from_slice(setup.parameters.get(3..).unwrap_or_default());
            }
        }
        Ok(())
    }
}
