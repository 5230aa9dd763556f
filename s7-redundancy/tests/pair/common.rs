use s7_redundancy::sim::{Scenario, Simulation};
use s7_redundancy::*;
use std::sync::Arc;
use std::time::Duration;

pub(crate) const COUNT: Tag<u32> = Tag::new(Area::Db(1), 0);
pub(crate) use Rack::{One, Zero};

pub(crate) fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

type Body = dyn Fn(&mut Context<'_>) -> Result<Flow, Fault> + Send + Sync;

/// A program made of a closure. Each cycle is also counted in DB1.DBD0 and QD0.
#[derive(Clone)]
pub(crate) struct Script(pub(crate) Project, Arc<Body>);

impl Program for Script {
    fn project(&self) -> Project {
        self.0.clone()
    }

    fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
        if ctx.ob() == Ob::MAIN && ctx.section() == 0 {
            ctx.set(COUNT, ctx.get(COUNT)? + 1)?;
            ctx.set(Tag::new(Area::Outputs, 0), ctx.get(COUNT)?)?;
        }
        self.1(ctx)
    }
}

pub(crate) fn project() -> Project {
    Project::new("test", 1).with_data_block(DataBlock::new(1, 64))
}

pub(crate) fn script(
    project: Project,
    body: impl Fn(&mut Context<'_>) -> Result<Flow, Fault> + Send + Sync + 'static,
) -> Script {
    Script(project, Arc::new(body))
}

pub(crate) fn counter(project: Project) -> Script {
    script(project, |_| Ok(Flow::Done))
}

pub(crate) fn scenario(program: Script) -> Scenario {
    Scenario::new(1, move || program.clone())
}

/// Starts a pair and waits until it is redundant.
#[track_caller]
pub(crate) fn redundant(scenario: Scenario) -> Simulation {
    let mut sim = scenario.start().unwrap();
    sim.until(Simulation::is_redundant);
    sim.pass(50);
    sim
}

pub(crate) fn pair() -> Simulation {
    redundant(scenario(counter(project())))
}

pub(crate) trait Shorthand {
    fn pass(&mut self, millis: u64);
    fn until(&mut self, done: impl FnMut(&Simulation) -> bool);
    fn status(&self, rack: Rack) -> Status;
    fn state(&self, rack: Rack) -> OperatingState;
    fn get<T: Value>(&self, rack: Rack, tag: Tag<T>) -> T;
    /// The causes with this id in a CPU's diagnostic buffer, oldest first.
    fn logged(&self, rack: Rack, id: EventId) -> Vec<Cause>;
    fn order(&mut self, rack: Rack, command: Command);
    fn job(&mut self, rack: Rack, job: Job) -> Result<Vec<u8>, JobError>;
}

impl Shorthand for Simulation {
    #[track_caller]
    fn pass(&mut self, millis: u64) {
        let result = self.run_for(ms(millis));
        assert_eq!(result, Ok(()), "{}", self.report().timeline);
    }

    #[track_caller]
    fn until(&mut self, done: impl FnMut(&Simulation) -> bool) {
        let result = self.run_until(ms(30_000), done);
        assert_eq!(result, Ok(true), "{}", self.report().timeline);
    }

    fn status(&self, rack: Rack) -> Status {
        self.engine(rack).unwrap().status()
    }

    fn state(&self, rack: Rack) -> OperatingState {
        self.status(rack).operating_state
    }

    fn get<T: Value>(&self, rack: Rack, tag: Tag<T>) -> T {
        self.engine(rack).unwrap().memory().get(tag).unwrap()
    }

    fn logged(&self, rack: Rack, id: EventId) -> Vec<Cause> {
        self.engine(rack).unwrap().diagnostics().rev().map(|entry| entry.cause).filter(|cause| cause.id == id).collect()
    }

    #[track_caller]
    fn order(&mut self, rack: Rack, command: Command) {
        self.command(rack, command).unwrap().unwrap();
    }

    #[track_caller]
    fn job(&mut self, rack: Rack, job: Job) -> Result<Vec<u8>, JobError> {
        let id = self.visit(rack, |_, engine| engine.submit(job)).unwrap()?;
        for _ in 0..5000 {
            self.pass(1);
            if let Some(reply) = self.poll_reply(rack) {
                assert_eq!(reply.id, id);
                return reply.result;
            }
        }
        panic!("no reply\n{}", self.report().timeline)
    }
}

/// Two bare engines on a perfect link, with no arbiter, for tests that need the datagrams or the clock.
pub(crate) struct Bench {
    pub(crate) cpus: [Engine; 2],
    pub(crate) now: Duration,
    /// What rack 0 has sent.
    pub(crate) sent: Vec<Vec<u8>>,
}

pub(crate) fn keyed(rack: Rack) -> Config {
    let mut config = Config::new(rack);
    config.key = Some([1; 16].into());
    config
}

pub(crate) fn engine(config: Config, program: impl Program, nonce: u64, now: Duration) -> Engine {
    Engine::new(config, program, Arbitration::None, Boot::new(nonce, now)).unwrap()
}

impl Bench {
    pub(crate) fn new(config: impl Fn(Rack) -> Config, program: &Script) -> Self {
        let cpus =
            Rack::BOTH.map(|rack| engine(config(rack), program.clone(), 1 + rack.index() as u64, Duration::ZERO));
        Self { cpus, now: Duration::ZERO, sent: Vec::new() }
    }

    /// Runs in turns of 100 µs.
    pub(crate) fn pass(&mut self, millis: u64) {
        for _ in 0..millis * 10 {
            self.now += Duration::from_micros(100);
            for from in 0..2 {
                let [sender, receiver] = self.cpus.get_disjoint_mut([from, 1 - from]).unwrap();
                sender.advance(self.now);
                while let Some(transmit) = sender.poll_transmit(self.now) {
                    self.sent.extend((from == 0).then(|| transmit.bytes.to_vec()));
                    for channel in transmit.channels {
                        let _ = receiver.handle_datagram(self.now, *channel, transmit.bytes);
                    }
                }
            }
        }
    }
}

/// The OBs that a master has started, with their start information and time.
#[derive(Clone, Default)]
pub(crate) struct Calls(Arc<std::sync::Mutex<Vec<(Ob, Cause, Duration)>>>);

impl Calls {
    /// `body`, with every start of an OB noted.
    pub(crate) fn script(
        &self,
        project: Project,
        body: impl Fn(&mut Context<'_>) -> Result<Flow, Fault> + Send + Sync + 'static,
    ) -> Script {
        let calls = self.clone();
        script(project, move |ctx| {
            let call = (ctx.ob(), ctx.cause(), ctx.now());
            if ctx.section() == 0 {
                ctx.external::<0>(|| {
                    calls.0.lock().unwrap().push(call);
                    []
                })?;
            }
            body(ctx)
        })
    }

    pub(crate) fn counter(&self, project: Project) -> Script {
        self.script(project, |_| Ok(Flow::Done))
    }

    pub(crate) fn causes(&self, ob: u8) -> Vec<Cause> {
        self.0.lock().unwrap().iter().filter(|call| call.0 == Ob(ob)).map(|call| call.1).collect()
    }

    pub(crate) fn ids(&self, ob: u8) -> Vec<u16> {
        self.causes(ob).iter().map(|cause| cause.id.0).collect()
    }

    pub(crate) fn times(&self, ob: u8) -> Vec<Duration> {
        self.0.lock().unwrap().iter().filter(|call| call.0 == Ob(ob)).map(|call| call.2).collect()
    }

    /// The OBs since the last call of this.
    pub(crate) fn take(&self) -> Vec<u8> {
        self.0.lock().unwrap().drain(..).map(|call| call.0.0).collect()
    }
}

/// A marker bit that a test sets to make the program act once.
pub(crate) const TRIGGER: Tag<bool> = Tag::bit(Area::Markers, 200, 0);

pub(crate) fn triggered(ctx: &mut Context<'_>) -> bool {
    ctx.ob() == Ob::MAIN && ctx.get(TRIGGER).unwrap() && ctx.set(TRIGGER, false).is_ok()
}

pub(crate) fn trigger(sim: &mut Simulation) {
    sim.job(sim.master().unwrap(), Job::WriteBit { tag: TRIGGER, value: true }).unwrap();
    sim.pass(30);
}

pub(crate) fn cut(sim: &mut Simulation, channel: Channel) {
    use s7_redundancy::sim::{Disturbance, Noise, Path};
    Path::link(channel).into_iter().for_each(|path| sim.inject(Disturbance::Noise(path, Noise::CUT)));
}

/// A stand-alone CPU in RUN, with a clock that the test moves.
pub(crate) struct Alone(pub(crate) Engine, pub(crate) Duration);

impl Alone {
    pub(crate) fn off(program: impl Program) -> Self {
        let mut config = Config::new(Zero);
        (config.redundancy, config.test_cycle) = (Redundancy::StandAlone, ms(1000));
        Self(engine(config, program, 1, ms(0)), ms(0))
    }

    pub(crate) fn new(program: impl Program) -> Self {
        let mut cpu = Self::off(program);
        cpu.pass(25);
        cpu
    }

    pub(crate) fn pass(&mut self, millis: u64) {
        let end = self.1 + ms(millis);
        while self.1 < end {
            self.0.advance(self.1);
            self.1 = self.0.next_deadline().unwrap().max(self.1 + Duration::from_micros(10)).min(end);
        }
    }

    pub(crate) fn job(&mut self, job: Job) -> Result<Vec<u8>, JobError> {
        self.0.submit(job)?;
        self.pass(1);
        self.0.poll_reply().unwrap().result
    }

    pub(crate) fn state(&self) -> OperatingState {
        self.0.status().operating_state
    }
}
