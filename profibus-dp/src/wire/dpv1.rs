//! Records and alarms.

use super::reader::{Decoded, Reader};
use super::{DecodeError, Dpv1Status, EncodeError, MAX_RECORD, fits, put};
use alloc::vec::Vec;
use bytes::BufMut;

const ALARM_ACK: u8 = 0x5C;
const READ: u8 = 0x5E;
const WRITE: u8 = 0x5F;
const REFUSED: u8 = 0x80;

codes! {
    /// The kind of an alarm. Codes 32 to 126 are the vendor's.
    AlarmType {
        DIAGNOSTIC = 1, "diagnostic alarm";
        PROCESS = 2, "process alarm";
        PULL = 3, "pull alarm";
        PLUG = 4, "plug alarm";
        STATUS = 5, "status alarm";
        UPDATE = 6, "update alarm";
    }
}

impl AlarmType {
    /// The parameter bit that enables it; `None` for a reserved code.
    pub(crate) fn enabled_by(self) -> Option<Dpv1Status> {
        Some(match self {
            Self::DIAGNOSTIC => Dpv1Status::DIAGNOSTIC_ALARM,
            Self::PROCESS => Dpv1Status::PROCESS_ALARM,
            Self::PULL | Self::PLUG => Dpv1Status::PULL_PLUG_ALARM,
            Self::STATUS => Dpv1Status::STATUS_ALARM,
            Self::UPDATE => Dpv1Status::UPDATE_ALARM,
            Self(32..=126) => Dpv1Status::VENDOR_ALARM,
            _ => return None,
        })
    }
}

/// A sequence number in bits 7 to 3, a wish for an extra acknowledgement in bit 2, and a fault's course below.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
pub struct Specifier(pub u8);

impl Specifier {
    /// Not about a fault.
    pub const PLAIN: Self = Self(0);
    /// A fault has come.
    pub const FAULT_CAME: Self = Self(1);
    /// A fault has gone, and the slot is good.
    pub const FAULT_WENT: Self = Self(2);
    /// A fault has gone, but the slot has others.
    pub const FAULTS_REMAIN: Self = Self(3);

    /// 0 to 31.
    pub const fn sequence(self) -> u8 {
        self.0 >> 3
    }

    /// Sets the sequence number, modulo 32.
    pub const fn with_sequence(self, sequence: u8) -> Self {
        Self(sequence << 3 | self.0 & 7)
    }

    /// One of the four constants.
    pub const fn course(self) -> Self {
        Self(self.0 & 3)
    }
}

/// An alarm, which owns or borrows its data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Alarm<Data = Vec<u8>> {
    /// Its kind.
    pub kind: AlarmType,
    /// The slot that raised it.
    pub slot: u8,
    /// Its number, and whether a fault comes or goes.
    pub specifier: Specifier,
    /// Up to 59 bytes.
    pub data: Data,
}

impl<Data: AsRef<[u8]>> Alarm<Data> {
    pub(crate) fn with_data<'a, Other: From<&'a [u8]>>(&'a self) -> Alarm<Other> {
        Alarm { kind: self.kind, slot: self.slot, specifier: self.specifier, data: self.data.as_ref().into() }
    }

    /// The PDU that acknowledges it.
    pub fn acknowledgement(&self) -> Dpv1<'static> {
        Dpv1::AlarmAck { slot: self.slot, kind: self.kind, specifier: self.specifier }
    }
}

codes! {
    /// Why a slave refuses a DP-V1 request (error code 1).
    Refusal {
        READ_FAILED = 0xA0, "read failed";
        WRITE_FAILED = 0xA1, "write failed";
        MODULE_FAULT = 0xA2, "module fault";
        VERSION = 0xA8, "version conflict";
        UNSUPPORTED = 0xA9, "not supported";
        INDEX = 0xB0, "invalid index";
        WRITE_LENGTH = 0xB1, "wrong length";
        SLOT = 0xB2, "invalid slot";
        TYPE_CONFLICT = 0xB3, "type conflict";
        AREA = 0xB4, "invalid area";
        STATE = 0xB5, "state conflict";
        ACCESS = 0xB6, "access denied";
        RANGE = 0xB7, "invalid range";
        PARAMETER = 0xB8, "invalid parameter";
        TYPE = 0xB9, "invalid type";
        BACKUP = 0xBA, "the interface is backup";
        READ_CONSTRAINT = 0xC0, "read constraint";
        WRITE_CONSTRAINT = 0xC1, "write constraint";
        BUSY = 0xC2, "busy";
        UNAVAILABLE = 0xC3, "unavailable";
    }
}

/// An acyclic request or reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(tag = "pdu", rename_all = "snake_case"))]
#[non_exhaustive]
#[expect(missing_docs, reason = "slot and index name a record in every variant")]
pub enum Dpv1<'a> {
    /// Asks for at most `length` bytes of a record.
    Read { slot: u8, index: u8, length: u8 },
    /// Delivers them.
    ReadReply { slot: u8, index: u8, data: &'a [u8] },
    /// Writes a record.
    Write { slot: u8, index: u8, data: &'a [u8] },
    /// Confirms that.
    WriteReply { slot: u8, index: u8, length: u8 },
    /// Acknowledges an alarm, or confirms the acknowledgement.
    AlarmAck { slot: u8, kind: AlarmType, specifier: Specifier },
    /// Refuses the request with this `function`. `scheme` is 0x80 for DP-V1's codes; `detail` is the vendor's.
    Refused { function: u8, scheme: u8, reason: Refusal, detail: u8 },
    /// Another function, such as those of class 2 connections.
    Other { function: u8, data: &'a [u8] },
}

impl<'a> Dpv1<'a> {
    /// Decodes the data of a request.
    ///
    /// # Errors
    /// If it is empty, or its length disagrees with its function.
    pub fn decode_request(data: &'a [u8]) -> Result<Self, DecodeError> {
        Self::decode(data, true)
    }

    /// Decodes the data of a reply.
    ///
    /// # Errors
    /// As for a request.
    pub fn decode_reply(data: &'a [u8]) -> Result<Self, DecodeError> {
        Self::decode(data, false)
    }

    fn decode(data: &'a [u8], is_request: bool) -> Decoded<Self> {
        let mut reader = Reader::new(data);
        let pdu = match (reader.u8("function")?, is_request) {
            (READ, true) => {
                Self::Read { slot: reader.u8("slot")?, index: reader.u8("index")?, length: reader.u8("length")? }
            }
            (WRITE, false) => {
                Self::WriteReply { slot: reader.u8("slot")?, index: reader.u8("index")?, length: reader.u8("length")? }
            }
            (READ, false) => {
                Self::ReadReply { slot: reader.u8("slot")?, index: reader.u8("index")?, data: record(&mut reader)? }
            }
            (WRITE, true) => {
                Self::Write { slot: reader.u8("slot")?, index: reader.u8("index")?, data: record(&mut reader)? }
            }
            (ALARM_ACK, _) => Self::AlarmAck {
                slot: reader.u8("slot")?,
                kind: AlarmType(reader.u8("alarm type")?),
                specifier: Specifier(reader.u8("specifier")?),
            },
            (function @ REFUSED.., false) if data.len() == 4 => Self::Refused {
                function: function & !REFUSED,
                scheme: reader.u8("error scheme")?,
                reason: Refusal(reader.u8("error code 1")?),
                detail: reader.u8("error code 2")?,
            },
            (function, _) => return Ok(Self::Other { function, data: reader.rest() }),
        };
        reader.finish("end of the DP-V1 PDU").map(|()| pdu)
    }

    /// Appends the data to `out`.
    ///
    /// # Errors
    /// If a record exceeds 240 bytes, or `out` is too small.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        let function = self.function();
        match *self {
            Self::Read { slot, index, length } | Self::WriteReply { slot, index, length } => {
                put(out, &[&[function, slot, index, length]])
            }
            Self::ReadReply { slot, index, data } | Self::Write { slot, index, data } => {
                fits("data", data.len() <= MAX_RECORD)?;
                put(out, &[&[function, slot, index, data.len() as u8], data])
            }
            Self::AlarmAck { slot, kind, specifier } => put(out, &[&[function, slot, kind.0, specifier.0]]),
            Self::Refused { scheme, reason, detail, .. } => {
                put(out, &[&[function | REFUSED, scheme, reason.0, detail]])
            }
            Self::Other { data, .. } => put(out, &[&[function], data]),
        }
    }

    /// The function code, without the bit of a refusal.
    pub fn function(&self) -> u8 {
        match *self {
            Self::Read { .. } | Self::ReadReply { .. } => READ,
            Self::Write { .. } | Self::WriteReply { .. } => WRITE,
            Self::AlarmAck { .. } => ALARM_ACK,
            Self::Refused { function, .. } | Self::Other { function, .. } => function,
        }
    }

    /// The reply that refuses this request.
    pub fn refuse(&self, reason: Refusal) -> Dpv1<'static> {
        Dpv1::Refused { function: self.function(), scheme: 0x80, reason, detail: 0 }
    }
}

fn record<'a>(reader: &mut Reader<'a>) -> Decoded<&'a [u8]> {
    let length = reader.u8_if("length", |length| usize::from(length) <= MAX_RECORD)?;
    reader.bytes("record", length.into())
}
