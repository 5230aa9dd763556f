//! RPC packets, and the blocks of the calls that they complete.

use super::{Pdu, encoded, pdu};
use profinet_io::wire::block::Block;
use profinet_io::wire::record::{Record, index};
use profinet_io::wire::rpc::{self, Arguments, FragmentAck, Packet, Reassembly, flag, operation, packet_type};
use profinet_io::wire::{DecodeError, Octets, Status, Uuid, ip::Datagram};
use serde_json::json;
use std::collections::VecDeque;

/// How many fragmented requests and responses are followed at once, each up to [`rpc::MAX_BODY`]. One more displaces
/// the one that has been silent longest, whose remaining fragments are then shown as bytes.
const MAX_OPEN_CALLS: usize = 512;
const PACKET_TYPES: [&str; 11] = [
    "request",
    "ping",
    "response",
    "fault",
    "working",
    "no call",
    "reject",
    "ack",
    "cancel",
    "fragment ack",
    "cancel ack",
];
const OPERATIONS: [&str; 6] = ["Connect", "Release", "Read", "Write", "Control", "Read implicit"];

#[derive(Debug, Default)]
pub(super) struct Decoder {
    open: VecDeque<((Uuid, u32, u8), Reassembly)>,
}

/// Calls move to other ports, so a packet is known by its shape: version, type, representation and length.
fn looks_like_rpc(udp: &Datagram<'_>) -> bool {
    let on_port = [udp.source.port(), udp.destination.port()].contains(&rpc::PORT);
    let fits = |packet: Packet<'_>| packet.body.len() + 80 == udp.payload.len() || is_profinet(&packet);
    matches!(*udp.payload, [4, 0..=10, _, _, 0 | 0x10, 0, ..]) && Packet::decode(&udp.payload).is_ok_and(fits)
        || on_port && udp.payload.first() == Some(&4)
}

/// The interfaces of device, controller, supervisor and parameter server differ in their first group only.
fn is_profinet(packet: &Packet<'_>) -> bool {
    (packet.header.interface.0 ^ rpc::DEVICE_INTERFACE.0) & !(7 << 96) == 0
}

impl Decoder {
    pub(super) fn decode(&mut self, udp: &Datagram<'_>) -> Option<Pdu> {
        let decoded = looks_like_rpc(udp).then(|| Packet::decode(&udp.payload))?;
        let mut pdu = pdu("rpc", decoded.clone(), Packet::encode, summary);
        pdu.fields.extend([("source".into(), json!(udp.source)), ("destination".into(), json!(udp.destination))]);
        if let Err(error) = decoded.map_err(anyhow::Error::from).and_then(|packet| self.add_body(&packet, &mut pdu)) {
            pdu.encoded = Err(error.to_string());
        }
        Some(pdu)
    }

    fn add_body(&mut self, packet: &Packet<'_>, pdu: &mut Pdu) -> anyhow::Result<()> {
        let (header, order) = (&packet.header, packet.header.byte_order());
        let is_call = matches!(header.packet_type, packet_type::REQUEST | packet_type::RESPONSE);
        let body = if is_call && is_profinet(packet) { self.reassemble(packet)? } else { None };
        let Some(body) = body.filter(|body| !body.is_empty()) else {
            let ack = FragmentAck::decode(packet).ok().filter(|_| header.packet_type == packet_type::FRAGMENT_ACK);
            pdu.fields.insert("body".into(), ack.map_or_else(|| json!(Octets::from(packet.body)), |ack| json!(ack)));
            return Ok(());
        };
        let mut arguments = Arguments::decode(&body, order)?;
        if header.packet_type == packet_type::RESPONSE {
            let status = Status(arguments.maximum_or_status);
            pdu.summary += &format!(": {status}");
            pdu.fields.extend([("status".into(), json!(status)), ("status_text".into(), json!(status.to_string()))]);
        }
        let content = add_content(header.operation, arguments.content(), pdu)?;
        arguments.data.0.splice(..arguments.content().len(), content);
        let body = encoded(|out| arguments.encode(order, out))?;
        // The last fragment stands for its own part of the whole.
        let last = Packet { body: &body[body.len().saturating_sub(packet.body.len())..], ..packet.clone() };
        pdu.encoded = Ok(encoded(|out| last.encode(out))?);
        Ok(())
    }

    fn reassemble(&mut self, packet: &Packet<'_>) -> Result<Option<Vec<u8>>, DecodeError> {
        let key = (packet.header.activity, packet.header.sequence, packet.header.packet_type);
        let earlier = self.open.iter().position(|(other, _)| *other == key).and_then(|at| self.open.remove(at));
        let mut reassembly = earlier.map(|(_, reassembly)| reassembly).unwrap_or_default();
        let body = reassembly.add(packet)?;
        if body.is_none() {
            self.open.truncate(MAX_OPEN_CALLS - 1);
            self.open.push_front((key, reassembly));
        }
        Ok(body)
    }
}

/// Adds the blocks or the record of a call to the fields, and returns them encoded again.
fn add_content(operation: u16, content: &[u8], pdu: &mut Pdu) -> anyhow::Result<Vec<u8>> {
    if content.is_empty() || operation > operation::READ_IMPLICIT {
        pdu.fields.insert("data".into(), json!(Octets::from(content)));
        return Ok(content.into());
    }
    if matches!(operation, operation::CONNECT | operation::RELEASE | operation::CONTROL) {
        let blocks = Block::decode_all(content)?;
        let step = blocks.first().filter(|_| operation == operation::CONTROL).map(|block| json!(block));
        pdu.summary
            .extend(step.iter().flat_map(|step| step.as_object()).flatten().map(|(name, _)| format!(", {name}")));
        pdu.fields.insert("blocks".into(), json!(blocks));
        return Ok(encoded(|out| Block::encode_all(&blocks, out))?);
    }
    let record = Record::decode(content)?;
    match record.target() {
        Some(target) if target.index == index::MULTIPLE_WRITE => {
            let parts = Record::decode_parts(&record.data).unwrap_or_default();
            pdu.summary += &format!(", {} records", parts.len());
            pdu.fields.insert("parts".into(), parts.iter().map(with_blocks).collect());
        }
        Some(target) => pdu.summary += &format!(", index {:#06x} at {}", target.index, target.address),
        None => {}
    }
    pdu.fields.insert("record".into(), with_blocks(&record));
    Ok(encoded(|out| record.encode(out))?)
}

/// The standard's records are made of blocks; the vendors' are not.
fn with_blocks(record: &Record) -> serde_json::Value {
    let mut value = json!(record);
    let is_standard =
        record.target().is_some_and(|target| target.index >= 0x8000 && target.index != index::MULTIPLE_WRITE);
    if let (true, Ok(blocks)) = (is_standard, Block::decode_all(&record.data)) {
        value["blocks"] = json!(blocks);
    }
    value
}

fn summary(packet: &Packet<'_>) -> String {
    let header = &packet.header;
    let operation = OPERATIONS.get(usize::from(header.operation)).filter(|_| is_profinet(packet)).unwrap_or(&"other");
    let kind = PACKET_TYPES.get(usize::from(header.packet_type)).unwrap_or(&"packet");
    let fragment =
        if header.flags & flag::FRAGMENT == 0 { String::new() } else { format!(", fragment {}", packet.fragment) };
    format!("{operation} {kind} {}{fragment}", header.sequence)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_unfinished_calls_displaces_the_oldest() {
        let mut decoder = Decoder::default();
        let mut add = |activity, fragment, flags| {
            let header = rpc::Header { activity: Uuid(activity), flags, ..Default::default() };
            decoder.reassemble(&Packet { header, fragment, authentication: 0, serial_low: 0, body: &[1] }).unwrap()
        };
        assert!((0..10_000).all(|activity| add(activity, 0, flag::FRAGMENT).is_none()));
        let whole = (0..10_000).rev().filter_map(|activity| add(activity, 1, flag::FRAGMENT | flag::LAST_FRAGMENT));
        assert_eq!(whole.collect::<Vec<_>>(), [[1, 1]; MAX_OPEN_CALLS]);
        assert_eq!(decoder.open.len(), MAX_OPEN_CALLS);
    }
}
