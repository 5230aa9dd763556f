//! What controller and device both talk about: stations, submodules and records.

mod identity;
mod images;
mod submodule;

pub use identity::Identity;
pub(crate) use identity::{validate_ip, validate_name};
pub(crate) use images::{Images, Place};
pub use submodule::{Address, Parameter, Submodule};

/// The length of the longest record.
pub(crate) const MAX_RECORD: usize = 0x1_0000;
/// What a device stores, and so what one change of parameters may hold. Each record counts with its header.
pub(crate) const MAX_STORED: usize = 1 << 20;
/// The length of what stands before a record's data in a call.
pub(crate) const RECORD_HEADER: usize = 64;

/// The two alarm channels. Each has its own queue and sequence numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
pub enum Priority {
    /// Diagnosis and state changes.
    Low,
    /// Process alarms.
    High,
}

/// What a station has passed over since it started.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Counters {
    /// Frames that did not decode.
    pub malformed: u64,
    /// Frames for this station that fit no AR or call, or came out of order.
    pub unexpected: u64,
    /// Requests that were answered with an error.
    pub refused: u64,
    /// Acyclic frames that were not sent, because 2,048 were waiting. The protocol repeats them.
    pub lost_frames: u64,
    /// Events that were not reported, because too many were waiting.
    pub lost_events: u64,
}
