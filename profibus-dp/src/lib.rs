#![doc = include_str!("../README.md")]
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

#[cfg(feature = "std")]
pub mod driver;
mod error;
mod events;
pub mod gsd;
pub mod master;
mod receiver;
pub mod sim;
pub mod slave;
mod station;
mod timing;
pub mod wire;
pub mod y_link;

/// The version of `bitflags` that the sets of flags are made with.
pub use bitflags;
/// The version of `bytes` whose `BufMut` the encoders write to.
pub use bytes;
pub use error::{ConfigError, DecodeError, EncodeError, RequestError};
pub use station::{Line, Redundancy, Role, Station, Transmit};
pub use timing::{BaudRate, BusTiming};
