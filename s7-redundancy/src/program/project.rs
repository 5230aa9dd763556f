//! What a program declares about itself.

use super::{Ob, ObConfig};
use crate::memory::{DataBlock, MAX_BLOCKS, MAX_WORK_MEMORY};
use crate::{ConfigError, Rack};
use alloc::{string::String, vec::Vec};
use core::{ops::Range, time::Duration};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The most I/O stations in one project.
pub const MAX_STATIONS: usize = 1024;
pub(crate) const MAX_IMAGE: usize = 65_536;

/// An I/O station: the bytes that it has in the process images, and the CPUs that it is wired to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Station {
    pub(crate) inputs: Range<usize>,
    pub(crate) outputs: Range<usize>,
    pub(crate) only: Option<Rack>,
}

impl Station {
    /// A station with a channel through each CPU.
    pub fn switched(inputs: Range<usize>, outputs: Range<usize>) -> Self {
        Self { inputs, outputs, only: None }
    }

    /// A station that only the CPU in `rack` reaches.
    pub fn one_sided(rack: Rack, inputs: Range<usize>, outputs: Range<usize>) -> Self {
        Self { inputs, outputs, only: Some(rack) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.inputs.is_empty() && self.outputs.is_empty()
    }

    pub(crate) fn is_wired_to(&self, rack: Rack) -> bool {
        self.only.is_none_or(|only| only == rack) && !self.is_empty()
    }

    /// The only CPU that reaches it, if it is one-sided.
    pub fn only_rack(&self) -> Option<Rack> {
        self.only
    }

    /// Its bytes of the input image.
    pub fn inputs(&self) -> Range<usize> {
        self.inputs.clone()
    }

    /// Its bytes of the output image.
    pub fn outputs(&self) -> Range<usize> {
        self.outputs.clone()
    }
}

/// A program's name, memory, OBs and stations.
///
/// ```
/// use core::time::Duration;
/// use s7_redundancy::{DataBlock, Ob, ObConfig, Project};
///
/// let project = Project::new("tank", 1)
///     .with_data_block(DataBlock::new(1, 64))
///     .with_ob(Ob::WARM_RESTART)
///     .with_ob(ObConfig::cyclic(Ob(35), Duration::from_millis(100)));
/// assert!(project.validate().is_ok());
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Project {
    pub(crate) name: String,
    pub(crate) version: u32,
    pub(crate) inputs: usize,
    pub(crate) outputs: usize,
    pub(crate) markers: usize,
    pub(crate) timers: usize,
    pub(crate) counters: usize,
    pub(crate) spare: usize,
    pub(crate) blocks: Vec<DataBlock>,
    pub(crate) obs: Vec<ObConfig>,
    pub(crate) special_ob: Option<Ob>,
    pub(crate) min_cycle: Duration,
    pub(crate) max_cycle: Duration,
    pub(crate) stations: Vec<Station>,
    pub(crate) substitutes: Vec<u8>,
}

impl Project {
    /// A project with OB 1 every 10 ms, 256 bytes each of inputs, outputs and markers, 16 timers and 16 counters.
    ///
    /// The engine cannot see code, so give every change of the program a new `version`: CPUs link up only if the
    /// name, the version and all that is declared here agree.
    pub fn new(name: &str, version: u32) -> Self {
        Self {
            name: name.into(),
            version,
            inputs: 256,
            outputs: 256,
            markers: 256,
            timers: 16,
            counters: 16,
            spare: 0,
            blocks: Vec::new(),
            obs: alloc::vec![Ob::MAIN.into()],
            special_ob: None,
            min_cycle: Duration::from_millis(10),
            max_cycle: Duration::from_secs(6),
            stations: Vec::new(),
            substitutes: Vec::new(),
        }
    }

    /// Sets the bytes of the two process images, up to 65,536 each.
    pub fn with_images(mut self, inputs: usize, outputs: usize) -> Self {
        (self.inputs, self.outputs) = (inputs, outputs);
        self
    }

    /// Sets the bytes of bit memory, up to 65,536.
    pub fn with_markers(mut self, bytes: usize) -> Self {
        self.markers = bytes;
        self
    }

    /// Sets the number of timers, up to 2,048.
    pub fn with_timers(mut self, count: usize) -> Self {
        self.timers = count;
        self
    }

    /// Sets the number of counters, up to 2,048.
    pub fn with_counters(mut self, count: usize) -> Self {
        self.counters = count;
        self
    }

    /// Adds a data block.
    pub fn with_data_block(mut self, block: DataBlock) -> Self {
        self.blocks.push(block);
        self
    }

    /// Keeps `bytes` of work memory free for blocks that are loaded or created later.
    pub fn with_spare_memory(mut self, bytes: usize) -> Self {
        self.spare = bytes;
        self
    }

    /// Declares an OB that [`Program::run`](super::Program::run) handles.
    pub fn with_ob(mut self, ob: impl Into<ObConfig>) -> Self {
        self.obs.push(ob.into());
        self
    }

    /// Declares all the error OBs that are not declared yet, so that no error stops the CPU for want of one.
    pub fn with_error_obs(mut self) -> Self {
        for ob in [70, 72, 73, 80, 82, 83, 84, 85, 86, 87, 88, 121, 122].map(Ob) {
            if self.obs.iter().all(|config| config.ob != ob) {
                self.obs.push(ob.into());
            }
        }
        self
    }

    /// Names the cyclic interrupt that an update calls once more, just before it stops all OBs. Its priority class
    /// must be above 15.
    pub fn with_special_ob(mut self, ob: Ob) -> Self {
        self.special_ob = Some(ob);
        self
    }

    /// Sets the least time from one start of OB 1 to the next. Zero lets it run freely.
    pub fn with_min_cycle(mut self, time: Duration) -> Self {
        self.min_cycle = time;
        self
    }

    /// Sets the cycle monitoring time, by default 6 s. A longer cycle calls OB 80; one twice as long stops the CPU.
    pub fn with_max_cycle(mut self, time: Duration) -> Self {
        self.max_cycle = time;
        self
    }

    /// Adds an I/O station. Stations are numbered from 0 in the order that they are added.
    ///
    /// A CPU serves it once [`Engine::set_station_reachable`](crate::Engine::set_station_reachable) says that it can.
    /// Without OB 86, the station's failure stops the pair. I/O bytes outside every station belong to the master and never fail.
    pub fn with_station(mut self, station: Station) -> Self {
        self.stations.push(station);
        self
    }

    /// Sets the output image for STOP and HOLD. Bytes beyond `image` are zero.
    pub fn with_substitute_outputs(mut self, image: &[u8]) -> Self {
        self.substitutes = image.into();
        self
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The version.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// The bytes of the input image.
    pub fn input_len(&self) -> usize {
        self.inputs
    }

    /// The bytes of the output image.
    pub fn output_len(&self) -> usize {
        self.outputs
    }

    /// The declared data blocks.
    pub fn data_blocks(&self) -> &[DataBlock] {
        &self.blocks
    }

    /// The stations, by number.
    pub fn stations(&self) -> &[Station] {
        &self.stations
    }

    /// The declared OBs.
    pub fn obs(&self) -> impl ExactSizeIterator<Item = Ob> {
        self.obs.iter().map(|config| config.ob)
    }

    /// Checks the project, as [`Engine::new`](crate::Engine::new) does.
    ///
    /// # Errors
    /// Names the first setting that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::check("inputs", self.inputs, 0..=MAX_IMAGE)?;
        ConfigError::check("outputs", self.outputs, 0..=MAX_IMAGE)?;
        ConfigError::check("markers", self.markers, 0..=MAX_IMAGE)?;
        ConfigError::check("timers", self.timers, 0..=2048)?;
        ConfigError::check("counters", self.counters, 0..=2048)?;
        ConfigError::check("substitute_outputs", self.substitutes.len(), 0..=self.outputs)?;
        ConfigError::check("max_cycle", self.max_cycle, Duration::from_millis(1)..=Duration::from_secs(3600))?;
        ConfigError::check("min_cycle", self.min_cycle, Duration::ZERO..=self.max_cycle / 2)?;
        ConfigError::check("stations", self.stations.len(), 0..=MAX_STATIONS)?;
        check_disjoint("station", self.inputs, self.stations.iter().map(Station::inputs))?;
        check_disjoint("station", self.outputs, self.stations.iter().map(Station::outputs))?;
        self.validate_blocks()?;
        self.validate_obs()
    }

    fn validate_blocks(&self) -> Result<(), ConfigError> {
        ConfigError::check("data_blocks", self.blocks.len(), 0..=MAX_BLOCKS)?;
        self.blocks.iter().try_for_each(DataBlock::validate).map_err(|error| ConfigError::new("data_block", error))?;
        if let Some(number) = repeated(self.blocks.iter().map(DataBlock::number)) {
            return Err(ConfigError::new("data_block", format_args!("DB{number} is declared twice")));
        }
        let bytes = self.blocks.iter().fold(self.spare, |sum, block| sum.saturating_add(block.len));
        ConfigError::check("work memory", bytes, 0..=MAX_WORK_MEMORY)
    }

    fn validate_obs(&self) -> Result<(), ConfigError> {
        self.obs.iter().try_for_each(ObConfig::validate)?;
        if let Some(ob) = repeated(self.obs()) {
            return Err(ConfigError::new("ob", format_args!("{ob} is declared twice")));
        }
        check_disjoint("partition", self.inputs, self.obs.iter().map(|config| config.inputs.clone()))?;
        check_disjoint("partition", self.outputs, self.obs.iter().map(|config| config.outputs.clone()))?;
        let fit =
            |ob: Ob| self.obs.iter().any(|config| config.ob == ob && !config.period.is_zero() && config.priority > 15);
        match self.special_ob {
            Some(ob) if !fit(ob) => Err(ConfigError::new(
                "special_ob",
                format_args!("{ob} must be a declared cyclic interrupt with a priority class above 15"),
            )),
            _ => Ok(()),
        }
    }

    /// A hash of all that two CPUs must agree on to replay each other. Data blocks are copied at link-up, so they
    /// count only through the size of memory, which is compared apart.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mut hash = xxh3_64_with_seed(&self.substitutes, xxh3_64_with_seed(self.name.as_bytes(), 0));
        let mut add = |numbers: &[u64]| {
            numbers.iter().for_each(|number| hash = xxh3_64_with_seed(&number.to_be_bytes(), hash));
        };
        let bounds = |a: &Range<usize>, b: &Range<usize>| [a.start, a.end, b.start, b.end].map(|bound| bound as u64);
        add(&[self.version.into(), self.special_ob.map_or(0, |ob| ob.0.into())]);
        add(&[self.min_cycle, self.max_cycle].map(crate::machine::micros));
        for config in &self.obs {
            let (first, repeat) =
                config.schedule.map_or((Duration::ZERO, 0), |(first, repeat)| (first, repeat as u64 + 1));
            add(&[config.ob.0.into(), config.priority.into(), repeat]);
            add(&[config.period, config.phase, first].map(crate::machine::micros));
            add(&bounds(&config.inputs, &config.outputs));
        }
        for station in &self.stations {
            add(&bounds(&station.inputs, &station.outputs));
            add(&[station.only.map_or(2, |rack| rack.index() as u64)]);
        }
        hash
    }
}

fn repeated<T: Ord + Copy>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}

fn check_disjoint(
    field: &'static str,
    image: usize,
    ranges: impl Iterator<Item = Range<usize>>,
) -> Result<(), ConfigError> {
    let mut ranges: Vec<Range<usize>> = ranges.collect();
    if let Some(range) = ranges.iter().find(|range| range.start > range.end || range.end > image) {
        return Err(ConfigError::new(field, format_args!("bytes {range:?} do not fit an image of {image}")));
    }
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    match ranges.windows(2).find(|pair| pair[0].end > pair[1].start) {
        Some(pair) => Err(ConfigError::new(field, format_args!("bytes {:?} and {:?} overlap", pair[0], pair[1]))),
        None => Ok(()),
    }
}
