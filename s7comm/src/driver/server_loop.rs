//! The thread of a TCP server: all sockets under one poll.

use super::socket::{self, CHUNK, Socket};
use crate::Answer;
use crate::server::{Backend, ConnectionId, Event, Server, Ticket};
use mio::{Events, Interest, Poll, Token, Waker, net::TcpListener};
use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};
use std::{any::Any, boxed::Box, net::SocketAddr, string::ToString, sync::mpsc, vec};

const LISTENER: Token = Token(usize::MAX - 1);
const WAKER: Token = Token(usize::MAX - 2);
/// The connections and commands that are taken before the sockets have their turn.
const BURST: usize = 64;
/// The wait after the system had no resources for a connection.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// Finds subscribers that vanished while nothing was sent to them.
const KEEPALIVE: Duration = Duration::from_secs(30);

pub(super) trait AnyBackend: Backend + Any + Send {}

impl<B: Backend + Any + Send> AnyBackend for B {}

pub(super) type Inner = Server<Box<dyn AnyBackend>>;
type Work = Box<dyn FnOnce(&mut Inner, Duration) + Send>;

pub(super) enum Command {
    Complete(Ticket, Option<Answer>),
    Run(Work),
    /// Asks for the next event within this time.
    Listen(Duration, mpsc::SyncSender<Event>),
    Stop,
}

pub(super) struct ServerLoop {
    server: Inner,
    poll: Poll,
    listener: TcpListener,
    commands: mpsc::Receiver<Command>,
    sockets: BTreeMap<Token, (ConnectionId, Socket)>,
    /// The sockets that may have input, served in turn.
    readable: VecDeque<Token>,
    accept_at: Option<Duration>,
    /// The threads that wait for an event, each until when.
    listeners: VecDeque<(Duration, mpsc::SyncSender<Event>)>,
}

fn token_of(connection: ConnectionId) -> Token {
    Token(connection.get() as usize & (usize::MAX >> 1))
}

impl ServerLoop {
    pub(super) fn waker(poll: &Poll) -> io::Result<Waker> {
        Waker::new(poll.registry(), WAKER)
    }

    pub(super) fn bind(
        address: SocketAddr,
        poll: Poll,
        server: Inner,
        commands: mpsc::Receiver<Command>,
    ) -> io::Result<(Self, SocketAddr)> {
        let mut listener = TcpListener::bind(address)?;
        poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
        let address = listener.local_addr()?;
        Ok((
            Self {
                server,
                poll,
                listener,
                commands,
                sockets: BTreeMap::new(),
                readable: VecDeque::new(),
                accept_at: None,
                listeners: VecDeque::new(),
            },
            address,
        ))
    }

    pub(super) fn run(mut self) {
        let (origin, mut events, mut buffer) = (Instant::now(), Events::with_capacity(256), vec![0; CHUNK]);
        let mut timeout = Some(Duration::ZERO);
        loop {
            if let Err(error) = socket::wait(&mut self.poll, &mut events, timeout) {
                return log::error!("the S7 server ends, for it cannot wait for its sockets: {error}");
            }
            let now = origin.elapsed();
            events.iter().for_each(|event| self.take_event(now, event));
            for _ in 0..self.readable.len() {
                self.read_next(now, &mut buffer);
            }
            if self.accept_at.take_if(|at| *at <= now).is_some() {
                self.accept(now);
            }
            let Some(more_commands) = self.take_commands(now) else { return self.transmit(now) };
            self.server.advance(now);
            self.transmit(now);
            self.hand_out_events(now);
            let patience = self.listeners.iter().map(|(end, _)| *end);
            let wake = patience.chain(self.server.next_deadline()).chain(self.accept_at).min();
            let busy = more_commands || !self.readable.is_empty();
            timeout = if busy { Some(Duration::ZERO) } else { wake.map(|wake| wake.saturating_sub(now)) };
        }
    }

    /// Whether more may wait, or `None` to stop.
    fn take_commands(&mut self, now: Duration) -> Option<bool> {
        for _ in 0..BURST {
            match self.commands.try_recv() {
                Ok(Command::Complete(ticket, Some(answer))) => self.server.complete(now, ticket, answer),
                Ok(Command::Complete(ticket, None)) => self.server.abandon(now, ticket),
                Ok(Command::Run(work)) => work(&mut self.server, now),
                Ok(Command::Listen(timeout, reply)) => self.listeners.push_back((now.saturating_add(timeout), reply)),
                Ok(Command::Stop) => return None,
                Err(_) => return Some(false),
            }
        }
        Some(true)
    }

    /// The timeout runs here, so that no event goes to a caller that has just given up.
    fn hand_out_events(&mut self, now: Duration) {
        self.listeners.retain(|(end, reply)| match self.server.poll_event() {
            Some(event) => {
                let _caller_waits = reply.send(event);
                false
            }
            None => now < *end,
        });
    }

    fn take_event(&mut self, now: Duration, event: &mio::event::Event) {
        let token = event.token();
        if token == LISTENER {
            self.accept_at.get_or_insert(now);
        } else if let Some((_, socket)) = self.sockets.get_mut(&token) {
            let queued = socket.readable;
            match socket.take_event(event) {
                Ok(()) if socket.readable && !queued => self.readable.push_back(token),
                Ok(()) => {}
                Err(error) => self.drop_socket(now, token, &error),
            }
        }
    }

    fn read_next(&mut self, now: Duration, buffer: &mut [u8]) {
        let Some(token) = self.readable.pop_front() else { return };
        let Some((connection, socket)) = self.sockets.get_mut(&token) else { return };
        match socket.receive(buffer) {
            Ok(bytes) => {
                self.readable.extend(socket.readable.then_some(token));
                self.server.handle_bytes(now, *connection, bytes);
                self.transmit(now);
            }
            Err(error) => self.drop_socket(now, token, &error),
        }
    }

    fn accept(&mut self, now: Duration) {
        for _ in 0..BURST {
            let (stream, address) = match self.listener.accept() {
                Ok(accepted) => accepted,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return,
                Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::ConnectionAborted) => continue,
                Err(error) => {
                    log::warn!("cannot accept an S7 connection: {error}");
                    self.accept_at = Some(now + ACCEPT_PAUSE);
                    return;
                }
            };
            let Some(connection) = stream.local_addr().ok().and_then(|local| self.server.accept(now, address, local))
            else {
                continue;
            };
            let keepalive = socket2::TcpKeepalive::new().with_time(KEEPALIVE);
            let tuned =
                stream.set_nodelay(true).and_then(|()| socket2::SockRef::from(&stream).set_tcp_keepalive(&keepalive));
            match tuned.and_then(|()| Socket::new(stream, self.poll.registry(), token_of(connection))) {
                Ok(socket) => drop(self.sockets.insert(token_of(connection), (connection, socket))),
                Err(error) => self.server.handle_closed(now, connection, &error.to_string()),
            }
        }
        self.accept_at = Some(now);
    }

    fn transmit(&mut self, now: Duration) {
        while let Some(transmit) = self.server.poll_transmit(now) {
            let token = token_of(transmit.connection);
            match self.sockets.get_mut(&token).map(|(_, socket)| socket.send(transmit.bytes)) {
                Some(Err(error)) => self.drop_socket(now, token, &error),
                _ if transmit.close => drop(self.sockets.remove(&token)),
                _ => {}
            }
        }
    }

    fn drop_socket(&mut self, now: Duration, token: Token, error: &io::Error) {
        if let Some((connection, _)) = self.sockets.remove(&token) {
            self.server.handle_closed(now, connection, &error.to_string());
        }
    }
}
