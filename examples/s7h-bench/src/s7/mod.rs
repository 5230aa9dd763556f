//! The benchmarks of `s7comm`. In those over TCP, the clients and servers of both sides share one core.

mod growth;
mod placement;
mod plain;
mod snap7;

use crate::measure::{Benchmark, Comparison, Samples, in_turns};
use anyhow::{Result, ensure};
use placement::OneCore;
use plain::PlainClient;
use s7comm::driver::{BlockingClient, TcpServer};
use s7comm::server::{MemoryBackend, ServerConfig};
use s7comm::{Address, Area, Batch, client::ClientConfig};
use snap7::Snap7;
use std::net::Ipv4Addr;
use std::time::Instant;

pub(crate) const BENCHMARKS: &[Benchmark] = &[
    Benchmark { name: "s7_read", target: 1.5, run: read },
    Benchmark { name: "s7_server", target: 0.4, run: server },
    Benchmark { name: "s7_bulk", target: 0.02, run: bulk },
    Benchmark { name: "growth_s7_requests", target: 1.5, run: growth::requests },
    Benchmark { name: "growth_s7_connections", target: 1.5, run: growth::connections },
];

const DB_LEN: u16 = 65_534;
const ROUNDS: usize = 40;
const READS: usize = 500;

/// The content of DB2, in both servers.
fn pattern() -> Vec<u8> {
    (0..DB_LEN).map(|index| (index % 251) as u8).collect()
}

fn our_server() -> Result<TcpServer<MemoryBackend>> {
    let mut memory = MemoryBackend::default().with_db(2, DB_LEN);
    memory.area_mut(Area::Db(2)).into_iter().for_each(|db| db.copy_from_slice(&pattern()));
    Ok(TcpServer::bind((Ipv4Addr::LOCALHOST, 0).into(), ServerConfig::default(), memory)?)
}

/// Reads `len` bytes with our client each time it is called, and checks them.
fn our_reader(server: &TcpServer<MemoryBackend>, len: u16) -> Result<impl FnMut() -> Result<()>> {
    let mut client = BlockingClient::connect(ClientConfig::single(server.local_addr(), 0, 2))?;
    ensure!(client.status().paths[0].pdu_size == Some(480), "the PDU size is not 480");
    let (mut batch, expected) = (Batch::from_iter([Address::bytes(Area::Db(2), 0, len)?]), pattern());
    Ok(move || {
        batch = client.read_batch(std::mem::take(&mut batch))?;
        ensure!(batch.data(0)? == &expected[..len.into()], "wrong data");
        Ok(())
    })
}

/// Times each of `count` calls.
fn each(count: usize, mut work: impl FnMut() -> Result<()>) -> impl FnMut(&mut Samples) -> Result<()> {
    move |samples| {
        (0..count).try_for_each(|_| {
            let start = Instant::now();
            work().map(|()| samples.push(start.elapsed()))
        })
    }
}

fn read() -> Result<Comparison> {
    let _placement = OneCore::pin()?;
    let (server, mut bare) = (our_server()?, PlainClient::with_bare_server()?);
    in_turns(ROUNDS, each(READS, our_reader(&server, 4)?), each(READS, || bare.read()))
}

fn server() -> Result<Comparison> {
    let _placement = OneCore::pin()?;
    let (server, snap7) = (our_server()?, Snap7::start()?);
    let (mut ours, mut theirs) = (PlainClient::connect(server.local_addr())?, PlainClient::connect(snap7.address)?);
    in_turns(ROUNDS, each(READS, || ours.read()), each(READS, || theirs.read()))
}

fn bulk() -> Result<Comparison> {
    let _placement = OneCore::pin()?;
    let (server, mut snap7) = (our_server()?, Snap7::start()?);
    in_turns(15, each(10, our_reader(&server, DB_LEN)?), |samples| {
        snap7.time_bulk_read().map(|time| samples.push(time))
    })
}
