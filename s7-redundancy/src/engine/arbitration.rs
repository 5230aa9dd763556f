//! The right to drive, and how it is won and lost.
//!
//! A master drives only under a lease, from its partner or from the arbiter. Whoever gave the lease lets nobody
//! become master before it has run out, so two CPUs never drive at once.

use super::{Coupling, Engine, Phase};
use crate::wire::Ending;
use crate::{Arbiter, ArbiterRequest, Claimant, Epoch, EventId, Verdict};
use alloc::boxed::Box;
use core::time::Duration;

pub(super) struct Referee {
    pub(super) arbiter: Box<dyn Arbiter>,
    claimant: Claimant,
    pub(super) arbitrated: bool,
    /// Whether the arbiter has answered lately.
    pub(super) answers: bool,
    /// Whether this CPU has been unsure of its role for longer than the arbitration deadline.
    pub(super) overdue: bool,
    pub(super) doubt_since: Option<Duration>,
    /// The greatest term that the arbiter has named.
    pub(super) term: u32,
    /// The greatest term that a claim of this CPU may have won. Such a term was granted without waiting for the
    /// master's lease, so a restart must not use it.
    claimed_term: u32,
    lease: Duration,
    /// An operator stands in for the arbiter, until the arbiter is back.
    forced: bool,
    /// A term that was granted to somebody else, who has not used it. See [`Engine::stray_epoch`].
    stray_term: u32,
    asked: Option<ArbiterRequest>,
    ask_at: Duration,
    unanswered_since: Option<Duration>,
    reported_lost: bool,
}

impl Referee {
    pub(super) fn new(arbiter: Box<dyn Arbiter>, claimant: Claimant, arbitrated: bool, now: Duration) -> Self {
        Self {
            arbiter,
            claimant,
            arbitrated,
            answers: false,
            overdue: false,
            doubt_since: None,
            term: 0,
            claimed_term: 0,
            lease: Duration::ZERO,
            forced: false,
            stray_term: 0,
            asked: None,
            ask_at: now,
            unanswered_since: None,
            reported_lost: false,
        }
    }

    pub(super) fn forget(&mut self) {
        (self.lease, self.forced, self.stray_term) = (Duration::ZERO, false, 0);
        (self.doubt_since, self.overdue) = (None, false);
    }
}

impl Engine {
    /// When a master's right to drive runs out.
    pub(super) fn lease_end(&self) -> Duration {
        match self.phase {
            // The arbiter would grant the standby's claim at once, so only the standby's word counts.
            phase if phase.is_coupled() && self.link.is_open() => self.partner.lease,
            phase if phase.is_coupled() || !phase.is_master() => Duration::ZERO,
            _ if self.referee.forced => Duration::MAX,
            _ => self.partner.lease.max(self.referee.lease),
        }
    }

    pub(super) fn may_drive(&self, now: Duration) -> bool {
        now < self.lease_end()
    }

    /// Whether this CPU holds the history and wants to go on without its partner.
    pub(super) fn suspects_partner(&self) -> bool {
        match self.phase {
            Phase::Standby => !self.link.rx.has_message() && (!self.link.is_open() || !self.is_bound_by_vouch()),
            phase if phase.is_coupled() => {
                !self.may_drive(self.now) || self.stalled_at().is_some_and(|at| self.now >= at)
            }
            _ => false,
        }
    }

    /// Whether [`advance`](Self::advance) at `now` would find the partner silent. Datagrams that are still queued
    /// should be passed in first.
    #[cfg(all(feature = "std", unix, not(loom)))]
    pub(crate) fn is_in_doubt(&self, now: Duration) -> bool {
        self.phase.is_coupled() && !self.may_drive(now)
    }

    pub(super) fn is_bound_by_vouch(&self) -> bool {
        self.partner.contact_at.is_some_and(|at| self.now < at + self.config.link_timeout)
    }

    /// The greatest term that may have been granted, for all that this CPU knows.
    pub(super) fn latest_term(&self) -> u32 {
        let partner = self.partner.report.map_or(0, |report| report.epoch.term());
        self.referee.term.max(self.referee.claimed_term).max(self.epoch.term()).max(partner)
    }

    /// The epoch of a term that was granted after the link had recovered, while this master has not caught up with it.
    ///
    /// A coupled master offers it to the standby, and follows once that has taken it. It must not claim the next term,
    /// for the claim could cross a takeover and depose both CPUs. A lone master does claim, and couples only afterwards.
    pub(super) fn stray_epoch(&self) -> Option<Epoch> {
        let term = self.referee.stray_term;
        (term > self.epoch.term() && self.phase.is_master()).then_some(Epoch::first_of(term))
    }

    fn wish(&self) -> ArbiterRequest {
        match self.stray_epoch() {
            Some(stray) if !self.phase.is_coupled() => ArbiterRequest::Claim(stray.term()),
            _ if self.suspects_partner() => ArbiterRequest::Claim(self.epoch.term()),
            _ if self.phase.has_history() => ArbiterRequest::Renew(self.epoch.term()),
            _ if self.may_start() => ArbiterRequest::Start(self.latest_term()),
            _ => ArbiterRequest::Query,
        }
    }

    pub(super) fn arbiter_deadline(&self) -> Duration {
        let ask_at = if self.referee.asked == Some(self.wish()) { self.referee.ask_at } else { self.now };
        self.referee.arbiter.next_deadline().map_or(ask_at, |answer_at| answer_at.min(ask_at))
    }

    pub(super) fn consult_arbiter(&mut self) {
        self.take_verdicts();
        let wish = self.wish();
        if self.referee.asked != Some(wish) || self.now >= self.referee.ask_at {
            let urgent = matches!(wish, ArbiterRequest::Claim(_) | ArbiterRequest::Start(_))
                || self.referee.unanswered_since.is_some();
            let pause = if urgent { self.config.heartbeat() } else { self.config.link_timeout / 2 };
            (self.referee.asked, self.referee.ask_at) = (Some(wish), self.now + pause);
            self.referee.unanswered_since.get_or_insert(self.now);
            if let ArbiterRequest::Claim(term) = wish {
                self.referee.claimed_term = self.referee.claimed_term.max(term.saturating_add(1));
            }
            self.referee.arbiter.request(self.now, self.referee.claimant, wish);
            self.take_verdicts();
        }
        self.watch_arbiter();
    }

    fn watch_arbiter(&mut self) {
        let late = |since: Duration| self.now >= since + self.config.arbitration_deadline;
        let silent = self.referee.unanswered_since.is_some_and(late);
        let in_doubt = self.suspects_partner() || (self.phase.is_master() && !self.may_drive(self.now));
        self.referee.doubt_since = in_doubt.then(|| self.referee.doubt_since.unwrap_or(self.now));
        let overdue = self.referee.doubt_since.is_some_and(late);
        if silent && !core::mem::replace(&mut self.referee.reported_lost, true) {
            self.referee.answers = false;
            self.log(EventId::ARBITER_LOST);
        }
        if overdue && !self.referee.overdue {
            if self.phase.is_linking_up() {
                self.go_solo(Ending::Unavailable);
            }
            self.log(EventId::ARBITRATION_OVERDUE);
        }
        self.referee.overdue = overdue;
    }

    pub(super) fn take_verdicts(&mut self) {
        while let Some(verdict) = self.referee.arbiter.poll_verdict(self.now) {
            (self.referee.answers, self.referee.unanswered_since) = (true, None);
            if core::mem::take(&mut self.referee.reported_lost) {
                self.log(EventId::ARBITER_BACK);
            }
            self.judge(verdict);
            self.referee.term = self.referee.term.max(verdict.term);
            if let Some(until) =
                verdict.lease_until.filter(|_| self.phase.has_history() && verdict.term == self.epoch.term())
            {
                (self.referee.lease, self.referee.forced) = (self.referee.lease.max(until), false);
                // A lease shorter than the usual pause between renewals must not run out.
                self.referee.ask_at =
                    self.referee.ask_at.min(self.now.saturating_add(until.saturating_sub(self.now) / 3));
            }
        }
    }

    fn judge(&mut self, verdict: Verdict) {
        let won_after = |term: u32| verdict.won && term.checked_add(1) == Some(verdict.term);
        let (suspects, term) = (self.suspects_partner(), self.epoch.term());
        if !self.phase.has_history() {
            let started = matches!(self.referee.asked, Some(ArbiterRequest::Start(from)) if won_after(from));
            if started && verdict.lease_until.is_some() && self.may_start() {
                self.start_as_master(Epoch::first_of(verdict.term));
            }
        } else if self.phase == Phase::Standby && !suspects && won_after(term) {
            // The link recovered before the grant. Going on alone now takes the next term, so the master may share this.
            self.epoch = Epoch::first_of(verdict.term);
            self.link.report_due = true;
        } else if verdict.term <= term || (self.phase == Phase::Standby && !suspects) {
            // A standby that still hears its master leaves any other term to the master.
        } else if suspects && won_after(term) {
            self.go_on_alone(Epoch::first_of(verdict.term));
        } else if self.phase.is_master() && (won_after(term) || self.is_vouched_for()) {
            // A claim was granted after the link had recovered, so nobody used that term.
            self.link.report_due |= verdict.term > self.referee.stray_term;
            self.referee.stray_term = self.referee.stray_term.max(verdict.term);
            if verdict.won {
                self.adopt_epoch(Epoch::first_of(verdict.term));
            }
        } else {
            self.log(EventId::ARBITRATION_LOST);
            self.leave(Ending::Lost, Phase::Apart);
        }
    }

    fn is_vouched_for(&self) -> bool {
        self.now < self.partner.lease && self.may_drive(self.now)
    }

    fn go_on_alone(&mut self, epoch: Epoch) {
        self.partner.distrust();
        self.referee.forget();
        if self.phase.is_master() {
            self.adopt_epoch(epoch);
            self.go_solo(self.link.ending.unwrap_or(Ending::Lost));
        } else {
            self.link.end_session(Ending::Lost);
            self.link.rx.reset();
            self.jobs.release_all();
            let retiring = self.follow.retiring;
            self.become_master(epoch, Coupling::Solo);
            self.heed_partners_fault();
            if retiring {
                self.raise_redundancy_event(EventId::CHANGEOVER_ABANDONED.into());
            } else {
                self.raise_redundancy_event(EventId::MASTER_FAILED.into());
                self.log(EventId::REDUNDANT_TO_SOLO);
            }
        }
    }

    /// Does what a won term would, on an operator's word.
    pub(super) fn force(&mut self) {
        // Two terms on, to outrank one that the partner may have won unseen.
        let epoch = Epoch::first_of(self.latest_term().saturating_add(2));
        self.log(EventId::FORCED);
        match self.phase {
            Phase::Master(_) | Phase::Standby => self.go_on_alone(epoch),
            _ => self.start_as_master(epoch),
        }
        self.referee.forced = true;
    }
}
