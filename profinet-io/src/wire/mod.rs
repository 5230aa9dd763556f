//! The frames of PROFINET, in both directions.
//!
//! Whatever decodes encodes back to the same bytes, apart from the padding of short Ethernet frames: unknown codes,
//! blocks and reserved fields are kept. Offsets in errors count from the start of the bytes that were passed in.
//!
//! A struct here has the fields that the protocol gives it, and so will get no more. An enum may get a variant for
//! something that is `Unknown` today.
//!
//! Encoders compute lengths and counts, and append to any [`bytes::BufMut`], such as a `Vec<u8>` or a `&mut [u8]`. One
//! that fails has written nothing. Ethernet headers and cyclic frames allocate nothing in either direction.

pub mod alarm;
pub mod block;
pub(crate) mod codec;
pub mod cyclic;
pub mod dcp;
pub mod ethernet;
pub mod ip;
pub mod lldp;
pub mod mrp;
pub mod ptcp;
mod reader;
pub mod record;
pub mod rpc;
mod status;
mod values;
mod writer;

pub use status::Status;
pub use values::{Mac, Name, Octets, Padded, Text, Uuid};

/// Why bytes are not the PDU that they should be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("`{field}` at offset {offset} is cut short or has no meaning")]
#[non_exhaustive]
pub struct DecodeError {
    /// The field's name.
    pub field: &'static str,
    /// Where the field starts.
    pub offset: usize,
}

/// Why a PDU was not encoded. The buffer is unchanged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The buffer is too short.
    #[error("the PDU has {needed} bytes, but the buffer has room for {available}")]
    NoRoom {
        /// The PDU's length.
        needed: usize,
        /// The room in the buffer.
        available: usize,
    },
    /// There is more content than its length or count can express.
    #[error("there is more content than `{field}` can count")]
    TooLong {
        /// The name of the length or count.
        field: &'static str,
    },
}

/// What follows a frame ID, the first two bytes after the EtherType 0x8892.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum FrameKind {
    /// A [`cyclic::Frame`].
    Cyclic,
    /// An [`alarm::Pdu`].
    Alarm,
    /// A [`dcp::Pdu`].
    Dcp,
    /// A [`ptcp::Pdu`].
    Ptcp,
    /// Something that this crate has no codec for.
    Other,
}

impl FrameKind {
    /// The kind that a frame ID stands for.
    #[inline]
    pub fn of(frame_id: u16) -> Self {
        match frame_id {
            0x0100..=0xFBFF => Self::Cyclic,
            alarm::HIGH | alarm::LOW => Self::Alarm,
            dcp::HELLO..=dcp::IDENTIFY_RESPONSE => Self::Dcp,
            0x0000..=0x0021 | 0x0080..=0x0081 | 0xFF00..=0xFF43 => Self::Ptcp,
            _ => Self::Other,
        }
    }
}
