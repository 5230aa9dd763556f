//! The engine behind an S7 server. Every access is a job, so a write is answered only once both CPUs have it.

use super::s7_lists;
use s7_redundancy::driver::{Handle, HandleError};
use s7_redundancy::{AccessError, Area, Command, Job, JobError, Rack, Restart, Tag};
use s7comm::driver::{Responder, TcpServer};
use s7comm::server::{Protection, ServerConfig};
use s7comm::{Address, Answer, Batch, ErrorCode, Password, Request, Response, ReturnCode};
use std::sync::{Arc, mpsc};
use std::{net::SocketAddr, thread, time::Duration};

pub(crate) const SLOT: u8 = 3;
pub(crate) const PATIENCE: Duration = Duration::from_secs(5);
/// More than all connections can have under way.
const MAX_WAITING: usize = 8192;

/// Carries out a vendor's PI service, given its name and argument.
pub(crate) type Services = dyn Fn(&str, &[u8]) -> Result<(), ErrorCode> + Send + Sync;

pub(crate) fn serve(
    address: SocketAddr,
    rack: Rack,
    password: Password,
    cpu: &Handle,
    services: Arc<Services>,
) -> anyhow::Result<TcpServer> {
    let mut config = ServerConfig::default().with_position(rack.index() as u8, SLOT).with_control();
    config.protection = Protection::Write(password);
    (config.identity.station_name, config.identity.module_name) = ("s7h".into(), rack.to_string());
    // Jobs wait while a CPU arbitrates. Status and commands must get through then, so they have a queue of their own.
    let [jobs, others] = [(); 2].map(|()| {
        let ((queue, requests), cpu, services) =
            (mpsc::sync_channel::<(Request, Responder)>(MAX_WAITING), cpu.clone(), services.clone());
        thread::spawn(move || {
            for (request, responder) in requests {
                // Dropping a responder closes its connection, which is how S7 says that the outcome is unknown.
                if let Some(answer) = answer(&cpu, &*services, request) {
                    responder.send(answer);
                }
            }
        });
        queue
    });
    Ok(TcpServer::bind_with(address, config, move |request, responder| {
        let queue = if matches!(request, Request::Read(_) | Request::Write(_) | Request::SetClock(_)) {
            &jobs
        } else {
            &others
        };
        if let Err(mpsc::TrySendError::Full((_, responder))) = queue.try_send((request, responder)) {
            responder.send(Err(ErrorCode::NO_RESOURCES));
        }
    })?)
}

/// `None` if the outcome is unknown.
fn answer(cpu: &Handle, services: &Services, request: Request) -> Option<Answer> {
    let order = |command| cpu.command(command).wait(PATIENCE).map(|()| Response::Done);
    let result = match request {
        Request::Read(batch) => access(cpu, batch, false),
        Request::Write(batch) => access(cpu, batch, true),
        Request::Start(s7comm::Restart::Cold) => order(Command::Start(Restart::Cold)),
        Request::Start(_) => order(Command::Start(Restart::Warm)),
        Request::Stop => order(Command::Stop),
        Request::SetClock(time) => match time.and_utc().timestamp_micros().try_into() {
            Ok(micros) => {
                cpu.submit(Job::SetTimeOfDay(Duration::from_micros(micros))).wait(PATIENCE).map(|_| Response::Done)
            }
            Err(_) => return Some(Err(ErrorCode::BAD_TIME)),
        },
        Request::Invoke { name, argument } => return Some(services(&name, &argument).map(|()| Response::Done)),
        request => return cpu.visit(move |_, engine| s7_lists::answer(engine, &request)).wait(PATIENCE).ok(),
    };
    match result {
        Err(HandleError::Job(JobError::OutcomeUnknown) | HandleError::TimedOut | HandleError::Gone) => None,
        Err(HandleError::Job(JobError::QueueFull) | HandleError::Busy) => Some(Err(ErrorCode::NO_RESOURCES)),
        result => Some(result.map_err(|_| ErrorCode::INVALID_STATE)),
    }
}

fn access(cpu: &Handle, mut batch: Batch, write: bool) -> Result<Response, HandleError> {
    let (mut failure, mut wrote) = (None, false);
    batch.serve(|address, data| {
        for job in jobs(address, write.then_some(data)) {
            match failure.map_or_else(|| cpu.submit(job).wait(PATIENCE), Err) {
                Ok(_) if write => wrote = true,
                Ok(bytes) => match address.bit() {
                    Some(first) => (usize::from(first)..)
                        .zip(&mut *data)
                        .for_each(|(bit, value)| *value = bytes[bit / 8] >> (bit % 8) & 1),
                    None => data.copy_from_slice(&bytes),
                },
                Err(HandleError::Job(JobError::Access(AccessError::NoSuchBlock(_)))) => {
                    return Err(ReturnCode::NO_SUCH_OBJECT);
                }
                Err(HandleError::Job(JobError::Access(AccessError::ReadOnly(_)))) => {
                    return Err(ReturnCode::ACCESS_DENIED);
                }
                Err(HandleError::Job(JobError::Access(_))) => return Err(ReturnCode::INVALID_ADDRESS),
                Err(error) => {
                    // A refusal says that nothing was written, which is no longer true.
                    failure.get_or_insert(if wrote { JobError::OutcomeUnknown.into() } else { error });
                    return Err(ReturnCode::HARDWARE_FAULT);
                }
            }
        }
        Ok(())
    });
    failure.map_or(Ok(Response::Items(batch)), Err)
}

/// A read, or the writes for `data`.
fn jobs(address: Address, data: Option<&[u8]>) -> Vec<Job> {
    use s7comm::Area as S7;
    let area = match address.area() {
        S7::Db(number) | S7::InstanceDb(number) => Area::Db(number),
        S7::Markers => Area::Markers,
        S7::Timers => Area::Timers,
        S7::Counters => Area::Counters,
        S7::Outputs => Area::Outputs,
        S7::Peripheral if data.is_some() => Area::Outputs,
        _ => Area::Inputs,
    };
    let offset = address.byte_range().start;
    let bit = |(bit, value): (usize, &u8)| Job::WriteBit {
        tag: Tag::bit(area, offset + bit / 8, bit as u8 % 8),
        value: *value != 0,
    };
    match (data, address.bit()) {
        (None, _) => vec![Job::Read { area, offset, len: address.byte_range().len() }],
        (Some(data), None) => vec![Job::Write { area, offset, data: data.into() }],
        (Some(data), Some(first)) => (usize::from(first)..).zip(data).map(bit).collect(),
    }
}
