//! Telegrams and what they carry.
//!
//! Decoders borrow from their input, and keep codes that they do not know. Whatever decodes encodes to the same
//! bytes. Inputs and outputs are named from the master's side.
//!
//! A type that mirrors a fixed layout on the wire has public fields and will get no more, so it can be built directly.
//!
//! ```
//! use profibus_dp::wire::{Frame, Message};
//!
//! let bytes = [0x68, 0x05, 0x05, 0x68, 0x85, 0x82, 0x6D, 0x3C, 0x3E, 0xEE, 0x16];
//! let Frame::Telegram(telegram) = Frame::decode(&bytes)? else { unreachable!() };
//! assert_eq!((telegram.source, telegram.destination, Message::decode(&telegram)?), (2, 5, Message::SlaveDiag));
//! # Ok::<(), profibus_dp::DecodeError>(())
//! ```

/// Declares a one-byte code with names for the known values.
macro_rules! codes {
    ($(#[$meta:meta])* $name:ident { $($code:ident = $value:literal, $text:literal;)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
        pub struct $name(pub u8);

        impl $name {
            $(#[doc = concat!("Shown as \"", $text, "\".")] pub const $code: Self = Self($value);)*
        }

        impl core::fmt::Display for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                match self.0 {
                    $($value => f.write_str($text),)*
                    other => write!(f, "code {other:#04X}"),
                }
            }
        }
    };
}

/// Declares status bits, each with its description.
macro_rules! flags {
    ($(#[$meta:meta])* $name:ident: $bits:ty { $($flag:ident = $value:literal, $text:literal;)* }) => {
        bitflags::bitflags! {
            $(#[$meta])*
            #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
            #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
            pub struct $name: $bits {
                $(#[doc = $text] const $flag = $value;)*
            }
        }
    };
}

mod configuration;
mod diagnosis;
mod dpv1;
mod frame;
mod message;
mod parameters;
mod reader;
mod redundancy;
mod stream;

use crate::{DecodeError, EncodeError};
pub use configuration::{Area, Identifier, IoLengths, identifiers};
pub use diagnosis::{
    ChannelDiagnosis, ChannelError, Diagnosis, DiagnosisBlock, DiagnosisFlags, DpVersion, ModuleState, Status,
    StatusType,
};
pub use dpv1::{Alarm, AlarmType, Dpv1, Refusal, Specifier};
pub use frame::{Control, Frame, FrameCount, Outcome, Sap, Service, StationKind, Telegram};
pub use message::{ControlCommand, GlobalControl, Message, SetSlaveAddress};
pub use parameters::{Dpv1Status, ParameterBlock, ParameterFlags, SetPrm, Watchdog};
pub use redundancy::{InterfaceState, PrmCmd, PrmCmdFunction, PrmCmdProperties, RedStatus};
pub use stream::{Received, StreamDecoder};

/// The address of all stations.
pub const BROADCAST: u8 = 127;
/// The most bytes of a frame.
pub const MAX_FRAME: usize = 255;
/// The most bytes of inputs, outputs, parameters, configuration or diagnosis.
pub const MAX_DATA: usize = 244;
/// The most bytes of a record.
pub const MAX_RECORD: usize = 240;
/// The most bytes that an alarm or a status carries.
pub const MAX_ALARM_DATA: usize = 59;

fn fits(field: &'static str, condition: bool) -> Result<(), EncodeError> {
    if condition { Ok(()) } else { Err(EncodeError { field }) }
}

/// Writes all the parts or, if there is no room, none.
fn put(out: &mut impl bytes::BufMut, parts: &[&[u8]]) -> Result<(), EncodeError> {
    fits("buffer", out.remaining_mut() >= parts.iter().map(|part| part.len()).sum())?;
    parts.iter().for_each(|part| out.put_slice(part));
    Ok(())
}
