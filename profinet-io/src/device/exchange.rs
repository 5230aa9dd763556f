//! The cyclic path of a device: who is primary, and what becomes of the outputs.

use super::ar::Asking;
use super::{Device, Event, OutputState};
use crate::stack::Nanos;
use crate::wire::cyclic::{DataStatus, Frame, Ioxs};
use crate::{Mac, Status};

/// An AR set is without its primary. The hold outlives the set's ARs, for a controller that comes back in time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hold {
    pub(super) set: u64,
    pub(super) until: Nanos,
}

impl Device {
    /// Says whether the frame was taken.
    pub(super) fn receive_cyclic(&mut self, interface: usize, source: Mac, frame: &Frame<'_>) -> bool {
        let found = self.ars.iter_mut().enumerate().find_map(|(at, ar)| {
            let is_sender = ar.initiator.mac == source && ar.initiator.interface == interface;
            ar.io.as_mut().filter(|io| is_sender && io.consumer.frame_id == frame.frame_id).map(|io| (at, ar.id, io))
        });
        let Some((at, id, io)) = found else { return false };
        if !io.consumer.accept(frame) {
            return false;
        }
        let (is_first, valid) = (!io.consumer.has_heard(), frame.data_status.contains(DataStatus::DATA_VALID));
        // A primary that sends no usable data must not keep the outputs frozen for ever.
        if valid || self.primary != Some(id) {
            io.consumer.feed_watchdog(self.now);
        }
        if is_first {
            self.review();
        }
        let says_primary = frame.data_status.contains(DataStatus::PRIMARY);
        if self.ars[at].member.is_some() && (valid || !says_primary) {
            self.decide_role(at, says_primary);
        }
        if valid && self.primary == Some(id) {
            self.take_outputs(at, frame, says_primary && frame.data_status.contains(DataStatus::RUN));
        }
        true
    }

    /// The primary changes only on a fresh request, never on a repeated one.
    fn decide_role(&mut self, at: usize, says_primary: bool) {
        let ar = &mut self.ars[at];
        if !says_primary {
            ar.asking = Asking::Backup;
            return self.resign(at);
        }
        if !ar.up {
            return;
        }
        match core::mem::replace(&mut ar.asking, Asking::Primary) {
            Asking::Backup => self.make_primary(at),
            Asking::Nothing if self.primary.is_none() && self.deposed & ar.number_bit() == 0 => self.make_primary(at),
            Asking::Nothing | Asking::Primary => {}
        }
    }

    pub(super) fn make_primary(&mut self, at: usize) {
        let ar = &self.ars[at];
        (self.primary, self.hold) = (Some(ar.id), None);
        self.have_been_primary |= ar.number_bit();
        self.deposed = self.have_been_primary & !ar.number_bit();
        // What the new primary does not drive must not keep the old one's values. A redundant AR becomes primary by a
        // frame, whose outputs are applied before anybody can look.
        self.images.outputs.copy_from_slice(&self.config.substitute_outputs);
        self.events.push(Event::PrimaryChanged(Some(ar.initiator)));
        self.apply_staged_parameters(at);
        self.review();
    }

    /// If that AR is primary, it no longer is.
    pub(super) fn resign(&mut self, at: usize) {
        let ar = &self.ars[at];
        if self.primary.take_if(|id| *id == ar.id).is_none() {
            return;
        }
        self.events.push(Event::PrimaryChanged(None));
        self.hold = ar.member.map(|member| Hold { set: member.set, until: self.now + member.hold_time });
        if self.hold.is_none() {
            self.substitute();
        } else if self.output_state == OutputState::Live {
            self.set_output_state(OutputState::Held);
        }
        self.review();
    }

    pub(super) fn supervise_hold(&mut self) {
        if self.hold.take_if(|hold| hold.until <= self.now).is_some() {
            self.substitute();
            self.applied_config = None;
            while let Some(at) = self.ars.iter().position(|ar| ar.member.is_some()) {
                self.end(at, Status::HOLD_TIME_EXPIRED, true);
            }
        }
    }

    fn take_outputs(&mut self, at: usize, frame: &Frame<'_>, running: bool) {
        let ar = &self.ars[at];
        self.source = Some(ar.initiator);
        let (mut any_good, mut any_bad) = (false, !running);
        for span in ar.io.iter().flat_map(|io| &io.outputs).filter(|span| span.length > 0) {
            let good = running && Ioxs(frame.data[span.frame().end]).is_good();
            let data = if good { &frame.data[span.frame()] } else { &self.config.substitute_outputs[span.image()] };
            self.images.outputs[span.image()].copy_from_slice(data);
            (any_good, any_bad) = (any_good || good, any_bad || !good);
        }
        self.set_output_state(if any_good || !any_bad { OutputState::Live } else { OutputState::Substituted });
    }

    fn substitute(&mut self) {
        self.images.outputs.copy_from_slice(&self.config.substitute_outputs);
        self.set_output_state(OutputState::Substituted);
    }

    fn set_output_state(&mut self, state: OutputState) {
        if core::mem::replace(&mut self.output_state, state) != state {
            self.events.push(Event::OutputsChanged(state));
        }
    }

    pub(super) fn transmit_cyclic(&mut self, at: usize) -> Option<&[u8]> {
        let ar = &mut self.ars[at];
        let mut status = DataStatus::RUN | DataStatus::DATA_VALID | DataStatus::PRIMARY;
        status.set(DataStatus::STATION_OK, self.diagnosis.is_empty());
        if let Some(member) = ar.member.filter(|_| self.primary != Some(ar.id)) {
            let refused = ar.asking == Asking::Primary;
            status.set(DataStatus::PRIMARY, refused);
            status.set(DataStatus::REDUNDANCY, refused || self.primary.is_none());
            status.set(DataStatus::DATA_VALID, refused || member.valid_on_backup);
        }
        let parameterized = ar.up || ar.phase != super::ar::Phase::Parameters;
        let ioxs = |good: bool| match (parameterized, good) {
            (true, true) => Ioxs::GOOD.0,
            (true, false) => Ioxs::BAD_BY_SUBSLOT.0,
            (false, _) => Ioxs::BAD_BY_DEVICE.0,
        };
        let io = ar.io.as_mut()?;
        let data = io.provider.data();
        for span in &io.inputs {
            data[span.frame()].copy_from_slice(&self.images.inputs[span.image()]);
            data[span.frame().end] = ioxs(self.images.inputs_good[span.submodule]);
        }
        io.iocs.iter().for_each(|offset| data[*offset] = ioxs(true));
        Some(io.provider.emit(self.now, status))
    }
}
