//! The layout of the caller's state bytes. Numbers are big-endian, and any contents are safe to work on.
//!
//! | Part | Bytes |
//! |---|---|
//! | Header | Signature (8), first event (2), number of events (2), lost events (4), then 8 for each event |
//! | Each set, hot | Attention (1), then the last values in the form of the module's image |
//! | Each set, cold | Faults of each side (3), sides to depassivate (1), when (4), then 7 for each channel |
//! | A channel | Outvoted and passivated sides (1), diagnosed sides (1), phase and flags (1), start of the discrepancy (4) |

use crate::plan::Set;
use crate::{Event, ModuleKind};
use core::time::Duration;

pub(crate) const FORMAT_VERSION: u64 = 1;
/// What is marked when all three sides differ.
pub(crate) const NOBODY: usize = 3;
const HEADER: usize = 16;
const SET: usize = 8;
const CHANNEL: usize = 7;

pub(crate) fn header_len(max_events: usize) -> usize {
    HEADER + Event::LEN * max_events
}

pub(crate) fn cold_len(channels: usize) -> usize {
    SET + CHANNEL * channels
}

/// Milliseconds that wrap after 49 days. Only differences of less than half of that are used.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Tick(u32);

impl Tick {
    pub(crate) fn of(time: Duration) -> Self {
        Self(time.as_millis() as u32)
    }

    pub(crate) fn after(self, delay: Duration) -> Self {
        Self(self.0.wrapping_add(delay.as_millis() as u32))
    }

    pub(crate) fn has_reached(self, due: Self) -> bool {
        self.0.wrapping_sub(due.0) as i32 >= 0
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    Agreeing,
    /// The discrepancy time runs.
    Timing,
    /// It has run out on a digital pair, whose next change will show the bad side, or on a triple with no majority.
    Unlocated,
}

/// Sides are masks with a bit for each.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Channel {
    pub(crate) passivated: u8,
    /// In a triple, the sides that lost a vote and have not agreed since.
    pub(crate) outvoted: u8,
    /// The sides whose diagnostic interrupt has come and not gone.
    pub(crate) diagnosed: u8,
    pub(crate) phase: Phase,
    /// In a triple the side that is being outvoted, or [`NOBODY`]. In a digital pair the side that was on.
    pub(crate) marked: usize,
    /// Whether the last value is a real one.
    pub(crate) has_value: bool,
    pub(crate) since: Tick,
}

impl Channel {
    /// The side that the other two are outvoting.
    pub(crate) fn suspect(&self, set: &Set) -> Option<usize> {
        let voting = set.is_triple() && self.passivated == 0 && self.phase == Phase::Timing;
        (voting && self.marked != NOBODY).then_some(self.marked)
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Faults {
    /// For each side, a bit for each [`Cause`](crate::Cause) that has come and not gone.
    pub(crate) outstanding: [u8; 3],
    pub(crate) to_depassivate: u8,
    pub(crate) depassivate_at: Tick,
}

pub(crate) struct State<B> {
    pub(crate) bytes: B,
    max_events: usize,
}

impl<B: AsRef<[u8]>> State<B> {
    pub(crate) fn new(bytes: B, max_events: usize) -> Self {
        Self { bytes, max_events }
    }

    fn read<const N: usize>(&self, at: usize) -> [u8; N] {
        let mut bytes = [0; N];
        bytes.copy_from_slice(&self.bytes.as_ref()[at..at + N]);
        bytes
    }

    pub(crate) fn needs_attention(&self, set: &Set) -> bool {
        self.bytes.as_ref()[set.hot] != 0
    }

    pub(crate) fn last_value(&self, set: &Set, channel: usize) -> i16 {
        get_value(set.kind, &self.bytes.as_ref()[set.hot + 1..], channel)
    }

    pub(crate) fn channel(&self, set: &Set, channel: usize) -> Channel {
        let [passivated, diagnosed, flags, since @ ..] = self.read::<CHANNEL>(set.cold + SET + CHANNEL * channel);
        Channel {
            passivated: passivated & set.all_sides(),
            outvoted: passivated >> 4 & set.all_sides(),
            diagnosed,
            phase: [Phase::Agreeing, Phase::Timing, Phase::Unlocated, Phase::Agreeing][usize::from(flags & 3)],
            marked: usize::from(flags >> 2 & 3),
            has_value: flags & 16 != 0,
            since: Tick(u32::from_be_bytes(since)),
        }
    }

    pub(crate) fn faults(&self, set: &Set) -> Faults {
        let [a, b, c, to_depassivate, at @ ..] = self.read::<SET>(set.cold);
        Faults { outstanding: [a, b, c], to_depassivate, depassivate_at: Tick(u32::from_be_bytes(at)) }
    }

    /// The position of the oldest event, and their number.
    fn queue(&self) -> (usize, usize) {
        let [first, len] = [8, 10].map(|at| usize::from(u16::from_be_bytes(self.read(at))));
        (first % self.max_events, len.min(self.max_events))
    }

    pub(crate) fn has_events(&self) -> bool {
        self.queue().1 > 0
    }

    pub(crate) fn lost_events(&self) -> u32 {
        u32::from_be_bytes(self.read(12))
    }
}

impl State<&mut [u8]> {
    fn write(&mut self, at: usize, bytes: &[u8]) {
        self.bytes[at..at + bytes.len()].copy_from_slice(bytes);
    }

    /// A set without attention has nothing passivated, running or pending, so agreement is all there is to check.
    pub(crate) fn set_attention(&mut self, set: &Set, needed: bool) {
        self.bytes[set.hot] = needed.into();
    }

    pub(crate) fn last_values(&mut self, set: &Set) -> &mut [u8] {
        &mut self.bytes[set.hot + 1..set.hot + 1 + set.len]
    }

    pub(crate) fn set_channel(&mut self, set: &Set, number: usize, channel: Channel) {
        let at = set.cold + SET + CHANNEL * number;
        let flags = channel.phase as u8 | (channel.marked as u8) << 2 | u8::from(channel.has_value) << 4;
        self.write(at, &[channel.outvoted << 4 | channel.passivated, channel.diagnosed, flags]);
        self.write(at + 3, &channel.since.0.to_be_bytes());
    }

    pub(crate) fn set_faults(&mut self, set: &Set, faults: Faults) {
        self.write(set.cold, &faults.outstanding);
        self.write(set.cold + 3, &[faults.to_depassivate]);
        self.write(set.cold + 4, &faults.depassivate_at.0.to_be_bytes());
    }

    /// A full queue keeps its oldest events, for the first of a burst tells the cause.
    pub(crate) fn push_event(&mut self, event: Event) {
        let (first, len) = self.queue();
        if len == self.max_events {
            return self.write(12, &self.lost_events().saturating_add(1).to_be_bytes());
        }
        self.write(HEADER + Event::LEN * ((first + len) % self.max_events), &event.encode());
        self.write(10, &(len as u16 + 1).to_be_bytes());
    }

    pub(crate) fn pop_event(&mut self) -> Option<Event> {
        let (first, len) = self.queue();
        self.write(10, &(len.checked_sub(1)? as u16).to_be_bytes());
        self.write(8, &(first as u16 + 1).to_be_bytes());
        Some(Event::decode(self.read(HEADER + Event::LEN * first)))
    }
}

/// A channel's value in a module's bytes. A digital one is 0 or 1.
pub(crate) fn get_value(kind: ModuleKind, bytes: &[u8], channel: usize) -> i16 {
    match kind {
        ModuleKind::DigitalInput | ModuleKind::DigitalOutput => (bytes[channel / 8] >> (channel % 8) & 1).into(),
        _ => i16::from_be_bytes([bytes[2 * channel], bytes[2 * channel + 1]]),
    }
}

pub(crate) fn set_value(kind: ModuleKind, bytes: &mut [u8], channel: usize, value: i16) {
    match kind {
        ModuleKind::DigitalInput | ModuleKind::DigitalOutput => {
            bytes[channel / 8] = bytes[channel / 8] & !(1 << (channel % 8)) | u8::from(value != 0) << (channel % 8);
        }
        _ => bytes[2 * channel..2 * channel + 2].copy_from_slice(&value.to_be_bytes()),
    }
}
