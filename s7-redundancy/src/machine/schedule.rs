//! Which OB runs next. A pure function of replicated state and the step's plan, so both CPUs choose alike.

use super::{Mode, Plan, System, micros};
use crate::{Cause, EventId, Ob, Project, Repeat};
use alloc::{vec, vec::Vec};
use core::time::Duration;

/// The most OB requests that wait at once. Half of them are kept for error OBs.
pub(crate) const MAX_WAITING: usize = 64;
/// Each priority class can hold one OB and one error OB.
pub(crate) const MAX_DEPTH: usize = 60;
pub(crate) const TOP_PRIORITY: u8 = 28;

/// One call of an OB.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Activation {
    pub(crate) ob: Ob,
    pub(crate) priority: u8,
    pub(crate) cause: Cause,
    pub(crate) section: u16,
    pub(crate) started: bool,
}

impl Activation {
    pub(crate) fn new(ob: Ob, priority: u8, cause: Cause) -> Self {
        Self { ob, priority, cause, section: 0, started: false }
    }
}

/// The timer of one OB.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Alarm {
    /// By the time of day if there is a `series`, and else by the monotonic clock.
    pub(crate) due: Option<u64>,
    pub(crate) sign: u16,
    pub(crate) series: Option<(u64, Repeat)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Schedule {
    /// One for each of the project's OBs, in its order.
    pub(crate) alarms: Vec<Alarm>,
    pub(crate) waiting: Vec<Activation>,
    /// The OBs under way; the last is the one that runs.
    pub(crate) stack: Vec<Activation>,
    pub(crate) cycle_event: EventId,
    pub(crate) cycle_start: u64,
    pub(crate) cycle_due: u64,
    pub(crate) last_cycle: u64,
    pub(crate) watch_start: u64,
    pub(crate) overrun: bool,
}

impl Schedule {
    pub(crate) fn new(project: &Project) -> Self {
        Self {
            alarms: vec![Alarm::default(); project.obs.len()],
            waiting: Vec::with_capacity(MAX_WAITING),
            stack: Vec::with_capacity(MAX_DEPTH),
            cycle_event: EventId::FIRST_CYCLE,
            cycle_start: 0,
            cycle_due: 0,
            last_cycle: 0,
            watch_start: 0,
            overrun: false,
        }
    }

    pub(crate) fn clear(&mut self) {
        self.alarms.fill(Alarm::default());
        self.waiting.clear();
        self.stack.clear();
        (self.cycle_event, self.last_cycle) = (EventId::FIRST_CYCLE, 0);
    }

    pub(crate) fn retrigger(&mut self, time: u64) {
        (self.watch_start, self.overrun) = (time, false);
    }

    pub(crate) fn has(&self, ob: Ob) -> bool {
        self.waiting.iter().chain(&self.stack).any(|activation| activation.ob == ob)
    }
}

impl System {
    /// Asks for an OB, with the S7 rules for one that is missing.
    pub(crate) fn request(&mut self, project: &Project, ob: Ob, cause: Cause) {
        if self.mode == Mode::Stop {
            return;
        }
        let Some(config) = project.obs.iter().find(|config| config.ob == ob) else {
            if ob.is_required() {
                self.stop(Cause::new(EventId::STOP_BY_ERROR, ob.0.into(), cause.id.0.into()));
            } else if !ob.is_error() {
                self.report(project, Ob::SEQUENCE_ERROR, Cause::new(EventId::OB_MISSING, ob.0.into(), 0));
            }
            return;
        };
        let limit = if ob.is_error() { MAX_WAITING - 1 } else { MAX_WAITING / 2 };
        if self.schedule.waiting.len() < limit + usize::from(ob == Ob::TIME_ERROR) {
            let in_startup = self.mode == Mode::Startup && ob.is_error();
            let priority = if in_startup { TOP_PRIORITY } else { config.priority };
            self.schedule.waiting.push(Activation::new(ob, priority, cause));
        } else if ob != Ob::TIME_ERROR {
            let overflow = Cause::new(EventId::OB_REQUESTS_OVERFLOW, ob.0.into(), 0);
            if self.schedule.waiting.iter().all(|waiting| waiting.cause != overflow) {
                self.report(project, Ob::TIME_ERROR, overflow);
            }
        }
    }

    /// Logs an error and asks for its OB.
    pub(crate) fn report(&mut self, project: &Project, ob: Ob, cause: Cause) {
        self.note(cause);
        self.request(project, ob, cause);
    }

    pub(super) fn enter_run(&mut self, project: &Project) {
        self.mode = Mode::Run;
        self.schedule.cycle_due = self.time;
        self.schedule.retrigger(self.time);
        self.arm_alarms(project);
    }

    /// Starts the configured cyclic and time-of-day interrupts that are not running yet.
    pub(crate) fn arm_alarms(&mut self, project: &Project) {
        for (slot, config) in project.obs.iter().enumerate() {
            if self.schedule.alarms[slot] != Alarm::default() {
                continue;
            }
            if !config.period.is_zero() {
                self.schedule.alarms[slot].due = Some(self.time.saturating_add(micros(config.period + config.phase)));
            } else if config.schedule.is_some() {
                self.schedule_by_clock(slot, config.schedule);
            }
        }
    }

    pub(crate) fn schedule_by_clock(&mut self, slot: usize, schedule: Option<(Duration, Repeat)>) {
        let series = schedule.map(|(first, repeat)| (micros(first), repeat));
        let due = series.and_then(|(first, repeat)| repeat.next(first, self.time_of_day()));
        self.schedule.alarms[slot] = Alarm { due, sign: 0, series };
    }

    pub(crate) fn set_time_of_day(&mut self, project: &Project, time_of_day: u64) {
        self.clock_offset =
            (i128::from(time_of_day) - i128::from(self.time)).clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        self.note(EventId::CLOCK_SET.into());
        for (slot, config) in project.obs.iter().enumerate() {
            let alarm = &mut self.schedule.alarms[slot];
            if let (Some(due), Some((first, repeat))) = (alarm.due, alarm.series)
                && due < time_of_day
            {
                alarm.due = repeat.next(first, time_of_day);
                self.report(project, Ob::TIME_ERROR, Cause::new(EventId::TIME_OF_DAY_SKIPPED, config.ob.0.into(), 0));
            }
        }
    }

    fn alarm_due(&self, alarm: &Alarm) -> Option<u64> {
        let due = alarm.due?;
        Some(if alarm.series.is_some() { due.saturating_add_signed(self.clock_offset.saturating_neg()) } else { due })
    }

    /// The waiting request that may start now, if any.
    fn next_waiting(&self, project: &Project, floor: u8) -> Option<usize> {
        let running = self.schedule.stack.last().map_or(0, |activation| activation.priority);
        let open = |waiting: &Activation| waiting.priority > floor || Some(waiting.ob) == project.special_ob;
        let candidates = self.schedule.waiting.iter().enumerate().rev();
        let (index, _) = candidates
            .filter(|(_, waiting)| waiting.priority > running && open(waiting))
            .max_by_key(|(_, waiting)| waiting.priority)?;
        Some(index)
    }

    /// When a step next has something to do, if classes up to `floor` may not start, nor a cycle before `cycle_from`.
    pub(crate) fn next_due(&self, project: &Project, floor: u8, cycle_from: u64) -> Option<u64> {
        if self.mode == Mode::Stop {
            return None;
        }
        if self.mode == Mode::Startup || !self.schedule.stack.is_empty() || self.next_waiting(project, floor).is_some()
        {
            return Some(0);
        }
        let alarms = project.obs.iter().zip(&self.schedule.alarms).filter(|(config, _)| config.priority > floor);
        alarms
            .filter_map(|(_, alarm)| self.alarm_due(alarm))
            .chain((floor == 0).then_some(self.schedule.cycle_due.max(cycle_from)))
            .min()
    }

    /// Puts the OB that runs in this step on top of the stack. Returns it, unless there is nothing to run.
    pub(super) fn choose(&mut self, project: &Project, plan: Plan) -> Option<Activation> {
        if self.mode == Mode::Run {
            self.watch_cycle(project, plan);
            self.ring_alarms(project, plan);
        }
        if let Some(index) = self.next_waiting(project, plan.floor) {
            let activation = self.schedule.waiting.remove(index);
            self.schedule.stack.push(activation);
        } else if self.mode == Mode::Run
            && self.schedule.stack.is_empty()
            && plan.floor == 0
            && self.time >= self.schedule.cycle_due
        {
            self.start_cycle(micros(project.min_cycle));
        }
        self.schedule.stack.last().copied()
    }

    fn start_cycle(&mut self, min_cycle: u64) {
        let (schedule, time) = (&mut self.schedule, self.time);
        let event = core::mem::replace(&mut schedule.cycle_event, EventId::CYCLE);
        if event != EventId::FIRST_CYCLE {
            schedule.last_cycle = time.saturating_sub(schedule.cycle_start);
        }
        schedule.cycle_start = time;
        // A late start keeps the beat, unless it is so late that the next cycle would follow at once.
        let on_beat = time - schedule.cycle_due < min_cycle / 2;
        schedule.cycle_due = if on_beat { schedule.cycle_due } else { time }.saturating_add(min_cycle);
        schedule.retrigger(time);
        schedule.stack.push(Activation::new(Ob::MAIN, 1, event.into()));
    }

    fn watch_cycle(&mut self, project: &Project, plan: Plan) {
        if plan.excused || plan.floor > 0 {
            self.schedule.retrigger(self.time);
        }
        let (elapsed, max) = (self.time.saturating_sub(self.schedule.watch_start), micros(project.max_cycle));
        let exceeded = Cause::new(EventId::CYCLE_TIME_EXCEEDED, 0, (elapsed / 1000) as u32);
        if elapsed > max && !core::mem::replace(&mut self.schedule.overrun, true) {
            self.report(project, Ob::TIME_ERROR, exceeded);
        }
        if elapsed > 2 * max {
            self.stop(Cause::new(EventId::STOP_BY_ERROR, Ob::TIME_ERROR.0.into(), exceeded.id.0.into()));
        }
    }

    fn ring_alarms(&mut self, project: &Project, plan: Plan) {
        for (slot, config) in project.obs.iter().enumerate() {
            let alarm = self.schedule.alarms[slot];
            let Some(due) = self.alarm_due(&alarm).filter(|due| *due <= self.time && config.priority > plan.floor)
            else {
                continue;
            };
            let (period, busy) = (micros(config.period), self.schedule.has(config.ob));
            // However many calls were missed, one is made up for.
            self.schedule.alarms[slot].due = match alarm.series {
                Some((first, repeat)) => repeat.next(first, self.time_of_day().saturating_add(1)),
                None if period == 0 => None,
                None if plan.excused => self.time.checked_add(period),
                None => self.time.checked_add(period - (self.time - due) % period),
            };
            if !busy {
                self.request(project, config.ob, Cause::new(EventId::INTERRUPT, alarm.sign, 0));
            } else if !plan.excused {
                self.report(project, Ob::TIME_ERROR, Cause::new(EventId::OB_STILL_RUNNING, config.ob.0.into(), 0));
            }
        }
    }
}
