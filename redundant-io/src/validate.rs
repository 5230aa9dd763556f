//! What a configuration must satisfy.

use crate::{Config, ModuleKind, ModuleSet, OutputRange};
use alloc::{format, string::String, vec::Vec};
use core::{fmt, ops::RangeInclusive, time::Duration};

const MAX_IMAGE: usize = 16 << 20;

/// A setting that cannot work.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct ConfigError {
    /// The number and name of the set that it belongs to, if any.
    pub set: Option<(usize, String)>,
    /// The setting's name.
    pub field: &'static str,
    /// What is wrong with it.
    pub problem: String,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((number, name)) = &self.set {
            write!(f, "set {number} ({name}): ")?;
        }
        write!(f, "`{}` {}", self.field, self.problem)
    }
}

fn require(holds: bool, field: &'static str, problem: impl fmt::Display) -> Result<(), ConfigError> {
    if holds { Ok(()) } else { Err(ConfigError { set: None, field, problem: format!("{problem}") }) }
}

fn within<T: PartialOrd + fmt::Debug>(
    field: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), ConfigError> {
    require(
        range.contains(&value),
        field,
        format_args!("is {value:?}, but must be from {:?} to {:?}", range.start(), range.end()),
    )
}

fn check_time(field: &'static str, time: Duration, max_seconds: u64) -> Result<(), ConfigError> {
    within(field, time, Duration::ZERO..=Duration::from_secs(max_seconds))?;
    require(time.subsec_nanos().is_multiple_of(1_000_000), field, "must be whole milliseconds")
}

impl Config {
    /// Checks the settings, as [`RedundantIo::new`](crate::RedundantIo::new) does.
    ///
    /// # Errors
    /// Names the first set and field that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        within("input_len", self.input_len, 0..=MAX_IMAGE)?;
        within("output_len", self.output_len, 0..=MAX_IMAGE)?;
        within("sets", self.sets.len(), 0..=u16::MAX.into())?;
        within("max_events", self.max_events, 1..=4096)?;
        check_time("request_delay", self.request_delay, 3600)?;
        check_time("repair_delay", self.repair_delay, 3600)?;
        let blame =
            |number: usize| move |error| ConfigError { set: Some((number, self.sets[number].name.clone())), ..error };
        let mut extents = Vec::new();
        for (number, set) in self.sets.iter().enumerate() {
            self.check_modules(set).and_then(|()| check_parameters(set)).map_err(blame(number))?;
            extents.extend(
                set.modules
                    .iter()
                    .map(|module| (module.is_input(), module.address, module.address + module.len(), number)),
            );
        }
        extents.sort_unstable();
        extents.windows(2).try_for_each(|pair| {
            let ((input, _, end, other), (same_image, start, _, number)) = (pair[0], pair[1]);
            let problem = format_args!("{start} overlaps a module of set {other} ({})", self.sets[other].name);
            require(input != same_image || end <= start, "address", problem).map_err(blame(number))
        })
    }

    fn check_modules(&self, set: &ModuleSet) -> Result<(), ConfigError> {
        let inputs = set.modules.iter().all(|module| module.is_input());
        require(
            (2..=2 + usize::from(inputs)).contains(&set.modules.len()),
            "modules",
            "must be two, or three for inputs",
        )?;
        let (first, image) = (&set.modules[0], if inputs { self.input_len } else { self.output_len });
        let alike = set
            .modules
            .iter()
            .all(|module| (module.kind, module.channels, &module.model) == (first.kind, first.channels, &first.model));
        require(alike, "modules", "must be of one kind, size and model")?;
        require(
            first.kind != ModuleKind::AnalogOutput(OutputRange::Voltage),
            "kind",
            "is a voltage output, but only currents can be added up",
        )?;
        within("channels", first.channels, 1..=1024)?;
        set.modules.iter().try_for_each(|module| {
            let problem =
                format_args!("{} with {} bytes lies outside an image of {image}", module.address, module.len());
            require(module.address.saturating_add(module.len()) <= image, "address", problem)
        })
    }
}

fn check_parameters(set: &ModuleSet) -> Result<(), ConfigError> {
    check_time("discrepancy_time", set.discrepancy_time, 30)?;
    within("tolerance_percent", set.tolerance_percent, 0.0..=100.0)?;
    within("range_end", set.range_end, 1..=32_767)?;
    within("channel_group", set.channel_group, 1..=set.modules[0].channels)?;
    within("min_current_ua", set.min_current_ua, 120..=1000)?;
    let live_zero = set.modules[0].kind == ModuleKind::AnalogOutput(OutputRange::Current4To20);
    require(live_zero || set.compensation_ua == 0, "compensation_ua", "is only for outputs of 4 to 20 mA")?;
    within("compensation_ua", set.compensation_ua, 0..=400)
}
