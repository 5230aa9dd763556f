//! Two engines in one thread, with no sockets.

use s7_redundancy::{Arbitration, Boot, Command, Engine, Program, Rack, Restart, SystemState};
use std::time::Duration;

pub(super) struct LocalPair {
    pub(super) master: Engine,
    pub(super) standby: Engine,
    pub(super) now: Duration,
}

impl LocalPair {
    /// Returns the pair once it is redundant.
    pub(super) fn new<P: Program>(program: impl Fn() -> P) -> anyhow::Result<Self> {
        let engine = |rack: Rack| {
            Engine::new(
                super::config(rack),
                program(),
                Arbitration::None,
                Boot::new(1 + rack.index() as u64, Duration::ZERO),
            )
        };
        let mut pair = Self { master: engine(Rack::Zero)?, standby: engine(Rack::One)?, now: Duration::ZERO };
        pair.run_until(SystemState::Redundant, advance_briefly)?;
        Ok(pair)
    }

    /// Stops the standby, starts it, and returns once the pair is redundant. See [`run_until`](Self::run_until).
    pub(super) fn link_up_again(
        &mut self,
        mut advance_master: impl FnMut(Duration, &mut Engine) -> Duration,
    ) -> anyhow::Result<()> {
        self.standby.command(self.now, Command::Stop)?;
        self.run_until(SystemState::Solo, &mut advance_master)?;
        self.standby.command(self.now, Command::Start(Restart::Warm))?;
        self.run_until(SystemState::Redundant, advance_master)
    }

    /// `advance_master` returns the time that it took. The standby takes none, as if it had a core of its own.
    /// The link takes as long as one of 1 Gbit/s.
    fn run_until(
        &mut self,
        state: SystemState,
        mut advance_master: impl FnMut(Duration, &mut Engine) -> Duration,
    ) -> anyhow::Result<()> {
        let limit = self.now + Duration::from_secs(60);
        while self.master.status().system_state != state {
            anyhow::ensure!(self.now < limit, "the pair does not reach {state}");
            self.now = self.now.max(self.master.next_deadline().min(self.standby.next_deadline()).unwrap_or_default());
            self.now += advance_master(self.now, &mut self.master);
            let bytes = self.exchange();
            self.now += Duration::from_nanos(8 * bytes as u64);
        }
        Ok(())
    }

    /// Master to standby, acknowledgement, replay. Returns the bytes that the master sent.
    pub(super) fn exchange(&mut self) -> usize {
        let bytes = carry(self.now, &mut self.master, &mut self.standby);
        carry(self.now, &mut self.standby, &mut self.master);
        self.standby.advance(self.now);
        bytes
    }
}

/// Advances a master, and counts that as 10 µs.
pub(super) fn advance_briefly(now: Duration, master: &mut Engine) -> Duration {
    master.advance(now);
    Duration::from_micros(10)
}

fn carry(now: Duration, from: &mut Engine, to: &mut Engine) -> usize {
    let mut bytes = 0;
    while let Some(transmit) = from.poll_transmit(now) {
        bytes += transmit.bytes.len();
        for channel in transmit.channels {
            let _counted = to.handle_datagram(now, *channel, transmit.bytes);
        }
    }
    bytes
}
