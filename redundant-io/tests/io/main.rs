//! The crate through its public API.

mod behaviour;
mod formats;
mod limits;
mod model;
mod refusals;
mod rig;
mod voting;
