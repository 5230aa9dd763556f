//! The simulated machines, and the loop that runs them.

use super::checker::{Checker, StationLog};
use super::host::Host;
use super::network::Network;
use super::probe::{Probe, SharedGenealogy};
use super::{Noise, Party, Path, Report, Sabotage, Scenario, Violation};
use crate::{
    Arbitration, Area, Boot, Command, CommandError, ConfigError, Engine, Job, JobId, LoadError, MemoryStorage,
};
use crate::{Program, Rack, Reply, RetentiveImage, Role, SystemState, Witness, WitnessConfig};
use fastrand::Rng;
use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fmt, fmt::Write, string::String, sync::Arc, time::Duration, vec, vec::Vec};

/// How often the plant moves and the clients write.
pub(super) const TICK: Duration = Duration::from_millis(10);
/// 2026-01-01.
const START_OF_DAY: Duration = Duration::from_secs(1_767_225_600);

/// Something that befalls the simulated pair.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Disturbance {
    /// Cuts a party's power.
    Crash(Party),
    /// Stops a party while its clock runs on and its datagrams queue up.
    Freeze(Party),
    /// Powers a crashed party on, or wakes a frozen one.
    Revive(Party),
    /// Changes how a path treats datagrams.
    Noise(Path, Noise),
    /// Undoes [`Noise`](Self::Noise).
    Repair(Path),
    /// Cuts one CPU's channel to the station with this number.
    CutStation(usize, Rack),
    /// Undoes [`CutStation`](Self::CutStation).
    MendStation(usize, Rack),
    /// Makes one cycle of this CPU compute a wrong output.
    Glitch(Rack),
    /// Flips the lowest bit of this byte in one CPU's memory.
    FlipBit(Rack, Area, usize),
}

#[derive(Debug)]
pub(super) struct Cpu {
    pub(super) engine: Engine,
    pub(super) wake_at: Duration,
    glitch: Arc<AtomicBool>,
    /// The simulator's own write that is under way.
    pub(super) writing: Option<(JobId, u64)>,
    pub(super) saving: Option<JobId>,
    pub(super) replies: VecDeque<Reply>,
}

/// A running simulation, to drive by hand.
pub struct Simulation {
    pub(super) scenario: Scenario,
    pub(super) rng: Rng,
    pub(super) now: Duration,
    pub(super) ticked_at: Duration,
    pub(super) hosts: [Host; 4],
    pub(super) cpus: [Option<Cpu>; 2],
    pub(super) witness: Option<Witness>,
    witness_storage: MemoryStorage,
    /// What each CPU has in non-volatile memory: the number of upgrades that its program has had, and its data.
    revisions: [u32; 2],
    pub(super) retained: [Option<RetentiveImage>; 2],
    pub(super) network: Network,
    pub(super) inputs: Vec<u8>,
    pub(super) outputs: Vec<u8>,
    pub(super) stations: Vec<StationLog>,
    pub(super) genealogy: SharedGenealogy,
    pub(super) checker: Checker,
    pub(super) writes: u64,
    timeline: String,
    coverage: BTreeMap<String, u64>,
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("now", &self.now).field("cpus", &self.cpus).finish_non_exhaustive()
    }
}

impl Simulation {
    pub(super) fn new(scenario: Scenario, noise: Noise, max_skew: f64) -> Result<Self, ConfigError> {
        let mut rng = Rng::with_seed(scenario.seed);
        let mut simulation = Self {
            hosts: Party::ALL.map(|_| Host::new(&mut rng, max_skew)),
            network: Network::new(rng.fork(), noise),
            rng,
            now: Duration::ZERO,
            ticked_at: Duration::ZERO,
            cpus: [None, None],
            witness: None,
            witness_storage: MemoryStorage::default(),
            revisions: [0; 2],
            retained: [None, None],
            inputs: Vec::new(),
            outputs: Vec::new(),
            stations: vec![StationLog::new(true)],
            genealogy: SharedGenealogy::default(),
            checker: Checker::default(),
            writes: 0,
            timeline: String::new(),
            coverage: BTreeMap::new(),
            scenario,
        };
        simulation.checker.lossy_takeover = simulation.scenario.configs[0].redundancy == crate::Redundancy::Software;
        Party::ALL.into_iter().try_for_each(|party| simulation.power_on(party))?;
        Ok(simulation)
    }

    /// The virtual time.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// A CPU's engine, unless it is off.
    pub fn engine(&self, rack: Rack) -> Option<&Engine> {
        self.cpus[rack.index()].as_ref().map(|cpu| &cpu.engine)
    }

    /// Calls `visitor` with a CPU's own time and its engine, unless it is off or frozen.
    pub fn visit<T>(&mut self, rack: Rack, visitor: impl FnOnce(Duration, &mut Engine) -> T) -> Option<T> {
        let host = &self.hosts[rack.index()];
        let cpu = self.cpus[rack.index()].as_mut().filter(|_| host.runs())?;
        cpu.wake_at = self.now;
        Some(visitor(host.local(self.now), &mut cpu.engine))
    }

    /// Gives a CPU an order, unless it is off or frozen.
    pub fn command(&mut self, rack: Rack, command: Command) -> Option<Result<(), CommandError>> {
        let result = self.visit(rack, |now, engine| engine.command(now, command))?;
        self.note(format_args!("{rack} is told {command:?}: {result:?}"));
        Some(result)
    }

    /// Loads a program into a stopped CPU, which also powers on with it from now on. `None` if it is off or frozen.
    pub fn load_program<P: Program>(
        &mut self,
        rack: Rack,
        program: impl Fn() -> P + 'static,
    ) -> Option<Result<(), LoadError>> {
        let result = self.install(rack, std::boxed::Box::new(program()), self.revisions[rack.index()])?;
        if result.is_ok() {
            self.scenario.programs[rack.index()] = super::scenario::boxed(program);
        }
        Some(result)
    }

    pub(super) fn install_revision(&mut self, rack: Rack, revision: u32) {
        if self.install(rack, self.scenario.programs[rack.index()](), revision) == Some(Ok(())) {
            self.revisions[rack.index()] = revision;
        }
    }

    fn install(
        &mut self,
        rack: Rack,
        program: std::boxed::Box<dyn Program>,
        revision: u32,
    ) -> Option<Result<(), LoadError>> {
        let glitch = self.cpus[rack.index()].as_ref()?.glitch.clone();
        let probe = Probe::new(program, revision, self.genealogy.clone(), glitch);
        let result = self.visit(rack, |_, engine| engine.load_program(probe))?;
        self.note(format_args!("{rack} gets another program: {result:?}"));
        Some(result)
    }

    /// Changes a CPU's settings from its next power-on.
    pub fn config_mut(&mut self, rack: Rack) -> &mut crate::Config {
        &mut self.scenario.configs[rack.index()]
    }

    /// Has a CPU save its retentive memory, which it then restores at every power-on.
    pub fn save_retentive(&mut self, rack: Rack) {
        let job = self.visit(rack, |_, engine| engine.submit(Job::ReadRetentive).ok()).flatten();
        self.cpus[rack.index()].iter_mut().for_each(|cpu| cpu.saving = job.or(cpu.saving));
    }

    /// The CPU whose outputs a station last accepted.
    pub fn driver_of(&self, station: usize) -> Option<Rack> {
        self.stations.get(station.checked_add(1)?)?.driver
    }

    /// The next reply to a job that was submitted through [`visit`](Self::visit).
    pub fn poll_reply(&mut self, rack: Rack) -> Option<Reply> {
        self.cpus[rack.index()].as_mut()?.replies.pop_front()
    }

    /// The CPU that is master and has the right to drive.
    pub fn master(&self) -> Option<Rack> {
        self.masters().next().map(|engine| engine.config().rack)
    }

    pub(super) fn masters(&self) -> impl Iterator<Item = &Engine> {
        let drives = |engine: &Engine, host: &Host| {
            engine.outputs(host.local(self.now)).is_some() && engine.status().role == Role::Master
        };
        self.cpus
            .iter()
            .zip(&self.hosts)
            .filter_map(move |(cpu, host)| cpu.as_ref().map(|cpu| &cpu.engine).filter(|engine| drives(engine, host)))
    }

    /// Whether both CPUs run, report the redundant state and agree on the master.
    pub fn is_redundant(&self) -> bool {
        let master = self.master();
        let agrees = |engine: &Engine| {
            (engine.status().system_state, engine.status().master) == (SystemState::Redundant, master)
        };
        master.is_some()
            && Rack::BOTH
                .into_iter()
                .all(|rack| self.hosts[rack.index()].runs() && self.engine(rack).is_some_and(agrees))
    }

    /// The outputs that the stations hold.
    pub fn outputs(&self) -> &[u8] {
        &self.outputs
    }

    /// The plant's inputs.
    pub fn inputs_mut(&mut self) -> &mut [u8] {
        &mut self.inputs
    }

    /// What has happened so far.
    pub fn report(&self) -> Report {
        let Checker { takeovers, restarts, longest_gap, .. } = self.checker;
        Report {
            violation: None,
            takeovers,
            restarts,
            longest_gap,
            coverage: self.coverage.clone(),
            timeline: self.timeline.clone(),
        }
    }

    pub(super) fn note(&mut self, what: fmt::Arguments<'_>) {
        let _infallible = writeln!(self.timeline, "{:10.6} {what}", self.now.as_secs_f64());
    }

    /// Keeps routine repairs out of the timeline.
    pub(super) fn quietly(&mut self, action: impl FnOnce(&mut Self)) {
        let len = self.timeline.len();
        action(self);
        self.timeline.truncate(len);
    }

    pub(super) fn count(&mut self, what: String) {
        *self.coverage.entry(what).or_default() += 1;
    }

    /// Makes something happen now.
    pub fn inject(&mut self, disturbance: Disturbance) {
        self.note(format_args!("{disturbance:?}"));
        match disturbance {
            Disturbance::Crash(party) => {
                self.hosts[party.index()].crash();
                if let Party::Cpu(rack) = party {
                    self.cpus[rack.index()] = None;
                }
            }
            Disturbance::Freeze(party) => self.hosts[party.index()].frozen = !self.hosts[party.index()].off,
            Disturbance::Revive(party) => {
                self.hosts[party.index()].frozen = false;
                if let Some(Err(error)) = self.hosts[party.index()].off.then(|| self.power_on(party)) {
                    self.note(format_args!("{party:?} does not start: {error}"));
                }
                if party == Party::Plant {
                    self.stations.iter_mut().for_each(|station| station.fed_at = None);
                }
            }
            Disturbance::Noise(path, noise) => self.network.set_noise(path, noise),
            Disturbance::Repair(path) => self.network.set_noise(path, self.network.usual),
            Disturbance::CutStation(station, rack) | Disturbance::MendStation(station, rack) => {
                if let Some(log) = self.stations[1..].get_mut(station) {
                    log.cut[rack.index()] = matches!(disturbance, Disturbance::CutStation(..));
                }
                self.visit(rack, |_, _| ());
            }
            Disturbance::Glitch(rack) => {
                self.checker.divergence_injected = true;
                self.cpus[rack.index()].iter().for_each(|cpu| cpu.glitch.store(true, Ordering::Relaxed));
            }
            Disturbance::FlipBit(rack, area, offset) => {
                self.checker.divergence_injected = true;
                self.cpus[rack.index()].iter_mut().for_each(|cpu| cpu.engine.flip_bit(area, offset));
            }
        }
    }

    fn power_on(&mut self, party: Party) -> Result<(), ConfigError> {
        let now = self.hosts[party.index()].local(self.now);
        let boot = Boot { nonce: self.rng.u64(..), now, time_of_day: START_OF_DAY + self.now };
        match party {
            Party::Cpu(rack) => {
                let glitch = Arc::new(AtomicBool::new(false));
                let (inner, revision) = (self.scenario.programs[rack.index()](), self.revisions[rack.index()]);
                super::probe::check_room(&inner.project())?;
                let program = Probe::new(inner, revision, self.genealogy.clone(), glitch.clone());
                let arbitration = if self.scenario.sabotage == Some(Sabotage::NoArbiter) {
                    Arbitration::None
                } else {
                    Arbitration::Witness
                };
                let mut engine = Engine::new(self.scenario.configs[rack.index()].clone(), program, arbitration, boot)?;
                if let Some(image) = &self.retained[rack.index()] {
                    engine.restore(image).map_err(|error| ConfigError::new("retentive image", error))?;
                }
                self.checker.power_on(rack);
                self.cpus[rack.index()] = Some(Cpu {
                    engine,
                    wake_at: self.now,
                    glitch,
                    writing: None,
                    saving: None,
                    replies: VecDeque::new(),
                });
            }
            Party::Witness => {
                let cpu = &self.scenario.configs[0];
                let config = WitnessConfig { pair: cpu.pair, key: cpu.key.clone(), lease: 5 * cpu.link_timeout };
                let witness = Witness::new(config, self.witness_storage.clone(), boot);
                self.witness = Some(witness.map_err(|error| ConfigError::new("witness", error))?);
            }
            Party::Plant => {
                // A station forgets its fence, but no frame is under way for as long as it takes to start.
                self.stations.iter_mut().for_each(|station| station.fence = Default::default());
                self.network.lose_outputs();
            }
        }
        self.hosts[party.index()].off = false;
        Ok(())
    }

    /// Runs for `duration` of virtual time.
    ///
    /// # Errors
    /// At the first broken promise.
    pub fn run_for(&mut self, duration: Duration) -> Result<(), Violation> {
        self.run_until(duration, |_| false).map(drop)
    }

    /// Runs until `done` says so, which it is asked after every step, or for `limit`. Returns whether it said so.
    ///
    /// # Errors
    /// At the first broken promise.
    pub fn run_until(&mut self, limit: Duration, mut done: impl FnMut(&Self) -> bool) -> Result<bool, Violation> {
        let end = self.now + limit;
        while !done(self) {
            if self.now >= end {
                return Ok(false);
            }
            let running = self.cpus.iter().zip(&self.hosts).filter(|(_, host)| host.runs());
            let wake_ups = running.filter_map(|(cpu, _)| Some(cpu.as_ref()?.wake_at));
            self.now = wake_ups
                .chain(self.network.next_arrival())
                .fold(end.min(self.ticked_at + TICK), Duration::min)
                .max(self.now);
            self.step().map_err(|(promise, detail)| Violation { at: self.now, promise, detail })?;
        }
        Ok(true)
    }
}
