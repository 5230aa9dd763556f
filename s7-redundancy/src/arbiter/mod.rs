//! The third party that decides which CPU goes on when they cannot hear each other.

mod client;
mod ledger;
mod protocol;
mod witness;

pub(crate) use client::WitnessClient;
pub use ledger::{Ledger, Ruling};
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

/// One power-on of one CPU.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Claimant {
    /// Its rack.
    pub rack: Rack,
    /// Its [`Boot::nonce`](crate::Boot::nonce).
    pub nonce: u64,
}

/// The arbiter's answer to a request, as the CPU that asked takes it. [`Ruling::verdict`] makes one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Verdict {
    pub(crate) term: u32,
    pub(crate) won: bool,
    /// On this CPU's clock. No [`Start`](ArbiterRequest::Start) succeeds before it.
    pub(crate) lease_until: Option<Duration>,
}

/// A CPU's access to the arbiter. No method may block.
///
/// Requests and verdicts may be lost: the engine asks again. Implement this for a hardware latch, a shared disk or
/// another service, with a [`Ledger`] behind it.
///
/// ```
/// use s7_redundancy::{Arbiter, ArbiterRequest, Claimant, Ledger, Rack, Verdict};
/// use std::sync::{Arc, Mutex};
/// use std::time::{Duration, Instant};
///
/// /// Stands for a part that both CPUs reach, with a clock of its own.
/// struct Latch {
///     ledger: Arc<Mutex<Ledger>>,
///     started: Instant,
///     verdict: Option<Verdict>,
/// }
///
/// impl Arbiter for Latch {
///     fn request(&mut self, now: Duration, claimant: Claimant, request: ArbiterRequest) {
///         let mut ledger = self.ledger.lock().unwrap();
///         let before = ledger.term();
///         let ruling = ledger.judge(self.started.elapsed(), claimant, request);
///         if ruling.term != before {
///             // Save `ledger.term()` and `ledger.holder()` here, before anybody hears of them.
///         }
///         self.verdict = Some(ruling.verdict(now));
///     }
///
///     fn poll_verdict(&mut self, _now: Duration) -> Option<Verdict> {
///         self.verdict.take()
///     }
/// }
///
/// let ledger = Ledger::new(0, None, Duration::from_millis(500), Duration::ZERO);
/// let mut latch = Latch { ledger: Arc::new(Mutex::new(ledger)), started: Instant::now(), verdict: None };
/// latch.request(Duration::ZERO, Claimant { rack: Rack::Zero, nonce: 7 }, ArbiterRequest::Claim(0));
/// assert_eq!(latch.ledger.lock().unwrap().term(), 1);
/// ```
pub trait Arbiter: Send + 'static {
    /// Starts a request of this CPU, which is `claimant`. It replaces any that is not yet on its way.
    fn request(&mut self, now: Duration, claimant: Claimant, request: ArbiterRequest);

    /// The next verdict that has arrived.
    fn poll_verdict(&mut self, now: Duration) -> Option<Verdict>;

    /// When to call [`poll_verdict`](Self::poll_verdict) again, for an arbiter whose answer does not wake the engine.
    fn next_deadline(&self) -> Option<Duration> {
        None
    }

    /// Writes a datagram for [`Channel::Arbiter`](crate::Channel::Arbiter) into the empty `datagram`, if there is one
    /// to send.
    fn write_datagram(&mut self, now: Duration, datagram: &mut Vec<u8>) {
        let _ = (now, datagram);
    }

    /// Takes a datagram from that channel.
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
    ///
    /// No CPU starts until it answers and has itself been up for its lease time. If both stay in STOP,
    /// [`Witness::dropped`] shows whether it has another key.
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
    fn request(&mut self, _: Duration, _: Claimant, request: ArbiterRequest) {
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
