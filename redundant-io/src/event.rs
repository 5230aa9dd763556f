//! What goes to the diagnostic buffer.

use crate::{ModuleKind, RedundantIo, RequestError};
use core::fmt;

/// Says what an [`Event`] is about. The ids from `0x7960` are Siemens'; those from `0xB280` are ours.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct EventId(pub u16);

impl EventId {
    /// A digital input's discrepancy time has run out, and the bad side is not known yet.
    pub const DIGITAL_DISCREPANCY: Self = Self(0x7960);
    /// The bad side of a digital input is found, and passivated.
    pub const DIGITAL_DISCREPANCY_LOCATED: Self = Self(0x7961);
    /// A digital input is passivated for a fault.
    pub const DIGITAL_INPUT_FAULT: Self = Self(0x7962);
    /// A channel has lost its last side.
    pub const ALL_SIDES_PASSIVATED: Self = Self(0x796F);
    /// A digital output is passivated for a fault.
    pub const DIGITAL_OUTPUT_FAULT: Self = Self(0x7970);
    /// An analog input's discrepancy time has run out, and a side is passivated.
    pub const ANALOG_DISCREPANCY: Self = Self(0x7980);
    /// An analog input is passivated for a fault.
    pub const ANALOG_INPUT_FAULT: Self = Self(0x7981);
    /// An analog output is passivated for a fault.
    pub const ANALOG_OUTPUT_FAULT: Self = Self(0x7990);
    /// A set's passivated channels are back in service, as far as their faults have gone.
    pub const DEPASSIVATED: Self = Self(0xB280);

    pub(crate) fn fault_of(kind: ModuleKind) -> Self {
        match kind {
            ModuleKind::DigitalInput => Self::DIGITAL_INPUT_FAULT,
            ModuleKind::AnalogInput => Self::ANALOG_INPUT_FAULT,
            ModuleKind::DigitalOutput => Self::DIGITAL_OUTPUT_FAULT,
            ModuleKind::AnalogOutput(_) => Self::ANALOG_OUTPUT_FAULT,
        }
    }

    /// A few words on the event, if it is one of the constants.
    pub fn description(self) -> Option<&'static str> {
        Some(match self {
            Self::DIGITAL_DISCREPANCY => "digital inputs differ, bad side not yet found",
            Self::DIGITAL_DISCREPANCY_LOCATED => "digital inputs differed, bad side passivated",
            Self::DIGITAL_INPUT_FAULT => "digital input passivated",
            Self::ALL_SIDES_PASSIVATED => "all sides passivated",
            Self::DIGITAL_OUTPUT_FAULT => "digital output passivated",
            Self::ANALOG_DISCREPANCY => "analog inputs differ, one side passivated",
            Self::ANALOG_INPUT_FAULT => "analog input passivated",
            Self::ANALOG_OUTPUT_FAULT => "analog output passivated",
            Self::DEPASSIVATED => "depassivated",
            _ => return None,
        })
    }
}

impl fmt::Debug for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EventId({:#06X})", self.0)
    }
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X} {}", self.0, self.description().unwrap_or("unknown event"))
    }
}

/// Why a side is passivated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Cause {
    /// The sides differed.
    Discrepancy,
    /// An analog input read `7FFF` or `8000`.
    OutOfRange,
    /// A diagnostic interrupt.
    Diagnostic,
    /// The module was pulled.
    Pulled,
    /// The module could not be accessed.
    AccessError,
    /// Its station failed.
    StationFailure,
}

const CAUSES: [Cause; 6] = [
    Cause::Discrepancy,
    Cause::OutOfRange,
    Cause::Diagnostic,
    Cause::Pulled,
    Cause::AccessError,
    Cause::StationFailure,
];

/// Something for the diagnostic buffer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub id: EventId,
    /// The set's number.
    pub set: u16,
    /// `None` for the whole module.
    pub channel: Option<u16>,
    /// The side that is passivated, if one is.
    pub side: Option<u8>,
    /// `None` for a depassivation.
    pub cause: Option<Cause>,
}

impl Event {
    pub(crate) const LEN: usize = 8;

    pub(crate) fn encode(self) -> [u8; Self::LEN] {
        let [[a, b], [c, d], [e, f]] = [self.id.0, self.set, self.channel.unwrap_or(u16::MAX)].map(u16::to_be_bytes);
        [a, b, c, d, e, f, self.side.unwrap_or(u8::MAX), self.cause.map_or(u8::MAX, |cause| cause as u8)]
    }

    pub(crate) fn decode([a, b, c, d, e, f, side, cause]: [u8; Self::LEN]) -> Self {
        let [id, set, channel] = [[a, b], [c, d], [e, f]].map(u16::from_be_bytes);
        let (channel, side) =
            (Some(channel).filter(|channel| *channel != u16::MAX), Some(side).filter(|side| *side < 3));
        Self { id: EventId(id), set, channel, side, cause: CAUSES.get(usize::from(cause)).copied() }
    }
}

impl RedundantIo {
    /// Takes the oldest event.
    ///
    /// # Errors
    /// If the state is short or not initialised.
    pub fn poll_event(&self, state: &mut [u8]) -> Result<Option<Event>, RequestError> {
        Ok(self.open(state)?.pop_event())
    }
}
