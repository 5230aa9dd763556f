//! Whatever one client sends and whenever the backend answers, the server's output is well-formed and another client
//! is still served.
//!
//! The input is steps of a command byte, a length byte and that many bytes.
#![no_main]

use s7comm::server::{Backend, ConnectionId, MemoryBackend, Server, ServerConfig, Ticket};
use s7comm::wire::{Deframer, Message, Reassembler, Tpdu};
use s7comm::{Answer, Notification, Request};
use std::{net::SocketAddr, time::Duration};

const HANDSHAKE: &[u8] =
    b"\x03\0\0\x0B\x06\xE0\0\0\0\x01\0\x03\0\0\x19\x02\xF0\x80\x32\x01\0\0\0\x01\0\x08\0\0\xF0\0\0\x02\0\x02\0\xF0";
const READ: &[u8] = b"\x03\0\0\x1F\x02\xF0\x80\x32\x01\0\0\0\x02\0\x0E\0\0\x04\x01\x12\x0A\x10\x02\0\x01\0\0\x83\0\0\0";

#[derive(Default)]
struct Cpu {
    memory: MemoryBackend,
    holds: bool,
    held: Vec<(Ticket, Answer)>,
}

impl Backend for Cpu {
    fn handle(&mut self, now: Duration, request: Request, ticket: Ticket) -> Option<Answer> {
        let mut answer = self.memory.handle(now, request, ticket);
        self.held.extend(answer.take_if(|_| self.holds).map(|answer| (ticket, answer)));
        answer
    }

    fn poll_notification(&mut self) -> Option<Notification> {
        self.memory.poll_notification()
    }
}

/// Checks the output, and returns the connections that got any.
fn drain(server: &mut Server<Cpu>, now: Duration) -> Vec<ConnectionId> {
    let (mut served, pdu_size) = (Vec::new(), server.config().pdu_size.into());
    while let Some(transmit) = server.poll_transmit(now) {
        let (mut packets, mut segments) = (Deframer::default(), Reassembler::default());
        packets.push(transmit.bytes);
        while let Some(packet) = packets.next_packet(1024).unwrap() {
            if let Tpdu::Data { last, data, .. } = Tpdu::decode(packet).unwrap() {
                segments.push(data, last, pdu_size).unwrap().map(Message::decode).transpose().unwrap();
            }
        }
        served.extend((!transmit.close).then_some(transmit.connection));
    }
    served
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut config = ServerConfig::default().with_control().with_download();
    config.idle_timeout = None;
    let cpu = Cpu { memory: MemoryBackend::default().with_db(1, 1000), ..Cpu::default() };
    let (mut server, mut now, mut input) = (Server::new(config, cpu).unwrap(), Duration::ZERO, input);
    let address = SocketAddr::from(([127, 0, 0, 1], 102));
    let [bystander, mut connection] = [(); 2].map(|()| server.accept(now, address, address).unwrap());
    server.handle_bytes(now, bystander, HANDSHAKE);
    while let [command, len, rest @ ..] = input {
        let bytes;
        (bytes, input) = rest.split_at(rest.len().min((*len).into()));
        match command % 10 {
            0 => server.handle_bytes(now, connection, bytes),
            1 => now += Duration::from_millis(100) * bytes.len() as u32,
            2 => server.backend_mut().holds ^= true,
            3 => server
                .backend_mut()
                .held
                .pop()
                .into_iter()
                .for_each(|(ticket, answer)| server.complete(now, ticket, answer)),
            4 => connection = server.accept(now, address, address).unwrap(),
            5 => server.handle_bytes(now, connection, HANDSHAKE),
            6 => _ = server.send_to(now, connection, &Notification::Block { r_id: 1, data: bytes.repeat(4) }),
            _ => {
                let mut packet = Vec::new();
                Tpdu::Data { last: true, number: 0, data: bytes }.encode_packet(&mut packet).unwrap();
                server.handle_bytes(now, connection, &packet);
            }
        }
        server.advance(now);
        drain(&mut server, now);
        assert!(server.next_deadline().is_none_or(|deadline| deadline > now));
    }
    drain(&mut server, now);
    server.backend_mut().holds = false;
    server.handle_bytes(now, bystander, READ);
    assert_eq!(drain(&mut server, now), [bystander]);
});
