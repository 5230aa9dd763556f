//! RED_OUT.

use crate::plan::{Set, check_image};
use crate::state::{State, Tick, get_value, set_value};
use crate::{ModuleKind, OutputRange, RedundantIo, RequestError};
use core::time::Duration;

const NOMINAL: i32 = 27_648;
/// Above this a module switches its output off.
const MAX_OVERRANGE: i16 = 32_511;

impl RedundantIo {
    /// Spreads the outputs of one partition, from the lowest address of each set, over its two modules.
    ///
    /// Call it once after the program. Digital outputs are copied. An analog current is split in halves; if one side
    /// is passivated the other drives all of it, and if both are, both get their halves again. The modules
    /// are wired in parallel through diodes, and must be able to drive less than 4 mA: 12 mA of a 4 to 20 mA output
    /// (13,824) becomes 6 mA (3,456) on each, and 4 mA becomes 2 mA (-3,456). A value above 32,511 switches both off.
    ///
    /// **The half replaces the program's value.** Write every analog output in every cycle, or call
    /// [`restore_outputs`](Self::restore_outputs) before the program.
    ///
    /// # Errors
    /// If the image or the state is short, the state is not initialised or the partition is empty. Nothing changes then.
    #[doc(alias = "RED_OUT", alias = "FB451")]
    pub fn write_outputs(
        &self,
        state: &mut [u8],
        now: Duration,
        partition: u8,
        image: &mut [u8],
    ) -> Result<(), RequestError> {
        self.for_each_output(state, partition, image, |state, set, image| {
            if state.needs_attention(set) {
                state.depassivate_if_due(set, Tick::of(now));
                let passivated = (0..set.channels).any(|number| state.channel(set, number).passivated != 0);
                state.set_attention(set, passivated || state.faults(set).to_depassivate != 0);
            }
            state.last_values(set).copy_from_slice(&image[set.target..set.target + set.len]);
            let ModuleKind::AnalogOutput(range) = set.kind else {
                return set
                    .config
                    .modules
                    .iter()
                    .for_each(|module| image.copy_within(set.target..set.target + set.len, module.address));
            };
            for number in 0..set.channels {
                let passivated = if state.needs_attention(set) { state.channel(set, number).passivated } else { 0 };
                let shares = split(set, range, get_value(set.kind, &image[set.target..], number), passivated);
                for (module, share) in set.config.modules.iter().zip(shares) {
                    set_value(set.kind, &mut image[module.address..], number, share);
                }
            }
        })
    }

    /// Puts back what the program had written before the last [`write_outputs`](Self::write_outputs).
    ///
    /// # Errors
    /// As [`write_outputs`](Self::write_outputs).
    pub fn restore_outputs(&self, state: &mut [u8], partition: u8, image: &mut [u8]) -> Result<(), RequestError> {
        self.for_each_output(state, partition, image, |state, set, image| {
            image[set.target..set.target + set.len].copy_from_slice(state.last_values(set));
        })
    }

    fn for_each_output(
        &self,
        state: &mut [u8],
        partition: u8,
        image: &mut [u8],
        act: impl Fn(&mut State<&mut [u8]>, &Set, &mut [u8]),
    ) -> Result<(), RequestError> {
        check_image(image, self.config.output_len)?;
        let mut state = self.open(state)?;
        self.partition(partition)?.outputs.iter().for_each(|set| act(&mut state, &self.sets[usize::from(*set)], image));
        Ok(())
    }
}

/// The raw values for the two sides, whose currents add up to that of `value`.
fn split(set: &Set, range: OutputRange, value: i16, passivated: u8) -> [i16; 2] {
    // The raw value for no current at all, and the microamperes from 0 to `NOMINAL`.
    let (zero, span) = if range == OutputRange::Current4To20 { (-NOMINAL / 4, 16_000) } else { (0, 20_000) };
    let raw = |microamperes: u16| (i32::from(microamperes) * NOMINAL + span / 2) / span;
    let current = (i32::from(value) - zero).max(0);
    let (alone, idle) = ((current - raw(set.config.compensation_ua)).max(0), raw(set.config.min_current_ua));
    let currents = match passivated {
        _ if value > MAX_OVERRANGE => return [value; 2],
        0b01 => [idle, alone],
        0b10 => [alone, idle],
        _ => [current - current / 2, current / 2],
    };
    currents.map(|current| (current + zero) as i16)
}
