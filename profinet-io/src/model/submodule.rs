//! Submodules, their addresses and their parameters.

use super::MAX_RECORD;
use crate::ConfigError;
use crate::wire::codec::{Decoded, Field, Reader, Writer};
use crate::wire::cyclic::MAX_DATA;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::fmt;

/// Where a submodule is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
pub struct Address {
    /// The application process; 0 unless a profile says otherwise.
    #[cfg_attr(feature = "serde", serde(default))]
    pub api: u32,
    /// The slot.
    pub slot: u16,
    /// The subslot, from 1. The interface is 0x8000 and its ports follow.
    pub subslot: u16,
}

impl Address {
    /// An address in API 0.
    pub const fn new(slot: u16, subslot: u16) -> Self {
        Self { api: 0, slot, subslot }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "slot {}, subslot {:#x}", self.slot, self.subslot)?;
        if self.api == 0 { Ok(()) } else { write!(f, ", API {:#x}", self.api) }
    }
}

impl Field for Address {
    fn read(reader: &mut Reader<'_>, _: &'static str) -> Decoded<Self> {
        Ok(Self { api: reader.get("api")?, slot: reader.get("slot")?, subslot: reader.get("subslot")? })
    }

    fn write(&self, writer: &mut Writer) {
        writer.put(&self.api).put(&self.slot).put(&self.subslot);
    }
}

/// A record that a controller writes to a submodule whenever it connects.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Parameter {
    /// The record's index.
    pub index: u16,
    /// Its content, up to 64 KiB.
    pub data: Vec<u8>,
}

impl Parameter {
    /// The record with that index and content.
    pub fn new(index: u16, data: impl Into<Vec<u8>>) -> Self {
        Self { index, data: data.into() }
    }
}

/// The unit of I/O data: one that a device has, or one that a controller expects.
///
/// A station's input image is the inputs of its submodules in the order of their list, with nothing between them.
/// Its output image is made likewise.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Submodule {
    /// Where it is.
    pub address: Address,
    /// The vendor's number for its module.
    pub module_ident: u32,
    /// The vendor's number for it.
    pub ident: u32,
    /// How many bytes it sends to the controller.
    #[cfg_attr(feature = "serde", serde(default))]
    pub input_length: u16,
    /// How many it takes from the controller.
    #[cfg_attr(feature = "serde", serde(default))]
    pub output_length: u16,
    /// What a controller writes when it connects, and what a device starts with.
    #[cfg_attr(feature = "serde", serde(default))]
    pub parameters: Vec<Parameter>,
}

impl Submodule {
    /// One with no data.
    pub fn new(address: Address, module_ident: u32, ident: u32) -> Self {
        Self { address, module_ident, ident, input_length: 0, output_length: 0, parameters: Vec::new() }
    }

    /// The usual content of slot 0: the head, the interface and one port, each numbered as its subslot.
    pub fn access_point(module_ident: u32) -> Vec<Self> {
        [1, 0x8000, 0x8001].map(|subslot| Self::new(Address::new(0, subslot), module_ident, subslot.into())).into()
    }

    /// Sets the length of its inputs.
    #[must_use]
    pub fn with_inputs(self, input_length: u16) -> Self {
        Self { input_length, ..self }
    }

    /// Sets the length of its outputs.
    #[must_use]
    pub fn with_outputs(self, output_length: u16) -> Self {
        Self { output_length, ..self }
    }

    /// Adds a parameter record, or replaces the one with that index.
    #[must_use]
    pub fn with_parameter(mut self, index: u16, data: impl Into<Vec<u8>>) -> Self {
        match self.parameters.iter_mut().find(|other| other.index == index) {
            Some(other) => other.data = data.into(),
            None => self.parameters.push(Parameter::new(index, data)),
        }
        self
    }

    /// Says what product it is. Another product in the same place has nothing to do with its data.
    pub(crate) fn kind(&self) -> (u32, u32) {
        (self.module_ident, self.ident)
    }

    /// A submodule with no data at all counts as an input of length 0, so that it has a status.
    pub(crate) fn is_input(&self) -> bool {
        self.input_length > 0 || self.output_length == 0
    }

    pub(crate) fn is_output(&self) -> bool {
        self.output_length > 0
    }

    pub(crate) fn validate_all(submodules: &[Self]) -> Result<(), ConfigError> {
        let require = |holds, problem: fmt::Arguments<'_>| ConfigError::unless(holds, "submodules", problem);
        require(!submodules.is_empty(), format_args!("is empty"))?;
        let (mut addresses, mut modules, mut inputs, mut outputs) = (BTreeSet::new(), BTreeMap::new(), 0, 0);
        for submodule @ Self { address, module_ident, .. } in submodules {
            require(address.slot < 0x8000 && address.subslot > 0, format_args!("has {address}, which cannot exist"))?;
            require(addresses.insert((address.slot, address.subslot)), format_args!("has {address} twice"))?;
            let module = modules.entry(address.slot).or_insert(module_ident);
            require(*module == module_ident, format_args!("has two modules in slot {}", address.slot))?;
            let fits = submodule.parameters.iter().all(|parameter| parameter.data.len() <= MAX_RECORD);
            require(fits, format_args!("has a parameter of more than {MAX_RECORD} bytes at {address}"))?;
            let statuses = usize::from(submodule.is_input()) + usize::from(submodule.is_output());
            inputs += usize::from(submodule.input_length) + statuses;
            outputs += usize::from(submodule.output_length) + statuses;
            let fits = inputs.max(outputs) <= MAX_DATA;
            require(fits, format_args!("overflows a frame's {MAX_DATA} bytes, status bytes included, at {address}"))?;
        }
        Ok(())
    }
}
