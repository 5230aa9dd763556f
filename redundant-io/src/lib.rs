#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod agreement;
mod config;
mod diagnosis;
mod discrepancy;
mod event;
mod fallback;
mod inputs;
mod outputs;
mod passivation;
mod plan;
mod state;
mod status;
mod validate;

/// The version whose traits the status words implement.
pub use bitflags;
pub use config::{
    Applied, Config, DigitalReaction, Module, ModuleKind, ModuleSet, OnLoss, OutputRange, Scope, WhileDiscrepant,
};
pub use diagnosis::{Depassivation, Diagnosis, Direction, ModuleFault};
pub use event::{Cause, Event, EventId};
pub use fallback::read_with_fallback;
pub use plan::{RedundantIo, RequestError};
pub use status::{ChannelStatus, Quality, SetStatus, Status, Summary};
pub use validate::ConfigError;
