//! The benchmarks of `s7-redundancy`.

mod growth;
mod keepalived;
mod link_up;
mod local_pair;
mod sync_engine;
mod sync_step;
mod takeover;
mod update_pause;

use crate::{measure::Benchmark, peer::Role};
use s7_redundancy::driver::{self, CpuThread, ProcessIo, ThreadOptions, UdpChannels};
use s7_redundancy::{Arbitration, Channel, Config, Engine, Program, Rack};
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

pub(crate) const BENCHMARKS: &[Benchmark] = &[
    Benchmark { name: "sync_step", target: 1.5, run: sync_step::run },
    Benchmark { name: "sync_engine", target: 0.33, run: sync_engine::run },
    Benchmark { name: "takeover", target: 0.25, run: takeover::run },
    Benchmark { name: "link_up", target: 3.0, run: link_up::run },
    Benchmark { name: "update_pause", target: 0.2, run: || update_pause::run(1) },
    Benchmark { name: "update_pause_busy", target: 3.0, run: || update_pause::run(80) },
    Benchmark { name: "growth_step", target: 1.5, run: growth::step },
    Benchmark { name: "growth_stations", target: 1.5, run: growth::stations },
    Benchmark { name: "growth_link_up", target: 1.5, run: growth::link_up },
];

pub(crate) const PEERS: &[Role] =
    &[("standby", sync_step::standby), ("echo", sync_step::echo), ("filled", link_up::master), ("sink", link_up::sink)];

/// Default settings with a key, and a timeout that a loaded host cannot trip. No arbiter takes part in these paths.
fn config(rack: Rack) -> Config {
    let mut config = Config::new(rack);
    config.key = Some([7; 16].into());
    config.link_timeout = Duration::from_millis(300);
    config
}

fn spawn_cpu(
    rack: Rack,
    program: impl Program,
    io: impl ProcessIo,
    [a, b]: [UdpSocket; 2],
    partner: [SocketAddr; 2],
) -> anyhow::Result<CpuThread> {
    let engine = Engine::new(config(rack), program, Arbitration::None, driver::boot()?)?;
    let channels =
        UdpChannels::new().with_socket(Channel::LinkA, a, partner[0]).with_socket(Channel::LinkB, b, partner[1]);
    Ok(CpuThread::spawn(engine, channels, io, ThreadOptions::default())?)
}

/// Runs a CPU as the other process of a benchmark.
fn serve(rack: Rack, program: impl Program, sockets: [UdpSocket; 2], partner: [SocketAddr; 2]) -> anyhow::Result<()> {
    let _cpu = spawn_cpu(rack, program, (), sockets, partner)?;
    loop {
        std::thread::park();
    }
}
