//! Why a setting or a request of the application is refused.

use crate::Address;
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

    pub(crate) fn unless(holds: bool, field: &'static str, problem: impl fmt::Display) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::new(field, problem)) }
    }

    pub(crate) fn check<T: PartialOrd + fmt::Debug>(
        field: &'static str,
        value: T,
        range: RangeInclusive<T>,
    ) -> Result<(), Self> {
        let (least, most) = (range.start(), range.end());
        Self::unless(
            range.contains(&value),
            field,
            format_args!("is {value:?}, but must be from {least:?} to {most:?}"),
        )
    }
}

/// A request of the application that was not taken. It has changed nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The handle is of a device that was removed.
    #[error("there is no such device")]
    UnknownDevice,
    /// The configuration has no such submodule.
    #[error("there is no submodule at {0}")]
    UnknownSubmodule(Address),
    /// The data must have exactly the configured length.
    #[error("the data has {actual} bytes, but must have {expected}")]
    WrongLength {
        /// The configured length.
        expected: usize,
        /// The length that was given.
        actual: usize,
    },
    /// The data is longer than a record, a change of parameters or an alarm can be.
    #[error("the data is longer than {limit} bytes")]
    TooLong {
        /// The greatest length.
        limit: usize,
    },
    /// The request needs an AR that is up.
    #[error("the connection is not up")]
    NotConnected,
    /// A queue or a store is at its limit.
    #[error("there is room for no more than {limit} {what}")]
    #[non_exhaustive]
    Full {
        /// What there are too many of, in words.
        what: &'static str,
        /// How many there may be.
        limit: usize,
    },
}

/// Copies `data` over a place of exactly its length.
#[inline]
pub(crate) fn fill(place: &mut [u8], data: &[u8]) -> Result<(), RequestError> {
    if place.len() != data.len() {
        return Err(RequestError::WrongLength { expected: place.len(), actual: data.len() });
    }
    place.copy_from_slice(data);
    Ok(())
}
