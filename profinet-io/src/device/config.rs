//! The settings of a device.

use super::store::Store;
use crate::wire::block::Im0;
use crate::{ConfigError, Identity, Submodule};
use alloc::{string::String, vec, vec::Vec};
use core::time::Duration;

/// The settings of a [`Device`](super::Device).
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct DeviceConfig {
    /// One interface, or two for R1.
    pub interfaces: Vec<Identity>,
    /// What it has, in the order of the images. The first stands for the device.
    pub submodules: Vec<Submodule>,
    /// The output image that holds while no controller's does. Empty, the default, means zeros.
    #[cfg_attr(feature = "serde", serde(default))]
    pub substitute_outputs: Vec<u8>,
    /// The shortest update time that it grants. 250 µs by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::micros::<250>"))]
    pub min_update_time: Duration,
    /// Whether it grants redundant ARs. On by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::on"))]
    pub system_redundancy: bool,
    /// The order number of its nameplate, up to 20 characters.
    #[cfg_attr(feature = "serde", serde(default))]
    pub order_id: String,
    /// The serial number, up to 16 characters.
    #[cfg_attr(feature = "serde", serde(default))]
    pub serial_number: String,
    /// The hardware's revision.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::number::<1>"))]
    pub hardware_revision: u16,
    /// The software's revision, as three numbers.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::software_revision"))]
    pub software_revision: [u8; 3],
}

impl DeviceConfig {
    /// The defaults, with one interface.
    pub fn new(interface: Identity, submodules: Vec<Submodule>) -> Self {
        Self {
            interfaces: vec![interface],
            submodules,
            substitute_outputs: Vec::new(),
            min_update_time: Duration::from_micros(250),
            system_redundancy: true,
            order_id: "".into(),
            serial_number: "".into(),
            hardware_revision: 1,
            software_revision: [1, 0, 0],
        }
    }

    /// Adds the second interface of an R1 device.
    #[must_use]
    pub fn with_interface(mut self, interface: Identity) -> Self {
        self.interfaces.push(interface);
        self
    }

    /// Sets the substitute values.
    #[must_use]
    pub fn with_substitute_outputs(self, image: impl Into<Vec<u8>>) -> Self {
        Self { substitute_outputs: image.into(), ..self }
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// Names the first that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::unless(matches!(self.interfaces.len(), 1 | 2), "interfaces", "must be one or two")?;
        self.interfaces.iter().try_for_each(Identity::validate)?;
        Submodule::validate_all(&self.submodules)?;
        Store::initial(&self.submodules)?;
        let outputs: usize = self.submodules.iter().map(|submodule| usize::from(submodule.output_length)).sum();
        let fits = self.substitute_outputs.is_empty() || self.substitute_outputs.len() == outputs;
        ConfigError::unless(fits, "substitute_outputs", format_args!("must be empty or have {outputs} bytes"))?;
        for (field, text, limit) in [("order_id", &self.order_id, 20), ("serial_number", &self.serial_number, 16)] {
            let fits = text.is_ascii() && text.len() <= limit;
            ConfigError::unless(fits, field, format_args!("must be up to {limit} ASCII characters"))?;
        }
        ConfigError::check(
            "min_update_time",
            self.min_update_time,
            Duration::from_micros(250)..=Duration::from_millis(512),
        )
    }

    pub(super) fn nameplate(&self, vendor_id: u16) -> Im0 {
        let [major, minor, patch] = self.software_revision;
        Im0 {
            vendor_id,
            order_id: self.order_id.as_str().into(),
            serial_number: self.serial_number.as_str().into(),
            hardware_revision: self.hardware_revision,
            software_revision: [b'V', major, minor, patch],
            version: [1, 1],
            supported: 0b1_1110,
            ..Im0::default()
        }
    }
}
