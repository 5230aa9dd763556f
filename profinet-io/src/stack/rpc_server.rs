//! The serving side of RPC: puts requests together, runs each once, and repeats answers that were lost.

use super::interface::{Interface, Peer};
use super::rpc_fragments::{self as fragments, Outgoing};
use crate::Status;
use crate::wire::Uuid;
use crate::wire::rpc::{Arguments, Header, PORT, Packet, Reassembly, flag, operation, packet_type};
use alloc::vec::Vec;

const UNKNOWN_OPERATION: u32 = 0x1C01_0002;
const UNKNOWN_INTERFACE: u32 = 0x1C01_0003;
const OUT_OF_MEMORY: u32 = 0x1C00_001B;
const PROTOCOL_ERROR: u32 = 0x1C01_000B;

/// A whole request, which its taker must answer.
#[derive(Debug)]
pub(crate) struct Request {
    pub(crate) peer: Peer,
    pub(crate) header: Header,
    pub(crate) arguments: Arguments,
}

impl Request {
    /// An error of the service that was called.
    pub(crate) fn error(&self, code1: u8, code2: u8) -> Status {
        let service = match self.header.operation {
            operation::CONNECT => 0xDB,
            operation::RELEASE => 0xDC,
            operation::CONTROL => 0xDD,
            operation::WRITE => 0xDF,
            _ => 0xDE,
        };
        Status::pnio(service, code1, code2)
    }
}

/// The latest call of one activity.
#[derive(Debug)]
struct Activity {
    key: (crate::Mac, Uuid),
    sequence: u32,
    request: Reassembly,
    response: Option<Outgoing>,
}

#[derive(Debug)]
pub(crate) struct Server {
    interface: Uuid,
    boot_time: u32,
    capacity: usize,
    /// The one used longest ago comes first, and makes room for a new one.
    activities: Vec<Activity>,
}

/// Whether a packet is for the serving side. An acknowledgement of a fragment may be for either.
pub(crate) fn is_for_server(packet: &Packet<'_>) -> bool {
    matches!(
        packet.header.packet_type,
        packet_type::REQUEST | packet_type::PING | packet_type::ACK | packet_type::FRAGMENT_ACK
    )
}

impl Server {
    pub(crate) fn new(interface: Uuid, boot_time: u32, capacity: usize) -> Self {
        Self { interface, boot_time, capacity, activities: Vec::new() }
    }

    pub(crate) fn receive(&mut self, interface: &mut Interface, peer: Peer, packet: &Packet<'_>) -> Option<Request> {
        let header = &packet.header;
        let key = (peer.mac, header.activity);
        let known = self.activities.iter().position(|activity| activity.key == key);
        let age = known.map(|at| self.activities[at].sequence.wrapping_sub(header.sequence) as i32);
        match (header.packet_type, known.filter(|_| age == Some(0)).map(|at| &mut self.activities[at])) {
            (packet_type::REQUEST | packet_type::PING, Some(Activity { response: Some(response), .. })) => {
                response.send(interface, PORT, peer);
            }
            (packet_type::REQUEST, _) if age.is_none_or(|age| age <= 0) => {
                let earlier = known.map(|at| self.activities.remove(at)).filter(|_| age == Some(0));
                let request = earlier.map(|activity| activity.request).unwrap_or_default();
                let activity = Activity { key, sequence: header.sequence, request, response: None };
                return self.collect(interface, peer, packet, activity).unwrap_or_else(|reason| {
                    interface.counters.refused += 1;
                    let reason = if header.is_little_endian() { reason.to_le_bytes() } else { reason.to_be_bytes() };
                    interface.send_rpc(PORT, peer, &fragments::signal(header, packet_type::REJECT, &reason));
                    None
                });
            }
            (packet_type::PING, Some(activity)) => {
                fragments::acknowledge(interface, PORT, peer, packet, &activity.request)
            }
            (packet_type::PING, None) => {
                interface.send_rpc(PORT, peer, &fragments::signal(header, packet_type::NO_CALL, &[]))
            }
            (packet_type::FRAGMENT_ACK, Some(Activity { response: Some(response), .. })) => {
                if response.acknowledge(packet.fragment) {
                    response.send(interface, PORT, peer);
                }
            }
            (packet_type::ACK, Some(_)) => {}
            _ => interface.counters.unexpected += 1,
        }
        None
    }

    fn collect(
        &mut self,
        interface: &mut Interface,
        peer: Peer,
        packet: &Packet<'_>,
        mut activity: Activity,
    ) -> Result<Option<Request>, u32> {
        let header = &packet.header;
        if header.interface != self.interface {
            return Err(UNKNOWN_INTERFACE);
        }
        if header.operation > operation::READ_IMPLICIT {
            return Err(UNKNOWN_OPERATION);
        }
        let body = activity.request.add(packet).map_err(|_| OUT_OF_MEMORY)?;
        if fragments::wants_acknowledgement(packet) {
            fragments::acknowledge(interface, PORT, peer, packet, &activity.request);
        }
        let arguments = body.map(|body| Arguments::decode(&body, header.byte_order()));
        let arguments = arguments.transpose().map_err(|_| PROTOCOL_ERROR)?;
        if self.activities.len() == self.capacity {
            self.activities.remove(0);
        }
        self.activities.push(activity);
        Ok(arguments.map(|arguments| Request { peer, header: header.clone(), arguments }))
    }

    /// Answers the request that [`Self::receive`] last returned, in its byte order.
    pub(crate) fn respond(&mut self, interface: &mut Interface, request: &Request, status: Status, content: Vec<u8>) {
        interface.counters.refused += u64::from(!status.is_ok());
        let mut header = fragments::signal(&request.header, packet_type::RESPONSE, &[]).header;
        (header.boot_time, header.flags) = (self.boot_time, flag::IDEMPOTENT);
        let response = Outgoing::new(header, &Arguments::new(status.0, request.arguments.maximum_or_status, content));
        response.send(interface, PORT, request.peer);
        if let Some(activity) = self.activities.last_mut() {
            activity.response = Some(response);
        }
    }
}
