//! What a telegram means to DP.

use super::reader::{Decoded, Reader};
use super::{DecodeError, Diagnosis, Dpv1, EncodeError, Outcome, Sap, Service, SetPrm, Telegram, put};
use bytes::BufMut;

flags! {
    /// The orders of Global_Control. Where a pair conflicts, the "un" wins.
    ControlCommand: u8 {
        CLEAR = 0x02, "Outputs take their safe values.";
        UNFREEZE = 0x04, "Inputs follow the process again.";
        FREEZE = 0x08, "Inputs are sampled now, and then kept.";
        UNSYNC = 0x10, "Outputs follow the master again.";
        SYNC = 0x20, "Outputs take the last values now, and then keep them.";
    }
}

/// An order to groups of slaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct GlobalControl {
    /// The order.
    pub command: ControlCommand,
    /// The groups, a bit each; 0 for all slaves.
    pub groups: u8,
}

/// Gives a slave another address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct SetSlaveAddress<'a> {
    /// The new address.
    pub address: u8,
    /// The type of the slave.
    pub ident_number: u16,
    /// Anything but 0 forbids further changes.
    pub no_further_change: u8,
    /// Bytes for the slave to store.
    pub user: &'a [u8],
}

/// The data of a telegram, understood by its SAPs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize),
    serde(tag = "service", content = "content", rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Message<'a> {
    /// Data_Exchange, from the master.
    Outputs(&'a [u8]),
    /// Data_Exchange, from the slave.
    Inputs(&'a [u8]),
    /// Asks for the diagnosis.
    SlaveDiag,
    /// Delivers it.
    Diagnosis(Diagnosis<'a>),
    /// Parameters.
    SetPrm(SetPrm<'a>),
    /// Further parameters.
    SetExtPrm(&'a [u8]),
    /// The [identifiers](super::identifiers) that the master expects.
    ChkCfg(&'a [u8]),
    /// Asks for the slave's identifiers.
    GetCfg,
    /// Delivers them.
    GetCfgReply(&'a [u8]),
    /// Asks for the inputs, on behalf of any master.
    RdInp,
    /// Delivers them.
    RdInpReply(&'a [u8]),
    /// Asks for the outputs, on behalf of any master.
    RdOutp,
    /// Delivers them.
    RdOutpReply(&'a [u8]),
    /// An order to groups.
    GlobalControl(GlobalControl),
    /// A new address.
    SetSlaveAdd(SetSlaveAddress<'a>),
    /// A record or an alarm acknowledgement.
    Dpv1(Dpv1<'a>),
    /// Asks whether the reply to a DP-V1 request is ready.
    Dpv1Poll,
    /// Not DP: FDL status, a bare acknowledgement, or another protocol.
    Other(&'a [u8]),
}

impl<'a> Message<'a> {
    /// Decodes a telegram's data.
    ///
    /// # Errors
    /// If the data does not suit the SAP. Offsets count from the start of the data.
    pub fn decode(telegram: &Telegram<'a>) -> Result<Self, DecodeError> {
        let data = telegram.data;
        match (telegram.control.as_request(), telegram.control.as_reply()) {
            (Some((Service::SRD_LOW | Service::SRD_HIGH | Service::MSRD, _)), _) if telegram.dsap.is_none() => {
                Ok(Self::Outputs(data))
            }
            (Some(_), _) if !data.is_empty() && is_dpv1(telegram.dsap, telegram.ssap) => {
                Dpv1::decode_request(data).map(Self::Dpv1)
            }
            (Some(_), _) => telegram.dsap.map_or(Ok(Self::Other(data)), |sap| Self::request(sap, data)),
            (_, Some((Outcome::DATA_LOW | Outcome::DATA_HIGH, _))) if telegram.ssap.is_none() => Ok(Self::Inputs(data)),
            _ => Ok(match telegram.ssap {
                _ if data.is_empty() => Self::Other(data),
                Some(Sap::SLAVE_DIAG) => Self::Diagnosis(Diagnosis::decode(data)?),
                Some(Sap::GET_CFG) => Self::GetCfgReply(data),
                Some(Sap::RD_INP) => Self::RdInpReply(data),
                Some(Sap::RD_OUTP) => Self::RdOutpReply(data),
                ssap if is_dpv1(ssap, telegram.dsap) => Self::Dpv1(Dpv1::decode_reply(data)?),
                _ => Self::Other(data),
            }),
        }
    }

    fn request(sap: Sap, data: &'a [u8]) -> Decoded<Self> {
        let mut reader = Reader::new(data);
        Ok(match (sap, data) {
            (Sap::SLAVE_DIAG, []) => Self::SlaveDiag,
            (Sap::GET_CFG, []) => Self::GetCfg,
            (Sap::RD_INP, []) => Self::RdInp,
            (Sap::RD_OUTP, []) => Self::RdOutp,
            (Sap::RECORDS | Sap::ALARM, []) => Self::Dpv1Poll,
            (Sap::SET_PRM, _) => Self::SetPrm(SetPrm::decode(data)?),
            (Sap::SET_EXT_PRM, _) => Self::SetExtPrm(data),
            (Sap::CHK_CFG, _) => Self::ChkCfg(data),
            (Sap::GLOBAL_CONTROL, _) => {
                let command = ControlCommand::from_bits_retain(reader.u8("control command")?);
                let groups = reader.u8("groups")?;
                reader.finish("end of Global_Control")?;
                Self::GlobalControl(GlobalControl { command, groups })
            }
            (Sap::SET_SLAVE_ADD, _) => Self::SetSlaveAdd(SetSlaveAddress {
                address: reader.u8("new address")?,
                ident_number: reader.u16("ident number")?,
                no_further_change: reader.u8("no further change")?,
                user: reader.rest(),
            }),
            _ => Self::Other(data),
        })
    }

    /// Appends the telegram's data to `out`.
    ///
    /// # Errors
    /// If a field is too long, or `out` is too small.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        match *self {
            Self::SlaveDiag | Self::GetCfg | Self::RdInp | Self::RdOutp | Self::Dpv1Poll => Ok(()),
            Self::Outputs(data)
            | Self::Inputs(data)
            | Self::SetExtPrm(data)
            | Self::ChkCfg(data)
            | Self::GetCfgReply(data)
            | Self::RdInpReply(data)
            | Self::RdOutpReply(data)
            | Self::Other(data) => put(out, &[data]),
            Self::Diagnosis(diagnosis) => diagnosis.encode(out),
            Self::SetPrm(parameters) => parameters.encode(out),
            Self::Dpv1(pdu) => pdu.encode(out),
            Self::GlobalControl(GlobalControl { command, groups }) => put(out, &[&[command.bits(), groups]]),
            Self::SetSlaveAdd(SetSlaveAddress { address, ident_number, no_further_change, user }) => {
                put(out, &[&[address], &ident_number.to_be_bytes(), &[no_further_change], user])
            }
        }
    }
}

/// Class 1 has fixed SAPs at the slave. Class 2 gets one for each connection, and is known by the master's.
fn is_dpv1(slave: Option<Sap>, master: Option<Sap>) -> bool {
    matches!((slave, master), (Some(Sap::RECORDS | Sap::ALARM), _) | (Some(Sap(..=49)), Some(Sap(50))))
}
