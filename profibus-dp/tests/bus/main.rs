//! The crate's tests, as one binary.

mod codec;
mod common;
mod corpus;
mod datagrams;
mod driver;
mod gsd;
mod limits;
mod master;
mod profirust_peer;
mod redundancy;
mod ring;
mod slave;
mod y_link;
