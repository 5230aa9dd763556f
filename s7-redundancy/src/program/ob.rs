//! Organisation blocks: their numbers, priorities and triggers.

use crate::ConfigError;
use chrono::{DateTime, Datelike, Months};
use core::{fmt, ops::Range, time::Duration};

/// The number of an organisation block, the unit in which the program is called.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct Ob(pub u8);

impl Ob {
    /// OB 1, the free cycle. Every program has it.
    pub const MAIN: Self = Self(1);
    /// OB 55, DP-V1 status interrupt.
    pub const STATUS_INTERRUPT: Self = Self(55);
    /// OB 56, DP-V1 update interrupt.
    pub const UPDATE_INTERRUPT: Self = Self(56);
    /// OB 57, DP-V1 manufacturer-specific interrupt.
    pub const MANUFACTURER_INTERRUPT: Self = Self(57);
    /// OB 70: a station lost or regained one of its channels.
    pub const IO_REDUNDANCY: Self = Self(70);
    /// OB 72: CPU redundancy was lost or regained, or the master changed.
    pub const CPU_REDUNDANCY: Self = Self(72);
    /// OB 73: a connection lost or regained its redundancy.
    pub const COMMUNICATION_REDUNDANCY: Self = Self(73);
    /// OB 80, time error.
    pub const TIME_ERROR: Self = Self(80);
    /// OB 82, diagnostic interrupt.
    pub const DIAGNOSTIC_INTERRUPT: Self = Self(82);
    /// OB 83: a module was pulled or plugged.
    pub const PULL_PLUG: Self = Self(83);
    /// OB 84, CPU hardware fault.
    pub const HARDWARE_FAULT: Self = Self(84);
    /// OB 85, program sequence error.
    pub const SEQUENCE_ERROR: Self = Self(85);
    /// OB 86: a station failed or returned.
    pub const STATION_FAILURE: Self = Self(86);
    /// OB 87, communication error.
    pub const COMMUNICATION_ERROR: Self = Self(87);
    /// OB 88: an OB was aborted.
    pub const PROCESSING_ABORT: Self = Self(88);
    /// OB 100, warm restart.
    pub const WARM_RESTART: Self = Self(100);
    /// OB 102, cold restart.
    pub const COLD_RESTART: Self = Self(102);
    /// OB 121, programming error.
    pub const PROGRAMMING_ERROR: Self = Self(121);
    /// OB 122, I/O access error.
    pub const IO_ACCESS_ERROR: Self = Self(122);

    /// The priority class that an S7-400 gives this OB, or `None` if it has no such OB.
    ///
    /// OB 121 and OB 122 have 0, for they run in the class of the OB that caused them.
    pub const fn default_priority(self) -> Option<u8> {
        Some(match self.0 {
            1 => 1,
            10..=17 | 55..=57 => 2,
            20..=23 => self.0 - 17,
            30..=38 => self.0 - 23,
            40..=47 => self.0 - 24,
            70 | 73 | 82..=87 => 25,
            80 => 26,
            100 | 102 => 27,
            72 | 88 => 28,
            121 | 122 => 0,
            _ => return None,
        })
    }

    pub(crate) fn is_error(self) -> bool {
        matches!(self.0, 70..=88 | 121 | 122)
    }

    /// Whether the CPU stops when this OB is called for but not loaded.
    pub(crate) fn is_required(self) -> bool {
        matches!(self.0, 80 | 82 | 83 | 85..=88 | 121 | 122)
    }
}

impl fmt::Display for Ob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "OB {}", self.0)
    }
}

/// How often a time-of-day interrupt comes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeat {
    /// One time.
    Once,
    /// Every minute.
    Minute,
    /// Every hour.
    Hour,
    /// Every day.
    Day,
    /// Every week.
    Week,
    /// On the same day of every month, or on its last day if it is shorter.
    Month,
    /// On the last day of every month.
    MonthEnd,
    /// Every year.
    Year,
}

impl Repeat {
    pub(crate) const ALL: [Self; 8] =
        [Self::Once, Self::Minute, Self::Hour, Self::Day, Self::Week, Self::Month, Self::MonthEnd, Self::Year];

    /// The first occurrence at or after `from`, for a series that starts at `first`. Both are µs since 1970.
    pub(crate) fn next(self, first: u64, from: u64) -> Option<u64> {
        let seconds: u64 = match self {
            Self::Once => return (first >= from).then_some(first),
            Self::Minute => 60,
            Self::Hour => 3600,
            Self::Day => 86_400,
            Self::Week => 7 * 86_400,
            Self::Month | Self::MonthEnd | Self::Year => return self.next_by_calendar(first, from),
        };
        let period = seconds * 1_000_000;
        first.checked_add(from.saturating_sub(first).div_ceil(period).checked_mul(period)?)
    }

    fn next_by_calendar(self, first: u64, from: u64) -> Option<u64> {
        let date = |micros: u64| DateTime::from_timestamp_micros(i64::try_from(micros).ok()?);
        let (start, from) = (date(first)?, date(from)?);
        let stride = if self == Self::Year { 12 } else { 1 };
        let months_between = (from.year() - start.year()) * 12 + from.month() as i32 - start.month() as i32;
        let skipped = u32::try_from(months_between).unwrap_or(0) / stride;
        let occurrence = |count: u32| {
            let date = start.checked_add_months(Months::new(count * stride))?;
            if self == Self::MonthEnd { (28..=31).rev().find_map(|day| date.with_day(day)) } else { Some(date) }
        };
        let next = (skipped..skipped + 2).filter_map(occurrence).find(|date| *date >= from)?;
        u64::try_from(next.timestamp_micros()).ok()
    }
}

/// An OB that the program has, and when it is called.
///
/// A plain [`Ob`] converts into one with the defaults of an S7-400.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ObConfig {
    pub(crate) ob: Ob,
    pub(crate) priority: u8,
    pub(crate) period: Duration,
    pub(crate) phase: Duration,
    pub(crate) schedule: Option<(Duration, Repeat)>,
    pub(crate) inputs: Range<usize>,
    pub(crate) outputs: Range<usize>,
}

impl From<Ob> for ObConfig {
    fn from(ob: Ob) -> Self {
        const PERIODS_MS: [u64; 9] = [5000, 2000, 1000, 500, 200, 100, 50, 20, 10];
        let period = PERIODS_MS.get(usize::from(ob.0).wrapping_sub(30)).copied().unwrap_or(0);
        Self {
            ob,
            priority: ob.default_priority().unwrap_or(0),
            period: Duration::from_millis(period),
            phase: Duration::ZERO,
            schedule: None,
            inputs: 0..0,
            outputs: 0..0,
        }
    }
}

impl ObConfig {
    /// A cyclic interrupt, OB 30 to 38, called every `period`.
    ///
    /// One call makes up for all that a takeover or an update has held back. So take elapsed time from
    /// [`Context::now`](super::Context::now), not from a count of calls.
    pub fn cyclic(ob: Ob, period: Duration) -> Self {
        Self { period, ..ob.into() }
    }

    /// A time-of-day interrupt, OB 10 to 17, first called at `first` since 1970-01-01.
    pub fn time_of_day(ob: Ob, first: Duration, repeat: Repeat) -> Self {
        Self { schedule: Some((first, repeat)), ..ob.into() }
    }

    /// Sets the priority class of an interrupt OB, 2 to 24. A higher class pre-empts a lower one at its checkpoints.
    pub fn with_priority(mut self, priority: u8) -> Self {
        self.priority = priority;
        self
    }

    /// Delays every call of a cyclic interrupt, so that OBs with related periods do not start together.
    pub fn with_phase(mut self, offset: Duration) -> Self {
        self.phase = offset;
        self
    }

    /// Gives the OB a process image partition: these input bytes are read when it starts, and these output bytes
    /// are published when it ends. OB 1 no longer handles them.
    #[doc(alias = "PIP", alias = "TPA")]
    pub fn with_partition(mut self, inputs: Range<usize>, outputs: Range<usize>) -> Self {
        (self.inputs, self.outputs) = (inputs, outputs);
        self
    }

    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        let ob = self.ob;
        let fail = |problem: &str| Err(ConfigError::new("ob", format_args!("{ob} {problem}")));
        let Some(default) = ob.default_priority() else { return fail("does not exist") };
        let interrupt = (10..=57).contains(&ob.0);
        if self.priority != default && !(interrupt && (2..=24).contains(&self.priority)) {
            return fail("cannot have this priority: only interrupt OBs can be moved, to classes 2 to 24");
        }
        if (30..=38).contains(&ob.0) {
            if !(Duration::from_micros(100)..=Duration::from_secs(60)).contains(&self.period) {
                return fail("needs a period from 100 µs to 60 s");
            }
            if self.phase >= self.period {
                return fail("needs a phase offset below its period");
            }
        } else if !(self.period.is_zero() && self.phase.is_zero()) {
            return fail("is not a cyclic interrupt (OB 30 to 38)");
        }
        if self.schedule.is_some() && !(10..=17).contains(&ob.0) {
            return fail("is not a time-of-day interrupt (OB 10 to 17)");
        }
        if !interrupt && (self.inputs != (0..0) || self.outputs != (0..0)) {
            return fail("cannot have a process image partition");
        }
        Ok(())
    }
}
