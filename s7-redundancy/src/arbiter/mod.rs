//! The third party that decides which CPU goes on when they cannot hear each other.

mod client;
mod protocol;
mod witness;

pub(crate) use client::WitnessClient;
pub use witness::{Witness, WitnessConfig, WitnessError};

use crate::{Dropped, Rack};
use alloc::{boxed::Box, vec::Vec};
use core::{fmt, time::Duration};

/// What a CPU asks of the arbiter. Every [`Arbiter`] must serve all of it, so there will be no further kinds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum ArbiterRequest {
    /// Only asks for the present term.
    Query,
    /// The CPU holds the history of this term and is alive.
    Renew(u32),
    /// The CPU holds the history of this term and asks for the next.
    Claim(u32),
    /// The CPU holds no history. It asks for the term after this one, if nobody has renewed it for a lease time.
    Start(u32),
}

/// The arbiter's state after a [`ArbiterRequest`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Verdict {
    /// The present term.
    pub term: u32,
    /// Whether this CPU won that term, since its present power-on.
    pub won: bool,
    /// If the request renewed or won the term: the time, on this CPU's clock, before which no
    /// [`Start`](ArbiterRequest::Start) succeeds. Count it from when the request was made.
    pub lease_until: Option<Duration>,
}

/// The rules of arbitration, for an [`Arbiter`] to keep wherever it can be changed atomically.
///
/// The term and the holder must survive the arbiter's restart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ledger {
    term: u32,
    holder: Option<(Rack, u64)>,
    renewed_at: Duration,
    lease: Duration,
}

impl Ledger {
    /// A ledger with its stored `term` and `holder`, or 0 and `None`. The holder counts as alive at `now`.
    pub fn new(term: u32, holder: Option<(Rack, u64)>, lease: Duration, now: Duration) -> Self {
        Self { term, holder, renewed_at: now, lease }
    }

    /// The present term.
    pub fn term(&self) -> u32 {
        self.term
    }

    /// The rack and [nonce](crate::Boot::nonce) of the CPU that won it.
    pub fn holder(&self) -> Option<(Rack, u64)> {
        self.holder
    }

    /// Judges a request of `cpu`, given by rack and nonce. Returns whether it renewed or won the term.
    pub fn judge(&mut self, now: Duration, cpu: (Rack, u64), request: ArbiterRequest) -> bool {
        let lapsed = now.saturating_sub(self.renewed_at) >= self.lease;
        // A term beyond ours means that an operator forced it, or that our storage was replaced.
        let term = match request {
            ArbiterRequest::Renew(term) if term >= self.term => term,
            ArbiterRequest::Claim(term) | ArbiterRequest::Start(term)
                if term.checked_add(1) == Some(self.term) && self.holder == Some(cpu) =>
            {
                self.term
            }
            ArbiterRequest::Claim(term) if term >= self.term && term < u32::MAX => term + 1,
            ArbiterRequest::Start(term) if term >= self.term && term < u32::MAX && lapsed => term + 1,
            _ => return false,
        };
        if term != self.term {
            (self.term, self.holder) = (term, Some(cpu));
        }
        self.renewed_at = now;
        true
    }
}

/// A CPU's access to the arbiter. No method may block.
///
/// Requests and verdicts may be lost: the engine asks again. Implement this for a hardware latch, a shared disk or
/// another service, with a [`Ledger`] behind it. The last two methods carry datagrams over
/// [`Channel::Arbiter`](crate::Channel::Arbiter), for arbiters that want them.
pub trait Arbiter: Send + 'static {
    /// Starts a request. It replaces any that is not yet on its way.
    fn request(&mut self, now: Duration, request: ArbiterRequest);

    /// The next verdict that has arrived.
    fn poll_verdict(&mut self, now: Duration) -> Option<Verdict>;

    /// Writes a datagram for the arbiter into the empty `datagram`, if there is one to send.
    fn poll_transmit(&mut self, now: Duration, datagram: &mut Vec<u8>) {
        let _ = (now, datagram);
    }

    /// Takes a datagram from the arbiter.
    ///
    /// # Errors
    /// If it is dropped.
    fn handle_datagram(&mut self, now: Duration, datagram: &[u8]) -> Result<(), Dropped> {
        let _ = (now, datagram);
        Err(Dropped::Foreign)
    }
}

/// Who decides when the CPUs cannot hear each other.
#[non_exhaustive]
pub enum Arbitration {
    /// A [`Witness`], reached over [`Channel::Arbiter`](crate::Channel::Arbiter) with the pair's number and key.
    Witness,
    /// The vendor's own arbiter.
    Custom(Box<dyn Arbiter>),
    /// Nobody. As with an S7-400H, **both CPUs become master** when both links fail together.
    None,
}

impl fmt::Debug for Arbitration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Witness => "Witness",
            Self::Custom(_) => "Custom(..)",
            Self::None => "None",
        })
    }
}

/// Stands in for the arbiter where there is none: it grants everything.
#[derive(Debug, Default)]
pub(crate) struct Unopposed(Option<Verdict>);

impl Arbiter for Unopposed {
    fn request(&mut self, _: Duration, request: ArbiterRequest) {
        self.0 = Some(match request {
            ArbiterRequest::Query => Verdict { term: 0, won: false, lease_until: None },
            ArbiterRequest::Renew(term) => Verdict { term, won: false, lease_until: Some(Duration::MAX) },
            ArbiterRequest::Claim(term) | ArbiterRequest::Start(term) => {
                Verdict { term: term.saturating_add(1), won: true, lease_until: Some(Duration::MAX) }
            }
        });
    }

    fn poll_verdict(&mut self, _: Duration) -> Option<Verdict> {
        self.0.take()
    }
}

/// The part of a promised time that a CPU relies on. The rest allows for clocks that run up to 6 % apart.
pub(crate) fn relied_on(promised: Duration) -> Duration {
    promised - promised / 8
}
