//! Connectionless DCE/RPC, in both byte orders, and the NDR envelope of PROFINET's calls.

use super::codec::{Reader, Writer, layouts};
use super::{DecodeError, EncodeError, Octets, Uuid};
use alloc::vec::Vec;
use bytes::BufMut;

/// The UDP port on which every station listens.
pub const PORT: u16 = 34964;
/// The interface that a device serves.
pub const DEVICE_INTERFACE: Uuid = Uuid(0xDEA00001_6C97_11D1_8271_00A02442DF7D);
/// The interface that a controller serves.
pub const CONTROLLER_INTERFACE: Uuid = Uuid(0xDEA00002_6C97_11D1_8271_00A02442DF7D);
/// The length of the longest request or response that is put together from fragments.
pub const MAX_BODY: usize = 0x1_0000 + 1024;

/// The object UUID of a station.
pub fn object(instance: u16, device_id: u16, vendor_id: u16) -> Uuid {
    let node = u128::from(instance) << 32 | u128::from(device_id) << 16 | u128::from(vendor_id);
    Uuid(0xDEA00000_6C97_11D1_8271_000000000000 | node)
}

/// Values of [`Header::packet_type`].
pub mod packet_type {
    /// A call.
    pub const REQUEST: u8 = 0;
    /// Asks what has become of a call.
    pub const PING: u8 = 1;
    /// A call's result.
    pub const RESPONSE: u8 = 2;
    /// The call failed.
    pub const FAULT: u8 = 3;
    /// Answers a ping: the call is under way.
    pub const WORKING: u8 = 4;
    /// Answers a ping: the call is unknown.
    pub const NO_CALL: u8 = 5;
    /// The call was refused.
    pub const REJECT: u8 = 6;
    /// The response has arrived.
    pub const ACK: u8 = 7;
    /// A fragment has arrived.
    pub const FRAGMENT_ACK: u8 = 9;
}

/// Values of [`Header::operation`].
pub mod operation {
    /// Opens an AR.
    pub const CONNECT: u16 = 0;
    /// Closes it.
    pub const RELEASE: u16 = 1;
    /// Reads a record.
    pub const READ: u16 = 2;
    /// Writes records.
    pub const WRITE: u16 = 3;
    /// PrmBegin, PrmEnd and ApplicationReady.
    pub const CONTROL: u16 = 4;
    /// Reads a record without an AR.
    pub const READ_IMPLICIT: u16 = 5;
}

/// Bits of [`Header::flags`].
pub mod flag {
    /// This is the last fragment.
    pub const LAST_FRAGMENT: u8 = 0x02;
    /// This is a fragment.
    pub const FRAGMENT: u8 = 0x04;
    /// The fragment needs no acknowledgement.
    pub const NO_FRAGMENT_ACK: u8 = 0x08;
    /// The response needs no acknowledgement.
    pub const IDEMPOTENT: u8 = 0x20;
}

layouts! {
    /// What stands between a packet's version and its body length.
    Header {
        packet_type: u8 = "One of [`packet_type`].",
        flags: u8 = "Bits of [`flag`].",
        flags2: u8 = "Bit 1: a cancel is pending.",
        representation: [u8; 3] = "The DREP; its first byte is 0x10 for little-endian, 0 for big-endian.",
        serial_high: u8 = "The high byte of the transmission's number.",
        object: Uuid = "The station that is called.",
        interface: Uuid = "What it is called as.",
        activity: Uuid = "Names the caller's series of calls.",
        boot_time: u32 = "Changes when the server restarts.",
        interface_version: u32 = "1.",
        sequence: u32 = "Counts the activity's calls.",
        operation: u16 = "One of [`operation`].",
        interface_hint: u16 = "0xFFFF if there is none.",
        activity_hint: u16 = "0xFFFF if there is none.",
    }
    /// The body of a fragment acknowledgement.
    FragmentAck {
        version: u8 = "0 or 1.",
        padding: u8 = "Zero.",
        window: u16 = "How much the receiver can take.",
        max_packet: u32 = "The longest packet that it takes.",
        max_fragment: u32 = "The longest that its network carries whole.",
        serial: u16 = "The transmission that caused this.",
        selective: Vec<u32> = "Masks of the fragments that came out of order.",
    }
}

/// How a packet's header and NDR envelope write their numbers. Blocks are always big-endian.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
pub enum ByteOrder {
    /// The most significant byte first.
    Big,
    /// The least significant byte first.
    Little,
}

impl Header {
    /// The byte order that its representation names.
    pub fn byte_order(&self) -> ByteOrder {
        if self.is_little_endian() { ByteOrder::Little } else { ByteOrder::Big }
    }

    pub(crate) fn is_little_endian(&self) -> bool {
        self.representation[0] & 0x10 != 0
    }
}

impl FragmentAck {
    /// Reads the body of such a packet.
    ///
    /// # Errors
    /// If it is cut short, or empty, which is allowed on the wire.
    pub fn decode(packet: &Packet<'_>) -> Result<Self, DecodeError> {
        Reader::ordered(packet.body, packet.header.is_little_endian()).get("fragment_ack")
    }

    /// Appends the body of such a packet.
    ///
    /// # Errors
    /// If `out` is too short, or there is more content than a length field can count.
    pub fn encode(&self, order: ByteOrder, out: &mut impl BufMut) -> Result<(), EncodeError> {
        Writer::ordered(order == ByteOrder::Little).put(self).finish(out)
    }
}

/// One UDP payload.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Packet<'a> {
    /// Which call it belongs to.
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub header: Header,
    /// The fragment's number; in an acknowledgement, that of the last one that came in order.
    pub fragment: u16,
    /// The authentication protocol; 0.
    pub authentication: u8,
    /// The low byte of the transmission's number.
    pub serial_low: u8,
    /// [`Arguments`], or a part of them.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub body: &'a [u8],
}

impl<'a> Packet<'a> {
    /// Reads a UDP payload.
    ///
    /// # Errors
    /// If it is cut short or not of version 4.
    pub fn decode(payload: &'a [u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::ordered(payload, payload.get(4).is_some_and(|drep| drep & 0x10 != 0));
        if reader.get::<u8>("version")? != 4 {
            return Err(DecodeError { field: "version", offset: 0 });
        }
        let (header, length): (Header, u16) = (reader.get("header")?, reader.get("body_length")?);
        let (fragment, [authentication, serial_low]) = (reader.get("fragment")?, reader.get("serial_low")?);
        Ok(Self { header, fragment, authentication, serial_low, body: reader.take(length.into(), "body")? })
    }

    /// Appends the packet.
    ///
    /// # Errors
    /// If `out` is too short, or there is more content than a length field can count.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        let mut writer = Writer::ordered(self.header.is_little_endian());
        let body = writer.fit(self.body, u16::MAX.into(), "body_length");
        writer.put(&4u8).put(&self.header).put(&(body.len() as u16)).put(&self.fragment);
        writer.put(&[self.authentication, self.serial_low]).bytes(body).finish(out)
    }
}

/// Puts one request or response together from its packets, up to [`MAX_BODY`] bytes.
#[derive(Debug, Default)]
pub struct Reassembly {
    body: Vec<u8>,
    next: u16,
}

impl Reassembly {
    /// Adds a packet, and returns the body once it is whole. A fragment that is not the next one is ignored.
    ///
    /// # Errors
    /// If the body grows too long. What was collected is dropped.
    pub fn add(&mut self, packet: &Packet<'_>) -> Result<Option<Vec<u8>>, DecodeError> {
        if packet.header.flags & flag::FRAGMENT == 0 {
            return Ok(Some(packet.body.into()));
        }
        if packet.fragment != self.next {
            return Ok(None);
        }
        if self.body.len() + packet.body.len() > MAX_BODY || self.next == u16::MAX {
            *self = Self::default();
            return Err(DecodeError { field: "body_length", offset: 74 });
        }
        self.body.extend_from_slice(packet.body);
        self.next += 1;
        Ok((packet.header.flags & flag::LAST_FRAGMENT != 0).then(|| core::mem::take(&mut self.body)))
    }

    /// How many fragments have come in order.
    pub fn fragments(&self) -> u16 {
        self.next
    }
}

layouts! {
    /// The body of a PROFINET request or response.
    Arguments {
        maximum_or_status: u32 = "In a request, how long the response may be. In a response, its status.",
        length: u32 = "The length of the data.",
        maximum_count: u32 = "The size of the array that holds the data.",
        offset: u32 = "Zero.",
        actual_count: u32 = "The length of the data again.",
        data: Octets = "Blocks, or a record.",
    }
}

impl Arguments {
    /// Arguments whose lengths fit `data`, in an array of at least `maximum_count` bytes.
    pub fn new(maximum_or_status: u32, maximum_count: u32, data: Vec<u8>) -> Self {
        let length = u32::try_from(data.len()).unwrap_or(u32::MAX);
        let maximum_count = maximum_count.max(length);
        Self { maximum_or_status, length, maximum_count, offset: 0, actual_count: length, data: Octets(data) }
    }

    /// Reads a whole body.
    ///
    /// # Errors
    /// If it is shorter than it says.
    pub fn decode(body: &[u8], order: ByteOrder) -> Result<Self, DecodeError> {
        let arguments: Self = Reader::ordered(body, order == ByteOrder::Little).get("arguments")?;
        let whole = arguments.actual_count as usize <= arguments.data.len();
        whole.then_some(arguments).ok_or(DecodeError { field: "actual_count", offset: 16 })
    }

    /// Appends the body.
    ///
    /// # Errors
    /// If `out` is too short.
    pub fn encode(&self, order: ByteOrder, out: &mut impl BufMut) -> Result<(), EncodeError> {
        Writer::ordered(order == ByteOrder::Little).put(self).finish(out)
    }

    /// The data, without any padding after it.
    pub fn content(&self) -> &[u8] {
        self.data.get(..self.actual_count as usize).unwrap_or(&self.data)
    }
}
