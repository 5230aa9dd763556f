//! A simulator for testing programs, and the engine itself, against faults.
//!
//! Two real [`Engine`](crate::Engine)s, the [`Witness`](crate::Witness) and a plant run on a virtual clock. One seed
//! decides everything, so a run replays exactly. After every step the simulator checks the [promises](Promise), by
//! watching what the plant and a client receive.
//!
//! ```
//! use s7_redundancy::sim::{Exerciser, Scenario};
//!
//! let report = Scenario::new(7, || Exerciser).run()?;
//! assert_eq!(report.violation, None, "{}", report.timeline);
//! # Ok::<(), s7_redundancy::ConfigError>(())
//! ```
//!
//! [`Scenario::run`] injects a random schedule of faults. [`Scenario::start`] gives a [`Simulation`] to drive by
//! hand. Either way the simulator adds 16 output bytes, DB 65534 and DB 65535 to the program, to follow its history.
//! It keeps that
//! history and the timeline whole, so its memory grows with the virtual time: about 50 bytes for each cycle.

mod checker;
mod exerciser;
mod host;
mod network;
mod operator;
mod probe;
mod scenario;
mod schedule;
mod turn;
mod world;

pub use checker::{Promise, Violation};
pub use exerciser::Exerciser;
pub use network::{Noise, Party, Path};
pub use scenario::{Plant, Report, Sabotage, Scenario};
pub use world::{Disturbance, Simulation};
