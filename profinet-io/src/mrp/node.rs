//! What manager and client share: the ports' roles and states, and frames in and out.

use super::{Profile, RingConfig, RingPort, Switch, Transmit};
use crate::stack::{MILLISECOND, NEVER, Nanos, Outbox};
use crate::wire::ethernet::{Header, MAX_FRAME, MRP};
use crate::wire::mrp::{CONTROL_ADDRESS, Common, Pdu, TEST_ADDRESS, Value};
use crate::{ConfigError, Counters, EncodeError};
use alloc::vec::Vec;

/// In milliseconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timers {
    pub(super) topology_change: u16,
    pub(super) short_test: u16,
    pub(super) test: u16,
    pub(super) missed_tests: u8,
    pub(super) link_change: u16,
}

pub(super) fn after(now: Nanos, milliseconds: u16) -> Nanos {
    now + u64::from(milliseconds) * MILLISECOND
}

#[derive(Debug)]
pub(super) struct Node<S> {
    pub(super) config: RingConfig,
    pub(super) timers: Timers,
    pub(super) switch: S,
    counters: Counters,
    /// The port whose link has been up longer. It always forwards.
    pub(super) primary: RingPort,
    pub(super) flush_due: Nanos,
    links: [bool; 2],
    sequence: u16,
    outbox: Outbox<RingPort>,
}

impl<S: Switch> Node<S> {
    pub(super) fn new(config: RingConfig, mut switch: S) -> Result<Self, ConfigError> {
        config.validate()?;
        let timers = match config.profile {
            Profile::Ms200 => {
                Timers { topology_change: 10, short_test: 10, test: 20, missed_tests: 3, link_change: 20 }
            }
            Profile::Ms500 => {
                Timers { topology_change: 20, short_test: 30, test: 50, missed_tests: 5, link_change: 100 }
            }
        };
        switch.set_forwarding(RingPort::First, false);
        switch.set_forwarding(RingPort::Second, false);
        Ok(Self {
            config,
            timers,
            switch,
            counters: Counters::default(),
            primary: RingPort::First,
            flush_due: NEVER,
            links: [false; 2],
            sequence: 0,
            outbox: Outbox::new(),
        })
    }

    pub(super) fn links_up(&self) -> usize {
        self.links.iter().filter(|up| **up).count()
    }

    /// Says whether that is a change. After one the secondary port is blocked, whichever it now is.
    pub(super) fn change_link(&mut self, port: RingPort, up: bool) -> bool {
        if core::mem::replace(&mut self.links[port as usize], up) == up {
            return false;
        }
        if !self.links[self.primary as usize] {
            self.primary = self.primary.other();
        }
        self.set_secondary_forwarding(false);
        self.switch.set_forwarding(self.primary, self.links[self.primary as usize]);
        true
    }

    pub(super) fn set_secondary_forwarding(&mut self, forwarding: bool) {
        self.switch.set_forwarding(self.primary.other(), forwarding);
    }

    pub(super) fn flush_if_due(&mut self, now: Nanos) {
        if self.flush_due <= now {
            self.flush_due = NEVER;
            self.switch.flush_addresses();
        }
    }

    /// The message of an MRP frame of this ring.
    pub(super) fn receive(&mut self, frame: &[u8]) -> Option<Value> {
        let (_, payload) = Header::decode(frame).ok().filter(|(header, _)| header.ether_type == MRP)?;
        let Some(pdu) = Pdu::decode(payload).ok().filter(|_| frame.len() <= MAX_FRAME) else {
            self.counters.malformed += 1;
            return None;
        };
        let domain = self.config.domain_uuid();
        let is_ours = pdu.tlvs.iter().any(|tlv| matches!(&tlv.value, Value::Common(common) if common.domain == domain));
        self.counters.unexpected += u64::from(!is_ours);
        pdu.tlvs.into_iter().next().filter(|_| is_ours).map(|tlv| tlv.value)
    }

    pub(super) fn send(&mut self, port: RingPort, message: Value) {
        self.sequence = self.sequence.wrapping_add(1);
        let destination = if matches!(message, Value::Test(_)) { TEST_ADDRESS } else { CONTROL_ADDRESS };
        let pdu = Pdu::new(message, Common { sequence: self.sequence, domain: self.config.domain_uuid() });
        let source = self.config.port_macs.map_or(self.config.mac, |macs| macs[port as usize]);
        let header = Header { destination, source, vlan: None, ether_type: MRP };
        self.enqueue(port, header.frame(|out| pdu.encode(out)));
    }

    pub(super) fn enqueue(&mut self, port: RingPort, frame: Result<Vec<u8>, EncodeError>) {
        if self.links[port as usize] {
            self.outbox.push(port, frame);
        }
    }

    pub(super) fn due(&self) -> Nanos {
        if self.outbox.is_empty() { self.flush_due } else { 0 }
    }

    pub(super) fn transmit(&mut self) -> Option<Transmit<'_>> {
        self.outbox.pop().map(|(port, bytes)| Transmit { port, bytes })
    }

    pub(super) fn counters(&self) -> Counters {
        Counters { lost_frames: self.outbox.lost, ..self.counters }
    }
}
