//! The master's side of the update: stop the program in stages, freeze the last changes, and run on.
//!
//! The pause lasts as long as a local copy of those changes. They cross the link afterwards, and the standby
//! catches up from the records that were made meanwhile.

use super::link_up::{has_bulk_room, send_marked_pages};
use super::phase::Pause;
use super::{Coupling, Engine, Phase};
use crate::machine::{TOP_PRIORITY, micros};
use crate::wire::{Action, Ending, Message, encode_system};
use crate::{Cause, EventId};
use core::time::Duration;

const LOW_CLASSES: u8 = 15;
const CYCLE_EXTENSION: usize = 0;
const COMMUNICATION_DELAY: usize = 1;
const INHIBIT_TIME: usize = 2;

impl Engine {
    /// The priority class up to which no OB may start.
    pub(super) fn priority_floor(&self) -> u8 {
        match self.phase {
            Phase::Master(Coupling::Pausing(Pause::LowClasses)) => LOW_CLASSES,
            Phase::Master(Coupling::Pausing(_)) => TOP_PRIORITY,
            _ => 0,
        }
    }

    pub(super) fn begin_update(&mut self) {
        self.link.tx.push(&Message::Update);
        self.log(EventId::LINK_UP_TO_UPDATE);
        self.enter(Phase::Master(Coupling::Pausing(Pause::LowClasses)));
    }

    pub(super) fn advance_pause(&mut self, pause: Pause) {
        if let Some((ending, limit)) = self.exceeded_limit() {
            let attempt = u16::from(self.transfer.attempt);
            self.raise_redundancy_event(Cause::new(EventId::UPDATE_TIMED_OUT, limit << 8 | attempt, 0));
            return self.go_solo(ending);
        }
        let schedule = &self.machine.system.schedule;
        let special = self.machine.project.special_ob;
        let next = match pause {
            Pause::LowClasses if schedule.stack.iter().any(|running| running.priority <= LOW_CLASSES) => return,
            Pause::LowClasses if self.transfer.since[CYCLE_EXTENSION].is_none() => {
                self.transfer.since[CYCLE_EXTENSION] = Some(self.now);
                // Higher classes get one more turn after this, the longer copy.
                return self.freeze_changes();
            }
            Pause::LowClasses => {
                self.transfer.since[COMMUNICATION_DELAY] = Some(self.now);
                Pause::HighClasses
            }
            Pause::HighClasses | Pause::SpecialOb if !schedule.stack.is_empty() => return,
            Pause::HighClasses => {
                if let Some(ob) = special.filter(|ob| !schedule.has(*ob)) {
                    self.commit(Action::Request(ob, EventId::INTERRUPT.into()));
                }
                Pause::SpecialOb
            }
            Pause::SpecialOb if special.is_some_and(|ob| schedule.has(ob)) => return,
            Pause::SpecialOb => {
                self.transfer.since[INHIBIT_TIME] = Some(self.now);
                self.freeze_changes();
                self.close_image();
                if self.transfer.changeover { Pause::Crossing } else { Pause::Frozen }
            }
            Pause::Crossing => return self.send_frozen(),
            Pause::Retaining { until } if self.now < until => return,
            Pause::Retaining { .. } if self.stray_epoch().is_some() => return self.go_solo(Ending::Unavailable),
            Pause::Retaining { .. } => return self.retire(),
            Pause::Frozen => {
                self.transfer.inhibit_time = self.now - self.transfer.since[INHIBIT_TIME].unwrap_or(self.now);
                self.journal.update_pause = self.now - self.transfer.since[CYCLE_EXTENSION].unwrap_or(self.now);
                self.lead.excused = true;
                return self.enter(Phase::Master(Coupling::CatchingUp));
            }
        };
        self.phase = Phase::Master(Coupling::Pausing(next));
    }

    pub(super) fn pause_deadline(&self, pause: Pause) -> Duration {
        // Near enough for the monitoring times, while the pause waits for the partner.
        let next_look = self.now + self.config.heartbeat();
        match pause {
            Pause::Crossing if !self.can_send_frozen() => next_look,
            Pause::Retaining { until } => until.min(next_look),
            _ => self.now,
        }
    }

    /// The monitoring time that has run out, with its number in event 73C2.
    fn exceeded_limit(&self) -> Option<(Ending, u16)> {
        let times = &self.transfer.monitoring;
        let exceeded = |index: usize, limit: Option<Duration>| {
            self.transfer.since[index].zip(limit).is_some_and(|(since, limit)| self.now - since > limit)
        };
        [
            (exceeded(INHIBIT_TIME, times.max_inhibit_time), Ending::InhibitTime, 2),
            (exceeded(COMMUNICATION_DELAY, times.max_communication_delay), Ending::CommunicationDelay, 3),
            (exceeded(CYCLE_EXTENSION, times.max_cycle_extension), Ending::CycleExtension, 1),
        ]
        .into_iter()
        .find_map(|(exceeded, ending, number)| exceeded.then_some((ending, number)))
    }

    pub(super) fn freeze_changes(&mut self) {
        let memory = &mut self.machine.memory;
        memory.changed.rewind();
        while let Some(run) = memory.changed.take_run(usize::MAX) {
            self.mirror.raw_mut(run.clone()).copy_from_slice(&memory.raw()[run]);
        }
        self.transfer.frozen_pages_left = true;
    }

    pub(super) fn close_image(&mut self) {
        self.transfer.image_step = self.machine.system.step;
        self.jobs.close_image();
        let mut system = core::mem::take(&mut self.message);
        system.clear();
        encode_system(&self.machine.system, &self.machine.project, &mut system);
        Message::System(&system).frame(&mut self.transfer.backlog);
        self.message = system;
    }

    pub(super) fn is_catching_up(&self) -> bool {
        matches!(self.phase, Phase::Master(Coupling::CatchingUp | Coupling::Pausing(Pause::Frozen)))
    }

    pub(super) fn keep_for_catch_up(&mut self, record: &Message<'_>) {
        if self.sends_images() || !self.is_catching_up() {
            return;
        }
        record.frame(&mut self.transfer.backlog);
        if self.transfer.backlog.len() > self.config.catch_up_buffer {
            self.go_solo(Ending::CatchUpOverflow);
        }
    }

    /// The earliest time for the next cycle on the program's clock, if the standby needs the master to wait.
    ///
    /// A standby that replays no faster than a free-running master runs would never catch up, so the master takes one
    /// step for two of the standby's. It waits only between cycles and for a limited time, and holds no interrupt
    /// back, for on a slow link the program would otherwise starve.
    pub(super) fn catch_up_brake(&self) -> Option<u64> {
        let (own, theirs) = self.transfer.replay_began?;
        let ahead = 2 * (self.machine.system.step - own) > self.lead.replayed - theirs + 2 * self.config.max_lag as u64;
        (ahead && self.phase == Phase::Master(Coupling::CatchingUp) && !self.standby_is_close()).then(|| {
            let ended = self.lead.cycle_ended_at;
            let runtime = ended.saturating_sub(self.machine.system.schedule.cycle_start);
            ended.saturating_add(runtime.clamp(micros(self.config.heartbeat()), micros(self.config.link_timeout)))
        })
    }

    fn standby_is_close(&self) -> bool {
        self.lead.replayed > 0
            && (self.sends_images() || self.machine.system.step - self.lead.replayed <= self.config.max_lag as u64)
    }

    pub(super) fn can_send_frozen(&self) -> bool {
        !self.transfer.is_sent() && has_bulk_room(&self.link, self.config.link_buffer)
    }

    /// Sends a slice of the frozen pages, or of what waits behind them.
    pub(super) fn send_frozen(&mut self) {
        let (transfer, buffer) = (&mut self.transfer, self.config.link_buffer);
        if transfer.frozen_pages_left {
            transfer.frozen_pages_left =
                !send_marked_pages(&mut self.mirror, &mut self.link, buffer, self.config.link_up_slice);
        }
        while let Some(len) = transfer.backlog[transfer.backlog_start..].first_chunk()
            && !transfer.frozen_pages_left
            && has_bulk_room(&self.link, buffer)
        {
            let end = transfer.backlog_start + 4 + u32::from_be_bytes(*len) as usize;
            self.link.tx.push_framed(&transfer.backlog[transfer.backlog_start..end]);
            (transfer.backlog_start, transfer.image_end) = (end, self.link.tx.end());
            self.jobs.image_sent(transfer.image_end);
        }
        if transfer.backlog_start >= transfer.backlog.len() / 2 {
            transfer.backlog.drain(..core::mem::take(&mut transfer.backlog_start));
        }
    }

    pub(super) fn catch_up_has_work(&self) -> bool {
        let may_couple = self.standby_is_close() && self.stray_epoch().is_none();
        self.can_send_frozen() || (may_couple && has_bulk_room(&self.link, self.config.link_buffer))
    }

    pub(super) fn let_standby_catch_up(&mut self) {
        self.send_frozen();
        if self.lead.replayed > 0 {
            self.transfer.replay_began.get_or_insert((self.machine.system.step, self.lead.replayed));
        }
        if self.transfer.is_sent() && self.catch_up_has_work() {
            self.link.tx.push(&Message::InSync(self.epoch));
            if !self.sends_images() {
                self.await_replay();
            }
            self.enter(Phase::Master(Coupling::Sealing(self.link.tx.end())));
        }
    }
}
