//! A server on a TCP port, in a thread of its own.

use super::server_handle::ServerHandle;
use super::server_loop::{AnyBackend, Command, ServerLoop};
use crate::server::{Backend, ConnectionId, Server, ServerConfig, Ticket};
use crate::{Answer, ConfigError, Request};
use std::{boxed::Box, io, net::SocketAddr, sync::mpsc, thread, time::Duration};

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServerError {
    /// A setting cannot work.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The port or the thread cannot be had.
    #[error("cannot serve S7 on {0}: {1}")]
    Io(SocketAddr, io::Error),
}

/// A running server. Dropping it closes the port and all connections.
#[derive(Debug)]
pub struct TcpServer<B = ()> {
    handle: ServerHandle,
    address: SocketAddr,
    thread: Option<thread::JoinHandle<()>>,
    backend: core::marker::PhantomData<fn() -> B>,
}

impl TcpServer {
    /// Lets `handler` answer each request, at once or later and from any thread. It runs in the server's thread, so
    /// it must not block.
    ///
    /// ```
    /// use s7comm::{ErrorCode, Request, Response, driver::TcpServer, server::ServerConfig};
    ///
    /// let (queue, requests) = std::sync::mpsc::sync_channel(1024);
    /// let server = TcpServer::bind_with("127.0.0.1:0".parse()?, ServerConfig::default(), move |request, responder| {
    ///     let _ = queue.try_send((request, responder));
    /// })?;
    /// // In the thread that owns the memory:
    /// let markers = [0; 256];
    /// for (request, responder) in requests.try_iter() {
    ///     responder.send(match request {
    ///         Request::Read(mut batch) => {
    ///             batch.serve(|address, data| address.load(&markers, data));
    ///             Ok(Response::Items(batch))
    ///         }
    ///         _ => Err(ErrorCode::UNSUPPORTED),
    ///     });
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a setting cannot work, or the port cannot be had.
    pub fn bind_with(
        address: SocketAddr,
        config: ServerConfig,
        handler: impl FnMut(Request, Responder) + Send + 'static,
    ) -> Result<Self, ServerError> {
        Self::start(address, config, |handle| Box::new(Deferred(handler, handle)))
    }
}

impl<B: Backend + Send + 'static> TcpServer<B> {
    /// Serves `backend` in a thread of its own. Port 0 takes a free one.
    ///
    /// # Errors
    /// If a setting cannot work, or the port cannot be had.
    pub fn bind(address: SocketAddr, config: ServerConfig, backend: B) -> Result<Self, ServerError> {
        Self::start(address, config, |_| Box::new(backend))
    }

    /// Runs `work` on the backend, in the server's thread, and waits for it. `None` if that thread has ended.
    /// It also gets the server's time.
    pub fn with_backend<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut B, Duration) -> T + Send + 'static,
    ) -> Option<T> {
        self.handle.ask(|server, now| {
            (&mut **server.backend_mut() as &mut dyn core::any::Any).downcast_mut().map(|backend| work(backend, now))
        })?
    }
}

impl<B> TcpServer<B> {
    fn start(
        address: SocketAddr,
        config: ServerConfig,
        backend: impl FnOnce(ServerHandle) -> Box<dyn AnyBackend>,
    ) -> Result<Self, ServerError> {
        let failed = |error| ServerError::Io(address, error);
        let (poll, (commands, queue)) = (mio::Poll::new().map_err(failed)?, mpsc::channel());
        let handle = ServerHandle::new(commands, ServerLoop::waker(&poll).map_err(failed)?);
        let server = Server::new(config, backend(handle.clone()))?;
        let (event_loop, address) = ServerLoop::bind(address, poll, server, queue).map_err(failed)?;
        let thread = thread::Builder::new().name("s7-server".into()).spawn(move || event_loop.run()).map_err(failed)?;
        Ok(Self { handle, address, thread: Some(thread), backend: core::marker::PhantomData })
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// The way to push messages and to read the security log. It can be cloned.
    pub fn handle(&self) -> &ServerHandle {
        &self.handle
    }
}

impl<B> Drop for TcpServer<B> {
    fn drop(&mut self) {
        self.handle.send(Command::Stop);
        let _already_reported = self.thread.take().map(thread::JoinHandle::join);
    }
}

/// The way to answer one request.
///
/// Dropping it unanswered closes the client's connection, which tells the client that the outcome is unknown.
#[derive(Debug)]
pub struct Responder {
    handle: ServerHandle,
    ticket: Ticket,
    answer: Option<Answer>,
}

impl Responder {
    /// Answers. It never waits.
    pub fn send(mut self, answer: Answer) {
        self.answer = Some(answer);
    }

    /// The connection that asked.
    pub fn connection(&self) -> ConnectionId {
        self.ticket.connection()
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        self.handle.send(Command::Complete(self.ticket, self.answer.take()));
    }
}

struct Deferred<F>(F, ServerHandle);

impl<F: FnMut(Request, Responder)> Backend for Deferred<F> {
    fn handle(&mut self, _: Duration, request: Request, ticket: Ticket) -> Option<Answer> {
        (self.0)(request, Responder { handle: self.1.clone(), ticket, answer: None });
        None
    }
}
