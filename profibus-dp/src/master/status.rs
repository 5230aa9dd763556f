//! What a master tells its application.

use crate::Role;
use crate::wire::{Outcome, RedStatus, Refusal};
use alloc::vec::Vec;

/// What a master does with its slaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Mode {
    /// It releases them, and only takes part in the token ring.
    Stop,
    /// It reads inputs, and keeps outputs safe.
    Clear,
    /// It reads inputs and writes outputs.
    Operate,
}

/// Why a slave is not in data exchange. The master keeps trying to start it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Fault {
    /// It is absent.
    #[error("the slave does not answer")]
    NoReply,
    /// It refused Set_Prm.
    #[error("the slave, whose ident number is {ident_number:#06X}, refused the parameters {sent:02X?}")]
    #[non_exhaustive]
    ParametersRefused {
        /// The data of Set_Prm.
        sent: Vec<u8>,
        /// The type that the slave says it is.
        ident_number: u16,
    },
    /// It refused Chk_Cfg.
    #[error("the slave refused the configuration {sent:02X?}")]
    #[non_exhaustive]
    ConfigurationRefused {
        /// The data of Chk_Cfg.
        sent: Vec<u8>,
    },
    /// The master with this address holds it.
    #[error("master {0} holds the slave")]
    Locked(u8),
    /// It took parameters and configuration, but was not ready within 30 seconds.
    #[error("the slave does not become ready")]
    NotReady,
    /// It was reset, or its watchdog ran out.
    #[error("the slave asks for parameters again")]
    Restarted,
    /// It turned a request down.
    #[error("the slave replied {0}")]
    Rejected(Outcome),
    /// It sent inputs of the wrong length.
    #[error("the slave sent {received} input bytes instead of {expected}")]
    InputLength {
        /// The length by the configuration.
        expected: usize,
        /// The length on the wire.
        received: usize,
    },
}

/// Something that happened on a master's line. A number is a station's address.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Event {
    /// A slave has entered data exchange.
    Started(u8),
    /// A slave has left data exchange, or cannot enter it for a new reason.
    Failed(u8, Fault),
    /// A slave's diagnosis has changed, as it also does in the steps of a sound start-up.
    Diagnosis(u8),
    /// [`Master::poll_alarm`](super::Master::poll_alarm) has an alarm.
    Alarm(u8),
    /// [`Master::poll_record`](super::Master::poll_record) has a result.
    Record(u8),
    /// A redundant slave reports a new role for this master's interface.
    Role(u8, Role),
    /// The master was not called for longer than its stall limit, so its roles may be out of date. It sends nothing
    /// to the slaves that it was primary for until [`Master::set_role`](super::Master::set_role) is called again.
    Stalled,
    /// A scan has ended, and the live list is complete.
    ScanFinished,
    /// Another station has this master's address, or the adapter echoes. The master leaves the token ring.
    DuplicateAddress,
    /// A master that was set up to be alone has heard another.
    OtherMaster(u8),
}

/// The state of one slave.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct SlaveStatus<'a> {
    /// Whether it is in data exchange, as primary or as backup.
    pub exchanging: bool,
    /// Why not, once that is known.
    pub fault: Option<&'a Fault>,
    /// Whether this master's outputs count, as the slave last reported. A plain slave in data exchange is primary.
    pub role: Role,
    /// Whether the other interface took the primary role while this master wanted it.
    pub deposed: bool,
    /// A redundant slave's last report.
    pub redundancy: Option<RedStatus>,
    /// How many of its alarms were not polled in time.
    pub lost_alarms: u64,
}

/// Why a record was not read or written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum RecordError {
    /// The slave refused.
    #[error("the slave refused: {reason} (detail {detail:#04X})")]
    Refused {
        /// Error code 1.
        reason: Refusal,
        /// Error code 2, the vendor's own.
        detail: u8,
    },
    /// The slave's link layer turned the request down.
    #[error("the slave replied {0}")]
    Rejected(Outcome),
    /// No answer came in time. A write may have happened.
    #[error("the slave did not answer in time")]
    Timeout,
    /// The slave left data exchange. A write may have happened.
    #[error("the slave left data exchange")]
    Aborted,
}
