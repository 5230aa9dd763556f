//! Whatever a pair of CPUs sends, each request of the H client ends exactly once, and no deadline stays due.
//!
//! The CPUs are our own servers, whose replies the input damages, drops or adds to. It is steps of a command byte, a
//! length byte and that many bytes.
#![no_main]

use s7comm::client::{Action, Client, ClientConfig, Path, Subscription, Transmit};
use s7comm::server::{ConnectionId, MemoryBackend, Server, ServerConfig};
use s7comm::szl::{HGroup, Mode};
use s7comm::wire::{BlockInfo, MessageClasses, Tpdu};
use s7comm::{Batch, BlockId, BlockType, Request};
use std::{collections::BTreeSet, net::SocketAddr, time::Duration};

fn variables() -> Batch {
    ["M0.1", "MW2", "DB1.DBB0:BYTE[600]", "T1", "DB1.DBW998", "DB1.DBW1000"]
        .iter()
        .map(|text| text.parse().unwrap())
        .collect()
}

fn request(choice: u8) -> Request {
    match choice % 10 {
        0 => Request::Read(variables()),
        1 => Request::Write(variables()),
        2 => Request::ReadSzl { id: 0x1C, index: 0 },
        3 => Request::Upload(BlockId::new(BlockType::DB, 1)),
        4 => Request::Download(vec![BlockInfo::data_block(2, 300).image(&[0; 300])]),
        5 => Request::BlockSend { r_id: 1, data: vec![0; 300] },
        6 => Request::ListBlocks(BlockType::DB),
        7 => Request::ReadClock,
        8 => Request::Stop,
        _ => Request::BlockInfo(BlockId::new(BlockType::DB, 1)),
    }
}

struct World {
    now: Duration,
    client: Client,
    server: Server<MemoryBackend>,
    sockets: [Option<ConnectionId>; 4],
}

impl World {
    /// One exchange. `damage` is pairs of a position in the replies and the bits to flip there.
    fn exchange(&mut self, damage: &[u8]) {
        let now = self.now;
        while let Some(Transmit { path, action, bytes, .. }) = self.client.poll_transmit(now) {
            match action {
                Action::Open(address) => {
                    assert!(self.sockets[path].replace(self.server.accept(now, address, address).unwrap()).is_none());
                    self.client.handle_connected(now, path);
                }
                Action::Send => self.server.handle_bytes(now, self.sockets[path].unwrap(), bytes),
                Action::Close => self.server.handle_closed(now, self.sockets[path].take().unwrap(), "closed"),
            }
        }
        self.server.advance(now);
        while let Some(transmit) = self.server.poll_transmit(now) {
            let Some(path) = self.sockets.iter().position(|socket| *socket == Some(transmit.connection)) else {
                continue;
            };
            let mut bytes = transmit.bytes.to_vec();
            damage
                .chunks_exact(2)
                .for_each(|flip| bytes.get_mut(usize::from(flip[0])).into_iter().for_each(|byte| *byte ^= flip[1]));
            self.client.handle_bytes(now, path, &bytes);
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut config =
        ClientConfig::new((0..4).map(|path| Path::new(SocketAddr::from(([127, 0, 0, 1], 102)), path % 2, 3)));
    config.pdu_size = 240;
    let mut memory = MemoryBackend::default().with_db(1, 1000);
    memory.status_mut().h_group = Some(HGroup::pair(Some(0), [Some(Mode::RUN_REDUNDANT); 2]));
    let server = Server::new(ServerConfig::default().with_control().with_download(), memory).unwrap();
    let mut world = World { now: Duration::ZERO, client: Client::new(config).unwrap(), server, sockets: [None; 4] };
    let (mut input, mut open, mut subscriptions) = (input, BTreeSet::new(), Vec::new());
    while let [command, len, rest @ ..] = input {
        let (bytes, now, choice) = (&rest[..rest.len().min((*len).into())], world.now, command >> 4);
        input = &rest[bytes.len()..];
        match command & 15 {
            0 | 1 => open.extend(world.client.submit_to(now, bytes.first().map(|rack| rack % 2), request(choice))),
            2 => subscriptions
                .extend(world.client.subscribe(now, Subscription::OnChange(variables(), Duration::from_secs(1)))),
            3 => subscriptions.extend(world.client.subscribe(now, Subscription::Messages(MessageClasses::all()))),
            4 => subscriptions.pop().into_iter().for_each(|id| world.client.unsubscribe(now, id)),
            5 => world.now += Duration::from_millis(200) * choice.into(),
            6 => world.client.handle_closed(now, (choice % 4).into(), "reset"),
            7 => {
                let mut packet = Vec::new();
                Tpdu::Data { last: true, number: 0, data: bytes }.encode_packet(&mut packet).unwrap();
                world.client.handle_bytes(now, (choice % 4).into(), &packet);
            }
            _ => world.exchange(bytes),
        }
        world.client.advance(world.now);
        assert!(world.client.next_deadline().is_some_and(|deadline| deadline > world.now));
    }
    world.client.advance(world.now + Duration::from_secs(11));
    while let Some(completion) = world.client.poll_completion() {
        assert!(open.remove(&completion.id));
    }
    assert!(open.is_empty());
});
