//! What a device tells its application.

use crate::{Address, Mac, Status};

/// Where a device's outputs come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
pub enum OutputState {
    /// From the primary controller, which is in RUN.
    Live,
    /// They are the last ones of a primary that has gone, until the hold time ends.
    Held,
    /// They are the substitute values.
    Substituted,
}

/// The controller at the other end of an AR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Initiator {
    /// Its Ethernet address.
    pub mac: Mac,
    /// The device's interface that it uses.
    pub interface: usize,
    /// Its number in the AR set, from 1; absent for a plain AR.
    pub ar_number: Option<u8>,
}

/// The state of a device.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct DeviceStatus {
    /// Where its outputs come from.
    pub outputs: OutputState,
    /// The controller whose outputs it last accepted, even if that has gone since.
    pub source: Option<Initiator>,
    /// The controller that is primary now.
    pub primary: Option<Initiator>,
    /// How many ARs with cyclic data are up.
    pub connections: usize,
}

/// What a reset to the factory settings clears.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum ResetScope {
    /// The application's data. The device has put its records back to those of its configuration.
    Application,
    /// The interface's name and address.
    Communication,
    /// What engineering has set. The device has put its records back here too.
    Engineering,
    /// All of these.
    All,
}

/// Something that has happened.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Event {
    /// An AR is up.
    Connected(Initiator),
    /// An AR has ended, whether or not it had come up.
    #[non_exhaustive]
    Disconnected {
        /// Whose it was.
        initiator: Initiator,
        /// Why.
        reason: Status,
    },
    /// The primary has changed, or there is none.
    PrimaryChanged(Option<Initiator>),
    /// The outputs have changed their state.
    OutputsChanged(OutputState),
    /// A record has new content, which [`Device::record`](super::Device::record) gives.
    #[non_exhaustive]
    RecordWritten {
        /// The submodule.
        address: Address,
        /// The record.
        index: u16,
    },
    /// DCP has changed an interface's name or address, which [`Device::identity`](super::Device::identity) gives.
    #[non_exhaustive]
    IdentityChanged {
        /// The interface.
        interface: usize,
        /// Whether the application should store it for the next start.
        permanent: bool,
    },
    /// DCP has asked for the factory settings. The application should clear what it has stored.
    #[non_exhaustive]
    FactoryReset {
        /// Of what.
        scope: ResetScope,
    },
    /// Somebody wants to see which device this is: flash an LED for three seconds.
    Signal,
}
