//! A node that reports its links, and keeps one that comes back blocked until the manager has blocked its own.

use super::node::{Node, after};
use super::{Link, RingConfig, RingPort, Switch, Transmit};
use crate::stack::{NEVER, Nanos, deadline, nanos};
use crate::wire::mrp::{LinkChange, Value};
use crate::{ConfigError, Counters};
use core::time::Duration;

/// How often a link change is repeated.
const REPEATS: u16 = 4;

/// A link change that the manager has not yet answered.
#[derive(Debug, Clone, Copy)]
struct Report {
    up: bool,
    repeats_left: u16,
    due: Nanos,
    /// The last test frame since the change said that the ring is closed.
    ring_closed: bool,
}

/// A media redundancy client. It does no I/O and reads no clock.
#[derive(Debug)]
pub struct Client<S> {
    node: Node<S>,
    report: Option<Report>,
}

impl<S: Switch> Client<S> {
    /// Blocks both ports.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(config: RingConfig, switch: S) -> Result<Self, ConfigError> {
        Ok(Self { node: Node::new(config, switch)?, report: None })
    }

    /// Takes the state of a port's link.
    pub fn handle_link(&mut self, now: Duration, port: RingPort, link: Link) {
        let up = link == Link::Up;
        if self.node.change_link(port, up) {
            self.report = None;
            if self.node.links_up() == 1 + usize::from(up) {
                self.send_report(nanos(now), Report { up, repeats_left: REPEATS, due: 0, ring_closed: false });
            }
        }
    }

    fn send_report(&mut self, now: Nanos, report: Report) {
        let pause = self.node.timers.link_change;
        let change = LinkChange {
            client: self.node.config.mac,
            port_role: 0,
            interval: report.repeats_left * pause,
            blocked: 1,
        };
        self.node.send(self.node.primary, if report.up { Value::LinkUp(change) } else { Value::LinkDown(change) });
        self.report = Some(Report { due: after(now, pause), ..report });
    }

    fn finish_report(&mut self) {
        if self.report.take().is_some_and(|report| report.up) {
            self.node.set_secondary_forwarding(true);
        }
    }

    /// Takes an Ethernet frame from a ring port. Any that is not MRP is passed over.
    pub fn handle_frame(&mut self, now: Duration, port: RingPort, frame: &[u8]) {
        let Some(message) = self.node.receive(frame) else { return };
        match (&message, &mut self.report) {
            // In a ring without a manager, nobody else would take it off.
            (Value::LinkUp(change) | Value::LinkDown(change), _) if change.client == self.node.config.mac => return,
            (Value::Test(test), Some(report)) => report.ring_closed = test.ring_state == 1,
            (Value::TopologyChange(change), report) => {
                self.node.flush_due = after(nanos(now), change.interval);
                // The change may still be about the break: to unblock on that would close a loop.
                if report.is_some_and(|report| !report.up || report.ring_closed) {
                    self.finish_report();
                }
            }
            _ => {}
        }
        if self.node.config.relay {
            self.node.enqueue(port.other(), Ok(frame.into()));
        }
    }

    /// Runs the timers. [`poll_transmit`](Self::poll_transmit) does so too.
    pub fn advance(&mut self, now: Duration) {
        let now = nanos(now);
        match self.report.filter(|report| report.due <= now) {
            Some(Report { repeats_left: 0, .. }) => self.finish_report(),
            Some(report) => self.send_report(now, Report { repeats_left: report.repeats_left - 1, ..report }),
            None => {}
        }
        self.node.flush_if_due(now);
    }

    /// The next frame to send. Call it until it gives none.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        self.advance(now);
        self.node.transmit()
    }

    /// When to call [`poll_transmit`](Self::poll_transmit) again at the latest. It may be in the past, and is absent
    /// while nothing is due.
    pub fn next_deadline(&self) -> Option<Duration> {
        deadline(self.report.map_or(NEVER, |report| report.due).min(self.node.due()))
    }

    /// The switch.
    pub fn switch(&self) -> &S {
        &self.node.switch
    }

    /// The same, to change it.
    pub fn switch_mut(&mut self) -> &mut S {
        &mut self.node.switch
    }

    /// What it has passed over.
    pub fn counters(&self) -> Counters {
        self.node.counters()
    }
}
