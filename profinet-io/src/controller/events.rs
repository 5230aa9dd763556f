//! What a controller tells its application.

use super::Difference;
use crate::wire::block::AlarmNotification;
use crate::{Identity, Mac, Priority, Status};
use alloc::vec::Vec;

/// Names a device that was added to a controller. It means nothing to another controller.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
pub struct DeviceHandle {
    pub(super) index: u16,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) generation: u32,
}

impl DeviceHandle {
    /// A number below 256, for the application's own tables. Each new device gets the lowest that is free.
    pub fn index(self) -> usize {
        self.index.into()
    }
}

/// Ties an [`Event::Completed`] to its request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct RequestId(pub(super) u64);

/// What a controller wants to be at a redundant device.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Role {
    /// Its outputs count, and it gets the alarms.
    Primary,
    /// It stays connected, ready to take over.
    Backup,
}

/// Whether a controller's program is running.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Mode {
    /// The devices apply its outputs.
    Run,
    /// They stay connected and send their inputs, but apply their substitute values.
    Stop,
}

/// The state of the connection to one device.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct ConnectionStatus {
    /// The AR is up, and cyclic data flows.
    pub up: bool,
    /// The device takes this controller's outputs.
    pub primary: bool,
    /// The request to be primary has lapsed; see [`Controller::renew_primary`](super::Controller::renew_primary).
    pub lapsed: bool,
    /// The device says that no controller is primary.
    pub no_primary: bool,
    /// The inputs are current, and those of every submodule are good.
    pub inputs_good: bool,
    /// The device says that it has diagnosis.
    pub problem: bool,
    /// Why the last AR ended, or the last attempt failed.
    pub last_error: Option<Status>,
}

/// Something that has happened.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Event {
    /// The AR is up.
    #[non_exhaustive]
    Connected {
        /// The device.
        device: DeviceHandle,
        /// The submodules that are not as configured, by address. The others work.
        differences: Vec<Difference>,
    },
    /// An AR that was up has ended. The controller connects again by itself.
    #[non_exhaustive]
    Disconnected {
        /// The device.
        device: DeviceHandle,
        /// Why.
        reason: Status,
    },
    /// An attempt to connect or to reconfigure has failed, for another reason than the last one. The controller goes on
    /// trying. If nobody answers to the name four times in a row, the reason is [`Status::NAME_NOT_RESOLVED`].
    #[non_exhaustive]
    ConnectFailed {
        /// The device.
        device: DeviceHandle,
        /// Why.
        reason: Status,
    },
    /// The station with the device's name is of another vendor, or the one at its place is no spare for it. The
    /// controller goes on looking.
    #[non_exhaustive]
    WrongDevice {
        /// The device.
        device: DeviceHandle,
        /// What has answered instead.
        found: Identity,
    },
    /// The device does not take its address or name, as when another controller uses it. This one goes on trying.
    #[non_exhaustive]
    AddressRefused {
        /// The device.
        device: DeviceHandle,
        /// Its Ethernet address.
        mac: Mac,
    },
    /// The device has made this controller its primary.
    #[non_exhaustive]
    PrimaryGranted {
        /// The device.
        device: DeviceHandle,
    },
    /// The request to be primary was refused, lost to another controller, or outlived by a stall of this one. A
    /// controller that has stepped down by itself gets no event.
    #[non_exhaustive]
    PrimaryLapsed {
        /// The device.
        device: DeviceHandle,
    },
    /// The AR with the new configuration has taken over.
    #[non_exhaustive]
    Reconfigured {
        /// The device.
        device: DeviceHandle,
        /// Where it differs from the new configuration.
        differences: Vec<Difference>,
    },
    /// An alarm, which has been acknowledged.
    #[non_exhaustive]
    Alarm {
        /// The device.
        device: DeviceHandle,
        /// The channel that it came on.
        priority: Priority,
        /// Its content.
        alarm: AlarmNotification,
    },
    /// A read, a write or a change of parameters has ended.
    #[non_exhaustive]
    Completed {
        /// The device.
        device: DeviceHandle,
        /// What the request returned.
        request: RequestId,
        /// The record that was read, or nothing for a write.
        result: Result<Vec<u8>, Status>,
    },
    /// A station has answered [`Controller::discover`](super::Controller::discover).
    Discovered(Identity),
    /// A station has answered [`Controller::commission`](super::Controller::commission).
    #[non_exhaustive]
    Commissioned {
        /// The station.
        mac: Mac,
        /// Whether it has taken both the name and the address.
        accepted: bool,
    },
}
