//! The settings of a controller, and of its connection to one device.

use super::request;
use crate::model::{MAX_RECORD, validate_ip, validate_name};
use crate::stack::cyclic::{MAX_WATCHDOG, TICK};
use crate::stack::nanos;
use crate::wire::dcp::IpSettings;
use crate::{ConfigError, Identity, Submodule};
use alloc::{string::String, vec::Vec};
use core::hash::Hasher;
use core::time::Duration;

/// The settings of a [`Controller`](super::Controller).
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct ControllerConfig {
    /// Its interface, with a name and an IP address.
    pub identity: Identity,
    /// How long it waits for an answer to DCP, and between attempts to connect. 250 ms by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::millis::<250>"))]
    pub retry_interval: Duration,
    /// Proposes frame IDs from 0xC000, for devices older than PROFINET 2.2. Off by default.
    #[cfg_attr(feature = "serde", serde(default))]
    pub legacy_frame_ids: bool,
}

impl ControllerConfig {
    /// The defaults.
    pub fn new(identity: Identity) -> Self {
        Self { identity, retry_interval: Duration::from_millis(250), legacy_frame_ids: false }
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// Names the first that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        self.identity.validate()?;
        validate_name("name", &self.identity.name)?;
        validate_ip(&self.identity.ip)?;
        ConfigError::check("retry_interval", self.retry_interval, Duration::from_millis(1)..=Duration::from_secs(60))
    }
}

/// Makes a connection one of an AR set, for S2 or R1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Redundancy {
    /// Names the set. Both controllers of a pair use the same, and a device serves one set at a time.
    pub set: [u8; 6],
    /// This controller's number in the set: 1 or 2, or up to 4 where there are four ARs.
    pub ar_number: u8,
    /// How long the device holds its outputs while it has no primary. 500 ms by default; not every device takes
    /// less than 200 ms.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::millis::<500>"))]
    pub hold_time: Duration,
    /// Asks for valid inputs on the backup AR too. On by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::on"))]
    pub inputs_on_backup: bool,
}

impl Redundancy {
    /// The defaults. `set` is any six bytes, such as `*b"pair-1"`.
    pub fn new(set: [u8; 6], ar_number: u8) -> Self {
        Self { set, ar_number, hold_time: Duration::from_millis(500), inputs_on_backup: true }
    }

    /// Sets the hold time.
    #[must_use]
    pub fn with_hold_time(self, hold_time: Duration) -> Self {
        Self { hold_time, ..self }
    }
}

/// How a controller connects to one device.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct ConnectionConfig {
    /// The device's station name.
    pub name: String,
    /// The IPv4 settings that the device is given if it has others.
    pub ip: IpSettings,
    /// The device's place, such as `port-002.switch`: the port and the name of its neighbour. A device found there
    /// without a name is given this one's.
    pub alias: Option<String>,
    /// The vendor's number. A device of another vendor is reported, and not connected.
    #[cfg_attr(feature = "serde", serde(default))]
    pub vendor_id: u16,
    /// The vendor's number for the product. It is for the device to refuse a wrong one; a spare must have this one.
    #[cfg_attr(feature = "serde", serde(default))]
    pub device_id: u16,
    /// The instance in the device's object UUID. 1 by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::number::<1>"))]
    pub instance: u16,
    /// What the device should have, in the order of the images.
    pub submodules: Vec<Submodule>,
    /// 250 µs, 500 µs, or a power of two from 1 to 512 ms. 8 ms by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::millis::<8>"))]
    pub update_time: Duration,
    /// How long either end bears silence, up to 1.92 s. It is rounded up to whole update times, and to at least
    /// three. 100 ms by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::millis::<100>"))]
    pub watchdog: Duration,
    /// Writes several parameter records in one call. On by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::on"))]
    pub multiple_write: bool,
    /// Uses the start-up of PROFINET 2.3 and later. On by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::on"))]
    pub advanced_startup: bool,
    /// Absent for a plain connection.
    pub redundancy: Option<Redundancy>,
}

impl ConnectionConfig {
    /// The defaults, with vendor and device number 0. A bare IP address is taken to be in a /24 subnet.
    pub fn new(name: impl Into<String>, ip: impl Into<IpSettings>, submodules: Vec<Submodule>) -> Self {
        Self {
            name: name.into(),
            ip: ip.into(),
            alias: None,
            vendor_id: 0,
            device_id: 0,
            instance: 1,
            submodules,
            update_time: Duration::from_millis(8),
            watchdog: Duration::from_millis(100),
            multiple_write: true,
            advanced_startup: true,
            redundancy: None,
        }
    }

    /// Sets the vendor and device numbers.
    #[must_use]
    pub fn with_product(self, vendor_id: u16, device_id: u16) -> Self {
        Self { vendor_id, device_id, ..self }
    }

    /// Sets the update time and the watchdog.
    #[must_use]
    pub fn with_timing(self, update_time: Duration, watchdog: Duration) -> Self {
        Self { update_time, watchdog, ..self }
    }

    /// Makes the connection redundant.
    #[must_use]
    pub fn with_redundancy(self, redundancy: Redundancy) -> Self {
        Self { redundancy: Some(redundancy), ..self }
    }

    /// Sets the device's place.
    #[must_use]
    pub fn with_alias(self, alias: impl Into<String>) -> Self {
        Self { alias: Some(alias.into()), ..self }
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// Names the first that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        validate_name("name", &self.name)?;
        validate_ip(&self.ip)?;
        let is_alias = |alias: &String| alias.len() <= 255 && alias.contains('.');
        ConfigError::unless(self.alias.as_ref().is_none_or(is_alias), "alias", "must be like `port-001.neighbour`")?;
        Submodule::validate_all(&self.submodules)?;
        let is_update_time = (3..=14).any(|power| nanos(self.update_time) == TICK << power);
        ConfigError::unless(
            is_update_time,
            "update_time",
            "must be 250 µs, 500 µs, or a power of two from 1 to 512 ms",
        )?;
        let longest = MAX_WATCHDOG - MAX_WATCHDOG % nanos(self.update_time);
        ConfigError::check("watchdog", self.watchdog, Duration::ZERO..=Duration::from_nanos(longest))?;
        let fits = request::length(self) <= MAX_RECORD;
        ConfigError::unless(fits, "submodules", "are more than a Connect request of 64 KiB can list")?;
        let Some(Redundancy { ar_number, hold_time, .. }) = self.redundancy else { return Ok(()) };
        ConfigError::check("ar_number", ar_number, 1..=4)?;
        ConfigError::check("hold_time", hold_time, Duration::from_millis(3)..=Duration::from_millis(65_535))
    }

    pub(super) fn watchdog_factor(&self) -> u16 {
        nanos(self.watchdog).div_ceil(nanos(self.update_time)).max(3) as u16
    }

    /// The same on both controllers of a pair, and different after a change. They may run different releases on
    /// different processors, so these bytes are spelt out and must stay as they are.
    pub(super) fn config_id(&self) -> u64 {
        let mut hasher = siphasher::sip::SipHasher13::new();
        let mut add = |numbers: &[u64], data: &[u8]| {
            numbers.iter().for_each(|number| hasher.write(&number.to_be_bytes()));
            hasher.write(data);
        };
        add(&[nanos(self.update_time), self.watchdog_factor().into()], &[]);
        add(&self.redundancy.map_or([0; 2], |terms| [nanos(terms.hold_time), terms.inputs_on_backup.into()]), &[]);
        for Submodule { address, module_ident, ident, input_length, output_length, parameters } in &self.submodules {
            add(&[address.api, address.slot.into(), address.subslot.into(), *module_ident, *ident].map(u64::from), &[]);
            add(&[(*input_length).into(), (*output_length).into(), parameters.len() as u64], &[]);
            parameters.iter().for_each(|record| add(&[record.index.into(), record.data.len() as u64], &record.data));
        }
        hasher.finish()
    }
}
