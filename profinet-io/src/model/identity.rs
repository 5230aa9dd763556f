//! An interface's names and addresses, and the rules for them.

use crate::{ConfigError, IpSettings, Mac};
use alloc::string::String;
use core::net::Ipv4Addr;

/// How an interface shows itself on the network.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Identity {
    /// Its Ethernet address.
    pub mac: Mac,
    /// Its station name; empty on a device that waits to be named.
    #[cfg_attr(feature = "serde", serde(default))]
    pub name: String,
    /// Its IPv4 settings. A device may leave them to its controller.
    #[cfg_attr(feature = "serde", serde(default))]
    pub ip: IpSettings,
    /// The vendor's number.
    #[cfg_attr(feature = "serde", serde(default))]
    pub vendor_id: u16,
    /// The vendor's number for the product.
    #[cfg_attr(feature = "serde", serde(default))]
    pub device_id: u16,
    /// The vendor's name for the product.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::station_type"))]
    pub station_type: String,
}

impl Identity {
    pub(crate) const STATION_TYPE: &str = "profinet-io";

    /// One with no IP address, whose vendor and device numbers are 0.
    pub fn new(mac: Mac, name: impl Into<String>) -> Self {
        Self {
            mac,
            name: name.into(),
            ip: IpSettings::NONE,
            vendor_id: 0,
            device_id: 0,
            station_type: Self::STATION_TYPE.into(),
        }
    }

    /// Sets the IPv4 settings. A bare address is taken to be in a /24 subnet.
    #[must_use]
    pub fn with_ip(self, ip: impl Into<IpSettings>) -> Self {
        Self { ip: ip.into(), ..self }
    }

    /// Sets the vendor and device numbers.
    #[must_use]
    pub fn with_product(self, vendor_id: u16, device_id: u16) -> Self {
        Self { vendor_id, device_id, ..self }
    }

    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::unless(!self.mac.is_multicast(), "mac", "is a multicast address")?;
        ConfigError::unless(self.station_type.len() <= 240, "station_type", "is longer than 240 bytes")?;
        if !self.name.is_empty() {
            validate_name("name", &self.name)?;
        }
        if self.ip.address.is_unspecified() { Ok(()) } else { validate_ip(&self.ip) }
    }
}

pub(crate) fn validate_name(field: &'static str, name: &str) -> Result<(), ConfigError> {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
            && label.trim_matches('-') == label
    };
    let is_port = name.strip_prefix("port-").and_then(|rest| rest.get(..3)).is_some_and(|n| n.parse::<u16>().is_ok());
    let valid = name.len() <= 240 && name.split('.').all(is_label) && !is_port && name.parse::<Ipv4Addr>().is_err();
    const RULE: &str =
        "up to 240 lower-case letters, digits, inner hyphens and dots, unlike an IP address or `port-001`";
    ConfigError::unless(valid, field, format_args!("is {name:?}, but a station name is {RULE}"))
}

pub(crate) fn validate_ip(IpSettings { address, netmask, .. }: &IpSettings) -> Result<(), ConfigError> {
    let (mask, host) = (netmask.to_bits(), address.to_bits() & !netmask.to_bits());
    let contiguous = mask != 0 && mask.leading_ones() + mask.trailing_zeros() == 32;
    let valid = contiguous && host != 0 && host != !mask && !address.is_multicast();
    ConfigError::unless(valid, "ip", format_args!("is {address} with mask {netmask}, which no station can have"))
}
