#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

#[macro_use]
mod macros;

pub mod client;
mod config;
mod data;
mod display;
#[cfg(feature = "std")]
pub mod driver;
mod link;
mod request;
pub mod server;
pub mod szl;
pub mod wire;

pub use config::ConfigError;
pub use data::{Address, AddressError, Area, Batch, DataType, Value, ValueError};
pub use request::{Alarm, Answer, Notification, Request, RequestError, Response, Restart};
pub use wire::{BlockId, BlockType, DateAndTime, DecodeError, EncodeError, ErrorCode, Password, ReturnCode, Tsap};
#[cfg(feature = "tokio")]
pub use {async_trait, tokio};
pub use {bitflags, bytes, chrono};
