//! A wrapper that makes a program's history visible from outside.
//!
//! Every cycle that a master runs gets a number of its own, which is noted with its predecessor's and written to
//! the outputs. The plant can then tell whether two images belong to one history.

use crate::program::MAX_IMAGE;
use crate::{Area, ConfigError, Context, DataBlock, EventId, Fault, Flow, Ob, Program, Project, Tag};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{boxed::Box, time::Duration, vec::Vec};

const BLOCK: Area = Area::Db(u16::MAX);
/// What the schedules load and delete.
pub(super) const LOADED_BLOCK: u16 = u16::MAX - 1;
pub(super) const OUTPUT_BYTES: usize = 16;
/// The cycle that ran last, or 0 before the first.
pub(super) const CYCLE: Tag<u64> = Tag::new(BLOCK, 0);
/// Where the client of each rack writes.
pub(super) const MAILBOXES: [Tag<u64>; 2] = [Tag::new(BLOCK, 8), Tag::new(BLOCK, 16)];

/// A byte that nothing uses, for flipping.
pub(super) const UNUSED: Tag<u8> = Tag::new(BLOCK, 24);
const LEN: usize = 32;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Cycle {
    pub(super) parent: u64,
    /// The first cycle after the restart that this one descends from.
    pub(super) root: u64,
    pub(super) program_time: Duration,
    pub(super) real_time: Duration,
}

#[derive(Debug, Default)]
pub(super) struct Genealogy {
    pub(super) now: Duration,
    cycles: Vec<Cycle>,
}

impl Genealogy {
    pub(super) fn cycle(&self, number: u64) -> Option<Cycle> {
        self.cycles.get((number as usize).checked_sub(1)?).copied()
    }

    pub(super) fn descends(&self, mut number: u64, from: u64) -> bool {
        while number > from {
            number = self.cycle(number).map_or(0, |cycle| cycle.parent);
        }
        number == from
    }

    fn add(&mut self, parent: u64, program_time: Duration) -> u64 {
        let number = self.cycles.len() as u64 + 1;
        let root = self.cycle(parent).map_or(number, |parent| parent.root);
        self.cycles.push(Cycle { parent, root, program_time, real_time: self.now });
        number
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct SharedGenealogy(Arc<Mutex<Genealogy>>);

impl SharedGenealogy {
    pub(super) fn lock(&self) -> MutexGuard<'_, Genealogy> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Probe {
    inner: Box<dyn Program>,
    outputs: usize,
    /// How many upgrades the program has had. Each raises its version and changes the probe's block.
    revision: u32,
    genealogy: SharedGenealogy,
    /// Makes this CPU's next cycle compute another output.
    glitch: Arc<AtomicBool>,
}

impl Probe {
    pub(super) fn new(
        inner: Box<dyn Program>,
        revision: u32,
        genealogy: SharedGenealogy,
        glitch: Arc<AtomicBool>,
    ) -> Self {
        Self { outputs: inner.project().outputs, inner, revision, genealogy, glitch }
    }
}

/// Checks that a project leaves the simulator its room.
pub(super) fn check_room(project: &Project) -> Result<(), ConfigError> {
    if project.blocks.iter().any(|block| block.number >= LOADED_BLOCK) {
        return Err(ConfigError::new("data_block", "cannot be DB65534 or DB65535, which the simulator uses"));
    }
    if project.outputs > MAX_IMAGE - OUTPUT_BYTES {
        return Err(ConfigError::new("outputs", "must leave the simulator 16 of the 65536 bytes"));
    }
    Ok(())
}

/// The cycle that made an output image.
pub(super) fn cycle_of(image: &[u8]) -> u64 {
    image.last_chunk().map_or(0, |bytes| u64::from_be_bytes(*bytes))
}

impl Program for Probe {
    fn project(&self) -> Project {
        let block = DataBlock::new(u16::MAX, LEN + 300 * self.revision as usize).with_interface(self.revision);
        let mut project = self.inner.project().with_data_block(block.non_retain());
        project.version = project.version.wrapping_add(self.revision);
        project.outputs += OUTPUT_BYTES;
        project
    }

    fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
        let flow = self.inner.run(ctx)?;
        if ctx.ob() == Ob::MAIN && flow == Flow::Done {
            let parent = if ctx.cause().id == EventId::FIRST_CYCLE { 0 } else { ctx.get(CYCLE)? };
            let now = ctx.now();
            let number = u64::from_be_bytes(ctx.external(|| self.genealogy.lock().add(parent, now).to_be_bytes())?);
            ctx.set(CYCLE, number)?;
            ctx.set(Tag::bit(Area::Outputs, self.outputs, 0), self.glitch.swap(false, Ordering::Relaxed))?;
            ctx.set(Tag::new(Area::Outputs, self.outputs + 8), number)?;
        }
        Ok(flow)
    }

    fn migrate(&self, old_block: &DataBlock, old: &[u8], new: &mut [u8]) -> Result<(), Fault> {
        if Area::Db(old_block.number) != BLOCK {
            return self.inner.migrate(old_block, old, new);
        }
        new[..LEN].copy_from_slice(&old[..LEN]);
        Ok(())
    }
}
