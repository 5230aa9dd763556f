//! What a client asks and a backend answers.

use crate::szl::{DiagnosticEntry, Mode, Szl};
use crate::wire::{AlarmAck, AlarmState, BlockCount, BlockEntry, BlockInfo, Service};
use crate::{Batch, BlockId, BlockType, DateAndTime, ErrorCode, Password};
use alloc::{string::String, vec::Vec};
use chrono::NaiveDateTime;

/// A service of a CPU, however many PDUs it takes. Unless stated, it is answered by [`Response::Done`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// Reads variables: [`Response::Items`].
    Read(Batch),
    /// Writes variables, in order: [`Response::Items`].
    Write(Batch),
    /// Reads a status list: [`Response::Szl`].
    ReadSzl {
        /// The list and its extract.
        id: u16,
        /// What the list defines.
        index: u16,
    },
    /// Reads the clock: [`Response::Clock`].
    ReadClock,
    /// Sets the clock.
    SetClock(NaiveDateTime),
    /// Counts the blocks of each type: [`Response::BlockCounts`].
    CountBlocks,
    /// Lists the blocks of a type: [`Response::Blocks`].
    ListBlocks(BlockType),
    /// Describes a block: [`Response::BlockInfo`].
    BlockInfo(BlockId),
    /// Fetches a block: [`Response::Block`].
    Upload(BlockId),
    /// Loads whole blocks, as an upload gives them, and activates them together.
    Download(Vec<Vec<u8>>),
    /// Deletes blocks.
    Delete(Vec<BlockId>),
    /// Starts the program.
    Start(Restart),
    /// Stops the program.
    Stop,
    /// Compresses the memory.
    Compress,
    /// Copies RAM to ROM.
    CopyRamToRom,
    /// Calls any other program invocation (PI) service.
    Invoke {
        /// The service.
        name: String,
        /// Its argument.
        argument: Vec<u8>,
    },
    /// BSEND: up to 65,535 bytes, acknowledged.
    BlockSend {
        /// Names the BRCV.
        r_id: u32,
        /// The data.
        data: Vec<u8>,
    },
    /// USEND: one to four areas in one PDU. It is done once sent, for nothing acknowledges it.
    Send {
        /// Names the URCV.
        r_id: u32,
        /// The areas.
        areas: Vec<Vec<u8>>,
    },
    /// Acknowledges alarms.
    AcknowledgeAlarms(Vec<AlarmAck>),
    /// Logs in on the connection in use, until it ends. It never reaches a backend.
    /// [`ClientConfig::password`](crate::client::ClientConfig::password) logs in on every connection.
    Login(Password),
    /// Logs out. It never reaches a backend.
    Logout,
}

impl Request {
    /// Whether it changes nothing, so that it may be repeated.
    pub fn is_repeatable(&self) -> bool {
        use Request::{BlockInfo, CountBlocks, ListBlocks, Login, Logout, Read, ReadClock, ReadSzl, Upload};
        matches!(
            self,
            Read(_)
                | ReadSzl { .. }
                | ReadClock
                | CountBlocks
                | ListBlocks(_)
                | BlockInfo(_)
                | Upload(_)
                | Login(_)
                | Logout
        )
    }
}

/// Why a call is refused. It had no effect.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// A limit on what may wait is reached. Try again later.
    #[error("too much is waiting")]
    Busy,
    /// It cannot be sent as it is, for this reason.
    #[error("invalid request: {0}")]
    Invalid(&'static str),
    /// The connection or the server has ended.
    #[error("the connection or the server has ended")]
    Closed,
}

/// How a program starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Restart {
    /// Keeps retentive data.
    Warm,
    /// Resets all data.
    Cold,
}

/// The names and arguments of the standard PI services.
pub(crate) mod pi {
    pub(crate) const PROGRAM: &[u8] = b"P_PROGRAM";
    pub(crate) const COLD: &[u8] = b"C ";
    pub(crate) const ACTIVATE: &[u8] = b"_INSE";
    pub(crate) const DELETE: &[u8] = b"_DELE";
    pub(crate) const COMPRESS: &[u8] = b"_GARB";
    pub(crate) const COPY: &[u8] = b"_MODU";
    pub(crate) const RAM_TO_ROM: &[u8] = b"EP";
}

/// The good outcome of a [`Request`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Response {
    /// It was carried out. From a backend, this also says that every variable of a write was stored.
    Done,
    /// The request's batch, with an outcome for each variable.
    Items(Batch),
    /// A status list.
    Szl(Szl),
    /// The time.
    Clock(NaiveDateTime),
    /// The number of blocks of each type.
    BlockCounts(Vec<BlockCount>),
    /// The blocks of a type.
    Blocks(Vec<BlockEntry>),
    /// A block's description.
    BlockInfo(BlockInfo),
    /// A whole block.
    Block(Vec<u8>),
}

/// A backend's answer.
pub type Answer = Result<Response, ErrorCode>;

/// What a CPU sends unasked.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Notification {
    /// The operating mode changed.
    Mode(Mode),
    /// The diagnostic buffer has a new entry.
    Diagnostic(DiagnosticEntry),
    /// A process alarm came or went.
    Alarm(Alarm),
    /// Somebody acknowledged an alarm.
    AlarmAcknowledged(DateAndTime, AlarmAck),
    /// The data of a BSEND.
    Block {
        /// Names the BRCV.
        r_id: u32,
        /// The data.
        data: Vec<u8>,
    },
    /// The areas of a USEND.
    Areas {
        /// Names the URCV.
        r_id: u32,
        /// The areas.
        areas: Vec<Vec<u8>>,
    },
}

/// A process alarm.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Alarm {
    /// The block that raised it, such as [`Service::ALARM_8`].
    pub service: Service,
    /// When its signals changed.
    pub time: DateAndTime,
    /// Its number and signals.
    pub state: AlarmState,
    /// Its associated values.
    pub values: Vec<Vec<u8>>,
}

impl Alarm {
    /// An ALARM_8 without associated values.
    pub fn new(time: DateAndTime, state: AlarmState) -> Self {
        Self { service: Service::ALARM_8, time, state, values: Vec::new() }
    }
}
