//! Numbers, data types and record defaults, as GSDML spells them.

use super::Numbers;
use super::budget::tight;
use super::tree::Element;
use std::{format, string::String, vec::Vec};

/// What is wrong with an element.
pub(super) type Problem = String;

fn integer<T: TryFrom<i128>>(text: &str) -> Option<T> {
    let text = text.trim();
    let number = match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => i128::from_str_radix(digits, 16),
        None => text.parse(),
    };
    number.ok()?.try_into().ok()
}

/// Such as `1..4 7`.
fn numbers(text: &str) -> Option<Numbers> {
    let range = |word: &str| {
        word.split_once("..").or(Some((word, word))).and_then(|(from, to)| Some(integer(from)?..=integer(to)?))
    };
    text.split([' ', '\t', '\r', '\n', ','])
        .filter(|word| !word.is_empty())
        .map(range)
        .collect::<Option<_>>()
        .map(|ranges| Numbers(tight(ranges)))
}

/// Such as `0x01,0x02`.
fn octets(text: &str) -> Option<Vec<u8>> {
    text.split([' ', '\t', '\r', '\n', ',']).filter(|word| !word.is_empty()).map(integer).collect()
}

impl Element<'_> {
    pub(super) fn problem(self, what: core::fmt::Arguments<'_>) -> Problem {
        format!("{:.40} on line {} {what}", self.name(), self.line())
    }

    fn parsed<T>(self, name: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>, Problem> {
        let invalid = |text: &str| self.problem(format_args!("has the invalid {name} \"{text:.40}\""));
        self.get(name).map(|text| parse(&text).ok_or_else(|| invalid(&text))).transpose()
    }

    pub(super) fn optional<T: TryFrom<i128>>(self, name: &str) -> Result<Option<T>, Problem> {
        self.parsed(name, integer)
    }

    pub(super) fn required<T: TryFrom<i128>>(self, name: &str) -> Result<T, Problem> {
        self.optional(name)?.ok_or_else(|| self.problem(format_args!("has no {name}")))
    }

    pub(super) fn numbers(self, name: &str) -> Result<Option<Numbers>, Problem> {
        self.parsed(name, numbers)
    }

    pub(super) fn flag(self, name: &str) -> bool {
        self.get(name).is_some_and(|text| text.trim().eq_ignore_ascii_case("true") || text.trim() == "1")
    }

    pub(super) fn string(self, name: &str) -> String {
        self.get(name).unwrap_or_default().into()
    }

    /// The length of a `DataItem` or a `Ref`.
    pub(super) fn data_length(self) -> Result<u16, Problem> {
        Ok(match self.string("DataType").trim() {
            "Integer8" | "Unsigned8" | "Unsigned8_S" | "Boolean" | "Bit" | "BitArea" => 1,
            "Integer16" | "Unsigned16" | "Integer16_S" | "Unsigned16_S" | "Unsigned8+Unsigned8" | "Unipolar2.16" => 2,
            "N2" | "V2" | "L2" | "R2" | "T2" | "D2" | "E2" | "X2" => 2,
            "OctetString2+Unsigned8" => 3,
            "Integer32" | "Unsigned32" | "Float32" | "F_MessageTrailer4Byte" | "N4" | "T4" | "C4" | "X4" => 4,
            "TimeOfDay without date indication" | "TimeDifference without date indication" => 4,
            "Float32+Unsigned8" | "Float32+Status8" | "F_MessageTrailer5Byte" => 5,
            "TimeOfDay with date indication" | "TimeDifference with date indication" => 6,
            "Date" => 7,
            "Integer64"
            | "Unsigned64"
            | "Float64"
            | "NetworkTime"
            | "NetworkTimeDifference"
            | "TimeStampDifferenceShort" => 8,
            "TimeStamp" | "TimeStampDifference" => 12,
            other => self
                .optional("Length")?
                .ok_or_else(|| self.problem(format_args!("of type \"{other:.40}\" has no Length")))?,
        })
    }

    /// Writes a `Const`, or the default of a `Ref`, into its record.
    pub(super) fn apply_default(self, record: &mut [u8]) -> Result<(), Problem> {
        let offset: usize = self.optional("ByteOffset")?.unwrap_or(0);
        let outside = || self.problem(format_args!("lies outside its record"));
        let rest = record.get_mut(offset..).ok_or_else(outside)?;
        let data_type = self.string("DataType");
        if matches!(data_type.trim(), "Bit" | "BitArea") {
            let first = u32::from(self.optional::<u8>("BitOffset")?.unwrap_or(0));
            let count = u32::from(self.optional::<u8>("BitLength")?.filter(|_| data_type.trim() != "Bit").unwrap_or(1));
            if first + count > 8 {
                return Err(self.problem(format_args!("has bits beyond its byte")));
            }
            let value =
                self.parsed("DefaultValue", |text| truth_or_integer(text).filter(|value| value >> count == 0))?;
            let (byte, mask) = (rest.first_mut().ok_or_else(outside)?, (((1u32 << count) - 1) << first) as u8);
            value.into_iter().for_each(|value| *byte = *byte & !mask | (value << first) as u8);
            return Ok(());
        }
        let bytes = match self.name() {
            "Const" => self.parsed("Data", octets)?,
            _ => {
                let length = self.data_length().unwrap_or(u16::MAX).into();
                self.parsed("DefaultValue", |text| encode(data_type.trim(), length, text))?
            }
        };
        let bytes = bytes.unwrap_or_default();
        rest.get_mut(..bytes.len()).ok_or_else(outside)?.copy_from_slice(&bytes);
        Ok(())
    }
}

fn truth_or_integer(text: &str) -> Option<i128> {
    text.trim().parse::<bool>().map(i128::from).ok().or_else(|| integer(text))
}

/// A value of a type that is `length` bytes long. A string may be shorter.
fn encode(data_type: &str, length: usize, text: &str) -> Option<Vec<u8>> {
    let bytes = match data_type {
        "Float32" => text.trim().parse::<f32>().ok()?.to_be_bytes().into(),
        "Float64" => text.trim().parse::<f64>().ok()?.to_be_bytes().into(),
        "VisibleString" | "UnicodeString8" => text.into(),
        "OctetString" | "OctetString_S" => octets(text)?,
        "Boolean" => std::vec![if truth_or_integer(text)? == 0 { 0 } else { 0xFF }],
        _ if length <= 8 => {
            let limit = 1i128 << (8 * length);
            integer::<i128>(text).filter(|value| (-limit / 2..limit).contains(value))?.to_be_bytes()[16 - length..]
                .into()
        }
        _ => octets(text)?,
    };
    (bytes.len() <= length).then_some(bytes)
}
