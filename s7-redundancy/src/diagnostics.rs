//! The diagnostic buffer.

use crate::{EventId, Rack};
use alloc::collections::VecDeque;
use core::{fmt, time::Duration};

/// An event with its two words of detail, as an OB's start information and the diagnostic buffer carry it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Cause {
    /// What happened.
    pub id: EventId,
    /// Mostly the number of the station, block or link concerned.
    pub info1: u16,
    /// Mostly a byte offset, or a time in milliseconds.
    pub info2: u32,
}

impl Cause {
    /// An event with details.
    pub const fn new(id: EventId, info1: u16, info2: u32) -> Self {
        Self { id, info1, info2 }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { id, info1: 0, info2: 0 } => write!(f, "{id}"),
            Self { id: id @ EventId::STOP_BY_ERROR, info1, info2 } => write!(f, "{id} (OB {info1}, event {info2:04X})"),
            Self { id, info1, info2 } => write!(f, "{id} ({info1}, {info2})"),
        }
    }
}

impl From<EventId> for Cause {
    fn from(id: EventId) -> Self {
        Self::new(id, 0, 0)
    }
}

/// One entry of the diagnostic buffer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Diagnostic {
    /// What happened.
    pub cause: Cause,
    /// The CPU that made the entry.
    pub rack: Rack,
    /// Since 1970-01-01.
    pub time_of_day: Duration,
    /// Tells entries apart that are otherwise equal.
    pub(crate) serial: u32,
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.rack, self.cause)
    }
}

/// A ring of entries that knows which of them the partner has yet to get.
#[derive(Debug)]
pub(crate) struct DiagnosticBuffer {
    entries: VecDeque<(Diagnostic, bool)>,
    capacity: usize,
    unshared: usize,
}

impl DiagnosticBuffer {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { entries: VecDeque::with_capacity(capacity + 1), capacity, unshared: 0 }
    }

    pub(crate) fn push(&mut self, entry: Diagnostic) {
        self.unshared += 1;
        self.insert(self.entries.len(), entry, false);
    }

    /// Sorts in an entry from the partner. Returns whether it was new.
    pub(crate) fn merge(&mut self, entry: Diagnostic) -> bool {
        if self.entries.iter().rev().any(|(known, _)| *known == entry) {
            return false;
        }
        let before = self.entries.iter().rposition(|(known, _)| known.time_of_day <= entry.time_of_day);
        self.insert(before.map_or(0, |index| index + 1), entry, true);
        true
    }

    fn insert(&mut self, index: usize, entry: Diagnostic, shared: bool) {
        self.entries.insert(index, (entry, shared));
        if self.entries.len() > self.capacity && matches!(self.entries.pop_front(), Some((_, false))) {
            self.unshared -= 1;
        }
    }

    pub(crate) fn share_all_again(&mut self) {
        self.entries.iter_mut().for_each(|(_, shared)| *shared = false);
        self.unshared = self.entries.len();
    }

    pub(crate) fn has_unshared(&self) -> bool {
        self.unshared > 0
    }

    pub(crate) fn take_unshared(&mut self) -> Option<Diagnostic> {
        let (entry, shared) = self.entries.iter_mut().find(|(_, shared)| !*shared)?;
        *shared = true;
        self.unshared -= 1;
        Some(*entry)
    }

    pub(crate) fn newest_first(&self) -> impl DoubleEndedIterator<Item = &Diagnostic> + ExactSizeIterator {
        self.entries.iter().rev().map(|(entry, _)| entry)
    }
}
