//! The sockets of a blocking client, under one poll.

use super::socket::{self, CHUNK, Socket};
use crate::client::{Action, Client, ClientConfig, ClientError, Transmit};
use crate::{Request, Response};
use mio::{Events, Poll, Token, net::TcpStream};
use std::time::{Duration, Instant};
use std::{io, string::ToString, vec, vec::Vec};

/// After a pause this long, the sockets are checked before a request is entrusted to one.
const PAUSE: Duration = Duration::from_millis(1);

#[derive(Debug)]
pub(super) struct ClientLoop {
    pub(super) client: Client,
    poll: Poll,
    events: Events,
    /// Each with whether it is still connecting.
    sockets: Vec<Option<(Socket, bool)>>,
    buffer: Vec<u8>,
    origin: Instant,
    /// When it last looked at its sockets.
    now: Duration,
}

pub(super) fn driver_error(error: io::Error) -> ClientError {
    ClientError::Driver(error.to_string())
}

impl ClientLoop {
    pub(super) fn new(config: ClientConfig) -> Result<Self, ClientError> {
        Ok(Self {
            sockets: config.paths.iter().map(|_| None).collect(),
            client: Client::new(config)?,
            poll: Poll::new().map_err(driver_error)?,
            events: Events::with_capacity(8),
            buffer: vec![0; CHUNK],
            origin: Instant::now(),
            now: Duration::ZERO,
        })
    }

    pub(super) fn time(&self) -> Duration {
        self.origin.elapsed()
    }

    pub(super) fn request(&mut self, rack: Option<u8>, request: Request) -> Result<Response, ClientError> {
        let now = self.catch_up()?;
        let id = self.client.submit_to(now, rack, request)?;
        let own = |client: &mut Client| {
            core::iter::from_fn(|| client.poll_completion()).find(|completion| completion.id == id)
        };
        let completion = self.run_until(None, own).map_err(|error| ClientError::OutcomeUnknown(error.into()))?;
        completion.map_or(Err(ClientError::TimedOut), |completion| completion.result)
    }

    /// Takes in what happened since the last call, and returns the time.
    pub(super) fn catch_up(&mut self) -> Result<Duration, ClientError> {
        let now = self.origin.elapsed();
        if now < self.now + PAUSE {
            return Ok(now);
        }
        self.turn(Some(Duration::ZERO)).map(|()| self.now)
    }

    pub(super) fn run_until<T>(
        &mut self,
        end: Option<Duration>,
        mut done: impl FnMut(&mut Client) -> Option<T>,
    ) -> Result<Option<T>, ClientError> {
        let mut looked = false;
        loop {
            self.transmit();
            let result = done(&mut self.client);
            if result.is_some() || (looked && end.is_some_and(|end| end <= self.now)) {
                return Ok(result);
            }
            let wake = self.client.next_deadline().into_iter().chain(end).min();
            self.turn(wake.map(|wake| wake.saturating_sub(self.origin.elapsed())))?;
            looked = true;
        }
    }

    pub(super) fn transmit(&mut self) {
        while let Some(Transmit { path, action, bytes }) = self.client.poll_transmit(self.now) {
            let result = match action {
                Action::Open(address) => {
                    let socket = TcpStream::connect(address)
                        .and_then(|stream| Socket::new(stream, self.poll.registry(), Token(path)));
                    socket.map(|socket| self.sockets[path] = Some((socket, true)))
                }
                Action::Send => self.sockets[path].as_mut().map_or(Ok(()), |(socket, _)| socket.send(bytes)),
                Action::Close => {
                    self.sockets[path] = None;
                    continue;
                }
            };
            if let Err(error) = result {
                self.client.handle_closed(self.origin.elapsed(), path, &error.to_string());
            }
        }
    }

    /// Waits once. Input comes before timeouts, so that a reply which waited for the caller is not late.
    fn turn(&mut self, timeout: Option<Duration>) -> Result<(), ClientError> {
        /// Enough for what a socket can hold, and still an end to a flood.
        const MAX_READS: usize = 1024;
        let unread = self.sockets.iter().flatten().any(|(socket, _)| socket.readable);
        socket::wait(&mut self.poll, &mut self.events, if unread { Some(Duration::ZERO) } else { timeout })
            .map_err(driver_error)?;
        self.now = self.origin.elapsed();
        for (path, slot) in self.sockets.iter_mut().enumerate() {
            let Some((socket, connecting)) = slot else { continue };
            let mut serve = || -> io::Result<()> {
                for event in self.events.iter().filter(|event| event.token() == Token(path)) {
                    if *connecting && socket.stream.take_error()?.map_or(Ok(socket.stream.peer_addr().is_ok()), Err)? {
                        *connecting = false;
                        socket.stream.set_nodelay(true)?;
                        self.client.handle_connected(self.now, path);
                    }
                    socket.take_event(event)?;
                }
                for _ in 0..MAX_READS {
                    if !socket.readable {
                        break;
                    }
                    self.client.handle_bytes(self.now, path, socket.receive(&mut self.buffer)?);
                }
                Ok(())
            };
            if let Err(error) = serve() {
                self.client.handle_closed(self.now, path, &error.to_string());
            }
        }
        if self.client.next_deadline().is_some_and(|deadline| deadline <= self.now) {
            self.client.advance(self.now);
        }
        Ok(())
    }
}
