//! From the standby's start to the redundant state with 32 MB, against a bare transfer of as many bytes.
//!
//! Both run between two processes. The bare transfer has the same datagram size and window, on one link.

use crate::measure::{Comparison, Samples, in_turns};
use crate::peer::{Peer, loopback_pair};
use s7_redundancy::driver::Handle;
use s7_redundancy::{Area, Command, Context, DataBlock, Fault, Flow, Ob, Program, Project, Rack, Restart, SystemState};
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

const BLOCKS: u16 = 512;
const BLOCK_LEN: usize = 65_534;
const BYTES: usize = BLOCKS as usize * BLOCK_LEN;
const MTU: usize = 1472;
const PAYLOAD: usize = MTU - 8;
const WINDOW: usize = (64 << 10) / PAYLOAD;
const PATIENCE: Duration = Duration::from_secs(20);

struct Filled;

impl Program for Filled {
    fn project(&self) -> Project {
        (1..=BLOCKS).fold(Project::new("filled", 1).with_ob(Ob::WARM_RESTART), |project, number| {
            project.with_data_block(DataBlock::new(number, BLOCK_LEN))
        })
    }

    fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
        for number in (1..=BLOCKS).take(if ctx.ob() == Ob::WARM_RESTART { usize::MAX } else { 0 }) {
            ctx.memory_mut().bytes_mut(Area::Db(number), 0, BLOCK_LEN)?.fill(number as u8 | 1);
        }
        Ok(Flow::Done)
    }
}

pub(super) fn master(sockets: [UdpSocket; 2], standby: [SocketAddr; 2]) -> anyhow::Result<()> {
    super::serve(Rack::Zero, Filled, sockets, standby)
}

fn await_state(cpu: &Handle, state: SystemState) -> anyhow::Result<()> {
    let start = Instant::now();
    while cpu.status().wait(PATIENCE)?.system_state != state {
        anyhow::ensure!(start.elapsed() < PATIENCE, "the pair does not reach {state}");
        std::thread::sleep(Duration::from_millis(2));
    }
    Ok(())
}

pub(super) fn run() -> anyhow::Result<Comparison> {
    let (sockets, bare_sockets) = (loopback_pair()?, loopback_pair()?);
    let (master, receiver) = (Peer::spawn("filled", &sockets)?, Peer::spawn("sink", &bare_sockets)?);
    let standby = super::spawn_cpu(Rack::One, Filled, (), sockets, master.addresses)?;
    let (cpu, data) = (standby.handle(), vec![1; BYTES]);
    await_state(cpu, SystemState::Redundant)?;
    let ours = |samples: &mut Samples| {
        cpu.command(Command::Stop).wait(PATIENCE)?;
        await_state(cpu, SystemState::Solo)?;
        let start = Instant::now();
        cpu.command(Command::Start(Restart::Warm)).wait(PATIENCE)?;
        await_state(cpu, SystemState::Redundant)?;
        samples.push(start.elapsed());
        Ok(())
    };
    in_turns(9, ours, |samples| transfer(&bare_sockets[0], receiver.addresses[0], &data).map(|time| samples.push(time)))
}

fn transfer(socket: &UdpSocket, to: SocketAddr, data: &[u8]) -> anyhow::Result<Duration> {
    socket.set_read_timeout(Some(PATIENCE))?;
    let (start, mut datagram, mut acked) = (Instant::now(), [0; MTU], [0; 8]);
    let mut await_ack = |count: usize| {
        while (u64::from_ne_bytes(acked) as usize) < count {
            socket.recv(&mut acked)?;
        }
        anyhow::Ok(())
    };
    for (index, chunk) in data.chunks(PAYLOAD).enumerate() {
        await_ack((index + 1).saturating_sub(WINDOW))?;
        datagram[..8].copy_from_slice(&(index as u64).to_ne_bytes());
        datagram[8..8 + chunk.len()].copy_from_slice(chunk);
        socket.send_to(&datagram[..8 + chunk.len()], to)?;
    }
    await_ack(BYTES.div_ceil(PAYLOAD))?;
    Ok(start.elapsed())
}

pub(super) fn sink([socket, _]: [UdpSocket; 2], [sender, _]: [SocketAddr; 2]) -> anyhow::Result<()> {
    let (mut memory, mut datagram) = (vec![2; BYTES], [0; MTU]);
    loop {
        let len = socket.recv(&mut datagram)?;
        let index = datagram.first_chunk().map_or(0, |bytes| u64::from_ne_bytes(*bytes)) as usize;
        memory[index * PAYLOAD..][..len - 8].copy_from_slice(&datagram[8..len]);
        if (index + 1).is_multiple_of(WINDOW / 4) || index + 1 == BYTES.div_ceil(PAYLOAD) {
            socket.send_to(&(index as u64 + 1).to_ne_bytes(), sender)?;
        }
    }
}
