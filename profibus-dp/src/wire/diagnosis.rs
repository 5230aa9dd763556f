//! The reply to Slave_Diag.

use super::reader::{Decoded, Reader};
use super::{Alarm, AlarmType, DecodeError, EncodeError, RedStatus, Specifier, fits, put};
use bytes::BufMut;

flags! {
    /// The three station status bytes, the first byte lowest.
    DiagnosisFlags: u32 {
        ABSENT = 0x01, "The slave does not answer. Only a master sets it.";
        NOT_READY = 0x02, "It is not ready for data exchange.";
        CFG_FAULT = 0x04, "It refused the configuration.";
        EXT_DIAG = 0x08, "The blocks report a fault.";
        NOT_SUPPORTED = 0x10, "It was asked for a function that it lacks.";
        INVALID_REPLY = 0x20, "Its reply made no sense. Only a master sets it.";
        PRM_FAULT = 0x40, "It refused the parameters.";
        MASTER_LOCK = 0x80, "Another master has it. Only a master sets it.";
        PRM_REQ = 0x0100, "It needs parameters.";
        STAT_DIAG = 0x0200, "It has no valid data; the master is to keep reading the diagnosis.";
        ALWAYS_ONE = 0x0400, "Every slave sets it.";
        WATCHDOG_ON = 0x0800, "Its watchdog runs.";
        FREEZE_MODE = 0x1000, "Its inputs are frozen.";
        SYNC_MODE = 0x2000, "Its outputs wait for Sync.";
        DEACTIVATED = 0x8000, "It is not polled. Only a master sets it.";
        OVERFLOW = 0x80_0000, "There is more diagnosis than fits.";
    }
}

/// The stage of DP that a slave runs with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum DpVersion {
    /// Cyclic data and diagnosis.
    V0,
    /// Records, alarms and statuses too.
    V1,
}

/// What a slave says about itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Diagnosis<'a> {
    /// The station status.
    pub flags: DiagnosisFlags,
    /// The master that has parameterised it.
    pub master: Option<u8>,
    /// Its type.
    pub ident_number: u16,
    /// The bytes of its [blocks](Self::blocks).
    pub extended: &'a [u8],
}

impl<'a> Diagnosis<'a> {
    /// Decodes a telegram's data.
    ///
    /// # Errors
    /// If there are fewer than 6 bytes.
    pub fn decode(data: &'a [u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(data);
        Ok(Self {
            flags: DiagnosisFlags::from_bits_retain(reader.status("station status")?),
            master: Some(reader.u8("master's address")?).filter(|&master| master != 0xFF),
            ident_number: reader.u16("ident number")?,
            extended: reader.rest(),
        })
    }

    /// Appends the data to `out`.
    ///
    /// # Errors
    /// If `out` is too small.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        let (flags, ident) = (self.flags.bits().to_le_bytes(), self.ident_number.to_be_bytes());
        put(out, &[&flags[..3], &[self.master.unwrap_or(0xFF)], &ident, self.extended])
    }

    /// The blocks. In DP-V1, device blocks are alarms and statuses. The bytes do not tell that, but
    /// [`SlaveSetup::version`](crate::master::SlaveSetup::version) does.
    pub fn blocks(
        &self,
        version: DpVersion,
    ) -> impl Iterator<Item = Result<DiagnosisBlock<'a>, DecodeError>> + use<'a> {
        Reader::at(6, self.extended).sequence(move |reader| DiagnosisBlock::read(reader, version))
    }
}

codes! {
    /// What is wrong with a channel. Codes 16 to 31 are the vendor's.
    ChannelError {
        SHORT_CIRCUIT = 1, "short circuit";
        UNDERVOLTAGE = 2, "undervoltage";
        OVERVOLTAGE = 3, "overvoltage";
        OVERLOAD = 4, "overload";
        OVERTEMPERATURE = 5, "overtemperature";
        WIRE_BREAK = 6, "wire break";
        ABOVE_LIMIT = 7, "upper limit exceeded";
        BELOW_LIMIT = 8, "lower limit exceeded";
        ERROR = 9, "error";
    }
}

/// A fault of one channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct ChannelDiagnosis {
    /// The module's place in the configuration, 0 to 63.
    pub identifier: u8,
    /// The channel, 0 to 63.
    pub channel: u8,
    /// Whether it is an input.
    pub input: bool,
    /// Whether it is an output.
    pub output: bool,
    /// Its width: 1 to 6 for a bit, 2 bits, 4 bits, a byte, a word, two words.
    pub width: u8,
    /// The fault.
    pub error: ChannelError,
}

codes! {
    /// The kind of a DP-V1 status.
    StatusType {
        MESSAGE = 0x81, "status message";
        MODULES = 0x82, "module status";
        LINK = 0x83, "link status";
        PRM_CMD_ACK = 0x9E, "PrmCmdAck";
        RED_STATUS = 0x9F, "Red_Status";
    }
}

/// What a module status says about a slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
pub enum ModuleState {
    /// Its data is valid.
    Good,
    /// It has a fault.
    Fault,
    /// It is not the configured module.
    Wrong,
    /// It is missing.
    Missing,
}

/// A DP-V1 report that needs no acknowledgement.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Status<'a> {
    /// Its kind.
    pub kind: StatusType,
    /// The slot that it is about.
    pub slot: u8,
    /// Whether a fault comes or goes.
    pub specifier: Specifier,
    /// Up to 59 bytes.
    pub data: &'a [u8],
}

impl<'a> Status<'a> {
    /// The state of each slot, the first first. Empty unless this is a module status.
    pub fn modules(&self) -> impl Iterator<Item = ModuleState> + use<'a> {
        const STATES: [ModuleState; 4] =
            [ModuleState::Good, ModuleState::Fault, ModuleState::Wrong, ModuleState::Missing];
        let data = if self.kind == StatusType::MODULES { self.data } else { &[] };
        data.iter().flat_map(|byte| [0, 2, 4, 6].map(|shift| STATES[usize::from(byte >> shift & 3)]))
    }
}

/// One block of a diagnosis.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum DiagnosisBlock<'a> {
    /// Bytes whose meaning the device file gives.
    Device(&'a [u8]),
    /// A bit for each identifier of the configuration that has a fault, the first lowest.
    Identifiers(&'a [u8]),
    /// A fault of a channel.
    Channel(ChannelDiagnosis),
    /// The device's revision, 0 to 63.
    Revision(u8),
    /// A DP-V1 alarm.
    Alarm(Alarm<&'a [u8]>),
    /// A DP-V1 status.
    Status(Status<'a>),
    /// The state of a redundant slave.
    Redundancy(RedStatus),
}

impl<'a> DiagnosisBlock<'a> {
    fn read(reader: &mut Reader<'a>, version: DpVersion) -> Decoded<Self> {
        let mut whole = *reader;
        let header = reader.u8_if("block length", |header| !matches!(header, 0x00 | 0x40))?;
        let low = header & 0x3F;
        Ok(match header >> 6 {
            0 if version >= DpVersion::V1 && low >= 4 => {
                let [kind, slot, specifier] = reader.array("alarm or status header")?;
                let (specifier, data) = (Specifier(specifier), reader.bytes("block data", usize::from(low - 4))?);
                match RedStatus::decode(whole.bytes("diagnosis block", low.into())?) {
                    Ok(status) => Self::Redundancy(status),
                    Err(_) if kind < 0x80 => Self::Alarm(Alarm { kind: AlarmType(kind), slot, specifier, data }),
                    Err(_) => Self::Status(Status { kind: StatusType(kind), slot, specifier, data }),
                }
            }
            0 => Self::Device(reader.bytes("block data", usize::from(low - 1))?),
            1 => Self::Identifiers(reader.bytes("identifier bits", usize::from(low - 1))?),
            2 => {
                let (channel, fault) = (reader.u8("channel")?, reader.u8("channel error")?);
                Self::Channel(ChannelDiagnosis {
                    identifier: low,
                    channel: channel & 0x3F,
                    input: channel & 0x40 != 0,
                    output: channel & 0x80 != 0,
                    width: fault >> 5,
                    error: ChannelError(fault & 0x1F),
                })
            }
            _ => Self::Revision(low),
        })
    }

    /// Appends the block to `out`.
    ///
    /// # Errors
    /// If a field is out of range, the block would exceed 63 bytes, or `out` is too small.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        let (kind, header, data): (u8, &[u8], &[u8]) = match *self {
            Self::Device(data) => (0, &[], data),
            Self::Identifiers(bits) => (0x40, &[], bits),
            Self::Alarm(Alarm { kind, slot, specifier, data }) => {
                fits("alarm type", kind.0 < 0x80)?;
                (0, &[kind.0, slot, specifier.0], data)
            }
            Self::Status(Status { kind, slot, specifier, data }) => {
                fits("status type", kind.0 >= 0x80)?;
                (0, &[kind.0, slot, specifier.0], data)
            }
            Self::Redundancy(status) => return put(out, &[&status.to_bytes()]),
            Self::Revision(number) => {
                return fits("revision", number < 64).and_then(|()| put(out, &[&[0xC0 | number]]));
            }
            Self::Channel(ChannelDiagnosis { identifier, channel, input, output, width, error }) => {
                fits("channel", identifier < 64 && channel < 64 && width < 8 && error.0 < 32)?;
                let channel = u8::from(output) << 7 | u8::from(input) << 6 | channel;
                return put(out, &[&[0x80 | identifier, channel, width << 5 | error.0]]);
            }
        };
        let length = 1 + header.len() + data.len();
        fits("data", length < 64)?;
        put(out, &[&[kind | length as u8], header, data])
    }
}
