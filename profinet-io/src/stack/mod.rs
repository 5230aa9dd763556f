//! The protocol layers that controller and device share.

pub(crate) mod alarms;
pub(crate) mod cyclic;
pub(crate) mod interface;
mod neighbour;
mod queues;
pub(crate) mod rpc_client;
mod rpc_fragments;
pub(crate) mod rpc_server;

pub(crate) use queues::{CROWDED, Events, Outbox};

use core::time::Duration;

/// A time or a span in nanoseconds, which is cheaper on the cyclic path than a `Duration`.
pub(crate) type Nanos = u64;
pub(crate) const MILLISECOND: Nanos = 1_000_000;
pub(crate) const NEVER: Nanos = Nanos::MAX;

/// Stops at 292 years, so that adding a timeout cannot overflow.
#[inline]
pub(crate) fn nanos(time: Duration) -> Nanos {
    time.as_secs().min(9_200_000_000) * 1_000_000_000 + u64::from(time.subsec_nanos())
}

/// What `next_deadline` gives.
#[inline]
pub(crate) fn deadline(due: Nanos) -> Option<Duration> {
    (due != NEVER).then(|| Duration::from_nanos(due))
}
