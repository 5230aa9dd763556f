//! Names for the two CPUs and the paths that leave each.

use core::fmt;

/// The position of a CPU in the pair. A rack is not a role: either may be master.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Rack {
    /// Rack 0.
    Zero,
    /// Rack 1.
    One,
}

impl Rack {
    /// Both racks, in order.
    pub const BOTH: [Self; 2] = [Self::Zero, Self::One];

    /// The rack numbered `index`, if that is 0 or 1.
    pub const fn from_index(index: usize) -> Option<Self> {
        match index {
            0 => Some(Self::Zero),
            1 => Some(Self::One),
            _ => None,
        }
    }

    /// 0 or 1.
    pub const fn index(self) -> usize {
        self as usize
    }

    /// The partner's rack.
    pub const fn other(self) -> Self {
        match self {
            Self::Zero => Self::One,
            Self::One => Self::Zero,
        }
    }
}

impl fmt::Display for Rack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rack {}", self.index())
    }
}

/// A datagram path of one CPU. There will always be these three.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Channel {
    /// The first sync link to the partner.
    LinkA,
    /// The second sync link to the partner.
    LinkB,
    /// The path to the arbiter.
    Arbiter,
}

impl Channel {
    /// All three channels, in order.
    pub const ALL: [Self; 3] = [Self::LinkA, Self::LinkB, Self::Arbiter];

    /// The position in [`ALL`](Self::ALL).
    pub const fn index(self) -> usize {
        self as usize
    }
}

/// A datagram to send, unchanged, on each of `channels`.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Transmit<'a> {
    /// Where it goes.
    pub channels: &'a [Channel],
    /// At most [`Config::mtu`](crate::Config::mtu) bytes.
    pub bytes: &'a [u8],
}
