//! What a CPU wants to be, and the timeouts that move it there.

use super::{Coupling, Engine, Phase};
use crate::machine::Mode;
use crate::wire::{Ending, Flags};
use crate::{Cause, Changeover, Config, Epoch, EventId, Redundancy, Restart};
use core::time::Duration;

#[derive(Debug)]
pub(super) struct Intent {
    /// `false` once this CPU is told to stop, or must not link up again by itself.
    pub(super) run: bool,
    pub(super) restart: Restart,
    /// The pair was stopped. This CPU follows a master that starts again, but does not start by itself.
    pub(super) halted: bool,
    pub(super) start_ordered: bool,
    pub(super) listen_until: Duration,
    pub(super) join_at: Duration,
    pub(super) failed_updates: u8,
    pub(super) changeover: Option<Changeover>,
    pub(super) changeover_failed: bool,
    /// Whether it is logged that the master takes no link-up.
    pub(super) waiting_logged: bool,
}

impl Intent {
    pub(super) fn new(config: &Config, now: Duration) -> Self {
        let alone = config.redundancy == Redundancy::StandAlone;
        Self {
            run: config.power_on_restart.is_some(),
            restart: config.power_on_restart.unwrap_or(Restart::Warm),
            halted: false,
            start_ordered: false,
            listen_until: if alone { now } else { now + config.power_on_window },
            join_at: now,
            failed_updates: 0,
            changeover: None,
            changeover_failed: false,
            waiting_logged: false,
        }
    }
}

impl Engine {
    pub(super) fn would_start(&self) -> bool {
        let fit = self.self_test.passed_power_on && !self.self_test.memory_inconsistent;
        self.phase == Phase::Apart && self.intent.run && !self.intent.halted && self.intent.changeover.is_none() && fit
    }

    pub(super) fn halts_partner(&self) -> bool {
        let system = &self.machine.system;
        self.phase.is_master() && (system.mode == Mode::Stop || system.redundancy_locked || self.lead.stop.is_some())
    }

    /// Whether the CPU is in STOP, and stays there until it is told otherwise.
    pub(super) fn is_stopped(&self) -> bool {
        match self.phase {
            Phase::Apart => {
                !self.intent.run
                    || (self.intent.halted
                        && self.partner_report().is_none_or(|partner| !partner.has(Flags::ACCEPTS_LINK_UP)))
            }
            Phase::Master(Coupling::Solo) => self.machine.system.mode == Mode::Stop && !self.intent.start_ordered,
            _ => false,
        }
    }

    /// Whether to ask the arbiter for a restart.
    pub(super) fn may_start(&self) -> bool {
        self.would_start()
            && self.now >= self.intent.listen_until
            && !self.is_bound_by_vouch()
            && !self.partner_goes_first()
    }

    /// Of two CPUs that could start, the one that was told to goes first, then the one with newer data.
    fn partner_goes_first(&self) -> bool {
        let preferred = self.config.rack == self.config.preferred_master;
        self.partner_report().is_some_and(|partner| {
            partner.has(Flags::CANDIDATE)
                && (partner.has(Flags::ARBITER_ANSWERS), partner.has(Flags::START_ORDERED), partner.epoch, !preferred)
                    > (self.referee.answers, self.intent.start_ordered, self.epoch, preferred)
        })
    }

    pub(super) fn start_as_master(&mut self, epoch: Epoch) {
        self.partner.distrust();
        self.referee.forget();
        self.restart_program();
        self.become_master(epoch, Coupling::Solo);
    }

    pub(super) fn restart_program(&mut self) {
        self.machine.restart(self.intent.restart);
        self.log(Cause::new(EventId::STOP_TO_STARTUP, (self.intent.restart == Restart::Cold).into(), 0));
        // A cold restart is what one command or power-on asked for. It must not wipe the data at a later fault.
        self.intent.restart = Restart::Warm;
        (self.intent.start_ordered, self.intent.halted) = (false, false);
        self.lead.forget();
        self.field.release_now(&self.machine);
        self.stations.forget_arrivals();
        self.reset_stations();
    }

    /// The times at which [`supervise`](Self::supervise) or the arbitration may come to another result.
    pub(super) fn timeouts(&self) -> [Option<Duration>; 8] {
        let timeout = self.config.link_timeout;
        let apart = self.phase == Phase::Apart;
        [
            Some(self.partner.heard_at + timeout),
            self.partner.contact_at.map(|at| at + timeout),
            self.phase.is_master().then(|| self.lease_end()),
            self.stalled_at(),
            self.referee.doubt_since.map(|since| since + self.config.arbitration_deadline),
            apart.then_some(self.intent.listen_until),
            apart.then_some(self.intent.join_at),
            if let Phase::ErrorSearch { until } | Phase::Master(Coupling::Trial { until }) = self.phase {
                Some(until)
            } else {
                None
            },
        ]
    }

    pub(super) fn supervise(&mut self) {
        let partner = self.partner_report();
        let session_lost = !self.link.is_open() || partner.is_none();
        match self.phase {
            Phase::Apart if self.intent.run && self.now >= self.intent.join_at => self.try_to_join(),
            Phase::ErrorSearch { until } if self.now >= until && !self.is_self_test_hurried() => {
                self.log(EventId::ERROR_SEARCH_LEFT);
                self.enter(Phase::Apart);
            }
            Phase::Joining(_) | Phase::Standby if !self.intent.run && self.follow.handed_over_at.is_none() => {
                self.leave(Ending::Stopped, Phase::Apart);
                self.log(EventId::STANDBY_STOP);
            }
            Phase::Joining(_) if session_lost && !self.link.rx.has_message() => self.leave(Ending::Lost, Phase::Apart),
            Phase::Master(Coupling::Trial { until }) if self.now >= until => self.judge_trial(until),
            phase if phase.is_linking_up() && session_lost => self.go_solo(Ending::Lost),
            Phase::Master(Coupling::Solo)
                if self.machine.system.mode == Mode::Stop
                    && !self.intent.start_ordered
                    && partner.is_some_and(|partner| partner.has(Flags::START_ORDERED)) =>
            {
                self.intent.halted = true;
                self.leave(Ending::Stopped, Phase::Apart);
            }
            _ => {}
        }
    }
}
