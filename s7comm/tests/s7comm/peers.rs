//! Snap7 and nodeS7 as peers. `.ci/run s7comm-peers` installs them and runs this.

use crate::drivers::{any_port, patient};
use crate::rig::*;
use s7comm::client::{ClientConfig, ClientError, Event, Path};
use s7comm::driver::{BlockingClient, TcpServer};
use s7comm::server::Protection;
use s7comm::szl::{HGroup, Mode};
use s7comm::*;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

fn script(name: &str) -> Command {
    let variable = |name| std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set"));
    let mut command = Command::new(if name.ends_with(".py") { variable("S7COMM_PYTHON") } else { "node".into() });
    command.arg(format!("{}/{name}", variable("S7COMM_PEERS")));
    command
}

/// Starts a peer that prints its port, and ends with its standard input.
fn listening(command: &mut Command) -> (Child, u16) {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let port = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    (child, port.parse().unwrap())
}

fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index % 251) as u8).collect()
}

#[test]
#[ignore = "needs Snap7"]
fn the_snap7_client_works_with_our_server() {
    let mut config =
        open_config().with_position(0, 3).with_protection(Protection::ReadWrite("secret".parse().unwrap()));
    let identity = &mut config.identity;
    (identity.order_number, identity.firmware, identity.station_name, identity.serial_number) =
        ("TEST 1-2".into(), [1, 2, 3], "station".into(), "S-42".into());
    let mut memory = (100..400).fold(memory(), |memory, number| memory.with_db(number, 2));
    memory.status_mut().h_group = Some(HGroup::pair(Some(0), [Some(Mode::RUN_REDUNDANT); 2]));
    let server = TcpServer::bind(any_port(), config, memory).unwrap();
    assert!(script("snap7_client.py").arg(server.local_addr().port().to_string()).status().unwrap().success());
    assert_eq!(server.with_backend(|memory, _| memory.area(Area::Db(2)).unwrap().to_vec()), Some(pattern(65_534)));
}

#[test]
#[ignore = "needs Snap7"]
fn our_client_works_with_the_snap7_server() {
    let (mut peer, port) = listening(&mut script("snap7_server.py"));
    let mut client =
        BlockingClient::connect(patient(ClientConfig::single(([127, 0, 0, 1], port).into(), 0, 2))).unwrap();
    let all = at("DB2.DBB0:BYTE[65534]");
    assert_eq!(client.read(all), Ok(Value::Bytes(pattern(65_534))));
    let reversed = Value::Bytes(pattern(65_534).into_iter().rev().collect());
    client.write(all, &reversed).unwrap();
    assert_eq!(client.read(all), Ok(reversed));
    let values = [
        ("M1.2", "true"),
        ("QB3", "7"),
        ("IB1:BYTE[3]", "[1, 2, 3]"),
        ("DB1.DBD4:REAL", "1.5"),
        ("T4", "S5T#2S"),
        ("C2", "999"),
    ];
    let mut writes = Batch::new();
    values.iter().for_each(|(address, text)| {
        writes.push_value(at(address), &Value::parse(&at(address), text).unwrap()).unwrap()
    });
    assert!(client.write_batch(writes).unwrap().results().all(|result| result.is_ok()));
    let read = client.read_batch(values.iter().map(|(address, _)| at(address)).collect()).unwrap();
    assert_eq!(read.values().map(|value| value.unwrap().to_string()).collect::<Vec<_>>(), values.map(|(_, text)| text));
    let results: Vec<_> =
        client.read_batch(batch(&["DB1.DBW98", "DB1.DBW99", "DB9.DBB0", "MB0"])).unwrap().results().collect();
    assert_eq!(results, [Ok(()), Err(ReturnCode::INVALID_ADDRESS), Err(ReturnCode::NO_SUCH_OBJECT), Ok(())]);
    let identity = client.identity().unwrap();
    assert!(identity.order_number.starts_with("6ES7") && identity.station_name.contains("SNAP7"), "{identity:?}");
    assert!(client.clock().unwrap() > crate::services::noon());
    assert!(!client.leds().unwrap().is_empty());
    assert_eq!(client.blocks(BlockType::DB).unwrap().iter().map(|block| block.number).collect::<Vec<_>>(), [1, 2]);
    assert_eq!(client.block_info(BlockId::new(BlockType::DB, 1)).unwrap().header.code_len, 100);
    assert!(matches!(client.upload(BlockId::new(BlockType::DB, 1)), Err(ClientError::Refused(_))));
    for (request, mode) in [
        (Request::Stop, Mode::STOP),
        (Request::Start(Restart::Warm), Mode::RUN),
        (Request::Login("pw".parse().unwrap()), Mode::RUN),
    ] {
        assert_eq!((client.request(request), client.mode()), (Ok(Response::Done), Ok(mode)));
    }
    assert_eq!(std::iter::from_fn(|| client.next_event(SECOND / 10).unwrap()).collect::<Vec<_>>(), [Event::PathUp(0)]);
    assert!(peer.wait().unwrap().success());
}

#[test]
#[ignore = "needs Snap7"]
fn bsend_works_with_a_snap7_partner() {
    let server = TcpServer::bind(any_port(), open_config(), memory()).unwrap();
    let mut peer = script("snap7_partner.py").arg(server.local_addr().port().to_string()).spawn().unwrap();
    let received = (0..2000).find_map(|_| {
        std::thread::sleep(SECOND / 100);
        server.with_backend(|memory, _| memory.take_received()).unwrap()
    });
    let echoed = received
        .as_ref()
        .is_some_and(|block| server.handle().send_to(server.handle().peers()[0].connection, block.clone()).is_ok());
    assert!(peer.wait().unwrap().success() && echoed);
    assert_eq!(received, Some(Notification::Block { r_id: 7, data: pattern(3000) }));
}

#[test]
#[ignore = "needs nodeS7"]
fn nodes7_reads_and_writes_our_server() {
    let mut memory = memory();
    memory.area_mut(Area::Db(2)).unwrap().copy_from_slice(&pattern(65_534));
    let server = TcpServer::bind(any_port(), open_config().with_position(0, 3), memory).unwrap();
    assert!(script("nodes7_client.js").arg(server.local_addr().port().to_string()).status().unwrap().success());
    let mut client =
        BlockingClient::connect(patient(ClientConfig::new([Path::new(server.local_addr(), 0, 3)]))).unwrap();
    let written =
        client.read_batch(batch(&["DB1.DBD4:REAL", "DB1.DBX9.3", "MW10:INT", "DB1.DBB20:STRING[10]"])).unwrap();
    assert_eq!(
        written.values().map(|value| value.unwrap().to_string()).collect::<Vec<_>>(),
        ["1.5", "true", "-5", "'hello'"]
    );
}
