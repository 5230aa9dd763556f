//! A counter that survives the loss of its master: two CPUs and a witness in one process, over loopback.

use s7_redundancy::driver::{self, CpuThread, ThreadOptions, UdpChannels, WitnessServer};
use s7_redundancy::*;
use std::{error::Error, net::UdpSocket, thread::sleep, time::Duration};

const COUNT: Tag<u32> = Tag::new(Area::Db(1), 0);
const SECOND: Duration = Duration::from_secs(1);

struct Counter;

impl Program for Counter {
    fn project(&self) -> Project {
        Project::new("counter", 1).with_data_block(DataBlock::new(1, 4))
    }

    fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
        ctx.set(COUNT, ctx.get(COUNT)?.wrapping_add(1))?;
        Ok(Flow::Done)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let witness = Witness::new(WitnessConfig::default(), MemoryStorage::default(), driver::boot()?)?;
    let witness = WitnessServer::spawn(witness, "127.0.0.1:0".parse()?)?;
    let links = [UdpSocket::bind("127.0.0.1:0")?, UdpSocket::bind("127.0.0.1:0")?];
    let mut cpus = Vec::new();
    for rack in Rack::BOTH {
        let channels = UdpChannels::new()
            .with_socket(Channel::LinkA, links[rack.index()].try_clone()?, links[rack.other().index()].local_addr()?)
            .with_socket(Channel::Arbiter, UdpSocket::bind("127.0.0.1:0")?, witness.local_addr());
        let engine = Engine::new(Config::new(rack), Counter, Arbitration::Witness, driver::boot()?)?;
        cpus.push(CpuThread::spawn(engine, channels, (), ThreadOptions::default())?);
    }
    while cpus[0].handle().status().wait(SECOND)?.system_state != SystemState::Redundant {
        sleep(SECOND / 10);
    }
    sleep(SECOND);

    let count = |cpu: &CpuThread| cpu.handle().visit(|_, engine| engine.memory().get(COUNT)).wait(SECOND);
    let master = cpus[0].handle().status().wait(SECOND)?.master.ok_or("no master")?;
    let before = count(&cpus[master.index()])??;
    drop(cpus.remove(master.index()));
    sleep(SECOND / 2);
    let after = count(&cpus[0])??;
    println!("{master} was lost at {before}; {} has counted on to {after}", master.other());
    assert!(after > before);
    Ok(())
}
