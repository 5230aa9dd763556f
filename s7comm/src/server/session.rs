//! One connection of a server: its input, its waiting requests and its deadlines.

use super::cyclic::CyclicJob;
use super::download::Downloads;
use super::reply::{Remainder, Reply};
use super::shared::{Resource, Shared};
use super::{Backend, EventId, Peer, Ticket};
use crate::link::{BlockReceiver, BlockSender, Inbound, Input, MAX_BUFFERED, Outbound};
use crate::wire::{Message, MessageClasses};
use crate::{Answer, DecodeError, Request};
use alloc::{string::ToString, vec::Vec};
use core::time::Duration;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Connecting,
    Negotiating,
    Established,
    Closed,
}

/// A request that the backend has yet to answer.
#[derive(Debug)]
pub(super) struct Pending {
    pub(super) ticket: Ticket,
    deadline: Duration,
    /// That of the client's job; none for the read of a cyclic job.
    reference: Option<u16>,
    pub(super) reply: Reply,
}

#[derive(Debug)]
pub(super) struct Session {
    pub(super) peer: Peer,
    pub(super) phase: Phase,
    pub(super) resource: Option<Resource>,
    inbound: Inbound,
    pub(super) out: Outbound,
    /// Whether it is in [`Shared::ready`].
    pub(super) queued: bool,
    /// Its present entry in [`Shared::timers`]. None of its deadlines is earlier.
    pub(super) wake_at: Option<Duration>,
    pub(super) max_jobs: usize,
    pub(super) logged_in: bool,
    pub(super) failed_logins: u8,
    pub(super) pending: Vec<Pending>,
    last_serial: u64,
    opened: Duration,
    last_message: Duration,
    partial_since: Option<Duration>,
    /// Since when the client owes the answer to a job of ours.
    pub(super) asked_at: Option<Duration>,
    pub(super) classes: MessageClasses,
    pub(super) cyclic: Vec<CyclicJob>,
    pub(super) last_sequence: u8,
    pub(super) long_replies: Vec<Remainder>,
    pub(super) upload: Option<Remainder>,
    pub(super) downloads: Downloads,
    pub(super) receiver: BlockReceiver,
    pub(super) sender: Option<BlockSender>,
}

impl Session {
    pub(super) fn new(peer: Peer, shared: &mut Shared) -> Self {
        let mut session = Self {
            peer,
            phase: Phase::Connecting,
            resource: None,
            inbound: Inbound::default(),
            out: Outbound::default(),
            queued: false,
            wake_at: None,
            max_jobs: 1,
            logged_in: false,
            failed_logins: 0,
            pending: Vec::new(),
            last_serial: 0,
            opened: shared.now,
            last_message: shared.now,
            partial_since: None,
            asked_at: None,
            classes: MessageClasses::empty(),
            cyclic: Vec::new(),
            last_sequence: 0,
            long_replies: Vec::new(),
            upload: None,
            downloads: Downloads::default(),
            receiver: BlockReceiver::default(),
            sender: None,
        };
        shared.handshakes.insert(peer.connection);
        session.settle(shared);
        session
    }

    pub(super) fn is_in_handshake(&self) -> bool {
        matches!(self.phase, Phase::Connecting | Phase::Negotiating)
    }

    pub(super) fn is_established(&self) -> bool {
        self.phase == Phase::Established
    }

    pub(super) fn is_closed(&self) -> bool {
        self.phase == Phase::Closed
    }

    pub(super) fn close(&mut self, shared: &mut Shared, reason: impl ToString) {
        if self.is_closed() {
            return;
        }
        let id = if self.is_established() { EventId::SESSION_CLOSED } else { EventId::ACCESS_DENIED };
        // Hanging up must not keep a change out of the log.
        for pending in &self.pending {
            if let Reply::Change(_, id, what) = &pending.reply {
                shared.log(*id, Some(self.peer), format_args!("outcome unknown: {what}"));
            }
        }
        shared.log(id, Some(self.peer), reason);
        shared.handshakes.remove(&self.peer.connection);
        if let Some(resource) = self.resource.take() {
            shared.used[resource as usize] -= 1;
        }
        self.phase = Phase::Closed;
        self.settle(shared);
    }

    /// Tells the server what the session now waits for.
    pub(super) fn settle(&mut self, shared: &mut Shared) {
        if self.out.bytes.len() > MAX_BUFFERED {
            self.out.bytes.clear();
            return self.close(shared, "too much unsent data");
        }
        if !self.queued && (self.is_closed() || !self.out.bytes.is_empty()) {
            self.queued = true;
            shared.ready.push_back(self.peer.connection);
        }
        if !self.is_closed() {
            let timeouts = self.timeouts(shared).map(|(at, _)| at);
            let earliest = timeouts.chain(self.cyclic.iter().filter_map(CyclicJob::due)).min();
            if let Some(at) = earliest.filter(|at| self.wake_at.is_none_or(|wake_at| *at < wake_at)) {
                self.wake_at = Some(at);
                shared.timers.push(at, self.peer.connection);
            }
        }
    }

    fn timeouts(&self, shared: &Shared) -> impl Iterator<Item = (Duration, &'static str)> + use<> {
        let after = |since: Option<Duration>| since.map(|since| since + shared.config.peer_timeout);
        let may_idle = !self.classes.is_empty() || !self.cyclic.is_empty();
        let timeouts = [
            (after(self.is_in_handshake().then_some(self.opened)), "the handshake took too long"),
            (after(self.partial_since), "a PDU was not completed"),
            (after(self.asked_at), "the client did not answer"),
            (self.pending.first().map(|pending| pending.deadline), "the backend did not answer"),
            (shared.config.idle_timeout.filter(|_| !may_idle).map(|timeout| self.last_message + timeout), "idle"),
        ];
        timeouts.into_iter().filter_map(|(at, reason)| Some((at?, reason)))
    }

    pub(super) fn advance(&mut self, shared: &mut Shared, backend: &mut dyn Backend) {
        match self.timeouts(shared).find(|(at, _)| *at <= shared.now) {
            Some((_, reason)) => self.close(shared, reason),
            None if self.is_established() => self.run_cyclic_jobs(shared, backend),
            None => {}
        }
    }

    pub(super) fn receive(&mut self, shared: &mut Shared, backend: &mut dyn Backend, bytes: &[u8]) {
        if self.inbound.packets.pending() + bytes.len() > MAX_BUFFERED {
            return self.close(shared, "too many jobs at once");
        }
        let mut inbound = core::mem::take(&mut self.inbound);
        inbound.packets.push(bytes);
        if let Err(error) = self.work_off(shared, backend, &mut inbound) {
            self.close(shared, format_args!("malformed input: {error}"));
        }
        let waits_for_rest = inbound.is_partial() && self.has_free_job();
        self.partial_since = waits_for_rest.then(|| self.partial_since.unwrap_or(shared.now));
        self.inbound = inbound;
    }

    fn has_free_job(&self) -> bool {
        self.pending.iter().filter(|pending| pending.reference.is_some()).count() < self.max_jobs
    }

    fn work_off(
        &mut self,
        shared: &mut Shared,
        backend: &mut dyn Backend,
        inbound: &mut Inbound,
    ) -> Result<(), DecodeError> {
        while !self.is_closed() && self.has_free_job() && self.out.bytes.len() <= MAX_BUFFERED {
            match inbound.next()? {
                None => break,
                Some(Input::Segment) => {}
                Some(Input::Control(tpdu)) => self.handle_control(shared, tpdu),
                Some(Input::Message(bytes)) => {
                    (self.last_message, self.partial_since) = (shared.now, None);
                    let message = Message::decode(bytes)?;
                    if let Some((request, reply)) = self.dispatch(shared, &message, bytes.len()) {
                        self.call(shared, backend, request, Some(message.reference), reply);
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn call(
        &mut self,
        shared: &mut Shared,
        backend: &mut dyn Backend,
        request: Request,
        reference: Option<u16>,
        reply: Reply,
    ) {
        self.last_serial += 1;
        let ticket = Ticket { connection: self.peer.connection, serial: self.last_serial };
        match backend.handle(shared.now, request, ticket) {
            Some(answer) => self.reply(shared, reference, reply, answer),
            None => self.pending.push(Pending {
                ticket,
                deadline: shared.now + shared.config.backend_timeout,
                reference,
                reply,
            }),
        }
    }

    pub(super) fn complete(&mut self, shared: &mut Shared, backend: &mut dyn Backend, ticket: Ticket, answer: Answer) {
        if let Some(index) = self.pending.iter().position(|pending| pending.ticket == ticket) {
            let Pending { reference, reply, .. } = self.pending.remove(index);
            self.reply(shared, reference, reply, answer);
            self.receive(shared, backend, &[]);
        }
    }

    /// A number for a long reply or a cyclic job that is not 0 and not in use.
    pub(super) fn next_sequence(&mut self) -> u8 {
        loop {
            self.last_sequence = self.last_sequence % 255 + 1;
            let used = self.cyclic.iter().map(|job| job.id).chain(self.long_replies.iter().map(|reply| reply.id));
            if !{ used }.any(|id| id == self.last_sequence) {
                return self.last_sequence;
            }
        }
    }
}
