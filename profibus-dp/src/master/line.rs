//! The master on the line: pauses, timeouts, retries, and matching replies to requests.

use super::cycle::Work;
use super::replies::{Context, Reply};
use super::ring::Duty;
use super::{Access, Event, Master};
use crate::wire::{BROADCAST, Control, Frame, FrameCount, MAX_FRAME, Outcome, Sap, Service, Telegram};
use crate::{Redundancy, Station, Transmit};
use core::time::Duration;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Slave,
    Search,
    Scan,
}

/// A request that has no reply yet.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pending {
    address: u8,
    purpose: Purpose,
    retries: u8,
    /// `None` once it has passed, and a retry is due.
    deadline: Option<Duration>,
    /// Noise extends the deadline no further than this.
    latest: Duration,
}

impl Master {
    fn is_alone(&self) -> bool {
        self.config.access != Access::TokenRing
    }

    fn slot_time(&self) -> Duration {
        self.config.timing.baud_rate.time_of(self.config.timing.slot_time)
    }

    /// How long these bit times take on this medium.
    fn pause(&self, bits: u32) -> Duration {
        if self.config.access == Access::Datagrams {
            Duration::ZERO
        } else {
            self.config.timing.baud_rate.time_of(bits)
        }
    }

    fn length_of(&self, bytes: usize) -> Duration {
        self.pause(bytes as u32 * crate::timing::CHARACTER_BITS)
    }

    /// Notes the time of a call, and whether the master was frozen before it.
    fn tick(&mut self, now: Duration) {
        let is_late = |since: Duration, limit| now.saturating_sub(since) > limit;
        let limit = self.config.stall_limit;
        match self.last_call {
            None => self.last_activity = now,
            Some(last)
                if is_late(last, limit) && self.next_deadline().is_some_and(|deadline| is_late(deadline, limit)) =>
            {
                for slave in
                    self.slaves.iter_mut().flatten().filter(|slave| slave.setup.redundancy == Redundancy::System)
                {
                    slave.claim.suspended = slave.claim.wanted && !slave.leaving;
                }
                self.events.push(Event::Stalled);
                // Before a reply that has waited all that time can make a slave look alive.
                self.supervise(now);
            }
            Some(_) => {}
        }
        self.last_call = Some(now);
    }

    fn supervise(&mut self, now: Duration) {
        if self.supervise_at.is_none_or(|due| now < due) {
            return;
        }
        let mut context = Context { now, config: &self.config, events: &mut self.events };
        for slave in self.slaves.iter_mut().flatten() {
            if slave.silence_deadline().is_some_and(|deadline| deadline <= now) {
                slave.handle_silence(&mut context);
            }
        }
        self.supervise_at = self.slaves.iter().flatten().filter_map(|slave| slave.silence_deadline()).min();
    }

    fn handle_frame(&mut self, now: Duration, frame: Frame<'_>) {
        let own = self.config.address;
        match frame {
            Frame::ShortAck => self.handle_reply(now, None, Reply::SHORT),
            Frame::Token { source, .. } | Frame::Telegram(Telegram { source, .. }) if source == own => {
                self.hear_own_address()
            }
            Frame::Token { source, .. } if self.is_alone() => self.hear_other_master(source),
            Frame::Token { source, destination } => self.ring.hear_token(now, source, destination),
            Frame::Telegram(Telegram { source: BROADCAST, .. }) => {}
            Frame::Telegram(telegram @ Telegram { source, destination, control, .. }) => {
                if let Some((outcome, kind)) = control.as_reply() {
                    self.live[usize::from(source)] = Some(kind);
                    if destination == own {
                        self.handle_reply(
                            now,
                            Some(source),
                            Reply { outcome, sap: telegram.ssap, data: telegram.data },
                        );
                    }
                    return;
                }
                self.hear_other_master(source);
                let outcome = match control.as_request() {
                    Some((Service::FDL_STATUS, _)) => Outcome::OK,
                    Some((Service::SDN_LOW | Service::SDN_HIGH, _)) => return,
                    _ => Outcome::NO_SERVICE,
                };
                if destination == own && !self.is_alone() {
                    let due = now.saturating_add(self.pause(self.config.timing.min_station_delay.into()));
                    self.answer = Some((due, source, Control::reply(outcome, self.ring.kind_for(source))));
                }
            }
        }
    }

    fn hear_own_address(&mut self) {
        if !core::mem::replace(&mut self.duplicate_reported, true) {
            self.events.push(Event::DuplicateAddress);
        }
        self.ring.leave();
    }

    fn hear_other_master(&mut self, address: u8) {
        if self.is_alone() && self.ring.masters & 1 << address == 0 {
            self.ring.masters |= 1 << address;
            self.events.push(Event::OtherMaster(address));
        }
        self.ring.hear_other_master();
    }

    /// A short acknowledge has no `source`.
    fn handle_reply(&mut self, now: Duration, source: Option<u8>, reply: Reply<'_>) {
        let ours = self.is_alone() || self.ring.has_token();
        let Some(Pending { address, purpose, .. }) = self.pending.filter(|_| ours) else { return };
        if source.map_or(purpose != Purpose::Slave, |source| source != address) {
            return;
        }
        if purpose == Purpose::Search
            && let Some(kind) = self.live[usize::from(address)]
        {
            self.ring.found(address, kind);
        }
        if purpose == Purpose::Slave
            && let Some(slave) = &mut self.slaves[usize::from(address)]
        {
            if !slave.expects(&reply) {
                return;
            }
            slave.handle_reply(&mut Context { now, config: &self.config, events: &mut self.events }, reply);
            self.supervise_at = self.supervise_at.into_iter().chain(slave.silence_deadline()).min();
        }
        self.finish_request();
    }

    fn finish_request(&mut self) {
        match self.pending.take() {
            Some(Pending { purpose: Purpose::Slave, address, .. }) => self.coordinate_flying(address),
            Some(Pending { purpose: Purpose::Scan, .. }) if self.cycle.next_to_scan.is_none() => {
                self.events.push(Event::ScanFinished)
            }
            _ => {}
        }
    }

    fn handle_timeout(&mut self, now: Duration, pending: Pending) {
        if pending.retries > 0 {
            self.pending = Some(Pending { deadline: None, ..pending });
            return;
        }
        self.live[usize::from(pending.address)] = None;
        if pending.purpose == Purpose::Slave
            && let Some(slave) =
                self.slaves[usize::from(pending.address)].as_mut().filter(|slave| slave.in_flight.is_some())
        {
            if slave.is_absent() {
                self.cycle.note_failed_probe(pending.address);
            }
            slave.handle_silence(&mut Context { now, config: &self.config, events: &mut self.events });
        }
        self.finish_request();
    }

    fn silence_deadline(&self) -> Option<Duration> {
        let patience = self.ring.patience().filter(|_| !self.is_alone())?;
        Some(self.last_activity.saturating_add(self.config.timing.baud_rate.time_of(patience)))
    }

    /// Puts the next telegram into the buffer, if there is one.
    fn compose(&mut self, now: Duration) -> Option<()> {
        if let Some((_, asker, control)) = self.answer.take_if(|(due, ..)| *due <= now) {
            return self.send(now, Frame::Telegram(Telegram::new(asker, self.config.address, control, &[])));
        }
        if now < self.idle_until {
            return None;
        }
        if let Some(deadline) = self.silence_deadline() {
            return (deadline <= now).then(|| self.ring.handle_silence(now)).and_then(|duty| self.do_duty(now, duty));
        }
        if let Some(Pending { address, retries, deadline, .. }) = self.pending {
            if deadline.is_some() {
                return None;
            }
            self.pending = None;
            if let Some(request) =
                self.slaves[usize::from(address)].as_mut().and_then(|slave| slave.request_to_repeat())
            {
                self.retries += 1;
                return self.do_work(now, Work::Slave(address, request), retries - 1);
            }
        }
        let work = match self.is_alone() {
            true => self.next_work(now).or_else(|| self.next_work(now)),
            false => self.ring.may_request(now).then(|| self.next_work(now)).flatten(),
        };
        match work {
            Some(work) => self.do_work(now, work, self.config.timing.retries),
            None if self.is_alone() => None,
            None => {
                let duty = self.ring.duty(now);
                self.do_duty(now, duty)
            }
        }
    }

    fn do_duty(&mut self, now: Duration, duty: Duty) -> Option<()> {
        match duty {
            Duty::Token(destination) => self.send(now, Frame::Token { destination, source: self.config.address }),
            Duty::Search(address) => self.ask_status(now, address, Purpose::Search),
        }
    }

    fn do_work(&mut self, now: Duration, work: Work, retries: u8) -> Option<()> {
        match work {
            Work::Scan(address) => self.ask_status(now, address, Purpose::Scan),
            Work::Control(control) => {
                let data = [control.command.bits(), control.groups];
                let telegram = Telegram::new(
                    BROADCAST,
                    self.config.address,
                    Control::request(Service::SDN_HIGH, FrameCount::Unused),
                    &data,
                );
                self.send(now, Frame::Telegram(telegram.with_saps(Sap::GLOBAL_CONTROL, Sap::MASTER)))?;
                self.idle_until =
                    self.last_activity.saturating_add(self.pause(self.config.timing.idle_after_broadcast()));
                Some(())
            }
            Work::Slave(address, request) => {
                let slave = self.slaves[usize::from(address)].as_mut()?;
                // A slave that is known to be absent is not worth a second slot time.
                let retries = if slave.is_absent() { 0 } else { retries };
                slave.encode(request, &self.config, self.mode, &mut self.transmit).ok()?;
                self.occupy_line(now);
                self.await_reply(address, Purpose::Slave, retries);
                Some(())
            }
        }
    }

    fn ask_status(&mut self, now: Duration, address: u8, purpose: Purpose) -> Option<()> {
        let control = Control::request(Service::FDL_STATUS, FrameCount::Unused);
        self.send(now, Frame::Telegram(Telegram::new(address, self.config.address, control, &[])))?;
        self.await_reply(address, purpose, 0);
        Some(())
    }

    fn send(&mut self, now: Duration, frame: Frame<'_>) -> Option<()> {
        frame.encode(&mut self.transmit).ok()?;
        self.occupy_line(now);
        Some(())
    }

    fn occupy_line(&mut self, now: Duration) {
        self.receiver.reset();
        self.last_activity = now.saturating_add(self.length_of(self.transmit.len()));
        self.idle_until = self.last_activity.saturating_add(self.pause(self.config.timing.idle_after_reply()));
    }

    fn await_reply(&mut self, address: u8, purpose: Purpose, retries: u8) {
        let deadline = self.last_activity.saturating_add(self.slot_time());
        let latest = deadline.saturating_add(self.slot_time() + self.length_of(MAX_FRAME));
        self.pending = Some(Pending { address, purpose, retries, deadline: Some(deadline), latest });
    }
}

impl Station for Master {
    fn handle_bytes(&mut self, now: Duration, bytes: &[u8]) {
        self.tick(now);
        if bytes.is_empty() {
            return;
        }
        // A reply shows that the request has left, even if a pseudo-terminal carried it faster than a line would.
        self.last_activity = now;
        self.idle_until = now.saturating_add(self.pause(self.config.timing.idle_after_reply()));
        self.answer = None;
        self.ring.hear_activity();
        let slot_end = now.saturating_add(self.slot_time());
        if let Some(Pending { deadline: Some(deadline), latest, .. }) = &mut self.pending {
            *deadline = slot_end.min(*latest).max(*deadline);
        }
        let mut receiver = self.receiver.take();
        receiver.feed(now, bytes, |frame| self.handle_frame(now, frame));
        self.receiver = receiver;
    }

    fn advance(&mut self, now: Duration) {
        self.tick(now);
        if let Some(pending) = self.pending.filter(|pending| pending.deadline.is_some_and(|deadline| deadline <= now)) {
            self.handle_timeout(now, pending);
        }
        self.supervise(now);
    }

    fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        self.tick(now);
        self.transmit.clear();
        self.compose(now).map(|()| Transmit::new(&self.transmit))
    }

    fn next_deadline(&self) -> Option<Duration> {
        let timeout = self.pending.and_then(|pending| pending.deadline);
        let sending = match self.silence_deadline() {
            _ if self.last_call.is_none() => Some(Duration::ZERO),
            Some(deadline) => Some(deadline),
            None if timeout.is_some() => None,
            None if self.is_alone() && self.pending.is_none() && self.cycle.is_resting() => Some(self.cycle.next_start),
            None => Some(self.idle_until),
        };
        let sending = sending.map(|time| time.max(self.idle_until));
        [sending, timeout, self.answer.map(|(due, ..)| due), self.supervise_at].into_iter().flatten().min()
    }
}
