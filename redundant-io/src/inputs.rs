//! RED_IN.

use crate::discrepancy::{Finding, Reading};
use crate::plan::{Set, check_image};
use crate::state::{Phase, State, Tick, get_value, set_value};
use crate::{Cause, Event, EventId, ModuleKind, OnLoss, RedundantIo, RequestError, agreement};
use core::time::Duration;

impl RedundantIo {
    /// Judges the inputs of one partition, and writes each valid value to the lowest address of its set.
    ///
    /// Call it once each time the image has been read, before the program. The value replaces that module's own
    /// reading. It also carries out the depassivations
    /// that are due in the partition.
    ///
    /// # Errors
    /// If the image or the state is short, the state is not initialised or the partition is empty. Nothing changes then.
    #[doc(alias = "RED_IN", alias = "FB450")]
    pub fn read_inputs(
        &self,
        state: &mut [u8],
        now: Duration,
        partition: u8,
        image: &mut [u8],
    ) -> Result<(), RequestError> {
        check_image(image, self.config.input_len)?;
        let (mut state, mut lanes) = (self.open(state)?, &self.partition(partition)?.inputs[..]);
        while let Some(first) = lanes.first() {
            let settled = agreement::settle(lanes, state.bytes, image);
            if settled == 0 {
                state.examine(&self.sets[usize::from(first.set)], Tick::of(now), image);
            }
            lanes = &lanes[settled.max(1)..];
        }
        Ok(())
    }
}

impl State<&mut [u8]> {
    /// The slow path. It passivates first and takes the values afterwards, for one channel's finding may cost
    /// another a side.
    #[cold]
    fn examine(&mut self, set: &Set, now: Tick, image: &mut [u8]) {
        self.depassivate_if_due(set, now);
        for number in (0..set.channels).filter(|_| set.kind == ModuleKind::AnalogInput) {
            for (side, value) in self.reading(set, number, image).sides() {
                if value == i16::MAX || value == i16::MIN {
                    self.passivate_for(set, number, side, EventId::ANALOG_INPUT_FAULT, Cause::OutOfRange);
                }
            }
        }
        (0..set.channels).for_each(|number| self.judge(set, number, now, image));
        let mut attention = self.faults(set).to_depassivate != 0;
        for number in 0..set.channels {
            let value = self.take_value(set, number, image);
            set_value(set.kind, &mut image[set.target..], number, value);
            let channel = self.channel(set, number);
            attention |= channel.passivated != 0 || channel.phase != Phase::Agreeing || !channel.has_value;
        }
        self.set_attention(set, attention);
    }

    fn judge(&mut self, set: &Set, number: usize, now: Tick, image: &[u8]) {
        let located = match set.kind {
            ModuleKind::AnalogInput => EventId::ANALOG_DISCREPANCY,
            _ => EventId::DIGITAL_DISCREPANCY_LOCATED,
        };
        while let outvoted @ 1.. = self.channel(set, number).outvoted
            && let Some(side) = self.reading(set, number, image).repeat_offender(set, outvoted)
        {
            self.passivate_for(set, number, side, located, Cause::Discrepancy);
        }
        let mut channel = self.channel(set, number);
        channel.outvoted &= channel.passivated;
        let finding = self.reading(set, number, image).analyse(set, &mut channel, now);
        self.set_channel(set, number, channel);
        match finding {
            Some(Finding::Bad(side)) => self.passivate_for(set, number, side, located, Cause::Discrepancy),
            Some(Finding::Unlocated(id)) => {
                let (channel, cause) = (Some(number as u16), Some(Cause::Discrepancy));
                self.push_event(Event { id, set: set.number.into(), channel, side: None, cause });
            }
            None => {}
        }
    }

    fn reading(&self, set: &Set, number: usize, image: &[u8]) -> Reading {
        let passivated = self.channel(set, number).passivated;
        let active = set.config.modules.iter().enumerate().filter(|(side, _)| passivated >> side & 1 == 0);
        Reading::of(active.map(|(side, module)| (side, get_value(set.kind, &image[module.address..], number))))
    }

    fn take_value(&mut self, set: &Set, number: usize, image: &[u8]) -> i16 {
        let (mut channel, reading, last) =
            (self.channel(set, number), self.reading(set, number, image), self.last_value(set, number));
        if let Some(value) = reading.valid_value(set) {
            set_value(set.kind, self.last_values(set), number, value);
            channel.has_value = true;
            self.set_channel(set, number, channel);
            return value;
        }
        match set.config.on_loss {
            _ if channel.passivated != set.all_sides() => reading.stand_in(set, &channel, last),
            OnLoss::Hold => last,
            OnLoss::Substitute(value) => value,
        }
    }
}
