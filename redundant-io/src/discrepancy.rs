//! The discrepancy analysis of one channel.

use crate::plan::Set;
use crate::state::{Channel, NOBODY, Phase, Tick};
use crate::{Applied, DigitalReaction, EventId, ModuleKind, WhileDiscrepant};

/// The values of the sides that are in service, lowest first.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    sorted: [(i16, usize); 3],
    count: usize,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Finding {
    Unlocated(EventId),
    Bad(usize),
}

impl Reading {
    pub(crate) fn of(sides: impl Iterator<Item = (usize, i16)>) -> Self {
        let mut reading = Self { sorted: [(0, 0); 3], count: 0 };
        for (side, value) in sides {
            reading.sorted[reading.count] = (value, side);
            reading.count += 1;
        }
        reading.sorted[..reading.count].sort_unstable();
        reading
    }

    pub(crate) fn sides(self) -> impl Iterator<Item = (usize, i16)> + Clone {
        self.sorted.into_iter().take(self.count).map(|(value, side)| (side, value))
    }

    /// If the sides differ, the one to mark: the outvoted of three, the one of an analog pair that is not applied,
    /// or the one of a digital pair that is on.
    fn odd_side(&self, set: &Set) -> Option<usize> {
        let tolerance = set.tolerance;
        let (distance, side) = match self.sorted[..self.count] {
            [low, high] if set.kind == ModuleKind::AnalogInput && set.config.applied == Applied::Max => {
                (high.0.abs_diff(low.0), low.1)
            }
            [low, high] => (high.0.abs_diff(low.0), high.1),
            [low, median, high] if median.0.abs_diff(low.0).min(high.0.abs_diff(median.0)) > tolerance => {
                return Some(NOBODY);
            }
            [low, median, high] if median.0.abs_diff(low.0) > high.0.abs_diff(median.0) => {
                (median.0.abs_diff(low.0), low.1)
            }
            [_, median, high] => (high.0.abs_diff(median.0), high.1),
            _ => return None,
        };
        (distance > tolerance).then_some(side)
    }

    pub(crate) fn analyse(&self, set: &Set, channel: &mut Channel, now: Tick) -> Option<Finding> {
        let Some(odd) = self.odd_side(set) else {
            let located =
                core::mem::replace(&mut channel.phase, Phase::Agreeing) == Phase::Unlocated && self.count == 2;
            // The sides agree because one has changed. The other, which still reads what it did, is stuck.
            let stuck =
                self.sides().find(|(side, value)| (*side == channel.marked) == (*value != 0)).filter(|_| located);
            return stuck.map(|(side, _)| Finding::Bad(side));
        };
        let other_suspect = core::mem::replace(&mut channel.marked, odd) != odd && self.count == 3;
        let clock_went_back = channel.phase == Phase::Timing && !now.has_reached(channel.since);
        if channel.phase == Phase::Agreeing || other_suspect || clock_went_back {
            (channel.phase, channel.since) = (Phase::Timing, now);
        }
        if channel.phase != Phase::Timing || !now.has_reached(channel.since.after(set.config.discrepancy_time)) {
            return None;
        }
        if odd == NOBODY || (set.kind == ModuleKind::DigitalInput && self.count == 2) {
            channel.phase = Phase::Unlocated;
            return Some(Finding::Unlocated(if odd == NOBODY {
                EventId::NO_MAJORITY
            } else {
                EventId::DIGITAL_DISCREPANCY
            }));
        }
        Some(Finding::Bad(odd))
    }

    /// A side that was outvoted earlier, is in service, and agrees with none of those that were not. Left to the rule
    /// for pairs, it could displace the last good one.
    pub(crate) fn repeat_offender(&self, set: &Set, outvoted: u8) -> Option<usize> {
        let mut trusted = self.sides().filter(|(side, _)| outvoted >> side & 1 == 0).peekable();
        trusted.peek()?;
        let differs = |value: i16| trusted.clone().all(|(_, good)| good.abs_diff(value) > set.tolerance);
        self.sides().find(|(side, value)| outvoted >> side & 1 == 1 && differs(*value)).map(|(side, _)| side)
    }

    fn applied(&self, set: &Set) -> i16 {
        self.sorted[usize::from(set.config.applied == Applied::Max)].0
    }

    /// The value, unless no side is left or the two that are left differ.
    pub(crate) fn valid_value(&self, set: &Set) -> Option<i16> {
        match self.count {
            0 => None,
            2 => self.odd_side(set).is_none().then(|| self.applied(set)),
            count => Some(self.sorted[count / 2].0),
        }
    }

    /// What a pair reads while its sides differ.
    pub(crate) fn stand_in(&self, set: &Set, channel: &Channel, last: i16) -> i16 {
        match (set.kind, set.config.reaction) {
            (ModuleKind::AnalogInput, _)
                if set.config.while_discrepant == WhileDiscrepant::Applied || !channel.has_value =>
            {
                self.applied(set)
            }
            (ModuleKind::DigitalInput, DigitalReaction::And) if channel.phase == Phase::Unlocated => 0,
            (ModuleKind::DigitalInput, DigitalReaction::Or) if channel.phase == Phase::Unlocated => 1,
            _ => last,
        }
    }
}
