//! Where the threads of a round trip run.
//!
//! On loopback, a round trip between two cores takes several times as long as on one, because an idle core has to be
//! woken. Left alone, the scheduler may choose differently for the two sides of a comparison.

use anyhow::{Context, Result};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// Holds this thread on one core, with every thread and process that it starts, until it is dropped.
pub(super) struct OneCore {
    allowed: CpuSet,
}

impl OneCore {
    pub(super) fn pin() -> Result<Self> {
        let (allowed, mut one) = (sched_getaffinity(None)?, CpuSet::new());
        one.set((0..CpuSet::MAX_CPU).rfind(|core| allowed.is_set(*core)).context("no core is allowed")?);
        sched_setaffinity(None, &one)?;
        Ok(Self { allowed })
    }
}

impl Drop for OneCore {
    fn drop(&mut self) {
        if let Err(error) = sched_setaffinity(None, &self.allowed) {
            eprintln!("the later benchmarks stay on one core: {error}");
        }
    }
}
