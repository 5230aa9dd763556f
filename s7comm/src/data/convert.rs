//! Between values and Rust's own types.

use super::{DataType, Value, ValueError};
use alloc::{string::String, vec::Vec};
use chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use core::time::Duration;

macro_rules! conversions {
    ($($type:ty: $variant:ident $(| $other:ident)?, $data_type:expr;)*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self::$variant(value)
            }
        }

        impl TryFrom<Value> for $type {
            type Error = ValueError;

            fn try_from(value: Value) -> Result<Self, ValueError> {
                match value {
                    Value::$variant(value) $(| Value::$other(value))? => Ok(value),
                    _ => Err(ValueError::WrongType($data_type)),
                }
            }
        }
    )*};
}

conversions! {
    bool: Bool, DataType::Bool;
    u8: Byte, DataType::Byte;
    char: Char, DataType::Char;
    u16: Word | Counter, DataType::Word;
    i16: Int, DataType::Int;
    u32: DWord, DataType::DWord;
    i32: DInt | Time, DataType::DInt;
    f32: Real, DataType::Real;
    NaiveDate: Date, DataType::Date;
    NaiveTime: TimeOfDay, DataType::TimeOfDay;
    NaiveDateTime: DateAndTime, DataType::DateAndTime;
    Duration: S5Time, DataType::S5Time;
    String: String, DataType::String(254);
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Bytes(bytes)
    }
}

impl TryFrom<Value> for Vec<u8> {
    type Error = ValueError;

    fn try_from(value: Value) -> Result<Self, ValueError> {
        match value {
            Value::Bytes(bytes) => Ok(bytes),
            // What an array of one reads as.
            Value::Byte(byte) => Ok([byte].into()),
            _ => Err(ValueError::WrongType(DataType::Byte)),
        }
    }
}
