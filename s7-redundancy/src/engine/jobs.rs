//! The way of a communication job: ordered by the master, and answered once both CPUs have it.

use super::{Coupling, Engine, Phase};
use crate::wire::{Action, Message};
use crate::{BlockError, Job, JobError, JobId, OperatingState, Reply};
use alloc::{borrow::Cow, collections::VecDeque, vec::Vec};

/// The most jobs that a standby has with its master at once.
const MAX_FORWARDED: usize = 8;
/// Under software redundancy, stand-ins for the end of an image that is not yet made, or not yet sent.
const NEXT_IMAGE: u64 = u64::MAX - 1;
const THIS_IMAGE: u64 = u64::MAX - 2;
/// The most jobs between two steps.
const JOBS_PER_TURN: usize = 16;

#[derive(Debug)]
struct Queued {
    id: JobId,
    job: Job,
    /// Whether the standby passed it on, and answers it.
    remote: bool,
    /// On a standby, what had arrived when the job did. A read waits for its replay, so it sees every answered write.
    barrier: u64,
}

#[derive(Debug, Default)]
pub(super) struct Jobs {
    next_id: u64,
    /// The local jobs whose replies the caller has not taken.
    unanswered: usize,
    waiting: VecDeque<Queued>,
    forwarded: VecDeque<Queued>,
    /// Replies that wait for the acknowledgement of a stream offset.
    unacknowledged: VecDeque<(u64, Reply)>,
    replies: VecDeque<Reply>,
}

impl Jobs {
    pub(super) fn accept_remote(&mut self, ticket: u64, job: Job) -> Option<()> {
        let fits = self.waiting.iter().filter(|queued| queued.remote).count() < MAX_FORWARDED;
        fits.then(|| self.waiting.push_back(Queued { id: JobId(ticket), job, remote: true, barrier: 0 }))
    }

    pub(super) fn complete_forwarded(&mut self, ticket: u64, result: Result<Vec<u8>, JobError>) -> Option<()> {
        let id = self.forwarded.front().map(|queued| queued.id).filter(|id| id.0 == ticket)?;
        self.forwarded.pop_front();
        self.replies.push_back(Reply { id, result });
        Some(())
    }

    /// A forwarded job that the records do not show is no part of the history, so a new master runs it itself.
    pub(super) fn reclaim_forwarded(&mut self) {
        while let Some(queued) = self.forwarded.pop_back() {
            self.waiting.push_front(queued);
        }
    }

    pub(super) fn drop_remote(&mut self) {
        self.waiting.retain(|queued| !queued.remote);
    }

    pub(super) fn release_until(&mut self, acked: u64) {
        while self.unacknowledged.front().is_some_and(|(offset, _)| *offset <= acked) {
            self.replies.extend(self.unacknowledged.pop_front().map(|(_, reply)| reply));
        }
    }

    pub(super) fn close_image(&mut self) {
        self.replace_offset(NEXT_IMAGE, THIS_IMAGE);
    }

    pub(super) fn image_sent(&mut self, end: u64) {
        self.replace_offset(THIS_IMAGE, end);
    }

    fn replace_offset(&mut self, from: u64, to: u64) {
        self.unacknowledged.iter_mut().filter(|(offset, _)| *offset == from).for_each(|(offset, _)| *offset = to);
    }

    /// For a CPU that goes on alone.
    pub(super) fn release_all(&mut self) {
        self.release_until(u64::MAX);
        self.drop_remote();
    }

    /// For a CPU that leaves the history.
    pub(super) fn abandon(&mut self, state: OperatingState) {
        self.drop_remote();
        let under_way = self
            .unacknowledged
            .drain(..)
            .map(|(_, reply)| reply.id)
            .chain(self.forwarded.drain(..).map(|queued| queued.id));
        self.replies.extend(under_way.map(|id| Reply { id, result: Err(JobError::OutcomeUnknown) }));
        self.refuse_waiting(state);
    }

    fn refuse_waiting(&mut self, state: OperatingState) {
        let refused = |queued: Queued| Reply { id: queued.id, result: Err(JobError::NotInSync(state)) };
        self.replies.extend(self.waiting.drain(..).map(refused));
    }
}

impl Engine {
    /// Queues a job. Its reply comes from [`poll_reply`](Self::poll_reply).
    ///
    /// # Errors
    /// If this CPU is neither master nor a standby in lockstep, the queue is full or the job is too large.
    pub fn submit(&mut self, job: Job) -> Result<JobId, JobError> {
        let (len, max) = (job.payload_len(), self.config.link_buffer / 2 - Message::OVERHEAD);
        if !self.phase.is_master() && !self.serves_as_standby() {
            return Err(JobError::NotInSync(self.journal.operating_state));
        }
        if let Job::LoadBlock(block) = &job {
            block.validate()?;
        }
        if len > max {
            return Err(JobError::TooLarge { len, max });
        }
        if self.jobs.unanswered >= self.config.max_jobs {
            return Err(JobError::QueueFull);
        }
        let id = JobId(self.jobs.next_id);
        self.jobs.next_id += 1;
        self.jobs.unanswered += 1;
        self.jobs.waiting.push_back(Queued { id, job, remote: false, barrier: self.link.rx.ack() });
        Ok(id)
    }

    /// The next reply. Every submitted job gets exactly one.
    pub fn poll_reply(&mut self) -> Option<Reply> {
        self.jobs.replies.pop_front().inspect(|_| self.jobs.unanswered -= 1)
    }

    pub(super) fn jobs_ready_on_master(&self) -> bool {
        let delayed = self.priority_floor() > 15 || matches!(self.phase, Phase::Master(Coupling::Trial { .. }));
        !self.jobs.waiting.is_empty() && !delayed && (self.machine.between_obs() || self.lead.held)
    }

    pub(super) fn serve_master_jobs(&mut self) {
        for _ in 0..JOBS_PER_TURN {
            if !self.jobs_ready_on_master() || !self.may_record() {
                return;
            }
            let Some(Queued { id, job, remote, .. }) = self.jobs.waiting.pop_front() else { return };
            let result = if job.changes_blocks() && self.blocks_frozen() {
                Err(BlockError::Busy.into())
            } else if job.is_read() && !remote {
                self.machine.perform(&job, self.epoch)
            } else {
                self.open_record();
                let result = self.machine.perform(&job, self.epoch);
                self.send_record(Action::Job { ticket: remote.then_some(id.0), job: Cow::Borrowed(&job) }, false);
                result
            };
            match self.phase {
                _ if remote => {}
                phase if self.sends_images() && (phase.is_coupled() || self.is_catching_up()) && !job.is_read() => {
                    self.jobs.unacknowledged.push_back((NEXT_IMAGE, Reply { id, result }));
                }
                _ if self.in_lockstep() => {
                    // A read waits too, for it may show a step that the standby does not have yet.
                    self.jobs.unacknowledged.push_back((self.link.tx.end(), Reply { id, result }));
                    self.jobs.release_until(self.link.tx.acked());
                }
                _ => self.jobs.replies.push_back(Reply { id, result }),
            }
        }
    }

    fn serves_as_standby(&self) -> bool {
        self.phase == Phase::Standby && !self.sends_images() && !self.follow.retiring
    }

    pub(super) fn jobs_ready_on_standby(&self) -> bool {
        let Some(next) = self.jobs.waiting.front().filter(|_| self.serves_as_standby()) else { return false };
        if self.suspects_partner()
            || !self.link.is_open()
            || self.follow.handed_over_at.is_some()
            || !self.jobs.unacknowledged.is_empty()
        {
            false
        } else if next.job.is_read() {
            let replayed = self.link.rx.read() >= next.barrier || !self.link.rx.has_message();
            replayed && self.jobs.forwarded.is_empty() && self.machine.between_obs()
        } else {
            self.jobs.forwarded.len() < MAX_FORWARDED && self.link.tx.room() > self.config.link_buffer / 2 + 1024
        }
    }

    pub(super) fn serve_standby_jobs(&mut self) {
        if self.phase == Phase::Standby && self.sends_images() {
            self.jobs.refuse_waiting(self.journal.operating_state);
        }
        for _ in 0..JOBS_PER_TURN {
            let Some(queued) = self.jobs_ready_on_standby().then(|| self.jobs.waiting.pop_front()).flatten() else {
                return;
            };
            if queued.job.is_read() {
                self.jobs
                    .replies
                    .push_back(Reply { id: queued.id, result: self.machine.perform(&queued.job, self.epoch) });
            } else {
                self.link.tx.push(&Message::Job { ticket: queued.id.0, job: Cow::Borrowed(&queued.job) });
                self.jobs.forwarded.push_back(queued);
            }
        }
    }
}
