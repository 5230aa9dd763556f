//! A queue of events that never grows.

use alloc::collections::VecDeque;

/// When full, it drops its oldest event and counts that.
#[derive(Debug)]
pub(crate) struct Events<E> {
    queue: VecDeque<E>,
    limit: usize,
    pub(crate) lost: u64,
}

impl<E> Events<E> {
    pub(crate) fn new(limit: usize) -> Self {
        Self { queue: VecDeque::with_capacity(limit), limit, lost: 0 }
    }

    pub(crate) fn push(&mut self, event: E) {
        if self.queue.len() == self.limit {
            self.queue.pop_front();
            self.lost += 1;
        }
        self.queue.push_back(event);
    }

    pub(crate) fn pop(&mut self) -> Option<E> {
        self.queue.pop_front()
    }
}
