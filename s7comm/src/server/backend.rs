//! What a server needs of the CPU behind it.

use super::ConnectionId;
use crate::{Answer, Notification, Request};
use alloc::boxed::Box;
use core::time::Duration;

/// The CPU behind a server.
pub trait Backend {
    /// Carries out `request`. It must not block, for all connections wait meanwhile.
    ///
    /// To answer later, return `None` and pass `ticket` to [`Server::complete`](super::Server::complete). A connection's requests arrive in
    /// order, and may be answered in any. At most [`max_jobs`](super::ServerConfig::max_jobs) of them and one read for each of its
    /// cyclic jobs wait at a time. Answer what is not implemented with [`UNSUPPORTED`](crate::ErrorCode::UNSUPPORTED).
    fn handle(&mut self, now: Duration, request: Request, ticket: Ticket) -> Option<Answer>;

    /// Something to push to all subscribers. The server asks after each input, and whenever it advances.
    fn poll_notification(&mut self) -> Option<Notification> {
        None
    }
}

impl<B: Backend + ?Sized> Backend for Box<B> {
    fn handle(&mut self, now: Duration, request: Request, ticket: Ticket) -> Option<Answer> {
        (**self).handle(now, request, ticket)
    }

    fn poll_notification(&mut self) -> Option<Notification> {
        (**self).poll_notification()
    }
}

/// A backend that several servers, or a server and the application, share. Hold its lock only briefly. Each of its
/// notifications goes to one server only.
#[cfg(feature = "std")]
impl<B: Backend + ?Sized> Backend for std::sync::Arc<std::sync::Mutex<B>> {
    fn handle(&mut self, now: Duration, request: Request, ticket: Ticket) -> Option<Answer> {
        // A thread that panicked may have left the memory half changed.
        self.lock()
            .map_or(Some(Err(crate::ErrorCode::SERVICE_FAILED)), |mut backend| backend.handle(now, request, ticket))
    }

    fn poll_notification(&mut self) -> Option<Notification> {
        self.lock().ok()?.poll_notification()
    }
}

/// Names a request that waits for its answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ticket {
    pub(super) connection: ConnectionId,
    pub(super) serial: u64,
}

impl Ticket {
    /// The connection that asked.
    pub fn connection(&self) -> ConnectionId {
        self.connection
    }
}
