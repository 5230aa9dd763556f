//! One CPU of the pair, as a state machine with no I/O and no clock.

mod arbitration;
mod changeover;
mod commands;
mod election;
mod field;
mod jobs;
mod joining;
mod leds;
mod link_up;
mod master;
mod partner;
mod phase;
#[cfg(feature = "sim")]
mod probing;
mod self_test;
mod software;
mod standby;
mod stations;
mod status;
mod update;

pub use changeover::{Changeover, LoadError};
pub use commands::{Command, CommandError};
pub use field::Outputs;
pub use leds::{Led, Leds};
pub use self_test::{HardwareFault, HardwareTest};
pub use software::{ControlWord, StatusWord};
pub use stations::RequestError;
pub use status::{Event, StationStatus, Status};

use crate::arbiter::{Unopposed, WitnessClient};
use crate::diagnostics::DiagnosticBuffer;
use crate::link::SyncLink;
use crate::machine::{Machine, Tape, micros};
use crate::wire::{Ending, Message, Shape};
use crate::{Arbiter, Arbitration, Boot, Channel, Config, ConfigError, DropCounts, Dropped, Epoch, Memory};
use crate::{Claimant, EventId, Program, Project, Redundancy, Transmit};
use alloc::{boxed::Box, vec::Vec};
use core::{fmt, time::Duration};
use phase::{Coupling, Joining, Phase};

/// The most messages from the partner that one call of [`Engine::advance`] handles.
const MESSAGE_BUDGET: usize = 64;

/// One CPU of the pair.
///
/// The engine does no I/O and reads no clock. Its caller, usually a [driver](crate#drivers), takes a turn whenever a
/// datagram or new inputs arrive, and at [`next_deadline`](Self::next_deadline). Every `now` is on the clock of
/// [`Boot::now`]. Here two CPUs and a witness take their turns in one thread, until rack 0 fails:
///
/// ```
/// use core::time::Duration;
/// use s7_redundancy::*;
///
/// struct Echo;
///
/// impl Program for Echo {
///     fn project(&self) -> Project {
///         Project::new("echo", 1).with_station(Station::switched(0..1, 0..1)).with_error_obs()
///     }
///
///     fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
///         ctx.set(Tag::new(Area::Outputs, 0), ctx.get::<u8>(Tag::new(Area::Inputs, 0))?)?;
///         Ok(Flow::Done)
///     }
/// }
///
/// let boot = |nonce| Boot::new(nonce, Duration::ZERO);
/// let cpu = |rack, nonce| Engine::new(Config::new(rack), Echo, Arbitration::Witness, boot(nonce));
/// let mut cpus = [cpu(Rack::Zero, 1)?, cpu(Rack::One, 2)?];
/// let mut witness = Witness::new(WitnessConfig::default(), MemoryStorage::default(), boot(3))?;
/// let (mut inboxes, mut driven) = ([Vec::<(Channel, Vec<u8>)>::new(), Vec::new()], None);
///
/// for now in (0..2000).map(Duration::from_millis) {
///     for (own, engine) in cpus.iter_mut().enumerate().skip(usize::from(now.as_secs() >= 1)) {
///         // Pass in what has arrived, and what the bus knows.
///         for (channel, datagram) in inboxes[own].drain(..) {
///             let _counted_if_dropped = engine.handle_datagram(now, channel, &datagram);
///         }
///         engine.set_station_reachable(0, true)?;
///         engine.set_inputs(0, &[42])?;
///         // Send before the step too, so that an acknowledgement does not wait for a replay.
///         for step in [false, true] {
///             if step {
///                 engine.advance(now);
///             }
///             while let Some(transmit) = engine.poll_transmit(now) {
///                 for &channel in transmit.channels {
///                     if channel != Channel::Arbiter {
///                         inboxes[1 - own].push((channel, transmit.bytes.into()));
///                     } else if let Ok(answer) = witness.handle_datagram(now, transmit.bytes) {
///                         inboxes[own].push((channel, answer.into()));
///                     }
///                 }
///             }
///             // A bus that sends in a cycle of its own asks `outputs` instead, just before each frame.
///             if let Some(outputs) = engine.poll_outputs(now).filter(|outputs| outputs.drives(0)) {
///                 driven = Some((own, outputs.image[0]));
///             }
///         }
///         while let Some(event) = engine.poll_event() {
///             println!("{event}");
///         }
///     }
/// }
/// assert_eq!(driven, Some((1, 42)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Engine {
    config: Config,
    now: Duration,
    phase: Phase,
    /// The epoch of the newest history that this CPU's memory has held.
    epoch: Epoch,
    /// The last epoch in which this CPU was master.
    mastered: Epoch,
    machine: Machine,
    /// On a master, pages frozen for the standby. On a standby, the image that is arriving.
    mirror: Memory,
    clock: standby::ProgramClock,
    link: SyncLink,
    partner: partner::Partner,
    referee: arbitration::Referee,
    intent: election::Intent,
    lead: master::Lead,
    transfer: link_up::Transfer,
    arrival: joining::Arrival,
    follow: standby::Follow,
    field: field::Field,
    stations: stations::Stations,
    self_test: self_test::SelfTest,
    jobs: jobs::Jobs,
    diagnostics: DiagnosticBuffer,
    journal: status::Journal,
    dropped: DropCounts,
    datagram: Vec<u8>,
    message: Vec<u8>,
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Engine");
        out.field("rack", &self.config.rack).field("phase", &self.phase).field("epoch", &self.epoch);
        out.finish_non_exhaustive()
    }
}

impl Engine {
    /// Powers a CPU on. It takes its memory now: twice the project's, five times [`Config::link_buffer`],
    /// [`Config::max_lag`] output images and about 30 KB. Only jobs, changes of blocks and a link-up take more.
    ///
    /// # Errors
    /// Names the field of `config`, or the part of the program's project, that cannot work.
    pub fn new(
        config: Config,
        program: impl Program,
        arbitration: Arbitration,
        boot: Boot,
    ) -> Result<Self, ConfigError> {
        config.validate()?;
        boot.validate()?;
        let project = program.project();
        check_project(&config, &project)?;
        let arbitrated = !matches!(arbitration, Arbitration::None) && config.redundancy != Redundancy::StandAlone;
        let arbiter: Box<dyn Arbiter> = match arbitration {
            Arbitration::Witness if arbitrated => Box::new(WitnessClient::new(&config, boot)),
            Arbitration::Custom(arbiter) if arbitrated => arbiter,
            _ => Box::new(Unopposed::default()),
        };
        let mut machine = Machine::new(Box::new(program), project);
        machine.system.clock_offset = i64::try_from(micros(boot.time_of_day)).unwrap_or(i64::MAX);
        let mut engine = Self {
            now: boot.now,
            phase: Phase::Apart,
            epoch: Epoch::default(),
            mastered: Epoch::default(),
            mirror: mirror_for(&config, &machine.memory),
            clock: standby::ProgramClock::new(boot.now, 0),
            link: SyncLink::new(&config, boot),
            partner: partner::Partner::default(),
            referee: arbitration::Referee::new(
                arbiter,
                Claimant { rack: config.rack, nonce: boot.nonce },
                arbitrated,
                boot.now,
            ),
            intent: election::Intent::new(&config, boot.now),
            lead: master::Lead::new(&config, &machine.project),
            transfer: link_up::Transfer::default(),
            arrival: joining::Arrival::default(),
            follow: standby::Follow::default(),
            field: field::Field::new(&config, &machine.project),
            stations: stations::Stations::new(&machine.project),
            self_test: self_test::SelfTest::default(),
            jobs: jobs::Jobs::default(),
            diagnostics: DiagnosticBuffer::new(config.diagnostic_entries),
            journal: status::Journal::new(boot),
            dropped: DropCounts::default(),
            datagram: Vec::with_capacity(config.mtu),
            message: Vec::with_capacity(config.link_buffer),
            machine,
            config,
        };
        engine.log(EventId::POWER_ON);
        Ok(engine)
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// What the program declared.
    pub fn project(&self) -> &Project {
        &self.machine.project
    }

    /// This CPU's memory as it is now: perhaps in the middle of an OB, ahead of the standby, or out of sync.
    /// For consistent and safe values, [submit](Self::submit) a read.
    pub fn memory(&self) -> &Memory {
        &self.machine.memory
    }

    /// Takes a datagram that arrived on `channel`.
    ///
    /// # Errors
    /// If it is dropped. It is counted in [`Status::dropped`], so the caller need do nothing.
    pub fn handle_datagram(&mut self, now: Duration, channel: Channel, datagram: &[u8]) -> Result<(), Dropped> {
        self.now = self.now.max(now);
        let result = match channel {
            _ if self.config.redundancy == Redundancy::StandAlone => Err(Dropped::Foreign),
            Channel::Arbiter => self.referee.arbiter.handle_datagram(self.now, datagram).map(|()| self.take_verdicts()),
            Channel::LinkA | Channel::LinkB => self.hear_partner(channel.index(), datagram),
        };
        result.inspect_err(|reason| self.dropped.count(reason))
    }

    /// Acts on timeouts and on what has arrived, and runs or replays at most one step of the program.
    pub fn advance(&mut self, now: Duration) {
        self.now = self.now.max(now);
        self.take_messages();
        self.run_self_test();
        self.supervise();
        self.consult_arbiter();
        if self.phase.is_master() {
            self.lead();
        }
        self.inform_master();
        self.serve_standby_jobs();
        self.share_diagnostics();
        self.announce();
    }

    /// The next datagram to send. Call it until it returns `None`.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Transmit<'_>> {
        self.now = self.now.max(now);
        self.datagram.clear();
        self.referee.arbiter.write_datagram(self.now, &mut self.datagram);
        let channels = if !self.datagram.is_empty() {
            &[Channel::Arbiter]
        } else if self.config.redundancy != Redundancy::StandAlone && self.link.deadline() <= self.now {
            let (report, bulk_path) = (self.report(), self.bulk_path());
            self.follow.reported_step = report.step;
            self.link.transmit(self.now, report, bulk_path, &mut self.datagram)
        } else {
            return None;
        };
        Some(Transmit { channels, bytes: &self.datagram })
    }

    /// When [`advance`](Self::advance) is next needed if nothing arrives. It may be in the past.
    ///
    /// An engine always has a timer running, so this is never `None`. The SDK's other state machines can be idle.
    pub fn next_deadline(&self) -> Option<Duration> {
        Some(self.deadline())
    }

    pub(crate) fn deadline(&self) -> Duration {
        if self.link.rx.has_message()
            || self.jobs_ready_on_standby()
            || self.has_news_for_master()
            || self.can_share_diagnostics()
        {
            return self.now;
        }
        let link = (self.config.redundancy != Redundancy::StandAlone).then(|| self.link.deadline());
        let work = if self.phase.is_master() { self.lead_deadline() } else { None };
        let timeouts = self.timeouts().into_iter().flatten().filter(|timeout| *timeout > self.now);
        timeouts.chain(link).chain(work).chain(self.self_test_deadline()).fold(self.arbiter_deadline(), Duration::min)
    }

    fn take_messages(&mut self) {
        if !self.link.rx.has_message() {
            return;
        }
        let mut bytes = core::mem::take(&mut self.message);
        for _ in 0..MESSAGE_BUDGET {
            let step_before = self.follow.steps_replayed;
            let understood = match self.link.rx.take_message(&mut bytes) {
                Ok(false) => break,
                Ok(true) => Message::decode(&bytes).ok().and_then(|message| self.take_message(message)),
                Err(_) => None,
            };
            if understood.is_none() {
                self.log(EventId::SYNC_ERROR);
                self.link.rx.reset();
                self.break_off(Ending::Protocol);
            }
            if self.follow.steps_replayed != step_before {
                break;
            }
        }
        self.message = bytes;
    }

    /// Returns `None` if the message makes no sense in the present phase.
    fn take_message(&mut self, message: Message<'_>) -> Option<()> {
        match (self.phase, message) {
            (_, Message::Diagnostic(entry)) => {
                self.merge_diagnostic(entry);
                Some(())
            }
            (phase, Message::LocalBlock { number, bytes }) if phase.has_history() => {
                self.take_local_block(number, bytes)
            }
            (Phase::Master(Coupling::Greeting), Message::Join(join)) => {
                self.greet(&join);
                Some(())
            }
            (Phase::Master(_), message) => self.take_as_master(message),
            (Phase::Standby | Phase::Joining(Joining::CatchingUp), message) => self.take_as_standby(message),
            (Phase::Joining(stage), message) => self.take_while_joining(stage, message),
            _ => Some(()),
        }
    }
}

fn check_project(config: &Config, project: &Project) -> Result<(), ConfigError> {
    project.validate()?;
    if config.redundancy == Redundancy::StandAlone && config.rack != crate::Rack::Zero {
        return Err(ConfigError::new("rack", "must be 0 in stand-alone operation"));
    }
    let needed = 2 * (Tape::max_len(project.inputs) + 16 * project.stations.len() + Message::OVERHEAD);
    if config.link_buffer < needed {
        let problem = format_args!("must be at least {needed} for {} bytes of inputs", project.inputs);
        return Err(ConfigError::new("link_buffer", problem));
    }
    Ok(())
}

fn mirror_for(config: &Config, memory: &Memory) -> Memory {
    let Shape(regions, blocks) = Shape::of(memory);
    if config.redundancy == Redundancy::StandAlone {
        Memory::blank(Default::default(), 0)
    } else {
        Memory::blank(regions, blocks)
    }
}
