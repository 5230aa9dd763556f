//! Cyclic jobs: variables that the server reads and pushes by itself.

use super::Backend;
use super::dispatch::Dispatched;
use super::reply::Reply;
use super::session::Session;
use super::shared::Shared;
use super::variables::{Layout, plan_read, read_items};
use crate::wire::{CyclicRequest, Direction, Part, Payload, Service, UserData};
use crate::{Answer, Batch, ErrorCode, Request, Response, ReturnCode};
use core::time::Duration;

const MAX_JOBS: usize = 32;

#[derive(Debug)]
pub(super) struct CyclicJob {
    pub(super) id: u8,
    service: Service,
    interval: Duration,
    due: Duration,
    /// The backend has a read of it, so no further one is made.
    reading: bool,
    layout: Layout,
    /// The variables, and in a job that sends on change their data as last sent.
    last: Batch,
}

impl CyclicJob {
    pub(super) fn due(&self) -> Option<Duration> {
        (!self.reading).then_some(self.due)
    }
}

impl Session {
    pub(super) fn start_cyclic_job(
        &mut self,
        shared: &mut Shared,
        service: Service,
        sequence: u8,
        request: CyclicRequest<'_>,
    ) -> Dispatched {
        let interval = request.interval().ok_or(ErrorCode::UNSUPPORTED)?;
        let (batch, layout) = plan_read(shared, request.items, self.out.pdu_size - UserData::OVERHEAD - 2)?;
        let orphaned_reads = self.pending.iter().filter(|pending| matches!(pending.reply, Reply::Cyclic(0))).count();
        let id = match service {
            _ if orphaned_reads >= MAX_JOBS => return Err(ErrorCode::NO_RESOURCES),
            Service::CYCLIC_MODIFY => self.cancel_cyclic_job(sequence).map(|()| sequence)?,
            _ if self.cyclic.len() == MAX_JOBS => return Err(ErrorCode::NO_RESOURCES),
            _ => self.next_sequence(),
        };
        self.cyclic.push(CyclicJob {
            id,
            service,
            interval,
            due: shared.now + interval,
            reading: true,
            layout,
            last: batch.clone(),
        });
        Ok(Some((Request::Read(batch), Reply::Cyclic(id))))
    }

    pub(super) fn cancel_cyclic_job(&mut self, id: u8) -> Result<(), ErrorCode> {
        let index = self.cyclic.iter().position(|job| job.id == id).ok_or(ErrorCode::NO_SUCH_JOB)?;
        self.cyclic.remove(index);
        // A read that is under way must not be taken for that of a new job with this number, which is never 0.
        for pending in
            self.pending.iter_mut().filter(|pending| matches!(pending.reply, Reply::Cyclic(job) if job == id))
        {
            pending.reply = Reply::Cyclic(0);
        }
        Ok(())
    }

    pub(super) fn run_cyclic_jobs(&mut self, shared: &mut Shared, backend: &mut dyn Backend) {
        let now = shared.now;
        while let Some(job) = self.cyclic.iter_mut().find(|job| job.due().is_some_and(|due| due <= now)) {
            // Missed turns are skipped.
            job.due = Some(job.due + job.interval).filter(|due| *due > now).unwrap_or(now + job.interval);
            job.reading = true;
            let (mut batch, reply) = (shared.take_batch(), Reply::Cyclic(job.id));
            job.last.iter().for_each(|(address, _)| batch.push(address));
            self.call(shared, backend, Request::Read(batch), None, reply);
        }
    }

    /// Sends the reply that starts a job if there is a `reference`, else a push.
    pub(super) fn deliver_cyclic_data(&mut self, shared: &mut Shared, reference: Option<u16>, id: u8, answer: Answer) {
        let Some(job) = self.cyclic.iter_mut().find(|job| job.id == id) else {
            return reference
                .into_iter()
                .for_each(|reference| self.refuse(reference, Some(Service::CYCLIC), ErrorCode::NO_SUCH_JOB));
        };
        job.reading = false;
        let batch = match (answer, reference) {
            (Ok(Response::Items(batch)), _) if batch.len() == job.last.len() => batch,
            (answer, Some(reference)) => {
                let service = job.service;
                self.cyclic.retain(|job| job.id != id);
                return self.refuse(reference, Some(service), answer.err().unwrap_or(ErrorCode::SERVICE_FAILED));
            }
            // The subscriber must not go on trusting the last values.
            (_, None) => {
                let mut failed = job.last.clone();
                failed.serve(|_, _| Err(ReturnCode::HARDWARE_FAULT));
                failed
            }
        };
        if reference.is_some() || job.service == Service::CYCLIC || batch != job.last {
            if job.service != Service::CYCLIC {
                job.last.copy_from(&batch);
            }
            let direction = if reference.is_some() { Direction::REPLY } else { Direction::PUSH };
            let payload = Payload::CyclicData(read_items(&job.layout, &batch, &mut shared.scratch));
            let user_data = UserData::new(direction, job.service, id, Some(Part::default()), payload);
            let _size_was_checked = self.out.send_user_data(reference.unwrap_or(0), user_data);
        }
        shared.recycle_batch(batch);
    }
}
