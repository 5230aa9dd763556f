//! The frames of the data link layer (FDL).

use super::reader::{Decoded, Reader};
use super::{BROADCAST, DecodeError, EncodeError, fits, put};
use bytes::BufMut;

const SD1: u8 = 0x10;
const SD2: u8 = 0x68;
const SD3: u8 = 0xA2;
const TOKEN: u8 = 0xDC;
const SHORT_ACK: u8 = 0xE5;
const END: u8 = 0x16;
/// Announces a SAP, in an address.
const EXTENDED: u8 = 0x80;

codes! {
    /// A service access point.
    Sap {
        CLASS_2_CONNECT = 49, "class 2 connect";
        ALARM = 50, "alarm";
        RECORDS = 51, "records";
        SET_EXT_PRM = 53, "Set_Ext_Prm";
        SET_SLAVE_ADD = 55, "Set_Slave_Add";
        RD_INP = 56, "Rd_Inp";
        RD_OUTP = 57, "Rd_Outp";
        GLOBAL_CONTROL = 58, "Global_Control";
        GET_CFG = 59, "Get_Cfg";
        SLAVE_DIAG = 60, "Slave_Diag";
        SET_PRM = 61, "Set_Prm";
        CHK_CFG = 62, "Chk_Cfg";
    }
}

impl Sap {
    /// Where a master's DP-V0 requests come from.
    pub const MASTER: Self = Self(62);
}

codes! {
    /// What a request asks for.
    Service {
        SDA_LOW = 3, "SDA low";
        SDN_LOW = 4, "SDN low";
        SDA_HIGH = 5, "SDA high";
        SDN_HIGH = 6, "SDN high";
        MSRD = 7, "MSRD";
        FDL_STATUS = 9, "FDL status";
        SRD_LOW = 12, "SRD low";
        SRD_HIGH = 13, "SRD high";
        IDENT = 14, "ident";
        LSAP_STATUS = 15, "LSAP status";
    }
}

codes! {
    /// What a reply says.
    Outcome {
        OK = 0, "OK";
        USER_ERROR = 1, "UE (user error)";
        NO_RESOURCE = 2, "RR (no resource)";
        NO_SERVICE = 3, "RS (service not activated)";
        DATA_LOW = 8, "DL (data)";
        NO_DATA = 9, "NR (no data)";
        DATA_HIGH = 10, "DH (data, diagnosis waiting)";
        DATA_LOW_NO_RESOURCE = 12, "RDL (data, no resource)";
        DATA_HIGH_NO_RESOURCE = 13, "RDH (data, diagnosis waiting, no resource)";
    }
}

codes! {
    /// Who replies.
    StationKind {
        SLAVE = 0, "slave";
        MASTER_NOT_READY = 1, "master, not ready";
        MASTER_READY = 2, "master, ready";
        MASTER_IN_RING = 3, "master in the ring";
    }
}

/// The frame count bit and its validity, by which a responder tells a retry from a new request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
pub enum FrameCount {
    /// The request is not counted.
    Unused = 0x00,
    /// Counted, bit 0.
    Low = 0x10,
    /// The first request to this station.
    First = 0x20,
    /// Counted, bit 1.
    High = 0x30,
}

impl FrameCount {
    /// The count of the request after this one.
    pub const fn next(self) -> Self {
        match self {
            Self::Unused => Self::Unused,
            Self::Low => Self::High,
            Self::First | Self::High => Self::Low,
        }
    }
}

/// The frame control byte.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
pub struct Control(pub u8);

impl Control {
    /// That of a request.
    pub const fn request(service: Service, count: FrameCount) -> Self {
        Self(0x40 | count as u8 | service.0 & 0x0F)
    }

    /// That of a reply.
    pub const fn reply(outcome: Outcome, kind: StationKind) -> Self {
        Self((kind.0 & 3) << 4 | outcome.0 & 0x0F)
    }

    /// The parts of a request; `None` for a reply.
    pub fn as_request(self) -> Option<(Service, FrameCount)> {
        let count =
            [FrameCount::Unused, FrameCount::Low, FrameCount::First, FrameCount::High][usize::from(self.0 >> 4 & 3)];
        (self.0 & 0x40 != 0).then_some((Service(self.0 & 0x0F), count))
    }

    /// The parts of a reply; `None` for a request.
    pub fn as_reply(self) -> Option<(Outcome, StationKind)> {
        (self.0 & 0x40 == 0).then_some((Outcome(self.0 & 0x0F), StationKind(self.0 >> 4 & 3)))
    }
}

/// A request or a reply: SD1, SD2 or SD3.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Telegram<'a> {
    /// The receiver's address.
    pub destination: u8,
    /// The sender's address.
    pub source: u8,
    /// The frame control byte.
    pub control: Control,
    /// The receiver's SAP. Data_Exchange has none.
    pub dsap: Option<Sap>,
    /// The sender's SAP.
    pub ssap: Option<Sap>,
    /// Whether exactly 8 bytes of SAPs and data go as SD3, and not as SD2.
    pub fixed_length: bool,
    /// What follows the SAPs.
    pub data: &'a [u8],
}

impl<'a> Telegram<'a> {
    /// A telegram without SAPs.
    pub const fn new(destination: u8, source: u8, control: Control, data: &'a [u8]) -> Self {
        Self { destination, source, control, dsap: None, ssap: None, fixed_length: false, data }
    }

    /// Adds the SAPs.
    pub const fn with_saps(self, dsap: Sap, ssap: Sap) -> Self {
        Self { dsap: Some(dsap), ssap: Some(ssap), ..self }
    }

    /// A slave's reply to this request.
    pub const fn reply<'b>(&self, outcome: Outcome, data: &'b [u8]) -> Telegram<'b> {
        let reply = Telegram::new(self.source, self.destination, Control::reply(outcome, StationKind::SLAVE), data);
        if data.is_empty() { reply } else { Telegram { dsap: self.ssap, ssap: self.dsap, ..reply } }
    }

    /// Reads from the destination to the end delimiter. `length` counts the bytes before the checksum.
    #[inline]
    fn read(reader: &mut Reader<'a>, length: usize, fixed_length: bool) -> Decoded<Self> {
        let mut body = Reader::at(reader.offset(), reader.bytes("addresses and data", length)?);
        let [destination, source, control] = body.array("addresses")?;
        let sum = destination.wrapping_add(source).wrapping_add(control).wrapping_add(checksum(body.rest()));
        reader.u8_if("checksum", |byte| byte == sum)?;
        reader.u8_if("end delimiter", |byte| byte == END)?;
        // The frame is complete, so no further byte can bring a missing SAP.
        let mut sap = |address: u8, field| match address & EXTENDED {
            0 => Ok(None),
            _ => body.u8(field).map(|sap| Some(Sap(sap))).map_err(|error| DecodeError::invalid(field, error.offset)),
        };
        let (dsap, ssap) = (sap(destination, "DSAP")?, sap(source, "SSAP")?);
        let (destination, source) = (destination & !EXTENDED, source & !EXTENDED);
        Ok(Self { destination, source, control: Control(control), dsap, ssap, fixed_length, data: body.rest() })
    }

    #[inline]
    fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        fits("address", self.destination | self.source <= BROADCAST)?;
        let length = 3 + usize::from(self.dsap.is_some()) + usize::from(self.ssap.is_some()) + self.data.len();
        fits("data", length <= 249)?;
        let fixed = match length {
            3 => Some(SD1),
            11 if self.fixed_length => Some(SD3),
            _ => None,
        };
        fits("buffer", out.remaining_mut() >= length + if fixed.is_some() { 3 } else { 6 })?;
        match fixed {
            Some(delimiter) => out.put_slice(&[delimiter]),
            None => out.put_slice(&[SD2, length as u8, length as u8, SD2]),
        }
        let extend = |address: u8, sap: Option<Sap>| if sap.is_some() { address | EXTENDED } else { address };
        let header = [extend(self.destination, self.dsap), extend(self.source, self.ssap), self.control.0];
        out.put_slice(&header);
        let mut sum = header[0].wrapping_add(header[1]).wrapping_add(header[2]).wrapping_add(checksum(self.data));
        let mut put_sap = |sap: Option<Sap>| {
            if let Some(Sap(sap)) = sap {
                out.put_slice(&[sap]);
                sum = sum.wrapping_add(sap);
            }
        };
        put_sap(self.dsap);
        put_sap(self.ssap);
        out.put_slice(self.data);
        out.put_slice(&[sum, END]);
        Ok(())
    }
}

/// The sum modulo 256.
#[inline]
fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// Anything that travels on the line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(tag = "kind", rename_all = "snake_case"))]
pub enum Frame<'a> {
    /// A request or a reply.
    Telegram(Telegram<'a>),
    /// The right to send, passed from master to master.
    Token {
        /// Who gets it.
        destination: u8,
        /// Who had it.
        source: u8,
    },
    /// The reply that says only "received".
    ShortAck,
}

impl<'a> Frame<'a> {
    /// Decodes bytes that are exactly one frame.
    ///
    /// # Errors
    /// If the frame is damaged or incomplete, or bytes follow it.
    #[inline]
    pub fn decode(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        match Self::decode_prefix(bytes)? {
            (frame, length) if length == bytes.len() => Ok(frame),
            (_, length) => Err(DecodeError::invalid("end of the frame", length)),
        }
    }

    /// Decodes the frame at the start of `bytes`, and returns its length too.
    ///
    /// # Errors
    /// If it is damaged or, with [`DecodeError::truncated`], if more bytes may complete it.
    #[inline]
    pub fn decode_prefix(bytes: &'a [u8]) -> Result<(Self, usize), DecodeError> {
        let mut reader = Reader::new(bytes);
        let delimiter = reader.u8("start delimiter")?;
        let length = match delimiter {
            SD2 => {
                let length = reader.u8_if("length", |length| (4..=249).contains(&length))?;
                reader.u8_if("repeated length", |again| again == length)?;
                reader.u8_if("repeated start delimiter", |again| again == SD2)?;
                usize::from(length)
            }
            SD3 => 11,
            SD1 => 3,
            SHORT_ACK => return Ok((Self::ShortAck, reader.offset())),
            TOKEN => {
                let destination = reader.u8_if("destination", |address| address < BROADCAST)?;
                let source = reader.u8_if("source", |address| address < BROADCAST)?;
                return Ok((Self::Token { destination, source }, reader.offset()));
            }
            _ => return Err(DecodeError::invalid("start delimiter", 0)),
        };
        Ok((Self::Telegram(Telegram::read(&mut reader, length, delimiter == SD3)?), reader.offset()))
    }

    /// Appends the frame to `out`.
    ///
    /// # Errors
    /// If an address or the data is too large, or `out` is too small. Nothing is written then.
    #[inline]
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        match *self {
            Self::Telegram(ref telegram) => telegram.encode(out),
            Self::Token { destination, source } => {
                fits("address", destination.max(source) < BROADCAST)?;
                put(out, &[&[TOKEN, destination, source]])
            }
            Self::ShortAck => put(out, &[&[SHORT_ACK]]),
        }
    }
}
