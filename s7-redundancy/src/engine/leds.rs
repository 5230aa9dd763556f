//! The front panel.

use super::{Engine, Phase};
use crate::machine::Mode;
use crate::{OperatingState, Rack, Redundancy, SystemState};
use core::time::Duration;

/// How long INTF stays lit after an internal error that did not stop the CPU.
const INTF_AFTERGLOW: Duration = Duration::from_secs(1);

/// What one LED shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Led {
    /// Off.
    Dark,
    /// On.
    Lit,
    /// Flashing at 0.5 Hz.
    Slow,
    /// Flashing at 2 Hz.
    Fast,
}

impl Led {
    /// Whether the lamp is on at this time of any clock.
    pub fn is_on_at(self, time: Duration) -> bool {
        match self {
            Self::Dark => false,
            Self::Lit => true,
            Self::Slow => time.as_secs().is_multiple_of(2),
            Self::Fast => time.subsec_millis() % 500 < 250,
        }
    }
}

impl From<bool> for Led {
    fn from(lit: bool) -> Self {
        if lit { Self::Lit } else { Self::Dark }
    }
}

/// The LEDs of a CPU 410. A defective CPU flashes all of them at 2 Hz.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Leds {
    /// RUN: lit in RUN, fast in STARTUP, slow in HOLD and ERROR-SEARCH.
    pub run: Led,
    /// STOP: lit in STOP, STARTUP and HOLD, slow in ERROR-SEARCH and when a memory reset is requested.
    pub stop: Led,
    /// REDF: slow in link-up, fast in update, lit without a standby or when a switched station lacks a channel.
    pub redundancy_fault: Led,
    /// MSTR.
    pub master: Led,
    /// RACK0 and RACK1.
    pub rack: [Led; 2],
    /// IFM1F and IFM2F: lit when that sync link is lost and the other is not.
    pub link_fault: [Led; 2],
    /// INTF: lit for a second after a programming, time or memory error, and while one keeps the CPU in STOP.
    pub internal_fault: Led,
    /// EXTF: lit while a station has failed or a module is faulty or pulled.
    pub external_fault: Led,
    /// BUSF: fast when this CPU misses some of its stations, lit when it misses all.
    pub bus_fault: Led,
}

impl Engine {
    /// How many stations this CPU reaches, and how many it is wired to.
    pub(super) fn own_channels(&self) -> (usize, usize) {
        let stations = &self.machine.project.stations;
        let reached = (0..stations.len()).filter(|number| self.stations.own_channel(*number)).count();
        (reached, stations.iter().filter(|station| station.is_wired_to(self.config.rack)).count())
    }

    /// The partner's front panel, while the pair is redundant and so in one state.
    pub fn partner_leds(&self) -> Option<Leds> {
        let (own, partner) = (self.leds(), self.config.rack.other());
        let stations = self.machine.project.stations.iter().zip(&self.machine.system.stations);
        let wired = stations.filter(|(station, _)| station.is_wired_to(partner));
        let bus_fault =
            bus_fault((wired.clone().filter(|(_, state)| state.channels[partner.index()]).count(), wired.count()));
        let leds =
            Leds { master: (!self.phase.is_master()).into(), rack: [own.rack[1], own.rack[0]], bus_fault, ..own };
        (self.journal.system_state == SystemState::Redundant).then_some(leds)
    }

    /// The front panel.
    pub fn leds(&self) -> Leds {
        use Led::*;
        let (run, stop) = match self.journal.operating_state {
            OperatingState::Defective => {
                let [run, stop, redundancy_fault, master, internal_fault, external_fault, bus_fault] = [Fast; 7];
                return Leds {
                    run,
                    stop,
                    redundancy_fault,
                    master,
                    rack: [Fast; 2],
                    link_fault: [Fast; 2],
                    internal_fault,
                    external_fault,
                    bus_fault,
                };
            }
            OperatingState::Run => (Lit, Dark),
            OperatingState::Startup | OperatingState::LinkUp | OperatingState::Update => (Fast, Lit),
            OperatingState::Hold => (Slow, Lit),
            OperatingState::ErrorSearch => (Slow, Slow),
            OperatingState::Stop => (Dark, if self.self_test.memory_inconsistent { Slow } else { Lit }),
        };
        let stations = || {
            self.machine.project.stations.iter().zip(&self.machine.system.stations).filter(|_| self.phase.has_history())
        };
        let redundancy_fault = match self.journal.system_state {
            _ if self.config.redundancy == Redundancy::StandAlone => Dark,
            SystemState::LinkUp => Slow,
            SystemState::Update => Fast,
            SystemState::Redundant => {
                stations().any(|(station, state)| station.only.is_none() && state.channels != [true; 2]).into()
            }
            _ => Lit,
        };
        let stopped = self.machine.system.mode == Mode::Stop || self.phase == Phase::Apart;
        let station_failed = stations().any(|(station, state)| state.active.is_none() && !station.is_empty());
        Leds {
            run,
            stop,
            redundancy_fault,
            master: self.phase.is_master().into(),
            rack: Rack::BOTH.map(|rack| (rack == self.config.rack).into()),
            link_fault: self.partner.paths.map(|path| path.lost.into()),
            internal_fault: self
                .journal
                .internal_error_at
                .is_some_and(|at| (stopped && self.journal.stopped_by_error) || self.now < at + INTF_AFTERGLOW)
                .into(),
            external_fault: (station_failed || self.stations.module_faults > 0).into(),
            bus_fault: bus_fault(self.own_channels()),
        }
    }
}

fn bus_fault((reached, wired): (usize, usize)) -> Led {
    match reached {
        _ if reached == wired => Led::Dark,
        0 => Led::Lit,
        _ => Led::Fast,
    }
}
