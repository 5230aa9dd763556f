//! The order of masters, and the check that an I/O station makes against it.

use core::fmt;

/// Names one reign of one master. Every change of master yields a greater epoch.
///
/// The arbiter grants *terms*. Within a term the CPUs may hand the master role over by agreement, which needs no
/// arbiter and counts up the second part.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct Epoch(u64);

impl Epoch {
    /// The epoch that [`to_bits`](Self::to_bits) turned into `bits`.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// A number for the wire, ordered as the epochs are.
    pub const fn to_bits(self) -> u64 {
        self.0
    }

    /// The arbiter's term.
    pub const fn term(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub(crate) const fn first_of(term: u32) -> Self {
        Self((term as u64) << 32)
    }

    pub(crate) const fn after_handover(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

impl fmt::Display for Epoch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.term(), self.0 as u32)
    }
}

/// What an I/O station runs to refuse a deposed master's outputs, and outputs that were overtaken on the way.
///
/// It need not outlast the station's restart, provided that the station then takes no frame that was sent before.
///
/// ```
/// use s7_redundancy::{Epoch, Fence};
///
/// let mut fence = Fence::default();
/// assert!(fence.admit(Epoch::from_bits(2), 10));
/// assert!(!fence.admit(Epoch::from_bits(1), 11));
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Fence {
    newest: (Epoch, u64),
}

impl Fence {
    /// Whether outputs with this [`epoch`](crate::Outputs::epoch) and [`step`](crate::Outputs::step) may be applied.
    pub fn admit(&mut self, epoch: Epoch, step: u64) -> bool {
        let admitted = (epoch, step) >= self.newest;
        if admitted {
            self.newest = (epoch, step);
        }
        admitted
    }
}
