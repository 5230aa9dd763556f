//! The settings of one CPU.

use crate::{Rack, Restart};
use alloc::string::{String, ToString};
use core::{fmt, ops::RangeInclusive, time::Duration};

const MS: Duration = Duration::from_millis(1);
const DAY: Duration = Duration::from_secs(86_400);

/// A setting that cannot work.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{field}` {problem}")]
#[non_exhaustive]
pub struct ConfigError {
    /// The setting's name.
    pub field: &'static str,
    /// What is wrong with it.
    pub problem: String,
}

impl ConfigError {
    pub(crate) fn new(field: &'static str, problem: impl ToString) -> Self {
        Self { field, problem: problem.to_string() }
    }

    pub(crate) fn check<T: PartialOrd + fmt::Debug>(
        field: &'static str,
        value: T,
        range: RangeInclusive<T>,
    ) -> Result<(), Self> {
        if range.contains(&value) {
            return Ok(());
        }
        Err(Self::new(field, format_args!("is {value:?}, but must be from {:?} to {:?}", range.start(), range.end())))
    }
}

/// The pre-shared key of a pair and its witness: 16 random bytes.
///
/// It authenticates datagrams. It does not hide them.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct Key(pub(crate) [u8; 16]);

impl From<[u8; 16]> for Key {
    fn from(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// How the standby is kept ready.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Redundancy {
    /// Both CPUs run the program, and a takeover loses nothing. The program must be deterministic.
    #[default]
    Lockstep,
    /// Only the master runs the program, and sends images of its memory.
    ///
    /// A takeover goes back to the last complete image: **the cycles since then are lost**, though their outputs were
    /// released. Acknowledged writes are kept.
    #[doc(alias = "warm standby")]
    Software,
    /// One CPU with no partner. It starts at once, and asks no arbiter.
    StandAlone,
}

/// What follows when the CPUs' memories or outputs differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum ComparisonReaction {
    /// The standby runs its self-test, links up again and becomes master, for a clean test makes its partner the
    /// suspect. If the error comes back within a test cycle, the standby stays in STOP.
    ErrorSearch,
    /// The standby stops.
    StopStandby,
    /// Both CPUs stop.
    StopPair,
}

/// The limits on how long an update may hold the program up. `None` leaves a time unmonitored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct MonitoringTimes {
    /// The longest time without OB 1 and the other priority classes up to 15.
    pub max_cycle_extension: Option<Duration>,
    /// The longest time without communication jobs.
    pub max_communication_delay: Option<Duration>,
    /// The longest time without any OB or I/O update.
    #[doc(alias = "TP15")]
    pub max_inhibit_time: Option<Duration>,
    /// At a changeover, how long the old master goes on driving after the standby has the outputs.
    #[doc(alias = "TPH")]
    pub min_io_retention: Duration,
}

impl MonitoringTimes {
    fn validate(&self) -> Result<(), ConfigError> {
        let mut shorter = ("monitoring.min_io_retention", self.min_io_retention);
        ConfigError::check(shorter.0, shorter.1, Duration::ZERO..=DAY)?;
        for (field, limit) in [
            ("monitoring.max_inhibit_time", self.max_inhibit_time),
            ("monitoring.max_communication_delay", self.max_communication_delay),
            ("monitoring.max_cycle_extension", self.max_cycle_extension),
        ] {
            let Some(limit) = limit else { continue };
            ConfigError::check(field, limit, Duration::ZERO..=DAY)?;
            if limit <= shorter.1 {
                return Err(ConfigError::new(field, format_args!("must be longer than `{}`", shorter.0)));
            }
            shorter = (field, limit);
        }
        Ok(())
    }
}

/// What a CPU is, as opposed to what it runs. A plain link-up needs both CPUs to agree in all of it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Identity {
    /// The vendor's number for the firmware version.
    pub firmware: u32,
    /// The vendor's number for the hardware version.
    pub hardware: u32,
    /// The vendor's measure of licensed capacity, such as a count of process objects.
    pub capacity: u32,
}

/// The settings of one CPU. Start from [`Config::new`] and set the fields that differ.
///
/// Both CPUs normally get the same settings except for [`rack`](Self::rack).
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Config {
    /// Which of the two CPUs this is.
    pub rack: Rack,
    /// Tells this pair's datagrams from those of other pairs. Default 1.
    pub pair: u32,
    /// Without a key, the default, anyone who can reach a link can control the pair.
    pub key: Option<Key>,
    /// Default [`Redundancy::Lockstep`].
    pub redundancy: Redundancy,
    /// Firmware, hardware and capacity.
    pub identity: Identity,
    /// The master when both CPUs power up together. Default rack 0.
    pub preferred_master: Rack,
    /// How a CPU that finds no master at power-on starts. `None` leaves it in STOP. Default warm.
    pub power_on_restart: Option<Restart>,
    /// How long a CPU listens for its partner at power-on. At least the link timeout. Default 300 ms.
    pub power_on_window: Duration,
    /// The silence after which the partner is suspected, 1 ms to 1 min. Default 100 ms.
    ///
    /// The program must reach a checkpoint, or the end of its OB, within half of it.
    pub link_timeout: Duration,
    /// How long a survivor waits for the arbiter before it reports HOLD. It keeps asking. Default 200 ms.
    pub arbitration_deadline: Duration,
    /// The largest datagram, 256 to 65,000 bytes. Default 1,472, which fills an Ethernet frame over UDP.
    pub mtu: usize,
    /// The most unacknowledged bytes on the link, from `mtu` to `link_buffer`. Keep it below the socket's receive
    /// buffer. Default 64 KiB.
    pub link_window: usize,
    /// The bytes queued in each direction of the link, 16 KiB to 64 MiB. No job may exceed half of it, and the engine
    /// takes five times as much memory. Default 256 KiB.
    pub link_buffer: usize,
    /// The bytes of records kept while a new standby catches up, from `link_buffer` to 256 MiB. An overflow ends that
    /// update. The memory, up to twice as much, is taken only as an update needs it. Default 4 MiB.
    pub catch_up_buffer: usize,
    /// The bytes of memory copied between two steps during link-up, at least 256. Default 32 KiB.
    pub link_up_slice: usize,
    /// The steps that the standby's replay may trail by, and so the most that differing outputs stay unnoticed.
    /// Up to 1,024. Default 16.
    pub max_lag: usize,
    /// Whether losing one link sends the standby to ERROR-SEARCH and link-up needs both, as on an S7-400H.
    /// Default `false`.
    pub require_both_links: bool,
    /// The limits on an update. Default unmonitored.
    pub monitoring: MonitoringTimes,
    /// The wait before an update that ran out of time is tried again. Default 1 s.
    pub update_retry_delay: Duration,
    /// How often it is tried again before the standby stops. Default 10.
    pub update_retries: u8,
    /// The time for one pass of the self-test in RUN. Default 10 s.
    pub test_cycle: Duration,
    /// The least time spent in ERROR-SEARCH. Default 500 ms.
    pub error_search_time: Duration,
    /// The reaction to differing memory or outputs. Default ERROR-SEARCH.
    pub comparison_reaction: ComparisonReaction,
    /// A defective CPU reboots by itself unless it already did within this time. Default 24 h.
    pub reboot_interval: Duration,
    /// The entries kept in the diagnostic buffer, up to 3,200. Default 256.
    pub diagnostic_entries: usize,
    /// The communication jobs that may be unanswered at once, up to 4,096. Default 128.
    pub max_jobs: usize,
}

impl Default for Config {
    fn default() -> Self {
        Self::new(Rack::Zero)
    }
}

impl Config {
    /// Settings that an ordinary Linux host can hold, with waiting times of seconds.
    pub fn new(rack: Rack) -> Self {
        Self {
            rack,
            pair: 1,
            key: None,
            redundancy: Redundancy::Lockstep,
            identity: Identity::default(),
            preferred_master: Rack::Zero,
            power_on_restart: Some(Restart::Warm),
            power_on_window: 300 * MS,
            link_timeout: 100 * MS,
            arbitration_deadline: 200 * MS,
            mtu: 1472,
            link_window: 64 << 10,
            link_buffer: 256 << 10,
            catch_up_buffer: 4 << 20,
            link_up_slice: 32 << 10,
            max_lag: 16,
            require_both_links: false,
            monitoring: MonitoringTimes::default(),
            update_retry_delay: 1000 * MS,
            update_retries: 10,
            test_cycle: 10_000 * MS,
            error_search_time: 500 * MS,
            comparison_reaction: ComparisonReaction::ErrorSearch,
            reboot_interval: DAY,
            diagnostic_entries: 256,
            max_jobs: 128,
        }
    }

    /// The waiting times and reactions of a CPU 410: 3 s to settle the master, 1 min between updates, 7 min of
    /// ERROR-SEARCH, a test cycle of 90 min, and both links required.
    pub fn like_s7_400h(rack: Rack) -> Self {
        let minute = Duration::from_secs(60);
        Self {
            power_on_window: Duration::from_secs(3),
            require_both_links: true,
            update_retry_delay: minute,
            error_search_time: 7 * minute,
            test_cycle: 90 * minute,
            diagnostic_entries: 3200,
            ..Self::new(rack)
        }
    }

    /// Checks the settings, as [`Engine::new`](crate::Engine::new) does.
    ///
    /// # Errors
    /// Names the first field that is out of range.
    pub fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::check("link_timeout", self.link_timeout, MS..=60_000 * MS)?;
        ConfigError::check("power_on_window", self.power_on_window, self.link_timeout..=DAY)?;
        ConfigError::check("arbitration_deadline", self.arbitration_deadline, MS..=DAY)?;
        ConfigError::check("mtu", self.mtu, 256..=65_000)?;
        ConfigError::check("link_buffer", self.link_buffer, 16 << 10..=64 << 20)?;
        ConfigError::check("link_window", self.link_window, self.mtu..=self.link_buffer)?;
        ConfigError::check("catch_up_buffer", self.catch_up_buffer, self.link_buffer..=256 << 20)?;
        ConfigError::check("link_up_slice", self.link_up_slice, 256..=64 << 20)?;
        ConfigError::check("max_lag", self.max_lag, 1..=1024)?;
        ConfigError::check("update_retry_delay", self.update_retry_delay, Duration::ZERO..=DAY)?;
        ConfigError::check("test_cycle", self.test_cycle, MS..=100 * DAY)?;
        ConfigError::check("error_search_time", self.error_search_time, Duration::ZERO..=DAY)?;
        ConfigError::check("reboot_interval", self.reboot_interval, Duration::ZERO..=365 * DAY)?;
        ConfigError::check("diagnostic_entries", self.diagnostic_entries, 10..=3200)?;
        ConfigError::check("max_jobs", self.max_jobs, 1..=4096)?;
        self.monitoring.validate()
    }

    pub(crate) fn heartbeat(&self) -> Duration {
        self.link_timeout / 8
    }
}

/// What differs at every power-on. The engine has no clock and no randomness of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Boot {
    /// A number that this party has never used: random, or a counter kept in non-volatile memory.
    ///
    /// With a used one, its datagrams are dropped as replays, and old ones can be replayed to it.
    pub nonce: u64,
    /// The monotonic clock that later calls are given, from any origin. It must go on while the process is frozen.
    pub now: Duration,
    /// The time of day at `now`, since 1970-01-01.
    pub time_of_day: Duration,
}

impl Boot {
    /// A power-on at `now`, with the time of day at zero.
    pub fn new(nonce: u64, now: Duration) -> Self {
        Self { nonce, now, time_of_day: Duration::ZERO }
    }

    /// Sets the time of day.
    pub fn with_time_of_day(self, time_of_day: Duration) -> Self {
        Self { time_of_day, ..self }
    }

    /// Leaves room to add any timeout to the clock.
    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::check("boot.now", self.now, Duration::ZERO..=Duration::from_secs(u64::MAX / 2))
    }
}
