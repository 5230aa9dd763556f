//! PNIOStatus, and its words.

use super::codec::{Decoded, Field, Reader, Writer};
use core::fmt;

/// The result of a service, or the reason for an abort: ErrorCode, ErrorDecode, ErrorCode1 and ErrorCode2, from the
/// most significant byte down. It prints in words.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Status(pub u32);

impl Status {
    /// Success.
    pub const OK: Self = Self(0);
    /// A write was refused for its length.
    pub const WRITE_LENGTH: Self = Self(0xDF80_B100);
    /// A write was refused for its index.
    pub const WRITE_INVALID_INDEX: Self = Self(0xDF80_B000);
    /// A write was refused for its content.
    pub const WRITE_INVALID_PARAMETER: Self = Self(0xDF80_B800);
    /// Abort: no cyclic frame came within the watchdog time.
    pub const WATCHDOG_EXPIRED: Self = Self::abort(5);
    /// Abort: the peer did not take the next step of the start-up in time.
    pub const START_UP_TIMEOUT: Self = Self::abort(6);
    /// Abort: an alarm was not acknowledged.
    pub const ALARM_SEND_FAILED: Self = Self::abort(8);
    /// Abort: the application asked for it.
    pub const ABORT_REQUESTED: Self = Self::abort(13);
    /// Abort: the controller connected again.
    pub const RERUN: Self = Self::abort(14);
    /// Abort: the AR was released.
    pub const RELEASED: Self = Self::abort(15);
    /// Abort: no suitable device answers to the name.
    pub const NAME_NOT_RESOLVED: Self = Self::abort(19);
    /// Abort: a call got no answer, or one that made no sense.
    pub const RPC_FAILED: Self = Self::abort(12);
    /// Abort: the AR set had no primary for the whole hold time.
    pub const HOLD_TIME_EXPIRED: Self = Self::abort(38);
    /// Abort: the peer broke the protocol.
    pub const PROTOCOL_VIOLATION: Self = Self::abort(43);

    const fn abort(reason: u8) -> Self {
        Self::pnio(0xCF, 0xFD, reason)
    }

    pub(crate) const fn pnio(service: u8, code1: u8, code2: u8) -> Self {
        Self(u32::from_be_bytes([service, 0x81, code1, code2]))
    }

    /// Whether it is success.
    pub fn is_ok(self) -> bool {
        self == Self::OK
    }
}

impl Field for Status {
    fn read(reader: &mut Reader<'_>, field: &'static str) -> Decoded<Self> {
        reader.get(field).map(Self)
    }

    fn write(&self, writer: &mut Writer) {
        writer.put(&self.0);
    }
}

fn service(code: u8) -> &'static str {
    match code {
        0xCF => "abort",
        0xDA => "alarm refused",
        0xDB => "connect refused",
        0xDC => "release refused",
        0xDD => "control refused",
        0xDE => "read refused",
        0xDF => "write refused",
        _ => "error",
    }
}

fn record_error(code1: u8) -> Option<&'static str> {
    Some(match code1 {
        0xA0 => "the application cannot read",
        0xA1 => "the application cannot write",
        0xA2 => "module failure",
        0xA7 => "busy",
        0xA8 => "version conflict",
        0xA9 => "not supported",
        0xB0 => "invalid index",
        0xB1 => "wrong length",
        0xB2 => "invalid slot or subslot",
        0xB3 => "type conflict",
        0xB4 => "invalid API",
        0xB5 => "state conflict",
        0xB6 => "access denied",
        0xB7 => "invalid range",
        0xB8 => "invalid parameter",
        0xB9 => "invalid type",
        0xBA => "the AR is backup",
        0xC0 => "read constraint conflict",
        0xC1 => "write constraint conflict",
        0xC2 => "resource busy",
        0xC3 => "resource unavailable",
        _ => return None,
    })
}

fn faulty_block(code1: u8) -> Option<&'static str> {
    Some(match code1 {
        0x01 => "AR block",
        0x02 => "IOCR block",
        0x03 => "expected submodule block",
        0x04 => "alarm CR block",
        0x05 => "parameter server block",
        0x06 => "multicast CR block",
        0x07 => "AR RPC block",
        0x08 => "record header",
        0x09 => "IR info block",
        0x0A => "SR info block",
        0x14..=0x17 => "control block",
        0x18 => "PrmBegin block",
        0x19 => "submodule list block",
        0x28 => "release block",
        0x32..=0x37 => "response block",
        0x3C => "alarm acknowledgement",
        _ => return None,
    })
}

/// By ErrorCode2, from 0.
const CONNECTION_ERRORS: &[&str] = &[
    "wrong length of arguments",
    "unknown block",
    "an IOCR is missing",
    "wrong number of alarm CRs",
    "no AR is free",
    "unknown AR",
    "state conflict",
    "no provider, consumer or alarm resource is free",
    "out of memory",
    "the ports have another owner",
    "state conflict in the AR set",
    "parameter conflict in the AR set",
];

/// By ErrorCode2, from 1.
const ABORT_REASONS: &[&str] = &[
    "sequence numbers are out of step",
    "the instance was closed",
    "out of memory",
    "a provider or consumer could not be added",
    "the watchdog expired",
    "the start-up timed out",
    "the alarm channel could not be opened",
    "an alarm could not be sent",
    "an alarm acknowledgement could not be sent",
    "an alarm was too long",
    "alarm error",
    "an RPC call got no usable answer",
    "the application asked for it",
    "the controller connected again",
    "the AR was released",
    "the AR was deactivated",
    "the AR was removed",
    "protocol violation",
    "the name could not be resolved",
    "RPC binding failed",
    "connect failed",
    "a read failed",
    "a write failed",
    "a control call failed",
    "a module was pulled or plugged during start-up",
    "the access point was removed",
    "the link went down",
    "a multicast address could not be registered",
    "not synchronised",
    "wrong topology",
    "the station name was changed",
    "reset to factory settings",
];

fn abort_reason(code2: u8) -> Option<&'static str> {
    match code2 {
        35 => Some("fault of the interface or a port"),
        36 => Some("no port has the required speed"),
        37 => Some("the IP settings were changed"),
        38 => Some("no primary within the hold time"),
        39 => Some("port or interface parameters cannot be applied"),
        40 => Some("the device did not become ready"),
        41 => Some("the redundant interface was lost"),
        42 => Some("the switchover took too long"),
        43 => Some("the peer broke the protocol"),
        _ => ABORT_REASONS.get(usize::from(code2).checked_sub(1)?).copied(),
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_ok() {
            return f.write_str("OK");
        }
        let [code, decode, code1, code2] = self.0.to_be_bytes();
        let words = match (decode, code1) {
            (0x80, _) => record_error(code1),
            (0x81, 0x3C) if code2 == 2 => Some("the AR is backup"),
            (0x81, 0x40) => CONNECTION_ERRORS.get(usize::from(code2)).copied(),
            (0x81, 0xFD) => abort_reason(code2),
            _ => None,
        };
        f.write_str(service(code))?;
        match (words, faulty_block(code1).filter(|_| decode == 0x81)) {
            (Some(words), _) => write!(f, ": {words}")?,
            (None, Some(block)) => write!(f, ": field {code2} of the {block} is faulty")?,
            (None, None) => {}
        }
        write!(f, " ({code:02X} {decode:02X} {code1:02X} {code2:02X})")
    }
}

impl fmt::Debug for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl core::error::Error for Status {}
