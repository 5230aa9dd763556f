//! The node that tests the ring, and blocks one of its ports while the ring is whole.

use super::node::{Node, after};
use super::{Link, RingConfig, RingPort, Switch, Transmit};
use crate::stack::{Events, MILLISECOND, NEVER, Nanos, deadline, nanos};
use crate::wire::mrp::{Test, TopologyChange, Value};
use crate::{ConfigError, Counters, Mac};
use core::time::Duration;

/// How often a topology change is repeated.
const REPEATS: u16 = 3;

/// Something that a manager has noticed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Event {
    /// The ring is whole, and so redundant.
    RingClosed,
    /// The ring is broken.
    RingOpened,
    /// Another manager is in the ring, which must have only one. Reported at most every ten seconds.
    OtherManager(Mac),
}

/// The media redundancy manager. It does no I/O and reads no clock.
#[derive(Debug)]
pub struct Manager<S> {
    node: Node<S>,
    secondary_forwards: bool,
    /// Its own test frames come back.
    closed: bool,
    missed_tests: u8,
    transitions: u16,
    test_due: Nanos,
    /// The next test has been brought forward already.
    hurried: bool,
    announcements_left: u16,
    announcement_due: Nanos,
    next_complaint: Nanos,
    events: Events<Event>,
}

impl<S: Switch> Manager<S> {
    /// Blocks both ports.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(config: RingConfig, switch: S) -> Result<Self, ConfigError> {
        Ok(Self {
            node: Node::new(config, switch)?,
            secondary_forwards: false,
            closed: false,
            missed_tests: 0,
            transitions: 0,
            test_due: NEVER,
            hurried: false,
            announcements_left: 0,
            announcement_due: NEVER,
            next_complaint: 0,
            events: Events::new(),
        })
    }

    /// Takes the state of a port's link.
    pub fn handle_link(&mut self, now: Duration, port: RingPort, link: Link) {
        let up = link == Link::Up;
        let (now, carried_traffic) = (nanos(now), self.secondary_forwards || port == self.node.primary);
        if !self.node.change_link(port, up) {
            return;
        }
        (self.secondary_forwards, self.missed_tests) = (false, 0);
        self.set_closed(false);
        self.test(now);
        if !up && carried_traffic {
            self.announce(now, REPEATS);
        }
    }

    /// Takes an Ethernet frame from a ring port. Any that is not MRP is passed over.
    pub fn handle_frame(&mut self, now: Duration, _port: RingPort, frame: &[u8]) {
        let now = nanos(now);
        match self.node.receive(frame) {
            Some(Value::Test(test)) if test.manager == self.node.config.mac && self.node.links_up() == 2 => {
                self.missed_tests = 0;
                if !self.closed {
                    self.node.set_secondary_forwarding(false);
                    self.secondary_forwards = false;
                    self.set_closed(true);
                    self.test(now);
                    self.announce(now, REPEATS);
                }
            }
            Some(Value::Test(test)) if test.manager != self.node.config.mac && self.next_complaint <= now => {
                self.next_complaint = after(now, 10_000);
                self.events.push(Event::OtherManager(test.manager));
            }
            // A client's word only hastens the tests, so that a stale or false report opens nothing.
            Some(Value::LinkDown(_) | Value::LinkUp(_)) if !self.hurried => {
                self.test(now);
                (self.test_due, self.hurried) = (self.test_due.min(after(now, self.node.timers.short_test)), true);
            }
            _ => {}
        }
    }

    /// Runs the timers. [`poll_transmit`](Self::poll_transmit) does so too.
    pub fn advance(&mut self, now: Duration) {
        let now = nanos(now);
        if self.test_due <= now {
            let opens = self.missed_tests >= self.node.timers.missed_tests
                && !self.secondary_forwards
                && self.node.links_up() == 2;
            if opens {
                self.node.set_secondary_forwarding(true);
                self.secondary_forwards = true;
                self.set_closed(false);
            }
            (self.missed_tests, self.hurried) = (self.missed_tests.saturating_add(1), false);
            self.test(now);
            if opens {
                self.announce(now, REPEATS);
            }
        }
        if self.announcement_due <= now {
            self.announce(now, self.announcements_left);
        }
        self.node.flush_if_due(now);
    }

    fn set_closed(&mut self, closed: bool) {
        if core::mem::replace(&mut self.closed, closed) != closed {
            self.transitions = self.transitions.wrapping_add((!closed).into());
            self.events.push(if closed { Event::RingClosed } else { Event::RingOpened });
        }
    }

    fn test(&mut self, now: Nanos) {
        for (port_role, port) in [(0, self.node.primary), (1, self.node.primary.other())] {
            let RingConfig { priority, mac: manager, .. } = self.node.config;
            let (ring_state, transitions, timestamp) =
                (self.closed.into(), self.transitions, (now / MILLISECOND) as u32);
            self.node
                .send(port, Value::Test(Test { priority, manager, port_role, ring_state, transitions, timestamp }));
        }
        self.test_due = if self.node.links_up() == 0 { NEVER } else { after(now, self.node.timers.test) };
    }

    /// The announcements count down, so that all nodes forget their addresses at one moment.
    fn announce(&mut self, now: Nanos, repeats: u16) {
        let (RingConfig { priority, mac: manager, .. }, pause) =
            (self.node.config.clone(), self.node.timers.topology_change);
        let interval = repeats * pause;
        for port in [RingPort::First, RingPort::Second] {
            self.node.send(port, Value::TopologyChange(TopologyChange { priority, manager, interval }));
        }
        self.node.flush_due = after(now, interval);
        self.announcements_left = repeats.saturating_sub(1);
        self.announcement_due = if repeats == 0 { NEVER } else { after(now, pause) };
    }

    /// The next frame to send. Call it until it gives none.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        self.advance(now);
        self.node.transmit()
    }

    /// When to call [`poll_transmit`](Self::poll_transmit) again at the latest. It may be in the past, and is absent
    /// while nothing is due.
    pub fn next_deadline(&self) -> Option<Duration> {
        deadline(self.test_due.min(self.announcement_due).min(self.node.due()))
    }

    /// The next event. Beyond 4,096 that wait, events are only counted, as [`Counters::lost_events`].
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    /// Whether the ring is whole.
    pub fn is_ring_closed(&self) -> bool {
        self.closed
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
        Counters { lost_events: self.events.lost, ..self.node.counters() }
    }
}
