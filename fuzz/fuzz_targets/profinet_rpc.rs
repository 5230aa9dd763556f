//! IPv4 packets, each behind its 16-bit length, on their way up through UDP and RPC to a call's arguments.
#![no_main]

use profinet_io::wire::ip::Receiver;
use profinet_io::wire::rpc::{Arguments, FragmentAck, MAX_BODY, Packet, Reassembly};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (mut receiver, mut reassembly, mut rest) = (Receiver::for_captures(), Reassembly::default(), data);
    while let Some((length, after)) = rest.split_first_chunk() {
        let packet;
        (packet, rest) = after.split_at(after.len().min(u16::from_be_bytes(*length).into()));
        let (Ok(Some(datagram)), mut encoded) = (receiver.receive(packet), Vec::new()) else { continue };
        datagram.encode(&mut encoded).unwrap();
        assert_eq!(Receiver::default().receive(&encoded), Ok(Some(datagram.clone())));

        let (Ok(packet), mut encoded) = (Packet::decode(&datagram.payload), Vec::new()) else { continue };
        packet.encode(&mut encoded).unwrap();
        assert!(datagram.payload.starts_with(&encoded));
        let _ = FragmentAck::decode(&packet);

        let Ok(Some(body)) = reassembly.add(&packet) else { continue };
        let (order, mut encoded) = (packet.header.byte_order(), Vec::new());
        let Ok(arguments) = Arguments::decode(&body, order) else { continue };
        arguments.encode(order, &mut encoded).unwrap();
        assert!(encoded == body && body.len() <= MAX_BODY);
    }
});
