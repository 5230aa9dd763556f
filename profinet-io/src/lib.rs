#![doc = include_str!("../README.md")]
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

pub mod controller;
#[cfg(feature = "serde")]
mod defaults;
pub mod device;
#[cfg(feature = "std")]
pub mod driver;
mod error;
#[cfg(feature = "std")]
pub mod gsdml;
mod model;
pub mod mrp;
mod stack;
pub mod wire;

pub use controller::{ConnectionConfig, Controller, ControllerConfig, DeviceHandle, Mode, Redundancy, Role};
pub use device::{Device, DeviceConfig, OutputState};
pub use error::{ConfigError, RequestError};
pub use model::{Address, Counters, Identity, Parameter, Priority, Submodule};
pub use wire::{DecodeError, EncodeError, Mac, Status, dcp::IpSettings};

/// Gives [`wire::cyclic::DataStatus`] its methods.
pub use bitflags;
/// Has the `BufMut` that encoders append to.
pub use bytes;
