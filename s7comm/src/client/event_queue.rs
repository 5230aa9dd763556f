//! The events that wait, and which of them gives way when there are too many.

use super::{Event, SubscriptionId};
use crate::{Batch, Notification};
use alloc::{collections::VecDeque, vec::Vec};

const MAX_EVENTS: usize = 1024;
const SPARE_BATCHES: usize = 64;

#[derive(Debug, Default)]
pub(super) struct EventQueue {
    queue: VecDeque<Event>,
    /// How many [`Event::Data`] wait, for each subscription that has any.
    data_counts: Vec<(SubscriptionId, usize)>,
    pub(super) lost: u64,
    spare: Vec<Batch>,
}

/// Whether neither the status nor a later event would make up for it.
fn is_irreplaceable(event: &Event) -> bool {
    matches!(
        event,
        Event::Data(..) | Event::SubscriptionFailed(..) | Event::Notification(_, Notification::Block { .. })
    )
}

impl EventQueue {
    pub(super) fn push(&mut self, event: Event) {
        if let Event::Data(id, _) = event {
            match self.data_counts.iter_mut().find(|(other, _)| *other == id) {
                Some((_, count)) => *count += 1,
                None => self.data_counts.push((id, 1)),
            }
        }
        self.queue.push_back(event);
        if self.queue.len() > MAX_EVENTS {
            self.lost += 1;
            if let Some(Event::Data(_, batch)) = self.remove(self.least_needed()) {
                self.recycle(batch);
            }
        }
    }

    /// Outdated values go first. Values that are sent on change must stay, for they will not come again.
    fn least_needed(&self) -> usize {
        let has_newer = |id| self.data_counts.iter().any(|&(other, count)| other == id && count > 1);
        let outdated = self.queue.iter().position(|event| matches!(event, Event::Data(id, _) if has_newer(*id)));
        outdated.or_else(|| self.queue.iter().position(|event| !is_irreplaceable(event))).unwrap_or(0)
    }

    fn remove(&mut self, index: usize) -> Option<Event> {
        let event = self.queue.remove(index)?;
        if let Event::Data(id, _) = event {
            self.data_counts.retain_mut(|(other, count)| {
                *count -= usize::from(*other == id);
                *count > 0
            });
        }
        Some(event)
    }

    pub(super) fn push_data(&mut self, id: SubscriptionId, values: &Batch) {
        let mut copy = self.spare.pop().unwrap_or_default();
        copy.copy_from(values);
        self.push(Event::Data(id, copy));
    }

    pub(super) fn recycle(&mut self, batch: Batch) {
        if self.spare.len() < SPARE_BATCHES {
            self.spare.push(batch);
        }
    }

    /// Whether the data of a BSEND can be acknowledged. The other half is kept for what cannot be refused.
    pub(super) fn takes_block(&self) -> bool {
        self.queue.len() < MAX_EVENTS / 2
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        self.remove(0)
    }
}
