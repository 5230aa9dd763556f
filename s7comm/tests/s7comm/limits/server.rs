//! Floods against the server.

use super::{KIB, exchange, images, within};
use crate::drivers::any_port;
use crate::rig::*;
use crate::robustness::{READ_FULL_PDU, READ_MB0, server};
use s7comm::client::ClientError;
use s7comm::driver::TcpServer;
use s7comm::server::{EventId, Server};
use s7comm::wire::*;
use s7comm::{Notification, RequestError, szl::Mode};
use std::time::Duration;

fn connected() -> (Server<Cpu>, Raw) {
    let mut server = server(open_config());
    let client = Raw::connect(&mut server, 1).unwrap();
    (server, client)
}

fn last_reason(server: &mut Server<Cpu>) -> String {
    std::iter::from_fn(|| server.poll_event()).last().unwrap().reason
}

/// The sequence number and the error of the reply.
fn ask(server: &mut Server<Cpu>, client: &Raw, request: UserData<'_>) -> (u8, ErrorCode) {
    let reply = exchange(server, client, Kind::USER_DATA, Body::UserData(request));
    let Body::UserData(reply) = Message::decode(&reply).unwrap().body else { panic!("{reply:?}") };
    (reply.sequence, reply.error())
}

#[test]
fn the_pdu_size_and_the_jobs_whatever_a_client_proposes() {
    let mut config = open_config();
    (config.pdu_size, config.max_jobs) = (960, 16);
    let server = &mut server(config);
    let client = Raw::call(server, 1, 13).unwrap();
    assert!(client.pdu(server, "32010000000100080000 f000ffffffffffff").ends_with("0010001003c0"));
    server.backend_mut().holds = true;
    let jobs = packet(READ_FULL_PDU).repeat(2000);
    within(256 * KIB, || drop(client.bytes(server, &jobs)));
    assert_eq!(server.backend().held.len(), 16);
}

#[test]
fn connections() {
    for most in [120, 4096] {
        let mut config = open_config();
        config.max_connections = most;
        let server = &mut server(config);
        within(u64::from(most) * 4 * KIB + 2048 * KIB, || {
            assert_eq!((0..20_000).filter_map(|_| Raw::connect(server, 3)).count(), usize::from(most) - 2);
        });
        assert_eq!(last_reason(server), "no connection is free");
    }
}

#[test]
fn handshakes() {
    let server = &mut server(open_config());
    within(2048 * KIB, || {
        let displaces = |_: &_| {
            server.accept(Duration::ZERO, host(5), host(0)).unwrap();
            server.poll_transmit(Duration::ZERO).is_some_and(|transmit| transmit.close)
        };
        assert_eq!((0..20_000).filter(displaces).count(), 20_000 - 120);
    });
    assert_eq!(last_reason(server), "too many handshakes");
}

#[test]
fn security_events() {
    let (server, reason) = (&mut server(open_config()), "x".repeat(1000));
    within(2048 * KIB, || (0..32_000).for_each(|_| server.report(SECOND, EventId::FIRMWARE_LOADED, &reason)));
    assert_eq!((std::iter::from_fn(|| server.poll_event()).count(), server.lost_events()), (3200, 28_800));
}

#[test]
fn notifications() {
    let server = TcpServer::bind(any_port(), open_config(), memory()).unwrap();
    // In the server's own thread, so that none is taken meanwhile. The second round finds the room free again.
    for _ in 0..2 {
        let handle = server.handle().clone();
        let flood = move || {
            let (refusals, mut busy) = ((0..100_000).map(|_| handle.publish(Notification::Mode(Mode::RUN))), 0);
            within(1536 * KIB, || busy = refusals.filter(|result| *result == Err(RequestError::Busy)).count());
            busy
        };
        assert_eq!(server.with_backend(move |_, _| flood()), Some(100_000 - 4096));
    }
}

#[test]
fn input_that_waits() {
    let ((server, client), flood) = (&mut connected(), packet(READ_MB0).repeat(200_000));
    server.backend_mut().holds = true;
    within(512 * KIB, || flood.chunks(8192).for_each(|chunk| server.handle_bytes(SECOND, client.0, chunk)));
    assert_eq!((client.output(server).1, last_reason(server)), (true, "too many jobs at once".into()));
}

#[test]
fn output_that_waits() {
    let ((server, client), flood) = (&mut connected(), packet(READ_FULL_PDU).repeat(200_000));
    within(512 * KIB, || flood.chunks(8192).for_each(|chunk| server.handle_bytes(SECOND, client.0, chunk)));
    assert_eq!((client.output(server).1, last_reason(server)), (true, "too much unsent data".into()));
}

#[test]
fn a_message_that_never_ends() {
    let ((server, client), flood) = (&mut connected(), unhex("0300000802f00032").repeat(1_000_000));
    within(64 * KIB, || flood.chunks(8192).for_each(|chunk| server.handle_bytes(SECOND, client.0, chunk)));
    assert!(client.output(server).1 && last_reason(server).ends_with("is too long"));
}

#[test]
fn cyclic_jobs() {
    let (server, client) = &mut connected();
    let items = [Item::DbRanges((&[DbRange { len: 200, db: 2, start: 0 }]).into())];
    let job = Payload::CyclicRequest(CyclicRequest { time_base: 0, factor: 1, items: (&items).into() });
    within(64 * KIB, || {
        let errors = (0..10_000).map(|_| ask(server, client, UserData::request(Service::CYCLIC, job)).1);
        assert_eq!(errors.filter(|error| *error == ErrorCode::NO_RESOURCES).count(), 10_000 - 32);
    });
}

#[test]
fn long_replies() {
    let (server, client) = &mut connected();
    server.backend_mut().memory.status_mut().diagnostics = vec![Default::default(); 120];
    let first = UserData::request(Service::READ_SZL, Payload::SzlRequest { id: 0xA0, index: 0 });
    within(64 * KIB, || (0..2000).for_each(|_| assert_eq!(ask(server, client, first).1, ErrorCode::NONE)));
    let next = |id| UserData::new(Direction::REQUEST, Service::READ_SZL, id, Some(Part::default()), Payload::Empty);
    assert_eq!((0..=255).filter(|id| ask(server, client, next(*id)).1 == ErrorCode::NO_SUCH_JOB).count(), 256 - 4);
}

#[test]
fn uploads() {
    let (server, client) = &mut connected();
    let mut error_of = |step, id, name| {
        let job = Transfer { step, status: Some(0), session: Some((ErrorCode::NONE, id)), name, ..Transfer::default() };
        Message::decode(&exchange(server, client, Kind::JOB, Body::Transfer(job))).unwrap().error
    };
    within(256 * KIB, || {
        (0..2000).for_each(|_| assert_eq!(error_of(TransferStep::START_UPLOAD, 0, Some(b"_0A00002A")), ErrorCode::NONE))
    });
    assert_eq!((0..256).filter(|id| error_of(TransferStep::UPLOAD, *id, None) == ErrorCode::NO_SUCH_JOB).count(), 255);
}

#[test]
fn downloads() {
    let (mut rig, request) = (Rig::single(open_config()), images(50));
    rig.traffic = None;
    within(768 * KIB, || assert_eq!(rig.ask(request), Err(ClientError::Refused(ErrorCode::NO_RESOURCES))));
}

#[test]
fn a_bsend_that_never_ends() {
    let (server, client) = &mut connected();
    let segment = Payload::BlockSegment(BlockSegment { reserved: 0, r_id: 1, data: &[0xFF; 400] });
    let more = Some(Part { unit: 1, more: 1, error: ErrorCode::NONE });
    let request = UserData::new(Direction::REQUEST, Service::BLOCK_SEND, 0, more, segment);
    within(256 * KIB, || {
        // Each 164th goes beyond the 65,535 bytes that the first announced.
        let errors = (0..1640).map(|_| ask(server, client, request).1);
        assert_eq!(errors.filter(|error| *error == ErrorCode::SERVICE_FAILED).count(), 10);
    });
}
