//! The settings of a master and of its slaves.

use crate::wire::{DpVersion, Dpv1Status, IoLengths, MAX_DATA, ParameterFlags, SetPrm, Watchdog};
use crate::{BaudRate, BusTiming, ConfigError, Redundancy};
use alloc::vec::Vec;
use core::time::Duration;

const MS: Duration = Duration::from_millis(1);
const HOUR: Duration = Duration::from_secs(3600);

/// How a master gets the right to send.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Access {
    /// It shares a token with any other masters, and searches for new ones.
    TokenRing,
    /// It is the only master: it starts at once, sends no tokens and searches for nobody.
    Sole,
    /// The same on a medium without bit times, such as UDP: it also leaves no pauses between telegrams.
    Datagrams,
}

/// The settings of a master.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct MasterConfig {
    /// 0 to 125.
    pub address: u8,
    /// The bus parameters.
    pub timing: BusTiming,
    /// How it gets the right to send.
    pub access: Access,
    /// The shortest time from the start of one round of the slaves to the next.
    pub min_cycle: Duration,
    /// The pause before it tries again a slave that is absent or has refused. Each try of an absent slave holds up
    /// the line for a slot time, so a round has at most one that fails.
    pub probe_interval: Duration,
    /// How often it repeats its mode by Global_Control.
    pub control_interval: Duration,
    /// How far past its deadline it may be called before it suspects that it was frozen: see [`Event::Stalled`].
    ///
    /// [`Event::Stalled`]: super::Event::Stalled
    pub stall_limit: Duration,
}

impl MasterConfig {
    /// A master in a token ring, with the usual bus parameters. It needs a host that keeps bit times.
    pub fn new(address: u8, baud_rate: BaudRate) -> Self {
        Self {
            address,
            timing: BusTiming::new(baud_rate),
            access: Access::TokenRing,
            min_cycle: MS / 10,
            probe_interval: Duration::ZERO,
            control_interval: 100 * MS,
            stall_limit: 100 * MS,
        }
    }

    /// A lone master on the serial port of an ordinary host. `slot_time` must cover the host's delays.
    pub fn for_host(address: u8, baud_rate: BaudRate, slot_time: Duration) -> Self {
        let timing = BusTiming { retries: 1, ..BusTiming::new(baud_rate).with_slot_time(slot_time) };
        let probe_interval = slot_time.saturating_mul(4);
        Self { timing, access: Access::Sole, min_cycle: MS, probe_interval, ..Self::new(address, baud_rate) }
    }

    /// The same over UDP.
    pub fn for_datagrams(address: u8, slot_time: Duration) -> Self {
        Self { access: Access::Datagrams, ..Self::for_host(address, BaudRate::B1500000, slot_time) }
    }

    /// Sets the shortest cycle.
    pub fn with_min_cycle(self, min_cycle: Duration) -> Self {
        Self { min_cycle, ..self }
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// Names the first that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        self.timing.validate()?;
        ConfigError::check("address", self.address, 0..=self.timing.highest_master_address.min(125))?;
        ConfigError::check("min_cycle", self.min_cycle, MS / 100..=HOUR)?;
        ConfigError::check("probe_interval", self.probe_interval, Duration::ZERO..=HOUR)?;
        ConfigError::check("control_interval", self.control_interval, MS..=HOUR)?;
        ConfigError::check("stall_limit", self.stall_limit, MS..=Duration::MAX)
    }
}

/// What a master needs to know of a slave. A [`Selection`](crate::gsd::Selection) makes one from a device file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct SlaveSetup {
    /// 0 to 125. With flying redundancy up to 61, and the slave takes this address plus 64 too.
    pub address: u8,
    /// The type of device.
    pub ident_number: u16,
    /// The data of Chk_Cfg, which sets the lengths of inputs and outputs.
    pub configuration: Vec<u8>,
    /// The user bytes of Set_Prm. The master adds the PrmCmd block.
    pub parameters: Vec<u8>,
    /// Whether `parameters` start with the DP-V1 status.
    pub dpv1: bool,
    /// The silence after which the slave gives the master up, and the master the slave. It must exceed the longest
    /// cycle, with its retries. Without one, the slave keeps its outputs for ever when the master dies.
    pub watchdog: Option<Duration>,
    /// Its groups for Sync and Freeze, a bit each.
    pub groups: u8,
    /// Whether it is to obey Sync.
    pub sync: bool,
    /// Whether it is to obey Freeze.
    pub freeze: bool,
    /// Whether it gets no outputs in Clear, instead of zeros.
    pub fail_safe: bool,
    /// The shortest time between two polls that it can take.
    pub min_interval: Duration,
    /// How long it may take to answer for a record or an alarm.
    pub record_timeout: Duration,
    /// Whether alarms are acknowledged at SAP 50, not 51.
    pub alarm_sap: bool,
    /// Its interfaces. Redundancy needs `dpv1`.
    pub redundancy: Redundancy,
    /// How long a redundant slave holds its outputs once it has lost its primary, in steps of 10 ms.
    pub output_hold_time: Duration,
}

impl SlaveSetup {
    /// A DP-V0 slave without user parameters, with a watchdog of one second.
    pub fn new(address: u8, ident_number: u16, configuration: impl Into<Vec<u8>>) -> Self {
        Self {
            address,
            ident_number,
            configuration: configuration.into(),
            parameters: Vec::new(),
            dpv1: false,
            watchdog: Some(1000 * MS),
            groups: 0,
            sync: false,
            freeze: false,
            fail_safe: false,
            min_interval: Duration::ZERO,
            record_timeout: 3000 * MS,
            alarm_sap: false,
            redundancy: Redundancy::None,
            output_hold_time: 500 * MS,
        }
    }

    /// Sets the user parameters.
    pub fn with_parameters(self, parameters: impl Into<Vec<u8>>) -> Self {
        Self { parameters: parameters.into(), ..self }
    }

    /// Sets the watchdog.
    pub fn with_watchdog(self, time: Duration) -> Self {
        Self { watchdog: Some(time), ..self }
    }

    /// Enables DP-V1, and sets these bits too, in the first three bytes of the parameters. Missing bytes are added.
    pub fn with_dpv1(mut self, status: Dpv1Status) -> Self {
        self.parameters.resize(self.parameters.len().max(3), 0);
        self.parameters.iter_mut().zip((status | Dpv1Status::DPV1).to_bytes()).for_each(|(byte, bits)| *byte |= bits);
        Self { dpv1: true, ..self }
    }

    /// Sets the redundancy and the hold time, and enables DP-V1 if it needs that.
    pub fn with_redundancy(self, redundancy: Redundancy, output_hold_time: Duration) -> Self {
        let setup = if redundancy == Redundancy::None { self } else { self.with_dpv1(Dpv1Status::empty()) };
        Self { redundancy, output_hold_time, ..setup }
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// Names the first that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        let redundant = self.redundancy != Redundancy::None;
        ConfigError::check("address", self.address, 0..=self.redundancy.highest_address())?;
        IoLengths::checked(&self.configuration)?;
        let (length, least, most) =
            (self.parameters.len(), 3 * usize::from(self.dpv1), MAX_DATA - 7 - 8 * usize::from(redundant));
        if !(least..=most).contains(&length) {
            return Err(ConfigError::new(
                "parameters",
                format_args!("has {length} bytes, but must have {least} to {most}"),
            ));
        }
        if redundant && !self.dpv1 {
            return Err(ConfigError::new("dpv1", "must be on for a redundant slave"));
        }
        if let Some(time) = self.watchdog {
            ConfigError::check("watchdog", time, MS..=Watchdog::base(self.status()) * 255 * 255)?;
        }
        ConfigError::check("min_interval", self.min_interval, Duration::ZERO..=HOUR)?;
        ConfigError::check("record_timeout", self.record_timeout, MS..=HOUR)?;
        ConfigError::check("output_hold_time", self.output_hold_time, Duration::ZERO..=655_350 * MS)
    }

    /// The Set_Prm that starts the slave, before the master adds any PrmCmd block.
    pub fn to_set_prm(&self, timing: &BusTiming) -> SetPrm<'_> {
        let watchdog = self.watchdog.and_then(|time| Watchdog::at_least(time, Watchdog::base(self.status())));
        let mut flags = ParameterFlags::LOCK;
        flags.set(ParameterFlags::WATCHDOG, watchdog.is_some());
        flags.set(ParameterFlags::SYNC, self.sync);
        flags.set(ParameterFlags::FREEZE, self.freeze);
        SetPrm {
            flags,
            watchdog: watchdog.unwrap_or(Watchdog([1, 1])),
            min_station_delay: timing.min_station_delay,
            ident_number: self.ident_number,
            groups: self.groups,
            user: &self.parameters,
        }
    }

    /// How to read the [blocks](crate::wire::Diagnosis::blocks) of its diagnosis.
    pub fn version(&self) -> DpVersion {
        if self.dpv1 { DpVersion::V1 } else { DpVersion::V0 }
    }

    pub(crate) fn status(&self) -> Dpv1Status {
        Dpv1Status::split(&self.parameters).filter(|_| self.dpv1).unwrap_or_default().0
    }
}
