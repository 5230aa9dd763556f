//! The cyclic path of one device: its frames in and out, and the role that rides on them.

use super::claim::Claim;
use super::station::{Station, Which};
use super::{ConnectionStatus, Context, Event};
use crate::Mac;
use crate::model::Place;
use crate::stack::{NEVER, Nanos};
use crate::wire::cyclic::{DataStatus, Frame, Ioxs};

/// What has become of a cyclic frame.
pub(super) enum Heard {
    Unexpected,
    /// It has changed the inputs at most.
    Data,
    /// It may have brought a deadline forward.
    News,
}

impl Station {
    #[inline]
    pub(super) fn receive_cyclic(&mut self, context: &mut Context, source: Mac, frame: &Frame<'_>) -> Heard {
        let which = self.find(|ar| ar.consumer.frame_id == frame.frame_id && ar.mac == source);
        let (is_main, ar) = match (which, &mut self.main, &mut self.second) {
            (Some(Which::Main), Some(ar), _) => (true, ar),
            (Some(Which::Second), _, Some(ar)) => (false, &mut **ar),
            _ => return Heard::Unexpected,
        };
        // A device may start sending before it answers Connect.
        if !ar.accepted {
            return Heard::Data;
        }
        if !ar.consumer.accept(frame) {
            return Heard::Unexpected;
        }
        let status = frame.data_status;
        let is_news = status != ar.heard || !ar.consumer.has_heard();
        ar.consumer.feed_watchdog(context.now);
        ar.heard = status;

        let redundancy = self.config.redundancy.as_ref();
        let is_primary = status & (DataStatus::PRIMARY | DataStatus::REDUNDANCY) == DataStatus::PRIMARY;
        let usable = is_primary || redundancy.is_none_or(|redundancy| redundancy.inputs_on_backup);
        let current = usable && status.contains(DataStatus::DATA_VALID);
        if current && (is_main || self.second_is_retiring) {
            for span in &ar.inputs {
                let good = Ioxs(frame.data[span.frame().end]).is_good() && status.contains(DataStatus::RUN);
                self.images.inputs_good[span.submodule] = good;
                match &mut self.images.inputs[span.image()] {
                    [] => {}
                    place if good => place.copy_from_slice(&frame.data[span.frame()]),
                    place => place.fill(0),
                }
            }
        }
        if is_main && (current || !self.second_is_retiring) {
            self.inputs_current = current;
        }
        if is_news || self.claim == Claim::Asked {
            self.hear_status(context, is_main, status);
            return Heard::News;
        }
        Heard::Data
    }

    #[cold]
    fn hear_status(&mut self, context: &mut Context, is_main: bool, status: DataStatus) {
        if is_main {
            self.change_claim(context, self.claim.hear(status));
        } else if self.second_is_retiring && self.claim == Claim::Fresh && Claim::Granted.hear(status) == Claim::Lapsed
        {
            // Another controller took over from the old AR, so the new one has no role to inherit.
            self.change_claim(context, Claim::Lapsed);
        }
        self.settle(context);
    }

    pub(super) fn change_claim(&mut self, context: &mut Context, claim: Claim) {
        let old = core::mem::replace(&mut self.claim, claim);
        match claim {
            _ if claim == old => return,
            Claim::Granted => context.events.push(Event::PrimaryGranted { device: self.handle }),
            Claim::Lapsed => context.events.push(Event::PrimaryLapsed { device: self.handle }),
            _ => {}
        }
        if claim == Claim::Lapsed || (claim == Claim::None && old != Claim::Lapsed) {
            self.outputs_written = false;
        }
    }

    /// Whether the next frame is to be the edge of a fresh request. It does not wait for the update time.
    #[inline]
    fn edge_is_ready(&self) -> bool {
        self.claim == Claim::Fresh
            && (self.outputs_written || self.images.outputs.is_empty())
            && self.main.as_ref().is_some_and(|ar| ar.up && !ar.heard.contains(DataStatus::PRIMARY))
    }

    #[inline]
    pub(super) fn cyclic_due(&self) -> Nanos {
        let main = if self.edge_is_ready() { 0 } else { self.main.as_ref().map_or(NEVER, |ar| ar.provider.due) };
        self.second.as_ref().map_or(main, |ar| ar.provider.due.min(main))
    }

    /// The frame that is due. `running` is the controller's RUN bit.
    #[inline]
    pub(super) fn transmit_cyclic(&mut self, now: Nanos, running: DataStatus) -> Option<&[u8]> {
        let edge = self.edge_is_ready();
        if edge {
            self.claim = Claim::Asked;
        }
        let (ar, primary) = match (&mut self.main, &mut self.second) {
            (Some(ar), _) if edge || ar.provider.due <= now => {
                (ar, self.config.redundancy.is_none() || self.claim.says_primary())
            }
            (_, second) => (&mut **second.as_mut()?, self.second_is_retiring),
        };
        let data = ar.provider.data();
        for span in &ar.outputs {
            data[span.frame()].copy_from_slice(&self.images.outputs[span.image()]);
        }
        let mut status = DataStatus::DATA_VALID | DataStatus::STATION_OK | running;
        status.set(DataStatus::PRIMARY, primary);
        Some(ar.provider.emit(now, status))
    }

    pub(super) fn status(&self) -> ConnectionStatus {
        let heard = self.main.as_ref().filter(|ar| ar.up).map(|ar| ar.heard);
        let (up, redundant) = (heard.is_some(), self.config.redundancy.is_some());
        let role_bits = heard.map(|heard| heard & (DataStatus::PRIMARY | DataStatus::REDUNDANCY));
        let is_good = |(good, place): (&bool, &Place)| *good || place.inputs.is_empty();
        ConnectionStatus {
            up,
            primary: up && (!redundant || self.claim == Claim::Granted || self.second_is_retiring),
            lapsed: self.claim == Claim::Lapsed,
            no_primary: redundant && role_bits == Some(DataStatus::REDUNDANCY),
            inputs_good: up
                && self.inputs_current
                && self.images.inputs_good.iter().zip(&self.images.places).all(is_good),
            problem: heard.is_some_and(|heard| !heard.contains(DataStatus::STATION_OK)),
            last_error: self.last_error,
        }
    }
}
