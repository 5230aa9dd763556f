//! Values and their bytes.

use super::{Address, DataType};
use crate::{DateAndTime, ReturnCode};
use alloc::{string::String, vec::Vec};
use chrono::{Days, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use core::time::Duration;

/// The value of a variable. It displays in a form that [`parse`](Self::parse) reads.
///
/// `From` and `TryFrom` convert from and to the Rust type that a variant holds, and never between kinds of number.
///
/// ```
/// use s7comm::Value;
///
/// assert_eq!(f32::try_from(Value::from(1.5))?, 1.5);
/// assert!(f32::try_from(Value::DWord(1)).is_err());
/// # Ok::<(), s7comm::ValueError>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// BOOL.
    Bool(bool),
    /// BYTE.
    Byte(u8),
    /// CHAR.
    Char(char),
    /// WORD.
    Word(u16),
    /// INT.
    Int(i16),
    /// DWORD.
    DWord(u32),
    /// DINT.
    DInt(i32),
    /// REAL.
    Real(f32),
    /// DATE, from 1990-01-01 to 2168-12-31.
    Date(NaiveDate),
    /// TIME_OF_DAY.
    TimeOfDay(NaiveTime),
    /// TIME, in milliseconds.
    Time(i32),
    /// S5TIME, up to 9,990 s. It is rounded down to three digits of the finest base that holds it.
    S5Time(Duration),
    /// DATE_AND_TIME, from 1990 to 2089.
    DateAndTime(NaiveDateTime),
    /// STRING, in Latin-1.
    String(String),
    /// A count from 0 to 999.
    Counter(u16),
    /// An array of BYTE.
    Bytes(Vec<u8>),
    /// An array of any other type.
    Array(Vec<Value>),
}

/// Why there is no value, or it cannot be written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ValueError {
    /// The CPU refused the item.
    #[error("{0}")]
    Refused(#[from] ReturnCode),
    /// The value is of another type than this, which the address or the conversion calls for.
    #[error("the value's type is not {0}")]
    WrongType(DataType),
    /// The bytes or the text are not of this type, or the value is out of its range.
    #[error("not a valid {0}")]
    Invalid(DataType),
    /// The number of values is not the address's, which is this.
    #[error("the address takes {0} values")]
    Count(u16),
}

serialize_as_text!(Value);
serialize_as_text!(ValueError);

const EPOCH: NaiveDate = NaiveDate::from_ymd_opt(1990, 1, 1).unwrap();
/// 2168-12-31.
const LAST_DAY: u16 = 65_378;
const S5_BASES_MS: [u64; 4] = [10, 100, 1000, 10_000];

fn from_bcd(word: u16) -> Option<u16> {
    [8, 4, 0]
        .map(|shift| word >> shift & 15)
        .into_iter()
        .try_fold(0, |sum, digit| (digit < 10).then_some(sum * 10 + digit))
}

fn to_bcd(number: u64) -> Option<u16> {
    (number < 1000).then_some(((number / 100) << 8 | (number / 10 % 10) << 4 | (number % 10)) as u16)
}

impl Value {
    /// The value that `data` holds for `address`.
    ///
    /// # Errors
    /// If `data` has the wrong length, or is not valid for the type, such as a bad BCD digit.
    pub fn decode(address: &Address, data: &[u8]) -> Result<Self, ValueError> {
        let data_type = address.data_type;
        let element = |bytes: &[u8]| {
            Self::decode_one(data_type, &bytes[..data_type.size()]).ok_or(ValueError::Invalid(data_type))
        };
        match (address.count, data_type) {
            _ if data.len() != address.data_len() => Err(ValueError::Count(address.count)),
            (1, _) => element(data),
            (_, DataType::Byte) => Ok(Self::Bytes(data.to_vec())),
            _ => data.chunks(data_type.stride()).map(element).collect::<Result<_, _>>().map(Self::Array),
        }
    }

    /// The data of this value at `address`. [`Bytes`](Self::Bytes) of the right length suit any address.
    ///
    /// # Errors
    /// If its type or count is not the address's, or it is out of range.
    pub fn encode(&self, address: &Address) -> Result<Vec<u8>, ValueError> {
        let elements = match self {
            Self::Bytes(bytes) if bytes.len() == address.data_len() => return Ok(bytes.clone()),
            Self::Bytes(_) => &[],
            Self::Array(elements) => elements.as_slice(),
            single => core::slice::from_ref(single),
        };
        if elements.len() != usize::from(address.count) {
            return Err(ValueError::Count(address.count));
        }
        let (data_type, mut data) = (address.data_type, alloc::vec![0; address.data_len()]);
        for (element, bytes) in elements.iter().zip(data.chunks_mut(data_type.stride())) {
            if !element.is_of(data_type) {
                return Err(ValueError::WrongType(data_type));
            }
            element.encode_one(data_type, &mut bytes[..data_type.size()]).ok_or(ValueError::Invalid(data_type))?;
        }
        Ok(data)
    }

    fn is_of(&self, data_type: DataType) -> bool {
        // Zeros are valid for every type but one.
        match Self::decode_one(data_type, &[0; 8]) {
            Some(zero) => core::mem::discriminant(self) == core::mem::discriminant(&zero),
            None => matches!(self, Self::DateAndTime(_)),
        }
    }

    fn decode_one(data_type: DataType, bytes: &[u8]) -> Option<Self> {
        let number = bytes.iter().take(4).fold(0, |number, &byte| number << 8 | u32::from(byte));
        let (byte, word) = (number as u8, number as u16);
        Some(match data_type {
            DataType::Bool => Self::Bool(byte & 1 == 1),
            DataType::Byte => Self::Byte(byte),
            DataType::Char => Self::Char(byte.into()),
            DataType::Word => Self::Word(word),
            DataType::Int => Self::Int(word as i16),
            DataType::DWord => Self::DWord(number),
            DataType::DInt => Self::DInt(number as i32),
            DataType::Real => Self::Real(f32::from_bits(number)),
            DataType::Date => Self::Date(EPOCH.checked_add_days(Days::new(word.into())).filter(|_| word <= LAST_DAY)?),
            DataType::TimeOfDay => Self::TimeOfDay(NaiveTime::from_num_seconds_from_midnight_opt(
                number / 1000,
                number % 1000 * 1_000_000,
            )?),
            DataType::Time => Self::Time(number as i32),
            DataType::S5Time => Self::S5Time(Duration::from_millis(
                u64::from(from_bcd(word)?) * S5_BASES_MS[usize::from(word >> 12 & 3)],
            )),
            DataType::DateAndTime => Self::DateAndTime(DateAndTime(bytes.try_into().ok()?).get()?),
            DataType::String(_) => {
                Self::String(bytes[2..].get(..bytes[1].into())?.iter().map(|&byte| char::from(byte)).collect())
            }
            DataType::Counter => Self::Counter(from_bcd(word)?),
        })
    }

    fn encode_one(&self, data_type: DataType, bytes: &mut [u8]) -> Option<()> {
        let number: u32 = match (data_type, self) {
            (DataType::Bool, &Self::Bool(value)) => value.into(),
            (DataType::Byte, &Self::Byte(value)) => value.into(),
            (DataType::Char, &Self::Char(value)) => u8::try_from(value).ok()?.into(),
            (DataType::Word, &Self::Word(value)) => value.into(),
            (DataType::Int, &Self::Int(value)) => value as u32,
            (DataType::DWord, &Self::DWord(value)) => value,
            (DataType::DInt, &Self::DInt(value)) | (DataType::Time, &Self::Time(value)) => value as u32,
            (DataType::Real, &Self::Real(value)) => value.to_bits(),
            (DataType::Date, &Self::Date(date)) => {
                u16::try_from((date - EPOCH).num_days()).ok().filter(|&days| days <= LAST_DAY)?.into()
            }
            (DataType::TimeOfDay, &Self::TimeOfDay(time)) => {
                time.num_seconds_from_midnight() * 1000 + (time.nanosecond() / 1_000_000).min(999)
            }
            (DataType::S5Time, &Self::S5Time(time)) => {
                let millis = u64::try_from(time.as_millis()).ok().filter(|&millis| millis <= 9_990_000)?;
                (0..)
                    .zip(S5_BASES_MS)
                    .find_map(|(code, base): (u16, _)| Some(code << 12 | to_bcd(millis / base)?))?
                    .into()
            }
            (DataType::Counter, &Self::Counter(count)) => to_bcd(count.into())?.into(),
            (DataType::DateAndTime, &Self::DateAndTime(time)) => {
                return DateAndTime::new(time).map(|time| bytes.copy_from_slice(&time.0));
            }
            (DataType::String(capacity), Self::String(text)) => {
                let len = u8::try_from(text.chars().count()).ok().filter(|&len| len <= capacity)?;
                bytes[..2].copy_from_slice(&[capacity, len]);
                return bytes[2..]
                    .iter_mut()
                    .zip(text.chars())
                    .try_for_each(|(byte, c)| u8::try_from(c).ok().map(|c| *byte = c));
            }
            _ => return None,
        };
        bytes.copy_from_slice(&number.to_be_bytes()[4 - bytes.len()..]);
        Some(())
    }
}
