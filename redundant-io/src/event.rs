//! What goes to the diagnostic buffer.

use crate::{ModuleKind, ModuleSet, RedundantIo, RequestError};
use core::fmt;

/// Says what an [`Event`] is about. The ids from `0x7960` are Siemens'; those from `0xB280` are ours.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct EventId(pub u16);

impl EventId {
    /// `7960`: a digital input's discrepancy time has run out, and the bad side is not known yet.
    pub const DIGITAL_DISCREPANCY: Self = Self(0x7960);
    /// `7961`: the bad side of a digital input is found, and passivated.
    pub const DIGITAL_DISCREPANCY_LOCATED: Self = Self(0x7961);
    /// `7962`: a digital input is passivated for a fault.
    pub const DIGITAL_INPUT_FAULT: Self = Self(0x7962);
    /// `796F`: a channel has lost its last side.
    pub const ALL_SIDES_PASSIVATED: Self = Self(0x796F);
    /// `7970`: a digital output is passivated for a fault.
    pub const DIGITAL_OUTPUT_FAULT: Self = Self(0x7970);
    /// `7980`: an analog input's discrepancy time has run out, and a side is passivated.
    pub const ANALOG_DISCREPANCY: Self = Self(0x7980);
    /// `7981`: an analog input is passivated for a fault.
    pub const ANALOG_INPUT_FAULT: Self = Self(0x7981);
    /// `7990`: an analog output is passivated for a fault.
    pub const ANALOG_OUTPUT_FAULT: Self = Self(0x7990);
    /// `B280`: a side's passivated channels are back in service, as far as their faults have gone.
    pub const DEPASSIVATED: Self = Self(0xB280);
    /// `B281`: three analog inputs have all differed for the discrepancy time. None is passivated.
    pub const NO_MAJORITY: Self = Self(0xB281);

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
            Self::NO_MAJORITY => "all three analog inputs differ",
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
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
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

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Discrepancy => "discrepancy",
            Self::OutOfRange => "out of range",
            Self::Diagnostic => "diagnostic interrupt",
            Self::Pulled => "module pulled",
            Self::AccessError => "access error",
            Self::StationFailure => "station failure",
        })
    }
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
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub id: EventId,
    /// The set's number.
    pub set: usize,
    /// `None` for the whole module.
    pub channel: Option<u16>,
    /// The side that is passivated or depassivated, if one is.
    pub side: Option<usize>,
    /// `None` for a depassivation.
    pub cause: Option<Cause>,
}

impl Event {
    pub(crate) const LEN: usize = 8;

    pub(crate) fn encode(self) -> [u8; Self::LEN] {
        let [[a, b], [c, d], [e, f]] =
            [self.id.0, self.set as u16, self.channel.unwrap_or(u16::MAX)].map(u16::to_be_bytes);
        [
            a,
            b,
            c,
            d,
            e,
            f,
            self.side.map_or(u8::MAX, |side| side as u8),
            self.cause.map_or(u8::MAX, |cause| cause as u8),
        ]
    }

    pub(crate) fn decode([a, b, c, d, e, f, side, cause]: [u8; Self::LEN]) -> Self {
        let [id, set, channel] = [[a, b], [c, d], [e, f]].map(u16::from_be_bytes);
        let (channel, side) =
            (Some(channel).filter(|channel| *channel != u16::MAX), Some(usize::from(side)).filter(|side| *side < 3));
        Self { id: EventId(id), set: set.into(), channel, side, cause: CAUSES.get(usize::from(cause)).copied() }
    }
}

struct Described<'a>(Event, Option<&'a ModuleSet>);

impl fmt::Display for Described<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(Event { id, set, channel, side, cause }, config) = *self;
        match config.filter(|config| !config.name.is_empty()) {
            Some(config) => write!(f, "{}: {id}", config.name)?,
            None => write!(f, "set {set}: {id}")?,
        }
        if let Some(module) = config.zip(side).and_then(|(config, side)| config.modules.get(side)) {
            write!(f, "; station {}, address {}", module.station, module.address)?;
        }
        channel.map_or(Ok(()), |channel| write!(f, "; channel {channel}"))?;
        cause.map_or(Ok(()), |cause| write!(f, "; {cause}"))
    }
}

impl RedundantIo {
    /// An event in words for an operator, with the set's name and the module's place.
    pub fn describe(&self, event: Event) -> impl fmt::Display {
        Described(event, self.set(event.set))
    }

    /// Takes the oldest event.
    ///
    /// # Errors
    /// If the state is short or not initialised.
    pub fn poll_event(&self, state: &mut [u8]) -> Result<Option<Event>, RequestError> {
        Ok(self.open(state)?.pop_event())
    }
}
