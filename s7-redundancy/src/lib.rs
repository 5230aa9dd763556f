#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

mod arbiter;
pub mod calc;
mod config;
mod diagnostics;
#[cfg(all(feature = "std", not(loom)))]
pub mod driver;
mod engine;
mod epoch;
mod event_id;
#[cfg(feature = "std")]
pub mod handover;
mod job;
mod link;
mod machine;
mod memory;
mod program;
mod rack;
mod retentive;
#[cfg(feature = "sim")]
pub mod sim;
mod state;
mod storage;
mod upgrade;
mod wire;

pub use arbiter::{
    Arbiter, ArbiterRequest, Arbitration, Claimant, Ledger, Ruling, Verdict, Witness, WitnessConfig, WitnessError,
};
/// The version whose traits the flag types implement.
pub use bitflags;
pub use config::{Boot, ComparisonReaction, Config, ConfigError, Identity, Key, MonitoringTimes, Redundancy};
pub use diagnostics::{Cause, Diagnostic};
pub use engine::{
    Changeover, Command, CommandError, ControlWord, Engine, Event, HardwareFault, HardwareTest, Led, Leds, LoadError,
    Outputs, RequestError, StationStatus, Status, StatusWord,
};
pub use epoch::{Epoch, Fence};
pub use event_id::EventId;
pub use job::{Job, JobError, JobId, Reply};
pub use machine::{Control, Tests};
pub use memory::{
    AccessError, Area, BlockError, DataBlock, MAX_BLOCK_LEN, MAX_BLOCKS, MAX_WORK_MEMORY, Memory, Tag, Value,
};
pub use program::{
    Context, CounterInputs, Fault, Flow, MAX_STATIONS, Ob, ObConfig, Program, Project, Repeat, Station, TimerKind,
    TimerOutput,
};
pub use rack::{Channel, Rack, Transmit};
pub use retentive::{RetentiveImage, RetentiveStore};
pub use state::{InvalidTransition, OperatingState, Restart, Role, SystemState};
#[cfg(feature = "std")]
pub use storage::MemoryStorage;
pub use storage::{Storage, StorageError};
pub use upgrade::{Upgrade, UpgradeStep};
#[cfg(fuzzing)]
pub use wire::check_round_trip;
pub use wire::{DecodeError, DropCounts, Dropped};
