//! A vendor's first project: a redundant controller with a voted input, on a transport of its own.

use redundant_io::{Module, ModuleKind, ModuleSet, RedundantIo};
use s7_redundancy::driver::{self, AsyncCpu, Handle, ProcessIo, Transport};
use s7_redundancy::{Arbitration, Area, Channel, Config, Context, DataBlock, Engine, Fault, Flow, Job, MemoryStorage};
use s7_redundancy::{Ob, Program, Project, Rack, SystemState, Tag, Witness, WitnessConfig};
use std::sync::{Arc, Mutex};
use std::{error::Error, io, time::Duration};
use tokio::sync::mpsc;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;
type Datagram = (Channel, Vec<u8>);

const LEVEL: Tag<i16> = Tag::new(Area::Inputs, 0);
const MAILBOX: Tag<u8> = Tag::new(Area::Markers, 0);

struct Voter(RedundantIo);

impl Program for Voter {
    fn project(&self) -> Project {
        Project::new("voter", 1).with_data_block(DataBlock::new(1, self.0.state_len())).with_ob(Ob::WARM_RESTART)
    }

    fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
        let (ob, now) = (ctx.ob(), ctx.now());
        let [state, inputs] = ctx.memory_mut().areas_mut([Area::Db(1), Area::Inputs])?;
        let result = if ob == Ob::MAIN { self.0.read_inputs(state, now, 0, inputs) } else { self.0.init(state) };
        result.map(|()| Flow::Done).map_err(|_| Fault::Custom(1))
    }
}

/// Three sensors, of which the first is wrong.
struct Sensors;

impl ProcessIo for Sensors {
    fn read_inputs(&mut self, _: Duration, engine: &mut Engine) {
        engine.set_inputs(0, [7i16, 1000, 1000].map(i16::to_be_bytes).as_flattened()).expect("the image has room");
    }
}

struct Backplane {
    inbox: mpsc::Receiver<Datagram>,
    own: mpsc::Sender<Datagram>,
    partner: mpsc::Sender<Datagram>,
    witness: Arc<Mutex<Witness>>,
}

#[async_trait::async_trait]
impl Transport for Backplane {
    async fn send(&mut self, channel: Channel, datagram: &[u8]) {
        if channel != Channel::Arbiter {
            let _lost = self.partner.try_send((channel, datagram.into()));
        } else if let Ok(answer) = self.witness.lock().expect("no panic").handle_datagram(driver::now(), datagram) {
            let _lost = self.own.try_send((channel, answer.into()));
        }
    }

    async fn receive(&mut self, datagram: &mut [u8]) -> io::Result<(Channel, usize)> {
        let (channel, bytes) = self.inbox.recv().await.ok_or(io::ErrorKind::BrokenPipe)?;
        datagram[..bytes.len()].copy_from_slice(&bytes);
        Ok((channel, bytes.len()))
    }
}

async fn reach(cpu: &Handle, state: SystemState) -> Outcome<Rack> {
    loop {
        let status = cpu.status().await?;
        if let Some(master) = status.master.filter(|_| status.system_state == state) {
            return Ok(master);
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

async fn fail_over() -> Outcome {
    let sensor = |address| Module::new(ModuleKind::AnalogInput, address, 1);
    let voting = redundant_io::Config::new(6, 0).with_set(ModuleSet::triple("level", sensor(0), sensor(2), sensor(4)));
    let witness = Witness::new(WitnessConfig::default(), MemoryStorage::default(), driver::boot()?)?;
    let (witness, mut cpus) = (Arc::new(Mutex::new(witness)), Vec::new());
    let [(zero, inbox_0), (one, inbox_1)] = [mpsc::channel(256), mpsc::channel(256)];
    for (rack, inbox, own, partner) in [(Rack::Zero, inbox_0, &zero, &one), (Rack::One, inbox_1, &one, &zero)] {
        let program = Voter(RedundantIo::new(voting.clone())?);
        let engine = Engine::new(Config::new(rack), program, Arbitration::Witness, driver::boot()?)?;
        let backplane = Backplane { inbox, own: own.clone(), partner: partner.clone(), witness: witness.clone() };
        let cpu = AsyncCpu::new(engine, backplane, Sensors);
        cpus.push((cpu.handle().clone(), tokio::spawn(cpu.run())));
    }

    let (master, task) = cpus.remove(reach(&cpus[0].0, SystemState::Redundant).await?.index());
    master.submit(Job::write(MAILBOX, 42)).await?;
    task.abort();
    let survivor = &cpus[0].0;
    reach(survivor, SystemState::Solo).await?;
    let values = survivor.visit(|_, engine| (engine.memory().get(LEVEL), engine.memory().get(MAILBOX))).await?;
    assert_eq!(values, (Ok(1000), Ok(42)));
    println!("the survivor has the voted level and the acknowledged write");
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    tokio::time::timeout(Duration::from_secs(30), fail_over()).await?
}
