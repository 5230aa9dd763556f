//! Security events, and their lines in the Common Event Format.

use super::ConnectionId;
use crate::Tsap;
use crate::szl::{Identity, Mode};
use alloc::{collections::VecDeque, format, string::String};
use chrono::NaiveDateTime;
use core::{net::SocketAddr, time::Duration};

/// As many as a CPU 410 keeps.
const CAPACITY: usize = 3200;
const MAX_REASON: usize = 200;

codes! {
    /// The security events of the CPU 410's manual.
    EventId(u8) {
        LOGON = 3, "SE_NETWORK_SUCCESSFUL_LOGON";
        LOGON_FAILED = 4, "SE_NETWORK_UNSUCCESSFUL_LOGON";
        LOGOFF = 5, "SE_LOGOFF";
        PASSWORD_ENABLED = 11, "SE_ACCESS_PWD_ENABLED";
        PASSWORD_DISABLED = 12, "SE_ACCESS_PWD_DISABLED";
        PASSWORD_CHANGED = 13, "SE_ACCESS_PWD_CHANGED";
        ACCESS_DENIED = 20, "SE_ACCESS_DENIED";
        INTEGRITY_CHECK_FAILED = 71, "SE_SOFTWARE_INTEGRITY_CHECK_FAILED";
        SESSION_CLOSED = 75, "SE_SESSION_CLOSED";
        SECURITY_CHANGED = 94, "SE_SECURITY_CONFIGURATION_CHANGE";
        SESSION_ESTABLISHED = 95, "SE_SESSION_ESTABLISHED";
        CONFIGURATION_CHANGED = 96, "SE_CFG_DATA_CHANGED";
        PROGRAM_CHANGED = 97, "SE_USER_PROGRAM_CHANGED";
        MODE_CHANGED = 98, "SE_OPMOD_CHANGED";
        FIRMWARE_LOADED = 99, "SE_FIRMWARE_LOADED";
        FIRMWARE_ACTIVATED = 100, "SE_FIRMWARE_ACTIVATED";
        TIME_CHANGED = 101, "SE_SYSTEMTIME_CHANGED";
    }
}

impl EventId {
    /// The severity on CEF's scale from 0 to 10.
    pub fn severity(self) -> u8 {
        match self {
            Self::INTEGRITY_CHECK_FAILED => 9,
            Self::LOGON_FAILED | Self::ACCESS_DENIED => 7,
            Self::LOGON | Self::LOGOFF | Self::SESSION_CLOSED | Self::SESSION_ESTABLISHED => 1,
            _ => 4,
        }
    }
}

/// The other end of a connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Peer {
    /// The connection.
    pub connection: ConnectionId,
    /// The client's address.
    pub address: SocketAddr,
    /// The address that it called.
    pub local_address: SocketAddr,
    /// The calling and the called TSAP, once they are known.
    pub tsaps: Option<[Tsap; 2]>,
}

/// Something that a security officer wants to know.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub id: EventId,
    /// When, on the server's clock.
    pub at: Duration,
    /// The protection level then.
    pub protection_level: u8,
    /// The last operating mode that was published.
    pub mode: Option<Mode>,
    /// Who caused it.
    pub peer: Option<Peer>,
    /// Details, up to 200 characters. They may hold a peer's text.
    pub reason: String,
    /// How many events before this one were overwritten unread.
    pub overwritten: u64,
}

impl Event {
    /// The event as one line of printable ASCII, without a line end. `time` is [`at`](Self::at) on the calendar.
    pub fn to_cef(&self, identity: &Identity, time: NaiveDateTime) -> String {
        let ([major, minor, patch], id) = (identity.firmware, self.id);
        let (vendor, device) = (escape(&identity.vendor, '|'), escape(&identity.module_type, '|'));
        let mut line = format!("CEF:0|{vendor}|{device}|V{major}.{minor}.{patch}|{}|{id}|{}|", id.0, id.severity());
        line += &format!("protlevel={} start={}", self.protection_level, time.format("%b %d %Y %H:%M:%S%.3f"));
        if let Some(mode) = self.mode {
            line += &format!(" opmod={mode}");
        }
        if let Some(Peer { connection, address: source, local_address: target, tsaps }) = self.peer {
            line += &format!(" externalId={} proto=TCP app=S7", connection.0);
            line += &format!(" src={} spt={} dst={} dpt={}", source.ip(), source.port(), target.ip(), target.port());
            if let Some([calling, called]) = tsaps {
                line += &format!(" cs1Label=sourceTsap cs1={calling} cs2Label=destinationTsap cs2={called}");
            }
        }
        if self.overwritten > 0 {
            line += &format!(" status={}", self.overwritten);
        }
        if !self.reason.is_empty() {
            line += &format!(" reason={}", escape(&self.reason, '='));
        }
        line
    }
}

/// Keeps text from ending its field or its line, and from steering a terminal.
fn escape(text: &str, separator: char) -> String {
    text.chars().fold(String::new(), |mut escaped, c| {
        match c {
            _ if c == separator || c == '\\' => escaped.extend(['\\', c]),
            ' '..='~' => escaped.push(c),
            _ => escaped += &format!("<U+{:04X}>", u32::from(c)),
        }
        escaped
    })
}

#[derive(Debug, Default)]
pub(super) struct SecurityLog {
    events: VecDeque<Event>,
    /// Since the last event was taken.
    overwritten: u64,
    pub(super) lost: u64,
}

impl SecurityLog {
    pub(super) fn push(&mut self, mut event: Event) {
        event.reason = event.reason.chars().take(MAX_REASON).collect();
        if self.events.len() == CAPACITY {
            self.events.pop_front();
            self.overwritten += 1;
            self.lost += 1;
        }
        self.events.push_back(event);
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        self.events.pop_front().map(|event| Event { overwritten: core::mem::take(&mut self.overwritten), ..event })
    }
}
