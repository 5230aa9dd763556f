//! The IO device: plain, S2, or R1 with two interfaces.

mod alarms;
mod ar;
mod commissioning;
mod config;
mod connect;
mod events;
mod exchange;
mod process;
mod proposal;
mod records;
mod standard_records;
mod store;

#[doc(no_inline)]
pub use crate::wire::block::{AlarmNotification, ExtendedDiagnosis, Item};
pub use config::DeviceConfig;
pub use events::{DeviceStatus, Event, Initiator, OutputState, ResetScope};

use crate::model::Images;
use crate::stack::interface::{Incoming, Interface, Peer, StationRole};
use crate::stack::rpc_server::Server;
use crate::stack::{Events, NEVER, Nanos, deadline, nanos};
use crate::wire::block::Block;
use crate::wire::rpc::{self, Packet, operation};
use crate::{Address, ConfigError, Counters, Identity, Status};
use alloc::collections::{BTreeMap, VecDeque};
use alloc::{boxed::Box, vec::Vec};
use ar::Ar;
use core::time::Duration;
use records::WriteCheck;
use store::Store;

/// How many callers' last calls each interface remembers.
const MAX_ACTIVITIES: usize = 16;

#[derive(Debug)]
struct Head {
    interface: Interface,
    server: Server,
}

/// A frame to send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit<'a> {
    /// The index of the interface to send it on.
    pub interface: usize,
    /// The Ethernet frame.
    pub bytes: &'a [u8],
}

/// An IO device. It does no I/O and reads no clock.
///
/// Pass in every frame that arrives with [`handle_frame`](Self::handle_frame), then send what
/// [`poll_transmit`](Self::poll_transmit) gives, and come back by [`next_deadline`](Self::next_deadline). `now` counts
/// from any origin, and time that goes back stands still. Interfaces are numbered from 0, in the order of
/// [`DeviceConfig::interfaces`].
#[derive(Debug)]
pub struct Device {
    config: DeviceConfig,
    now: Nanos,
    /// No timer is due before this.
    timers_due: Nanos,
    heads: Vec<Head>,
    ars: Vec<Ar>,
    /// The ID of the AR whose outputs count.
    primary: Option<u64>,
    /// Sets of AR numbers: those that have been primary, and those of them that another has followed.
    have_been_primary: u8,
    deposed: u8,
    hold: Option<exchange::Hold>,
    images: Images,
    output_state: OutputState,
    source: Option<Initiator>,
    records: Store,
    write_check: WriteCheck,
    /// The set and the configuration whose parameters are in force.
    applied_config: Option<(u64, u64)>,
    /// By submodule, channel, error type and extended type.
    diagnosis: BTreeMap<(Address, u16, u16, u16), ExtendedDiagnosis>,
    /// By priority.
    alarms: [VecDeque<alarms::Queued>; 2],
    events: Events<Event>,
    random: fastrand::Rng,
    /// Numbers ARs and alarms.
    serial: u64,
}

impl Device {
    /// A device that waits for a controller, with its outputs substituted. `seed` should differ at each start.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(mut config: DeviceConfig, seed: u64) -> Result<Self, ConfigError> {
        config.validate()?;
        let mut random = fastrand::Rng::with_seed(seed);
        let mut images = Images::new(&config.submodules);
        images.inputs_good.fill(true);
        config.substitute_outputs.resize(images.outputs.len(), 0);
        images.outputs.clone_from(&config.substitute_outputs);
        let head = |identity: &Identity| Head {
            interface: Interface::new(identity.clone(), StationRole::Device),
            server: Server::new(rpc::DEVICE_INTERFACE, random.u32(1..), MAX_ACTIVITIES),
        };
        Ok(Self {
            now: 0,
            timers_due: NEVER,
            heads: config.interfaces.iter().map(head).collect(),
            ars: Vec::new(),
            primary: None,
            have_been_primary: 0,
            deposed: 0,
            hold: None,
            images,
            output_state: OutputState::Substituted,
            source: None,
            records: Store::initial(&config.submodules)?,
            write_check: WriteCheck(Box::new(|_, _, _| Ok(()))),
            applied_config: None,
            diagnosis: BTreeMap::new(),
            alarms: Default::default(),
            events: Events::new(),
            serial: random.u16(..).into(),
            random,
            config,
        })
    }

    /// Takes an Ethernet frame that came on the interface with that index. One that is bad or unexpected gets the
    /// protocol's error, or changes nothing but a counter.
    pub fn handle_frame(&mut self, now: Duration, interface: usize, frame: &[u8]) {
        self.advance(now);
        let Some(head) = self.heads.get_mut(interface) else { return };
        let taken = if let Some((source, frame)) = head.interface.cyclic(frame) {
            self.receive_cyclic(interface, source, &frame)
        } else {
            let Some(incoming) = head.interface.acyclic(self.now, frame) else { return };
            self.review();
            match incoming {
                Incoming::Alarm(source, pdu) => self.receive_alarm(interface, source, pdu),
                Incoming::Dcp(_, pdu) if pdu.is_response() => false,
                Incoming::Dcp(source, pdu) => return self.serve_dcp(interface, source, &pdu),
                Incoming::Rpc(peer, payload) => return self.receive_rpc(interface, peer, &payload),
            }
        };
        self.heads[interface].interface.counters.unexpected += u64::from(!taken);
    }

    fn receive_rpc(&mut self, interface: usize, peer: Peer, payload: &[u8]) {
        let head = &mut self.heads[interface];
        let Ok(packet) = Packet::decode(payload) else {
            head.interface.counters.malformed += 1;
            return;
        };
        let is_caller = |ar: &Ar| ar.initiator.interface == interface && ar.client.activity() == packet.header.activity;
        if let Some(at) = self.ars.iter().position(is_caller) {
            let client = &mut self.ars[at].client;
            let listening = client.peer;
            let answer = client.receive(self.now, &mut head.interface, peer, &packet);
            // A controller may answer from any port, but takes calls on one.
            client.peer = listening;
            if let Some((status, _)) = answer {
                self.take_ready_answer(at, status);
            }
            return;
        }
        let Some(request) = head.server.receive(&mut head.interface, peer, &packet) else { return };
        let done = |blocks: Vec<Block>| (Status::OK, Block::join(&blocks));
        let answer = match request.header.operation {
            operation::CONNECT => self.connect(interface, &request).map(done),
            operation::CONTROL | operation::RELEASE => self.control(interface, &request).map(done),
            operation::WRITE => self.write(interface, &request),
            _ => self.read(interface, &request),
        };
        let (status, content) = answer.unwrap_or_else(|status| (status, Vec::new()));
        let head = &mut self.heads[interface];
        head.server.respond(&mut head.interface, &request, status, content);
    }

    /// Has every deadline worked out again, after something that may have brought one forward.
    fn review(&mut self) {
        self.timers_due = 0;
    }

    /// Runs the timers. [`handle_frame`](Self::handle_frame) and [`poll_transmit`](Self::poll_transmit) do so too.
    pub fn advance(&mut self, now: Duration) {
        self.now = self.now.max(nanos(now));
        if self.now < self.timers_due {
            return;
        }
        for at in (0..self.ars.len()).rev() {
            let ar = &mut self.ars[at];
            if let Err(reason) = ar.advance(self.now, &mut self.heads[ar.initiator.interface].interface) {
                self.end(at, reason, true);
            }
        }
        self.supervise_hold();
        self.dispatch_alarms();
        self.timers_due = self.ars.iter().map(Ar::due).fold(self.hold.map_or(NEVER, |hold| hold.until), Nanos::min);
    }

    /// The next frame to send. Call it until it gives none.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        self.advance(now);
        let now = self.now;
        if let Some(at) = self.ars.iter().position(|ar| ar.io.as_ref().is_some_and(|io| io.provider.due <= now)) {
            return Some(Transmit { interface: self.ars[at].initiator.interface, bytes: self.transmit_cyclic(at)? });
        }
        let mut heads = self.heads.iter_mut().enumerate();
        heads.find_map(|(interface, head)| Some(Transmit { interface, bytes: head.interface.transmit(now)? }))
    }

    /// When to call [`poll_transmit`](Self::poll_transmit) again at the latest. It may be in the past. There always
    /// is one, since the device announces itself every five seconds.
    pub fn next_deadline(&self) -> Option<Duration> {
        let cyclic = self.ars.iter().filter_map(|ar| ar.io.as_ref()).map(|io| io.provider.due);
        let acyclic = self.heads.iter().map(|head| head.interface.due());
        deadline(cyclic.chain(acyclic).fold(self.timers_due, Nanos::min))
    }

    /// The next event. Beyond 4,096 that wait, events are only counted, as [`Counters::lost_events`].
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    /// Ends every AR of an interface at once, as when its link or its head has failed.
    pub fn abort(&mut self, now: Duration, interface: usize) {
        self.advance(now);
        while let Some(at) = self.ars.iter().position(|ar| ar.initiator.interface == interface) {
            self.end(at, Status::ABORT_REQUESTED, true);
        }
    }

    /// Who drives the outputs, and how.
    pub fn status(&self) -> DeviceStatus {
        DeviceStatus {
            outputs: self.output_state,
            source: self.source,
            primary: self.ars.iter().find(|ar| Some(ar.id) == self.primary).map(|ar| ar.initiator),
            connections: self.ars.iter().filter(|ar| ar.up).count(),
        }
    }

    /// The present name and addresses of an interface.
    pub fn identity(&self, interface: usize) -> Option<&Identity> {
        self.heads.get(interface).map(|head| head.interface.identity())
    }

    /// What it has passed over, on all interfaces together.
    pub fn counters(&self) -> Counters {
        let sum = |count: fn(&Counters) -> u64| self.heads.iter().map(|head| count(&head.interface.totals())).sum();
        Counters {
            malformed: sum(|counters| counters.malformed),
            unexpected: sum(|counters| counters.unexpected),
            refused: sum(|counters| counters.refused),
            lost_frames: sum(|counters| counters.lost_frames),
            lost_events: self.events.lost,
        }
    }
}
