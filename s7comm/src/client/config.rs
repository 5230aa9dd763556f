//! The client's settings.

use crate::config::{JOBS, PDU_SIZES, TIMES};
use crate::wire::ConnectionType;
use crate::{ConfigError, Password, Tsap};
use alloc::vec::Vec;
use core::{net::SocketAddr, time::Duration};

/// A way to a CPU.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Path {
    /// The address of the CPU or its communication processor; the port is usually 102.
    pub address: SocketAddr,
    /// The CPU's rack. In a pair it is 0 or 1, and says nothing of the role.
    pub rack: u8,
    /// The CPU's slot.
    pub slot: u8,
    /// The calling and the called TSAP of a configured or routed connection, instead of those from rack and slot.
    #[cfg_attr(feature = "serde", serde(default))]
    pub tsaps: Option<[Tsap; 2]>,
}

impl Path {
    /// The path to the CPU in `rack` and `slot` at `address`.
    pub fn new(address: SocketAddr, rack: u8, slot: u8) -> Self {
        Self { address, rack, slot, tsaps: None }
    }

    /// Uses these TSAPs.
    #[must_use]
    pub fn with_tsaps(self, calling: Tsap, called: Tsap) -> Self {
        Self { tsaps: Some([calling, called]), ..self }
    }

    pub(super) fn tsaps(&self, kind: ConnectionType) -> Result<[Tsap; 2], ConfigError> {
        let usual = [Tsap::new(ConnectionType::PG, 0, 0)?, Tsap::new(kind, self.rack, self.slot)?];
        Ok(self.tsaps.unwrap_or(usual))
    }
}

/// The settings of a [`Client`](super::Client).
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct ClientConfig {
    /// One to four paths, the preferred first. Paths to racks 0 and 1 make this an H client.
    pub paths: Vec<Path>,
    /// The resource to take on the CPU. Default PG, which every service accepts.
    pub connection_type: ConnectionType,
    /// The password to log in with on every connection.
    pub password: Option<Password>,
    /// Whether to subscribe to ALARM_S, which is all that an S7-300 has, instead of ALARM_8 and NOTIFY. Default off.
    pub alarm_s: bool,
    /// The PDU size to propose, from 112 to 960. Default 960.
    pub pdu_size: u16,
    /// The parallel jobs to propose, from 1 to 16. Default 8.
    pub max_jobs: u16,
    /// The most items in one job. Default 20, which some servers need.
    pub max_items: u8,
    /// The most requests that may wait, their untaken completions included. Default 256, at most 65,536.
    pub max_requests: usize,
    /// The time for a whole handshake. Default 3 s.
    pub connect_timeout: Duration,
    /// The time for the reply to one PDU, after which the connection counts as failed. Default 2 s.
    pub reply_timeout: Duration,
    /// The time that a request may go without progress, also while it waits for a connection. Default 10 s.
    /// A blocking call takes this long to fail while no CPU can be reached.
    pub request_timeout: Duration,
    /// The silence after which a connection is probed, and how often a pair is asked for its master. Default 1 s.
    pub probe_interval: Duration,
    /// The wait after a first failure. It doubles with each further one. Default 100 ms.
    pub min_backoff: Duration,
    /// The longest such wait. Default 5 s.
    pub max_backoff: Duration,
}

/// The default has no path yet.
impl Default for ClientConfig {
    fn default() -> Self {
        Self::new([])
    }
}

impl ClientConfig {
    /// The default settings for these paths.
    pub fn new(paths: impl IntoIterator<Item = Path>) -> Self {
        Self {
            paths: paths.into_iter().collect(),
            connection_type: ConnectionType::PG,
            password: None,
            alarm_s: false,
            pdu_size: 960,
            max_jobs: 8,
            max_items: 20,
            max_requests: 256,
            connect_timeout: Duration::from_secs(3),
            reply_timeout: Duration::from_secs(2),
            request_timeout: Duration::from_secs(10),
            probe_interval: Duration::from_secs(1),
            min_backoff: Duration::from_millis(100),
            max_backoff: Duration::from_secs(5),
        }
    }

    /// The settings for one CPU.
    pub fn single(address: SocketAddr, rack: u8, slot: u8) -> Self {
        Self::new([Path::new(address, rack, slot)])
    }

    /// The settings for an H pair with one path to rack 0 and one to rack 1.
    pub fn pair([first, second]: [SocketAddr; 2], slot: u8) -> Self {
        Self::new([Path::new(first, 0, slot), Path::new(second, 1, slot)])
    }

    /// Logs in on every connection.
    #[must_use]
    pub fn with_password(self, password: Password) -> Self {
        Self { password: Some(password), ..self }
    }

    pub(super) fn is_pair(&self) -> bool {
        self.paths.windows(2).any(|paths| paths[0].rack != paths[1].rack)
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// Names the first that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::check("number of paths", self.paths.len(), 1..=4)?;
        for path in &self.paths {
            ConfigError::check("rack", path.rack, 0..=if self.is_pair() { 1 } else { 7 })?;
            path.tsaps(self.connection_type)?;
        }
        ConfigError::check("pdu_size", self.pdu_size, PDU_SIZES)?;
        ConfigError::check("max_jobs", self.max_jobs, JOBS)?;
        ConfigError::check("max_items", self.max_items, 1..=255)?;
        ConfigError::check("max_requests", self.max_requests, 1..=65_536)?;
        ConfigError::check("connect_timeout", self.connect_timeout, TIMES)?;
        ConfigError::check("reply_timeout", self.reply_timeout, TIMES)?;
        ConfigError::check("request_timeout", self.request_timeout, TIMES)?;
        ConfigError::check("probe_interval", self.probe_interval, TIMES)?;
        ConfigError::check("min_backoff", self.min_backoff, TIMES)?;
        ConfigError::check("max_backoff", self.max_backoff, self.min_backoff..=*TIMES.end())
    }
}
