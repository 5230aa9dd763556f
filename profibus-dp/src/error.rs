//! The errors that all modules share.

use alloc::string::{String, ToString};
use core::{fmt, ops::RangeInclusive};

/// A setting that cannot work.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{field}` {problem}")]
#[non_exhaustive]
pub struct ConfigError {
    /// The setting's name.
    pub field: &'static str,
    /// What is wrong with it.
    pub problem: String,
}

impl ConfigError {
    pub(crate) fn new(field: &'static str, problem: impl ToString) -> Self {
        Self { field, problem: problem.to_string() }
    }

    pub(crate) fn check<T: PartialOrd + fmt::Debug>(
        field: &'static str,
        value: T,
        range: RangeInclusive<T>,
    ) -> Result<(), Self> {
        if range.contains(&value) {
            return Ok(());
        }
        Err(Self::new(field, format_args!("is {value:?}, but must be from {:?} to {:?}", range.start(), range.end())))
    }
}

/// Bytes that are not what they should be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[error("`{field}` at offset {offset} is {}", if *.truncated { "cut short" } else { "invalid" })]
#[non_exhaustive]
pub struct DecodeError {
    /// The field's name.
    pub field: &'static str,
    /// Where the field starts in the bytes that were given.
    pub offset: usize,
    /// Whether the bytes end too early, as opposed to having a wrong value.
    pub truncated: bool,
}

impl DecodeError {
    pub(crate) const fn invalid(field: &'static str, offset: usize) -> Self {
        Self { field, offset, truncated: false }
    }
}

/// A value that has no encoding, or a buffer that is too small for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[error("`{field}` does not fit")]
#[non_exhaustive]
pub struct EncodeError {
    /// The field's name, or `buffer`.
    pub field: &'static str,
}

/// Why a master or a slave refuses a call, which has then changed nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The master has no slave with this address.
    #[error("there is no slave {0}")]
    UnknownSlave(u8),
    /// The outputs do not have the length of the slave's configuration.
    #[error("the slave's outputs have a length of {expected}, not {given}")]
    OutputLength {
        /// The bytes given.
        given: usize,
        /// The length by the configuration.
        expected: usize,
    },
    /// A record or an alarm has too much data.
    #[error("{given} bytes exceed the limit of {limit}")]
    TooLong {
        /// The bytes given.
        given: usize,
        /// The most that fit.
        limit: usize,
    },
    /// The slave is not set up for this.
    #[error("the slave is not set up for {0}")]
    NotSetUp(&'static str),
    /// The interface that is needed is not in data exchange.
    #[error("the slave is not in data exchange")]
    NotExchanging,
    /// An earlier read or write has not ended, or its result has not been polled.
    #[error("an earlier record is still open")]
    Busy,
    /// Too many alarms or Global_Controls wait already.
    #[error("{limit} are waiting already")]
    QueueFull {
        /// The most that may wait.
        limit: usize,
    },
    /// No master has enabled this type of alarm.
    #[error("no master has enabled this type of alarm")]
    AlarmDisabled,
}
