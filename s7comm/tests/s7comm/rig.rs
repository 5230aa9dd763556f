//! A client and its CPUs on a virtual network and clock.

use s7comm::client::{Action, Client, ClientConfig, ClientError, Event, Path, RequestId, Transmit};
use s7comm::server::{Backend, ConnectionId, MemoryBackend, Server, ServerConfig, Ticket};
use s7comm::szl::{HGroup, Mode};
use s7comm::wire::{Deframer, Reassembler, Tpdu};
use s7comm::{Address, Answer, Batch, Notification, Request, Response, Value};
use std::{net::SocketAddr, time::Duration};

pub(crate) const SECOND: Duration = Duration::from_secs(1);

pub(crate) fn at(text: &str) -> Address {
    text.parse().unwrap()
}

pub(crate) fn batch(texts: &[&str]) -> Batch {
    texts.iter().map(|text| at(text)).collect()
}

pub(crate) fn write(address: &str, value: &str) -> Request {
    let mut batch = Batch::new();
    batch.push_value(at(address), &Value::parse(&at(address), value).unwrap()).unwrap();
    Request::Write(batch)
}

pub(crate) fn host(number: u8) -> SocketAddr {
    ([127, 0, 0, number + 1], 102).into()
}

pub(crate) fn memory() -> MemoryBackend {
    MemoryBackend::default().with_db(1, 100).with_db(2, 65_534)
}

pub(crate) fn open_config() -> ServerConfig {
    ServerConfig::default().with_control().with_download()
}

/// Memory that can hold its answers back.
#[derive(Debug, Default)]
pub(crate) struct Cpu {
    pub(crate) memory: MemoryBackend,
    pub(crate) holds: bool,
    pub(crate) held: Vec<(Ticket, Answer)>,
    pub(crate) writes: usize,
}

impl Backend for Cpu {
    fn handle(&mut self, now: Duration, request: Request, ticket: Ticket) -> Option<Answer> {
        self.writes += usize::from(matches!(request, Request::Write(_)));
        let answer = self.memory.handle(now, request, ticket)?;
        if !self.holds {
            return Some(answer);
        }
        self.held.push((ticket, answer));
        None
    }

    fn poll_notification(&mut self) -> Option<Notification> {
        self.memory.poll_notification()
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Line {
    Good,
    Refusing,
    Silent,
}

pub(crate) struct Rig {
    pub(crate) now: Duration,
    pub(crate) client: Client,
    /// By rack.
    pub(crate) servers: Vec<Server<Cpu>>,
    pub(crate) lines: [Line; 4],
    pub(crate) sockets: [Option<ConnectionId>; 4],
    /// What was sent, each with whether the client sent it.
    pub(crate) traffic: Option<Vec<(bool, Vec<u8>)>>,
    pub(crate) attempts: Vec<Duration>,
}

impl Rig {
    pub(crate) fn new(client: ClientConfig, servers: Vec<ServerConfig>) -> Self {
        let server = |config| Server::new(config, Cpu { memory: memory(), ..Cpu::default() }).unwrap();
        Self {
            now: Duration::ZERO,
            client: Client::new(client).unwrap(),
            servers: servers.into_iter().map(server).collect(),
            lines: [Line::Good; 4],
            sockets: [None; 4],
            traffic: Some(Vec::new()),
            attempts: Vec::new(),
        }
    }

    pub(crate) fn single(server: ServerConfig) -> Self {
        let mut rig = Self::new(ClientConfig::single(host(0), 0, 3), vec![server]);
        rig.settle();
        rig
    }

    /// A redundant pair that is not yet connected. Even paths lead to rack 0; MB0 tells the rack.
    pub(crate) fn pair(paths: u8, master: u8) -> Self {
        let config = ClientConfig::new((0..paths).map(|path| Path::new(host(path), path % 2, 3)));
        let mut rig = Self::new(config, (0..2).map(|rack| open_config().with_position(rack, 3)).collect());
        rig.set_group(master, [Mode::RUN_REDUNDANT; 2]);
        rig.cpu(1).memory.area_mut(s7comm::Area::Markers).unwrap()[0] = 1;
        rig
    }

    pub(crate) fn set_group(&mut self, master: u8, modes: [Mode; 2]) {
        (0..2).for_each(|rack| {
            self.cpu(rack).memory.status_mut().h_group = Some(HGroup::pair(Some(master), modes.map(Some)))
        });
    }

    pub(crate) fn cpu(&mut self, rack: usize) -> &mut Cpu {
        self.servers[rack].backend_mut()
    }

    /// Resets the path's connection, and refuses new ones.
    pub(crate) fn cut(&mut self, path: usize) {
        self.lines[path] = Line::Refusing;
        self.client.handle_closed(self.now, path, "reset");
        self.settle();
    }

    /// Carries all that is to be sent.
    pub(crate) fn settle(&mut self) {
        let now = self.now;
        self.client.advance(now);
        self.servers.iter_mut().for_each(|server| server.advance(now));
        while self.carry_from_client() | self.carry_from_servers() {}
    }

    fn carry_from_client(&mut self) -> bool {
        let (now, racks) = (self.now, self.servers.len());
        let Some(Transmit { path, action, bytes, .. }) = self.client.poll_transmit(now) else { return false };
        match action {
            Action::Open(address) => {
                assert!(self.sockets[path].is_none(), "opened before it was closed");
                self.attempts.push(now);
                if self.lines[path] == Line::Good {
                    self.sockets[path] = self.servers[path % racks].accept(now, host(99), address);
                }
                match (self.sockets[path], self.lines[path]) {
                    (Some(_), _) => self.client.handle_connected(now, path),
                    (_, Line::Silent) => {}
                    _ => self.client.handle_closed(now, path, "refused"),
                }
            }
            Action::Send if self.lines[path] == Line::Good => {
                self.traffic.iter_mut().for_each(|traffic| traffic.push((true, bytes.into())));
                self.servers[path % racks].handle_bytes(now, self.sockets[path].unwrap(), bytes);
            }
            Action::Send => {}
            Action::Close => self.sockets[path]
                .take()
                .into_iter()
                .for_each(|id| self.servers[path % racks].handle_closed(now, id, "closed")),
        }
        true
    }

    fn carry_from_servers(&mut self) -> bool {
        let (now, racks, mut carried) = (self.now, self.servers.len(), false);
        for (rack, server) in self.servers.iter_mut().enumerate() {
            while let Some(transmit) = server.poll_transmit(now) {
                carried = true;
                let path = (rack..4).step_by(racks).find(|&path| self.sockets[path] == Some(transmit.connection));
                let Some(path) = path.filter(|&path| self.lines[path] == Line::Good) else { continue };
                self.traffic.iter_mut().for_each(|traffic| traffic.push((false, transmit.bytes.into())));
                // Input must not depend on where TCP cuts it.
                transmit.bytes.chunks(61).for_each(|chunk| self.client.handle_bytes(now, path, chunk));
                if transmit.close {
                    self.client.handle_closed(now, path, "closed");
                }
            }
        }
        carried
    }

    /// Goes to the next deadline, but not beyond `end`.
    fn step(&mut self, end: Duration) {
        let deadlines = self.servers.iter().map(Server::next_deadline).chain([self.client.next_deadline()]);
        let next = deadlines.flatten().fold(end, Duration::min);
        assert!(next > self.now, "a deadline stays due, so a driver would spin");
        self.now = next;
        self.settle();
    }

    pub(crate) fn run(&mut self, time: Duration) {
        let end = self.now + time;
        self.settle();
        while self.now < end {
            self.step(end);
        }
    }

    pub(crate) fn submit(&mut self, request: Request) -> RequestId {
        let id = self.client.submit(self.now, request).unwrap();
        self.settle();
        id
    }

    pub(crate) fn wait(&mut self, id: RequestId) -> Result<Response, ClientError> {
        let end = self.now + 60 * SECOND;
        self.settle();
        loop {
            if let Some(completion) = self.client.poll_completion() {
                assert_eq!(completion.id, id);
                return completion.result;
            }
            self.step(end);
        }
    }

    pub(crate) fn ask(&mut self, request: Request) -> Result<Response, ClientError> {
        let id = self.submit(request);
        self.wait(id)
    }

    pub(crate) fn items(&mut self, request: Request) -> Batch {
        match self.ask(request) {
            Ok(Response::Items(batch)) => batch,
            other => panic!("{other:?}"),
        }
    }

    pub(crate) fn read(&mut self, address: &str) -> Value {
        self.items(Request::Read(batch(&[address]))).value(0).unwrap()
    }

    pub(crate) fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.client.poll_event()).collect()
    }

    /// Takes the S7 PDUs sent since the last call, each with whether the client sent it.
    pub(crate) fn take_pdus(&mut self) -> Vec<(bool, Vec<u8>)> {
        let traffic = self.traffic.replace(Vec::new()).unwrap();
        traffic
            .into_iter()
            .flat_map(|(from_client, bytes)| pdus(&bytes).into_iter().map(move |pdu| (from_client, pdu)))
            .collect()
    }
}

pub(crate) fn pdus(bytes: &[u8]) -> Vec<Vec<u8>> {
    let (mut packets, mut segments, mut pdus) = (Deframer::default(), Reassembler::default(), Vec::new());
    packets.push(bytes);
    while let Some(packet) = packets.next_packet(1024).unwrap() {
        if let Tpdu::Data { last, data, .. } = Tpdu::decode(packet).unwrap() {
            pdus.extend(segments.push(data, last, 960).unwrap().map(<[u8]>::to_vec));
        }
    }
    pdus
}

/// A client that sends whatever a test likes.
pub(crate) struct Raw(pub(crate) ConnectionId);

impl Raw {
    pub(crate) fn call(server: &mut Server<Cpu>, kind: u8, tpdu_exponent: u8) -> Option<Self> {
        let raw = Self(server.accept(Duration::ZERO, host(9), host(0))?);
        let request = format!("0300001611e00000000100c001{tpdu_exponent:02x}c1020100c202{kind:02x}03");
        let (reply, closed) = raw.bytes(server, &hex::decode(request).unwrap());
        assert_eq!(reply[5], if closed { 0x80 } else { 0xD0 });
        (!closed).then_some(raw)
    }

    pub(crate) fn connect(server: &mut Server<Cpu>, kind: u8) -> Option<Self> {
        Self::call(server, kind, 10).inspect(|raw| drop(raw.pdu(server, "32010000000100080000 f0000002000201e0")))
    }

    pub(crate) fn bytes(&self, server: &mut Server<Cpu>, bytes: &[u8]) -> (Vec<u8>, bool) {
        server.handle_bytes(Duration::ZERO, self.0, bytes);
        self.output(server)
    }

    /// What the server sends, and whether it closes.
    pub(crate) fn output(&self, server: &mut Server<Cpu>) -> (Vec<u8>, bool) {
        let (mut bytes, mut closed) = (Vec::new(), false);
        while let Some(transmit) = server.poll_transmit(Duration::ZERO) {
            assert_eq!(transmit.connection, self.0, "another connection is affected");
            bytes.extend(transmit.bytes);
            closed |= transmit.close;
        }
        (bytes, closed)
    }

    /// Exchanges PDUs in hex.
    pub(crate) fn pdu(&self, server: &mut Server<Cpu>, pdu: &str) -> String {
        hex::encode(pdus(&self.bytes(server, &packet(pdu)).0).concat())
    }
}

pub(crate) fn unhex(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

pub(crate) fn packet(pdu: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    Tpdu::Data { last: true, number: 0, data: &unhex(pdu) }.encode_packet(&mut bytes).unwrap();
    bytes
}
