//! The slave's side of records and alarms.

use super::{Event, Slave};
use crate::wire::{Alarm, AlarmType, Dpv1, Dpv1Status, MAX_ALARM_DATA, MAX_RECORD, Outcome, Refusal, Specifier};
use crate::{Line, RequestError};
use alloc::{collections::VecDeque, vec::Vec};

const MAX_ALARMS: usize = 32;

/// What a master wants done with a record.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RecordAccess {
    /// Read at most this many bytes.
    Read(u8),
    /// Write these.
    Write(Vec<u8>),
}

/// A request that waits for [`Slave::answer_record`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RecordRequest {
    /// The module; 0 for the station.
    pub slot: u8,
    /// The record.
    pub index: u8,
    /// Read or write.
    pub access: RecordAccess,
    number: u32,
}

impl RecordRequest {
    fn pdu(&self) -> Dpv1<'_> {
        let Self { slot, index, .. } = *self;
        match self.access {
            RecordAccess::Read(length) => Dpv1::Read { slot, index, length },
            RecordAccess::Write(ref data) => Dpv1::Write { slot, index, data },
        }
    }
}

#[derive(Debug)]
struct Job {
    line: Line,
    /// Until the application takes it.
    request: Option<RecordRequest>,
    answer: Option<Vec<u8>>,
}

#[derive(Debug, Default)]
pub(super) struct Acyclic {
    job: Option<Job>,
    jobs: u32,
    /// That of the last master to drive the slave.
    status: Dpv1Status,
    /// Oldest first. The first `sent` await their acknowledgement.
    alarms: VecDeque<Alarm>,
    sent: usize,
    sequence: u8,
}

fn is_enabled(status: Dpv1Status, kind: AlarmType) -> bool {
    kind.enabled_by().is_some_and(|bit| status.contains(bit | Dpv1Status::DPV1))
}

impl Acyclic {
    pub(super) fn abandon_record(&mut self, line: Line) {
        self.job.take_if(|job| job.line == line);
    }

    /// A new master gets every alarm that the last one left unacknowledged.
    pub(super) fn start_over(&mut self, status: Dpv1Status) {
        (self.status, self.sent) = (status, 0);
        self.alarms.retain(|alarm| is_enabled(status, alarm.kind));
    }

    pub(super) fn next_alarm(&self) -> Option<&Alarm> {
        self.alarms.get(self.sent).filter(|next| match self.status.open_alarms() {
            Some(limit) => self.sent < usize::from(limit),
            None => self.alarms.iter().take(self.sent).all(|open| open.kind != next.kind),
        })
    }

    pub(super) fn send_alarm(&mut self) -> Option<Alarm<&[u8]>> {
        self.next_alarm()?;
        self.sent += 1;
        self.alarms.get(self.sent - 1).map(Alarm::with_data)
    }

    fn acknowledge<'a>(&mut self, acknowledgement: Dpv1<'a>) -> Dpv1<'a> {
        let open = self.alarms.iter().take(self.sent).position(|alarm| alarm.acknowledgement() == acknowledgement);
        let Some(position) = open else { return acknowledgement.refuse(Refusal::STATE) };
        self.alarms.remove(position);
        self.sent -= 1;
        acknowledgement
    }
}

impl Slave {
    /// Queues an alarm until a master acknowledges it. One that a changeover interrupts is sent again, unless
    /// the new master has not enabled its type.
    ///
    /// # Errors
    /// If its type is disabled, it has more than 59 bytes, or 32 alarms are waiting.
    pub fn raise_alarm(
        &mut self,
        kind: AlarmType,
        slot: u8,
        course: Specifier,
        data: &[u8],
    ) -> Result<(), RequestError> {
        let acyclic = &mut self.acyclic;
        if data.len() > MAX_ALARM_DATA {
            return Err(RequestError::TooLong { given: data.len(), limit: MAX_ALARM_DATA });
        } else if !is_enabled(acyclic.status, kind) {
            return Err(RequestError::AlarmDisabled);
        } else if acyclic.alarms.len() == MAX_ALARMS {
            return Err(RequestError::QueueFull { limit: MAX_ALARMS });
        }
        acyclic.sequence = (acyclic.sequence + 1) % 32;
        acyclic.alarms.push_back(Alarm {
            kind,
            slot,
            specifier: course.course().with_sequence(acyclic.sequence),
            data: data.to_vec(),
        });
        Ok(())
    }

    /// How many more alarms the queue takes.
    pub fn alarm_room(&self) -> usize {
        MAX_ALARMS - self.acyclic.alarms.len()
    }

    /// The master's request for a record, once. Take as long as the master's timeout allows to answer it.
    pub fn poll_record(&mut self) -> Option<RecordRequest> {
        self.acyclic.job.as_mut()?.request.take()
    }

    /// Answers a read with the record, which is cut to the length asked for, or a write with `Ok(&[])`.
    ///
    /// The answer to a request that the master has given up is dropped.
    pub fn answer_record(&mut self, request: &RecordRequest, answer: Result<&[u8], Refusal>) {
        let RecordRequest { slot, index, number, .. } = *request;
        let Some(job) = self.acyclic.job.as_mut().filter(|_| number == self.acyclic.jobs) else { return };
        let reply = match (answer, &request.access) {
            (Err(reason), _) => request.pdu().refuse(reason),
            (Ok(data), &RecordAccess::Read(length)) => {
                Dpv1::ReadReply { slot, index, data: &data[..data.len().min(length.into()).min(MAX_RECORD)] }
            }
            (Ok(_), RecordAccess::Write(data)) => Dpv1::WriteReply { slot, index, length: data.len() as u8 },
        };
        let mut bytes = Vec::new();
        job.answer = reply.encode(&mut bytes).ok().map(|()| bytes);
    }

    /// `request` is `None` for a poll.
    pub(super) fn serve_acyclic(
        &mut self,
        line: Line,
        master: u8,
        request: Option<Dpv1<'_>>,
        out: &mut Vec<u8>,
    ) -> Outcome {
        if !self.interfaces[line.index()]
            .session_of(master)
            .is_some_and(|session| session.status.contains(Dpv1Status::DPV1))
        {
            return Outcome::NO_SERVICE;
        }
        let reply = match request {
            None => {
                let done = self.acyclic.job.take_if(|job| job.line == line && job.answer.is_some());
                out.extend(done.and_then(|job| job.answer).unwrap_or_default());
                None
            }
            Some(request) if self.is_redundant() && !self.drives(line) => Some(request.refuse(Refusal::BACKUP)),
            Some(Dpv1::Read { slot, index, length }) => self.start_job(line, slot, index, RecordAccess::Read(length)),
            Some(Dpv1::Write { slot, index, data }) => {
                self.start_job(line, slot, index, RecordAccess::Write(data.to_vec()))
            }
            Some(acknowledgement @ Dpv1::AlarmAck { .. }) => Some(self.acyclic.acknowledge(acknowledgement)),
            Some(other) => Some(other.refuse(Refusal::UNSUPPORTED)),
        };
        reply.map_or(Ok(()), |reply| reply.encode(out)).map_or(Outcome::NO_RESOURCE, |()| Outcome::DATA_LOW)
    }

    /// Has no reply yet: the master polls for it.
    fn start_job(&mut self, line: Line, slot: u8, index: u8, access: RecordAccess) -> Option<Dpv1<'static>> {
        self.acyclic.jobs = self.acyclic.jobs.wrapping_add(1);
        let request = RecordRequest { slot, index, access, number: self.acyclic.jobs };
        self.acyclic.job = Some(Job { line, request: Some(request), answer: None });
        self.events.push(Event::RecordRequested);
        None
    }
}
