//! The S5 timers and counters. Their state lies in work memory, so it travels to the standby with the rest.

use super::Context;
use crate::machine::micros;
use crate::memory::{AccessError, Area, Region, TIMER_STATE_LEN, Tag};
use bytes::{Buf, BufMut};
use core::time::Duration;

/// The behaviour of a timer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TimerKind {
    /// On from a rising edge until the time is up or the input falls.
    #[doc(alias = "S_PULSE")]
    Pulse,
    /// On from a rising edge until the time is up. Another edge starts it again.
    #[doc(alias = "S_PEXT")]
    ExtendedPulse,
    /// On once the input has been on for the time.
    #[doc(alias = "S_ODT")]
    OnDelay,
    /// On from the time after a rising edge until it is reset.
    #[doc(alias = "S_ODTS")]
    RetentiveOnDelay,
    /// On while the input is on, and for the time after it falls.
    #[doc(alias = "S_OFFDT")]
    OffDelay,
}

/// The result of calling a timer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimerOutput {
    /// The timer's output, Q.
    pub on: bool,
    /// Zero unless the timer runs.
    pub remaining: Duration,
}

/// The inputs of a counter. Counting and setting act on rising edges; reset acts while it is on, and wins.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[doc(alias = "S_CUD")]
pub struct CounterInputs {
    /// Counts up, to 999.
    pub up: bool,
    /// Counts down, to 0.
    pub down: bool,
    /// Loads `preset`.
    pub set: bool,
    /// The value to load. More than 999 counts as 999.
    pub preset: u16,
    /// Holds the counter at 0.
    pub reset: bool,
}

#[derive(Default)]
struct Timer {
    due: u64,
    input: bool,
    started: bool,
    /// Set by a reset, which keeps an off-delay timer off until its input rises again.
    muted: bool,
}

impl Context<'_> {
    /// Calls timer `number` with its start input. A `preset` is taken when the timer starts.
    ///
    /// # Errors
    /// If there is no such timer.
    pub fn timer(
        &mut self,
        number: u16,
        kind: TimerKind,
        input: bool,
        preset: Duration,
    ) -> Result<TimerOutput, AccessError> {
        let (now, mut timer) = (self.system.time, self.load_timer(number)?);
        let (rose, fell) = (input && !timer.input, !input && timer.input);
        let (start, cancel) = match kind {
            TimerKind::Pulse | TimerKind::OnDelay => (rose, !input),
            TimerKind::ExtendedPulse => (rose, false),
            TimerKind::RetentiveOnDelay => (rose && !(timer.started && timer.due <= now), false),
            TimerKind::OffDelay => (fell && !timer.muted, input),
        };
        if start {
            timer.due = now.saturating_add(micros(preset));
        }
        timer = Timer { input, started: (timer.started || start) && !cancel, muted: timer.muted && !rose, ..timer };
        let remaining = if timer.started { timer.due.saturating_sub(now) } else { 0 };
        let on = match kind {
            TimerKind::Pulse | TimerKind::ExtendedPulse => remaining > 0,
            TimerKind::OnDelay | TimerKind::RetentiveOnDelay => timer.started && remaining == 0,
            TimerKind::OffDelay => (input && !timer.muted) || remaining > 0,
        };
        self.store_timer(number, &timer, remaining)?;
        Ok(TimerOutput { on, remaining: Duration::from_micros(remaining) })
    }

    /// Stops timer `number` and turns its output off until the next rising edge.
    ///
    /// # Errors
    /// If there is no such timer.
    pub fn reset_timer(&mut self, number: u16) -> Result<(), AccessError> {
        let timer = Timer { input: self.load_timer(number)?.input, muted: true, ..Timer::default() };
        self.store_timer(number, &timer, 0)
    }

    fn load_timer(&self, number: u16) -> Result<Timer, AccessError> {
        self.memory.get(word(Area::Timers, number))?;
        let mut state = &self.memory.region(Region::TimerStates)[usize::from(number) * TIMER_STATE_LEN..];
        Ok(Timer { due: state.get_u64(), input: state[0] != 0, started: state[1] != 0, muted: state[2] != 0 })
    }

    fn store_timer(&mut self, number: u16, timer: &Timer, remaining: u64) -> Result<(), AccessError> {
        let start = usize::from(number) * TIMER_STATE_LEN;
        if let Some(mut state) = self.memory.region_mut(Region::TimerStates, start..start + TIMER_STATE_LEN) {
            state.put_u64(timer.due);
            state.put_slice(&[timer.input, timer.started, timer.muted].map(u8::from));
        }
        self.memory.set(word(Area::Timers, number), s5time(remaining))
    }

    /// Calls counter `number`, and returns its value.
    ///
    /// # Errors
    /// If there is no such counter.
    pub fn counter(&mut self, number: u16, inputs: CounterInputs) -> Result<u16, AccessError> {
        let (tag, index) = (word(Area::Counters, number), usize::from(number));
        let mut value = from_bcd(self.memory.get(tag)?);
        let levels = u8::from(inputs.up) | u8::from(inputs.down) << 1 | u8::from(inputs.set) << 2;
        let before = self.memory.region_mut(Region::CounterEdges, index..index + 1);
        let edges = levels & !before.map_or(0, |before| core::mem::replace(&mut before[0], levels));
        if edges & 1 != 0 {
            value = (value + 1).min(999);
        }
        if edges & 2 != 0 {
            value = value.saturating_sub(1);
        }
        if edges & 4 != 0 {
            value = inputs.preset.min(999);
        }
        if inputs.reset {
            value = 0;
        }
        self.memory.set(tag, to_bcd(value))?;
        Ok(value)
    }
}

fn word(area: Area, number: u16) -> Tag<u16> {
    Tag::new(area, 2 * usize::from(number))
}

fn to_bcd(value: u16) -> u16 {
    (value / 100) << 8 | (value / 10 % 10) << 4 | (value % 10)
}

fn from_bcd(bcd: u16) -> u16 {
    ((bcd >> 8 & 15) * 100 + (bcd >> 4 & 15) * 10 + (bcd & 15)).min(999)
}

fn s5time(micros: u64) -> u16 {
    let (mut base, mut ticks) = (0, micros.div_ceil(10_000));
    while ticks > 999 && base < 3 {
        (base, ticks) = (base + 1, ticks.div_ceil(10));
    }
    base << 12 | to_bcd(ticks.min(999) as u16)
}
