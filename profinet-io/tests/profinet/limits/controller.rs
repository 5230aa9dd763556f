use super::{flood, peak, within};
use crate::network::*;
use crate::third_party::*;
use profinet_io::controller::Event;
use profinet_io::wire::rpc::{Arguments, Packet};
use profinet_io::wire::{Octets, block::Block, dcp, record};
use profinet_io::*;
use std::{net::Ipv4Addr, time::Duration};

#[test]
fn devices() {
    let mut controller = controller(0, 1);
    let config = |n: u32| {
        let ip =
            IpSettings { address: Ipv4Addr::from(0x0A01_0000 + n), netmask: [255, 0, 0, 0].into(), ..IpSettings::NONE };
        ConnectionConfig::new(format!("io-{n}"), ip, modules())
    };
    within(1_000_000, || {
        let last = (0..10_000).map(|n| controller.add_device(config(n))).last().unwrap();
        assert_eq!(last.unwrap_err().to_string(), "`devices` is 257, but must be from 1 to 256");
    });
    assert_eq!(controller.devices().count(), 256);
}

#[test]
fn cyclic_data() {
    let many =
        |length| (1..=u16::MAX).map(move |subslot| Submodule::new(Address::new(1, subslot), 1, 1).with_outputs(length));
    for length in [0, u16::MAX] {
        let connection = ConnectionConfig::new("io", connection(0).ip, many(length).collect());
        let device = DeviceConfig::new(device_identity(0), many(length).collect());
        within(100_000, || {
            for error in [connection.validate().unwrap_err(), device.validate().unwrap_err()] {
                assert!(error.problem.starts_with("overflows a frame's 1440 bytes"), "{error}");
            }
        });
    }
}

#[test]
fn the_longest_connect_comes_up_and_a_longer_one_is_refused() {
    let config = |count: u16| {
        let submodules = (1..=count).map(|slot| Submodule::new(Address::new(slot, 1), 1, 1));
        ConnectionConfig::new("io-0", connection(0).ip, submodules.collect())
    };
    within(2_000_000, || assert!(config(1440).validate().unwrap_err().problem.contains("Connect request of 64 KiB")));
    let longest = config((1..1440).rev().find(|count| config(*count).validate().is_ok()).unwrap());
    let device = DeviceConfig::new(device_identity(0), longest.submodules.clone());
    let mut net = Network::new(vec![Cpu::new(0, 1, longest)], [device]);
    net.run(200);
    assert!(net.cpus[0].status().up);
}

#[test]
fn timing() {
    within(10_000, || {
        for time in [Duration::from_nanos(1), ms(1024), Duration::MAX] {
            assert_eq!(connection(0).with_timing(time, ms(100)).validate().unwrap_err().field, "update_time");
        }
        for time in [ms(1921), Duration::MAX] {
            assert!(connection(0).with_timing(ms(1), time).validate().unwrap_err().problem.ends_with("to 1.92s"));
        }
    });
}

#[test]
fn records() {
    let (mut net, data) = (Network::plain().started(), vec![0; 50_000_000]);
    let Cpu { controller, device, .. } = &mut net.cpus[0];
    let [long, many] =
        [(1, 1_000_000), (100_000, 1)].map(|(count, length)| vec![(IO, Parameter::new(1, &data[..length])); count]);
    within(1000, || {
        let too_long = |limit| Err(RequestError::TooLong { limit });
        assert_eq!(controller.write_record(*device, IO, 1, &data), too_long(65_536));
        assert_eq!(controller.read_record(*device, IO, 1, usize::MAX), too_long(65_536));
        assert_eq!(controller.write_parameters(*device, long), too_long(65_536));
        assert_eq!(controller.write_parameters(*device, many), too_long(1 << 20));
    });
}

#[test]
fn a_read_gives_no_more_than_was_asked_for() {
    let mut net = Network::plain().started();
    let Cpu { controller, device, .. } = &mut net.cpus[0];
    controller.read_record(*device, IO, 1, 4).unwrap();
    let call = udp_payload(controller.poll_transmit(net.now).unwrap().bytes).unwrap();
    let (mut packet, mut content, mut body) = (Packet::decode(&call).unwrap(), Vec::new(), Vec::new());
    let header = Block::ReadResponse(Default::default());
    record::Record { header, data: Octets(vec![7; 1200]) }.encode(&mut content).unwrap();
    Arguments::new(0, 0, content).encode(packet.header.byte_order(), &mut body).unwrap();
    (packet.header.packet_type, packet.body) = (wire::rpc::packet_type::RESPONSE, &body);
    let (from, to) =
        ((device_identity(0).mac, connection(0).ip.address), (cpu_mac(0), controller.identity().ip.address));
    controller.handle_frame(net.now, &rpc_frame(from, to, &packet));
    assert!(matches!(controller.poll_event(), Some(Event::Completed { result: Ok(data), .. }) if data == [7; 4]));
}

#[test]
fn requests() {
    let mut net = Network::plain().started();
    let Cpu { controller, device, .. } = &mut net.cpus[0];
    within(50_000, || {
        let expected = (16, "there is room for no more than 16 requests for one device".into());
        assert_eq!(flood(|_| controller.write_record(*device, IO, 1, &[1; 100])), expected);
    });
    net.run(100);
    let done = net.cpus[0].events.iter().filter(|event| matches!(event, Event::Completed { result: Ok(_), .. }));
    assert_eq!(done.count(), 16);
}

#[test]
fn events() {
    let mut net = Network::plain().started();
    net.capture = Some(Vec::new());
    net.cpus[0].controller.discover();
    net.run(1100);
    let mut frames = net.capture.take().unwrap().into_iter().map(|(_, frame)| frame);
    let answer = frames.find(|frame| frame[14..16] == dcp::IDENTIFY_RESPONSE.to_be_bytes()).unwrap();
    let Cpu { controller, device, .. } = &mut net.cpus[0];
    within(1_000_000, || (0..50_000).for_each(|_| controller.handle_frame(net.now, &answer)));
    assert_eq!(controller.counters().lost_events, 50_000 - 2048);
    assert!(matches!(controller.read_record(*device, IO, 1, 1), Err(RequestError::Full { limit: 2048, .. })));
    // What cannot be refused still finds room.
    controller.advance(net.now + ms(1000));
    assert!(matches!(std::iter::from_fn(|| controller.poll_event()).last(), Some(Event::Disconnected { .. })));
}

#[test]
fn memory_grows_no_faster_than_the_devices() {
    let memory = |count: u8| {
        peak(|| {
            let mut net = Network::new(vec![Cpu::new(0, 1, redundant(0, 0))], (0..count).map(device_config));
            (1..count).for_each(|n| _ = net.cpus[0].controller.add_device(redundant(n, 0)).unwrap());
            net.run(12);
            let controller = &net.cpus[0].controller;
            assert!(controller.devices().all(|device| controller.status(device).up));
        })
    };
    let (usual, tenfold) = (memory(25), memory(250));
    println!("25 devices and their controller: {usual} bytes; 250: {tenfold}");
    assert!(tenfold <= 11 * usual);
}
