//! Read and Write, and the records that a device stores.

use super::proposal::CONNECTION;
use super::{Device, Event};
use crate::model::{MAX_RECORD, RECORD_HEADER};
use crate::stack::rpc_client::Answer;
use crate::stack::rpc_server::Request;
use crate::wire::block::Block;
use crate::wire::record::{Record, Response, Target, index};
use crate::wire::rpc::operation;
use crate::{Address, RequestError, Status};
use alloc::{boxed::Box, vec::Vec};
use core::fmt;

pub(super) const INVALID_INDEX: u8 = 0xB0;
pub(super) const INVALID_SUBMODULE: u8 = 0xB2;
const WRONG_LENGTH: u8 = 0xB1;
const STATE_CONFLICT: u8 = 0xB5;
const ACCESS_DENIED: u8 = 0xB6;
const INVALID_PARAMETER: u8 = 0xB8;
const BACKUP: u8 = 0xBA;
const NO_ROOM: u8 = 0xC3;

fn error(service: u8, code1: u8) -> Status {
    Status(u32::from_be_bytes([service, 0x80, code1, u8::from(code1 == BACKUP)]))
}

fn write_error(code1: u8) -> Status {
    error(0xDF, code1)
}

type Check = dyn FnMut(Address, u16, &[u8]) -> Result<(), Status> + Send + Sync;

pub(super) struct WriteCheck(pub(super) Box<Check>);

impl fmt::Debug for WriteCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("WriteCheck")
    }
}

/// Whether a controller may write that to a record with this index.
fn check_writable(index: u16, data: &[u8]) -> Result<(), u8> {
    match index {
        0xAFF1..=0xAFF4 if data.len() != if index == 0xAFF2 { 22 } else { 60 } => Err(WRONG_LENGTH),
        0xAFF1..=0xAFF4 => match Block::decode_all(data).as_deref() {
            Ok([block]) if block.code() == u32::from(index - index::IM0 + 0x20) << 16 | 0x0100 => Ok(()),
            _ => Err(INVALID_PARAMETER),
        },
        index::IM0 | index::PORT_DATA | index::INTERFACE_DATA | 0x8028 | 0x8029 | 0x8050 | 0x8054 => Err(ACCESS_DENIED),
        // The vendor's records, substitute values, the settings of ports and interfaces, and those of profiles.
        0..=0x7FFF | 0x801E | 0x8020..=0x80FF | 0xB000..=0xBFFF | 0xE050 => Ok(()),
        _ => Err(INVALID_INDEX),
    }
}

impl Device {
    /// The content of a record that the application has set or a controller has written.
    pub fn record(&self, address: Address, index: u16) -> Option<&[u8]> {
        self.records.get(address, index)
    }

    /// Sets what a read of that record returns.
    ///
    /// # Errors
    /// If there is no such submodule, the data is longer than 64 KiB, or all records together than 1 MiB.
    pub fn set_record(&mut self, address: Address, index: u16, data: &[u8]) -> Result<(), RequestError> {
        self.images.position(address)?;
        self.records.set(address, index, data)
    }

    /// Lets the application see each write first, with its submodule and index, and refuse it with a status such as
    /// [`Status::WRITE_INVALID_PARAMETER`]. Without a check, every vendor-specific record is taken.
    pub fn set_write_check(
        &mut self,
        check: impl FnMut(Address, u16, &[u8]) -> Result<(), Status> + Send + Sync + 'static,
    ) {
        self.write_check = WriteCheck(Box::new(check));
    }

    /// Whether that AR is up, but another or none is primary.
    fn is_backup(&self, at: usize) -> bool {
        self.ars[at].up && self.primary != Some(self.ars[at].id)
    }

    pub(super) fn read(&mut self, interface: usize, request: &Request) -> Result<Answer, Status> {
        let record = Record::decode(request.arguments.content()).map_err(|_| request.error(CONNECTION, 0))?;
        let Block::ReadRequest(header) = record.header else { return Err(request.error(0x08, 0)) };
        let (target, implicit) = (header.target, request.header.operation == operation::READ_IMPLICIT);
        let at = if implicit { None } else { Some(self.called_ar(interface, request, target.ar)?) };
        let result = match at {
            Some(at) if self.is_backup(at) => Err(BACKUP),
            at => {
                let ar = at.map(|at| &self.ars[at]).or_else(|| self.ars.iter().find(|ar| ar.uuid == header.target_ar));
                self.record_content(interface, ar, target.address, target.index)
            }
        };
        let (status, mut data) =
            result.map_or_else(|code1| (error(0xDE, code1), Vec::new()), |data| (Status::OK, data));
        let room = (request.arguments.maximum_or_status as usize).saturating_sub(RECORD_HEADER);
        data.truncate(room.min(target.length as usize).min(MAX_RECORD));
        let response = Response { target: Target { length: data.len() as u32, ..target }, ..Response::default() };
        Ok((status, [Block::join(&[Block::ReadResponse(response)]), data].concat()))
    }

    pub(super) fn write(&mut self, interface: usize, request: &Request) -> Result<Answer, Status> {
        let record = Record::decode(request.arguments.content()).map_err(|_| request.error(CONNECTION, 0))?;
        let Block::WriteRequest(header) = &record.header else { return Err(request.error(0x08, 0)) };
        let at = self.called_ar(interface, request, header.target.ar)?;
        let data = record.data.get(..header.target.length as usize).ok_or(request.error(0x08, 11))?;
        let answer = |target: &Target, length: usize, status| {
            let target = Target { length: length as u32, ..target.clone() };
            Block::WriteResponse(Response { target, status, ..Response::default() })
        };
        if header.target.index != index::MULTIPLE_WRITE {
            let status = self.write_one(at, &header.target, data).err().unwrap_or(Status::OK);
            return Ok((status, Block::join(&[answer(&header.target, 0, status)])));
        }
        let parts = Record::decode_parts(data).map_err(|_| request.error(0x08, 11))?;
        let target = |part: &Record| {
            if let Block::WriteRequest(header) = &part.header { Some(header.target.clone()) } else { None }
        };
        let targets: Vec<Target> = parts.iter().map(target).collect::<Option<_>>().ok_or(request.error(0x08, 0))?;
        let (mut overall, mut answers) = (Status::OK, Vec::new());
        for (target, part) in targets.iter().zip(&parts) {
            let status = self.write_one(at, target, &part.data).err().unwrap_or(Status::OK);
            overall = if overall.is_ok() { status } else { overall };
            answers.push(answer(target, 0, status));
        }
        answers.insert(0, answer(&header.target, RECORD_HEADER * parts.len(), overall));
        Ok((overall, Block::join(&answers)))
    }

    fn write_one(&mut self, at: usize, &Target { address, index, .. }: &Target, data: &[u8]) -> Result<(), Status> {
        if self.is_backup(at) {
            return Err(write_error(BACKUP));
        }
        let ar = &self.ars[at];
        // A record of the AR itself names no submodule.
        if index != 0xE050 {
            self.images.position(address).map_err(|_| write_error(INVALID_SUBMODULE))?;
            let is_in_use = || self.ars.iter().any(|other| other.owns(address)) && !(0xAFF1..=0xAFF4).contains(&index);
            if if ar.io.is_some() { !ar.owns(address) } else { is_in_use() } {
                return Err(write_error(if ar.io.is_some() { INVALID_SUBMODULE } else { STATE_CONFLICT }));
            }
        }
        check_writable(index, data).map_err(write_error)?;
        (self.write_check.0)(address, index, data)?;
        if ar.member.is_some() && !ar.up {
            return self.ars[at].staged.set(address, index, data).map_err(|_| write_error(NO_ROOM));
        }
        self.records.set(address, index, data).map_err(|_| write_error(NO_ROOM))?;
        self.events.push(Event::RecordWritten { address, index });
        Ok(())
    }

    /// A new primary's parameters take effect only if its configuration differs from the one in force, so that a
    /// switchover does not undo what the old primary wrote in RUN.
    pub(super) fn apply_staged_parameters(&mut self, at: usize) {
        let ar = &self.ars[at];
        let config = ar.member.map(|member| (member.set, member.config_id));
        if core::mem::replace(&mut self.applied_config, config) == config {
            return;
        }
        for (&(address, index), data) in &ar.staged.records {
            match self.records.set(address, index, data) {
                Ok(()) => self.events.push(Event::RecordWritten { address, index }),
                Err(_) => self.heads[ar.initiator.interface].interface.counters.refused += 1,
            }
        }
    }
}
