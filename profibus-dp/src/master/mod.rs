//! A class 1 master.
//!
//! One CPU of a redundant pair, on a line of its own, does this in each of its cycles:
//!
//! ```
//! use core::time::Duration;
//! use profibus_dp::master::{Master, MasterConfig, Mode, SlaveSetup};
//! use profibus_dp::{Redundancy, Role};
//!
//! let ms = Duration::from_millis;
//! let mut master = Master::new(MasterConfig::for_datagrams(1, ms(60)))?;
//! let slave = SlaveSetup::new(5, 0x4711, [0x31]).with_watchdog(ms(250));
//! master.add_slave(slave.with_redundancy(Redundancy::System, ms(250)))?;
//! master.set_mode(Mode::Operate);
//!
//! master.set_outputs(5, &[1, 2])?;
//! master.set_role(5, Role::Primary)?;
//! // link.poll(now, &mut master)?;
//! assert_eq!(master.inputs(5), None, "the slave has not answered yet");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod acyclic;
mod claim;
mod config;
mod connection;
mod cycle;
mod line;
mod pair;
mod replies;
mod ring;
mod slaves;
mod status;

pub use config::{Access, MasterConfig, SlaveSetup};
pub use pair::LinePair;
pub use status::{Event, Fault, Mode, RecordError, SlaveStatus};

use crate::events::Events;
use crate::receiver::Receiver;
use crate::wire::{BROADCAST, Control, ControlCommand, GlobalControl, MAX_FRAME, StationKind};
use crate::{ConfigError, RequestError};
use alloc::{boxed::Box, vec::Vec};
use core::time::Duration;

const MAX_EVENTS: usize = 512;
const ADDRESSES: usize = BROADCAST as usize;

/// A master, which a driver runs as a [`Station`](crate::Station). It starts in [`Mode::Stop`].
#[derive(Debug)]
pub struct Master {
    config: MasterConfig,
    mode: Mode,
    /// By address.
    slaves: Vec<Option<Box<connection::Connection>>>,
    live: [Option<StationKind>; ADDRESSES],
    ring: ring::Ring,
    cycle: cycle::Cycle,
    receiver: Receiver,
    transmit: Vec<u8>,
    pending: Option<line::Pending>,
    /// When, whom and what to answer.
    answer: Option<(Duration, u8, Control)>,
    last_call: Option<Duration>,
    last_activity: Duration,
    idle_until: Duration,
    /// No slave's silence runs out before this.
    supervise_at: Option<Duration>,
    duplicate_reported: bool,
    retries: u64,
    events: Events<Event>,
}

impl Master {
    /// A master without slaves.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(config: MasterConfig) -> Result<Self, ConfigError> {
        config.validate()?;
        let rate = config.timing.baud_rate;
        Ok(Self {
            mode: Mode::Stop,
            slaves: (0..ADDRESSES).map(|_| None).collect(),
            live: [None; ADDRESSES],
            ring: ring::Ring::new(config.address, config.timing),
            cycle: cycle::Cycle::new(),
            receiver: Receiver::new(
                (config.access != Access::Datagrams).then_some(rate),
                rate.time_of(config.timing.slot_time - 1),
            ),
            transmit: Vec::with_capacity(MAX_FRAME),
            pending: None,
            answer: None,
            last_call: None,
            last_activity: Duration::ZERO,
            idle_until: Duration::ZERO,
            supervise_at: None,
            duplicate_reported: false,
            retries: 0,
            events: Events::new(MAX_EVENTS),
            config,
        })
    }

    /// The settings.
    pub fn config(&self) -> &MasterConfig {
        &self.config
    }

    /// The mode.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Changes the mode, and tells the slaves with the next telegram.
    pub fn set_mode(&mut self, mode: Mode) {
        if core::mem::replace(&mut self.mode, mode) == mode {
            return;
        }
        self.cycle.mode_changed = true;
        if mode == Mode::Stop {
            for slave in self.slaves.iter_mut().flatten() {
                slave.release();
                slave.announce(&mut self.events);
            }
        }
    }

    /// Sends Sync, Freeze or their opposites to these groups (0 for all), after the next whole round of the slaves.
    /// So a Sync puts into force the outputs that were set before this call. The Clear bit follows the mode.
    ///
    /// # Errors
    /// If 16 are waiting.
    pub fn global_control(&mut self, command: ControlCommand, groups: u8) -> Result<(), RequestError> {
        if self.cycle.controls.len() == cycle::MAX_CONTROLS {
            return Err(RequestError::QueueFull { limit: cycle::MAX_CONTROLS });
        }
        self.cycle
            .controls
            .push_back(GlobalControl { command: command & (ControlCommand::all() - ControlCommand::CLEAR), groups });
        Ok(())
    }

    /// Asks every address who is there, one in each round, and ends with [`Event::ScanFinished`].
    pub fn scan(&mut self) {
        self.cycle.next_to_scan = Some(0);
    }

    /// The other stations that were last heard, by address. Only a [scan](Self::scan) asks them all.
    pub fn live_list(&self) -> impl Iterator<Item = (u8, StationKind)> {
        (0..BROADCAST).filter_map(|address| match self.ring.masters & 1 << address {
            0 => Some((address, self.live[usize::from(address)]?)),
            _ => Some((address, StationKind::MASTER_IN_RING)),
        })
    }

    /// Whether it is in the token ring, or needs none.
    pub fn is_on_line(&self) -> bool {
        self.config.access != Access::TokenRing || self.ring.is_member()
    }

    /// How many rounds of the slaves it has completed.
    pub fn cycles(&self) -> u64 {
        self.cycle.completed
    }

    /// How many requests it has had to repeat: a measure of the line's quality.
    pub fn retries(&self) -> u64 {
        self.retries
    }

    /// The next event. The last 512 are kept; alarms and records wait elsewhere, and are not lost with their events.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    /// How many events were not polled in time.
    pub fn lost_events(&self) -> u64 {
        self.events.lost
    }
}
