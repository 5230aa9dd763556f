//! What masters and slaves have in common.

use alloc::{boxed::Box, vec::Vec};
use core::time::Duration;

/// A telegram to send at once, in one piece, on the line of the station that gave it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Transmit<'a> {
    /// The whole frame, from its start delimiter on.
    pub bytes: &'a [u8],
}

impl<'a> Transmit<'a> {
    /// For a [`Station`] of your own.
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self { bytes }
    }
}

/// Whatever is attached to a line, as a driver sees it. `now` counts from any origin and never goes back.
///
/// An array, slice or vector of stations is a station too, so one driver can serve several slaves.
pub trait Station {
    /// Takes bytes from the line, in pieces of any size. `now` is when the last of them arrived.
    fn handle_bytes(&mut self, now: Duration, bytes: &[u8]);

    /// Runs the timers. Pass in what has been received first, or a reply may count as missing.
    fn advance(&mut self, now: Duration);

    /// The telegram to send at once, if there is one.
    fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>>;

    /// When to call `advance` and `poll_transmit` again, unless bytes arrive first. It may be in the past.
    /// `None` means that nothing is due.
    fn next_deadline(&self) -> Option<Duration>;
}

macro_rules! station_for_pointer {
    ($pointer:ty) => {
        impl<S: Station + ?Sized> Station for $pointer {
            fn handle_bytes(&mut self, now: Duration, bytes: &[u8]) {
                (**self).handle_bytes(now, bytes);
            }

            fn advance(&mut self, now: Duration) {
                (**self).advance(now);
            }

            fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
                (**self).poll_transmit(now)
            }

            fn next_deadline(&self) -> Option<Duration> {
                (**self).next_deadline()
            }
        }
    };
}
station_for_pointer!(&mut S);
station_for_pointer!(Box<S>);

macro_rules! station_for_several {
    ($($header:tt)*) => {
        $($header)* {
            fn handle_bytes(&mut self, now: Duration, bytes: &[u8]) {
                self.iter_mut().for_each(|station| station.handle_bytes(now, bytes));
            }

            fn advance(&mut self, now: Duration) {
                self.iter_mut().for_each(|station| station.advance(now));
            }

            fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
                self.iter_mut().find_map(|station| station.poll_transmit(now))
            }

            fn next_deadline(&self) -> Option<Duration> {
                self.iter().filter_map(Station::next_deadline).min()
            }
        }
    };
}
station_for_several!(impl<S: Station> Station for [S]);
station_for_several!(impl<S: Station> Station for Vec<S>);
station_for_several!(impl<S: Station, const N: usize> Station for [S; N]);

/// One of the two interfaces of a redundant slave, and the line that leads to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Line {
    /// The first, and the only one of a plain slave.
    A,
    /// The second.
    B,
}

impl Line {
    /// Both, in order.
    pub const BOTH: [Self; 2] = [Self::A, Self::B];

    /// 0 or 1.
    pub const fn index(self) -> usize {
        self as usize
    }

    /// The partner.
    pub const fn other(self) -> Self {
        Self::BOTH[1 - self.index()]
    }
}

/// The part that an interface of a redundant slave plays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Role {
    /// Its outputs reach the process.
    Primary,
    /// It is watched and kept ready. Its outputs are ignored.
    Backup,
}

/// How many interfaces a slave has, and how they are addressed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Redundancy {
    /// One interface.
    #[default]
    None,
    /// Two interfaces with the same address, on two lines.
    System,
    /// Two interfaces on one line. The backup has the primary's address plus 64, and they swap at a changeover.
    Flying,
}

/// How far the backup's address lies above the primary's in flying redundancy.
pub(crate) const FLYING_OFFSET: u8 = 64;

impl Redundancy {
    pub(crate) fn highest_address(self) -> u8 {
        if self == Self::Flying { 125 - FLYING_OFFSET } else { 125 }
    }
}
