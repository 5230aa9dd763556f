//! From a client's message to a permitted request.

use super::EventId;
use super::reply::{Form, Reply};
use super::session::{Phase, Session};
use super::shared::Shared;
use crate::request::pi;
use crate::wire::{
    Body, Direction, Invocation, Kind, Message, MessageSubscription, Payload, Service, Transfer, TransferStep, UserData,
};
use crate::{BlockId, ErrorCode, Request, Restart};
use alloc::{format, string::String, vec::Vec};

/// A request for the backend with the way to answer it, or nothing if the server has answered.
pub(super) type Dispatched = Result<Option<(Request, Reply)>, ErrorCode>;

/// The rows of the table of protection levels that differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Write,
    Upload,
    Control,
    Download,
}

impl Session {
    pub(super) fn dispatch(
        &mut self,
        shared: &mut Shared,
        message: &Message<'_>,
        len: usize,
    ) -> Option<(Request, Reply)> {
        let reference = message.reference;
        let dispatched = match (message.kind, message.body) {
            (Kind::JOB, Body::Setup(wish)) if self.phase != Phase::Connecting => {
                self.negotiate(shared, reference, wish);
                Ok(None)
            }
            _ if !self.is_established() => {
                self.close(shared, "a job before the handshake was complete");
                Ok(None)
            }
            (Kind::ACK | Kind::ACK_DATA, _) => {
                self.continue_download(shared, message);
                Ok(None)
            }
            _ if len > self.out.pdu_size => Err(ErrorCode::PDU_SIZE),
            (_, Body::Read(items)) => self.read(shared, items),
            (_, Body::Write { items, data }) => {
                self.permit(shared, Access::Write, "write").and_then(|()| self.write(shared, items, data))
            }
            (_, Body::Transfer(transfer)) => self.transfer(shared, reference, transfer),
            (_, Body::Stop { .. }) => self
                .permit(shared, Access::Control, "stop")
                .map(|()| Some((Request::Stop, Reply::Change(Form::Stop, EventId::MODE_CHANGED, "stop".into())))),
            (_, Body::Invoke(invocation)) => self.invoke(shared, invocation),
            (_, Body::UserData(user_data)) => self.user_data(shared, reference, user_data),
            (_, Body::Send(send)) => {
                let request =
                    Request::Send { r_id: send.r_id, areas: send.areas.iter().map(|area| area.data.into()).collect() };
                Ok(self.permit(shared, Access::Write, "USEND").ok().map(|()| (request, Reply::Silent)))
            }
            _ => Err(ErrorCode::UNSUPPORTED),
        };
        dispatched.unwrap_or_else(|error| {
            self.refuse(
                reference,
                if let Body::UserData(user_data) = message.body { Some(user_data.service) } else { None },
                error,
            );
            None
        })
    }

    pub(super) fn permit(&self, shared: &mut Shared, access: Access, what: &str) -> Result<(), ErrorCode> {
        let config = &shared.config;
        let (enabled, protected) = match access {
            Access::Write => (true, config.protect_writes && config.protection.level() >= 2),
            Access::Upload => (true, config.protection.level() >= 3),
            Access::Control => (config.allow_control, config.protection.level() >= 2),
            Access::Download => (config.allow_download, config.protection.level() >= 2),
        };
        let (error, why) = match (enabled, protected && !self.logged_in) {
            (false, _) => (ErrorCode::UNSUPPORTED, "not enabled"),
            (_, true) => (ErrorCode::PROTECTED, "password required"),
            _ => return Ok(()),
        };
        shared.log(EventId::ACCESS_DENIED, Some(self.peer), format_args!("{why}: {what}"));
        Err(error)
    }

    fn transfer(&mut self, shared: &mut Shared, reference: u16, transfer: Transfer<'_>) -> Dispatched {
        let block = transfer.name.and_then(BlockId::parse).map(|(block, _)| block).ok_or(ErrorCode::BLOCK_NAME);
        match transfer.step {
            TransferStep::START_UPLOAD => {
                self.permit(shared, Access::Upload, "upload")?;
                return Ok(Some((Request::Upload(block?), Reply::Upload)));
            }
            TransferStep::UPLOAD | TransferStep::END_UPLOAD => self.continue_upload(reference, transfer)?,
            TransferStep::START_DOWNLOAD => {
                self.permit(shared, Access::Download, "download")?;
                self.start_download(shared, reference, block?, transfer.lengths.unwrap_or_default())?;
            }
            _ => return Err(ErrorCode::UNSUPPORTED),
        }
        Ok(None)
    }

    fn invoke(&mut self, shared: &mut Shared, Invocation { name, argument, .. }: Invocation<'_>) -> Dispatched {
        let text: String = name.iter().map(|&byte| char::from(byte)).collect();
        let on_blocks = matches!(name, pi::ACTIVATE | pi::DELETE | pi::COMPRESS | pi::COPY);
        self.permit(shared, if on_blocks { Access::Download } else { Access::Control }, &text)?;
        let mut reason = text.clone();
        let mut blocks = || -> Result<Vec<BlockId>, ErrorCode> {
            let names = argument.get(2..).filter(|names| names.len() == 8 * usize::from(argument[0]));
            let blocks: Option<Vec<_>> =
                names.and_then(|names| names.chunks(8).map(|name| Some(BlockId::parse(name)?.0)).collect());
            blocks
                .inspect(|blocks| reason.extend(blocks.iter().map(|block| format!(" {block}"))))
                .ok_or(ErrorCode::BLOCK_NAME)
        };
        let (request, event) = match (name, argument) {
            (pi::PROGRAM, []) => (Request::Start(Restart::Warm), EventId::MODE_CHANGED),
            (pi::PROGRAM, pi::COLD) => (Request::Start(Restart::Cold), EventId::MODE_CHANGED),
            (pi::ACTIVATE, _) => (Request::Download(self.downloads.take(&blocks()?)?), EventId::PROGRAM_CHANGED),
            (pi::DELETE, _) => (Request::Delete(blocks()?), EventId::PROGRAM_CHANGED),
            (pi::COMPRESS, _) => (Request::Compress, EventId::CONFIGURATION_CHANGED),
            (pi::COPY, pi::RAM_TO_ROM) => (Request::CopyRamToRom, EventId::CONFIGURATION_CHANGED),
            _ => (Request::Invoke { name: text, argument: argument.into() }, EventId::CONFIGURATION_CHANGED),
        };
        Ok(Some((request, Reply::Change(Form::Invoke, event, reason))))
    }

    fn user_data(&mut self, shared: &mut Shared, reference: u16, user_data: UserData<'_>) -> Dispatched {
        let service = user_data.service;
        if user_data.direction != Direction::REQUEST {
            self.continue_block_send(shared, &user_data);
            return Ok(None);
        }
        let request = match (service, user_data.payload) {
            (_, Payload::SzlRequest { id, index }) => return Ok(Some(self.read_szl(id, index))),
            (_, Payload::CyclicRequest(request)) => {
                return self.start_cyclic_job(shared, service, user_data.sequence, request);
            }
            (Service::READ_CLOCK | Service::READ_CLOCK_F, _) => Request::ReadClock,
            (Service::COUNT_BLOCKS, _) if user_data.part.is_none() => Request::CountBlocks,
            (_, Payload::ListBlocks(block_type)) => Request::ListBlocks(block_type),
            (_, Payload::BlockName { block, .. }) => Request::BlockInfo(block),
            (_, Payload::Clock(clock)) => {
                self.permit(shared, Access::Write, "set clock")?;
                let reply = Reply::Change(Form::UserData(service), EventId::TIME_CHANGED, format!("{}", clock.time));
                return Ok(Some((Request::SetClock(clock.time.get().ok_or(ErrorCode::BAD_TIME)?), reply)));
            }
            (_, Payload::AlarmAck { alarms, .. }) => {
                self.permit(shared, Access::Write, "acknowledge")?;
                return Ok(Some((
                    Request::AcknowledgeAlarms(alarms.iter().collect()),
                    Reply::Acknowledged(alarms.len()),
                )));
            }
            (_, Payload::BlockSegment(segment)) => {
                self.permit(shared, Access::Write, "BSEND")?;
                let Some(data) = self.receiver.push(segment, user_data.has_more())? else {
                    self.out.acknowledge_segment(reference, ErrorCode::NONE);
                    return Ok(None);
                };
                Request::BlockSend { r_id: segment.r_id, data }
            }
            _ => return self.answer_alone(shared, reference, user_data).map(|()| None),
        };
        Ok(Some((request, Reply::UserData(service))))
    }

    /// The services that need no backend.
    fn answer_alone(&mut self, shared: &mut Shared, reference: u16, user_data: UserData<'_>) -> Result<(), ErrorCode> {
        let service = user_data.service;
        match (service, user_data.payload) {
            (_, Payload::Password(password)) => self.login(shared, password)?,
            (Service::LOGOUT, _) => self.logout(shared),
            (_, Payload::CyclicCancel { job, .. }) => self.cancel_cyclic_job(job)?,
            (_, Payload::Subscribe(MessageSubscription { classes, alarm_type, .. })) => {
                self.classes = classes;
                let detail = alarm_type.map_or([0].into(), |[alarm_type, _]| Vec::from([0, alarm_type, 0, 0]));
                self.send_payload(reference, service, Payload::Subscribed { result: 2, detail: &detail });
                return Ok(());
            }
            (Service::READ_SZL | Service::LIST_BLOCKS | Service::COUNT_BLOCKS | Service::BLOCK_INFO, _)
                if user_data.part.is_some() =>
            {
                return self.send_next_part(reference, service, user_data.sequence);
            }
            _ => return Err(ErrorCode::UNSUPPORTED),
        }
        self.send_payload(reference, service, Payload::Empty);
        Ok(())
    }
}
