//! Frames that the tests make themselves, as another station on the simulated network would.

use crate::network::*;
use profinet_io::wire::block::*;
use profinet_io::wire::rpc::{self, Arguments, ByteOrder, Packet};
use profinet_io::wire::{Uuid, dcp, ethernet, ip};
use profinet_io::*;
use std::net::{Ipv4Addr, SocketAddrV4};

/// The UDP payload of a frame.
pub(crate) fn udp_payload(frame: &[u8]) -> Option<Vec<u8>> {
    let (header, payload) =
        ethernet::Header::decode(frame).ok().filter(|(header, _)| header.ether_type == ethernet::IPV4)?;
    let datagram = ip::Receiver::for_captures().receive(payload).ok()??;
    (!header.destination.is_multicast()).then(|| datagram.payload.into())
}

/// The frame that carries a packet from one station to another.
pub(crate) fn rpc_frame(from: (Mac, Ipv4Addr), to: (Mac, Ipv4Addr), packet: &Packet<'_>) -> Vec<u8> {
    let mut payload = Vec::new();
    packet.encode(&mut payload).unwrap();
    let (source, destination) = (SocketAddrV4::new(from.1, 5000), SocketAddrV4::new(to.1, rpc::PORT));
    let header = ethernet::Header { destination: to.0, source: from.0, vlan: None, ether_type: ethernet::IPV4 };
    header.frame(|out| ip::Datagram { source, destination, payload: payload.into() }.encode(out)).unwrap()
}

/// A DCP request with one block, to device 0.
pub(crate) fn dcp_frame(frame_id: u16, service: u8, block: dcp::Block) -> Vec<u8> {
    let pdu = dcp::Pdu { frame_id, service, blocks: vec![block], ..Default::default() };
    let destination = device_identity(0).mac;
    let header = ethernet::Header { destination, source: cpu_mac(8), vlan: None, ether_type: ethernet::PROFINET };
    header.frame(|out| pdu.encode(out)).unwrap()
}

/// Sends a packet to device 0, and returns what comes back.
pub(crate) fn exchange(net: &mut Network, packet: &Packet<'_>) -> Option<Vec<u8>> {
    let device = net.devices[0].identity(0).unwrap();
    let frame = rpc_frame((cpu_mac(8), Ipv4Addr::new(10, 0, 0, 9)), (device.mac, device.ip.address), packet);
    net.devices[0].handle_frame(net.now, 0, &frame);
    std::iter::from_fn(|| net.devices[0].poll_transmit(net.now).map(|transmit| udp_payload(transmit.bytes)))
        .flatten()
        .next()
}

pub(crate) fn request(activity: u128, body: &[u8]) -> Packet<'_> {
    let header = rpc::Header { interface: rpc::DEVICE_INTERFACE, activity: Uuid(activity), ..Default::default() };
    Packet { header, fragment: 0, authentication: 0, serial_low: 0, body }
}

pub(crate) fn connect(net: &mut Network, blocks: &[Block]) -> Status {
    call(net, rpc::operation::CONNECT, block_bytes(blocks))
}

/// Makes a big-endian call that fits one frame.
pub(crate) fn call(net: &mut Network, operation: u16, content: Vec<u8>) -> Status {
    let mut body = Vec::new();
    Arguments::new(4096, 4096, content).encode(ByteOrder::Big, &mut body).unwrap();
    let mut packet = request(net.random.u128(..), &body);
    packet.header.operation = operation;
    let response = exchange(net, &packet).unwrap();
    let response = Packet::decode(&response).unwrap();
    assert_eq!(response.header.byte_order(), ByteOrder::Big);
    Status(Arguments::decode(response.body, ByteOrder::Big).unwrap().maximum_or_status)
}

/// An S2 device with only its primary, and the Connect that the backup would send.
pub(crate) fn half_a_pair() -> (Network, Vec<Block>) {
    let mut net = Network::s2();
    net.capture = Some(Vec::new());
    let net = net.started();
    let mut frames = net.capture.unwrap().into_iter().filter(|(_, frame)| frame[6..12] == cpu_mac(1).0);
    let payload = frames.find_map(|(_, frame)| udp_payload(&frame)).unwrap();
    let blocks = Block::decode_all(
        Arguments::decode(Packet::decode(&payload).unwrap().body, ByteOrder::Little).unwrap().content(),
    );
    let mut net = Network::s2();
    net.cpus.pop();
    (net.started(), blocks.unwrap())
}
