//! RED_DIAG and RED_DEPA.

use crate::passivation::group_of;
use crate::plan::Set;
use crate::state::{State, Tick};
use crate::{Cause, Event, EventId, RedundantIo, RequestError};
use core::time::Duration;

/// Which process image an address is in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Direction {
    /// The inputs.
    Input,
    /// The outputs.
    Output,
}

/// What is wrong with a module.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum ModuleFault {
    /// A diagnostic interrupt for this channel (OB 82). It passivates the channel's group.
    Channel(u16),
    /// A diagnostic interrupt for the whole module (OB 82).
    Diagnostic,
    /// The module was pulled (OB 83).
    Pulled,
    /// It cannot be accessed (OB 85, OB 122).
    AccessError,
}

/// A fault that the bus or the controller reports.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Diagnosis {
    /// A fault of one module. [`Diagnosis::module`] makes it.
    #[non_exhaustive]
    Module {
        /// The image that the module is in.
        direction: Direction,
        /// Any of its bytes.
        address: usize,
        /// What is wrong.
        fault: ModuleFault,
    },
    /// The failure of the station with this number (OB 86).
    Station(u16),
}

impl Diagnosis {
    /// A fault of the module that has the byte at `address`.
    pub fn module(direction: Direction, address: usize, fault: ModuleFault) -> Self {
        Self::Module { direction, address, fault }
    }
}

/// A reason to try passivated channels again. A restart, by [`RedundantIo::init`], is one too.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Depassivation {
    /// The CPUs have become redundant. It acts in the next cycle.
    CpusRedundant,
    /// The configuration was changed in RUN. It acts in the next cycle.
    Reconfigured,
    /// An operator or the program asks. It acts after [`Config::request_delay`](crate::Config::request_delay).
    RequestAll,
    /// The same for the sets of one partition.
    RequestPartition(u8),
    /// The same for the set with this number.
    RequestSet(usize),
}

impl RedundantIo {
    /// Passivates what a fault concerns, until [`fault_gone`](Self::fault_gone). Returns whether it concerns a set.
    ///
    /// # Errors
    /// If the state is short or not initialised, or the module has no such channel.
    #[doc(alias = "RED_DIAG", alias = "FB452")]
    pub fn fault_came(&self, state: &mut [u8], diagnosis: Diagnosis) -> Result<bool, RequestError> {
        self.for_each_concerned(state, diagnosis, |state, set, side, channel, cause| {
            state.note_fault(set, side, channel, cause, true);
            let event = Event {
                id: EventId::fault_of(set.kind),
                set: set.number.into(),
                channel,
                side: Some(side),
                cause: Some(cause),
            };
            state.passivate(set, channel.map_or(0..set.channels, |channel| group_of(set, channel.into())), side, event);
        })
    }

    /// Takes the end of a fault. Its modules are depassivated after
    /// [`Config::repair_delay`](crate::Config::repair_delay), as far as they have no other. Returns whether it
    /// concerns a set.
    ///
    /// # Errors
    /// As [`fault_came`](Self::fault_came).
    pub fn fault_gone(&self, state: &mut [u8], now: Duration, diagnosis: Diagnosis) -> Result<bool, RequestError> {
        self.for_each_concerned(state, diagnosis, |state, set, side, channel, cause| {
            if state.note_fault(set, side, channel, cause, false) {
                state.depassivate_at(set, 1 << side, Tick::of(now).after(self.config.repair_delay));
            }
        })
    }

    /// Takes passivated channels back into service, except those whose fault has not gone.
    ///
    /// A side that was outvoted in a triple is passivated again at once unless it agrees with a side in service. A pair
    /// starts its analysis afresh, as on an S7-400H, so ask only after the repair.
    ///
    /// # Errors
    /// If the state is short or not initialised, or there is no such partition or set.
    #[doc(alias = "RED_DEPA", alias = "FC451")]
    pub fn depassivate(&self, state: &mut [u8], now: Duration, reason: Depassivation) -> Result<(), RequestError> {
        let mut state = self.open(state)?;
        let (sets, partition) = match reason {
            Depassivation::RequestSet(set) => (core::slice::from_ref(self.planned(set)?), None),
            Depassivation::RequestPartition(partition) => (&self.sets[..], Some(self.partition(partition)?.number)),
            _ => (&self.sets[..], None),
        };
        let at_once = matches!(reason, Depassivation::CpusRedundant | Depassivation::Reconfigured);
        let delay = if at_once { Duration::ZERO } else { self.config.request_delay };
        for set in sets.iter().filter(|set| partition.is_none_or(|only| only == set.config.partition)) {
            // Asking again must not put a pending depassivation off, for a program may ask in every cycle.
            let pending = state.faults(set).to_depassivate == set.all_sides();
            if !pending
                && state.needs_attention(set)
                && (0..set.channels).any(|number| state.channel(set, number).passivated != 0)
            {
                state.depassivate_at(set, set.all_sides(), Tick::of(now).after(delay));
            }
        }
        Ok(())
    }

    /// The set and side of the module that has the byte at `address`.
    pub fn locate(&self, direction: Direction, address: usize) -> Option<(usize, usize)> {
        let key = (direction == Direction::Input, address);
        let before = self.modules.partition_point(|(input, start, ..)| (*input, *start) <= key).checked_sub(1)?;
        let (input, start, set, side) = self.modules[before];
        (input == key.0 && address < start + self.sets[usize::from(set)].len).then_some((set.into(), side))
    }

    fn for_each_concerned(
        &self,
        state: &mut [u8],
        diagnosis: Diagnosis,
        mut act: impl FnMut(&mut State<&mut [u8]>, &Set, usize, Option<u16>, Cause),
    ) -> Result<bool, RequestError> {
        let (mut state, mut concerned) = (self.open(state)?, false);
        match diagnosis {
            Diagnosis::Module { direction, address, fault } => {
                let Some((set, side)) = self.locate(direction, address) else { return Ok(false) };
                let (channel, cause) = match fault {
                    ModuleFault::Channel(channel) if usize::from(channel) >= self.sets[set].channels => {
                        return Err(RequestError::NoSuchChannel(channel));
                    }
                    ModuleFault::Channel(channel) => (Some(channel), Cause::Diagnostic),
                    ModuleFault::Diagnostic => (None, Cause::Diagnostic),
                    ModuleFault::Pulled => (None, Cause::Pulled),
                    ModuleFault::AccessError => (None, Cause::AccessError),
                };
                act(&mut state, &self.sets[set], side, channel, cause);
                concerned = true;
            }
            Diagnosis::Station(station) => {
                for set in &self.sets {
                    for (side, _) in
                        set.config.modules.iter().enumerate().filter(|(_, module)| module.station == station)
                    {
                        act(&mut state, set, side, None, Cause::StationFailure);
                        concerned = true;
                    }
                }
            }
        }
        Ok(concerned)
    }
}

impl State<&mut [u8]> {
    /// Returns whether that is news.
    fn note_fault(&mut self, set: &Set, side: usize, channel: Option<u16>, cause: Cause, present: bool) -> bool {
        let change = |bits: &mut u8, bit: u8| {
            core::mem::replace(bits, if present { *bits | bit } else { *bits & !bit }) != *bits
        };
        let Some(number) = channel.map(usize::from) else {
            let mut faults = self.faults(set);
            let news = change(&mut faults.outstanding[side], 1 << cause as u8);
            // A module that is plugged, or whose station returns, starts afresh and reports what is still wrong.
            if news && !present && matches!(cause, Cause::Pulled | Cause::StationFailure) {
                faults.outstanding[side] &= !(1 << Cause::Diagnostic as u8);
                (0..set.channels as u16)
                    .for_each(|channel| _ = self.note_fault(set, side, Some(channel), cause, false));
            }
            self.set_faults(set, faults);
            return news;
        };
        let mut channel = self.channel(set, number);
        let news = change(&mut channel.diagnosed, 1 << side);
        self.set_channel(set, number, channel);
        news
    }
}
