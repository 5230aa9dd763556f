use super::{flood, within};
use crate::network::*;
use crate::third_party::*;
use profinet_io::wire::block::*;
use profinet_io::wire::rpc::{Packet, flag, operation, packet_type};
use profinet_io::wire::{Octets, Uuid, dcp, ip, record};
use profinet_io::*;

fn ar(blocks: &mut [Block]) -> &mut ArRequest {
    let Block::ArRequest(ar) = &mut blocks[0] else { panic!() };
    ar
}

#[test]
fn ars() {
    let (mut net, redundant) = half_a_pair();
    let mut access = redundant[..1].to_vec();
    (ar(&mut access).ar_type, ar(&mut access).properties) = (ArRequest::SUPERVISOR, 0x111);
    // The primary has one of the four.
    for (mut blocks, free) in [(redundant, 3), (access, 2)] {
        within(100_000, || {
            for n in 0..3000 {
                ar(&mut blocks).ar.0 += 1 << 16 << (8 * free);
                assert_eq!(connect(&mut net, &blocks), if n < free { Status::OK } else { Status(0xDB81_4004) });
            }
        });
    }
    net.run(5);
    assert_eq!(net.output(), (1, OutputState::Live));
}

#[test]
fn stored_records() {
    let (mut device, data) = (Device::new(device_config(0), 1).unwrap(), vec![0; 50_000_000]);
    within(1_300_000, || {
        assert_eq!(device.set_record(IO, 1, &data), Err(RequestError::TooLong { limit: 65_536 }));
        let expected = (1024, "there is room for no more than 1048576 bytes of records".into());
        assert_eq!(flood(|n| device.set_record(IO, n.min(0xFFFF) as u16, &data[..960])), expected);
    });
    let mut config = device_config(0);
    config.submodules[3].parameters.extend((0..500).map(|index| Parameter::new(index, &data[..65_536])));
    within(1_300_000, || assert_eq!(config.validate().unwrap_err().problem, "has over 1 MiB of parameters"));
}

#[test]
fn start_up_parameters_of_a_redundant_ar() {
    let (mut net, mut blocks) = half_a_pair();
    assert_eq!(connect(&mut net, &blocks), Status::OK);
    let uuid: Uuid = ar(&mut blocks).ar;
    within(1_300_000, || {
        for index in 0..20_000 {
            let target = record::Target { ar: uuid, address: IO, index, length: 960, ..Default::default() };
            let header = Block::WriteRequest(record::Request { target, ..Default::default() });
            let status = call(&mut net, operation::WRITE, [block_bytes(&[header]), vec![0; 960]].concat());
            assert_eq!(status, if index < 1024 { Status::OK } else { Status(0xDF80_C300) });
        }
    });
}

#[test]
fn alarms_and_faults() {
    let mut device = Device::new(device_config(0), 1).unwrap();
    let long = Item::Other { usi: 1, data: Octets(vec![0; 10_000]) };
    within(100_000, || {
        assert_eq!(device.send_alarm(Priority::Low, 2, IO, long), Err(RequestError::TooLong { limit: 174 }));
        for priority in [Priority::Low, Priority::High] {
            let expected = (64, "there is room for no more than 64 alarms of one priority".into());
            assert_eq!(flood(|_| device.send_alarm(priority, 2, IO, Item::None)), expected);
        }
        let fault = |n: u32| ExtendedDiagnosis::new(n as u16, (n >> 16) as u16);
        let expected = (256, "there is room for no more than 256 faults".into());
        assert_eq!(flood(|n| device.raise_diagnosis(IO, fault(n))), expected);
    });
}

#[test]
fn events_and_frames() {
    let mut device = Device::new(device_config(0), 1).unwrap();
    let signal = dcp_frame(dcp::GET_SET, dcp::service::SET, dcp::Block::new(Some(0), dcp::Value::Signal(0x100)));
    within(600_000, || (0..100_000).for_each(|_| device.handle_frame(ms(0), 0, &signal)));
    assert_eq!((device.counters().lost_events, device.counters().lost_frames), (100_000 - 4096, 100_000 - 2048));
    assert_eq!(std::iter::from_fn(|| device.poll_event()).count(), 4096);
    // With the device's announcement.
    assert_eq!(std::iter::from_fn(|| device.poll_transmit(ms(0)).map(drop)).count(), 2048 + 1);
}

#[test]
fn calls_in_fragments() {
    let mut net = Network::plain().started();
    let mut answer_to = |activity, fragment| {
        let mut packet = Packet { fragment, ..request(activity, &[0; 1384]) };
        packet.header.flags = flag::FRAGMENT;
        exchange(&mut net, &packet).unwrap()[1]
    };
    // A buffer that doubles can be up to twice as long as its content.
    within(17 * 2 * 66_560, || {
        for activity in 0..400 {
            assert!((0..48).all(|fragment| answer_to(activity, fragment) == packet_type::FRAGMENT_ACK));
        }
        let endless = (0..5000).map(|fragment| answer_to(400, fragment));
        assert!(endless.enumerate().filter(|(_, answer)| *answer == packet_type::REJECT).map(|(at, _)| at).eq([48]));
    });
    assert_eq!(net.write(0, IO, 1, &[0; 5000]), Ok(vec![]));
}

#[test]
fn datagrams_in_fragments() {
    let socket = "10.0.0.1:34964".parse().unwrap();
    let (mut receiver, mut packet) = (ip::Receiver::for_captures(), Vec::new());
    ip::Datagram { source: socket, destination: socket, payload: vec![0; 1472].into() }.encode(&mut packet).unwrap();
    let mut completes = |id: u16, fragment: u16, more: u16| {
        packet[4..8].copy_from_slice([id, more | (fragment * 185)].map(u16::to_be_bytes).as_flattened());
        receiver.receive(&packet).unwrap().is_some()
    };
    within(5 * 2 * 65_536, || {
        assert!((0..2000).all(|id| (0..43).all(|fragment| !completes(id, fragment, 0x2000))));
        assert!((0..2000).filter(|id| completes(*id, 43, 0)).eq(1996..2000));
    });
}
