//! Limits at their very edge.

use super::{db, exchange, images};
use crate::rig::*;
use crate::robustness::{READ_MB0, server};
use s7comm::client::{ClientConfig, ClientError, Event, Path, Subscription};
use s7comm::server::{Backend, ServerConfig};
use s7comm::wire::*;
use s7comm::{ConfigError, Request, Response};

#[test]
fn settings_end_where_they_say() {
    fn ends<C: Clone>(
        config: &C,
        validate: fn(&C) -> Result<(), ConfigError>,
        field: &str,
        [low, high]: [u16; 2],
        set: fn(&mut C, u16),
    ) {
        let refused = [low - 1, low, high, high + 1].map(|value| {
            let mut config = config.clone();
            set(&mut config, value);
            validate(&config).err().map(|error| error.field)
        });
        assert_eq!(refused, [Some(field), None, None, Some(field)]);
    }
    let (client, mut server) = (ClientConfig::single(host(0), 0, 3), ServerConfig::default());
    (server.reserved_pg, server.reserved_op) = (0, 0);
    ends(&client, ClientConfig::validate, "pdu_size", [112, 960], |config, size| config.pdu_size = size);
    ends(&client, ClientConfig::validate, "max_jobs", [1, 16], |config, jobs| config.max_jobs = jobs);
    ends(&client, ClientConfig::validate, "number of paths", [1, 4], |config, count| {
        config.paths = vec![Path::new(host(0), 0, 3); count.into()]
    });
    ends(&server, ServerConfig::validate, "pdu_size", [112, 960], |config, size| config.pdu_size = size);
    ends(&server, ServerConfig::validate, "max_jobs", [1, 16], |config, jobs| config.max_jobs = jobs);
    ends(&server, ServerConfig::validate, "max_connections", [1, 4096], |config, count| config.max_connections = count);
}

#[test]
fn a_client_has_64_subscriptions_and_a_connection_32_cyclic_jobs() {
    let mut rig = Rig::single(open_config());
    let mut subscribe = || rig.client.subscribe(rig.now, Subscription::Cyclic(batch(&["MB0"]), SECOND));
    let ids: Vec<_> = (0..64).map(|_| subscribe().unwrap()).collect();
    assert_eq!(subscribe(), Err(s7comm::RequestError::Busy));
    rig.settle();
    let failed: Vec<_> =
        rig.events().into_iter().filter(|event| matches!(event, Event::SubscriptionFailed(..))).collect();
    let refused = |id: &_| Event::SubscriptionFailed(*id, ClientError::Refused(ErrorCode::NO_RESOURCES));
    assert_eq!(failed, ids[32..].iter().map(refused).collect::<Vec<_>>());
}

#[test]
fn a_client_takes_4_mib_of_an_upload() {
    let upload = |len| {
        let mut rig = Rig::single(open_config());
        (rig.traffic, rig.cpu(0).holds) = (None, true);
        let id = rig.submit(Request::Upload(db(1)));
        let (ticket, _) = rig.cpu(0).held.pop().unwrap();
        rig.servers[0].complete(rig.now, ticket, Ok(Response::Block(vec![0; len])));
        rig.wait(id).map(|response| response == Response::Block(vec![0; len]))
    };
    assert_eq!([4 << 20, (4 << 20) + 1].map(upload), [Ok(true), Err(ClientError::ReplyTooLong)]);
}

#[test]
fn input_may_wait_up_to_128_kib() {
    let server = &mut server(open_config());
    let client = Raw::connect(server, 1).unwrap();
    server.backend_mut().holds = true;
    let jobs = packet(READ_MB0).repeat(5000);
    client.bytes(server, &packet(READ_MB0).repeat(2));
    assert!(jobs[..128 * 1024].chunks(8192).all(|chunk| !client.bytes(server, chunk).1));
    assert!(client.bytes(server, &[0]).1);
}

#[test]
fn output_may_wait_up_to_128_kib() {
    let closes_after = |count: usize| {
        let server = &mut server(open_config());
        let client = Raw::connect(server, 1).unwrap();
        // Each reply has 256 bytes.
        client.bytes(server, &packet(&READ_MB0.replace("120a10020001", "120a100200e7")).repeat(count)).1
    };
    assert_eq!([512, 513].map(closes_after), [false, true]);
}

#[test]
fn a_fifth_long_reply_displaces_the_first() {
    let server = &mut server(open_config());
    let client = Raw::call(server, 1, 10).unwrap();
    client.pdu(server, "32010000000100080000 f000000200020070");
    let mut ask = |request| {
        let reply = exchange(server, &client, Kind::USER_DATA, Body::UserData(request));
        let Body::UserData(reply) = Message::decode(&reply).unwrap().body else { panic!("{reply:?}") };
        (reply.sequence, reply.error())
    };
    let first = UserData::request(Service::READ_SZL, Payload::SzlRequest { id: 0x1C, index: 0 });
    let next = |id| UserData::new(Direction::REQUEST, Service::READ_SZL, id, Some(Part::default()), Payload::Empty);
    let ids = [first; 5].map(|request| ask(request).0);
    assert_eq!(ids.map(|id| ask(next(id)).1 == ErrorCode::NO_SUCH_JOB), [true, false, false, false, false]);
}

#[test]
fn a_second_upload_displaces_the_first() {
    let server = &mut server(open_config());
    let client = Raw::connect(server, 1).unwrap();
    let mut ask = |step, session, name| {
        let job = Transfer { step, status: Some(0), session, name, ..Transfer::default() };
        let reply = exchange(server, &client, Kind::JOB, Body::Transfer(job));
        let reply = Message::decode(&reply).unwrap();
        (if let Body::Transfer(transfer) = reply.body { transfer.session } else { None }, reply.error)
    };
    let sessions =
        [&b"_0A00002A"[..]; 2].map(|name| ask(TransferStep::START_UPLOAD, Some((ErrorCode::NONE, 0)), Some(name)).0);
    assert_eq!(
        sessions.map(|session| ask(TransferStep::UPLOAD, session, None).1),
        [ErrorCode::NO_SUCH_JOB, ErrorCode::NONE]
    );
}

#[test]
fn a_connection_holds_256_kib_of_downloads() {
    let download = |count| Rig::single(open_config()).ask(images(count));
    assert_eq!([4, 5].map(download), [Ok(Response::Done), Err(ClientError::Refused(ErrorCode::NO_RESOURCES))]);
}

#[test]
fn bsend_takes_65535_bytes_and_the_memory_backend_keeps_64() {
    let mut rig = Rig::single(open_config());
    let mut send = |len| rig.ask(Request::BlockSend { r_id: 1, data: vec![0; len] });
    assert!(matches!(send(65_536), Err(ClientError::Request(s7comm::RequestError::Invalid(_)))));
    assert_eq!(send(65_535), Ok(Response::Done));
    (1..64).for_each(|_| assert_eq!(send(1), Ok(Response::Done)));
    assert_eq!(send(1), Err(ClientError::Refused(ErrorCode::NO_RECEIVER)));
}

#[test]
fn the_memory_backend_takes_32_mib_of_blocks() {
    let mut rig = Rig::single(open_config());
    rig.cpu(0).holds = true;
    rig.submit(Request::ReadClock);
    let (ticket, _) = rig.cpu(0).held.pop().unwrap();
    let download = |count| s7comm::server::MemoryBackend::default().handle(SECOND, images(count), ticket).unwrap();
    assert_eq!([512, 513].map(download), [Ok(Response::Done), Err(ErrorCode::NO_RESOURCES)]);
}
