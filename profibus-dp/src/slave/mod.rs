//! A DP slave with one interface or two.
//!
//! ```
//! use profibus_dp::slave::{OutputState, Slave, SlaveConfig};
//! use profibus_dp::{Line, Redundancy, Station};
//! # let (now, received) = (core::time::Duration::ZERO, [0x10, 0x05, 0x02, 0x49, 0x50, 0x16]);
//!
//! // Two bytes in and two bytes out, with an interface on each of two lines.
//! let mut slave = Slave::new(SlaveConfig::new(5, 0x4711, [0x31]).with_redundancy(Redundancy::System))?;
//! slave.inputs_mut().copy_from_slice(&[1, 2]);
//!
//! let mut port = slave.port(Line::B);
//! port.handle_bytes(now, &received);
//! port.advance(now);
//! assert_eq!(port.poll_transmit(now).unwrap().bytes, [0x10, 0x02, 0x05, 0x00, 0x07, 0x16]);
//! assert_eq!((slave.output_state(), slave.outputs()), (OutputState::Substituted, &[0, 0][..]));
//! # Ok::<(), profibus_dp::ConfigError>(())
//! ```

mod acyclic;
mod changeover;
mod config;
mod image;
mod interface;
mod report;
mod services;
mod startup;

pub use acyclic::{RecordAccess, RecordRequest};
pub use config::{Check, SlaveConfig};
pub use image::OutputState;
pub use interface::SlaveState;
pub use report::Severity;

use crate::events::Events;
use crate::receiver::Receiver;
use crate::wire::{IoLengths, MAX_FRAME};
use crate::{ConfigError, Line, Redundancy, Station, Transmit};
use alloc::{boxed::Box, vec::Vec};
use core::time::Duration;
use interface::Interface;

const MAX_EVENTS: usize = 64;
/// No host pauses this long inside a telegram that is still worth an answer.
const LONG_PAUSE: Duration = Duration::from_millis(250);

/// Something that happened in a slave.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Event {
    /// An interface has a new state.
    State(Line, SlaveState),
    /// An interface has refused parameters.
    ParametersRefused(Line),
    /// An interface has refused a configuration.
    ConfigurationRefused(Line),
    /// An interface's master fell silent.
    WatchdogExpired(Line),
    /// The primary role has moved.
    Primary(Option<Line>),
    /// The outputs have a new state.
    Outputs(OutputState),
    /// A master has changed the address. Store it, if it is to last.
    #[non_exhaustive]
    AddressChanged {
        /// The new address.
        address: u8,
        /// Whether it may be changed again.
        changeable: bool,
    },
    /// [`Slave::poll_record`] has a request.
    RecordRequested,
}

/// A slave. As a [`Station`] it is all its interfaces on line A; [`Slave::port`] gives the one on either line.
#[derive(Debug)]
pub struct Slave {
    config: SlaveConfig,
    check: Box<dyn Check>,
    receivers: [Receiver; 2],
    interfaces: [Interface; 2],
    roles: changeover::Roles,
    image: image::Image,
    report: report::Report,
    acyclic: acyclic::Acyclic,
    parameters: Vec<u8>,
    scratch: Vec<u8>,
    events: Events<Event>,
    announced_outputs: OutputState,
}

impl Slave {
    /// A slave that waits for its parameters.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(config: SlaveConfig) -> Result<Self, ConfigError> {
        config.validate()?;
        let offset = if config.redundancy == Redundancy::Flying { crate::station::FLYING_OFFSET } else { 0 };
        Ok(Self {
            check: Box::new(config::DefaultCheck),
            receivers: Line::BOTH.map(|_| Receiver::new(config.baud_rate, LONG_PAUSE)),
            interfaces: [config.address, config.address + offset].map(Interface::new),
            roles: changeover::Roles::new(config.output_hold_time),
            image: image::Image::new(IoLengths::checked(&config.configuration)?, config.substitute_outputs.clone()),
            report: report::Report::default(),
            acyclic: acyclic::Acyclic::default(),
            parameters: Vec::new(),
            scratch: Vec::with_capacity(MAX_FRAME),
            events: Events::new(MAX_EVENTS),
            announced_outputs: OutputState::Substituted,
            config,
        })
    }

    /// Lets the device judge parameters and configurations.
    pub fn with_check(self, check: impl Check + 'static) -> Self {
        Self { check: Box::new(check), ..self }
    }

    /// One interface, for a driver. Port B of a plain slave is silent.
    pub fn port(&mut self, line: Line) -> Port<'_> {
        Port { slave: self, line }
    }

    /// The settings, with the address and configuration that are in force.
    pub fn config(&self) -> &SlaveConfig {
        &self.config
    }

    /// What the slave sends to the master.
    pub fn inputs(&self) -> &[u8] {
        &self.image.inputs
    }

    /// The same, to change it.
    pub fn inputs_mut(&mut self) -> &mut [u8] {
        &mut self.image.inputs
    }

    /// What the process is to get, whether live, held or substituted.
    pub fn outputs(&self) -> &[u8] {
        &self.image.outputs
    }

    /// Which of the three that is.
    pub fn output_state(&self) -> OutputState {
        self.image.state
    }

    /// The line whose outputs were last accepted; `None` before the first.
    pub fn output_source(&self) -> Option<Line> {
        self.image.source
    }

    /// The state of an interface.
    pub fn state(&self, line: Line) -> SlaveState {
        self.interfaces[line.index()].state()
    }

    /// The user parameters that were last accepted, without any PrmCmd block.
    pub fn parameters(&self) -> &[u8] {
        &self.parameters
    }

    /// The next event. The last 64 are kept.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    /// How many events were not polled in time.
    pub fn lost_events(&self) -> u64 {
        self.events.lost
    }

    fn is_redundant(&self) -> bool {
        self.config.redundancy != Redundancy::None
    }

    fn is_flying(&self) -> bool {
        self.config.redundancy == Redundancy::Flying
    }

    fn lines_on_a(&self) -> &'static [Line] {
        &Line::BOTH[..if self.is_flying() { 2 } else { 1 }]
    }

    fn receive(&mut self, now: Duration, line: Line, bytes: &[u8]) {
        // Outputs that come after the watchdog's end must find the interface closed.
        self.advance(now);
        if bytes.is_empty() || self.interfaces[line.index()].defective || line == Line::B && !self.is_redundant() {
            return;
        }
        let mut receiver = self.receivers[line.index()].take();
        receiver.feed(now, bytes, |frame| self.handle_frame(now, line, frame));
        if receiver.is_inside_frame() {
            self.interfaces[line.index()].reply_due = None;
        }
        self.receivers[line.index()] = receiver;
        self.announce_outputs();
    }

    fn announce_outputs(&mut self) {
        if core::mem::replace(&mut self.announced_outputs, self.image.state) != self.image.state {
            self.events.push(Event::Outputs(self.image.state));
        }
    }

    fn transmit(&mut self, now: Duration, lines: &[Line]) -> Option<Transmit<'_>> {
        let line =
            lines.iter().find(|line| self.interfaces[line.index()].reply_due.take_if(|due| *due <= now).is_some())?;
        Some(Transmit::new(&self.interfaces[line.index()].reply))
    }

    pub(crate) fn deadline(&self, lines: &[Line]) -> Option<Duration> {
        let [first, second] = self.interfaces.each_ref().map(Interface::watchdog_deadline);
        let replies = lines.iter().map(|line| self.interfaces[line.index()].reply_due);
        replies.chain([first, second, self.image.hold_until, self.roles.turn_ends]).flatten().min()
    }
}

impl Station for Slave {
    fn handle_bytes(&mut self, now: Duration, bytes: &[u8]) {
        self.lines_on_a().iter().for_each(|&line| self.receive(now, line, bytes));
    }

    fn advance(&mut self, now: Duration) {
        for line in Line::BOTH {
            if self.interfaces[line.index()].watchdog_deadline().is_some_and(|deadline| deadline <= now) {
                self.events.push(Event::WatchdogExpired(line));
                self.fail(now, line);
            }
        }
        if self.image.hold_until.is_some_and(|deadline| deadline <= now) {
            self.image.substitute();
            self.roles_changed();
        }
        self.take_turns(now);
        self.announce_outputs();
    }

    fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        self.transmit(now, self.lines_on_a())
    }

    fn next_deadline(&self) -> Option<Duration> {
        self.deadline(self.lines_on_a())
    }
}

/// One interface of a [`Slave`].
#[derive(Debug)]
pub struct Port<'a> {
    slave: &'a mut Slave,
    line: Line,
}

impl Station for Port<'_> {
    fn handle_bytes(&mut self, now: Duration, bytes: &[u8]) {
        self.slave.receive(now, self.line, bytes);
    }

    fn advance(&mut self, now: Duration) {
        self.slave.advance(now);
    }

    fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        self.slave.transmit(now, &[self.line])
    }

    fn next_deadline(&self) -> Option<Duration> {
        self.slave.deadline(&[self.line])
    }
}
