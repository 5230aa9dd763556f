//! Ten times the usual load at once, against the usual load ten times over. No sockets: only the state machines.

use crate::measure::{Comparison, tenfold};
use anyhow::{Context, Result, bail, ensure};
use s7comm::client::{Action, Client, ClientConfig};
use s7comm::server::{ConnectionId, MemoryBackend, Server, ServerConfig};
use s7comm::{Address, Area, Batch, Request, Response};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::{Duration, Instant};

const NOW: Duration = Duration::ZERO;
const ADDRESS: SocketAddr = SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 102));
const INTERVAL: Duration = Duration::from_millis(100);
const SUBSCRIBE_MB0: &[u8] = b"\x03\0\0\x2D\x02\xF0\x80\x32\x07\0\0\0\x01\0\x08\0\x14\0\x01\x12\x04\x11\x42\x01\0\
    \xFF\x09\0\x10\0\x01\0\x01\x12\x0A\x10\x02\0\x01\0\0\x83\0\0\0";

pub(super) fn requests() -> Result<Comparison> {
    tenfold(51, reader(2560)?, reader(256)?)
}

pub(super) fn connections() -> Result<Comparison> {
    tenfold(51, || serve(1200), || serve(120))
}

fn carry(client: &mut Client, server: &mut Server<MemoryBackend>, connection: ConnectionId) {
    while let Some(transmit) = client.poll_transmit(NOW) {
        match transmit.action {
            Action::Open(_) => client.handle_connected(NOW, 0),
            Action::Send => server.handle_bytes(NOW, connection, transmit.bytes),
            Action::Close => return,
        }
        while let Some(transmit) = server.poll_transmit(NOW) {
            client.handle_bytes(NOW, 0, transmit.bytes);
        }
        // As a driver does after each input.
        client.advance(NOW);
        std::hint::black_box(client.next_deadline());
    }
}

/// A poller: each call submits its `count` reads at once, and carries them out.
fn reader(count: u16) -> Result<impl FnMut() -> Result<Duration>> {
    let mut config = ClientConfig::single(ADDRESS, 0, 3);
    config.max_requests = count.into();
    let (mut client, mut server) =
        (Client::new(config)?, Server::new(ServerConfig::default(), MemoryBackend::default())?);
    let connection = server.accept(NOW, ADDRESS, ADDRESS).context("refused")?;
    client.advance(NOW);
    carry(&mut client, &mut server, connection);
    let address = Address::bytes(Area::Markers, 0, 4)?;
    let mut batches = vec![Batch::from_iter([address]); count.into()];
    Ok(move || {
        let start = Instant::now();
        for batch in batches.drain(..) {
            client.submit(NOW, Request::Read(batch))?;
        }
        carry(&mut client, &mut server, connection);
        while let Some(completion) = client.poll_completion() {
            let Response::Items(batch) = completion.result? else { bail!("a read gave no items") };
            batches.push(batch);
        }
        ensure!(batches.len() == usize::from(count), "{} of {count} reads ended", batches.len());
        Ok(start.elapsed())
    })
}

/// Admits `count` subscribers, pushes to each ten times while silent sockets crowd in, and closes them.
fn serve(count: u16) -> Result<Duration> {
    let mut config = ServerConfig::default();
    (config.max_connections, config.reserved_pg, config.reserved_op) = (count, 0, 0);
    let (mut server, start) = (Server::new(config, MemoryBackend::default())?, Instant::now());
    let drain = |server: &mut Server<MemoryBackend>| {
        while server.poll_event().is_some() {}
        let closes = std::iter::from_fn(|| server.poll_transmit(NOW).map(|transmit| transmit.close));
        closes.filter(|close| !close).count()
    };
    let offset = |index: u16| INTERVAL * u32::from(index) / u32::from(count);
    let mut subscribers = Vec::new();
    for now in (0..count).map(offset) {
        let connection = server.accept(now, ADDRESS, ADDRESS).context("refused")?;
        for bytes in [super::plain::CONNECT, super::plain::SETUP, SUBSCRIBE_MB0] {
            server.handle_bytes(now, connection, bytes);
        }
        drain(&mut server);
        subscribers.push(connection);
    }
    for (turn, index) in (1..=10).flat_map(|turn| (0..count).map(move |index| (turn, index))) {
        let now = INTERVAL * turn + offset(index);
        if turn <= 3 {
            server.accept(now, ADDRESS, ADDRESS);
        }
        server.advance(now);
        ensure!(drain(&mut server) == 1, "a push is missing");
    }
    subscribers.into_iter().for_each(|connection| server.handle_closed(11 * INTERVAL, connection, "closed"));
    Ok(start.elapsed())
}
