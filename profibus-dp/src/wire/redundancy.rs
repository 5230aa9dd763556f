//! The two blocks of slave redundancy.

use super::reader::{Decoded, Reader};
use super::{DecodeError, Specifier, StatusType};

flags! {
    /// What a PrmCmd orders.
    PrmCmdFunction: u8 {
        PRIMARY_REQUEST = 0x02, "The receiving interface is to be primary.";
        STOP_MSAC1S = 0x04, "Stop records and alarms on this interface.";
        START_MSAC1S = 0x08, "Start them.";
        CHECK_PROPERTIES = 0x10, "Refuse properties that the slave does not have.";
        MASTER_STATE_CLEAR = 0x40, "The master is in Clear.";
    }
}

flags! {
    /// How a master uses redundancy.
    PrmCmdProperties: u8 {
        PRIMARY_REQUEST_USED = 0x01, "It orders changeovers.";
        START_STOP_USED = 0x02, "It starts and stops records and alarms.";
        ADDRESS_CHANGE = 0x04, "The interfaces swap addresses at a changeover.";
        ADDRESS_OFFSET_64 = 0x08, "The backup's address is the primary's plus 64.";
    }
}

flags! {
    /// The state of one interface of a redundant slave.
    InterfaceState: u8 {
        BACKUP = 0x01, "It is backup.";
        PRIMARY = 0x02, "It is primary.";
        HARDWARE_FAULT = 0x04, "It is defective.";
        DATA_EXCHANGE = 0x08, "It is in data exchange.";
        MASTER_CLEAR = 0x10, "Its master is in Clear.";
        BAUD_RATE_FOUND = 0x20, "It hears a line.";
        HOLD_TIMER = 0x40, "The outputs are being held.";
    }
}

/// A master's command to a redundant slave, inside Set_Prm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct PrmCmd {
    /// Holds the sequence number, which tells a new command from a repeated one.
    pub specifier: Specifier,
    /// The order.
    pub function: PrmCmdFunction,
    /// The kind of redundancy.
    pub properties: PrmCmdProperties,
    /// How long outputs are held at a changeover, in 10 ms.
    pub output_hold_time: u16,
}

impl PrmCmd {
    /// Decodes a whole block.
    ///
    /// # Errors
    /// If it is another block.
    pub fn decode(block: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(block);
        header(&mut reader, "structure type", |structure| structure == 2)?;
        let command = Self {
            specifier: Specifier(reader.u8("specifier")?),
            function: PrmCmdFunction::from_bits_retain(reader.u8("function")?),
            properties: PrmCmdProperties::from_bits_retain(reader.u8("properties")?),
            output_hold_time: reader.u16("output hold time")?,
        };
        reader.finish("end of PrmCmd").map(|()| command)
    }

    /// The block.
    pub const fn to_bytes(self) -> [u8; 8] {
        let [high, low] = self.output_hold_time.to_be_bytes();
        [8, 2, 0, self.specifier.0, self.function.bits(), self.properties.bits(), high, low]
    }
}

/// A redundant slave's report, inside its diagnosis.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct RedStatus {
    /// Whether it answers a command (PrmCmdAck), or just reports (Red_Status).
    pub acknowledges: bool,
    /// That of the last command.
    pub specifier: Specifier,
    /// That of the last command.
    pub function: PrmCmdFunction,
    /// The interface that sends it.
    pub own: InterfaceState,
    /// The other interface.
    pub partner: InterfaceState,
    /// The vendor's own.
    pub application: u8,
}

impl RedStatus {
    /// Decodes a whole block.
    ///
    /// # Errors
    /// If it is another block.
    pub fn decode(block: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(block);
        let is_ours = |kind| matches!(StatusType(kind), StatusType::PRM_CMD_ACK | StatusType::RED_STATUS);
        let status = Self {
            acknowledges: StatusType(header(&mut reader, "status type", is_ours)?) == StatusType::PRM_CMD_ACK,
            specifier: Specifier(reader.u8("specifier")?),
            function: PrmCmdFunction::from_bits_retain(reader.u8("function")?),
            own: InterfaceState::from_bits_retain(reader.u8("own state")?),
            partner: InterfaceState::from_bits_retain(reader.u8("partner's state")?),
            application: reader.u8("application state")?,
        };
        reader.finish("end of Red_Status").map(|()| status)
    }

    /// The block.
    pub const fn to_bytes(self) -> [u8; 8] {
        let kind = if self.acknowledges { StatusType::PRM_CMD_ACK } else { StatusType::RED_STATUS };
        [8, kind.0, 0, self.specifier.0, self.function.bits(), self.own.bits(), self.partner.bits(), self.application]
    }
}

/// Reads the length, type and slot that both blocks start with, and returns the type.
fn header(reader: &mut Reader<'_>, type_field: &'static str, is_ours: impl Fn(u8) -> bool) -> Decoded<u8> {
    reader.u8_if("block length", |length| length == 8)?;
    let kind = reader.u8_if(type_field, is_ours)?;
    reader.u8_if("slot", |slot| slot == 0).map(|_| kind)
}
