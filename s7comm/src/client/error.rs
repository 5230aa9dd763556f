//! Why a request or a connection failed.

use crate::{ConfigError, DecodeError, ErrorCode, RequestError, Tsap, ValueError};
use alloc::{boxed::Box, string::String};
use core::{fmt, net::SocketAddr};

/// Why a request failed.
///
/// Only after [`OutcomeUnknown`](Self::OutcomeUnknown) can a request have had an effect, with one exception: a
/// [`Value`](Self::Value) error may refuse a part while the rest took effect. That happens in a write of several
/// pieces (an array of bits, or more than a PDU holds), and when several alarms are acknowledged.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// The CPU refused it.
    #[error("refused by the CPU: {0}")]
    Refused(ErrorCode),
    /// It was sent and not answered in full, so all, some or none of it took effect. It was not repeated.
    #[error("outcome unknown: {0}")]
    OutcomeUnknown(Box<ClientError>),
    /// There is no connection; this is the last failure.
    #[error("{0}")]
    Connection(Box<PathError>),
    /// Only a CPU that is neither master nor in step with it can be reached.
    #[error("the master cannot be reached, and its partner's data is not current")]
    NoMaster,
    /// It made no progress within the request timeout.
    #[error("timed out")]
    TimedOut,
    /// The client did not take it, or cannot send it as it is.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The reply does not suit the request.
    #[error("the reply does not suit the request")]
    UnexpectedReply,
    /// The list or block has more than 4 MiB.
    #[error("the reply has more than 4 MiB")]
    ReplyTooLong,
    /// A variable was refused, or its value is invalid.
    #[error(transparent)]
    Value(#[from] ValueError),
    /// A status list has other records than expected.
    #[error("unexpected status list: {0}")]
    Decode(#[from] DecodeError),
    /// A setting cannot work.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The driver cannot work.
    #[error("{0}")]
    Driver(String),
}

impl ClientError {
    pub(super) fn invalid(reason: &'static str) -> Self {
        RequestError::Invalid(reason).into()
    }
}

serialize_as_text!(ClientError);

/// How far a connection has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Phase {
    /// TCP is connecting.
    Tcp,
    /// The TSAP is called. A wrong rack or slot, or a CPU without a free connection, fails here.
    Cotp,
    /// The PDU size is negotiated.
    Setup,
    /// The password is checked.
    Login,
    /// It is in use.
    Established,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tcp => "TCP connect",
            Self::Cotp => "COTP connect (wrong rack or slot, or no free connection?)",
            Self::Setup => "S7 setup",
            Self::Login => "login",
            Self::Established => "established connection",
        })
    }
}

/// The failure of a connection.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{phase} to {address}, TSAP {tsap}, failed: {cause}")]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct PathError {
    /// The address that was called.
    pub address: SocketAddr,
    /// The TSAP that was called.
    pub tsap: Tsap,
    /// How far it had come.
    pub phase: Phase,
    /// What happened.
    pub cause: Cause,
}

/// What ended a connection.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The transport ended, in the driver's words.
    #[error("{0}")]
    Closed(String),
    /// The peer sent a COTP disconnect request with this reason.
    #[error("disconnected with COTP reason {0:#04x}")]
    Disconnected(u8),
    /// The peer refused a step of the handshake.
    #[error("{0}")]
    Refused(ErrorCode),
    /// The peer did not answer in time.
    #[error("no answer in time")]
    TimedOut,
    /// The peer's bytes do not decode.
    #[error("malformed input: {0}")]
    Malformed(#[from] DecodeError),
    /// The peer broke the protocol in this way.
    #[error("{0}")]
    Protocol(&'static str),
}

serialize_as_text!(Cause);
