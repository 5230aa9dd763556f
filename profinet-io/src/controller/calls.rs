//! The calls of an AR after Connect, one at a time: parameters, control, and the application's reads and writes.

use super::ar::{Ar, START_UP_TIME};
use super::{ConnectionConfig, Context, Event, RequestId, differences};
use crate::model::RECORD_HEADER;
use crate::stack::rpc_client::Answer;
use crate::wire::block::{ApiDiff, Block, Control};
use crate::wire::record::{self, Record, Target, index};
use crate::wire::{Octets, rpc::operation};
use crate::{Address, Parameter, Status};
use alloc::{collections::VecDeque, vec, vec::Vec};

/// How many of the application's requests may wait for one device.
pub(super) const MAX_REQUESTS: usize = 16;
/// Every device takes a record of this length.
const MAX_MULTIPLE_WRITE: usize = 4068;

#[derive(Debug)]
pub(super) enum Step {
    Read { address: Address, index: u16, length: usize },
    Write(Vec<(Address, Parameter)>),
    PrmBegin(Vec<Address>),
    PrmEnd,
}

impl Step {
    /// Writes of these parameters, then PrmEnd.
    pub(super) fn parameterize(
        parameters: impl Iterator<Item = (Address, Parameter)>,
        multiple_write: bool,
    ) -> Vec<Self> {
        let (mut steps, mut filled) = (Vec::new(), 0);
        for (address, parameter) in parameters {
            let length = RECORD_HEADER + parameter.data.len().next_multiple_of(4);
            filled += length;
            match steps.last_mut() {
                Some(Self::Write(batch)) if multiple_write && filled <= MAX_MULTIPLE_WRITE => {
                    batch.push((address, parameter))
                }
                _ => {
                    steps.push(Self::Write(vec![(address, parameter)]));
                    filled = length;
                }
            }
        }
        steps.push(Self::PrmEnd);
        steps
    }
}

/// The start-up, or one request of the application.
#[derive(Debug)]
struct Job {
    request: Option<RequestId>,
    /// The first is in flight while the client is busy.
    steps: VecDeque<Step>,
    result: Result<Vec<u8>, Status>,
}

#[derive(Debug)]
pub(super) struct Calls {
    jobs: VecDeque<Job>,
    /// PrmEnd has gone out, and ApplicationReady has not come.
    awaits_ready: bool,
    sequence: u16,
}

impl Calls {
    pub(super) fn start_up(config: &ConnectionConfig) -> Self {
        let parameters = config
            .submodules
            .iter()
            .flat_map(|submodule| submodule.parameters.iter().map(|parameter| (submodule.address, parameter.clone())));
        let steps = Step::parameterize(parameters, config.multiple_write).into();
        Self { jobs: [Job { request: None, steps, result: Ok(Vec::new()) }].into(), awaits_ready: false, sequence: 0 }
    }

    pub(super) fn is_full(&self) -> bool {
        self.jobs.len() >= MAX_REQUESTS
    }

    pub(super) fn push(&mut self, request: RequestId, steps: Vec<Step>) {
        self.jobs.push_back(Job { request: Some(request), steps: steps.into(), result: Ok(Vec::new()) });
    }

    /// Whether the start-up is over, and the device has said that it is ready.
    pub(super) fn is_settled(&self) -> bool {
        !self.awaits_ready && self.jobs.front().is_none_or(|job| job.request.is_some())
    }

    pub(super) fn requests(&self) -> impl Iterator<Item = RequestId> {
        self.jobs.iter().filter_map(|job| job.request)
    }
}

impl Ar {
    fn control(&self, command: u16) -> Control {
        Control { ar: self.uuid, session_key: self.session_key, command, ..Control::default() }
    }

    pub(super) fn send_release(&mut self, context: &mut Context) {
        let content = Block::join(&[Block::Release(self.control(Control::RELEASE))]);
        self.client.call(context.now, &mut context.interface, operation::RELEASE, content, 0);
    }

    /// Starts the next call, if there is one and nothing is in its way.
    pub(super) fn call_next(&mut self, context: &mut Context) {
        if !self.client.is_idle() || self.calls.awaits_ready {
            return;
        }
        let (mut sequence, ar) = (self.calls.sequence, self.uuid);
        let mut header = |address, index, length: usize| {
            let target = Target { sequence, ar, address, padding: 0, index, length: length as u32 };
            sequence = sequence.wrapping_add(1);
            record::Request { target, ..Default::default() }
        };
        let (operation, content, room) = match self.calls.jobs.front().and_then(|job| job.steps.front()) {
            None => return,
            Some(&Step::Read { address, index, length }) => (
                operation::READ,
                Block::join(&[Block::ReadRequest(header(address, index, length))]),
                RECORD_HEADER + length,
            ),
            Some(Step::Write(batch)) => {
                let everywhere = Address { api: u32::MAX, slot: u16::MAX, subslot: u16::MAX };
                let outer = (batch.len() > 1).then(|| header(everywhere, index::MULTIPLE_WRITE, 0));
                let part = |(address, Parameter { index, data }): &(Address, Parameter)| Record {
                    header: Block::WriteRequest(header(*address, *index, data.len())),
                    data: Octets(data.clone()),
                };
                let mut content = Record::write_parts(&batch.iter().map(part).collect::<Vec<_>>()).take_bytes();
                if let Some(mut outer) = outer {
                    outer.target.length = content.len() as u32;
                    content.splice(..0, Block::join(&[Block::WriteRequest(outer)]));
                }
                (operation::WRITE, content, 0)
            }
            Some(Step::PrmBegin(addresses)) => {
                let blocks =
                    [Block::PrmBegin(self.control(Control::PRM_BEGIN)), Block::SubmoduleList(addresses.clone())];
                (operation::CONTROL, Block::join(&blocks), 0)
            }
            Some(Step::PrmEnd) => {
                (self.calls.awaits_ready, self.patience) = (true, context.now + START_UP_TIME);
                (operation::CONTROL, Block::join(&[Block::PrmEnd(self.control(Control::PRM_END))]), 0)
            }
        };
        self.calls.sequence = sequence;
        self.client.call(context.now, &mut context.interface, operation, content, room);
    }

    /// Takes the answer to the call in flight. An error ends the AR.
    pub(super) fn take_answer(&mut self, context: &mut Context, (status, content): Answer) -> Result<(), Status> {
        let answer = if status.is_ok() { Ok(content) } else { Err(status) };
        if self.accepted {
            self.finish_step(context, answer)?;
        } else {
            self.accept(context.now, &answer?)?;
            self.calls.jobs.iter_mut().for_each(|job| {
                job.steps.retain_mut(|step| {
                    let Step::Write(batch) = step else { return true };
                    batch.retain(|(address, _)| !differences::is_absent(&self.differences, *address));
                    !batch.is_empty()
                });
            });
        }
        self.call_next(context);
        Ok(())
    }

    fn finish_step(&mut self, context: &mut Context, answer: Result<Vec<u8>, Status>) -> Result<(), Status> {
        let Some(job) = self.calls.jobs.front_mut() else { return Ok(()) };
        let record = |content: Vec<u8>| Record::decode(&content).map_err(|_| Status::PROTOCOL_VIOLATION);
        let result = match (job.steps.pop_front(), answer) {
            (Some(Step::Read { length, .. }), answer) => {
                answer.and_then(record).map(|record| record.data.get(..length).unwrap_or(&record.data).into())
            }
            (Some(Step::Write(_)), answer) => answer.and_then(record).and_then(write_result),
            (Some(Step::PrmEnd), Err(status)) => return Err(status),
            (Some(Step::PrmBegin(_)), Err(status)) => {
                job.steps.clear();
                Err(status)
            }
            _ => Ok(Vec::new()),
        };
        if job.result.is_ok() {
            job.result = result;
        }
        if let (None, Err(status)) = (job.request, &job.result) {
            return Err(*status);
        }
        if job.steps.is_empty()
            && let Some(Job { request: Some(request), result, .. }) = self.calls.jobs.pop_front()
        {
            context.events.push(Event::Completed { device: self.device, request, result });
        }
        Ok(())
    }

    /// Takes ApplicationReady, which may overtake the answer to PrmEnd. Says whether it was expected.
    pub(super) fn take_ready(&mut self, context: &mut Context, report: &[ApiDiff]) -> bool {
        let expected = core::mem::take(&mut self.calls.awaits_ready);
        if expected {
            self.note_differences(report);
            self.call_next(context);
        }
        expected
    }
}

/// The first error among the parts of a write's response.
fn write_result(Record { header, data }: Record) -> Result<Vec<u8>, Status> {
    let parts = Record::decode_parts(&data).map_err(|_| Status::PROTOCOL_VIOLATION)?;
    for header in parts.iter().map(|part| &part.header).chain([&header]) {
        match header {
            Block::WriteResponse(response) if response.status.is_ok() => {}
            Block::WriteResponse(response) => return Err(response.status),
            _ => return Err(Status::PROTOCOL_VIOLATION),
        }
    }
    Ok(Vec::new())
}
