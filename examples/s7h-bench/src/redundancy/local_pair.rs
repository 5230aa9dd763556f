//! Two engines in one thread, with no sockets.

use s7_redundancy::{Arbitration, Boot, Engine, Program, Rack, SystemState};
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
        pair.run_until(SystemState::Redundant, |now, master| {
            master.advance(now);
            Duration::from_micros(10)
        })?;
        Ok(pair)
    }

    /// `advance_master` returns the time that it took. The standby takes none, as if it had a core of its own.
    /// The link takes as long as one of 1 Gbit/s.
    pub(super) fn run_until(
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
