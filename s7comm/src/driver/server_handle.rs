//! The way to a server's thread: a channel, and a wake-up after each command.

use super::server_loop::{Command, Inner};
use crate::server::{ConnectionId, Event, EventId, Peer, Protection, Ticket};
use crate::{Answer, Notification, RequestError};
use chrono::{DateTime, NaiveDateTime};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, SystemTime};
use std::{boxed::Box, string::String, vec::Vec};

/// The notifications that may wait for the server's thread.
const MAX_NOTIFICATIONS: usize = 4096;

#[derive(Debug)]
struct Mailbox {
    /// Bounded by its senders: one answer for each request, counted notifications, and callers that wait.
    commands: mpsc::Sender<Command>,
    waker: mio::Waker,
    /// Only a count: it guards no data.
    notifications: AtomicUsize,
}

/// One notification's place in the count.
struct Place(Arc<Mailbox>);

impl Place {
    fn take(mailbox: &Arc<Mailbox>) -> Option<Self> {
        let count = |waiting| (waiting < MAX_NOTIFICATIONS).then_some(waiting + 1);
        mailbox.notifications.fetch_update(Ordering::Relaxed, Ordering::Relaxed, count).ok()?;
        Some(Self(mailbox.clone()))
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.notifications.fetch_sub(1, Ordering::Relaxed);
    }
}

/// Reaches a [`TcpServer`](super::TcpServer) from any thread. Once the server has ended, its calls do nothing.
///
/// Only [`publish`](Self::publish), [`complete`](Self::complete) and [`abandon`](Self::abandon) never wait, so only
/// they may be called from a backend or a cycle thread.
#[derive(Debug, Clone)]
pub struct ServerHandle(Arc<Mailbox>);

impl ServerHandle {
    pub(super) fn new(commands: mpsc::Sender<Command>, waker: mio::Waker) -> Self {
        Self(Arc::new(Mailbox { commands, waker, notifications: AtomicUsize::new(0) }))
    }

    /// Pushes to all subscribers.
    ///
    /// # Errors
    /// If 4,096 notifications wait, or the server has ended.
    pub fn publish(&self, notification: Notification) -> Result<(), RequestError> {
        let place = Place::take(&self.0).ok_or(RequestError::Busy)?;
        let sent = self.send(Command::Run(Box::new(move |server, now| {
            drop(place);
            server.publish(now, &notification);
        })));
        if sent { Ok(()) } else { Err(RequestError::Closed) }
    }

    /// See [`Server::complete`](crate::server::Server::complete).
    pub fn complete(&self, ticket: Ticket, answer: Answer) {
        self.send(Command::Complete(ticket, Some(answer)));
    }

    /// See [`Server::abandon`](crate::server::Server::abandon).
    pub fn abandon(&self, ticket: Ticket) {
        self.send(Command::Complete(ticket, None));
    }

    /// See [`Server::send_to`](crate::server::Server::send_to).
    ///
    /// # Errors
    /// As there.
    pub fn send_to(&self, connection: ConnectionId, notification: Notification) -> Result<(), RequestError> {
        self.ask(move |server, now| server.send_to(now, connection, &notification)).unwrap_or(Err(RequestError::Closed))
    }

    /// See [`Server::set_protection`](crate::server::Server::set_protection).
    pub fn set_protection(&self, protection: Protection) {
        self.ask(move |server, now| server.set_protection(now, protection));
    }

    /// See [`Server::report`](crate::server::Server::report).
    pub fn report(&self, id: EventId, reason: &str) {
        let reason = String::from(reason);
        self.ask(move |server, now| server.report(now, id, &reason));
    }

    /// The connected clients.
    pub fn peers(&self) -> Vec<Peer> {
        self.ask(|server, _| server.peers().collect()).unwrap_or_default()
    }

    /// The next security event, or `None` if there is none within `timeout` or the server has ended.
    pub fn next_event(&self, timeout: Duration) -> Option<Event> {
        let (reply, event) = mpsc::sync_channel(1);
        self.send(Command::Listen(timeout, reply));
        event.recv().ok()
    }

    /// See [`Server::lost_events`](crate::server::Server::lost_events).
    pub fn lost_events(&self) -> u64 {
        self.ask(|server, _| server.lost_events()).unwrap_or_default()
    }

    /// Takes all security events that wait, at most the last 3,200, as CEF lines with times in UTC.
    pub fn take_security_log(&self) -> Vec<String> {
        let take = |server: &mut Inner, now| {
            let events: Vec<_> = core::iter::from_fn(|| server.poll_event()).collect();
            (events, server.config().identity.clone(), SystemTime::now().checked_sub(now))
        };
        let (events, identity, origin) = self.ask(take).unwrap_or_default();
        events.iter().map(|event| event.to_cef(&identity, calendar(origin, event.at).unwrap_or_default())).collect()
    }

    pub(super) fn send(&self, command: Command) -> bool {
        self.0.commands.send(command).is_ok() && self.0.waker.wake().is_ok()
    }

    pub(super) fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Inner, Duration) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, result) = mpsc::sync_channel(1);
        self.send(Command::Run(Box::new(move |server, now| drop(reply.send(work(server, now))))));
        result.recv().ok()
    }
}

fn calendar(origin: Option<SystemTime>, at: Duration) -> Option<NaiveDateTime> {
    let millis = (origin? + at).duration_since(SystemTime::UNIX_EPOCH).ok()?.as_millis();
    Some(DateTime::from_timestamp_millis(millis.try_into().ok()?)?.naive_utc())
}
