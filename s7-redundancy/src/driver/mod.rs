//! Drivers, which give an [`Engine`] a clock, sockets and a thread or task.

#[cfg(unix)]
mod alarm;
mod cycle;
mod file;
mod handle;
#[cfg(unix)]
mod real_time;
#[cfg(feature = "tokio")]
mod task;
#[cfg(unix)]
mod thread;
mod udp;
mod witness;

pub use file::FileStorage;
pub use handle::{Handle, HandleError, Pending};
#[cfg(feature = "tokio")]
pub use task::{AsyncCpu, TokioUdp, Transport};
pub use udp::{Endpoint, UdpChannels};
pub use witness::WitnessServer;
#[cfg(unix)]
pub use {real_time::ThreadOptions, thread::CpuThread};

use crate::{Boot, Engine, Event};
use std::time::{Duration, Instant, SystemTime};
use std::{io, sync::OnceLock};

/// The clock that the drivers give their engines: the time since the process first read it.
pub fn now() -> Duration {
    origin().elapsed()
}

fn origin() -> Instant {
    static ORIGIN: OnceLock<Instant> = OnceLock::new();
    *ORIGIN.get_or_init(Instant::now)
}

/// A power-on at [`now`], with a random nonce and the system's time of day.
///
/// # Errors
/// If the system has no randomness to give.
pub fn boot() -> io::Result<Boot> {
    let time_of_day = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    Ok(Boot { nonce: getrandom::u64()?, now: now(), time_of_day })
}

/// The vendor's link between the engine and the I/O. A driver calls it in the cycle, so no method may block.
///
/// `()` is a link to nothing.
pub trait ProcessIo: Send + 'static {
    /// Called before the engine may run a step: pass in what the bus has read.
    fn read_inputs(&mut self, now: Duration, engine: &mut Engine) {
        let _ = (now, engine);
    }

    /// Called whenever the engine may have released outputs: take them with [`Engine::poll_outputs`].
    fn write_outputs(&mut self, now: Duration, engine: &mut Engine) {
        let _ = (now, engine);
    }

    /// Called for each of the engine's events.
    fn handle_event(&mut self, event: Event) {
        let _ = event;
    }

    /// Copies of the bus's sockets or ports. [`CpuThread`] calls [`read_inputs`](Self::read_inputs) when one is
    /// readable, which must then drain it.
    ///
    /// # Errors
    /// If they cannot be copied.
    #[cfg(unix)]
    fn wake_sources(&self) -> io::Result<std::vec::Vec<std::os::fd::OwnedFd>> {
        Ok(std::vec::Vec::new())
    }

    /// When to be called again at the latest.
    fn next_deadline(&self) -> Option<Duration> {
        None
    }
}

impl ProcessIo for () {}
