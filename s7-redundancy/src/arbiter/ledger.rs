//! The rules of arbitration.

use super::{ArbiterRequest, Claimant, Verdict, relied_on};
use core::time::Duration;

/// What a [`Ledger`] answers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Ruling {
    /// The present term.
    pub term: u32,
    /// Whether the CPU that asked holds it, by this request or an earlier one.
    pub won: bool,
    /// If the request renewed or won the term: for how long no [`Start`](ArbiterRequest::Start) succeeds.
    pub lease: Option<Duration>,
}

impl Ruling {
    /// Puts one together again that came over a wire of your own.
    pub fn new(term: u32, won: bool, lease: Option<Duration>) -> Self {
        Self { term, won, lease }
    }

    /// For the CPU that asked, whose own clock showed `asked_at` before its request left.
    pub fn verdict(self, asked_at: Duration) -> Verdict {
        let lease_until = self.lease.map(|lease| asked_at.saturating_add(relied_on(lease)));
        Verdict { term: self.term, won: self.won, lease_until }
    }
}

/// The rules of arbitration, for an [`Arbiter`](super::Arbiter) to keep wherever it can be changed atomically.
///
/// Every `now` is on one clock, the arbiter's. Whenever the term changes, save it with its holder before the
/// [`Ruling`] leaves: both must survive the arbiter's restart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ledger {
    term: u32,
    holder: Option<Claimant>,
    renewed_at: Duration,
    lease: Duration,
}

impl Ledger {
    /// A ledger with its stored `term` and `holder`, or 0 and `None`. The holder counts as alive at `now`.
    ///
    /// `lease` is as [`WitnessConfig::lease`](super::WitnessConfig::lease).
    pub fn new(term: u32, holder: Option<Claimant>, lease: Duration, now: Duration) -> Self {
        Self { term, holder, renewed_at: now, lease }
    }

    /// The present term.
    pub fn term(&self) -> u32 {
        self.term
    }

    /// The CPU that won it.
    pub fn holder(&self) -> Option<Claimant> {
        self.holder
    }

    /// How long a silent master counts as alive.
    pub fn lease(&self) -> Duration {
        self.lease
    }

    /// Judges a request of `cpu`.
    ///
    /// A request that names a term beyond the present one is believed: an operator has forced that term, or the
    /// ledger's storage was replaced.
    pub fn judge(&mut self, now: Duration, cpu: Claimant, request: ArbiterRequest) -> Ruling {
        let granted = self.term_after(now, cpu, request);
        if let Some(term) = granted {
            let holder = if term == self.term { self.holder } else { Some(cpu) };
            (self.term, self.holder, self.renewed_at) = (term, holder, now);
        }
        Ruling { term: self.term, won: self.holder == Some(cpu), lease: granted.map(|_| self.lease) }
    }

    /// `None` if the request neither renews nor wins a term.
    fn term_after(&self, now: Duration, cpu: Claimant, request: ArbiterRequest) -> Option<u32> {
        use ArbiterRequest::{Claim, Renew, Start};
        let lapsed = now.saturating_sub(self.renewed_at) >= self.lease;
        match request {
            Renew(term) if term >= self.term => Some(term),
            Claim(term) | Start(term) if term.checked_add(1) == Some(self.term) && self.holder == Some(cpu) => {
                Some(self.term)
            }
            Claim(term) if term >= self.term => term.checked_add(1),
            Start(term) if term >= self.term && lapsed => term.checked_add(1),
            _ => None,
        }
    }
}
