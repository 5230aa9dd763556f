//! What to simulate.

use super::{Simulation, Violation, schedule};
use crate::{Config, ConfigError, Key, Program, Rack};
use std::collections::BTreeMap;
use std::{boxed::Box, fmt, string::String, time::Duration};

/// The process that the program controls.
pub trait Plant: 'static {
    /// Moves on by `elapsed` under the `outputs` that the stations hold, and updates the `inputs`.
    fn advance(&mut self, elapsed: Duration, outputs: &[u8], inputs: &mut [u8]);
}

/// The plant by default: inputs that change at random.
struct RandomInputs(fastrand::Rng);

impl Plant for RandomInputs {
    fn advance(&mut self, _: Duration, _: &[u8], inputs: &mut [u8]) {
        if !inputs.is_empty() {
            inputs[self.0.usize(..inputs.len())] = self.0.u8(..);
        }
    }
}

/// A deliberate flaw, to show that the checks can fail.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sabotage {
    /// The master's driver sends outputs as soon as they are computed, without waiting for the acknowledgement.
    EarlyRelease,
    /// The CPUs run with [`Arbitration::None`](crate::Arbitration::None).
    NoArbiter,
}

/// The outcome of [`Scenario::run`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The first broken promise, which ends the run.
    pub violation: Option<Violation>,
    /// How often the other CPU continued the outputs.
    pub takeovers: u64,
    /// How often the program started, the first time included.
    pub restarts: u64,
    /// The longest pause of the outputs while faults came one at a time.
    pub longest_gap: Duration,
    /// How often each kind of fault struck in each state, and each event was logged. The keys are for reading, and
    /// may change.
    pub coverage: BTreeMap<String, u64>,
    /// Faults, changes of state and diagnostic entries, one a line.
    pub timeline: String,
}

/// A program, a plant, settings and a seed.
pub struct Scenario {
    pub(super) seed: u64,
    pub(super) programs: [Box<dyn Fn() -> Box<dyn Program>>; 2],
    pub(super) configs: [Config; 2],
    pub(super) plant: Box<dyn Plant>,
    pub(super) sabotage: Option<Sabotage>,
}

impl fmt::Debug for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scenario").field("seed", &self.seed).field("configs", &self.configs).finish_non_exhaustive()
    }
}

impl Scenario {
    /// A pair with a key, a test cycle of 1 s and otherwise default settings. `program` is called
    /// at every power-on.
    pub fn new<P: Program>(seed: u64, program: impl Fn() -> P + Clone + 'static) -> Self {
        let config =
            |rack| Config { key: Some(Key::from([7; 16])), test_cycle: Duration::from_secs(1), ..Config::new(rack) };
        Self {
            seed,
            programs: [boxed(program.clone()), boxed(program)],
            configs: Rack::BOTH.map(config),
            plant: Box::new(RandomInputs(fastrand::Rng::with_seed(!seed))),
            sabotage: None,
        }
    }

    /// Changes the settings. `change` is called for each rack.
    pub fn with_config(mut self, change: impl FnMut(&mut Config)) -> Self {
        self.configs.iter_mut().for_each(change);
        self
    }

    /// Gives one CPU another program.
    pub fn with_program<P: Program>(mut self, rack: Rack, program: impl Fn() -> P + 'static) -> Self {
        self.programs[rack.index()] = boxed(program);
        self
    }

    /// Replaces the plant, whose inputs change at random by default.
    pub fn with_plant(mut self, plant: impl Plant) -> Self {
        self.plant = Box::new(plant);
        self
    }

    /// Builds a flaw in.
    pub fn with_sabotage(mut self, sabotage: Sabotage) -> Self {
        self.sabotage = Some(sabotage);
        self
    }

    /// Powers everything on, with a perfect network and no faults.
    ///
    /// # Errors
    /// If an engine refuses its settings or its project.
    pub fn start(self) -> Result<Simulation, ConfigError> {
        Simulation::new(self, super::Noise::NONE, 0.0)
    }

    /// Runs the seed's schedule of faults: first one at a time, then overlapping, then none until the pair has healed.
    ///
    /// # Errors
    /// If an engine refuses its settings or its project.
    pub fn run(self) -> Result<Report, ConfigError> {
        schedule::run(self)
    }
}

pub(super) fn boxed<P: Program>(program: impl Fn() -> P + 'static) -> Box<dyn Fn() -> Box<dyn Program>> {
    Box::new(move || Box::new(program()))
}
