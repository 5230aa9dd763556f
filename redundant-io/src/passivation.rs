//! Taking a side out of service, and back in.

use crate::plan::Set;
use crate::state::{Channel, Phase, State, Tick};
use crate::{Cause, Event, EventId, Scope};
use core::ops::Range;

pub(crate) fn group_of(set: &Set, channel: usize) -> Range<usize> {
    let size = usize::from(set.config.channel_group);
    channel / size * size..set.channels.min((channel / size + 1) * size)
}

impl State<&mut [u8]> {
    /// Passivates what the set's scope says, for a finding on one channel.
    pub(crate) fn passivate_for(&mut self, set: &Set, channel: usize, side: usize, id: EventId, cause: Cause) {
        self.passivate(
            set,
            channel..channel + 1,
            side,
            Event { id, set: set.number.into(), channel: Some(channel as u16), side: Some(side), cause: Some(cause) },
        );
        let neighbours = match set.config.scope {
            Scope::Channel => 0..0,
            Scope::ChannelGroup => group_of(set, channel),
            Scope::Module => 0..set.channels,
        };
        for neighbour in neighbours {
            // A suspicion is no reason to take a channel's last side.
            if self.channel(set, neighbour).passivated | 1 << side != set.all_sides() {
                self.take_out(set, neighbour, side);
            }
        }
    }

    /// Passivates `channels` and, if that changes anything, reports `event`.
    pub(crate) fn passivate(&mut self, set: &Set, channels: Range<usize>, side: usize, event: Event) {
        let (mut changed, mut lost) = (false, false);
        for number in channels {
            let taken = self.take_out(set, number, side);
            changed |= taken;
            lost |= taken && self.channel(set, number).passivated == set.all_sides();
        }
        if changed {
            self.push_event(event);
        }
        if lost {
            self.push_event(Event { id: EventId::ALL_SIDES_PASSIVATED, ..event });
        }
    }

    fn take_out(&mut self, set: &Set, number: usize, side: usize) -> bool {
        let channel = self.channel(set, number);
        let in_service = channel.passivated >> side & 1 == 0;
        if in_service {
            // Whichever side goes, the vote that was under way is the last that three can hold.
            let outvoted = channel.outvoted | channel.suspect(set).map_or(0, |suspect| 1 << suspect);
            let passivated = channel.passivated | 1 << side;
            self.set_channel(set, number, Channel { passivated, outvoted, phase: Phase::Agreeing, ..channel });
            self.set_attention(set, true);
        }
        in_service
    }

    /// A depassivation that is pending already takes these sides along, at the later of the two times.
    pub(crate) fn depassivate_at(&mut self, set: &Set, sides: u8, due: Tick) {
        let mut faults = self.faults(set);
        if faults.to_depassivate == 0 || due.has_reached(faults.depassivate_at) {
            faults.depassivate_at = due;
        }
        faults.to_depassivate |= sides;
        self.set_faults(set, faults);
        self.set_attention(set, true);
    }

    pub(crate) fn depassivate_if_due(&mut self, set: &Set, now: Tick) {
        let mut faults = self.faults(set);
        if faults.to_depassivate == 0 || !now.has_reached(faults.depassivate_at) {
            return;
        }
        let sound = (0..3).filter(|side| faults.outstanding[*side] == 0).fold(0, |sides, side| sides | 1 << side);
        let sides = core::mem::take(&mut faults.to_depassivate) & sound;
        self.set_faults(set, faults);
        let mut returned = 0;
        for first in (0..set.channels).step_by(set.config.channel_group.into()) {
            let diagnosed = group_of(set, first).fold(0, |sides, number| sides | self.channel(set, number).diagnosed);
            for number in group_of(set, first) {
                let channel = self.channel(set, number);
                let passivated = channel.passivated & !(sides & !diagnosed);
                if passivated != channel.passivated {
                    self.set_channel(set, number, Channel { passivated, phase: Phase::Agreeing, ..channel });
                    returned |= channel.passivated & !passivated;
                }
            }
        }
        for side in (0..3).filter(|side| returned >> side & 1 == 1) {
            let (id, set) = (EventId::DEPASSIVATED, set.number.into());
            self.push_event(Event { id, set, channel: None, side: Some(side), cause: None });
        }
    }
}
