//! Baud rates and bus parameters.

use crate::ConfigError;
use core::{fmt, time::Duration};

/// The bit times of one character: start, 8 data bits, even parity, stop.
pub(crate) const CHARACTER_BITS: u32 = 11;
/// The idle time that precedes every request.
pub(crate) const SYNC_BITS: u32 = 33;

/// The speed of a line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(into = "u32", try_from = "u32"))]
#[non_exhaustive]
pub enum BaudRate {
    /// 9.6 kbit/s.
    B9600 = 9_600,
    /// 19.2 kbit/s.
    B19200 = 19_200,
    /// 31.25 kbit/s, of PROFIBUS PA. Device files name it; its line coding is not this crate's.
    B31250 = 31_250,
    /// 45.45 kbit/s.
    B45450 = 45_450,
    /// 93.75 kbit/s.
    B93750 = 93_750,
    /// 187.5 kbit/s.
    B187500 = 187_500,
    /// 500 kbit/s.
    B500000 = 500_000,
    /// 1.5 Mbit/s.
    B1500000 = 1_500_000,
    /// 3 Mbit/s.
    B3000000 = 3_000_000,
    /// 6 Mbit/s.
    B6000000 = 6_000_000,
    /// 12 Mbit/s.
    B12000000 = 12_000_000,
}

impl BaudRate {
    /// Every rate, slowest first.
    pub const ALL: &[Self] = &[
        Self::B9600,
        Self::B19200,
        Self::B31250,
        Self::B45450,
        Self::B93750,
        Self::B187500,
        Self::B500000,
        Self::B1500000,
        Self::B3000000,
        Self::B6000000,
        Self::B12000000,
    ];

    /// How long this many bits take, rounded up.
    pub fn time_of(self, bits: u32) -> Duration {
        Duration::from_nanos((u64::from(bits) * 1_000_000_000).div_ceil(self as u64))
    }

    /// How many bits cover this time, rounded up.
    pub fn bits_in(self, time: Duration) -> u32 {
        u32::try_from((time.as_nanos() * self as u128).div_ceil(1_000_000_000)).unwrap_or(u32::MAX)
    }

    pub(crate) fn time_of_bytes(self, bytes: usize) -> Duration {
        self.time_of(u32::try_from(bytes).unwrap_or(u32::MAX).saturating_mul(CHARACTER_BITS))
    }
}

impl From<BaudRate> for u32 {
    fn from(rate: BaudRate) -> Self {
        rate as Self
    }
}

impl TryFrom<u32> for BaudRate {
    type Error = ConfigError;

    fn try_from(bits_per_second: u32) -> Result<Self, ConfigError> {
        Self::ALL.iter().copied().find(|&rate| rate as u32 == bits_per_second).ok_or_else(|| {
            ConfigError::new("baud_rate", format_args!("is {bits_per_second} bit/s, which is no rate of PROFIBUS"))
        })
    }
}

impl fmt::Display for BaudRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match f64::from(*self as u32) {
            rate if rate < 1e6 => write!(f, "{} kbit/s", rate / 1e3),
            rate => write!(f, "{} Mbit/s", rate / 1e6),
        }
    }
}

/// The bus parameters, which all masters of a line must share. Times are in bit times.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct BusTiming {
    /// The speed.
    pub baud_rate: BaudRate,
    /// Tsl: how long to wait for the first character of a reply.
    pub slot_time: u32,
    /// min Tsdr: how long a responder waits before it replies.
    pub min_station_delay: u8,
    /// max Tsdr: how long the slowest responder may take.
    pub max_station_delay: u16,
    /// Tqui: how long transmitters and repeaters take to switch off.
    pub quiet_time: u8,
    /// Tset: how long a station takes to react.
    pub setup_time: u8,
    /// Ttr: the time in which the token should come round. See [`BusTiming::rotation_time`].
    pub target_rotation_time: u32,
    /// G: the token rotations between two searches for new masters.
    pub gap_factor: u8,
    /// HSA: the highest address at which to search for masters.
    pub highest_master_address: u8,
    /// How often an unanswered request is repeated.
    pub retries: u8,
}

impl BusTiming {
    /// The usual parameters for this rate, with a target rotation time that a full line can keep.
    pub fn new(baud_rate: BaudRate) -> Self {
        let (slot_time, max_station_delay, quiet_time, setup_time, retries) = match baud_rate {
            BaudRate::B9600 | BaudRate::B19200 | BaudRate::B93750 | BaudRate::B187500 => (100, 60, 0, 1, 1),
            BaudRate::B31250 | BaudRate::B45450 => (640, 400, 0, 95, 1),
            BaudRate::B500000 => (200, 100, 0, 1, 1),
            BaudRate::B1500000 => (300, 150, 0, 1, 1),
            BaudRate::B3000000 => (400, 250, 3, 4, 2),
            BaudRate::B6000000 => (600, 450, 6, 8, 3),
            BaudRate::B12000000 => (1000, 800, 9, 16, 4),
        };
        Self {
            baud_rate,
            slot_time,
            min_station_delay: 11,
            max_station_delay,
            quiet_time,
            setup_time,
            target_rotation_time: 1_000_000,
            gap_factor: 10,
            highest_master_address: 126,
            retries,
        }
    }

    /// Sets the slot time from a duration. USB adapters need 8 to 30 ms.
    pub fn with_slot_time(self, time: Duration) -> Self {
        Self { slot_time: self.baud_rate.bits_in(time), ..self }
    }

    fn margin(&self) -> u32 {
        SYNC_BITS + 2 + 2 * u32::from(self.setup_time) + u32::from(self.quiet_time)
    }

    /// Tid1: the pause after a reply or a token.
    pub fn idle_after_reply(&self) -> u32 {
        self.margin().max(self.min_station_delay.into())
    }

    /// Tid2: the pause after a request that gets no reply.
    pub fn idle_after_broadcast(&self) -> u32 {
        self.margin().max(self.max_station_delay.into())
    }

    /// Tto: the silence after which the master with this address takes the token for lost.
    pub fn token_timeout(&self, address: u8) -> u32 {
        self.slot_time.saturating_mul(6 + 2 * u32::from(address))
    }

    /// The longest token rotation of a line in data exchange, in bit times, from the number of masters and each
    /// slave's input and output bytes.
    ///
    /// Every slave takes the longest station delay. Each master also passes the token, searches one address in vain,
    /// sends one Global_Control, makes one acyclic exchange of full length, and uses up its retries once.
    pub fn rotation_time(&self, masters: u8, slaves: impl IntoIterator<Item = (u8, u8)>) -> u32 {
        let characters = |count: u64| count * u64::from(CHARACTER_BITS);
        let (idle, slot) = (u64::from(self.idle_after_reply()), u64::from(self.slot_time));
        let exchange = |data: u64| characters(2 * 9 + data) + u64::from(self.max_station_delay) + idle;
        let cyclic: u64 =
            slaves.into_iter().map(|(inputs, outputs)| exchange(u64::from(inputs) + u64::from(outputs))).sum();
        let token_and_gap = characters(3) + idle + characters(6) + slot;
        let control = characters(13) + u64::from(self.idle_after_broadcast());
        let retries = u64::from(self.retries) * (characters(255) + slot);
        let overhead = token_and_gap + control + exchange(2 * 246) + retries;
        u32::try_from(cyclic + u64::from(masters) * overhead).unwrap_or(u32::MAX)
    }

    /// Checks the parameters.
    ///
    /// # Errors
    /// Names the first that is out of range.
    pub fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::check("min_station_delay", self.min_station_delay, 11..=u8::MAX)?;
        ConfigError::check("quiet_time", self.quiet_time, 0..=self.min_station_delay - 1)?;
        ConfigError::check("max_station_delay", self.max_station_delay, self.min_station_delay.into()..=u16::MAX)?;
        let shortest_slot = (u32::from(self.max_station_delay) + 15).max(self.idle_after_reply() + 15);
        ConfigError::check("slot_time", self.slot_time, shortest_slot..=1 << 24)?;
        ConfigError::check("target_rotation_time", self.target_rotation_time, 256..=1 << 24)?;
        ConfigError::check("gap_factor", self.gap_factor, 1..=100)?;
        ConfigError::check("highest_master_address", self.highest_master_address, 1..=126)?;
        ConfigError::check("retries", self.retries, 0..=15)
    }
}
