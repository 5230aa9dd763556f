//! The promises, checked from outside the engines.

use super::network::Frame;
use super::probe::{self, Genealogy};
use crate::{Engine, Event, EventId, Fence, OperatingState, Rack, Role, SystemState};
use std::{format, string::String, time::Duration};

/// What the pair promises.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Promise {
    /// Two CPUs never hold the right to drive at once.
    OneMaster,
    /// A released output or an acknowledged write stays part of the history.
    NothingLost,
    /// Under one fault at a time the program does not restart, and its clock runs on.
    Bumpless,
    /// A history begins only with a logged restart.
    NoStaleTakeover,
    /// When faults end, the pair becomes redundant again.
    SelfHealing,
    /// A difference between the CPUs is reported, and none is reported without cause.
    DivergenceCaught,
    /// Under one fault at a time the outputs pause no longer than the link timeout plus the arbitration deadline.
    Bounded,
    /// States change only as the state diagrams allow.
    LegalTransitions,
}

/// A broken promise.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("at {at:.6?}, {promise:?}: {detail}")]
#[non_exhaustive]
pub struct Violation {
    /// The virtual time.
    pub at: Duration,
    /// The promise.
    pub promise: Promise,
    /// What was seen.
    pub detail: String,
}

pub(super) type Finding = Result<(), (Promise, String)>;

fn ensure(holds: bool, promise: Promise, detail: impl FnOnce() -> String) -> Finding {
    if holds { Ok(()) } else { Err((promise, detail())) }
}

/// What one station has accepted.
#[derive(Debug, Clone, Default)]
pub(super) struct StationLog {
    pub(super) fence: Fence,
    cycle: u64,
    pub(super) driver: Option<Rack>,
    epoch: crate::Epoch,
    /// When it last got outputs of the program.
    pub(super) fed_at: Option<Duration>,
    /// Whether each rack's channel is cut.
    pub(super) cut: [bool; 2],
    /// Whether it has two channels, so that one fault must not starve it.
    pub(super) switched: bool,
}

impl StationLog {
    pub(super) fn new(switched: bool) -> Self {
        Self { switched, ..Self::default() }
    }
}

#[derive(Debug, Default)]
pub(super) struct Checker {
    /// While set, faults come one at a time, and the outputs may pause for no longer than this.
    pub(super) max_gap: Option<Duration>,
    /// Whether a takeover may go back to an older state.
    pub(super) lossy_takeover: bool,
    pub(super) divergence_injected: bool,
    pub(super) divergences: u64,
    pub(super) takeovers: u64,
    pub(super) restarts: u64,
    pub(super) longest_gap: Duration,
    states: [Option<(Role, OperatingState, SystemState)>; 2],
    /// The restarts that were logged and have not reached the plant yet.
    logged_restarts: u64,
    /// For each rack's client, the last acknowledged value and the history that it was written into.
    acknowledged: [Option<(u64, u64)>; 2],
}

fn root_in(engine: &Engine, genealogy: &Genealogy) -> Option<u64> {
    genealogy.cycle(engine.memory().get(probe::CYCLE).ok()?).map(|cycle| cycle.root)
}

impl Checker {
    pub(super) fn power_on(&mut self, rack: Rack) {
        self.states[rack.index()] = None;
    }

    pub(super) fn see_event(&mut self, rack: Rack, event: &Event) -> Finding {
        match *event {
            Event::State { role, operating_state, system_state } => {
                let now = (role, operating_state, system_state);
                let Some((old_role, cpu, pair)) = self.states[rack.index()].replace(now) else { return Ok(()) };
                // Only a master sees every state of the pair.
                let pair_legal =
                    old_role != Role::Master || role != Role::Master || pair.transition(system_state).is_ok();
                let legal = pair_legal && cpu.transition(operating_state).is_ok();
                ensure(legal, Promise::LegalTransitions, || {
                    format!("{rack} went from {cpu}, {pair} to {operating_state}, {system_state}")
                })
            }
            Event::Diagnostic(entry) if entry.rack == rack => match entry.cause.id {
                EventId::STOP_TO_STARTUP => {
                    self.logged_restarts += 1;
                    Ok(())
                }
                EventId::OUTPUTS_DIFFER
                | EventId::MEMORY_DIFFERS
                | EventId::MARKERS_DIFFER
                | EventId::SYSTEM_DATA_DIFFERS
                | EventId::SYNC_ERROR
                | EventId::ONE_SIDED_ERROR => {
                    self.divergences += 1;
                    ensure(self.divergence_injected, Promise::DivergenceCaught, || {
                        format!("the CPUs differ by themselves, so the program is not deterministic: {entry}")
                    })
                }
                _ => Ok(()),
            },
            Event::Diagnostic(_) => Ok(()),
        }
    }

    pub(super) fn see_acknowledgement(&mut self, rack: Rack, value: u64, engine: &Engine, genealogy: &Genealogy) {
        self.acknowledged[rack.index()] = root_in(engine, genealogy).map(|root| (value, root));
    }

    /// Takes the CPUs that are masters with the right to drive.
    pub(super) fn see_masters<'a>(
        &self,
        mut masters: impl Iterator<Item = &'a Engine>,
        genealogy: &Genealogy,
    ) -> Finding {
        let Some(master) = masters.next() else { return Ok(()) };
        ensure(masters.next().is_none(), Promise::OneMaster, || "both CPUs drive the outputs".into())?;
        for (acknowledged, mailbox) in self.acknowledged.iter().zip(probe::MAILBOXES) {
            if let Some((value, _)) = acknowledged.filter(|(_, root)| Some(*root) == root_in(master, genealogy)) {
                let held = master.memory().get(mailbox).unwrap_or(0);
                ensure(held >= value, Promise::NothingLost, || {
                    format!("write {value} was acknowledged, but the master holds {held}")
                })?;
            }
        }
        Ok(())
    }

    /// Takes a frame that a station has accepted. Only the `first` station counts for the statistics.
    pub(super) fn see_outputs(
        &mut self,
        now: Duration,
        log: &mut StationLog,
        first: bool,
        frame: &Frame,
        genealogy: &Genealogy,
    ) -> Finding {
        let new_epoch = core::mem::replace(&mut log.epoch, frame.epoch) != frame.epoch;
        let other_driver = log.driver.replace(frame.rack).is_some_and(|driver| driver != frame.rack);
        if frame.substitute {
            log.fed_at = None;
            return Ok(());
        }
        let number = probe::cycle_of(&frame.image);
        let before = core::mem::replace(&mut log.cycle, number);
        let cycle =
            genealogy.cycle(number).ok_or_else(|| (Promise::NothingLost, format!("no master ran cycle {number}")))?;
        let previous = genealogy.cycle(before).filter(|previous| previous.root == cycle.root);
        if let Some(previous) = previous {
            let continues = genealogy.descends(number, before) || (self.lossy_takeover && new_epoch);
            ensure(continues, Promise::NothingLost, || {
                format!("cycle {before} was released, but cycle {number} of {} does not follow from it", frame.rack)
            })?;
            self.check_clock(previous, cycle)?;
            self.takeovers += u64::from(first && other_driver);
        } else if first {
            ensure(self.logged_restarts > 0, Promise::NoStaleTakeover, || {
                format!("{} began a history without a logged restart", frame.rack)
            })?;
            ensure(before == 0 || self.max_gap.is_none(), Promise::Bumpless, || {
                format!("{} restarted the program", frame.rack)
            })?;
            self.logged_restarts -= 1;
            self.restarts += 1;
        }
        if let Some(fed_at) = log.fed_at.replace(now).filter(|_| first && self.max_gap.is_some()) {
            self.longest_gap = self.longest_gap.max(now - fed_at);
        }
        Ok(())
    }

    fn check_clock(&self, previous: probe::Cycle, cycle: probe::Cycle) -> Finding {
        let Some(max_gap) = self.max_gap.filter(|_| !self.lossy_takeover) else { return Ok(()) };
        let real = cycle.real_time.saturating_sub(previous.real_time);
        let program = cycle.program_time.checked_sub(previous.program_time);
        let runs_on = program.is_some_and(|program| program.abs_diff(real) <= real / 8 + max_gap / 3);
        ensure(runs_on, Promise::Bumpless, || format!("the program's clock moved by {program:?} in {real:?}"))
    }

    pub(super) fn check_gap(&self, now: Duration, log: &StationLog) -> Finding {
        let Some((max_gap, fed_at)) = self.max_gap.zip(log.fed_at).filter(|_| log.switched) else { return Ok(()) };
        ensure(now - fed_at <= max_gap, Promise::Bounded, || {
            format!("a station has had no outputs for more than {max_gap:?}")
        })
    }
}
