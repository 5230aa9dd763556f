//! The crate's tests, as one program.

mod allocation;
mod codec;
mod drivers;
mod failover;
mod limits;
mod packing;
mod peers;
mod rig;
mod robustness;
mod security;
mod services;
mod values;
mod wireshark;
