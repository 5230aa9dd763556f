use crate::network::*;
use crate::plain::{WIRE_BREAK, large_station};
use crate::ring::Ring;
use crate::third_party::udp_payload;
use profinet_io::wire::block::{Block, Item, SrInfo};
use profinet_io::wire::*;
use profinet_io::{Address, Parameter, Priority};

/// Frames of every kind that this crate sends.
pub(crate) fn all_we_send() -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    for mut net in [Network::s2(), Network::r1(), Network::plain(), large_station()] {
        net.capture = Some(Vec::new());
        let Cpu { controller, device, .. } = &mut net.cpus[0];
        controller.set_role(*device, profinet_io::Role::Primary).unwrap();
        controller.set_submodule_outputs(*device, IO, &[1; 4]).unwrap();
        controller.discover();
        net.run(80);
        net.devices[0].raise_diagnosis(IO, WIRE_BREAK).unwrap();
        net.devices[0].send_alarm(Priority::High, 2, IO, Item::Other { usi: 1, data: Octets(vec![1, 2]) }).unwrap();
        for index in [0xAFF0, 0xAFF1, 0xAFF2, 0xAFF3, 0xAFF4, 0x802A, 0xE002, 0xF000, 0xF80C, 0xF821, 0xF840, 0xF841] {
            net.read(0, Address::new(0, 0x8001), index).unwrap();
        }
        net.read(0, IO, 77).unwrap_err();
        let Cpu { controller, device, .. } = &mut net.cpus[0];
        let request = controller.write_parameters(*device, vec![(IO, Parameter::new(1, vec![5; 3000]))]).unwrap();
        net.complete(0, request).unwrap();
        net.cpus[0].stand_by();
        net.run(10);
        if let Some(backup) = net.cpus.get_mut(1) {
            backup.drive(2);
            net.run(5);
            net.cpus[0].drive(3);
            net.run(5);
        }
        let Cpu { controller, device, .. } = &mut net.cpus[0];
        controller.commission(device_identity(0).mac, "other", connection(0).ip).unwrap();
        controller.remove_device(*device).unwrap();
        net.run(5);
        net.devices[0].abort(net.now, 0);
        net.run(5);
        frames.extend(net.capture.unwrap().into_iter().map(|(_, frame)| frame));
    }
    let mut ring = Ring::closed(3, profinet_io::mrp::Profile::Ms200);
    ring.capture = Some(Vec::new());
    for up in [false, true] {
        ring.set_link(1, up, true);
        ring.run(ms(150));
    }
    frames.extend(ring.capture.unwrap());
    frames
}

/// A frame's PDU, and the same decoded and encoded again.
fn recode(frame: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
    let (header, payload) = ethernet::Header::decode(frame).ok()?;
    let mut out = Vec::new();
    match (header.ether_type, FrameKind::of(u16::from_be_bytes(*payload.first_chunk()?))) {
        (ethernet::PROFINET, FrameKind::Cyclic) => cyclic::Frame::decode(payload).ok()?.encode(&mut out).unwrap(),
        (ethernet::PROFINET, FrameKind::Alarm) => alarm::Pdu::decode(payload).ok()?.encode(&mut out).unwrap(),
        (ethernet::PROFINET, FrameKind::Dcp) => dcp::Pdu::decode(payload).ok()?.encode(&mut out).unwrap(),
        (ethernet::PROFINET, _) => ptcp::Pdu::decode(payload).ok()?.encode(&mut out).unwrap(),
        (ethernet::LLDP, _) => lldp::Pdu::decode(payload).ok()?.encode(&mut out).unwrap(),
        (ethernet::MRP, _) => mrp::Pdu::decode(payload).ok()?.encode(&mut out).unwrap(),
        _ => {
            let payload = udp_payload(frame)?;
            let packet = rpc::Packet::decode(&payload).ok()?;
            if let Some(Ok(blocks)) = packet.body.get(20..).map(Block::decode_all) {
                assert_eq!(block_bytes(&blocks), packet.body[20..]);
            }
            packet.encode(&mut out).unwrap();
            return Some((payload, out));
        }
    }
    Some((payload.into(), out))
}

#[test]
fn whatever_decodes_encodes_to_the_same_bytes() {
    let (mut frames, mut random, mut survivors) = (all_we_send(), fastrand::Rng::with_seed(1), 0);
    for frame in &frames {
        let (original, encoded) = recode(frame).unwrap();
        assert!(original.starts_with(&encoded) && original[encoded.len()..].iter().all(|byte| *byte == 0));
    }
    frames.sort_by_key(|frame| (frame.len(), frame[12..20].to_vec()));
    frames.dedup_by_key(|frame| (frame.len(), frame[12..20].to_vec()));
    for _ in 0..60_000 {
        let mut frame = frames[random.usize(..frames.len())].clone();
        let at = random.usize(14..frame.len());
        frame[at] = if random.bool() { random.u8(..) } else { frame[at] ^ 1 };
        if let Some((original, encoded)) = recode(&frame) {
            assert!(original.starts_with(&encoded), "{original:02x?}");
            survivors += 1;
        }
    }
    assert!(survivors > 30_000);
}

#[test]
fn unknown_blocks_are_kept_and_a_short_one_names_its_field() {
    let terms = [0x01, 0x0A, 0, 8, 1, 0, 0, 0xC8, 0, 0, 0, 5];
    assert_eq!(Block::decode_all(&terms), Ok(vec![Block::SrInfo(SrInfo { hold_factor: 200, properties: 5 })]));
    let longer = [0x01, 0x0A, 0, 9, 1, 0, 0, 0xC8, 0, 0, 0, 5, 7];
    let blocks = Block::decode_all(&longer).unwrap();
    assert!(matches!(blocks[..], [Block::Unknown { code: 0x010A_0100, .. }]) && block_bytes(&blocks) == longer);
    let error = Block::decode_all(&[&terms[..], &[0x01, 0x0A, 0, 5, 1, 0, 0, 0xC8, 0]].concat()).unwrap_err();
    assert_eq!((error.field, error.offset), ("properties", 20));
}

#[test]
fn a_datagram_is_put_together_from_ip_fragments() {
    let socket = "10.0.0.1:34964".parse().unwrap();
    let (datagram, mut packet) =
        (ip::Datagram { source: socket, destination: socket, payload: vec![7; 2000].into() }, Vec::new());
    datagram.encode(&mut packet).unwrap();
    let fragment = |range: std::ops::Range<usize>, more: u16| {
        let mut fragment = [&packet[..20], &packet[20..][range.clone()]].concat();
        fragment[2..4].copy_from_slice(&(range.len() as u16 + 20).to_be_bytes());
        fragment[6..8].copy_from_slice(&(more | (range.start as u16 / 8)).to_be_bytes());
        fragment
    };
    let (first, last, mut receiver) =
        (fragment(0..1480, 0x2000), fragment(1480..2008, 0), ip::Receiver::for_captures());
    assert_eq!([&last, &first, &last].map(|part| receiver.receive(part).unwrap()), [None, None, Some(datagram)]);
    packet[100] ^= 1;
    assert_eq!(ip::Receiver::default().receive(&packet).unwrap_err().field, "udp_checksum");
}

#[test]
fn an_encoder_fills_a_slice_exactly_and_leaves_a_short_one_alone() {
    fn check(encode: impl Fn(&mut &mut [u8]) -> Result<(), EncodeError>, needed: usize) {
        let mut buffer = vec![0xEE; needed];
        let mut short = &mut buffer[1..];
        assert_eq!(encode(&mut short), Err(EncodeError::NoRoom { needed, available: needed - 1 }));
        assert!(short.len() == needed - 1 && short.iter().all(|byte| *byte == 0xEE));
        let mut exact = &mut buffer[..];
        assert_eq!((encode(&mut exact), exact.len()), (Ok(()), 0));
    }
    let header = ethernet::Header { destination: Mac([2; 6]), source: Mac([4; 6]), vlan: Some(1), ether_type: 2 };
    check(|out| header.encode(out), 18);
    check(|out| cyclic::Frame::decode(&[1; 46]).unwrap().encode(out), 46);
    check(|out| dcp::Pdu::default().encode(out), 12);
    check(|out| alarm::Pdu::decode(&[0; 14]).unwrap().encode(out), 14);
    check(|out| lldp::Pdu { tlvs: vec![lldp::Tlv::TimeToLive(1)] }.encode(out), 4);
    check(|out| mrp::Pdu::decode(&[0, 1, 0, 0]).unwrap().encode(out), 4);
    check(|out| ptcp::Pdu::decode(&[0; 22]).unwrap().encode(out), 22);
    check(|out| rpc::Arguments::new(0, 0, vec![1]).encode(rpc::ByteOrder::Little, out), 21);
    check(|out| Block::encode_all(&[Block::ArRpc(1)], out), 8);
    let socket = "10.0.0.1:34964".parse().unwrap();
    check(|out| ip::Datagram { source: socket, destination: socket, payload: vec![7].into() }.encode(out), 29);
}

#[test]
fn content_that_its_length_cannot_count_is_refused() {
    let (too_long, mut out) = (|field| Err(EncodeError::TooLong { field }), Vec::new());
    let name = |length| lldp::Pdu { tlvs: vec![lldp::Tlv::SystemName(Text(vec![b'a'; length]))] };
    assert_eq!(name(512).encode(&mut out), too_long("tlv_header"));
    assert_eq!(Block::encode_all(&[Block::Im4(Octets(vec![0; 65_534]))], &mut out), too_long("block_length"));
    let server = block::ArServer { station_name: Name(vec![b'a'; 65_536]), ..Default::default() };
    assert_eq!(Block::encode_all(&[Block::ArServer(server)], &mut out), too_long("name_length"));
    let socket = "10.0.0.1:34964".parse().unwrap();
    let datagram = ip::Datagram { source: socket, destination: socket, payload: vec![7; 65_508].into() };
    assert_eq!(datagram.encode(&mut out), too_long("length"));
    assert!(out.is_empty());
    assert_eq!((name(511).encode(&mut out), out.len()), (Ok(()), 513));
}

#[test]
fn a_short_cyclic_frame_names_its_field_and_a_whole_one_is_recoded_without_allocation() {
    let place = |error: DecodeError| (error.field, error.offset);
    let frame = [&[2; 12][..], &[0x81, 0, 0xC0, 0, 0x88, 0x92, 0x80, 0], &[7; 44]].concat();
    assert_eq!(place(ethernet::Header::decode(&frame[..13]).unwrap_err()), ("ethernet_header", 0));
    assert_eq!(place(ethernet::Header::decode(&frame[..17]).unwrap_err()), ("vlan", 14));
    assert_eq!(place(cyclic::Frame::decode(&[0]).unwrap_err()), ("frame_id", 0));
    assert_eq!(place(cyclic::Frame::decode(&[0; 5]).unwrap_err()), ("cycle_counter", 2));
    let mut buffer = [0; 64];
    let allocations = allocation_counter::measure(|| {
        let ((header, payload), mut out) = (ethernet::Header::decode(&frame).unwrap(), &mut buffer[..]);
        header.encode(&mut out).unwrap();
        cyclic::Frame::decode(payload).unwrap().encode(&mut out).unwrap();
    });
    assert_eq!((allocations.count_total, &buffer[..]), (0, &frame[..]));
}

#[test]
fn a_mac_address_is_six_pairs_of_hex_digits() {
    assert_eq!("02-00-00-00-0a-FF".parse(), Ok(Mac([2, 0, 0, 0, 10, 255])));
    for text in ["+2:00:00:00:00:01", "2:00:00:00:00:01", "02:00:00:00:00", ""] {
        assert_eq!(text.parse::<Mac>().unwrap_err().field, "mac");
    }
}
