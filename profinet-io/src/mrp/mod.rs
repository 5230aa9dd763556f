//! The Media Redundancy Protocol: one [`Manager`] keeps a ring of [`Client`]s free of loops, and heals a break.
//!
//! Both drive their switch through [`Switch`]. MRP frames must be sent and received on a blocked port too, and a
//! manager's switch must not pass them from one ring port to the other. Both start with their links down and their
//! ports blocked: report the links that are up with `handle_link`.
//!
//! ```
//! use profinet_io::mrp::{Link, Manager, RingConfig, RingPort, Switch};
//! use std::time::Duration;
//!
//! struct Chip([bool; 2]);
//!
//! impl Switch for Chip {
//!     fn set_forwarding(&mut self, port: RingPort, forwarding: bool) {
//!         self.0[port as usize] = forwarding;
//!     }
//!
//!     fn flush_addresses(&mut self) {}
//! }
//!
//! let mut manager = Manager::new(RingConfig::new("02:00:00:00:00:01".parse()?), Chip([false; 2]))?;
//! let now = Duration::ZERO;
//! manager.handle_link(now, RingPort::First, Link::Up);
//! manager.handle_link(now, RingPort::Second, Link::Up);
//! // The shortest ring is a cable from one port to the other.
//! while let Some((port, frame)) = manager.poll_transmit(now).map(|transmit| (transmit.port, transmit.bytes.to_vec())) {
//!     manager.handle_frame(now, port.other(), &frame);
//! }
//! assert!(manager.is_ring_closed() && manager.switch().0 == [true, false]);
//! # Ok::<(), profinet_io::ConfigError>(())
//! ```

mod client;
mod manager;
mod node;

pub use client::Client;
pub use manager::{Event, Manager};

use crate::wire::Uuid;
use crate::{ConfigError, Mac};

/// One of a node's two ring ports.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
pub enum RingPort {
    /// The first.
    First,
    /// The second.
    Second,
}

impl RingPort {
    /// The other one.
    #[must_use]
    pub fn other(self) -> Self {
        if self == Self::First { Self::Second } else { Self::First }
    }
}

/// The state of a ring port's link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
pub enum Link {
    /// It can carry frames.
    Up,
    /// It cannot.
    Down,
}

/// What MRP needs of a switch. Each call must have taken effect before the node's next frame is sent.
pub trait Switch {
    /// Lets a ring port carry ordinary traffic, or blocks it.
    fn set_forwarding(&mut self, port: RingPort, forwarding: bool);

    /// Forgets the addresses that were learnt on the ring ports.
    fn flush_addresses(&mut self);
}

/// The set of timers, named by the longest time that the ring takes to heal. All nodes of a ring use the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Profile {
    /// 200 ms.
    #[default]
    Ms200,
    /// 500 ms.
    Ms500,
}

/// The settings of a manager or a client.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct RingConfig {
    /// The address of the node's interface.
    pub mac: Mac,
    /// The addresses of its ring ports, from which its frames come. Absent by default, for the interface's.
    pub port_macs: Option<[Mac; 2]>,
    /// The UUID of the ring. All ones by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::domain"))]
    pub domain: [u8; 16],
    /// The timers. 200 ms by default.
    #[cfg_attr(feature = "serde", serde(default))]
    pub profile: Profile,
    /// A manager's priority. 0x8000 by default.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::number::<0x8000>"))]
    pub priority: u16,
    /// Whether a client passes MRP frames from one ring port to the other. On by default; turn it off if the switch
    /// does that itself, on blocked ports too.
    #[cfg_attr(feature = "serde", serde(default = "crate::defaults::on"))]
    pub relay: bool,
}

impl RingConfig {
    /// The defaults.
    pub fn new(mac: Mac) -> Self {
        Self { mac, port_macs: None, domain: [0xFF; 16], profile: Profile::Ms200, priority: 0x8000, relay: true }
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// Names the first that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::unless(!self.mac.is_multicast(), "mac", "is a multicast address")?;
        ConfigError::unless(
            !self.port_macs.iter().flatten().any(|mac| mac.is_multicast()),
            "port_macs",
            "has a multicast address",
        )?;
        ConfigError::unless(self.domain != [0; 16], "domain", "is all zeros, which is reserved")
    }

    fn domain_uuid(&self) -> Uuid {
        Uuid(u128::from_be_bytes(self.domain))
    }
}

/// A frame to send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit<'a> {
    /// The port to send it on, even if that is blocked.
    pub port: RingPort,
    /// The Ethernet frame.
    pub bytes: &'a [u8],
}
