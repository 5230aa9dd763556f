//! A request on its way: its jobs, and what their replies mean.

use super::connection::{Connection, Owner, error_of};
use super::dialogue::Dialogue;
use super::{ClientError, RequestId};
use crate::data::Purpose;
use crate::wire::{Body, List, Message};
use crate::{ErrorCode, Request, Response, ReturnCode};
use alloc::{boxed::Box, vec::Vec};
use core::time::Duration;

/// `Ok(None)` while a request goes on.
pub(super) type Progress = Result<Option<Response>, ClientError>;

#[derive(Debug)]
pub(super) struct Operation {
    pub(super) id: RequestId,
    pub(super) request: Request,
    pub(super) rack: Option<u8>,
    pub(super) deadline: Duration,
    /// Once it has started again, progress no longer extends the deadline.
    pub(super) restarted: bool,
    /// The path that it has started on.
    pub(super) path: Option<usize>,
    /// The jobs of a read or write: planned, sent and answered.
    jobs: usize,
    sent: usize,
    answered: usize,
    pub(super) dialogue: Dialogue,
}

impl Operation {
    pub(super) fn new(id: RequestId, request: Request, rack: Option<u8>, deadline: Duration) -> Self {
        Self {
            id,
            request,
            rack,
            deadline,
            restarted: false,
            path: None,
            jobs: 0,
            sent: 0,
            answered: 0,
            dialogue: Dialogue::default(),
        }
    }

    /// Whether it goes job by job. A connection carries one such request at a time.
    pub(super) fn is_dialogue(&self) -> bool {
        !matches!(self.request, Request::Read(_) | Request::Write(_))
    }

    pub(super) fn may_have_effect(&self) -> bool {
        self.path.is_some() && !self.request.is_repeatable()
    }

    pub(super) fn restart(&mut self) {
        (self.path, self.restarted, self.dialogue) = (None, true, Dialogue::default());
    }

    /// The error to report when it is cut off by `cause`.
    pub(super) fn cut_off(&self, cause: ClientError) -> ClientError {
        if self.may_have_effect() { ClientError::OutcomeUnknown(Box::new(cause)) } else { cause }
    }

    /// Whether later requests must let it send first.
    pub(super) fn has_unsent_jobs(&self) -> bool {
        self.path.is_none()
            || if self.is_dialogue() { self.dialogue.is_due() || self.may_have_effect() } else { self.sent < self.jobs }
    }

    /// Sends as many jobs as the connection, which has a free one, takes.
    pub(super) fn send(
        &mut self,
        now: Duration,
        path: usize,
        connection: &mut Connection,
        [items, data]: &mut [Vec<u8>; 2],
    ) -> Progress {
        let starts = self.path.replace(path).is_none();
        let (batch, purpose) = match &mut self.request {
            Request::Read(batch) => (batch, Purpose::Read),
            Request::Write(batch) => (batch, Purpose::Write),
            request => return self.dialogue.send(now, Owner::Request(self.id, 0), request, connection),
        };
        if starts {
            (self.jobs, self.sent, self.answered) = (batch.prepare(connection.shape(purpose)), 0, 0);
        }
        while self.sent < self.jobs && connection.has_free_job() {
            let items = List::collect_in(items, batch.items(self.sent));
            let body = match purpose {
                Purpose::Write => Body::Write { items, data: List::collect_in(data, batch.data_items(self.sent)) },
                _ => Body::Read(items),
            };
            connection.send_job(now, Owner::Request(self.id, self.sent), body)?;
            self.sent += 1;
        }
        Ok((self.jobs == 0).then(|| Response::Items(core::mem::take(batch))))
    }

    pub(super) fn take_reply(&mut self, job: usize, reply: &Message<'_>) -> Progress {
        let error = error_of(reply);
        let (matches, batch) = match (&mut self.request, reply.body, error) {
            (Request::Read(batch), Body::ReadReply(items), None) => (batch.absorb(job, items), batch),
            (Request::Write(batch), Body::WriteReply(codes), None) => (batch.absorb_codes(job, codes.iter()), batch),
            // Other jobs of it may have been carried out, so only this one's variables fail.
            (Request::Write(batch), _, Some(error)) if self.jobs > 1 => {
                let code =
                    if error == ErrorCode::PROTECTED { ReturnCode::ACCESS_DENIED } else { ReturnCode::HARDWARE_FAULT };
                let count = batch.items(job).len();
                (batch.absorb_codes(job, core::iter::repeat_n(code, count)), batch)
            }
            (Request::Read(_) | Request::Write(_), _, Some(error)) => return Err(ClientError::Refused(error)),
            (Request::Read(_) | Request::Write(_), ..) => return Err(self.cut_off(ClientError::UnexpectedReply)),
            (request, ..) => {
                let progress = self.dialogue.take_reply(request, reply);
                return progress
                    .map_err(|error| if error == ClientError::UnexpectedReply { self.cut_off(error) } else { error });
            }
        };
        if !matches {
            return Err(self.cut_off(ClientError::UnexpectedReply));
        }
        self.answered += 1;
        if self.answered < self.jobs {
            Ok(None)
        } else if batch.unmerge_if_refused() {
            self.path = None;
            Ok(None)
        } else {
            Ok(Some(Response::Items(core::mem::take(batch))))
        }
    }
}
