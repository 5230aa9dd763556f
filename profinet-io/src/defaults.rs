//! The values of settings that a file leaves out. They are those that each `new` gives.

use alloc::string::String;
use core::time::Duration;

pub(crate) fn on() -> bool {
    true
}

pub(crate) fn number<const N: u16>() -> u16 {
    N
}

pub(crate) fn millis<const N: u64>() -> Duration {
    Duration::from_millis(N)
}

pub(crate) fn micros<const N: u64>() -> Duration {
    Duration::from_micros(N)
}

pub(crate) fn station_type() -> String {
    crate::Identity::STATION_TYPE.into()
}

pub(crate) fn software_revision() -> [u8; 3] {
    [1, 0, 0]
}

pub(crate) fn domain() -> [u8; 16] {
    [0xFF; 16]
}
