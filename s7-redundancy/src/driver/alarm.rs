//! The cycle thread's wake-up timer.
//!
//! A timeout given to `poll` programs the hardware timer when the wait begins and again when a datagram ends it. Both
//! would fall between a step and its release, and each costs microseconds, most of all in a virtual machine. A timer
//! that stays set is programmed once a cycle, ahead of the step.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::{cell::Cell, time::Duration};

#[derive(Debug)]
pub(super) struct Alarm {
    /// `None` where the system has no such timer.
    timer: Option<OwnedFd>,
    rings_at: Cell<Duration>,
}

impl Alarm {
    pub(super) fn new() -> Self {
        Self { timer: system::create(), rings_at: Cell::default() }
    }

    /// What becomes readable when it rings.
    pub(super) fn source(&self) -> Option<BorrowedFd<'_>> {
        self.timer.as_ref().map(AsFd::as_fd)
    }

    /// Makes it ring at `deadline` or before. Returns the timeout that a wait needs besides, if any.
    pub(super) fn set(&self, now: Duration, deadline: Duration) -> Option<Duration> {
        let wait = deadline.saturating_sub(now);
        if now < self.rings_at.get() && self.rings_at.get() <= deadline {
            return None;
        }
        if wait.is_zero() || !self.source().is_some_and(|timer| system::start(timer, wait)) {
            return Some(wait);
        }
        self.rings_at.set(deadline);
        None
    }
}

#[cfg(target_os = "linux")]
mod system {
    use super::{BorrowedFd, Duration, OwnedFd};
    use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, timerfd_create, timerfd_settime};

    pub(super) fn create() -> Option<OwnedFd> {
        timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC).ok()
    }

    /// Starting it also ends its last ringing, so it is never read.
    pub(super) fn start(timer: BorrowedFd<'_>, wait: Duration) -> bool {
        wait.try_into().is_ok_and(|it_value| {
            let once = Itimerspec { it_interval: Default::default(), it_value };
            timerfd_settime(timer, TimerfdTimerFlags::empty(), &once).is_ok()
        })
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use super::{BorrowedFd, Duration, OwnedFd};

    pub(super) fn create() -> Option<OwnedFd> {
        None
    }

    pub(super) fn start(_: BorrowedFd<'_>, _: Duration) -> bool {
        false
    }
}
