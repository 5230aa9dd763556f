//! What the engine tells its caller about itself.

use super::link_up::has_bulk_room;
use super::{Coupling, Engine, Joining, Phase};
use crate::machine::Mode;
use crate::wire::{Flags, Message};
use crate::{Boot, Cause, Diagnostic, DropCounts, Epoch, EventId, Identity, OperatingState, Rack, Role, SystemState};
use alloc::collections::VecDeque;
use core::{fmt, time::Duration};

/// The most events that wait for the caller. Beyond that the oldest is dropped and counted.
const MAX_EVENTS: usize = 256;

/// Something that the caller may want to show or log.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Event {
    /// One of the three changed.
    State {
        /// This CPU's role.
        role: Role,
        /// This CPU's state.
        operating_state: OperatingState,
        /// The pair's state, as this CPU knows it.
        system_state: SystemState,
    },
    /// The diagnostic buffer has a new entry, from either CPU.
    ///
    /// At a link-up the partner's older entries come too. To log each once, keep those of this CPU's rack.
    Diagnostic(Diagnostic),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::State { role, operating_state, system_state } => {
                write!(f, "{role} in {operating_state}, system state {system_state}")
            }
            Self::Diagnostic(entry) => entry.fmt(f),
        }
    }
}

/// A CPU's view of itself and the pair.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Status {
    /// Which CPU this is.
    pub rack: Rack,
    /// Its role.
    pub role: Role,
    /// Its state.
    pub operating_state: OperatingState,
    /// The pair's state. A CPU that hears no master reports STOP.
    pub system_state: SystemState,
    /// The partner's state, unless it is silent.
    pub partner: Option<OperatingState>,
    /// The master's rack, if there is a master that this CPU is or hears.
    pub master: Option<Rack>,
    /// The epoch of the newest history that this CPU has held.
    pub epoch: Epoch,
    /// The number of steps and other records in that history.
    pub step: u64,
    /// Since 1970-01-01.
    pub time_of_day: Duration,
    /// Whether each sync link carries the partner's datagrams.
    pub links: [bool; 2],
    /// Whether the arbiter answers. `None` if there is none.
    pub arbiter: Option<bool>,
    /// Whether link-up is locked.
    pub link_up_locked: bool,
    /// Whether the update is locked.
    pub update_locked: bool,
    /// Whether redundancy is locked.
    pub redundancy_locked: bool,
    /// Whether the CPU is in STOP and will stay there until it is told otherwise.
    pub stopped: bool,
    /// Whether a panic has left its memory half-written. It can link up, but cannot start without a memory reset.
    pub memory_reset_requested: bool,
    /// Whether its last changeover was abandoned.
    pub changeover_failed: bool,
    /// The [version](crate::Project::version) of its program.
    pub program_version: u32,
    /// Its firmware, hardware and capacity.
    pub identity: Identity,
    /// How long the last update that this CPU completed as master held OB 1 back.
    pub update_pause: Duration,
    /// The datagrams dropped since power-on.
    pub dropped: DropCounts,
    /// The datagrams sent again since power-on.
    pub retransmissions: u64,
    /// The events dropped because the caller did not take them.
    pub lost_events: u64,
}

/// The replicated state of an I/O station.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct StationStatus {
    /// The CPU that serves it, or `None` if it has failed.
    pub active: Option<Rack>,
    /// Whether each rack reaches it. A CPU that is not in sync counts as not reaching it.
    pub channels: [bool; 2],
}

#[derive(Debug)]
pub(super) struct Journal {
    pub(super) internal_error_at: Option<Duration>,
    pub(super) stopped_by_error: bool,
    pub(super) role: Role,
    pub(super) operating_state: OperatingState,
    pub(super) system_state: SystemState,
    events: VecDeque<Event>,
    pub(super) update_pause: Duration,
    lost_events: u64,
    serial: u32,
}

impl Journal {
    pub(super) fn new(boot: Boot) -> Self {
        let (role, operating_state, system_state) = (Role::Standby, OperatingState::Stop, SystemState::Stop);
        let mut events = VecDeque::with_capacity(MAX_EVENTS);
        events.push_back(Event::State { role, operating_state, system_state });
        Self {
            internal_error_at: None,
            stopped_by_error: false,
            role,
            operating_state,
            system_state,
            events,
            update_pause: Duration::ZERO,
            lost_events: 0,
            serial: (boot.nonce as u32).rotate_left(16),
        }
    }

    fn push(&mut self, event: Event) {
        if self.events.len() == MAX_EVENTS {
            self.events.pop_front();
            self.lost_events += 1;
        }
        self.events.push_back(event);
    }
}

impl Engine {
    /// The next event. Up to 256 wait.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.journal.events.pop_front()
    }

    /// The state as of the last call that was given the time.
    pub fn status(&self) -> Status {
        let partner = self.partner_report();
        let follows = partner.is_some_and(|report| report.has(Flags::MASTER)).then_some(self.config.rack.other());
        Status {
            rack: self.config.rack,
            role: self.journal.role,
            operating_state: self.journal.operating_state,
            system_state: self.journal.system_state,
            partner: partner.map(|report| report.state),
            master: self.phase.is_master().then_some(self.config.rack).or(follows),
            epoch: self.epoch,
            step: self.machine.system.step,
            time_of_day: self.time_of_day(),
            links: [0, 1].map(|path| self.link_is_up(path)),
            arbiter: self.referee.arbitrated.then_some(self.referee.answers),
            link_up_locked: self.machine.system.link_up_locked,
            update_locked: self.machine.system.update_locked,
            redundancy_locked: if self.phase.has_history() {
                self.machine.system.redundancy_locked
            } else {
                partner.is_some_and(|master| master.has(Flags::HALT) && master.state == OperatingState::Run)
            },
            stopped: self.is_stopped(),
            memory_reset_requested: self.self_test.memory_inconsistent,
            changeover_failed: self.intent.changeover_failed,
            program_version: self.machine.project.version,
            identity: self.config.identity,
            update_pause: self.journal.update_pause,
            dropped: self.dropped,
            retransmissions: self.link.retransmissions,
            lost_events: self.journal.lost_events,
        }
    }

    /// The diagnostic buffer, newest entry first. The CPUs merge their buffers from link-up on.
    pub fn diagnostics(&self) -> impl DoubleEndedIterator<Item = &Diagnostic> + ExactSizeIterator {
        self.diagnostics.newest_first()
    }

    fn time_of_day(&self) -> Duration {
        Duration::from_micros(self.clock.program(self.now).saturating_add_signed(self.machine.system.clock_offset))
    }

    /// Adds an entry to the diagnostic buffer, such as a bus driver's.
    pub fn log(&mut self, cause: impl Into<Cause>) {
        self.journal.serial = self.journal.serial.wrapping_add(1);
        let entry = Diagnostic {
            cause: cause.into(),
            rack: self.config.rack,
            time_of_day: self.time_of_day(),
            serial: self.journal.serial,
        };
        self.diagnostics.push(entry);
        self.publish(entry);
    }

    fn publish(&mut self, entry: Diagnostic) {
        let (id, faults) = (entry.cause.id, &mut self.stations.module_faults);
        match id {
            EventId::MODULE_FAULT | EventId::MODULE_PULLED => *faults = faults.saturating_add(1),
            EventId::MODULE_OK | EventId::MODULE_PLUGGED => *faults = faults.saturating_sub(1),
            EventId::STOP_TO_STARTUP | EventId::MEMORY_RESET => self.journal.stopped_by_error = false,
            EventId::STOP_BY_ERROR => self.journal.stopped_by_error = true,
            _ => {}
        }
        // Bit 10 of an id marks an internal fault. The partner's old entries are no news.
        if id.0 & 0x0400 != 0 && id.0 < 0x7000 && (entry.rack == self.config.rack || self.phase == Phase::Standby) {
            self.journal.internal_error_at = Some(self.now);
        }
        self.journal.push(Event::Diagnostic(entry));
    }

    pub(super) fn merge_diagnostic(&mut self, entry: Diagnostic) {
        if self.diagnostics.merge(entry) {
            self.publish(entry);
        }
    }

    pub(super) fn can_share_diagnostics(&self) -> bool {
        let accepted = !matches!(
            self.phase,
            Phase::Master(Coupling::Greeting) | Phase::Joining(Joining::Opening | Joining::Asked)
        );
        self.diagnostics.has_unshared() && accepted && has_bulk_room(&self.link, self.config.link_buffer)
    }

    pub(super) fn share_diagnostics(&mut self) {
        for _ in 0..32 {
            let Some(entry) = self.can_share_diagnostics().then(|| self.diagnostics.take_unshared()).flatten() else {
                return;
            };
            self.link.tx.push(&Message::Diagnostic(entry));
        }
    }

    fn states(&self) -> (OperatingState, SystemState) {
        use {OperatingState as Cpu, SystemState as Pair};
        let mode = self.machine.system.mode;
        let heard =
            || match self.partner_report().filter(|report| report.has(Flags::MASTER)).map(|report| report.system) {
                Some(Pair::LinkUp | Pair::Update | Pair::Redundant) => Pair::Solo,
                heard => heard.unwrap_or(Pair::Stop),
            };
        match self.phase {
            Phase::Apart => (Cpu::Stop, heard()),
            Phase::ErrorSearch { .. } => (Cpu::ErrorSearch, heard()),
            Phase::Defective => (Cpu::Defective, heard()),
            Phase::Joining(Joining::Opening | Joining::Asked | Joining::Copying) => (Cpu::LinkUp, Pair::LinkUp),
            Phase::Joining(_) => (Cpu::Update, Pair::Update),
            Phase::Master(_) if mode == Mode::Stop => (Cpu::Stop, Pair::Stop),
            _ if self.referee.overdue || self.lead.held => (Cpu::Hold, Pair::Hold),
            Phase::Master(_) if mode == Mode::Startup => (Cpu::Startup, Pair::Startup),
            Phase::Master(Coupling::Solo | Coupling::Greeting) => (Cpu::Run, Pair::Solo),
            Phase::Master(Coupling::Copying | Coupling::Waiting) => (Cpu::Run, Pair::LinkUp),
            Phase::Master(Coupling::Pausing(_) | Coupling::CatchingUp | Coupling::Sealing(_)) => {
                (Cpu::Run, Pair::Update)
            }
            Phase::Master(Coupling::Trial { .. }) => (Cpu::Run, Pair::Update),
            Phase::Standby if self.follow.retiring => (Cpu::Run, Pair::Update),
            Phase::Master(Coupling::Redundant) | Phase::Standby => (Cpu::Run, Pair::Redundant),
        }
    }

    /// Makes an event of any change of state.
    pub(super) fn announce(&mut self) {
        let role = if self.phase.is_master() { Role::Master } else { Role::Standby };
        let ((operating_state, system_state), journal) = (self.states(), &mut self.journal);
        if (role, operating_state, system_state) != (journal.role, journal.operating_state, journal.system_state) {
            debug_assert_eq!(journal.operating_state.transition(operating_state), Ok(operating_state));
            (journal.role, journal.operating_state, journal.system_state) = (role, operating_state, system_state);
            journal.push(Event::State { role, operating_state, system_state });
            self.link.report_due = true;
        }
    }
}
