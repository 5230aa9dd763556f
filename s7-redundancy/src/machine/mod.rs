//! The deterministic core that both CPUs hold: program, memory and schedule.
//!
//! It changes only through records. The master makes them and the standby applies the same ones.

mod carry_over;
mod control;
mod schedule;
mod system;
mod tape;

pub(crate) use carry_over::NotCarried;
pub use control::{Control, Tests};
pub(crate) use schedule::{Activation, Alarm, MAX_DEPTH, MAX_WAITING, Schedule, TOP_PRIORITY};
pub(crate) use system::{Mode, StationState, System};
pub(crate) use tape::Tape;

use crate::memory::{Memory, Region};
use crate::program::Effects;
use crate::{Cause, Context, Epoch, EventId, Fault, Flow, Job, JobError, Ob, Program, Project, Restart};
use alloc::{boxed::Box, vec::Vec};
use core::{fmt, ops::Range, slice, time::Duration};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

pub(crate) fn micros(duration: Duration) -> u64 {
    duration.as_secs().saturating_mul(1_000_000).saturating_add(duration.subsec_micros().into())
}

/// What the master decides about a step before it runs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Plan {
    /// Priority classes up to this one may not start.
    pub(crate) floor: u8,
    /// The engine, not the program, made this step late, so it causes no time error.
    pub(crate) excused: bool,
    pub(crate) blocks_frozen: bool,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Outcome {
    pub(crate) published: bool,
    pub(crate) cycle_ended: bool,
    pub(crate) faulted: bool,
    pub(crate) breakpoint: bool,
    pub(crate) tape_mismatch: bool,
}

/// The program panicked, so memory is half-written.
#[derive(Debug)]
pub(crate) struct Panicked(pub(crate) Ob);

pub(crate) struct Machine {
    pub(crate) program: Box<dyn Program>,
    pub(crate) project: Project,
    pub(crate) memory: Memory,
    pub(crate) system: System,
    /// The parts of the images that no partition took from OB 1.
    cycle_inputs: Vec<Range<usize>>,
    cycle_outputs: Vec<Range<usize>>,
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Machine").field("project", &self.project.name).field("step", &self.system.step).finish()
    }
}

impl Machine {
    /// `project` must be valid.
    pub(crate) fn new(program: Box<dyn Program>, project: Project) -> Self {
        Self {
            program,
            memory: Memory::new(&project),
            system: System::new(&project),
            cycle_inputs: gaps(project.inputs, project.obs.iter().map(|config| config.inputs.clone())),
            cycle_outputs: gaps(project.outputs, project.obs.iter().map(|config| config.outputs.clone())),
            project,
        }
    }

    pub(crate) fn restart(&mut self, restart: Restart) {
        let (ob, event) = match restart {
            Restart::Warm => (Ob::WARM_RESTART, EventId::WARM_RESTART),
            Restart::Cold => (Ob::COLD_RESTART, EventId::COLD_RESTART),
        };
        self.memory.restart(restart);
        let System { time, clock_offset, step, .. } = self.system;
        self.system = System { time, clock_offset, step, mode: Mode::Startup, ..System::new(&self.project) };
        if let Some(config) = self.project.obs.iter().find(|config| config.ob == ob) {
            self.system.schedule.stack.push(Activation::new(ob, config.priority, event.into()));
        }
    }

    /// Opens a record.
    pub(crate) fn tick(&mut self, time: u64) {
        self.system.time = self.system.time.max(time);
        self.system.step = self.system.step.saturating_add(1);
    }

    pub(crate) fn between_obs(&self) -> bool {
        self.system.schedule.stack.is_empty()
    }

    /// Runs one section of the OB whose turn it is.
    pub(crate) fn step(&mut self, plan: Plan, mut tape: Tape<'_>) -> Result<Outcome, Panicked> {
        let mut outcome = Outcome { tape_mismatch: !tape.matched(), ..Outcome::default() };
        if let Some(activation) = self.system.choose(&self.project, plan) {
            if !activation.started {
                let everything = 0..self.project.inputs;
                let parts = match activation.ob {
                    Ob::MAIN => &self.cycle_inputs,
                    Ob::WARM_RESTART | Ob::COLD_RESTART => slice::from_ref(&everything),
                    ob => partition(&self.project, ob, |config| &config.inputs),
                };
                tape.read_inputs(&mut self.memory, parts);
            }
            let mut ctx = Context {
                memory: &mut self.memory,
                system: &mut self.system,
                project: &self.project,
                tape,
                activation,
                plan,
                effects: Effects::default(),
            };
            let result = catching(|| self.program.run(&mut ctx)).ok_or(Panicked(activation.ob))?;
            let (tape_mismatch, effects) = (!ctx.tape.matched(), ctx.effects);
            outcome = Outcome { tape_mismatch, ..self.conclude(activation, result, effects) };
        }
        if self.system.mode == Mode::Startup && self.between_obs() {
            self.system.enter_run(&self.project);
        }
        Ok(outcome)
    }

    fn conclude(&mut self, activation: Activation, result: Result<Flow, Fault>, effects: Effects) -> Outcome {
        let mut published = effects.wrote_directly;
        let still_running = self.system.schedule.stack.pop().is_some();
        match result {
            Ok(Flow::Checkpoint(section)) if still_running => {
                self.system.schedule.stack.push(Activation { section, started: true, ..activation });
            }
            Ok(Flow::Done) if still_running => {
                let parts = match activation.ob {
                    Ob::MAIN => &self.cycle_outputs,
                    ob => partition(&self.project, ob, |config| &config.outputs),
                };
                parts.iter().for_each(|part| self.memory.transfer(Region::Outputs, Region::FieldOutputs, part.clone()));
                self.system.outputs_live |= activation.ob == Ob::MAIN;
                published |= activation.ob == Ob::MAIN || !parts.is_empty();
            }
            _ => {}
        }
        if published {
            // A seed makes long inputs slower, so it chains only the image's hash.
            let image = xxh3_64(self.memory.region(Region::FieldOutputs));
            self.system.digest = xxh3_64_with_seed(&image.to_be_bytes(), self.system.digest);
        }
        let fault = result.err().or(effects.reported);
        if let Some(fault) = fault {
            self.handle_fault(activation, fault);
        }
        if effects.stop {
            self.system.stop(Cause::new(EventId::STOP_BY_COMMAND, activation.ob.0.into(), 0));
        }
        let cycle_ended = activation.ob == Ob::MAIN && !matches!(result, Ok(Flow::Checkpoint(_)));
        Outcome {
            published,
            cycle_ended,
            faulted: fault.is_some(),
            breakpoint: effects.breakpoint,
            tape_mismatch: false,
        }
    }

    fn handle_fault(&mut self, culprit: Activation, fault: Fault) {
        let (ob, cause) = fault.reaction();
        self.system.note(cause);
        if culprit.ob == ob || culprit.ob.default_priority() == Some(0) {
            self.system.stop(Cause::new(EventId::STOP_BY_ERROR, culprit.ob.0.into(), cause.id.0.into()));
        } else if ob.default_priority() == Some(0) && self.project.obs().any(|declared| declared == ob) {
            if self.system.mode != Mode::Stop {
                self.system.schedule.stack.push(Activation::new(ob, culprit.priority, cause));
            }
        } else {
            self.system.request(&self.project, ob, cause);
        }
    }

    pub(crate) fn perform(&mut self, job: &Job, epoch: Epoch) -> Result<Vec<u8>, JobError> {
        match job {
            Job::ReadRetentive => return Ok(crate::retentive::encode(self, epoch)),
            Job::Read { area, offset, len } => return Ok(self.memory.bytes(*area, *offset, *len)?.to_vec()),
            Job::Write { area, offset, data } => {
                self.memory.bytes_mut(*area, *offset, data.len())?.copy_from_slice(data)
            }
            Job::WriteBit { tag, value } => self.memory.set(*tag, *value)?,
            Job::SetTimeOfDay(time) => self.system.set_time_of_day(&self.project, micros(*time)),
            Job::Control(control) => self.system.control(*control),
            Job::LoadBlock(block) => {
                self.memory.load_block(block.clone())?;
                self.system.note(Cause::new(EventId::BLOCK_CHANGED, block.number, block.len as u32));
            }
            Job::DeleteBlock(number) => {
                self.memory.delete_block(*number)?;
                self.system.note(Cause::new(EventId::BLOCK_CHANGED, *number, 0));
            }
        }
        Ok(Vec::new())
    }
}

fn partition(project: &Project, ob: Ob, side: fn(&crate::ObConfig) -> &Range<usize>) -> &[Range<usize>] {
    let part = project.obs.iter().find(|config| config.ob == ob).map(side);
    part.filter(|part| !part.is_empty()).map_or(&[], slice::from_ref)
}

/// The parts of `0..len` that the disjoint ranges `taken` leave.
pub(crate) fn gaps(len: usize, taken: impl Iterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let mut taken: Vec<Range<usize>> = taken.filter(|range| !range.is_empty()).collect();
    taken.sort_unstable_by_key(|range| range.start);
    taken.push(len..len);
    let mut start = 0;
    let before = |range: &Range<usize>| core::mem::replace(&mut start, range.end)..range.start;
    taken.iter().map(before).filter(|gap| !gap.is_empty()).collect()
}

/// Runs vendor code. Without `std` a panic cannot be caught, and ends the CPU as a whole.
pub(crate) fn catching<T>(code: impl FnOnce() -> T) -> Option<T> {
    #[cfg(feature = "std")]
    return std::panic::catch_unwind(core::panic::AssertUnwindSafe(code)).ok();
    #[cfg(not(feature = "std"))]
    Some(code())
}
