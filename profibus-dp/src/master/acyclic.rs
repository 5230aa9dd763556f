//! The master's side of one slave's records and alarms.

use super::RecordError;
use crate::RequestError;
use crate::wire::{Alarm, Dpv1, MAX_RECORD};
use alloc::{collections::VecDeque, vec::Vec};
use core::time::Duration;

/// Twice what a slave may have open: those from before a restart stay until they are polled.
const MAX_ALARMS: usize = 64;

#[derive(Debug)]
struct Job {
    request: Vec<u8>,
    /// What it sends, unless it is a record.
    acknowledgement: Option<Dpv1<'static>>,
    /// Set once the slave has the request.
    deadline: Option<Duration>,
}

#[derive(Debug, Default)]
pub(super) struct Acyclic {
    /// The first is under way. Holds at most one record, and an acknowledgement for each open alarm.
    jobs: VecDeque<Job>,
    pub(super) result: Option<Result<Vec<u8>, RecordError>>,
    /// A result has come that no event has announced.
    pub(super) finished: bool,
    alarms: VecDeque<Alarm>,
    pub(super) lost_alarms: u64,
    /// The acknowledgements that the slave waits for.
    open: Vec<Dpv1<'static>>,
    /// The alarm that the last diagnosis showed.
    shown: Option<Dpv1<'static>>,
}

impl Acyclic {
    pub(super) fn order(&mut self, pdu: Dpv1<'_>) -> Result<(), RequestError> {
        if self.result.is_some() || self.jobs.iter().any(|job| job.acknowledgement.is_none()) {
            return Err(RequestError::Busy);
        }
        self.queue(pdu, None)
    }

    fn queue(&mut self, pdu: Dpv1<'_>, acknowledgement: Option<Dpv1<'static>>) -> Result<(), RequestError> {
        let mut request = Vec::new();
        let given = if let Dpv1::Write { data, .. } = pdu { data.len() } else { 0 };
        pdu.encode(&mut request).map_err(|_| RequestError::TooLong { given, limit: MAX_RECORD })?;
        self.jobs.push_back(Job { request, acknowledgement, deadline: None });
        Ok(())
    }

    /// The data to send, which is empty for a poll, and whether it is about an alarm.
    pub(super) fn next(&self) -> Option<(&[u8], bool)> {
        self.jobs
            .front()
            .map(|job| (if job.deadline.is_some() { &[][..] } else { &job.request }, job.acknowledgement.is_some()))
    }

    /// Takes the slave's reply, which is empty while the answer is not ready.
    pub(super) fn handle_reply(&mut self, now: Duration, timeout: Duration, data: &[u8]) {
        let Some(job) = self.jobs.front_mut() else { return };
        if job.deadline.is_none() {
            // From now on the slave may raise the same alarm again, even before it confirms.
            self.open.retain(|open| Some(*open) != job.acknowledgement);
        }
        let deadline = *job.deadline.get_or_insert(now.saturating_add(timeout));
        let result = match (Dpv1::decode_request(&job.request), Dpv1::decode_reply(data)) {
            (Ok(request), Ok(Dpv1::Refused { function, reason, detail, .. })) if function == request.function() => {
                Err(RecordError::Refused { reason, detail })
            }
            (Ok(Dpv1::Read { slot, index, length }), Ok(Dpv1::ReadReply { slot: from, index: of, data }))
                if (slot, index) == (from, of) && data.len() <= length.into() =>
            {
                Ok(data.to_vec())
            }
            (Ok(Dpv1::Write { slot, index, .. }), Ok(Dpv1::WriteReply { slot: to, index: of, .. }))
                if (slot, index) == (to, of) =>
            {
                Ok(Vec::new())
            }
            (Ok(Dpv1::AlarmAck { .. }), Ok(Dpv1::AlarmAck { .. })) => Ok(Vec::new()),
            _ if deadline <= now => Err(RecordError::Timeout),
            _ => return,
        };
        self.finish(result);
    }

    pub(super) fn finish(&mut self, result: Result<Vec<u8>, RecordError>) {
        match self.jobs.pop_front() {
            Some(Job { acknowledgement: Some(done), deadline: None, .. }) => self.open.retain(|open| *open != done),
            Some(Job { acknowledgement: None, .. }) => (self.result, self.finished) = (Some(result), true),
            _ => {}
        }
    }

    pub(super) fn abort(&mut self) {
        while !self.jobs.is_empty() {
            self.finish(Err(RecordError::Aborted));
        }
        self.open.clear();
        self.shown = None;
    }

    /// Takes the alarm of a diagnosis, and returns whether it is new.
    ///
    /// A slave may leave an alarm in its diagnosis, so the same one counts again only if the slave `announced` it.
    pub(super) fn receive(&mut self, alarm: Alarm<&[u8]>, announced: bool) -> bool {
        let acknowledgement = alarm.acknowledgement();
        let left_over = self.shown.replace(acknowledgement) == Some(acknowledgement) && !announced;
        if left_over || self.open.contains(&acknowledgement) {
            return false;
        }
        if self.open.len() == MAX_ALARMS {
            self.lost_alarms += 1;
            return false;
        }
        let known = self.alarms.iter().any(|waiting| waiting.with_data() == alarm);
        if !known && self.alarms.len() == MAX_ALARMS {
            // The oldest goes, since the slave would wait for ever for the acknowledgement of a new one.
            self.take_alarm();
            self.lost_alarms += 1;
        }
        self.open.push(acknowledgement);
        if !known {
            self.alarms.push_back(alarm.with_data());
        }
        !known
    }

    pub(super) fn take_alarm(&mut self) -> Option<Alarm> {
        let alarm = self.alarms.pop_front()?;
        let acknowledgement = alarm.acknowledgement();
        if self.open.contains(&acknowledgement)
            && self.jobs.iter().all(|job| job.deadline.is_some() || job.acknowledgement != Some(acknowledgement))
        {
            self.queue(acknowledgement, Some(acknowledgement)).ok()?;
        }
        Some(alarm)
    }
}
