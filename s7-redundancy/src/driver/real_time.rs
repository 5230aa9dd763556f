//! What a real-time host needs of the cycle thread.

use std::{format, io};

/// How the cycle thread runs. All but `busy_poll` need Linux.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct ThreadOptions {
    /// Runs it under `SCHED_FIFO` with this priority, 1 to 99. It needs `CAP_SYS_NICE` or an `rtprio` limit.
    pub priority: Option<u8>,
    /// Pins it to this core.
    pub core: Option<usize>,
    /// Locks all of the process's memory, present and future, into RAM. It needs `CAP_IPC_LOCK` or a `memlock` limit.
    pub lock_memory: bool,
    /// Never sleeps. It saves the wake-up time, and costs a whole core. With a `priority` it starves all else there.
    pub busy_poll: bool,
}

fn failed(option: &str, error: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("cannot apply the thread option `{option}`: {error}"))
}

impl ThreadOptions {
    /// Applies the options to the calling thread.
    #[cfg(target_os = "linux")]
    pub(super) fn apply(&self) -> io::Result<()> {
        use rustix::mm::{MlockAllFlags, mlockall};
        use rustix::thread::{CpuSet, sched_setaffinity};
        use thread_priority::{RealtimeThreadSchedulePolicy::Fifo, ThreadPriority, ThreadSchedulePolicy::Realtime};

        if let Some(core) = self.core {
            let mut cores = CpuSet::new();
            (core < CpuSet::MAX_CPU).then(|| cores.set(core));
            sched_setaffinity(None, &cores).map_err(|error| failed("core", error))?;
        }
        if let Some(priority) = self.priority {
            let priority = priority
                .try_into()
                .ok()
                .filter(|_| priority > 0)
                .ok_or_else(|| failed("priority", "it must be from 1 to 99"))?;
            let thread = thread_priority::thread_native_id();
            thread_priority::set_thread_priority_and_policy(
                thread,
                ThreadPriority::Crossplatform(priority),
                Realtime(Fifo),
            )
            .map_err(|error| failed("priority", error))?;
        }
        if self.lock_memory {
            mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE).map_err(|error| failed("lock_memory", error))?;
        }
        Ok(())
    }

    #[cfg(not(target_os = "linux"))]
    pub(super) fn apply(&self) -> io::Result<()> {
        let asked =
            [("priority", self.priority.is_some()), ("core", self.core.is_some()), ("lock_memory", self.lock_memory)];
        asked.into_iter().find(|(_, asked)| *asked).map_or(Ok(()), |(option, _)| Err(failed(option, "it needs Linux")))
    }
}
