//! What the CPUs tell each other in every datagram, and what follows from it.

use super::{Coupling, Engine, Joining, Phase};
use crate::arbiter::relied_on;
use crate::link::Heard;
use crate::machine::micros;
use crate::wire::{Ending, Flags, Report};
use crate::{Cause, Dropped, EventId, OperatingState};
use core::time::Duration;

#[derive(Debug, Default)]
pub(super) struct Partner {
    pub(super) report: Option<Report>,
    pub(super) heard_at: Duration,
    /// When the partner last showed that it holds the history. This CPU makes no claim for a link timeout after it.
    pub(super) contact_at: Option<Duration>,
    /// Whether its newest report counted as such.
    pub(super) vouching: bool,
    /// Until then the partner has promised not to make itself master.
    pub(super) lease: Duration,
    /// When this CPU sent the newest datagram that the partner has echoed.
    pub(super) echoed: Duration,
    /// The partner's power-on whose promises count: one that was there while this CPU was certain of its role.
    /// A later one cannot know what its predecessor did.
    trusted: Option<u64>,
    /// The power-on that the session is with.
    pub(super) session_nonce: u64,
    pub(super) paths: [Path; 2],
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Path {
    up_since: Duration,
    pub(super) lost: bool,
}

impl Partner {
    pub(super) fn distrust(&mut self) {
        (self.lease, self.trusted) = (Duration::ZERO, None);
    }
}

impl Engine {
    /// The partner's report, unless it has fallen silent.
    pub(super) fn partner_report(&self) -> Option<Report> {
        self.partner.report.filter(|_| self.now < self.partner.heard_at + self.config.link_timeout)
    }

    pub(super) fn report(&self) -> Report {
        let mut flags = Flags::empty();
        flags.set(Flags::MASTER, self.phase.is_master());
        flags.set(Flags::IN_SYNC, self.phase == Phase::Standby);
        flags.set(Flags::CANDIDATE, self.would_start());
        flags.set(Flags::START_ORDERED, self.intent.start_ordered);
        flags.set(Flags::ARBITER_ANSWERS, self.referee.answers);
        flags.set(Flags::ACCEPTS_LINK_UP, self.accepts_link_up());
        flags.set(Flags::OVERDUE, self.phase.is_master() && self.referee.overdue);
        flags.set(Flags::HALT, self.halts_partner());
        let replays = matches!(self.phase, Phase::Master(_) | Phase::Standby | Phase::Joining(Joining::CatchingUp));
        let vouches = self.partner.vouching && !self.phase.is_master();
        Report {
            flags,
            state: self.journal.operating_state,
            system: self.journal.system_state,
            vouch: if vouches { micros(self.config.link_timeout) as u32 } else { 0 },
            epoch: self.stray_epoch().filter(|_| self.phase.is_coupled()).unwrap_or(self.epoch),
            mastered: self.mastered,
            step: if replays && !self.follow.master_faulted { self.machine.system.step } else { 0 },
            digest: self.machine.system.digest,
            session: 0,
            ending: None,
            ack: 0,
            window: 0,
            offset: 0,
        }
    }

    /// The one path that the copy of memory takes, which halves its cost.
    pub(super) fn bulk_path(&self) -> Option<usize> {
        self.phase.is_linking_up().then(|| usize::from(self.partner.paths[0].lost))
    }

    pub(super) fn hear_partner(&mut self, path: usize, datagram: &[u8]) -> Result<(), Dropped> {
        let silent_before = !self.link_is_up(path);
        let heard = self.link.receive(self.now, path, datagram)?;
        if let Some(heard) = heard {
            self.take_report(heard);
        }
        self.watch_paths(path, silent_before);
        Ok(())
    }

    pub(super) fn link_is_up(&self, path: usize) -> bool {
        self.link.last_heard(path).is_some_and(|at| self.now < at + self.config.link_timeout)
    }

    /// A link counts as lost once the other has carried datagrams for a whole timeout without it.
    fn watch_paths(&mut self, path: usize, silent_before: bool) {
        let other = 1 - path;
        if silent_before {
            self.partner.paths[path].up_since = self.now;
        }
        if core::mem::take(&mut self.partner.paths[path].lost) {
            self.raise_redundancy_event(Cause::new(EventId::LINK_RESTORED, path as u16, 0));
        }
        let settled = self.now >= self.partner.paths[path].up_since + self.config.link_timeout;
        if settled && !self.link_is_up(other) && !core::mem::replace(&mut self.partner.paths[other].lost, true) {
            self.raise_redundancy_event(Cause::new(EventId::LINK_LOST, other as u16, 0));
            if self.config.require_both_links && self.phase.is_coupled() {
                self.break_off(Ending::OneLinkLost);
            }
        }
    }

    fn take_report(&mut self, Heard { report, newcomer, echo_sent }: Heard) {
        if newcomer {
            self.partner.paths.iter_mut().for_each(|path| path.up_since = self.now);
        }
        (self.partner.report, self.partner.heard_at) = (Some(report), self.now);
        self.partner.echoed = self.partner.echoed.max(echo_sent.unwrap_or_default());
        match self.phase {
            Phase::Master(_) => self.hear_as_master(&report),
            Phase::Standby | Phase::Joining(_) => self.hear_as_follower(&report),
            Phase::Apart | Phase::ErrorSearch { .. } | Phase::Defective => {}
        }
        if !self.phase.is_master() {
            self.partner.vouching = self.counts_as_contact(&report);
            if self.partner.vouching {
                self.partner.contact_at = Some(self.now);
            }
            if report.has(Flags::MASTER) && !self.intent.start_ordered {
                self.intent.halted = report.has(Flags::HALT);
            }
        }
        if let Some(sent) = echo_sent.filter(|_| report.vouch > 0) {
            self.take_vouch(sent + relied_on(Duration::from_micros(report.vouch.into())));
        }
        if self.in_session_with(&report) {
            self.take_progress(&report);
        }
    }

    fn in_session_with(&self, report: &Report) -> bool {
        self.link.is_open() && report.session == self.link.session && report.ending.is_none()
    }

    fn counts_as_contact(&self, report: &Report) -> bool {
        if self.phase != Phase::Standby {
            return report.flags.intersects(Flags::MASTER | Flags::IN_SYNC);
        }
        let handover_failed = self.follow.handed_over_at.is_some_and(|at| self.now >= at + self.config.link_timeout);
        // A master that reaches neither us nor the arbiter will not drive again, so it must not keep us waiting.
        let helpless = report.has(Flags::OVERDUE) && self.referee.answers;
        self.in_session_with(report) && !handover_failed && !helpless
    }

    fn take_vouch(&mut self, until: Duration) {
        let nonce = Some(self.link.peer.newest.nonce);
        if self.may_drive(self.now) || (self.link.is_open() && !self.phase.is_linking_up()) {
            self.partner.trusted = nonce;
        }
        if self.partner.trusted == nonce {
            self.partner.lease = self.partner.lease.max(until);
        }
    }

    fn hear_as_master(&mut self, report: &Report) {
        let rival = report.has(Flags::MASTER) && !self.in_session_with(report);
        let outranked = rival && report.epoch == self.epoch && self.config.rack != self.config.preferred_master;
        if report.mastered > self.epoch || outranked {
            self.log(if self.referee.arbitrated { EventId::ARBITRATION_LOST } else { EventId::BOTH_MASTER });
            return self.leave(Ending::Lost, Phase::Apart);
        }
        let standby = self.phase.is_coupled() && self.in_session_with(report) && report.has(Flags::IN_SYNC);
        if standby && report.epoch.term() > self.epoch.term() {
            self.adopt_epoch(report.epoch);
        }
        let left = report.session != self.link.session || report.ending.is_some();
        // A new power-on cannot renounce for the old one, which may have won a term before it died.
        let renounced = self.link.peer.newest.nonce == self.partner.session_nonce
            && !report.flags.intersects(Flags::MASTER | Flags::IN_SYNC);
        if left && (self.phase.is_linking_up() || (self.phase.is_coupled() && renounced)) {
            self.go_solo(self.link.ending.or(report.ending).unwrap_or(Ending::Lost));
        }
        let opens =
            report.session != self.link.session && report.ending.is_none() && report.state == OperatingState::LinkUp;
        if opens && self.phase == Phase::Master(Coupling::Solo) {
            self.open_session(report.session);
            if self.accepts_link_up() {
                self.enter(Phase::Master(Coupling::Greeting))
            } else {
                self.link.end_session(Ending::Unavailable)
            }
        }
    }

    fn hear_as_follower(&mut self, report: &Report) {
        let leads = report.has(Flags::MASTER);
        if self.in_session_with(report) {
            if leads && self.phase == Phase::Standby {
                self.field.fresh |= report.epoch > self.epoch;
                self.link.report_due |= report.epoch > self.epoch;
                self.epoch = self.epoch.max(report.epoch);
                self.follow.handed_over_at = None;
            } else if self.phase == Phase::Joining(Joining::Opening) {
                self.ask_to_join();
            }
        } else if self.phase == Phase::Joining(Joining::Opening) && leads && report.session != self.link.session {
            // The master has not seen the new session yet.
        } else if leads {
            let ours = report.session == self.link.session && self.link.peer.newest.nonce == self.partner.session_nonce;
            self.dismissed(report.ending.filter(|_| ours).unwrap_or(Ending::Lost));
        } else {
            // What has arrived is still read: it may put this CPU in sync, and then it takes over.
            self.link.end_session(Ending::Lost);
        }
    }

    pub(super) fn open_session(&mut self, session: u32) {
        self.link.open_session(session);
        self.partner.session_nonce = self.link.peer.newest.nonce;
    }
}
