//! The calling side of RPC: one call at a time, repeated until it is answered.

use super::interface::{CLIENT_PORT, Interface, Peer};
use super::rpc_fragments::{self as fragments, Outgoing};
use super::{MILLISECOND, NEVER, Nanos};
use crate::Status;
use crate::wire::Uuid;
use crate::wire::rpc::{Arguments, Header, Packet, Reassembly, flag, packet_type};
use alloc::vec::Vec;

const REPEAT_AFTER: Nanos = 250 * MILLISECOND;
/// How often in a row a packet may go unanswered.
const MAX_REPEATS: u8 = 12;
/// How long a server may go on saying that it is working.
const LONGEST_CALL: Nanos = 300_000 * MILLISECOND;

/// A response's status and content.
pub(crate) type Answer = (Status, Vec<u8>);

#[derive(Debug)]
struct Call {
    request: Outgoing,
    response: Reassembly,
    repeats: u8,
    due: Nanos,
    give_up: Nanos,
}

#[derive(Debug)]
pub(crate) struct Client {
    pub(crate) peer: Peer,
    next: Header,
    call: Option<Call>,
}

impl Client {
    /// The time goes into the activity, so that it is new even if a restart brings the same seed.
    pub(crate) fn new(now: Nanos, random: &mut fastrand::Rng, peer: Peer, object: Uuid, interface: Uuid) -> Self {
        let next = Header {
            flags: flag::IDEMPOTENT,
            representation: [0x10, 0, 0],
            object,
            interface,
            activity: Uuid(random.u128(..) ^ u128::from(now)),
            interface_version: 1,
            interface_hint: 0xFFFF,
            activity_hint: 0xFFFF,
            ..Header::default()
        };
        Self { peer, next, call: None }
    }

    pub(crate) fn activity(&self) -> Uuid {
        self.next.activity
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.call.is_none()
    }

    pub(crate) fn due(&self) -> Nanos {
        self.call.as_ref().map_or(NEVER, |call| call.due)
    }

    /// Starts a call, and forgets any other. `room` is how long the answer may be.
    pub(crate) fn call(
        &mut self,
        now: Nanos,
        interface: &mut Interface,
        operation: u16,
        content: Vec<u8>,
        room: usize,
    ) {
        let room = room.max(content.len()) as u32;
        let request = Outgoing::new(Header { operation, ..self.next.clone() }, &Arguments::new(room, room, content));
        self.next.sequence = self.next.sequence.wrapping_add(1);
        request.send(interface, CLIENT_PORT, self.peer);
        let (due, give_up) = (now + REPEAT_AFTER, now + LONGEST_CALL);
        self.call = Some(Call { request, response: Reassembly::default(), repeats: 0, due, give_up });
    }

    /// Takes a packet of this activity, and returns the answer if that ends the call.
    pub(crate) fn receive(
        &mut self,
        now: Nanos,
        interface: &mut Interface,
        from: Peer,
        packet: &Packet<'_>,
    ) -> Option<Answer> {
        let Some(call) = self.call.as_mut().filter(|call| call.request.header.sequence == packet.header.sequence)
        else {
            interface.counters.unexpected += 1;
            return None;
        };
        match packet.header.packet_type {
            packet_type::RESPONSE => {
                // Some devices move the rest of the AR to the port that they answer from.
                self.peer.socket.set_port(from.socket.port());
                self.next.boot_time = packet.header.boot_time;
                let body = call.response.add(packet).transpose();
                if fragments::wants_acknowledgement(packet) {
                    fragments::acknowledge(interface, CLIENT_PORT, from, packet, &call.response);
                }
                if let Some(body) = body {
                    self.call = None;
                    let arguments = body.and_then(|body| Arguments::decode(&body, packet.header.byte_order()));
                    let answer =
                        arguments.map(|arguments| (Status(arguments.maximum_or_status), arguments.content().into()));
                    return Some(answer.unwrap_or((Status::RPC_FAILED, Vec::new())));
                }
            }
            packet_type::FRAGMENT_ACK if call.request.acknowledge(packet.fragment) => {
                call.request.send(interface, CLIENT_PORT, self.peer);
            }
            packet_type::WORKING => {}
            packet_type::NO_CALL => {
                call.request.rewind();
                return None;
            }
            packet_type::FRAGMENT_ACK if packet.fragment == u16::MAX => {
                call.request.rewind();
                return None;
            }
            packet_type::FAULT | packet_type::REJECT => {
                self.call = None;
                return Some((Status::RPC_FAILED, Vec::new()));
            }
            _ => return None,
        }
        // Signs of life put the repetition off, but not the end.
        (call.repeats, call.due) = (0, call.give_up.min(now + REPEAT_AFTER));
        None
    }

    /// Repeats what is overdue.
    pub(crate) fn advance(&mut self, now: Nanos, interface: &mut Interface) -> Result<(), Status> {
        let Some(call) = self.call.as_mut().filter(|call| call.due <= now) else { return Ok(()) };
        if call.repeats == MAX_REPEATS || call.give_up <= now {
            self.call = None;
            return Err(Status::RPC_FAILED);
        }
        (call.repeats, call.due) = (call.repeats + 1, now + REPEAT_AFTER);
        // Repeating mends a loss at once; a ping lets a slow server say that it is working.
        if call.repeats % 4 == 0 {
            interface.send_rpc(
                CLIENT_PORT,
                self.peer,
                &fragments::signal(&call.request.header, packet_type::PING, &[]),
            );
        } else {
            call.request.send(interface, CLIENT_PORT, self.peer);
        }
        Ok(())
    }
}
