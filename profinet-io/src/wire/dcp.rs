//! DCP: finding, naming and addressing stations.

use super::codec::{Decoded, Field, Reader, Writer, choice, layouts};
use super::{DecodeError, EncodeError, Mac, Octets, Text};
use alloc::vec::Vec;
use bytes::BufMut;
use core::net::Ipv4Addr;

/// The frame ID of a station's announcement.
pub const HELLO: u16 = 0xFEFC;
/// The frame ID of Get and Set, both ways.
pub const GET_SET: u16 = 0xFEFD;
/// The frame ID of an Identify request.
pub const IDENTIFY_REQUEST: u16 = 0xFEFE;
/// The frame ID of an Identify response.
pub const IDENTIFY_RESPONSE: u16 = 0xFEFF;
/// Where Identify requests go.
pub const IDENTIFY_ADDRESS: Mac = Mac([0x01, 0x0E, 0xCF, 0, 0, 0]);

/// Values of [`Pdu::service`].
pub mod service {
    /// Read settings.
    pub const GET: u8 = 3;
    /// Change settings.
    pub const SET: u8 = 4;
    /// Find stations.
    pub const IDENTIFY: u8 = 5;
    /// A station announces itself.
    pub const HELLO: u8 = 6;
}

/// The IPv4 settings of a station.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
pub struct IpSettings {
    /// Its address.
    pub address: Ipv4Addr,
    /// The mask of its subnet.
    pub netmask: Ipv4Addr,
    /// Its router; zero or its own address if there is none.
    pub gateway: Ipv4Addr,
}

impl IpSettings {
    /// No address.
    pub const NONE: Self =
        Self { address: Ipv4Addr::UNSPECIFIED, netmask: Ipv4Addr::UNSPECIFIED, gateway: Ipv4Addr::UNSPECIFIED };
}

/// No address.
impl Default for IpSettings {
    fn default() -> Self {
        Self::NONE
    }
}

/// That address in a /24 subnet with no router.
impl From<Ipv4Addr> for IpSettings {
    fn from(address: Ipv4Addr) -> Self {
        Self { address, netmask: Ipv4Addr::new(255, 255, 255, 0), ..Self::NONE }
    }
}

impl Field for IpSettings {
    fn read(reader: &mut Reader<'_>, _: &'static str) -> Decoded<Self> {
        Ok(Self { address: reader.get("address")?, netmask: reader.get("netmask")?, gateway: reader.get("gateway")? })
    }

    fn write(&self, writer: &mut Writer) {
        writer.put(&self.address).put(&self.netmask).put(&self.gateway);
    }
}

layouts! {
    /// Names a product.
    #[derive(Copy)]
    DeviceId {
        vendor_id: u16 = "The vendor's number.",
        device_id: u16 = "The vendor's number for the product.",
    }
    /// The answer to one block of a Set, or to an option that Get does not know.
    Outcome {
        option: u16 = "The option and suboption that it answers.",
        error: u8 = "0 done, 1 unknown option, 2 unknown suboption, 3 not set, 4 no resources, 5 and 6 not now.",
    }
}

choice! {
    /// What a block holds. The code is the option in the high byte and the suboption in the low one.
    Value by u16 {
        0x0101 Mac(Mac) = "The interface's address.",
        0x0102 Ip(IpSettings) = "The IPv4 settings.",
        0x0201 StationType(Text) = "The vendor's name for the product.",
        0x0202 StationName(Text) = "The station's name.",
        0x0203 DeviceId(DeviceId) = "The product.",
        0x0204 Role(u16) = "In the high byte: 1 device, 2 controller, 4 multidevice, 8 supervisor.",
        0x0205 Options(Octets) = "The options that the station supports, two bytes each.",
        0x0206 Alias(Text) = "The neighbour's port and name, joined by a dot.",
        0x0207 Instance(u16) = "The instance in the station's object UUID.",
        0x0208 OemDeviceId(DeviceId) = "The product, as its original maker knows it.",
        0x0501 StartTransaction(Octets) = "Opens a group of Sets. Empty.",
        0x0502 EndTransaction(Octets) = "Closes it. Empty.",
        0x0503 Signal(u16) = "0x0100: flash the LED.",
        0x0504 Outcome(Outcome) = "An answer.",
        0x0505 FactoryReset(Octets) = "The older form of a reset. Empty.",
        0x0506 ResetToFactory(Octets) = "A reset; the qualifier says of what. Empty.",
        0x0601 Initiative(u16) = "1 if the station sends Hello.",
        0xFFFF All(Octets) = "Matches every station. Empty.",
    }
}

/// One option with its value.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Block {
    /// BlockInfo in a response, BlockQualifier in a Set (bit 0: keep for good), absent in a filter and an outcome.
    pub qualifier: Option<u16>,
    /// The content.
    pub value: Value,
    /// The byte after a block of odd length, which a last block may lack. Ignored for even lengths.
    pub padding: Option<u8>,
}

impl Block {
    /// A block that is padded as it should be.
    pub fn new(qualifier: Option<u16>, value: Value) -> Self {
        Self { qualifier, padding: (value.body(0).len() % 2 == 1).then_some(0), value }
    }

    fn read(reader: &mut Reader<'_>, qualified: bool) -> Decoded<Self> {
        let (code, length): (u16, u16) = (reader.get("option")?, reader.get("block_length")?);
        let mut body = reader.part(length.into(), "block")?;
        let qualifier = (qualified && code != 0x0504 && length >= 2).then(|| body.get("qualifier")).transpose()?;
        let unknown = Value::Unknown { code, data: body.remaining().into() };
        let value = Value::read_body(code, body).unwrap_or(unknown);
        Ok(Self { qualifier, value, padding: (length % 2 == 1).then(|| reader.get("padding").ok()).flatten() })
    }

    fn write(&self, writer: &mut Writer) {
        let mut body: Vec<u8> = self.qualifier.iter().flat_map(|qualifier| qualifier.to_be_bytes()).collect();
        body.extend(self.value.body(0));
        writer
            .put(&self.value.code())
            .sized(&body, "block_length")
            .bytes(self.padding.filter(|_| body.len() % 2 == 1).as_slice());
    }
}

/// A request or a response, from its frame ID on.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Pdu {
    /// One of the constants of this module.
    pub frame_id: u16,
    /// One of [`service`].
    pub service: u8,
    /// 0 request, 1 response, 5 the service is not supported.
    pub service_type: u8,
    /// Ties a response to its request.
    pub xid: u32,
    /// Spreads the answers to an Identify over this many times 10 ms.
    pub response_delay: u16,
    /// The codes that a Get request asks for.
    pub wanted: Vec<u16>,
    /// The blocks of every other PDU.
    pub blocks: Vec<Block>,
}

impl Pdu {
    /// Reads an Ethernet payload.
    ///
    /// # Errors
    /// If a length points past the end.
    pub fn decode(payload: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(payload);
        let mut pdu = Self {
            frame_id: reader.get("frame_id")?,
            service: reader.get("service")?,
            service_type: reader.get("service_type")?,
            xid: reader.get("xid")?,
            response_delay: reader.get("response_delay")?,
            ..Self::default()
        };
        let length: u16 = reader.get("data_length")?;
        let mut data = reader.part(length.into(), "data")?;
        if pdu.service == service::GET && !pdu.is_response() {
            pdu.wanted = data.until_end("option")?;
        }
        let qualified = pdu.is_response() != matches!(pdu.service, service::SET | service::HELLO);
        while !data.is_empty() {
            pdu.blocks.push(Block::read(&mut data, qualified)?);
        }
        Ok(pdu)
    }

    /// Appends the PDU.
    ///
    /// # Errors
    /// If `out` is too short, or there is more content than a length field can count.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        let mut writer = Writer::new();
        let data = writer.part(0, |writer| {
            writer.put_all(&self.wanted);
            self.blocks.iter().for_each(|block| block.write(writer));
        });
        writer.put(&self.frame_id).put(&[self.service, self.service_type]).put(&self.xid);
        writer.put(&self.response_delay).sized(&data, "data_length").finish(out)
    }

    /// Whether it answers a request.
    pub fn is_response(&self) -> bool {
        self.service_type & 1 != 0
    }
}
