//! Ten times the usual load at once, against the usual load ten times over. No sockets: only the state machines.

use crate::measure::{Comparison, Samples, in_turns};
use anyhow::{Context, Result, ensure};
use s7comm::client::{Action, Client, ClientConfig};
use s7comm::server::{ConnectionId, MemoryBackend, Server, ServerConfig};
use s7comm::{Address, Area, Batch, Request};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::{Duration, Instant};

const NOW: Duration = Duration::ZERO;
const ADDRESS: SocketAddr = SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 102));
const INTERVAL: Duration = Duration::from_millis(100);
const SUBSCRIBE_MB0: &[u8] = b"\x03\0\0\x2D\x02\xF0\x80\x32\x07\0\0\0\x01\0\x08\0\x14\0\x01\x12\x04\x11\x42\x01\0\
    \xFF\x09\0\x10\0\x01\0\x01\x12\x0A\x10\x02\0\x01\0\0\x83\0\0\0";

fn tenfold(usual: u16, work: fn(u16) -> Result<Duration>) -> Result<Comparison> {
    let side = |size: u16, times: usize| {
        move |samples: &mut Samples| (0..times).map(|_| work(size)).sum::<Result<_>>().map(|time| samples.push(time))
    };
    in_turns(51, side(10 * usual, 1), side(usual, 10))
}

pub(super) fn requests() -> Result<Comparison> {
    tenfold(256, work_off)
}

pub(super) fn connections() -> Result<Comparison> {
    tenfold(120, serve)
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

/// Submits `count` reads at once, and carries them out.
fn work_off(count: u16) -> Result<Duration> {
    let mut config = ClientConfig::single(ADDRESS, 0, 3);
    config.max_requests = count.into();
    let (mut client, mut server) =
        (Client::new(config)?, Server::new(ServerConfig::default(), MemoryBackend::default())?);
    let connection = server.accept(NOW, ADDRESS, ADDRESS).context("refused")?;
    client.advance(NOW);
    carry(&mut client, &mut server, connection);
    let (address, start) = (Address::bytes(Area::Markers, 0, 4)?, Instant::now());
    for _ in 0..count {
        client.submit(NOW, Request::Read(Batch::from_iter([address])))?;
    }
    carry(&mut client, &mut server, connection);
    let done = std::iter::from_fn(|| client.poll_completion()).filter(|done| done.result.is_ok()).count();
    ensure!(done == count.into(), "{done} of {count} reads succeeded");
    Ok(start.elapsed())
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
    let offset = |index: u16| INTERVAL * index.into() / count.into();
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
