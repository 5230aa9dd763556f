//! The identifiers of Chk_Cfg and Get_Cfg.

use super::reader::{Decoded, Reader};
use super::{DecodeError, EncodeError, MAX_DATA, fits, put};
use crate::ConfigError;
use bytes::BufMut;

/// A module's inputs or outputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Area {
    /// The number of units: 1 to 16 in the general format, 1 to 64 in the special one.
    pub count: u8,
    /// Whether a unit is two bytes, not one.
    pub words: bool,
    /// Whether the area is consistent as a whole, not just unit by unit.
    pub consistent: bool,
}

impl Area {
    /// The length in bytes.
    pub fn bytes(self) -> usize {
        usize::from(self.count) << u8::from(self.words)
    }

    fn decode(byte: u8, count_mask: u8) -> Self {
        Self { count: (byte & count_mask) + 1, words: byte & 0x40 != 0, consistent: byte & 0x80 != 0 }
    }

    fn encode(self, most: u8) -> Result<u8, EncodeError> {
        fits("count", (1..=most).contains(&self.count))?;
        Ok(u8::from(self.consistent) << 7 | u8::from(self.words) << 6 | (self.count - 1))
    }
}

/// The description of one slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(tag = "format", rename_all = "snake_case"))]
pub enum Identifier<'a> {
    /// One byte, for inputs, outputs or as many of both.
    General {
        /// Whether the area is read.
        input: bool,
        /// Whether the area is written.
        output: bool,
        /// Its size.
        area: Area,
    },
    /// A header with lengths and vendor's bytes. With none of them it is an empty slot.
    Special {
        /// The inputs.
        input: Option<Area>,
        /// The outputs.
        output: Option<Area>,
        /// Up to 14 bytes.
        vendor: &'a [u8],
        /// Whether the header counts 15 vendor's bytes, which stands for none that need checking.
        unchecked: bool,
    },
}

impl<'a> Identifier<'a> {
    fn read(reader: &mut Reader<'a>) -> Decoded<Self> {
        let header = reader.u8("identifier")?;
        if header & 0x30 != 0 {
            let area = Area::decode(header, 0x0F);
            return Ok(Self::General { input: header & 0x10 != 0, output: header & 0x20 != 0, area });
        }
        let mut area = |bit: u8, field| {
            (header & bit != 0).then(|| reader.u8(field).map(|byte| Area::decode(byte, 0x3F))).transpose()
        };
        let (output, input) = (area(0x80, "output length")?, area(0x40, "input length")?);
        let unchecked = header & 0x0F == 15;
        let vendor = reader.bytes("vendor's bytes", if unchecked { 0 } else { usize::from(header & 0x0F) })?;
        Ok(Self::Special { input, output, vendor, unchecked })
    }

    /// Appends the identifier to `out`.
    ///
    /// # Errors
    /// If the format cannot express it, or `out` is too small.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        match *self {
            Self::General { input, output, area } => {
                fits("direction", input || output)?;
                put(out, &[&[area.encode(16)? | u8::from(input) << 4 | u8::from(output) << 5]])
            }
            Self::Special { input, output, vendor, unchecked } => {
                fits("vendor", vendor.len() <= if unchecked { 0 } else { 14 })?;
                let count = if unchecked { 15 } else { vendor.len() as u8 };
                let header = u8::from(output.is_some()) << 7 | u8::from(input.is_some()) << 6 | count;
                let [output, input] = [output, input].map(|area| area.map(|area| area.encode(64)).transpose());
                put(out, &[&[header], output?.as_slice(), input?.as_slice(), vendor])
            }
        }
    }

    /// The bytes that the slot exchanges.
    pub fn lengths(&self) -> IoLengths {
        let (input, output) = match *self {
            Self::General { input, output, area } => (input.then_some(area), output.then_some(area)),
            Self::Special { input, output, .. } => (input, output),
        };
        IoLengths { inputs: input.map_or(0, Area::bytes), outputs: output.map_or(0, Area::bytes) }
    }
}

/// The identifiers of a configuration, slot by slot.
pub fn identifiers(configuration: &[u8]) -> impl Iterator<Item = Result<Identifier<'_>, DecodeError>> {
    Reader::new(configuration).sequence(Identifier::read)
}

/// The size of a slave's or a module's cyclic data.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct IoLengths {
    /// Bytes from the slave to the master.
    pub inputs: usize,
    /// Bytes from the master to the slave.
    pub outputs: usize,
}

impl IoLengths {
    /// Adds up a configuration.
    ///
    /// # Errors
    /// If its last identifier is incomplete.
    pub fn of(configuration: &[u8]) -> Result<Self, DecodeError> {
        identifiers(configuration).try_fold(Self::default(), |sum, identifier| {
            let Self { inputs, outputs } = identifier?.lengths();
            Ok(Self { inputs: sum.inputs + inputs, outputs: sum.outputs + outputs })
        })
    }

    /// The same, for a configuration that must fit on the wire.
    pub(crate) fn checked(configuration: &[u8]) -> Result<Self, ConfigError> {
        let problem = |problem| Err(ConfigError::new("configuration", problem));
        match Self::of(configuration) {
            _ if !(1..=MAX_DATA).contains(&configuration.len()) => {
                problem(alloc::format!("has {} bytes, but must have 1 to {MAX_DATA}", configuration.len()))
            }
            Ok(Self { inputs, outputs }) if inputs.max(outputs) > MAX_DATA => problem(alloc::format!(
                "has {inputs} input and {outputs} output bytes, but the limit is {MAX_DATA} each"
            )),
            Ok(lengths) => Ok(lengths),
            Err(error) => problem(alloc::format!("is malformed: {error}")),
        }
    }
}
