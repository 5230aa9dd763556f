//! What a client reports.

use super::{ClientError, PathError};
use crate::{Batch, Notification, Response};
use core::{fmt, net::SocketAddr};

/// Names a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub(super) u64);

/// Names a subscription.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct SubscriptionId(pub(super) u64);

/// The end of a request. Every request has exactly one.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Completion {
    /// The request.
    pub id: RequestId,
    /// Its outcome.
    pub result: Result<Response, ClientError>,
}

/// What to do with the socket of a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit<'a> {
    /// The path, by its index in the settings.
    pub path: usize,
    /// What to do.
    pub action: Action,
    /// What to send. It is empty unless the action is [`Action::Send`].
    pub bytes: &'a [u8],
}

/// The kinds of [`Transmit`]. A driver needs all of them, so there will be no others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Action {
    /// Connect to this address, then call `handle_connected` or `handle_closed`.
    Open(SocketAddr),
    /// Send the bytes.
    Send,
    /// Close the socket, and pass on nothing more from it.
    Close,
}

/// Something that happened by itself.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Event {
    /// The path with this index is established.
    PathUp(usize),
    /// The path with this index has failed. Further attempts that fail alike are not reported.
    PathDown(usize, PathError),
    /// Another rack is master, or none is known.
    Master(Option<u8>),
    /// Both racks can be reached, for the first time or again.
    RedundancyRestored,
    /// A rack cannot be reached on any path.
    RedundancyLost,
    /// No CPU with current data can be reached: the last values are old, and requests wait.
    Offline,
    /// After [`Offline`](Self::Offline), requests and subscriptions go on.
    Online,
    /// The present values of a subscription.
    Data(SubscriptionId, Batch),
    /// A subscription was refused, and has ended.
    SubscriptionFailed(SubscriptionId, ClientError),
    /// The CPU in this rack sent a message.
    Notification(u8, Notification),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PathUp(path) => write!(f, "path {path} is up"),
            Self::PathDown(path, why) => write!(f, "path {path} is down: {why}"),
            Self::Master(Some(rack)) => write!(f, "rack {rack} is master"),
            Self::Master(None) => f.write_str("no master is known"),
            Self::RedundancyRestored => f.write_str("both racks can be reached"),
            Self::RedundancyLost => f.write_str("a rack cannot be reached"),
            Self::Offline => f.write_str("no CPU with current data can be reached"),
            Self::Online => f.write_str("a CPU with current data can be reached again"),
            Self::Data(id, values) => write!(f, "subscription {} has {} values", id.0, values.len()),
            Self::SubscriptionFailed(id, why) => write!(f, "subscription {} has ended: {why}", id.0),
            Self::Notification(rack, notification) => write!(f, "rack {rack} sent {notification:?}"),
        }
    }
}
