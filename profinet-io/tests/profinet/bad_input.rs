use crate::network::*;
use crate::third_party::*;
use profinet_io::wire::block::*;
use profinet_io::wire::rpc::{Packet, flag, packet_type};
use profinet_io::*;

#[test]
fn a_faulty_connect_gets_its_error_and_takes_no_slot() {
    type Damage = fn(&mut Vec<Block>);
    fn output(blocks: &mut [Block]) -> &mut IocrRequest {
        let Block::IocrRequest(iocr) = &mut blocks[2] else { panic!() };
        iocr
    }
    let cases: [(u32, Damage); 9] = [
        (0xDB81_0100, |blocks| blocks.clear()),
        (0xDB81_4002, |blocks| drop(blocks.remove(1))),
        (0xDB81_4003, |blocks| drop(blocks.remove(3))),
        (0xDB81_0A00, |blocks| drop(blocks.pop())),
        (0xDB81_4001, |blocks| blocks.push(Block::Unknown { code: 0x7777_0100, data: Default::default() })),
        (0xDB81_0208, |blocks| output(blocks).data_length = 1441),
        (0xDB81_020B, |blocks| output(blocks).reduction_ratio = 0),
        (0xDB81_0218, |blocks| output(blocks).apis[0].data[0].offset = 36),
        (0xDB81_021C, |blocks| output(blocks).apis[0].iocs[1].offset = 0),
    ];
    let (mut net, good) = half_a_pair();
    net.device_events.clear();
    for (code, damage) in cases {
        let mut blocks = good.clone();
        damage(&mut blocks);
        assert_eq!(connect(&mut net, &blocks), Status(code));
    }
    assert_eq!(connect(&mut net, &good), Status::OK);
    net.run(20_001);
    assert!(matches!(net.device_events[..], [device::Event::Disconnected { reason: Status::START_UP_TIMEOUT, .. }]));
    assert_eq!((net.output(), net.devices[0].counters().refused), ((1, OutputState::Live), 9));
}

#[test]
fn pings_are_answered_and_reassembly_is_bounded() {
    let mut net = Network::plain().started();
    let mut answer_to = |packet_type, flags, fragment, activity| {
        let mut packet = Packet { fragment, ..request(activity, &[0; 1384]) };
        (packet.header.packet_type, packet.header.flags) = (packet_type, flags);
        exchange(&mut net, &packet).unwrap()[1]
    };
    assert_eq!(answer_to(packet_type::PING, 0, 0, 1), packet_type::NO_CALL);
    for fragment in 0..48 {
        assert_eq!(answer_to(packet_type::REQUEST, flag::FRAGMENT, fragment, 1), packet_type::FRAGMENT_ACK);
    }
    assert_eq!(answer_to(packet_type::PING, 0, 0, 1), packet_type::FRAGMENT_ACK);
    assert_eq!(answer_to(packet_type::REQUEST, flag::FRAGMENT, 48, 1), packet_type::REJECT);
    let flood = allocation_counter::measure(|| (0..2000).for_each(|n| _ = answer_to(0, flag::FRAGMENT, 0, n)));
    assert!(flood.bytes_max < 64_000, "{flood:?}");
    assert_eq!(net.write(0, IO, 1, &[0; 5000]), Ok(vec![]));
}

#[test]
fn damaged_traffic_of_another_connection_disturbs_nothing() {
    let mut net = Network::new(vec![Cpu::new(1, 1, redundant(0, 1))], [device_config(0)]);
    net.capture = Some(Vec::new());
    net.run(15);
    net.write(0, IO, 1, &[0; 3000]).unwrap_err();
    let frames: Vec<Vec<u8>> = net.capture.unwrap().into_iter().map(|(_, frame)| frame).collect();
    let (mut net, _) = half_a_pair();
    for _ in 0..30_000 {
        let mut frame = frames[net.random.usize(..frames.len())].clone();
        if frame[12..14] == [8, 0] {
            // Without a checksum, the damage reaches the parsers.
            frame[40..42].fill(0);
        }
        for _ in 0..net.random.usize(..4) {
            let at = net.random.usize(12..frame.len());
            frame[at] = net.random.u8(..);
        }
        frame.truncate(net.random.usize(..frame.len() * 8));
        net.devices[0].handle_frame(net.now, 0, &frame);
        net.cpus[0].controller.handle_frame(net.now, &frame);
        net.step();
        assert_eq!((net.output(), net.cpus[0].status().primary), ((1, OutputState::Live), true));
    }
    assert!(net.devices[0].counters().malformed > 100 && net.devices[0].counters().unexpected > 100);
}

#[test]
fn a_replayed_frame_does_not_bring_old_outputs_back() {
    let mut net = Network::s2().started();
    net.capture = Some(Vec::new());
    net.run(3);
    let old = net.capture.take().unwrap();
    net.cpus[0].drive(2);
    net.step();
    old.iter().for_each(|(_, frame)| net.devices[0].handle_frame(net.now, 0, frame));
    assert_eq!((net.output().0, net.devices[0].counters().unexpected), (2, 6));
}

#[test]
fn a_device_that_only_ever_says_it_is_working_is_given_up() {
    let mut net = Network::plain();
    net.capture = Some(Vec::new());
    let net = net.started();
    let frames: Vec<Vec<u8>> = net.capture.unwrap().into_iter().map(|(_, frame)| frame).collect();
    // The same seed and times make the same Connect again.
    let mut net = Network::plain();
    net.run(2);
    let call = frames.iter().find_map(|frame| udp_payload(frame)).unwrap();
    let mut working = Packet { body: &[], ..Packet::decode(&call).unwrap() };
    working.header.packet_type = packet_type::WORKING;
    let cpu = &mut net.cpus[0];
    let (from, to) = ((device_identity(0).mac, connection(0).ip.address), (cpu_mac(0), [10, 0, 0, 1].into()));
    let frame = rpc_frame(from, to, &working);
    cpu.inbox.drain(..).for_each(|frame| cpu.controller.handle_frame(net.now + ms(1), &frame));
    let end = (1..4000).find(|tenths| {
        cpu.controller.handle_frame(net.now + ms(100 * tenths), &frame);
        cpu.status().last_error.is_some()
    });
    assert_eq!((end, cpu.status().last_error), (Some(3001), Some(Status::RPC_FAILED)));
}
