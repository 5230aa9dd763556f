//! RED_STATUS. Siemens publishes no layout for these words, so the bits are ours.

use crate::plan::Set;
use crate::state::{Phase, State};
use crate::{RedundantIo, RequestError};

bitflags::bitflags! {
    /// The state of one set. The layout is ours, not Siemens'.
    #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    #[doc(alias = "MODUL_STATUS_WORD")]
    pub struct SetStatus: u16 {
        /// Bit 0. Side 0 has a passivated channel.
        const SIDE_0_PASSIVATED = 1;
        /// Bit 1. Side 1 has a passivated channel.
        const SIDE_1_PASSIVATED = 1 << 1;
        /// Bit 2. Side 2 has a passivated channel.
        const SIDE_2_PASSIVATED = 1 << 2;
        /// Bit 4. All channels of side 0 are passivated.
        const SIDE_0_DOWN = 1 << 4;
        /// Bit 5. All channels of side 1 are passivated.
        const SIDE_1_DOWN = 1 << 5;
        /// Bit 6. All channels of side 2 are passivated.
        const SIDE_2_DOWN = 1 << 6;
        /// Bit 8. A discrepancy time runs.
        const DISCREPANCY = 1 << 8;
        /// Bit 9. A discrepancy time has run out, and the bad side is not known yet.
        const UNLOCATED = 1 << 9;
        /// Bit 10. A channel has no side left.
        const CHANNEL_LOST = 1 << 10;
        /// Bit 11. A depassivation waits for its time.
        const DEPASSIVATING = 1 << 11;
    }

    /// The state of all sets together. The layout is ours, not Siemens'.
    #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    #[doc(alias = "STATUS_CONTROL_W")]
    pub struct Summary: u16 {
        /// Bit 0. A channel is passivated.
        const PASSIVATED = 1;
        /// Bit 1. An event waits.
        const EVENTS = 1 << 1;
        /// As in [`SetStatus`].
        const DISCREPANCY = SetStatus::DISCREPANCY.bits();
        /// As in [`SetStatus`].
        const UNLOCATED = SetStatus::UNLOCATED.bits();
        /// As in [`SetStatus`].
        const CHANNEL_LOST = SetStatus::CHANNEL_LOST.bits();
        /// As in [`SetStatus`].
        const DEPASSIVATING = SetStatus::DEPASSIVATING.bits();
    }
}

/// How far a channel's value can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Quality {
    /// At least two sides back it.
    Redundant,
    /// One side is left, so nothing checks it.
    Single,
    /// No two sides agree, and the discrepancy time runs.
    Discrepant,
    /// They still differ, and the value is a digital pair's [reaction](crate::DigitalReaction) or a triple's median.
    Unlocated,
    /// No side is left. An input reads as [configured](crate::OnLoss).
    Lost,
    /// An input that has not been read yet.
    Unread,
}

/// The state of one channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct ChannelStatus {
    /// How far its value can be trusted.
    pub quality: Quality,
    /// In a triple, the side that is being outvoted while the discrepancy time runs.
    pub suspect: Option<usize>,
    /// For each side, whether it is passivated. A pair's third is `false`.
    pub passivated: [bool; 3],
}

/// The state of all redundant I/O.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Status {
    /// The status word.
    pub summary: Summary,
    /// The events that the full queue has dropped.
    pub lost_events: u64,
}

impl RedundantIo {
    /// The state of all sets together.
    ///
    /// # Errors
    /// If the state is short or not initialised.
    pub fn status(&self, state: &[u8]) -> Result<Status, RequestError> {
        let state = self.open(state)?;
        let all: SetStatus = self.sets.iter().map(|set| state.status(set)).collect();
        let mut summary = Summary::from_bits_truncate(all.bits() & 0xFF00);
        summary.set(Summary::PASSIVATED, all.bits() & 0xFF != 0);
        summary.set(Summary::EVENTS, state.has_events());
        Ok(Status { summary, lost_events: state.lost_events().into() })
    }

    /// The state of the set with this number.
    ///
    /// # Errors
    /// If the state is short or not initialised, or there is no such set.
    #[doc(alias = "RED_STATUS", alias = "FB453")]
    pub fn status_of_set(&self, state: &[u8], set: usize) -> Result<SetStatus, RequestError> {
        Ok(self.open(state)?.status(self.planned(set)?))
    }

    /// The state of one channel of a set.
    ///
    /// # Errors
    /// If the state is short or not initialised, or there is no such channel.
    pub fn status_of_channel(&self, state: &[u8], set: usize, channel: u16) -> Result<ChannelStatus, RequestError> {
        let set = self.planned(set)?;
        if usize::from(channel) >= set.channels {
            return Err(RequestError::NoSuchChannel(channel));
        }
        let channel = self.open(state)?.channel(set, channel.into());
        let suspect = channel.suspect(set);
        let quality = match ((set.all_sides() & !channel.passivated).count_ones(), channel.phase) {
            (0, _) => Quality::Lost,
            (_, Phase::Agreeing) if !channel.has_value && set.config.modules[0].is_input() => Quality::Unread,
            (1, _) => Quality::Single,
            (_, Phase::Timing) if suspect.is_none() => Quality::Discrepant,
            (_, Phase::Unlocated) => Quality::Unlocated,
            _ => Quality::Redundant,
        };
        Ok(ChannelStatus { quality, suspect, passivated: [0, 1, 2].map(|side| channel.passivated >> side & 1 == 1) })
    }
}

impl State<&[u8]> {
    fn status(&self, set: &Set) -> SetStatus {
        if !self.needs_attention(set) {
            return SetStatus::empty();
        }
        let (mut status, mut any, mut all) = (SetStatus::empty(), 0, set.all_sides());
        status.set(SetStatus::DEPASSIVATING, self.faults(set).to_depassivate != 0);
        for channel in (0..set.channels).map(|number| self.channel(set, number)) {
            (any, all) = (any | channel.passivated, all & channel.passivated);
            status |= match channel.phase {
                _ if channel.passivated == set.all_sides() => SetStatus::CHANNEL_LOST,
                Phase::Timing => SetStatus::DISCREPANCY,
                Phase::Unlocated => SetStatus::UNLOCATED,
                Phase::Agreeing => SetStatus::empty(),
            };
        }
        status | SetStatus::from_bits_truncate((any | all << 4).into())
    }
}
