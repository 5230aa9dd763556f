//! The IO controller: connects to up to 256 devices, and keeps them connected.

mod application;
mod ar;
mod calls;
mod claim;
mod config;
mod differences;
mod events;
mod exchange;
mod layout;
mod records;
mod request;
mod search;
mod station;

pub use config::{ConnectionConfig, ControllerConfig, Redundancy};
pub use differences::{Difference, DifferenceKind};
pub use events::{ConnectionStatus, DeviceHandle, Event, Mode, RequestId, Role};

use crate::stack::interface::{Incoming, Interface, StationRole};
use crate::stack::{Events, NEVER, Nanos, deadline, nanos};
use crate::wire::cyclic::DataStatus;
use crate::wire::rpc::Packet;
use crate::{ConfigError, Counters, Identity};
use alloc::{collections::BTreeMap, vec::Vec};
use core::{net::Ipv4Addr, time::Duration};
use exchange::Heard;
use station::Station;

/// What every device's state machine works with.
#[derive(Debug)]
struct Context {
    now: Nanos,
    /// No timer is due before this.
    timers_due: Nanos,
    interface: Interface,
    events: Events<Event>,
    random: fastrand::Rng,
    retry_interval: Nanos,
    first_frame_id: u16,
    boot_time: u32,
}

impl Context {
    /// Has every deadline worked out again, after a call of the application that may have brought one forward.
    fn review(&mut self) {
        self.timers_due = self.timers_due.min(self.now);
    }
}

/// A frame to send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit<'a> {
    /// The Ethernet frame.
    pub bytes: &'a [u8],
}

/// An IO controller on one interface. It does no I/O and reads no clock.
///
/// Pass in every frame that arrives with [`handle_frame`](Self::handle_frame), then send what
/// [`poll_transmit`](Self::poll_transmit) gives, and come back by [`next_deadline`](Self::next_deadline). `now` counts
/// from any origin, and time that goes back stands still.
#[derive(Debug)]
pub struct Controller {
    context: Context,
    stations: Vec<Option<Station>>,
    /// Their indexes.
    by_ip: BTreeMap<Ipv4Addr, usize>,
    running: DataStatus,
    /// No cyclic frame is due before this.
    cyclic_due: Nanos,
    /// How far the present pass over the stations has come, and the earliest frame that it has left behind.
    cursor: usize,
    due_behind_cursor: Nanos,
    /// When the application was last here; absent before the first time.
    last_call: Option<Nanos>,
    /// Numbers handles and requests.
    serial: u64,
}

impl Controller {
    /// A controller in RUN with no devices. `seed` should differ at each start.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(config: ControllerConfig, seed: u64) -> Result<Self, ConfigError> {
        config.validate()?;
        let mut random = fastrand::Rng::with_seed(seed);
        let context = Context {
            now: 0,
            timers_due: 0,
            interface: Interface::new(config.identity, StationRole::Controller),
            events: Events::new(),
            retry_interval: nanos(config.retry_interval),
            first_frame_id: if config.legacy_frame_ids { 0xC000 } else { 0x8000 },
            boot_time: random.u32(1..),
            random,
        };
        Ok(Self {
            context,
            stations: Vec::new(),
            by_ip: BTreeMap::new(),
            running: DataStatus::RUN,
            cyclic_due: NEVER,
            cursor: 0,
            due_behind_cursor: NEVER,
            last_call: None,
            serial: 0,
        })
    }

    /// Takes an Ethernet frame. One that is bad or unexpected changes nothing but a counter.
    pub fn handle_frame(&mut self, now: Duration, frame: &[u8]) {
        self.advance(now);
        let context = &mut self.context;
        let Some((source, frame)) = context.interface.cyclic(frame) else { return self.handle_acyclic(frame) };
        let index = owner(context, frame.frame_id);
        let station = self.stations.get_mut(index).and_then(Option::as_mut);
        match station.map_or(Heard::Unexpected, |station| station.receive_cyclic(context, source, &frame)) {
            Heard::Data => {}
            Heard::News => self.attend(index, |_, _| {}),
            Heard::Unexpected => context.interface.counters.unexpected += 1,
        }
    }

    fn handle_acyclic(&mut self, frame: &[u8]) {
        let context = &mut self.context;
        match context.interface.acyclic(context.now, frame) {
            None => {}
            Some(Incoming::Alarm(source, pdu)) => {
                let index = owner(context, pdu.header.destination);
                self.attend(index, |station, context| station.receive_alarm(context, source, pdu));
            }
            Some(Incoming::Dcp(_, pdu)) if !pdu.is_response() => context.interface.counters.unexpected += 1,
            Some(Incoming::Dcp(mac, pdu)) => match pdu.xid as u16 {
                search::DISCOVERY | search::COMMISSIONING if context.events.is_crowded() => context.events.lost += 1,
                search::DISCOVERY => context.events.push(Event::Discovered(search::identity(mac, &pdu))),
                search::COMMISSIONING => {
                    context.events.push(Event::Commissioned { mac, accepted: search::is_accepted(&pdu) });
                }
                index => self.attend(index.into(), |station, context| station.receive_dcp(context, mac, &pdu)),
            },
            Some(Incoming::Rpc(peer, payload)) => match (Packet::decode(&payload), self.by_ip.get(peer.socket.ip())) {
                (Ok(packet), Some(&index)) => {
                    self.attend(index, |station, context| station.receive_rpc(context, peer, &packet));
                }
                (Ok(_), None) => context.interface.counters.unexpected += 1,
                (Err(_), _) => context.interface.counters.malformed += 1,
            },
        }
    }

    /// Lets one device act on a frame, and works out its deadlines alone. In a start-up or a switchover every device
    /// has news, and a pass over all of them for each would take quadratic time.
    #[cold]
    fn attend(&mut self, index: usize, act: impl FnOnce(&mut Station, &mut Context)) {
        let context = &mut self.context;
        let Some(station) = self.stations.get_mut(index).and_then(Option::as_mut) else {
            context.interface.counters.unexpected += 1;
            return;
        };
        act(station, context);
        station.advance(context, 0);
        context.timers_due = context.timers_due.min(station.due());
        let due = station.cyclic_due();
        (self.cyclic_due, self.due_behind_cursor) = (self.cyclic_due.min(due), self.due_behind_cursor.min(due));
    }

    /// Runs the timers. [`handle_frame`](Self::handle_frame) and [`poll_transmit`](Self::poll_transmit) do so too.
    #[inline]
    pub fn advance(&mut self, now: Duration) {
        self.context.now = self.context.now.max(nanos(now));
        if self.context.timers_due <= self.context.now {
            self.run_timers();
        }
        self.last_call = Some(self.context.now);
    }

    #[cold]
    fn run_timers(&mut self) {
        let context = &mut self.context;
        let expected = self.last_call.map_or(NEVER, |last| last.max(context.timers_due.min(self.cyclic_due)));
        let lateness = context.now.saturating_sub(expected);
        let (mut timers_due, mut cyclic_due) = (NEVER, NEVER);
        for station in self.stations.iter_mut().flatten() {
            station.advance(context, lateness);
            (timers_due, cyclic_due) = (timers_due.min(station.due()), cyclic_due.min(station.cyclic_due()));
        }
        (context.timers_due, self.cyclic_due) = (timers_due, cyclic_due);
        self.due_behind_cursor = self.due_behind_cursor.min(cyclic_due);
    }

    /// The next frame to send. Call it until it gives none.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        self.advance(now);
        let now = self.context.now;
        while self.cyclic_due <= now {
            let Some(slot) = self.stations.get(self.cursor) else {
                (self.cyclic_due, self.cursor) = (core::mem::replace(&mut self.due_behind_cursor, NEVER), 0);
                continue;
            };
            let due = slot.as_ref().map_or(NEVER, Station::cyclic_due);
            if due <= now {
                return self.stations[self.cursor]
                    .as_mut()?
                    .transmit_cyclic(now, self.running)
                    .map(|bytes| Transmit { bytes });
            }
            (self.due_behind_cursor, self.cursor) = (self.due_behind_cursor.min(due), self.cursor + 1);
        }
        self.context.interface.transmit(now).map(|bytes| Transmit { bytes })
    }

    /// When to call [`poll_transmit`](Self::poll_transmit) again at the latest. It may be in the past. There always
    /// is one, since the controller announces itself every five seconds.
    pub fn next_deadline(&self) -> Option<Duration> {
        deadline(self.context.timers_due.min(self.cyclic_due).min(self.context.interface.due()))
    }

    /// The next event. Take them in every cycle: while 2,048 wait, requests are refused and alarms go unanswered,
    /// which ends their AR. Beyond 4,096, events are only counted, as [`Counters::lost_events`].
    pub fn poll_event(&mut self) -> Option<Event> {
        self.context.events.pop()
    }

    /// Its name and addresses.
    pub fn identity(&self) -> &Identity {
        self.context.interface.identity()
    }

    /// What it has passed over.
    pub fn counters(&self) -> Counters {
        Counters { lost_events: self.context.events.lost, ..self.context.interface.totals() }
    }
}

/// The index of the device that an input frame ID belongs to, or one that no device has. An AR's alarm reference is
/// its input frame ID.
#[inline]
fn owner(context: &Context, frame_id: u16) -> usize {
    (frame_id.wrapping_sub(context.first_frame_id) / ar::FRAME_IDS_PER_DEVICE).into()
}
