//! The server: a state machine for all connections, over a [`Backend`].
//!
//! The server does the protocol, the access checks and the limits. The backend sees only whole, permitted
//! [`Request`](crate::Request)s.

mod backend;
mod config;
mod cyclic;
mod dispatch;
mod download;
mod handshake;
mod lists;
mod memory;
mod push;
mod reply;
mod security;
mod session;
mod shared;
mod timers;
mod variables;

pub use backend::{Backend, Ticket};
pub use config::{Network, Protection, ServerConfig};
pub use memory::MemoryBackend;
pub use security::{Event, EventId, Peer};

use crate::{Answer, ConfigError, Notification, RequestError};
use alloc::{boxed::Box, collections::BTreeMap, vec::Vec};
use core::{net::SocketAddr, time::Duration};
use session::Session;
use shared::Shared;

/// Names a connection. Numbers start at 1 and are never used again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct ConnectionId(u64);

impl ConnectionId {
    /// Its number, as the security log has it.
    pub fn get(self) -> u64 {
        self.0
    }
}

/// What to do with a connection's socket.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit<'a> {
    /// The connection.
    pub connection: ConnectionId,
    /// What to send. Close a connection whose socket will not take its bytes.
    pub bytes: &'a [u8],
    /// Whether to close it afterwards. The server has forgotten it then.
    pub close: bool,
}

/// An S7 server without I/O. After each input, call [`poll_transmit`](Self::poll_transmit) until it gives `None`.
#[derive(Debug)]
pub struct Server<B> {
    backend: B,
    shared: Shared,
    /// Boxed, for the map moves its values whenever a connection comes or goes.
    sessions: BTreeMap<ConnectionId, Box<Session>>,
    last_id: u64,
    sending: Vec<u8>,
}

impl<B: Backend> Server<B> {
    /// A server without connections.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(config: ServerConfig, backend: B) -> Result<Self, ConfigError> {
        config.validate()?;
        Ok(Self { backend, shared: Shared::new(config), sessions: BTreeMap::new(), last_id: 0, sending: Vec::new() })
    }

    /// The settings.
    pub fn config(&self) -> &ServerConfig {
        &self.shared.config
    }

    /// The backend.
    pub fn backend(&self) -> &B {
        &self.backend
    }

    /// The backend, to change it.
    pub fn backend_mut(&mut self) -> &mut B {
        &mut self.backend
    }

    /// The clients whose handshake is complete.
    pub fn peers(&self) -> impl Iterator<Item = Peer> {
        self.sessions.values().filter(|session| session.is_established()).map(|session| session.peer)
    }

    /// Takes a new TCP connection. `None` says that the allow-list refuses it: close it.
    pub fn accept(&mut self, now: Duration, address: SocketAddr, local_address: SocketAddr) -> Option<ConnectionId> {
        self.shared.now = now;
        self.last_id += 1;
        let peer = Peer { connection: ConnectionId(self.last_id), address, local_address, tsaps: None };
        if self
            .shared
            .config
            .allow
            .as_ref()
            .is_some_and(|allow| !allow.iter().any(|network| network.contains(address.ip())))
        {
            self.shared.log(EventId::ACCESS_DENIED, Some(peer), "not on the allow-list");
            return None;
        }
        // The oldest gives way, so that silent sockets cannot lock anybody out.
        if self.shared.handshakes.len() >= self.shared.config.max_connections.into()
            && let Some(oldest) = self.shared.handshakes.first().and_then(|oldest| self.sessions.get_mut(oldest))
        {
            oldest.close(&mut self.shared, "too many handshakes");
        }
        self.sessions.insert(peer.connection, Box::new(Session::new(peer, &mut self.shared)));
        self.sweep_timers();
        self.shared.timers.reserve(self.sessions.len());
        Some(peer.connection)
    }

    /// Takes bytes from a connection, up to 64 KiB at a time.
    pub fn handle_bytes(&mut self, now: Duration, connection: ConnectionId, bytes: &[u8]) {
        self.with_session(now, connection, |session, shared, backend| session.receive(shared, backend, bytes));
    }

    /// Takes the end of a connection.
    pub fn handle_closed(&mut self, now: Duration, connection: ConnectionId, reason: &str) {
        self.shared.now = now;
        if let Some(mut session) = self.sessions.remove(&connection) {
            session.close(&mut self.shared, reason);
        }
    }

    /// Takes the backend's late answer. It is dropped if the connection has ended.
    pub fn complete(&mut self, now: Duration, ticket: Ticket, answer: Answer) {
        self.with_session(now, ticket.connection, |session, shared, backend| {
            session.complete(shared, backend, ticket, answer)
        });
    }

    /// Gives up a request whose outcome the backend cannot tell. Its connection is closed, as the protocol has no
    /// other way to say so.
    pub fn abandon(&mut self, now: Duration, ticket: Ticket) {
        self.with_session(now, ticket.connection, |session, shared, _| {
            if session.pending.iter().any(|pending| pending.ticket == ticket) {
                session.close(shared, "the backend gave no answer");
            }
        });
    }

    /// Pushes a message to those who subscribed to its class. The data of BSEND and USEND needs
    /// [`send_to`](Self::send_to).
    pub fn publish(&mut self, now: Duration, notification: &Notification) {
        self.shared.now = now;
        if let &Notification::Mode(mode) = notification
            && self.shared.mode.replace(mode) != Some(mode)
        {
            self.shared.log(EventId::MODE_CHANGED, None, "");
        }
        for session in self.sessions.values_mut().filter(|session| session.subscribes_to(notification)) {
            let _always_fits = session.push(&mut self.shared, notification);
            session.settle(&mut self.shared);
        }
        self.sweep_timers();
    }

    /// Pushes to one connection, subscribed or not.
    ///
    /// # Errors
    /// If the connection has ended or is not yet established, the message is too large, or it is a BSEND and an
    /// earlier one or a download is not finished.
    pub fn send_to(
        &mut self,
        now: Duration,
        connection: ConnectionId,
        notification: &Notification,
    ) -> Result<(), RequestError> {
        self.with_session(now, connection, |session, shared, _| {
            session.is_established().then(|| session.push(shared, notification))
        })
        .flatten()
        .unwrap_or(Err(RequestError::Closed))
    }

    /// Changes the protection. If the password changes, every login ends.
    pub fn set_protection(&mut self, now: Duration, protection: Protection) {
        self.shared.now = now;
        let old = core::mem::replace(&mut self.shared.config.protection, protection);
        if old.password() != protection.password() {
            self.sessions.values_mut().for_each(|session| session.logged_in = false);
            let id = match (old.password(), protection.password()) {
                (None, _) => EventId::PASSWORD_ENABLED,
                (_, None) => EventId::PASSWORD_DISABLED,
                _ => EventId::PASSWORD_CHANGED,
            };
            self.shared.log(id, None, "");
        }
        if old.level() != protection.level() {
            self.shared.log(EventId::SECURITY_CHANGED, None, format_args!("the level was {}", old.level()));
        }
    }

    /// Logs a security event that only the application knows of, such as a firmware update.
    pub fn report(&mut self, now: Duration, id: EventId, reason: &str) {
        self.shared.now = now;
        self.shared.log(id, None, reason);
    }

    /// Runs the timeouts and the cyclic jobs that are due.
    pub fn advance(&mut self, now: Duration) {
        self.shared.now = now;
        while let Some((at, connection)) = self.shared.timers.pop_due(now) {
            if let Some(session) = self.sessions.get_mut(&connection).filter(|session| session.wake_at == Some(at)) {
                session.wake_at = None;
                session.advance(&mut self.shared, &mut self.backend);
                session.settle(&mut self.shared);
            }
        }
        self.publish_from_backend(now);
    }

    /// When to call [`advance`](Self::advance) at the latest. `None` if nothing is due.
    pub fn next_deadline(&self) -> Option<Duration> {
        self.shared.timers.earliest()
    }

    /// The next thing to do on a socket.
    pub fn poll_transmit(&mut self, _now: Duration) -> Option<Transmit<'_>> {
        loop {
            let connection = self.shared.ready.pop_front()?;
            let Some(session) = self.sessions.get_mut(&connection) else { continue };
            self.sending.clear();
            self.sending.append(&mut session.out.bytes);
            session.queued = false;
            let close = session.is_closed();
            if close {
                self.sessions.remove(&connection);
            }
            return Some(Transmit { connection, bytes: &self.sending, close });
        }
    }

    /// The oldest security event. The last 3,200 are kept.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.shared.events.pop()
    }

    /// How many security events were overwritten unread, in all.
    pub fn lost_events(&self) -> u64 {
        self.shared.events.lost
    }

    fn with_session<T>(
        &mut self,
        now: Duration,
        connection: ConnectionId,
        work: impl FnOnce(&mut Session, &mut Shared, &mut B) -> T,
    ) -> Option<T> {
        self.shared.now = now;
        let session = self.sessions.get_mut(&connection).filter(|session| !session.is_closed())?;
        let result = work(session, &mut self.shared, &mut self.backend);
        session.settle(&mut self.shared);
        self.sweep_timers();
        self.publish_from_backend(now);
        Some(result)
    }

    fn sweep_timers(&mut self) {
        self.shared.timers.sweep(self.sessions.iter().map(|(connection, session)| (session.wake_at, *connection)));
    }

    fn publish_from_backend(&mut self, now: Duration) {
        while let Some(notification) = self.backend.poll_notification() {
            self.publish(now, &notification);
        }
    }
}
