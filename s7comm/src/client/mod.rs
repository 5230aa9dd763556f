//! The client: one state machine for a single CPU or an H pair.
//!
//! With paths to both racks it keeps two connections established, asks both CPUs which is master, and sends
//! requests there. When a connection fails, reads and subscriptions go on over another. A write or any other change
//! that was cut off ends in [`ClientError::OutcomeUnknown`] and is never repeated.
//!
//! This is failover between ordinary S7 connections. It is not Siemens' fault-tolerant S7 connection, whose wire
//! format is not public.

mod config;
mod connection;
mod dialogue;
mod error;
mod event;
mod event_queue;
mod operation;
mod paths;
mod receive;
mod requests;
mod subscriptions;

pub use config::{ClientConfig, Path};
pub use error::{Cause, ClientError, PathError, Phase};
pub use event::{Action, Completion, Event, RequestId, SubscriptionId, Transmit};
pub use paths::{PathStatus, Status};
pub use subscriptions::Subscription;

use crate::{Batch, ConfigError, Request, RequestError};
use alloc::vec::Vec;
use connection::Connection;
use core::time::Duration;
use operation::Operation;

/// An S7 client without I/O. Call [`advance`](Self::advance) to make it connect, and after each input call
/// [`poll_transmit`](Self::poll_transmit) until it gives `None`.
#[derive(Debug)]
pub struct Client {
    config: ClientConfig,
    pair: bool,
    connections: Vec<Connection>,
    requests: requests::Requests,
    subscriptions: Vec<subscriptions::Entry>,
    events: event_queue::EventQueue,
    active: Option<usize>,
    master: Option<u8>,
    /// `None` until it is known.
    redundant: Option<bool>,
    /// `None` until it is known.
    online: Option<bool>,
    last_id: u64,
    scratch: [Vec<u8>; 2],
    sending: Vec<u8>,
}

impl Client {
    /// A client that is not yet connected.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(config: ClientConfig) -> Result<Self, ConfigError> {
        config.validate()?;
        let connection = |path: &Path| Ok(Connection::new(*path, path.tsaps(config.connection_type)?, &config));
        Ok(Self {
            pair: config.is_pair(),
            connections: config.paths.iter().map(connection).collect::<Result<_, ConfigError>>()?,
            config,
            requests: requests::Requests::default(),
            subscriptions: Vec::new(),
            events: event_queue::EventQueue::default(),
            active: None,
            master: None,
            redundant: None,
            online: None,
            last_id: 0,
            scratch: Default::default(),
            sending: Vec::new(),
        })
    }

    /// The settings.
    pub fn config(&self) -> &ClientConfig {
        &self.config
    }

    /// Queues a request for the master, or for its partner while that is in step. Requests are sent in order.
    ///
    /// # Errors
    /// [`RequestError::Busy`] if [`ClientConfig::max_requests`] wait.
    pub fn submit(&mut self, now: Duration, request: Request) -> Result<RequestId, RequestError> {
        self.submit_to(now, None, request)
    }

    /// The same, or with a `rack` for the CPU there, whatever its role. Such a request fails at once while the last
    /// attempt on each path to that rack has failed.
    ///
    /// # Errors
    /// As for [`submit`](Self::submit), and if no path leads to the rack.
    pub fn submit_to(&mut self, now: Duration, rack: Option<u8>, request: Request) -> Result<RequestId, RequestError> {
        if self.requests.len() >= self.config.max_requests {
            return Err(RequestError::Busy);
        } else if rack.is_some_and(|rack| self.config.paths.iter().all(|path| path.rack != rack)) {
            return Err(RequestError::Invalid("no path leads to that rack"));
        }
        let id = RequestId(self.next_id());
        self.requests.push(Operation::new(id, request, rack, now + self.config.request_timeout));
        self.pump(now);
        Ok(id)
    }

    /// Takes the success of a [`Action::Open`].
    pub fn handle_connected(&mut self, _now: Duration, path: usize) {
        if self.has_socket(path) && self.connections[path].phase == Some(Phase::Tcp) {
            self.connections[path].call_tsap();
        }
    }

    /// Takes bytes from the socket of `path`.
    pub fn handle_bytes(&mut self, now: Duration, path: usize, bytes: &[u8]) {
        if !self.has_socket(path) {
            return;
        }
        let mut inbound = core::mem::take(&mut self.connections[path].session.inbound);
        inbound.packets.push(bytes);
        match self.receive(now, path, &mut inbound) {
            Ok(()) => self.connections[path].session.inbound = inbound,
            Err(cause) => self.fail_path(now, path, cause),
        }
        self.pump(now);
    }

    /// Takes the end of the socket of `path`, or its failure to connect.
    pub fn handle_closed(&mut self, now: Duration, path: usize, reason: &str) {
        if self.has_socket(path) {
            self.fail_path(now, path, Cause::Closed(reason.into()));
            self.pump(now);
        }
    }

    /// Runs the timeouts, probes and reconnections that are due.
    pub fn advance(&mut self, now: Duration) {
        for path in 0..self.connections.len() {
            if self.connections[path].deadline(&self.config).is_some_and(|deadline| deadline <= now) {
                self.fail_path(now, path, Cause::TimedOut);
            }
        }
        self.expire_requests(now);
        self.pump(now);
    }

    /// When to call [`advance`](Self::advance) at the latest. `None` if nothing is due.
    pub fn next_deadline(&self) -> Option<Duration> {
        let of_path = |(path, connection): (usize, &Connection)| {
            let (retry, probe) = (
                self.wants(path).then_some(connection.retry_at),
                self.may_probe(path).then_some(connection.session.probe_at),
            );
            [connection.deadline(&self.config), retry, probe].into_iter().flatten().min()
        };
        self.connections.iter().enumerate().filter_map(of_path).chain(self.requests.next_deadline()).min()
    }

    /// The next thing to do on a socket. A path is always closed before it is opened again.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        if let Some(path) =
            self.connections.iter_mut().position(|connection| core::mem::take(&mut connection.must_close))
        {
            return Some(Transmit { path, action: Action::Close, bytes: &[] });
        } else if let Some(path) =
            self.connections.iter_mut().position(|connection| core::mem::take(&mut connection.must_open))
        {
            return Some(Transmit { path, action: Action::Open(self.connections[path].path.address), bytes: &[] });
        }
        let path = self.connections.iter().position(|connection| !connection.session.out.bytes.is_empty())?;
        let was_congested = self.connections[path].is_congested();
        self.sending.clear();
        self.sending.append(&mut self.connections[path].session.out.bytes);
        if was_congested {
            self.send_requests(now);
        }
        Some(Transmit { path, action: Action::Send, bytes: &self.sending })
    }

    /// The next request that has ended.
    pub fn poll_completion(&mut self) -> Option<Completion> {
        self.requests.completions.pop_front()
    }

    /// The next event.
    ///
    /// Up to 1,024 wait. Beyond that, data that newer data of its subscription has replaced is dropped first, then the
    /// oldest message or change of state; [`Status::lost_events`] counts them. While 512 wait, a BSEND is refused.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    /// Takes back the batch of an [`Event::Data`], so that the next needs no allocation.
    pub fn recycle(&mut self, batch: Batch) {
        self.events.recycle(batch);
    }

    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Whether input for `path` is from the socket that the client means, not from one that it has given up.
    fn has_socket(&self, path: usize) -> bool {
        self.connections.get(path).is_some_and(|connection| connection.phase.is_some() && !connection.must_open)
    }

    /// Not during a dialogue: simple servers keep only one list in hand.
    fn may_probe(&self, path: usize) -> bool {
        self.connections[path].has_free_job() && !self.connections[path].is_probing() && !self.is_in_dialogue(path)
    }

    /// Does all that can be done now.
    fn pump(&mut self, now: Duration) {
        self.maintain_paths(now);
        for path in 0..self.connections.len() {
            if self.connections[path].session.probe_at <= now && self.may_probe(path) {
                self.connections[path].probe(now, &self.config);
            }
            if self.connections[path].is_up() {
                self.place_subscriptions(now, path);
            }
        }
        self.send_requests(now);
    }
}
