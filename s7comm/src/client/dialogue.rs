//! Requests other than reads and writes, which have one job in flight at a time.

use super::ClientError;
use super::connection::{Connection, Owner, error_of};
use super::operation::Progress;
use crate::link::BlockSender;
use crate::request::pi;
use crate::szl::Szl;
use crate::wire::{
    BlockInfo, Body, Direction, Invocation, Kind, Message, Part, Payload, Service, Transfer, TransferStep, UserData,
};
use crate::{BlockId, DateAndTime, ErrorCode, Request, Response, Restart, ReturnCode};
use alloc::{format, vec::Vec};
use core::time::Duration;

/// The most bytes of a list or an uploaded block.
const MAX_REPLY: usize = 4 << 20;

/// What to send next.
#[derive(Debug, Default)]
enum Step {
    #[default]
    First,
    NextPart(Service, u8),
    Upload(u32),
    EndUpload(u32),
    /// The CPU asks for the pieces of a block; this many bytes are sent.
    Download(usize),
    Segment(BlockSender, u8),
}

#[derive(Debug, Default)]
pub(super) struct Dialogue {
    step: Step,
    waiting: bool,
    received: Vec<u8>,
    /// The blocks that are downloaded.
    blocks_done: usize,
}

fn describe(image: &[u8]) -> Result<BlockInfo, ClientError> {
    let whole = BlockInfo::of_image(image).filter(|_| image.len() <= 999_999);
    whole.map(|(info, _)| info).ok_or(ClientError::invalid("a block's header does not match its length"))
}

fn block_names(blocks: &[BlockId], file_system: u8) -> Vec<u8> {
    [blocks.len() as u8, 0].into_iter().chain(blocks.iter().flat_map(|block| block.name(file_system))).collect()
}

impl Dialogue {
    pub(super) fn is_due(&self) -> bool {
        !self.waiting
    }

    pub(super) fn send(
        &mut self,
        now: Duration,
        owner: Owner,
        request: &Request,
        connection: &mut Connection,
    ) -> Progress {
        if core::mem::replace(&mut self.waiting, true) {
            return Ok(None);
        }
        if let (Step::First, Request::BlockSend { r_id, data }) = (&self.step, request) {
            self.step = Step::Segment(BlockSender::new(*r_id, data)?, 0);
        }
        let body = match &mut self.step {
            Step::First | Step::Download(_) => return self.begin(now, owner, request, connection),
            Step::NextPart(service, sequence) => Body::UserData(UserData::new(
                Direction::REQUEST,
                *service,
                *sequence,
                Some(Part::default()),
                Payload::Empty,
            )),
            Step::Upload(id) => Body::Transfer(Transfer::job(TransferStep::UPLOAD, *id, None)),
            Step::EndUpload(id) => Body::Transfer(Transfer::job(TransferStep::END_UPLOAD, *id, None)),
            Step::Segment(sender, sequence) => Body::UserData(sender.segment(connection.pdu_size(), *sequence)),
        };
        connection.send_job(now, owner, body)?;
        Ok(None)
    }

    fn begin(&mut self, now: Duration, owner: Owner, request: &Request, connection: &mut Connection) -> Progress {
        let ask = |service, payload| Body::UserData(UserData::request(service, payload));
        let invoke = |name, argument| Body::Invoke(Invocation::new(name, argument));
        let (name, argument);
        let body = match request {
            &Request::ReadSzl { id, index } => ask(Service::READ_SZL, Payload::SzlRequest { id, index }),
            Request::ReadClock => ask(Service::READ_CLOCK, Payload::Empty),
            Request::SetClock(time) => {
                let time = DateAndTime::new(*time).ok_or(ClientError::invalid("the year must be from 1990 to 2089"))?;
                ask(Service::SET_CLOCK, Payload::Clock(time.into()))
            }
            Request::CountBlocks => ask(Service::COUNT_BLOCKS, Payload::Empty),
            Request::ListBlocks(block_type) => ask(Service::LIST_BLOCKS, Payload::ListBlocks(*block_type)),
            &Request::BlockInfo(block) => ask(Service::BLOCK_INFO, Payload::BlockName { block, file_system: b'A' }),
            Request::Login(password) => ask(Service::LOGIN, Payload::Password(*password)),
            Request::Logout => ask(Service::LOGOUT, Payload::Empty),
            Request::AcknowledgeAlarms(alarms) => ask(
                Service::ACKNOWLEDGE_ALARM,
                Payload::AlarmAck { time: None, function: 9, alarms: alarms.as_slice().into() },
            ),
            Request::Stop => Body::Stop { reserved: [0; 5], name: pi::PROGRAM },
            Request::Start(Restart::Warm) => invoke(pi::PROGRAM, &[]),
            Request::Start(Restart::Cold) => invoke(pi::PROGRAM, pi::COLD),
            Request::Compress => invoke(pi::COMPRESS, &[]),
            Request::CopyRamToRom => invoke(pi::COPY, pi::RAM_TO_ROM),
            Request::Invoke { name, argument } => invoke(name.as_bytes(), argument),
            Request::Delete(blocks) => {
                argument = block_names(blocks, b'B');
                invoke(pi::DELETE, &argument)
            }
            Request::Upload(block) => {
                name = block.file_name(b'A');
                Body::Transfer(Transfer::job(TransferStep::START_UPLOAD, 0, Some(&name)))
            }
            Request::Download(images) => {
                const ACTIVATION_OVERHEAD: usize = 28;
                let infos: Vec<BlockInfo> = images.iter().map(|image| describe(image)).collect::<Result<_, _>>()?;
                if infos.is_empty() || ACTIVATION_OVERHEAD + 8 * infos.len() > connection.pdu_size() {
                    return Err(ClientError::invalid("a download takes from one block to as many as one PDU can name"));
                } else if let Some(info) = infos.get(self.blocks_done) {
                    self.step = Step::Download(0);
                    name = info.id().file_name(b'P');
                    argument = format!("1{:06}{:06}", info.header.load_len, info.header.code_len).into_bytes();
                    let job = Transfer::job(TransferStep::START_DOWNLOAD, 0, Some(&name));
                    Body::Transfer(Transfer { session: Some((ErrorCode(0x0100), 0)), lengths: Some(&argument), ..job })
                } else {
                    argument = block_names(&infos.iter().map(BlockInfo::id).collect::<Vec<_>>(), b'P');
                    invoke(pi::ACTIVATE, &argument)
                }
            }
            Request::Send { r_id, areas } if (1..=4).contains(&areas.len()) => {
                connection.session.out.send_areas(*r_id, areas)?;
                return Ok(Some(Response::Done));
            }
            Request::Send { .. } | Request::Read(_) | Request::Write(_) | Request::BlockSend { .. } => {
                return Err(ClientError::invalid("USEND takes one to four areas"));
            }
        };
        connection.send_job(now, owner, body)?;
        Ok(None)
    }

    pub(super) fn take_reply(&mut self, request: &Request, reply: &Message<'_>) -> Progress {
        match (request, error_of(reply)) {
            (Request::ListBlocks(_), Some(ErrorCode::NO_MORE_BLOCKS)) if self.received.is_empty() => {
                return Ok(Some(Response::Blocks(Vec::new())));
            }
            (_, Some(error)) => return Err(ClientError::Refused(error)),
            _ => self.waiting = false,
        }
        match (request, &mut self.step, reply.body) {
            (_, Step::Segment(sender, _), Body::UserData(_)) if sender.is_done() => return Ok(Some(Response::Done)),
            (_, Step::Segment(_, sequence), Body::UserData(reply)) => *sequence = reply.sequence,
            (_, Step::First | Step::NextPart(..), Body::UserData(reply)) => return self.take_part(request, &reply),
            (_, _, Body::Transfer(reply)) if reply.has(Transfer::FAILED) => {
                return Err(ClientError::Refused(ErrorCode::SERVICE_FAILED));
            }
            (Request::Upload(_), Step::First, Body::Transfer(Transfer { session: Some((_, id)), .. })) => {
                self.step = Step::Upload(id)
            }
            (_, &mut Step::Upload(id), Body::Transfer(reply @ Transfer { data: Some(piece), .. })) => {
                self.gather(Payload::Raw(piece.bytes), reply.has(Transfer::MORE))?;
                self.step = if reply.has(Transfer::MORE) { Step::Upload(id) } else { Step::EndUpload(id) };
            }
            (_, Step::EndUpload(_), _) => return Ok(Some(Response::Block(core::mem::take(&mut self.received)))),
            (_, Step::Download(_), _) => self.waiting = true,
            (_, Step::First, Body::StopReply(_) | Body::InvokeReply(_) | Body::Empty) if !request.is_repeatable() => {
                return Ok(Some(Response::Done));
            }
            _ => return Err(ClientError::UnexpectedReply),
        }
        Ok(None)
    }

    /// Refuses what would never end: too much, or an empty part that announces more.
    fn gather(&mut self, part: Payload<'_>, more: bool) -> Result<(), ClientError> {
        let before = self.received.len();
        if part.encode(&mut self.received).is_err() || (more && self.received.len() == before) {
            Err(ClientError::UnexpectedReply)
        } else if self.received.len() > MAX_REPLY {
            Err(ClientError::ReplyTooLong)
        } else {
            Ok(())
        }
    }

    fn take_part(&mut self, request: &Request, reply: &UserData<'_>) -> Progress {
        self.gather(reply.payload, reply.has_more())?;
        if reply.has_more() {
            self.step = Step::NextPart(reply.service, reply.sequence);
            return Ok(None);
        }
        Ok(Some(match (request, Payload::decode(Direction::REPLY, reply.service, &self.received)) {
            (Request::ReadSzl { .. }, Payload::Szl { header, records }) => {
                Response::Szl(Szl { header, data: records.into() })
            }
            (Request::ReadSzl { .. }, Payload::Empty) => return Err(ClientError::Refused(ErrorCode::SZL_UNAVAILABLE)),
            (Request::ReadClock, Payload::Clock(clock)) => {
                Response::Clock(clock.time.get().ok_or(ClientError::UnexpectedReply)?)
            }
            (Request::CountBlocks, Payload::BlockCounts(counts)) => Response::BlockCounts(counts.iter().collect()),
            (Request::ListBlocks(_), Payload::Blocks(blocks)) => Response::Blocks(blocks.iter().collect()),
            (Request::ListBlocks(_), Payload::Empty) => Response::Blocks(Vec::new()),
            (Request::BlockInfo(_), Payload::BlockInfo(info)) => Response::BlockInfo(info),
            (Request::AcknowledgeAlarms(_), Payload::AlarmAckReply { codes, .. }) => {
                match codes.iter().find(|code| *code != ReturnCode::SUCCESS) {
                    Some(code) => return Err(ClientError::Value(code.into())),
                    None => Response::Done,
                }
            }
            (Request::SetClock(_) | Request::Login(_) | Request::Logout, _) => Response::Done,
            _ => return Err(ClientError::UnexpectedReply),
        }))
    }

    /// Answers the CPU's job in a download. `None` if none is running.
    pub(super) fn answer_job(
        &mut self,
        request: &Request,
        reference: u16,
        job: Transfer<'_>,
        connection: &mut Connection,
    ) -> Option<Progress> {
        let (Request::Download(images), Step::Download(sent)) = (request, &mut self.step) else { return None };
        let room = connection.pdu_size() - Transfer::OVERHEAD;
        let mut answer =
            |transfer| connection.session.out.send(&Message::new(Kind::ACK_DATA, reference, Body::Transfer(transfer)));
        let image = images.get(self.blocks_done)?;
        Some(match job.step {
            TransferStep::DOWNLOAD if *sent < image.len() => {
                let start = *sent;
                *sent = image.len().min(start + room);
                answer(Transfer::piece(job.step, &image[start..*sent], *sent < image.len()))
                    .map(|()| None)
                    .map_err(Into::into)
            }
            TransferStep::END_DOWNLOAD => {
                let _always_fits = answer(Transfer::bare(job.step));
                let (complete, error) = (*sent == image.len(), job.session.map_or(ErrorCode::NONE, |(error, _)| error));
                (self.step, self.waiting, self.blocks_done) = (Step::First, false, self.blocks_done + 1);
                match error {
                    ErrorCode::NONE if complete && !job.has(Transfer::FAILED) => Ok(None),
                    ErrorCode::NONE => Err(ClientError::Refused(ErrorCode::SERVICE_FAILED)),
                    error => Err(ClientError::Refused(error)),
                }
            }
            _ => return None,
        })
    }
}
