//! The wire format, from TPKT up to the services.
//!
//! Decoded values borrow from their input and allocate nothing. Unknown codes, reserved bytes and whole unknown
//! services are kept, so whatever decodes encodes back to the same bytes. Encoders append to a `bytes::BufMut`,
//! such as a `Vec<u8>` or a `&mut [u8]`: all of a value or, with an error, none of it.
//!
//! ```
//! use s7comm::wire::{Body, Message};
//!
//! let bytes = [0x32, 1, 0, 0, 0, 7, 0, 8, 0, 0, 0xF0, 0, 0, 1, 0, 1, 1, 0xE0];
//! let message = Message::decode(&bytes)?;
//! assert!(matches!(message.body, Body::Setup(setup) if setup.pdu_size == 480));
//! assert_eq!(message.to_vec()?, bytes);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod alarm;
mod block;
pub(crate) mod codec;
mod codes;
mod control;
mod cotp;
mod fields;
mod item;
mod list;
mod message;
mod payload;
mod stream;
mod tsap;
mod userdata;

pub use alarm::{AlarmAck, AlarmMessage, AlarmObject, AlarmState, MessageClasses, MessageSubscription};
pub use block::{BlockCount, BlockEntry, BlockFooter, BlockHeader, BlockId, BlockInfo, BlockTime, BlockType};
pub use codec::{DecodeError, EncodeError, Problem};
pub use codes::{AreaCode, DataSize, ErrorCode, ItemType, Kind, PushedMode, ReturnCode, Service};
pub use control::{Invocation, Transfer, TransferData, TransferStep};
pub use cotp::{Connect, Parameter, Tpdu};
pub use fields::{DateAndTime, Password, Text};
pub use item::{AnyPointer, DataItem, DbRange, Item};
pub use list::{Element, Iter, List};
pub use message::{Body, Message, Setup};
pub use payload::{BlockSegment, Clock, CyclicRequest, Payload};
pub use stream::{Deframer, Reassembler};
pub use tsap::{ConnectionType, Route, Tsap};
pub use userdata::{Direction, Part, UncoordinatedSend, UserData};

pub(crate) use stream::{DATA_PREFIX, frame};

/// The TCP port of ISO-on-TCP.
pub const PORT: u16 = 102;
