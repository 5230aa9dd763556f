//! From a backend's answer to the PDUs that carry it.

use super::EventId;
use super::session::Session;
use super::shared::Shared;
use super::variables::{Layout, read_items, write_codes};
use crate::wire::{Body, Direction, Kind, Message, Part, Payload, Service, Transfer, TransferStep, UserData};
use crate::{Answer, DateAndTime, ErrorCode, Response, ReturnCode};
use alloc::{format, string::String, vec::Vec};

/// The long replies that a connection may leave unfinished; a further one displaces the oldest.
const MAX_LONG_REPLIES: usize = 4;

/// How to answer a request.
#[derive(Debug)]
pub(super) enum Reply {
    Read(Layout),
    Write(Layout),
    /// The data of this cyclic job.
    Cyclic(u8),
    Szl {
        id: u16,
        index: u16,
    },
    UserData(Service),
    /// This many alarms.
    Acknowledged(usize),
    Upload,
    /// A change, which is logged with this reason.
    Change(Form, EventId, String),
    Silent,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Form {
    Stop,
    Invoke,
    UserData(Service),
}

/// Data that the client fetches piece by piece.
#[derive(Debug)]
pub(super) struct Remainder {
    pub(super) id: u8,
    bytes: Vec<u8>,
    sent: usize,
}

impl Remainder {
    /// The next piece, and whether more follows.
    fn take(&mut self, room: usize) -> (&[u8], bool) {
        let start = self.sent;
        self.sent = self.bytes.len().min(start + room);
        (&self.bytes[start..self.sent], self.sent < self.bytes.len())
    }
}

impl Session {
    /// Sends a reply, or the refusal that it is too large.
    pub(super) fn send(&mut self, message: Message<'_>) {
        if self.out.send(&message).is_err() {
            let _always_fits = self.out.send(&Message::refusal(message.reference, ErrorCode::PDU_SIZE));
        }
    }

    pub(super) fn acknowledge(&mut self, reference: u16, body: Body<'_>) {
        self.send(Message::new(Kind::ACK_DATA, reference, body));
    }

    pub(super) fn refuse(&mut self, reference: u16, service: Option<Service>, error: ErrorCode) {
        let error = if error == ErrorCode::NONE { ErrorCode::SERVICE_FAILED } else { error };
        self.send(match service {
            Some(service) => {
                Message::new(Kind::USER_DATA, reference, Body::UserData(UserData::refusal(service, error)))
            }
            None => Message::refusal(reference, error),
        });
    }

    pub(super) fn reply(&mut self, shared: &mut Shared, reference: Option<u16>, reply: Reply, answer: Answer) {
        let service = match reply {
            Reply::Cyclic(job) => return self.deliver_cyclic_data(shared, reference, job, answer),
            Reply::Silent => return,
            Reply::Szl { .. } => Some(Service::READ_SZL),
            Reply::Acknowledged(_) => Some(Service::ACKNOWLEDGE_ALARM),
            Reply::UserData(service) | Reply::Change(Form::UserData(service), ..) => Some(service),
            _ => None,
        };
        let reference = reference.unwrap_or(0);
        let sent = match reply {
            Reply::Szl { id, index } => self.send_szl(shared, reference, id, index, answer),
            reply => answer.and_then(|response| self.send_response(shared, reference, reply, response)),
        };
        if let Err(error) = sent {
            self.refuse(reference, service, error);
        }
    }

    fn send_response(
        &mut self,
        shared: &mut Shared,
        reference: u16,
        reply: Reply,
        response: Response,
    ) -> Result<(), ErrorCode> {
        match (reply, response) {
            (Reply::Read(layout), Response::Items(batch)) => {
                self.acknowledge(reference, Body::ReadReply(read_items(&layout, &batch, &mut shared.scratch)));
                shared.recycle_batch(batch);
                shared.recycle_layout(layout);
            }
            (Reply::Write(layout), response @ (Response::Items(_) | Response::Done)) => {
                let batch = if let Response::Items(batch) = response { Some(batch) } else { None };
                self.acknowledge(
                    reference,
                    Body::WriteReply(write_codes(&layout, batch.as_ref(), &mut shared.scratch[0])),
                );
                batch.into_iter().for_each(|batch| shared.recycle_batch(batch));
                shared.recycle_layout(layout);
            }
            (Reply::Upload, Response::Block(bytes)) => {
                let (id, len) = (self.next_sequence(), format!("{:07}", bytes.len()));
                let transfer = Transfer::job(TransferStep::START_UPLOAD, 0, Some(len.as_bytes()));
                self.acknowledge(
                    reference,
                    Body::Transfer(Transfer { session: Some((ErrorCode(0x0100), id.into())), ..transfer }),
                );
                self.upload = Some(Remainder { id, bytes, sent: 0 });
            }
            (Reply::Change(form, event, reason), _) => {
                shared.log(event, Some(self.peer), reason);
                match form {
                    Form::Stop => self.acknowledge(reference, Body::StopReply(None)),
                    Form::Invoke => self.acknowledge(reference, Body::InvokeReply(None)),
                    Form::UserData(service) => self.send_payload(reference, service, Payload::Empty),
                }
            }
            (Reply::Acknowledged(count), _) => {
                let codes = alloc::vec![ReturnCode::SUCCESS; count];
                self.send_payload(
                    reference,
                    Service::ACKNOWLEDGE_ALARM,
                    Payload::AlarmAckReply { function: 9, codes: codes.as_slice().into() },
                );
            }
            (Reply::UserData(service), response) => {
                self.send_payload(reference, service, payload_of(service, &response)?)
            }
            _ => return Err(ErrorCode::SERVICE_FAILED),
        }
        Ok(())
    }

    /// Sends a userdata reply, or the first part of it.
    pub(super) fn send_payload(&mut self, reference: u16, service: Service, payload: Payload<'_>) {
        let (id, mut bytes) = (self.next_sequence(), Vec::new());
        if self.out.send_user_data(reference, UserData::reply(service, id, payload)).is_ok() {
            return;
        } else if payload.encode(&mut bytes).is_err() {
            return self.refuse(reference, Some(service), ErrorCode::SERVICE_FAILED);
        }
        if self.long_replies.len() == MAX_LONG_REPLIES {
            self.long_replies.remove(0);
        }
        self.long_replies.push(Remainder { id, bytes, sent: 0 });
        let _just_added = self.send_next_part(reference, service, id);
    }

    pub(super) fn send_next_part(&mut self, reference: u16, service: Service, id: u8) -> Result<(), ErrorCode> {
        let index = self.long_replies.iter().position(|reply| reply.id == id).ok_or(ErrorCode::NO_SUCH_JOB)?;
        // Whole words and whole entries of a block list: clients count those part by part.
        let (bytes, more) = self.long_replies[index].take((self.out.pdu_size - UserData::OVERHEAD) & !3);
        let part = Part { unit: id, more: more.into(), error: ErrorCode::NONE };
        let _always_fits = self
            .out
            .send_user_data(reference, UserData::new(Direction::REPLY, service, id, Some(part), Payload::Raw(bytes)));
        if !more {
            self.long_replies.remove(index);
        }
        Ok(())
    }

    pub(super) fn continue_upload(&mut self, reference: u16, request: Transfer<'_>) -> Result<(), ErrorCode> {
        let named = |upload: &mut Remainder| request.session.is_some_and(|(_, id)| id == upload.id.into());
        let mut upload = self.upload.take_if(named).ok_or(ErrorCode::NO_SUCH_JOB)?;
        if request.step == TransferStep::END_UPLOAD {
            self.acknowledge(reference, Body::Transfer(Transfer::bare(request.step)));
        } else {
            let (bytes, more) = upload.take(self.out.pdu_size - Transfer::OVERHEAD);
            self.acknowledge(reference, Body::Transfer(Transfer::piece(request.step, bytes, more)));
            self.upload = Some(upload);
        }
        Ok(())
    }
}

fn payload_of(service: Service, response: &Response) -> Result<Payload<'_>, ErrorCode> {
    Ok(match (service, response) {
        (Service::READ_CLOCK | Service::READ_CLOCK_F, Response::Clock(time)) => {
            Payload::Clock(DateAndTime::new(*time).ok_or(ErrorCode::BAD_TIME)?.into())
        }
        (Service::COUNT_BLOCKS, Response::BlockCounts(counts)) => Payload::BlockCounts(counts.as_slice().into()),
        (Service::LIST_BLOCKS, Response::Blocks(blocks)) if blocks.is_empty() => return Err(ErrorCode::NO_MORE_BLOCKS),
        (Service::LIST_BLOCKS, Response::Blocks(blocks)) => Payload::Blocks(blocks.as_slice().into()),
        (Service::BLOCK_INFO, Response::BlockInfo(info)) => Payload::BlockInfo(*info),
        (Service::BLOCK_SEND, Response::Done) => Payload::Empty,
        _ => return Err(ErrorCode::SERVICE_FAILED),
    })
}
