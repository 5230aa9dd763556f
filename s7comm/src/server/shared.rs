//! What all sessions of a server have in common.

use super::security::SecurityLog;
use super::timers::Timers;
use super::variables::Layout;
use super::{ConnectionId, Event, EventId, Peer, ServerConfig};
use crate::{Batch, szl::Mode, wire::ConnectionType};
use alloc::collections::{BTreeSet, VecDeque};
use alloc::{string::ToString, vec::Vec};
use core::time::Duration;

/// How many batches and layouts are kept for reuse.
const SPARES: usize = 64;

/// The kinds of connection that are counted apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Resource {
    Pg,
    Op,
    Other,
}

impl From<ConnectionType> for Resource {
    fn from(kind: ConnectionType) -> Self {
        match kind {
            ConnectionType::PG => Self::Pg,
            ConnectionType::OP => Self::Op,
            _ => Self::Other,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Shared {
    pub(super) config: ServerConfig,
    pub(super) now: Duration,
    pub(super) mode: Option<Mode>,
    pub(super) events: SecurityLog,
    /// Connections by [`Resource`].
    pub(super) used: [u16; 3],
    /// Sessions that have not finished their handshake.
    pub(super) handshakes: BTreeSet<ConnectionId>,
    /// Sessions with something to transmit.
    pub(super) ready: VecDeque<ConnectionId>,
    pub(super) timers: Timers,
    pub(super) scratch: [Vec<u8>; 2],
    batches: Vec<Batch>,
    layouts: Vec<Layout>,
}

impl Shared {
    pub(super) fn new(config: ServerConfig) -> Self {
        Self { config, ..Self::default() }
    }

    pub(super) fn log(&mut self, id: EventId, peer: Option<Peer>, reason: impl ToString) {
        let (at, mode, protection_level) = (self.now, self.mode, self.config.protection.level());
        self.events.push(Event { id, at, protection_level, mode, peer, reason: reason.to_string(), overwritten: 0 });
    }

    /// The connections in use beyond the reserves, if one more were taken for `extra`.
    pub(super) fn unreserved_in_use(&self, extra: Option<Resource>) -> u16 {
        let used = |resource| self.used[resource as usize] + u16::from(extra == Some(resource));
        used(Resource::Pg).saturating_sub(self.config.reserved_pg)
            + used(Resource::Op).saturating_sub(self.config.reserved_op)
            + used(Resource::Other)
    }

    pub(super) fn unreserved(&self) -> u16 {
        self.config.max_connections - self.config.reserved_pg - self.config.reserved_op
    }

    pub(super) fn take_batch(&mut self) -> Batch {
        self.batches.pop().unwrap_or_default()
    }

    pub(super) fn take_layout(&mut self) -> Layout {
        self.layouts.pop().unwrap_or_default()
    }

    pub(super) fn recycle_batch(&mut self, mut batch: Batch) {
        if self.batches.len() < SPARES {
            batch.clear();
            self.batches.push(batch);
        }
    }

    pub(super) fn recycle_layout(&mut self, mut layout: Layout) {
        if self.layouts.len() < SPARES {
            layout.clear();
            self.layouts.push(layout);
        }
    }
}
