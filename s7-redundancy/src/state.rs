//! Operating states of one CPU, system states of the pair, and the changes allowed between them.

use core::fmt;

/// Whether a CPU leads the pair. Every CPU that is not master is a standby, in sync or not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Role {
    /// Runs the program first and drives the outputs.
    Master,
    /// Follows the master, or waits to.
    Standby,
}

/// How the program starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Restart {
    /// Clears the process images, markers, timers, counters and non-retain blocks, then runs OB 100.
    Warm,
    /// Also puts every data block back to its start values, then runs OB 102.
    Cold,
}

/// What one CPU is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum OperatingState {
    /// The program does not run.
    Stop,
    /// The master runs OB 100 or OB 102.
    Startup,
    /// The program runs: live on a master, in replay on a standby that is in sync.
    Run,
    /// The program is paused and will go on where it was: for a test, or because the arbiter does not answer.
    Hold,
    /// The standby receives the master's memory.
    LinkUp,
    /// The standby receives the last changes and catches up.
    Update,
    /// The standby runs its whole self-test.
    ErrorSearch,
    /// The CPU has given up. Only a memory reset or a power cycle ends this.
    Defective,
}

/// What the pair is doing, as one word for the operating states of both CPUs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum SystemState {
    /// No CPU runs the program.
    Stop,
    /// The master starts up.
    Startup,
    /// The master runs with no standby.
    Solo,
    /// The master copies its memory to the standby.
    LinkUp,
    /// The master closes the copy.
    Update,
    /// Both CPUs run in lockstep.
    Redundant,
    /// The master is paused.
    Hold,
}

/// A change of state that the state diagram does not have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("there is no transition from {from} to {to}")]
#[non_exhaustive]
pub struct InvalidTransition<S> {
    /// The present state.
    pub from: S,
    /// The state that cannot follow it.
    pub to: S,
}

impl OperatingState {
    pub(crate) const ALL: [Self; 8] = [
        Self::Stop,
        Self::Startup,
        Self::Run,
        Self::Hold,
        Self::LinkUp,
        Self::Update,
        Self::ErrorSearch,
        Self::Defective,
    ];

    /// Returns `to` if it may follow this state.
    ///
    /// # Errors
    /// If it may not. RUN, for one, is reached only through STARTUP or UPDATE.
    pub fn transition(self, to: Self) -> Result<Self, InvalidTransition<Self>> {
        use OperatingState::*;
        let allowed = match (self, to) {
            (Defective, _) => matches!(to, Stop | Defective),
            (_, Stop | Defective | ErrorSearch) => true,
            (Stop, Startup | LinkUp) | (Startup | Update | Hold, Run) => true,
            (Startup | Run, Hold) | (Hold, Startup) | (LinkUp, Update) => true,
            _ => self == to,
        };
        if allowed { Ok(to) } else { Err(InvalidTransition { from: self, to }) }
    }
}

impl SystemState {
    pub(crate) const ALL: [Self; 7] =
        [Self::Stop, Self::Startup, Self::Solo, Self::LinkUp, Self::Update, Self::Redundant, Self::Hold];

    /// The state of a pair whose CPUs are in these states. `standby` is `None` if it is off or not synchronised.
    ///
    /// Returns `None` for combinations that no pair can be in.
    pub fn of(master: OperatingState, standby: Option<OperatingState>) -> Option<Self> {
        use OperatingState::*;
        let apart = matches!(standby, None | Some(Stop | ErrorSearch | Defective));
        match (master, standby) {
            (Stop, _) if apart => Some(Self::Stop),
            (Startup, _) if apart => Some(Self::Startup),
            (Run, _) if apart => Some(Self::Solo),
            (Hold, _) if apart => Some(Self::Hold),
            (Run, Some(Startup | LinkUp)) => Some(Self::LinkUp),
            (Run, Some(Update)) => Some(Self::Update),
            (Run, Some(Run)) => Some(Self::Redundant),
            _ => None,
        }
    }

    /// Returns `to` if it may follow this state.
    ///
    /// # Errors
    /// If it may not. Redundant, for one, is reached only through link-up and update.
    pub fn transition(self, to: Self) -> Result<Self, InvalidTransition<Self>> {
        use SystemState::*;
        let allowed = match (self, to) {
            (_, Stop) => true,
            (Stop, _) => to == Startup,
            (_, Solo | Hold) => true,
            (Solo, LinkUp) | (LinkUp, Update) | (Update, Redundant) => true,
            // A hold for want of the arbiter ends where it began if the partner answers first.
            (Hold, Startup | Update | Redundant) => true,
            _ => self == to,
        };
        if allowed { Ok(to) } else { Err(InvalidTransition { from: self, to }) }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Master => "master",
            Self::Standby => "standby",
        })
    }
}

impl fmt::Display for OperatingState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Stop => "STOP",
            Self::Startup => "STARTUP",
            Self::Run => "RUN",
            Self::Hold => "HOLD",
            Self::LinkUp => "LINK-UP",
            Self::Update => "UPDATE",
            Self::ErrorSearch => "ERROR-SEARCH",
            Self::Defective => "DEFECTIVE",
        })
    }
}

impl fmt::Display for SystemState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Stop => "stop",
            Self::Startup => "startup",
            Self::Solo => "solo",
            Self::LinkUp => "link-up",
            Self::Update => "update",
            Self::Redundant => "redundant",
            Self::Hold => "hold",
        })
    }
}
