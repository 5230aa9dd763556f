//! The drivers, on loopback.

use crate::rig::*;
use crate::robustness::READ_FULL_PDU;
use crate::services::noon;
use s7comm::client::{ClientConfig, ClientError, Event, Subscription};
use s7comm::driver::{AsyncClient, BlockingClient, TcpServer};
use s7comm::server::{EventId, MemoryBackend};
use s7comm::szl::{HGroup, Mode};
use s7comm::{Area, ErrorCode, Notification, Request, RequestError, Response, Restart, Value, wire::MessageClasses};
use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::{sync::Arc, sync::Mutex, time::Duration};

pub(crate) fn any_port() -> SocketAddr {
    ([127, 0, 0, 1], 0).into()
}

/// With timeouts that a loaded host keeps.
pub(crate) fn patient(mut config: ClientConfig) -> ClientConfig {
    (config.connect_timeout, config.reply_timeout, config.request_timeout) = (20 * SECOND, 20 * SECOND, 30 * SECOND);
    config
}

fn pair() -> ([TcpServer<MemoryBackend>; 2], ClientConfig) {
    let servers = [0, 1].map(|rack| {
        let mut memory = memory();
        memory.status_mut().h_group = Some(HGroup::pair(Some(0), [Some(Mode::RUN_REDUNDANT); 2]));
        memory.area_mut(Area::Markers).unwrap()[0] = rack;
        TcpServer::bind(any_port(), open_config().with_position(rack, 3), memory).unwrap()
    });
    let config = patient(ClientConfig::pair(servers.each_ref().map(TcpServer::local_addr), 3));
    (servers, config)
}

fn is_data_of(event: &Event, rack: u8) -> bool {
    matches!(event, Event::Data(_, batch) if batch.data(0) == Ok(&[rack]))
}

fn wait_for(client: &mut BlockingClient, wanted: impl Fn(&Event) -> bool) {
    assert!((0..500).any(|_| wanted(&client.next_event(20 * SECOND).unwrap().unwrap())));
}

#[test]
fn the_blocking_client_fails_over() {
    let ([master, standby], config) = pair();
    let mut client = BlockingClient::connect(config).unwrap();
    assert_eq!(client.rack(1).read(at("MB0")), Ok(Value::Byte(1)));
    client.subscribe(Subscription::Cyclic(batch(&["MB0"]), SECOND / 10)).unwrap();
    wait_for(&mut client, |event| is_data_of(event, 0));
    drop(master);
    assert_eq!(client.read(at("MB0")), Ok(Value::Byte(1)));
    wait_for(&mut client, |event| is_data_of(event, 1));
    assert!(matches!(client.rack(0).mode(), Err(ClientError::Connection(_))));
    client.write(at("MB7"), &Value::Byte(5)).unwrap();
    assert_eq!(standby.with_backend(|memory, _| memory.area(Area::Markers).unwrap()[7]), Some(5));
    assert!(standby.handle().take_security_log().iter().any(|line| line.contains("|SE_SESSION_ESTABLISHED|")));
}

#[tokio::test]
async fn the_async_client_fails_over() {
    let ([master, _standby], config) = pair();
    let (client, mut events) = AsyncClient::connect(config).await.unwrap();
    let (first, second) = (client.rack(0), client.rack(1));
    assert_eq!(tokio::join!(first.read(at("MB0")), second.read(at("MB0"))), (Ok(Value::Byte(0)), Ok(Value::Byte(1))));
    client.subscribe(Subscription::Cyclic(batch(&["MB0"]), SECOND / 10)).await.unwrap();
    drop(master);
    assert_eq!(client.read(at("DB2.DBB0:BYTE[65534]")).await, Ok(Value::Bytes(vec![0; 65_534])));
    tokio::time::timeout(20 * SECOND, async { while !is_data_of(&events.next_event().await.unwrap(), 1) {} })
        .await
        .unwrap();
    assert!(!client.status().await.unwrap().redundant);
    drop((client, first, second));
    tokio::time::timeout(20 * SECOND, async { while events.next_event().await.is_some() {} }).await.unwrap();
}

#[test]
fn a_backend_answers_from_another_thread() {
    let (queue, requests) = std::sync::mpsc::channel();
    let server = TcpServer::bind_with(any_port(), open_config(), move |request, responder| {
        queue.send((request, responder)).unwrap()
    })
    .unwrap();
    let handle = server.handle().clone();
    std::thread::spawn(move || {
        for (request, responder) in requests {
            match request {
                Request::Write(_) => responder.send(Ok(Response::Done)),
                Request::Invoke { name, argument } if name == "_SWITCH" && argument == [1] => {
                    handle.publish(Notification::Mode(Mode::UPDATE)).unwrap();
                    responder.send(Ok(Response::Done));
                }
                Request::Stop => drop(responder),
                _ => responder.send(Err(ErrorCode::UNSUPPORTED)),
            }
        }
    });
    let mut client = BlockingClient::connect(patient(ClientConfig::single(server.local_addr(), 0, 3))).unwrap();
    client.subscribe(Subscription::Messages(MessageClasses::MODE)).unwrap();
    assert_eq!(client.write(at("M0.0"), &Value::Bool(true)), Ok(()));
    assert_eq!(client.request(Request::Invoke { name: "_SWITCH".into(), argument: vec![1] }), Ok(Response::Done));
    wait_for(&mut client, |event| *event == Event::Notification(0, Notification::Mode(Mode::UPDATE)));
    assert!(matches!(client.request(Request::Stop), Err(ClientError::OutcomeUnknown(_))));
    assert_eq!(client.identity().unwrap().vendor, "s7comm");
}

#[test]
fn a_client_that_never_reads_is_dropped_while_others_are_served() {
    let server = TcpServer::bind(any_port(), open_config(), memory()).unwrap();
    let connect = || BlockingClient::connect(patient(ClientConfig::single(server.local_addr(), 0, 3))).unwrap();
    let mut others: Vec<_> = (0..118).map(|_| connect()).collect();
    let mut deaf = TcpStream::connect(server.local_addr()).unwrap();
    deaf.write_all(&[unhex("0300000b06e00000000100"), packet("32010000000100080000 f0000002000201e0")].concat())
        .unwrap();
    let requests = packet(READ_FULL_PDU).repeat(100);
    assert!((0..100_000).any(|_| deaf.write_all(&requests).is_err()));
    others.iter_mut().for_each(|client| assert_eq!(client.read(at("MB0")), Ok(Value::Byte(0))));
    assert_eq!(server.handle().peers().len(), 118);
}

#[test]
fn failures_to_start_and_to_connect_name_the_address() {
    let server = TcpServer::bind(any_port(), open_config(), memory()).unwrap();
    let address = server.local_addr();
    assert!(TcpServer::bind(address, open_config(), memory()).unwrap_err().to_string().contains(&address.to_string()));
    let unserved = SocketAddr::new([127, 0, 0, 2].into(), address.port());
    let error = BlockingClient::connect(ClientConfig::single(unserved, 0, 3)).unwrap_err().to_string();
    assert!(error.starts_with(&format!("TCP connect to {unserved}, TSAP 01.03")), "{error}");
}

#[test]
fn the_blocking_client_connects_and_subscribes_between_calls() {
    let (_servers, config) = pair();
    let mut client = BlockingClient::spawn(config).unwrap();
    client.subscribe(Subscription::Cyclic(batch(&["MB0"]), SECOND / 10)).unwrap();
    assert!((0..2000).any(|_| {
        std::thread::sleep(SECOND / 100);
        client.status().redundant
    }));
    wait_for(&mut client, |event| is_data_of(event, 0));
}

#[test]
fn no_command_is_left_waiting_when_threads_race_to_wake_the_server() {
    let server = TcpServer::bind(any_port(), open_config(), memory()).unwrap();
    let (done, results) = std::sync::mpsc::channel();
    for _ in 0..3 {
        let (handle, done) = (server.handle().clone(), done.clone());
        std::thread::spawn(move || done.send((0..3000).all(|_| handle.peers().is_empty())));
    }
    // Dropping it would wait for a thread that sleeps for ever.
    let server = std::mem::ManuallyDrop::new(server);
    (0..3).for_each(|_| assert_eq!(results.recv_timeout(60 * SECOND), Ok(true)));
    drop(std::mem::ManuallyDrop::into_inner(server));
}

#[test]
fn a_handler_may_answer_at_once() {
    let server =
        TcpServer::bind_with(any_port(), open_config(), |_, responder| responder.send(Ok(Response::Done))).unwrap();
    let mut client = BlockingClient::connect(patient(ClientConfig::single(server.local_addr(), 0, 3))).unwrap();
    // More pieces than parallel jobs.
    assert_eq!(client.write(at("DB2.DBB0:BYTE[60000]"), &vec![0; 60_000].into()), Ok(()));
}

#[test]
fn the_server_hands_out_each_event_once() {
    let server = TcpServer::bind(any_port(), open_config(), memory()).unwrap();
    let handle = server.handle().clone();
    assert_eq!(handle.next_event(20 * SECOND).unwrap().id, EventId::MODE_CHANGED);
    assert_eq!(handle.next_event(SECOND / 100), None);
    let waiting = std::thread::spawn(move || [(); 2].map(|()| handle.next_event(Duration::MAX).map(|event| event.id)));
    let handle = server.handle().clone();
    handle.report(EventId::FIRMWARE_LOADED, "");
    handle.report(EventId::FIRMWARE_ACTIVATED, "");
    assert_eq!(waiting.join().unwrap(), [EventId::FIRMWARE_LOADED, EventId::FIRMWARE_ACTIVATED].map(Some));
    drop(server);
    assert_eq!(handle.next_event(Duration::MAX), None);
    (0..5000).for_each(|_| assert_eq!(handle.publish(Notification::Mode(Mode::RUN)), Err(RequestError::Closed)));
}

#[test]
fn a_client_sets_the_clock_stops_and_starts_a_shared_h_cpu() {
    let group = HGroup::pair(Some(0), [Some(Mode::RUN_REDUNDANT); 2]);
    let shared = Arc::new(Mutex::new(memory().with_h_group(0, group)));
    let server = TcpServer::bind(any_port(), open_config(), shared.clone()).unwrap();
    let mut client = BlockingClient::connect(patient(ClientConfig::single(server.local_addr(), 0, 3))).unwrap();
    shared.lock().unwrap().area_mut(Area::Markers).unwrap()[0] = 7;
    assert_eq!(client.read(at("MB0")), Ok(Value::Byte(7)));
    assert_eq!((client.h_group(), client.mode()), (Ok(group), Ok(Mode::RUN_REDUNDANT)));
    client.set_clock(noon()).unwrap();
    assert_eq!(client.clock().unwrap().date(), noon().date());
    assert_eq!((client.stop(), client.mode()), (Ok(()), Ok(Mode::STOP)));
    assert_eq!((client.start(Restart::Warm), client.mode()), (Ok(()), Ok(Mode::RUN)));
}
