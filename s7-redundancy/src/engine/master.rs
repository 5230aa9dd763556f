//! The master's work: make records, send them, and release what the standby has acknowledged.

use super::phase::Pause;
use super::{Coupling, Engine, Phase};
use crate::machine::{Mode, Panicked, Plan, Tape};
use crate::wire::{Action, Ending, Message, Order, Record, Report};
use crate::{Cause, Config, EventId, Ob, Project};
use alloc::{collections::VecDeque, vec::Vec};
use core::time::Duration;

/// The most OB requests that wait for their record.
pub(super) const MAX_REQUESTS: usize = 64;
/// Room in the stream that records leave for the small messages which steer a session.
const RESERVE: usize = 1024;

/// A record that the standby has not replayed yet.
#[derive(Debug, Clone, Copy)]
struct Sent {
    step: u64,
    digest: u64,
    end: u64,
    at: Duration,
}

#[derive(Debug)]
pub(super) struct Lead {
    unreplayed: VecDeque<Sent>,
    /// The last step that the standby has replayed.
    pub(super) replayed: u64,
    last_record_at: Duration,
    /// On the program's clock.
    pub(super) cycle_ended_at: u64,
    /// A step with a programming error. Nothing follows it until the standby has had the same error.
    faulted_step: u64,
    /// Whether the standby holds the next record back, and for how long it has done so in the cycle that began then.
    blocked: bool,
    blocked_in_cycle: (Duration, u64),
    /// Under software redundancy: the stream's acknowledgement, and when it last moved or had nothing to wait for.
    progress: (u64, Duration),
    pub(super) requests: VecDeque<(Ob, Cause)>,
    pub(super) excused: bool,
    pub(super) held: bool,
    pub(super) stop: Option<Cause>,
    pub(super) switchover: bool,
    tape: Vec<u8>,
}

impl Lead {
    pub(super) fn new(config: &Config, project: &Project) -> Self {
        Self {
            unreplayed: VecDeque::with_capacity(config.max_lag + 2),
            replayed: 0,
            last_record_at: Duration::ZERO,
            cycle_ended_at: 0,
            faulted_step: 0,
            blocked: false,
            blocked_in_cycle: (Duration::ZERO, 0),
            progress: (0, Duration::ZERO),
            requests: VecDeque::with_capacity(2 * MAX_REQUESTS),
            excused: false,
            held: false,
            stop: None,
            switchover: false,
            tape: Vec::with_capacity(Tape::max_len(project.inputs)),
        }
    }

    /// Starts afresh with another standby, or none.
    pub(super) fn begin(&mut self, now: Duration) {
        self.unreplayed.clear();
        (self.blocked, self.blocked_in_cycle) = (false, (Duration::ZERO, 0));
        (self.replayed, self.faulted_step, self.last_record_at) = (0, 0, now);
        (self.excused, self.switchover, self.progress) = (true, false, (0, now));
    }

    pub(super) fn forget(&mut self) {
        self.requests.clear();
        (self.held, self.stop) = (false, None);
    }

    /// Beyond [`MAX_REQUESTS`] there is as much room again, for the engine's own requests and the standby's.
    pub(super) fn request(&mut self, ob: Ob, cause: Cause) {
        if self.requests.len() < 2 * MAX_REQUESTS {
            self.requests.push_back((ob, cause));
        } else if let Some(last) = self.requests.back_mut() {
            *last = (Ob::TIME_ERROR, Cause::new(EventId::OB_REQUESTS_OVERFLOW, ob.0.into(), 0));
        }
    }
}

impl Engine {
    pub(super) fn lead(&mut self) {
        if !self.may_drive(self.now) {
            self.lead.excused = true;
            return;
        }
        if self.restart_is_due() {
            self.restart_program();
            self.announce();
        }
        self.steer_session();
        self.record_requests();
        self.record_stations();
        self.serve_master_jobs();
        if self.step_due().is_some_and(|due| due <= self.now) {
            self.run_step();
        }
        self.link_up();
        self.grant_wishes();
    }

    pub(super) fn lead_deadline(&self) -> Option<Duration> {
        if !self.may_drive(self.now) {
            return None;
        }
        let records = self.lead.stop.is_some()
            || !self.lead.requests.is_empty()
            || self.stations_need_records()
            || self.jobs_ready_on_master();
        let at_once = (records && self.may_record()) || self.session_needs_steering() || self.restart_is_due();
        at_once.then_some(self.now).into_iter().chain(self.step_due()).chain(self.link_up_deadline()).min()
    }

    fn session_needs_steering(&self) -> bool {
        let stopped = self.machine.system.mode == Mode::Stop;
        let dismiss = stopped || self.machine.system.redundancy_locked;
        match self.phase {
            Phase::Master(Coupling::Redundant) if !self.standby_is_up_to_date() => false,
            Phase::Master(Coupling::Redundant) if dismiss => self.link.tx.unacked() == 0,
            Phase::Master(Coupling::Redundant) => {
                (self.lead.switchover || !self.intent.run) && self.lead.stop.is_none() && !self.is_blocked()
            }
            Phase::Master(Coupling::Solo) => !self.intent.run && !stopped && self.lead.stop.is_none(),
            phase => phase.is_linking_up() && (dismiss || !self.intent.run || self.lead.stop.is_some()),
        }
    }

    fn steer_session(&mut self) {
        let system = &self.machine.system;
        match self.phase {
            _ if !self.session_needs_steering() => {}
            Phase::Master(Coupling::Redundant) if system.mode != Mode::Stop && !system.redundancy_locked => {
                self.hand_over()
            }
            Phase::Master(Coupling::Solo) => self.lead.stop = Some(EventId::STOP_BY_COMMAND.into()),
            _ => self.break_off(Ending::Stopped),
        }
    }

    /// Passes the master role on. Both CPUs stay in sync, and the arbiter is not needed.
    pub(super) fn hand_over(&mut self) {
        self.follow.retiring = self.is_crossing();
        self.mirror.changed.clear();
        self.link.tx.push(&Message::Handover(self.epoch));
        self.follow.handed_over_at = Some(self.now);
        (self.partner.contact_at, self.partner.vouching) = (Some(self.now), true);
        self.jobs.drop_remote();
        self.enter(Phase::Standby);
    }

    /// Whether records go to the standby as they are made.
    pub(super) fn in_lockstep(&self) -> bool {
        matches!(self.phase, Phase::Master(Coupling::Sealing(_) | Coupling::Redundant)) && !self.sends_images()
    }

    fn is_blocked(&self) -> bool {
        if !self.in_lockstep() {
            return false;
        }
        let lag = self.machine.system.step.saturating_sub(self.lead.replayed);
        lag >= self.config.max_lag as u64
            || self.lead.replayed < self.lead.faulted_step
            || self.link.tx.room() < self.config.link_buffer / 2 + RESERVE
    }

    pub(super) fn may_record(&self) -> bool {
        self.phase.is_master() && !self.is_blocked() && !self.is_crossing() && !self.awaits_last_image()
    }

    /// When the standby will have held this master up for too long.
    pub(super) fn stalled_at(&self) -> Option<Duration> {
        if !self.phase.is_coupled() {
            return None;
        }
        if self.sends_images() {
            return (self.link.tx.unacked() > 0).then(|| self.lead.progress.1 + self.config.link_timeout);
        }
        let unacked = self.lead.unreplayed.iter().find(|sent| sent.end > self.link.tx.acked()).map(|sent| sent.at);
        // Waits add up over a cycle, or a standby that trickles could starve OB 1.
        let patience = self.config.link_timeout.saturating_sub(self.lead.blocked_in_cycle.0);
        let blocked = self.is_blocked().then(|| self.lead.last_record_at + patience);
        unacked.map(|at| at + self.config.link_timeout).into_iter().chain(blocked).min()
    }

    /// Called when the standby may have let the master go on.
    fn count_wait(&mut self) {
        if !self.lead.blocked || self.is_blocked() {
            return;
        }
        let waited = self.now - self.lead.last_record_at;
        self.lead.blocked = false;
        self.lead.blocked_in_cycle.0 += waited;
        self.lead.excused |= waited > self.config.heartbeat();
    }

    fn step_due(&self) -> Option<Duration> {
        if self.lead.held || !self.may_record() {
            return None;
        }
        let cycle_from = self.catch_up_brake().unwrap_or(0);
        let due = self.machine.system.next_due(&self.machine.project, self.priority_floor(), cycle_from)?;
        Some(self.clock.local(due))
    }

    /// If a cycle is due at `now`: when the one after it will be.
    #[cfg(all(feature = "std", unix, not(loom)))]
    pub(crate) fn following_cycle(&self, now: Duration) -> Option<Duration> {
        let (system, period) = (&self.machine.system, self.machine.project.min_cycle);
        let due = self.clock.local(system.schedule.cycle_due);
        let runs = self.phase.is_master() && system.mode == Mode::Run && !self.lead.held;
        (runs && due <= now && now < due + period).then_some(due + period)
    }

    fn record_requests(&mut self) {
        while self.may_record() {
            let stop = self.lead.stop.take().map(Action::Stop);
            let Some(action) =
                stop.or_else(|| self.lead.requests.pop_front().map(|(ob, cause)| Action::Request(ob, cause)))
            else {
                break;
            };
            self.commit(action);
        }
    }

    pub(super) fn open_record(&mut self) {
        if self.lead.held {
            self.stop_program_clock();
        }
        self.machine.tick(self.clock.program(self.now));
    }

    /// Applies and sends any record but a step or a job.
    pub(super) fn commit(&mut self, action: Action<'_>) {
        self.open_record();
        self.apply(&action);
        self.send_record(action, false);
    }

    fn run_step(&mut self) {
        let plan = Plan {
            floor: self.priority_floor(),
            excused: core::mem::take(&mut self.lead.excused) || self.catch_up_brake().is_some(),
            blocks_frozen: self.blocks_frozen(),
        };
        let (mut tape, mode) = (core::mem::take(&mut self.lead.tape), self.machine.system.mode);
        self.open_record();
        match self.machine.step(plan, Tape::live(&self.field.inputs, &mut tape)) {
            Ok(outcome) => {
                if outcome.cycle_ended {
                    self.lead.cycle_ended_at = self.machine.system.time;
                }
                if outcome.faulted {
                    self.lead.faulted_step = self.machine.system.step;
                }
                if mode == Mode::Startup && self.machine.system.mode == Mode::Run {
                    self.log(EventId::STARTUP_TO_RUN);
                }
                if outcome.breakpoint && self.phase == Phase::Master(Coupling::Solo) {
                    self.hold();
                }
                self.send_record(Action::Step { plan, faulted: outcome.faulted, tape: &tape }, outcome.published);
            }
            // The record is never sent, so the standby goes on from the step before.
            Err(Panicked(ob)) => self.survive_panic(ob),
        }
        self.lead.tape = tape;
    }

    /// Sends the record that the machine has just applied, and releases its outputs or holds them for the standby.
    pub(super) fn send_record(&mut self, action: Action<'_>, published: bool) {
        let system = &self.machine.system;
        let message = Message::Record(Record { time: system.time, action });
        let publish = published || system.outputs_live != self.field.last_live;
        self.lead.last_record_at = self.now;
        if matches!(self.phase, Phase::Master(Coupling::Trial { .. })) {
            // Nothing is released while the old master can still go on.
        } else if self.in_lockstep() {
            self.link.tx.push(&message);
            self.await_replay();
            let cycle = self.machine.system.schedule.cycle_start;
            if self.lead.blocked_in_cycle.1 != cycle {
                self.lead.blocked_in_cycle = (Duration::ZERO, cycle);
            }
            self.lead.blocked = self.is_blocked();
            if publish {
                self.field.release_at(self.link.tx.end(), &self.machine);
            }
        } else {
            if publish {
                self.field.release_now(&self.machine);
            }
            self.keep_for_catch_up(&message);
        }
        self.grant_wishes();
    }

    pub(super) fn await_replay(&mut self) {
        let system = &self.machine.system;
        self.lead.unreplayed.push_back(Sent {
            step: system.step,
            digest: system.digest,
            end: self.link.tx.end(),
            at: self.now,
        });
    }

    fn grant_wishes(&mut self) {
        // Messages wait until the update is over.
        while let Some(cause) =
            (self.priority_floor() == 0).then(|| self.machine.system.wishes.notes.pop_front()).flatten()
        {
            self.log(cause);
        }
        let tests = core::mem::take(&mut self.machine.system.wishes.tests);
        self.hurry(tests);
        if let Some(wanted) = self.machine.system.wishes.master.take() {
            self.lead.switchover = self.phase == Phase::Master(Coupling::Redundant) && wanted != Some(self.config.rack);
        }
    }

    /// Acts on what the partner has acknowledged and replayed.
    pub(super) fn take_progress(&mut self, report: &Report) {
        let acked = self.link.tx.acked();
        self.jobs.release_until(acked);
        let Phase::Master(coupling) = self.phase else { return };
        self.field.release_until(acked);
        self.stations_acknowledged();
        if acked > self.lead.progress.0 || self.link.tx.unacked() == 0 {
            self.lead.progress = (acked, self.now);
        }
        self.lead.replayed = self.lead.replayed.max(report.step.min(self.machine.system.step));
        self.count_wait();
        while let Some(sent) =
            self.lead.unreplayed.front().copied().filter(|sent| sent.step <= report.step && sent.end <= acked)
        {
            self.lead.unreplayed.pop_front();
            if sent.step == report.step && sent.digest != report.digest {
                return self.diverged(EventId::OUTPUTS_DIFFER.into());
            }
        }
        if matches!(coupling, Coupling::Sealing(end) if acked >= end) {
            self.log(EventId::UPDATE_TO_REDUNDANT);
            self.raise_redundancy_event(Cause::new(
                EventId::REDUNDANT,
                0,
                self.transfer.inhibit_time.as_millis() as u32,
            ));
            self.enter(Phase::Master(Coupling::Redundant));
        }
    }

    pub(super) fn take_as_master(&mut self, message: Message<'_>) -> Option<()> {
        match message {
            Message::Job { ticket, job } => self.jobs.accept_remote(ticket, job.into_owned())?,
            Message::Request(ob, cause) => self.lead.request(ob, cause),
            Message::Order(Order::StopPair) => self.lead.stop = Some(EventId::STOP_BY_COMMAND.into()),
            Message::Order(Order::Switchover) => self.lead.switchover = true,
            Message::Channel { station, up } => self.take_channel(station.into(), up)?,
            Message::Inputs { station, bytes } => self.take_forwarded_inputs(station.into(), bytes)?,
            Message::Differs { start, bytes } => self.locate_difference(start, bytes)?,
            Message::Ready if self.phase == Phase::Master(Coupling::Pausing(Pause::Crossing)) => {
                let until = self.now + self.transfer.monitoring.min_io_retention;
                self.phase = Phase::Master(Coupling::Pausing(Pause::Retaining { until }));
            }
            Message::MasterFaulted => {
                self.log(EventId::ONE_SIDED_ERROR);
                self.search_errors(Ending::Faulty);
            }
            _ => return None,
        }
        Some(())
    }
}
