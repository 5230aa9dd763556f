//! Controllers, devices and rings on simulated networks, in virtual time. `.ci/run` also runs the ignored tests.

mod bad_input;
mod changes;
mod codecs;
mod corpus;
mod drivers;
mod finding;
mod gsdml;
mod limits;
mod network;
#[cfg(target_os = "linux")]
mod peers;
mod plain;
mod redundancy;
mod ring;
#[cfg(feature = "serde")]
mod settings;
mod third_party;
