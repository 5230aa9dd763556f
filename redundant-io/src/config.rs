//! Which modules belong together, and how they are judged.

use alloc::{string::String, vec, vec::Vec};
use core::time::Duration;

/// Declares a settings enum, whose names are in snake case in files.
macro_rules! choice {
    ($(#[$meta:meta])* pub enum $name:ident $body:tt) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
        #[non_exhaustive]
        pub enum $name $body
    };
}

choice! {
    /// The signal of an analog output.
    pub enum OutputRange {
        /// 0 to 20 mA.
        #[cfg_attr(feature = "serde", serde(rename = "0-20mA"))]
        Current0To20,
        /// 4 to 20 mA.
        #[cfg_attr(feature = "serde", serde(rename = "4-20mA"))]
        Current4To20,
        /// Any voltage. It is refused, for voltage outputs cannot be wired in parallel.
        Voltage,
    }
}

choice! {
    /// What a module does. A digital channel is a bit, from bit 0 of the first byte on. An analog channel is a
    /// big-endian word, with 27,648 for the end of the nominal range.
    pub enum ModuleKind {
        /// Digital inputs.
        DigitalInput,
        /// Analog inputs.
        AnalogInput,
        /// Digital outputs.
        DigitalOutput,
        /// Analog outputs.
        AnalogOutput(OutputRange),
    }
}

choice! {
    /// What a digital input reads from the end of its discrepancy time until the bad side is found.
    #[derive(Default)]
    pub enum DigitalReaction {
        /// Off.
        #[default]
        And,
        /// On.
        Or,
        /// The last value that both sides agreed on.
        LastValue,
    }
}

choice! {
    /// Which of a pair's two analog values the program gets. That side also survives a discrepancy.
    #[derive(Default)]
    pub enum Applied {
        /// The lower.
        #[default]
        Min,
        /// The higher.
        Max,
    }
}

choice! {
    /// What an analog pair reads during its discrepancy time.
    #[derive(Default)]
    pub enum WhileDiscrepant {
        /// The last value from within the tolerance.
        #[default]
        LastValid,
        /// The [`Applied`] one of the present values.
        Applied,
    }
}

choice! {
    /// How much of a module a discrepancy or an overflow passivates. Other channels keep their last side.
    #[derive(Default)]
    pub enum Scope {
        /// The channel.
        #[default]
        Channel,
        /// The channel's group.
        ChannelGroup,
        /// The module.
        Module,
    }
}

choice! {
    /// What an input reads once all its sides are passivated.
    #[derive(Default)]
    pub enum OnLoss {
        /// Its last value, or 0 if it never had one.
        #[default]
        Hold,
        /// This value. A digital input reads on unless it is 0.
        Substitute(i16),
    }
}

/// One signal module.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Module {
    /// What it does.
    pub kind: ModuleKind,
    /// Its first byte in the input or output image.
    pub address: usize,
    /// Its number of channels, 1 to 1,024.
    pub channels: u16,
    /// The station that it sits in, for [`Diagnosis::Station`](crate::Diagnosis::Station). Default 0.
    #[cfg_attr(feature = "serde", serde(default))]
    pub station: u16,
    /// Its article number and version, which must equal its partner's. Default empty.
    #[cfg_attr(feature = "serde", serde(default))]
    pub model: String,
}

impl Module {
    /// A module in station 0.
    pub fn new(kind: ModuleKind, address: usize, channels: u16) -> Self {
        Self { kind, address, channels, station: 0, model: String::new() }
    }

    /// Sets the station.
    pub fn with_station(self, station: u16) -> Self {
        Self { station, ..self }
    }

    /// Sets the article number and version.
    pub fn with_model(self, model: &str) -> Self {
        Self { model: model.into(), ..self }
    }

    pub(crate) fn is_input(&self) -> bool {
        matches!(self.kind, ModuleKind::DigitalInput | ModuleKind::AnalogInput)
    }

    pub(crate) fn is_digital(&self) -> bool {
        matches!(self.kind, ModuleKind::DigitalInput | ModuleKind::DigitalOutput)
    }

    pub(crate) fn len(&self) -> usize {
        if self.is_digital() { usize::from(self.channels).div_ceil(8) } else { 2 * usize::from(self.channels) }
    }
}

/// Two like modules, or three input modules, that serve the same signals.
///
/// The program uses the lowest of their addresses. A module's position in `modules` is its *side*.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default, deny_unknown_fields))]
#[non_exhaustive]
#[doc(alias = "pair")]
pub struct ModuleSet {
    /// What messages call it.
    pub name: String,
    /// The sides.
    pub modules: Vec<Module>,
    /// The sets of one partition are read and written in one call, so each task can have its own. Default 0.
    pub partition: u8,
    /// How long inputs may differ: whole milliseconds, up to 30 s. Default 100 ms.
    #[cfg_attr(feature = "serde", serde(rename = "discrepancy_time_ms", with = "millis"))]
    pub discrepancy_time: Duration,
    /// For digital pairs. Default [`And`](DigitalReaction::And).
    pub reaction: DigitalReaction,
    /// How far analog inputs may differ, in per cent of `range_end`: a pair from each other, and each of three from their
    /// median. Default 5.
    pub tolerance_percent: f32,
    /// The raw value at the end of the measuring range. Default 27,648.
    pub range_end: u16,
    /// For analog pairs. Default [`Min`](Applied::Min).
    pub applied: Applied,
    /// For analog pairs. Default [`LastValid`](WhileDiscrepant::LastValid).
    pub while_discrepant: WhileDiscrepant,
    /// For inputs. Default [`Channel`](Scope::Channel).
    pub scope: Scope,
    /// The channels in one group. A channel's diagnostic interrupt passivates its group. Default 1.
    pub channel_group: u16,
    /// For inputs. Default [`Hold`](OnLoss::Hold).
    pub on_loss: OnLoss,
    /// What a passivated analog output drives, 120 to 1,000 µA. Default 120.
    pub min_current_ua: u16,
    /// What the surviving side of a 4 to 20 mA output leaves out to make up for that, 0 to 400 µA. Default 0.
    pub compensation_ua: u16,
}

impl Default for ModuleSet {
    fn default() -> Self {
        Self {
            name: String::new(),
            modules: Vec::new(),
            partition: 0,
            discrepancy_time: Duration::from_millis(100),
            reaction: DigitalReaction::default(),
            tolerance_percent: 5.0,
            range_end: 27_648,
            applied: Applied::default(),
            while_discrepant: WhileDiscrepant::default(),
            scope: Scope::default(),
            channel_group: 1,
            on_loss: OnLoss::default(),
            min_current_ua: 120,
            compensation_ua: 0,
        }
    }
}

impl ModuleSet {
    /// Two modules, of which one suffices.
    pub fn pair(name: &str, a: Module, b: Module) -> Self {
        Self { name: name.into(), modules: vec![a, b], ..Self::default() }
    }

    /// Three input modules that vote. The program gets the majority or the median at once. A side that is outvoted
    /// for the discrepancy time, which may be zero, is passivated, and the other two go on as a pair. If all
    /// three differ, none is passivated, and the median stands.
    #[doc(alias = "2oo3")]
    pub fn triple(name: &str, a: Module, b: Module, c: Module) -> Self {
        Self { name: name.into(), modules: vec![a, b, c], ..Self::default() }
    }

    /// Sets the process image partition.
    pub fn with_partition(self, partition: u8) -> Self {
        Self { partition, ..self }
    }

    /// Sets the discrepancy time.
    pub fn with_discrepancy_time(self, discrepancy_time: Duration) -> Self {
        Self { discrepancy_time, ..self }
    }

    /// Sets the reaction of digital inputs.
    pub fn with_reaction(self, reaction: DigitalReaction) -> Self {
        Self { reaction, ..self }
    }

    /// Sets the tolerance of analog inputs, in per cent of the range's end.
    pub fn with_tolerance(self, percent: f32) -> Self {
        Self { tolerance_percent: percent, ..self }
    }

    /// Sets which value of an analog pair is applied.
    pub fn with_applied(self, applied: Applied) -> Self {
        Self { applied, ..self }
    }

    /// Sets what analog inputs read during the discrepancy time.
    pub fn with_while_discrepant(self, while_discrepant: WhileDiscrepant) -> Self {
        Self { while_discrepant, ..self }
    }

    /// Sets what a discrepancy passivates.
    pub fn with_scope(self, scope: Scope) -> Self {
        Self { scope, ..self }
    }

    /// Sets the channels in one group.
    pub fn with_channel_group(self, channels: u16) -> Self {
        Self { channel_group: channels, ..self }
    }

    /// Sets what inputs read once all sides are gone.
    pub fn with_on_loss(self, on_loss: OnLoss) -> Self {
        Self { on_loss, ..self }
    }

    /// Sets the minimum current of analog outputs.
    pub fn with_min_current(self, microamperes: u16) -> Self {
        Self { min_current_ua: microamperes, ..self }
    }

    /// Sets the compensation current of analog outputs.
    pub fn with_compensation(self, microamperes: u16) -> Self {
        Self { compensation_ua: microamperes, ..self }
    }
}

/// All redundant I/O of one controller.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Config {
    /// The bytes of the input image, up to 16 MiB.
    pub input_len: usize,
    /// The bytes of the output image, up to 16 MiB.
    pub output_len: usize,
    /// Up to 65,535 sets. They are numbered from 0, in this order.
    pub sets: Vec<ModuleSet>,
    /// From a [request](crate::Depassivation::RequestAll) to the depassivation. Default 1 s.
    #[cfg_attr(feature = "serde", serde(rename = "request_delay_ms", with = "millis"))]
    pub request_delay: Duration,
    /// From the end of a diagnosed fault to the depassivation of its modules. Default 300 ms.
    #[cfg_attr(feature = "serde", serde(rename = "repair_delay_ms", with = "millis"))]
    pub repair_delay: Duration,
    /// The events that wait, 1 to 4,096. Further ones are counted and dropped. Default 32.
    pub max_events: usize,
}

impl Default for Config {
    fn default() -> Self {
        Self::new(0, 0)
    }
}

impl Config {
    /// No sets yet, over images of these sizes.
    pub fn new(input_len: usize, output_len: usize) -> Self {
        let (request_delay, repair_delay) = (Duration::from_secs(1), Duration::from_millis(300));
        Self { input_len, output_len, sets: Vec::new(), request_delay, repair_delay, max_events: 32 }
    }

    /// The same with the delays of an S7-400H: 10 s after a request, and 3 s after a repair.
    pub fn like_s7_400h(input_len: usize, output_len: usize) -> Self {
        Self {
            request_delay: Duration::from_secs(10),
            repair_delay: Duration::from_secs(3),
            ..Self::new(input_len, output_len)
        }
    }

    /// Adds a set.
    pub fn with_set(mut self, set: ModuleSet) -> Self {
        self.sets.push(set);
        self
    }
}

#[cfg(feature = "serde")]
mod millis {
    use core::time::Duration;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(time: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(time.as_millis().try_into().unwrap_or(u64::MAX))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
        u64::deserialize(deserializer).map(Duration::from_millis)
    }
}
