//! Every service, from our client to our server.

use crate::rig::*;
use s7comm::chrono::NaiveDateTime;
use s7comm::client::{ClientError, Event, Subscription};
use s7comm::server::Protection;
use s7comm::szl::*;
use s7comm::wire::{AlarmAck, AlarmState, BlockInfo, MessageClasses, Service};
use s7comm::*;

pub(crate) fn noon() -> NaiveDateTime {
    "2024-02-29T12:00:01.234".parse().unwrap()
}

fn szl(rig: &mut Rig, id: u16, index: u16) -> Szl {
    match rig.ask(Request::ReadSzl { id, index }) {
        Ok(Response::Szl(list)) => list,
        other => panic!("{id:04X}: {other:?}"),
    }
}

fn notifications(rig: &mut Rig) -> Vec<Notification> {
    rig.settle();
    rig.events()
        .into_iter()
        .filter_map(|event| if let Event::Notification(0, notification) = event { Some(notification) } else { None })
        .collect()
}

fn variables(rig: &mut Rig) {
    let values = [
        ("I1.2", "true"),
        ("QB3", "7"),
        ("MW10:INT", "-5"),
        ("DB1.DBD4:REAL", "1.5"),
        ("DI1.DIB9:CHAR[3]", "['a', 'b', 'c']"),
        ("T5", "S5T#2S"),
        ("Z3", "999"),
        ("DB2.DBB0:STRING[254]", "'it''s'"),
    ];
    for (address, value) in values {
        assert!(rig.items(write(address, value)).results().all(|result| result.is_ok()), "{address}");
        assert_eq!(rig.read(address).to_string(), value);
    }
    rig.items(write("PQB8", "9"));
    assert_eq!((rig.read("QB8"), rig.read("PIB1")), (Value::Byte(9), Value::Byte(4)));
    let results: Vec<_> =
        rig.items(Request::Read(batch(&["DB1.DBW98", "DB1.DBW99", "DB9.DBB0", "MB0"]))).results().collect();
    assert_eq!(results, [Ok(()), Err(ReturnCode::INVALID_ADDRESS), Err(ReturnCode::NO_SUCH_OBJECT), Ok(())]);
}

fn status_lists(rig: &mut Rig) {
    let entries: Vec<_> = (0..120)
        .map(|info_2| DiagnosticEntry {
            event_id: 0x7301,
            info_2,
            time: DateAndTime::new(noon()).unwrap(),
            ..Default::default()
        })
        .collect();
    let status = rig.cpu(0).memory.status_mut();
    status.diagnostics = entries.clone();
    status.h_group = Some(HGroup::pair(Some(1), [Some(Mode::RUN_REDUNDANT); 2]));
    status.switched_slaves = vec![SwitchedSlave::new(8189, 3, [true, true], 1)];
    status.modules = vec![ModuleState { address: 512, status: 2, ..Default::default() }];
    status.stations = vec![(0x0094, StationStates::new(1, [3, 2047]))];
    assert_eq!(szl(rig, 0x00A0, 0).typed(), Ok(Records::Diagnostics(entries.clone())));
    assert_eq!(szl(rig, 0x01A0, 2).records(), Ok(entries[..2].to_vec()));
    let header_only = szl(rig, 0x0FA0, 0);
    assert_eq!((header_only.header.count, header_only.data.len()), (120, 0));
    assert_eq!(hex::encode(szl(rig, 0x0071, 0).data), "00122001000000000009000900000300");
    assert_eq!(szl(rig, 0x0C75, 8189).first::<SwitchedSlave>().unwrap().active(), Some(1));
    assert_eq!(szl(rig, 0x0174, 4).records(), Ok(vec![Led { id: LedId::RUN, lit: 1, ..Default::default() }]));
    assert_eq!(szl(rig, 0x0C91, 512).first::<ModuleState>().unwrap().status, 2);
    assert_eq!(Vec::from_iter(szl(rig, 0x0094, 1).first::<StationStates>().unwrap().stations()), [3, 2047]);
    assert_eq!(szl(rig, 0x0131, 1).first::<Capabilities>().unwrap().max_connections, 120);
    assert_eq!(szl(rig, 0x0132, 1).first::<ConnectionCounts>().unwrap().used_pg, 1);
    assert_eq!(szl(rig, 0x0232, 4).first::<ProtectionState>().unwrap().effective_level, 1);
    assert_eq!(szl(rig, 0x0424, 0).first::<ModeRecord>().unwrap().mode(), Mode::RUN);
    let identity = Identity::from_lists(&szl(rig, 0x0011, 0), &szl(rig, 0x001C, 0)).unwrap();
    assert_eq!(identity, rig.servers[0].config().identity);
    assert_eq!(
        rig.ask(Request::ReadSzl { id: 0x0019, index: 0 }),
        Err(ClientError::Refused(ErrorCode::SZL_UNAVAILABLE))
    );
    assert_eq!(rig.ask(Request::ReadSzl { id: 0x0131, index: 77 }), Err(ClientError::Refused(ErrorCode::SZL_INDEX)));
}

fn blocks(rig: &mut Rig) {
    let image =
        |number, len: u16| BlockInfo::data_block(number, len).image(&Vec::from_iter((0..len).map(|index| index as u8)));
    let db = |number| BlockId::new(BlockType::DB, number);
    assert_eq!(rig.ask(Request::Download(vec![image(7, 2000), image(8, 2)])), Ok(Response::Done));
    assert_eq!(rig.read("DB7.DBB1999"), Value::Byte((1999 % 256) as u8));
    assert_eq!(rig.ask(Request::Upload(db(7))), Ok(Response::Block(image(7, 2000))));
    assert_eq!(rig.ask(Request::BlockInfo(db(8))), Ok(Response::BlockInfo(BlockInfo::data_block(8, 2))));
    assert_eq!(rig.ask(Request::Delete(vec![db(7)])), Ok(Response::Done));
    assert_eq!(rig.ask(Request::Upload(db(7))), Err(ClientError::Refused(ErrorCode::BLOCK_MISSING)));
    assert_eq!(rig.ask(Request::ListBlocks(BlockType::FB)), Ok(Response::Blocks(vec![])));
    let memory = &mut rig.cpu(0).memory;
    *memory = (100..400).fold(memory.clone(), |memory, number| memory.with_db(number, 2));
    let Ok(Response::Blocks(list)) = rig.ask(Request::ListBlocks(BlockType::DB)) else { panic!() };
    assert!(list.iter().map(|entry| entry.number).eq([1, 2, 8].into_iter().chain(100..400)));
    let Ok(Response::BlockCounts(counts)) = rig.ask(Request::CountBlocks) else { panic!() };
    assert!(counts.iter().all(|count| count.count == if count.block_type == BlockType::DB { 303 } else { 0 }));
    assert!(matches!(
        rig.ask(Request::Download(vec![vec![0; 100]])),
        Err(ClientError::Request(s7comm::RequestError::Invalid(_)))
    ));
}

fn control_and_messages(rig: &mut Rig) {
    rig.client.subscribe(rig.now, Subscription::Messages(MessageClasses::all())).unwrap();
    assert_eq!(rig.ask(Request::SetClock(noon())), Ok(Response::Done));
    assert_eq!(rig.ask(Request::ReadClock), Ok(Response::Clock(noon())));
    assert_eq!(rig.ask(Request::Stop), Ok(Response::Done));
    assert!(matches!(
        notifications(rig)[..],
        [Notification::Diagnostic(DiagnosticEntry { event_id: 0x4304, .. }), Notification::Mode(Mode::STOP)]
    ));
    for request in
        [Request::Start(Restart::Cold), Request::Start(Restart::Warm), Request::Compress, Request::CopyRamToRom]
    {
        assert_eq!(rig.ask(request), Ok(Response::Done));
    }
    assert_eq!(notifications(rig).last(), Some(&Notification::Mode(Mode::RUN)));
    assert_eq!(
        rig.ask(Request::Invoke { name: "_OTHER".into(), argument: vec![1, 2] }),
        Err(ClientError::Refused(ErrorCode::UNSUPPORTED))
    );
    let time = DateAndTime::new(noon()).unwrap();
    let alarms = [Service::ALARM_8, Service::NOTIFY, Service::ALARM_S, Service::NOTIFY_8].map(|service| {
        let mut alarm = Alarm::new(time, AlarmState { event_id: 77, event_state: 1, ..Default::default() });
        (alarm.service, alarm.values) = (service, vec![vec![1, 2, 3], vec![4]]);
        Notification::Alarm(alarm)
    });
    for notification in alarms.into_iter().chain([Notification::Mode(Mode::RUN_REDUNDANT)]) {
        rig.servers[0].publish(rig.now, &notification);
        assert_eq!(notifications(rig), [notification]);
    }
    let ack = AlarmAck { event_id: 77, going: 0, coming: 1 };
    assert_eq!(rig.ask(Request::AcknowledgeAlarms(vec![ack])), Ok(Response::Done));
    assert_eq!(notifications(rig), [Notification::AlarmAcknowledged(time, ack)]);
}

fn cyclic_data(rig: &mut Rig) {
    let data = |rig: &mut Rig| -> Vec<Batch> {
        rig.events()
            .into_iter()
            .filter_map(|event| if let Event::Data(_, batch) = event { Some(batch) } else { None })
            .collect()
    };
    let id = rig.client.subscribe(rig.now, Subscription::Cyclic(batch(&["MB20", "DB9.DBB0"]), SECOND / 5)).unwrap();
    rig.run(SECOND);
    let pushed = data(rig);
    assert_eq!((pushed.len(), pushed[5].data(1)), (6, Err(ReturnCode::NO_SUCH_OBJECT)));
    rig.client.unsubscribe(rig.now, id);
    rig.client
        .subscribe(rig.now, Subscription::OnChange(batch(&["M20.1", "DB2.DBB0:BYTE[2000]"]), SECOND / 10))
        .unwrap();
    rig.run(SECOND);
    assert_eq!(data(rig).len(), 1);
    rig.items(write("DB2.DBB1999", "5"));
    rig.run(SECOND);
    assert!(matches!(&data(rig)[..], [changed] if changed.data(1).unwrap()[1999] == 5));
}

fn send_and_receive(rig: &mut Rig) {
    let connection = rig.sockets[0].unwrap();
    for len in [1, 444, 445, 3000] {
        let data: Vec<u8> = (0..len).map(|index| (index % 251) as u8).collect();
        let block = Notification::Block { r_id: 7, data: data.clone() };
        assert_eq!(rig.ask(Request::BlockSend { r_id: 7, data }), Ok(Response::Done));
        assert_eq!(rig.cpu(0).memory.take_received().as_ref(), Some(&block));
        rig.servers[0].send_to(rig.now, connection, &block).unwrap();
        assert_eq!(notifications(rig), [block]);
    }
    let areas = vec![vec![1, 2, 3], vec![4, 5]];
    let sent = Notification::Areas { r_id: 9, areas: areas.clone() };
    assert_eq!(rig.ask(Request::Send { r_id: 9, areas }), Ok(Response::Done));
    assert_eq!(rig.cpu(0).memory.take_received().as_ref(), Some(&sent));
    rig.servers[0].send_to(rig.now, connection, &sent).unwrap();
    assert_eq!(notifications(rig), [sent]);
    assert!(matches!(
        rig.ask(Request::BlockSend { r_id: 7, data: vec![0; 65_536] }),
        Err(ClientError::Request(s7comm::RequestError::Invalid(_)))
    ));
}

/// Uses every service, and returns the rig with its traffic.
pub(crate) fn tour(pdu_size: u16) -> Rig {
    let password = "secret".parse().unwrap();
    let mut config = open_config().with_protection(Protection::ReadWrite(password));
    (config.pdu_size, config.identity.order_number, config.identity.firmware) =
        (pdu_size, "TEST 1-2".into(), [1, 2, 3]);
    let mut rig = Rig::single(config);
    assert_eq!(rig.ask(Request::Login(password)), Ok(Response::Done));
    for part in [variables, status_lists, blocks, control_and_messages, cyclic_data, send_and_receive] {
        part(&mut rig);
    }
    assert_eq!(rig.ask(Request::Logout), Ok(Response::Done));
    assert_eq!(rig.attempts.len(), 1, "the connection did not last");
    rig
}

#[test]
fn every_service_works_within_each_pdu_size() {
    for pdu_size in [112, 240, 480, 960] {
        let longest = tour(pdu_size).take_pdus().iter().map(|(_, pdu)| pdu.len()).max();
        assert_eq!(longest, Some(pdu_size.into()));
    }
}

#[test]
fn a_push_may_come_between_a_request_and_its_reply() {
    let mut rig = Rig::single(open_config());
    rig.client.subscribe(rig.now, Subscription::Messages(MessageClasses::MODE)).unwrap();
    rig.cpu(0).holds = true;
    let id = rig.submit(Request::Read(batch(&["MB0"])));
    rig.cpu(0).memory.set_mode(SECOND, Mode::STOP);
    assert_eq!(notifications(&mut rig), [Notification::Mode(Mode::STOP)]);
    let (ticket, answer) = rig.cpu(0).held.pop().unwrap();
    rig.servers[0].complete(rig.now, ticket, answer);
    assert!(matches!(rig.wait(id), Ok(Response::Items(_))));
}

#[test]
fn the_server_answers_the_b0_syntax() {
    let mut rig = Rig::single(open_config());
    rig.items(write("DB1.DBD4", "16#01020304"));
    let server = &mut rig.servers[0];
    let reply = Raw::connect(server, 2)
        .unwrap()
        .pdu(server, "32010000000500150000 0401 1211b003 0300010004 0200090000 0100010007");
    assert_eq!(unhex(&reply), unhex("3203000000050002000b0000 0401 ff090007 ff010203 0a ff04"));
}

#[test]
fn a_subscription_that_the_cpu_refuses_ends() {
    let mut rig = Rig::single(open_config());
    let id = rig.client.subscribe(rig.now, Subscription::Cyclic(batch(&["DB2.DBB0:BYTE[60000]"]), SECOND)).unwrap();
    rig.run(SECOND / 2);
    assert_eq!(
        rig.events().last(),
        Some(&Event::SubscriptionFailed(id, ClientError::Refused(ErrorCode::NO_RESOURCES)))
    );
    rig.take_pdus();
    rig.run(10 * SECOND);
    assert!(rig.take_pdus().iter().all(|(_, pdu)| pdu.len() < 100), "its granted jobs go on");
}

#[test]
fn a_subscribed_variable_in_several_pieces_recovers() {
    let mut rig = Rig::single(open_config());
    rig.client.subscribe(rig.now, Subscription::OnChange(batch(&["DB9.DBB0:BYTE[1000]"]), SECOND)).unwrap();
    rig.run(SECOND);
    assert!(
        matches!(rig.events().last(), Some(Event::Data(_, batch)) if batch.data(0) == Err(ReturnCode::NO_SUCH_OBJECT))
    );
    rig.cpu(0).memory = memory().with_db(9, 1000);
    rig.run(SECOND);
    assert!(matches!(rig.events().last(), Some(Event::Data(_, batch)) if batch.data(0) == Ok(&[0; 1000])));
}
