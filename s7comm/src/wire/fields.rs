//! Fixed-size texts, time stamps and passwords.

use super::codec::{DecodeError, Field, Reader, Writer};
use crate::ConfigError;
use crate::display::padded;
use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};
use core::{fmt, fmt::Write, str::FromStr};
use subtle::ConstantTimeEq;

/// Latin-1 text in a field of `N` bytes. It displays without its padding.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Text<const N: usize>(pub [u8; N]);

impl<const N: usize> Text<N> {
    /// `text` cut to `N` characters and filled with `padding`. Characters outside Latin-1 become `?`.
    pub fn new(text: &str, padding: u8) -> Self {
        let mut bytes = [padding; N];
        bytes.iter_mut().zip(text.chars()).for_each(|(byte, character)| *byte = character.try_into().unwrap_or(b'?'));
        Self(bytes)
    }
}

impl<const N: usize> Default for Text<N> {
    fn default() -> Self {
        Self([0; N])
    }
}

impl<const N: usize> fmt::Display for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        padded(f, |f| {
            let text = self.0.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii_end();
            text.iter()
                .map(|&byte| char::from(byte))
                .try_for_each(|c| f.write_char(if c.is_control() { '?' } else { c }))
        })
    }
}

impl<const N: usize> fmt::Debug for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

impl<const N: usize> Field for Text<N> {
    const LEN: usize = N;

    fn read(input: &mut Reader<'_>, field: &'static str) -> Result<Self, DecodeError> {
        input.get(field).map(Self)
    }

    fn write(&self, out: &mut Writer<'_>) {
        out.put(self.0);
    }
}

#[cfg(feature = "serde")]
impl<const N: usize> serde::Serialize for Text<N> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The eight BCD bytes of a DATE_AND_TIME, valid or not. It spans the years 1990 to 2089.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct DateAndTime(pub [u8; 8]);

impl DateAndTime {
    /// `time` to the millisecond, or `None` outside the years 1990 to 2089.
    pub fn new(time: NaiveDateTime) -> Option<Self> {
        let year = u32::try_from(time.year()).ok().filter(|year| (1990..2090).contains(year))?;
        let millis = (time.nanosecond() / 1_000_000).min(999);
        let last = millis % 10 * 10 + time.weekday().number_from_sunday();
        let parts =
            [year % 100, time.month(), time.day(), time.hour(), time.minute(), time.second(), millis / 10, last];
        Some(Self(parts.map(|part| (part / 10 * 16 + part % 10) as u8)))
    }

    /// The time, or `None` if the bytes are not one. The weekday is ignored.
    pub fn get(self) -> Option<NaiveDateTime> {
        let mut bytes = self.0;
        bytes[7] >>= 4;
        if bytes.iter().any(|byte| byte >> 4 > 9 || byte & 15 > 9) {
            return None;
        }
        let [year, month, day, hour, minute, second, centis, millis] =
            bytes.map(|byte| u32::from((byte >> 4) * 10 + (byte & 15)));
        let year = year as i32 + if year >= 90 { 1900 } else { 2000 };
        NaiveDate::from_ymd_opt(year, month, day)?.and_hms_milli_opt(hour, minute, second, centis * 10 + millis)
    }
}

impl fmt::Display for DateAndTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        padded(f, |f| match self.get() {
            Some(time) => write!(f, "{}", time.format("%Y-%m-%d %H:%M:%S%.3f")),
            None => write!(f, "invalid time {:016x}", u64::from_be_bytes(self.0)),
        })
    }
}

impl fmt::Debug for DateAndTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Field for DateAndTime {
    const LEN: usize = 8;

    fn read(input: &mut Reader<'_>, field: &'static str) -> Result<Self, DecodeError> {
        input.get(field).map(Self)
    }

    fn write(&self, out: &mut Writer<'_>) {
        out.put(self.0);
    }
}

serialize_as_text!(DateAndTime);

/// A CPU password of one to eight ASCII characters. It is never printed or serialised.
///
/// On the wire it is only scrambled: whoever sees the traffic can read it.
#[derive(Clone, Copy)]
pub struct Password([u8; 8]);

impl FromStr for Password {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        if !(1..=8).contains(&text.len()) || !text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            return Err(ConfigError::new("password", "must be 1 to 8 printable ASCII characters"));
        }
        let mut bytes = Text::<8>::new(text, b' ').0.map(|byte| byte ^ 0x55);
        (2..8).for_each(|index| bytes[index] ^= bytes[index - 2]);
        Ok(Self(bytes))
    }
}

impl PartialEq for Password {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Eq for Password {}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}

impl Field for Password {
    const LEN: usize = 8;

    fn read(input: &mut Reader<'_>, field: &'static str) -> Result<Self, DecodeError> {
        input.get(field).map(Self)
    }

    fn write(&self, out: &mut Writer<'_>) {
        out.put(self.0);
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Password {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        alloc::string::String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
