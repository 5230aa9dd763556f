//! Typed addresses.

use core::{fmt, marker::PhantomData};

/// A part of work memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Area {
    /// The process image of the inputs (I).
    Inputs,
    /// The process image of the outputs (Q).
    Outputs,
    /// Bit memory (M).
    Markers,
    /// The remaining time of each timer at its last call: two bytes each, as S5TIME.
    Timers,
    /// The value of each counter: two bytes each, three BCD digits.
    Counters,
    /// The data block with this number.
    Db(u16),
}

impl fmt::Display for Area {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Inputs => f.write_str("I"),
            Self::Outputs => f.write_str("Q"),
            Self::Markers => f.write_str("M"),
            Self::Timers => f.write_str("T"),
            Self::Counters => f.write_str("C"),
            Self::Db(number) => write!(f, "DB{number}"),
        }
    }
}

/// The address of a value of type `T`.
///
/// ```
/// use s7_redundancy::{Area, Tag};
///
/// const LEVEL: Tag<f32> = Tag::new(Area::Db(1), 4); // DB1.DBD4
/// const PUMP: Tag<bool> = Tag::bit(Area::Outputs, 0, 3); // Q0.3
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tag<T> {
    pub(crate) area: Area,
    pub(crate) offset: usize,
    pub(crate) bit: u8,
    value: PhantomData<T>,
}

impl<T: Value> Tag<T> {
    /// The value that starts at byte `offset`.
    pub const fn new(area: Area, offset: usize) -> Self {
        Self { area, offset, bit: 0, value: PhantomData }
    }

    /// Its value in the answer to [`Job::read`](crate::Job::read). `None` if that has another length.
    pub fn decode(&self, answer: &[u8]) -> Option<T> {
        (answer.len() == T::SIZE).then(|| T::load(answer, self.bit))
    }
}

impl<T> Tag<T> {
    /// Its area.
    pub const fn area(&self) -> Area {
        self.area
    }

    /// Its first byte.
    pub const fn offset(&self) -> usize {
        self.offset
    }
}

impl Tag<bool> {
    /// A bit of byte `offset`. Bit 0 is the least significant, and bit 8 is bit 0 of the next byte.
    pub const fn bit(area: Area, offset: usize, bit: u8) -> Self {
        Self { area, offset: offset.saturating_add(bit as usize / 8), bit: bit % 8, value: PhantomData }
    }
}

/// A type that memory holds, big-endian: `bool`, the integers up to 64 bits, `f32` and `f64`.
pub trait Value: Copy + sealed::Codec {}

pub(super) mod sealed {
    pub trait Codec {
        const SIZE: usize;
        fn load(bytes: &[u8], bit: u8) -> Self;
        fn store(self, bytes: &mut [u8], bit: u8);
        /// The value, if it is a single bit.
        fn as_bit(&self) -> Option<bool> {
            None
        }
    }
}

impl Value for bool {}

impl sealed::Codec for bool {
    const SIZE: usize = 1;

    fn load(bytes: &[u8], bit: u8) -> Self {
        bytes[0] >> bit & 1 == 1
    }

    fn store(self, bytes: &mut [u8], bit: u8) {
        bytes[0] = bytes[0] & !(1 << bit) | u8::from(self) << bit;
    }

    fn as_bit(&self) -> Option<bool> {
        Some(*self)
    }
}

macro_rules! big_endian {
    ($($number:ty),*) => {$(
        impl Value for $number {}

        impl sealed::Codec for $number {
            const SIZE: usize = size_of::<Self>();

            #[inline]
            fn load(bytes: &[u8], _: u8) -> Self {
                let mut raw = [0; size_of::<Self>()];
                raw.copy_from_slice(bytes);
                Self::from_be_bytes(raw)
            }

            #[inline]
            fn store(self, bytes: &mut [u8], _: u8) {
                bytes.copy_from_slice(&self.to_be_bytes());
            }
        }
    )*};
}

big_endian!(u8, i8, u16, i16, u32, i32, u64, i64, f32, f64);
