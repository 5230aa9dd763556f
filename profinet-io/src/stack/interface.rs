//! One network interface: sorts what arrives, queues what leaves, and answers ARP, LLDP and DCP Identify itself.

use super::neighbour::{self, Neighbour};
use super::{MILLISECOND, Nanos, Outbox};
use crate::wire::dcp::{self, Block, DeviceId, Value, service};
use crate::wire::ethernet::{self, Header};
use crate::wire::{FrameKind, Octets, alarm, codec::append, cyclic, ip, rpc};
use crate::{Counters, DecodeError, EncodeError, Identity, Mac};
use alloc::{borrow::Cow, vec::Vec};
use core::net::SocketAddrV4;

const MAX_DELAYED_ANSWERS: usize = 16;
/// The UDP port from which our calls go out.
pub(crate) const CLIENT_PORT: u16 = 0xC001;
/// Ethernet, IPv4, and the two address lengths.
const ARP_KIND: [u8; 6] = [0, 1, 8, 0, 6, 4];
/// What Identify reports.
const IDENTIFYING: [u16; 7] = [0x0202, 0x0205, 0x0201, 0x0203, 0x0204, 0x0207, 0x0102];
const SUPPORTED: [u16; 14] =
    [0x0101, 0x0102, 0x0201, 0x0202, 0x0203, 0x0204, 0x0205, 0x0206, 0x0207, 0x0501, 0x0502, 0x0503, 0x0505, 0x0506];
pub(crate) const INSTANCE: u16 = 1;

/// The other end of a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Peer {
    pub(crate) mac: Mac,
    pub(crate) socket: SocketAddrV4,
}

/// An acyclic frame that the interface leaves to its owner.
pub(crate) enum Incoming<'a> {
    Alarm(Mac, alarm::Pdu),
    Dcp(Mac, dcp::Pdu),
    Rpc(Peer, Cow<'a, [u8]>),
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum StationRole {
    Device = 0x0100,
    Controller = 0x0200,
}

#[derive(Debug)]
pub(crate) struct Interface {
    identity: Identity,
    role: StationRole,
    pub(crate) counters: Counters,
    pub(crate) neighbour: Neighbour,
    datagrams: ip::Receiver,
    outbox: Outbox<()>,
    announcement: Vec<u8>,
    announcement_due: Nanos,
    /// Identify requests to answer: when, to whom, and their transaction.
    delayed: Vec<(Nanos, Mac, u32)>,
}

impl Interface {
    pub(crate) fn new(identity: Identity, role: StationRole) -> Self {
        Self {
            announcement: neighbour::announcement(&identity),
            announcement_due: 0,
            identity,
            role,
            counters: Counters::default(),
            neighbour: Neighbour::default(),
            datagrams: ip::Receiver::default(),
            outbox: Outbox::new(),
            delayed: Vec::new(),
        }
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.identity
    }

    pub(crate) fn totals(&self) -> Counters {
        Counters { lost_frames: self.outbox.lost, ..self.counters }
    }

    pub(crate) fn change_identity(&mut self, change: impl FnOnce(&mut Identity)) {
        change(&mut self.identity);
        (self.announcement, self.announcement_due) = (neighbour::announcement(&self.identity), 0);
    }

    /// The frame's sender and content, if it is cyclic and for this interface.
    #[inline]
    pub(crate) fn cyclic<'a>(&self, frame: &'a [u8]) -> Option<(Mac, cyclic::Frame<'a>)> {
        let (header, payload) = Header::decode(frame).ok()?;
        let frame = cyclic::Frame::decode(payload).ok()?;
        let ours = header.ether_type == ethernet::PROFINET && header.destination == self.identity.mac;
        (ours && FrameKind::of(frame.frame_id) == FrameKind::Cyclic).then_some((header.source, frame))
    }

    pub(crate) fn acyclic<'a>(&mut self, now: Nanos, frame: &'a [u8]) -> Option<Incoming<'a>> {
        self.sort(now, frame).inspect_err(|_| self.counters.malformed += 1).ok()?
    }

    fn sort<'a>(&mut self, now: Nanos, frame: &'a [u8]) -> Result<Option<Incoming<'a>>, DecodeError> {
        if frame.len() > ethernet::MAX_FRAME {
            return Err(DecodeError { field: "frame", offset: ethernet::MAX_FRAME });
        }
        let (Header { destination, source, ether_type, .. }, payload) = Header::decode(frame)?;
        let direct = destination == self.identity.mac;
        if !(direct || destination.is_multicast()) || source.is_multicast() || source == self.identity.mac {
            return Ok(None);
        }
        match ether_type {
            ethernet::ARP => self.answer_arp(source, payload),
            ethernet::LLDP => self.neighbour.hear(now, source, payload)?,
            ethernet::IPV4 if direct => {
                let ours = |datagram: &ip::Datagram<'_>| {
                    *datagram.destination.ip() == self.identity.ip.address
                        && matches!(datagram.destination.port(), rpc::PORT | CLIENT_PORT)
                };
                let datagram = self.datagrams.receive(payload)?.filter(ours);
                return Ok(datagram.map(|udp| Incoming::Rpc(Peer { mac: source, socket: udp.source }, udp.payload)));
            }
            ethernet::PROFINET => {
                let frame_id = payload.first_chunk().ok_or(DecodeError { field: "frame_id", offset: 0 })?;
                match (FrameKind::of(u16::from_be_bytes(*frame_id)), direct) {
                    (FrameKind::Alarm, true) => return Ok(Some(Incoming::Alarm(source, alarm::Pdu::decode(payload)?))),
                    (FrameKind::Cyclic, true) => drop(cyclic::Frame::decode(payload)?),
                    (FrameKind::Dcp, _) => match dcp::Pdu::decode(payload)? {
                        pdu if pdu.service == service::IDENTIFY && !pdu.is_response() => {
                            self.identify(now, source, &pdu)
                        }
                        pdu => return Ok(direct.then_some(Incoming::Dcp(source, pdu))),
                    },
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(None)
    }

    fn answer_arp(&mut self, asker: Mac, payload: &[u8]) {
        let Some(request) = payload.first_chunk::<28>() else { return };
        let (mac, address) = (self.identity.mac.0, self.identity.ip.address.octets());
        if request[..6] == ARP_KIND && request[6..8] == [0, 1] && request[24..] == address && address != [0; 4] {
            let reply = [&ARP_KIND[..], &[0, 2], &mac, &address, &request[8..18]];
            self.send(asker, None, ethernet::ARP, |out| append(out, &reply));
        }
    }

    /// The present value of a DCP option.
    pub(crate) fn option(&self, code: u16) -> Option<Block> {
        let Identity { mac, name, ip, vendor_id, device_id, station_type } = &self.identity;
        let value = match code {
            0x0101 => Value::Mac(*mac),
            0x0102 => return Some(Block::new(Some((!ip.address.is_unspecified()).into()), Value::Ip(*ip))),
            0x0201 => Value::StationType(station_type.as_str().into()),
            0x0202 => Value::StationName(name.as_str().into()),
            0x0203 => Value::DeviceId(DeviceId { vendor_id: *vendor_id, device_id: *device_id }),
            0x0204 => Value::Role(self.role as u16),
            0x0205 => Value::Options(Octets(SUPPORTED.iter().flat_map(|code| code.to_be_bytes()).collect())),
            0x0207 => Value::Instance(INSTANCE),
            _ => return None,
        };
        Some(Block::new(Some(0), value))
    }

    fn identify(&mut self, now: Nanos, asker: Mac, request: &dcp::Pdu) {
        let matches = |filter: &Block| match &filter.value {
            Value::All(_) => true,
            Value::StationName(name) => {
                name.as_str().is_some_and(|name| name.eq_ignore_ascii_case(&self.identity.name))
            }
            Value::Alias(alias) => self.neighbour.is_there(now) && alias.as_str() == Some(&self.neighbour.alias()),
            value => self.option(value.code()).is_some_and(|own| own.value == *value),
        };
        if request.blocks.is_empty() || !request.blocks.iter().all(matches) {
            return;
        }
        let [.., high, low] = self.identity.mac.0;
        let spread = u16::from_be_bytes([high, low]) % request.response_delay.clamp(1, 6400);
        if spread == 0 || self.delayed.len() == MAX_DELAYED_ANSWERS {
            self.answer_identify(asker, request.xid);
        } else {
            self.delayed.push((now + u64::from(spread) * 10 * MILLISECOND, asker, request.xid));
        }
    }

    fn answer_identify(&mut self, asker: Mac, xid: u32) {
        let blocks = IDENTIFYING.into_iter().filter_map(|code| self.option(code)).collect();
        let (frame_id, service) = (dcp::IDENTIFY_RESPONSE, service::IDENTIFY);
        self.send_dcp(asker, &dcp::Pdu { frame_id, service, service_type: 1, xid, blocks, ..Default::default() });
    }

    pub(crate) fn send(
        &mut self,
        destination: Mac,
        vlan: Option<u16>,
        ether_type: u16,
        encode: impl FnOnce(&mut Vec<u8>) -> Result<(), EncodeError>,
    ) {
        self.outbox.push((), Header { destination, source: self.identity.mac, vlan, ether_type }.frame(encode));
    }

    pub(crate) fn send_dcp(&mut self, destination: Mac, pdu: &dcp::Pdu) {
        self.send(destination, None, ethernet::PROFINET, |out| pdu.encode(out));
    }

    pub(crate) fn send_rpc(&mut self, port: u16, peer: Peer, packet: &rpc::Packet<'_>) {
        let (source, mut payload) = (SocketAddrV4::new(self.identity.ip.address, port), Vec::new());
        self.send(peer.mac, None, ethernet::IPV4, |out| {
            packet.encode(&mut payload)?;
            ip::Datagram { source, destination: peer.socket, payload: payload.into() }.encode(out)
        });
    }

    /// When [`Self::transmit`] next has a frame.
    #[inline]
    pub(crate) fn due(&self) -> Nanos {
        let timed = self.delayed.iter().map(|(due, ..)| *due).fold(self.announcement_due, Nanos::min);
        if self.outbox.is_empty() { timed } else { 0 }
    }

    pub(crate) fn transmit(&mut self, now: Nanos) -> Option<&[u8]> {
        if let Some(ripe) = self.delayed.iter().position(|(due, ..)| *due <= now) {
            let (_, asker, xid) = self.delayed.swap_remove(ripe);
            self.answer_identify(asker, xid);
        }
        if let Some(((), frame)) = self.outbox.pop() {
            return Some(frame);
        }
        (self.announcement_due <= now).then(|| {
            self.announcement_due = now + neighbour::INTERVAL;
            &self.announcement[..]
        })
    }
}
