//! What waits for the application: events, and acyclic frames. Each queue counts what it has had no room for.

use crate::EncodeError;
use alloc::{collections::VecDeque, vec::Vec};

const MAX_FRAMES: usize = 2048;
const MAX_EVENTS: usize = 4096;
/// From this many events on, whatever can be refused is, so that what cannot still finds room.
pub(crate) const CROWDED: usize = MAX_EVENTS / 2;
const SPARE_EVENTS: usize = 16;

#[derive(Debug)]
pub(crate) struct Events<T> {
    queue: VecDeque<T>,
    pub(crate) lost: u64,
}

impl<T> Events<T> {
    /// Has room from the start, so that a switchover allocates nothing.
    pub(crate) fn new() -> Self {
        Self { queue: VecDeque::with_capacity(SPARE_EVENTS), lost: 0 }
    }

    /// Makes room for that many events more than at the start.
    pub(crate) fn make_room(&mut self, events: usize) {
        self.queue.reserve((SPARE_EVENTS + events).saturating_sub(self.queue.len()));
    }

    pub(crate) fn is_crowded(&self) -> bool {
        self.queue.len() >= CROWDED
    }

    pub(crate) fn push(&mut self, event: T) {
        if self.queue.len() < MAX_EVENTS {
            self.queue.push_back(event);
        } else {
            self.lost += 1;
        }
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.queue.pop_front()
    }
}

/// Frames to send, each with the port `P` that it leaves by.
#[derive(Debug)]
pub(crate) struct Outbox<P> {
    queue: VecDeque<(P, Vec<u8>)>,
    /// The frame that the application has borrowed.
    in_flight: Vec<u8>,
    pub(crate) lost: u64,
}

impl<P> Outbox<P> {
    pub(crate) fn new() -> Self {
        Self { queue: VecDeque::new(), in_flight: Vec::new(), lost: 0 }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(crate) fn push(&mut self, port: P, frame: Result<Vec<u8>, EncodeError>) {
        match frame {
            Ok(frame) if self.queue.len() < MAX_FRAMES => self.queue.push_back((port, frame)),
            _ => self.lost += 1,
        }
    }

    pub(crate) fn pop(&mut self) -> Option<(P, &[u8])> {
        let (port, frame) = self.queue.pop_front()?;
        self.in_flight = frame;
        Some((port, &self.in_flight))
    }
}
