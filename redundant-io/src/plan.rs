//! A validated configuration, with everything worked out that the cycle needs.

use crate::agreement::Lane;
use crate::state::{self, State};
use crate::{Config, ConfigError, ModuleKind, ModuleSet};
use alloc::vec::Vec;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Why a call did nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The process image is shorter than configured.
    #[error("the process image has {len} bytes, but {needed} are configured")]
    ShortImage {
        /// Its length.
        len: usize,
        /// The configured length.
        needed: usize,
    },
    /// The state is shorter than [`RedundantIo::state_len`].
    #[error("the state has {len} bytes, but needs {needed}")]
    ShortState {
        /// Its length.
        len: usize,
        /// What it needs.
        needed: usize,
    },
    /// The state was not set up by [`RedundantIo::init`], or was for other modules or another `max_events`.
    #[error("the state was not initialised for these modules and this `max_events`")]
    NotInitialised,
    /// No set is in this partition.
    #[error("no set is in partition {0}")]
    NoSuchPartition(u8),
    /// There is no set with this number.
    #[error("there is no set {0}")]
    NoSuchSet(usize),
    /// The set has no channel with this number.
    #[error("the set has no channel {0}")]
    NoSuchChannel(u16),
}

/// One set, and where its state lies.
#[derive(Debug, Clone)]
pub(crate) struct Set {
    pub(crate) number: u16,
    pub(crate) config: ModuleSet,
    pub(crate) kind: ModuleKind,
    pub(crate) channels: usize,
    /// The bytes of one module.
    pub(crate) len: usize,
    /// The lowest address.
    pub(crate) target: usize,
    pub(crate) tolerance: u16,
    /// Where its attention flag and last values lie, which every cycle touches.
    pub(crate) hot: usize,
    /// Where its faults and its channels' records lie.
    pub(crate) cold: usize,
}

impl Set {
    pub(crate) fn is_triple(&self) -> bool {
        self.config.modules.len() == 3
    }

    /// A bit for each side.
    pub(crate) fn all_sides(&self) -> u8 {
        (1 << self.config.modules.len()) - 1
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Partition {
    pub(crate) number: u8,
    /// Sorted by shape, so that the fast path runs in batches.
    pub(crate) inputs: Vec<Lane>,
    pub(crate) outputs: Vec<u16>,
}

/// The redundant I/O of one controller.
///
/// It never changes. All that does lies in `state`, a run of [`state_len`](Self::state_len) bytes that the caller
/// owns and passes to each call. Those bytes mean the same on every machine, so a standby CPU can go on with a copy.
///
/// Every `now` is a monotonic time from any origin, which that standby must continue.
#[derive(Debug, Clone)]
pub struct RedundantIo {
    pub(crate) config: Config,
    pub(crate) sets: Vec<Set>,
    partitions: Vec<Partition>,
    /// For each module: whether it is an input, its address, its set and its side. Sorted.
    pub(crate) modules: Vec<(bool, usize, u16, usize)>,
    state_len: usize,
    /// Covers the state's format and layout. Parameters may change without a new start.
    signature: [u8; 8],
}

impl RedundantIo {
    /// Checks a configuration.
    ///
    /// # Errors
    /// Names the first set and field that cannot work.
    pub fn new(mut config: Config) -> Result<Self, ConfigError> {
        config.validate()?;
        let mut hot = state::header_len(config.max_events);
        let mut cold = hot + config.sets.iter().map(|set| 1 + set.modules[0].len()).sum::<usize>();
        let mut signature = xxh3_64_with_seed(&(config.max_events as u32).to_be_bytes(), state::FORMAT_VERSION);
        let (mut sets, mut partitions, mut modules) = (Vec::new(), Vec::<Partition>::new(), Vec::new());
        for (number, config) in (0..=u16::MAX).zip(core::mem::take(&mut config.sets)) {
            let first = &config.modules[0];
            for (side, module) in config.modules.iter().enumerate() {
                modules.push((module.is_input(), module.address, number, side));
                let shape = [
                    module.address as u32,
                    module.channels.into(),
                    side as u32,
                    u32::from(module.is_input()) << 1 | u32::from(module.is_digital()),
                ];
                signature = xxh3_64_with_seed(shape.map(u32::to_be_bytes).as_flattened(), signature);
            }
            let set = Set {
                number,
                kind: first.kind,
                channels: first.channels.into(),
                len: first.len(),
                target: config.modules.iter().map(|module| module.address).fold(usize::MAX, usize::min),
                tolerance: if first.is_digital() {
                    0
                } else {
                    (f64::from(config.range_end) * f64::from(config.tolerance_percent) / 100.0) as u16
                },
                hot,
                cold,
                config,
            };
            (hot, cold) = (hot + 1 + set.len, cold + state::cold_len(set.channels));
            let index =
                partitions.iter().position(|partition| partition.number == set.config.partition).unwrap_or_else(|| {
                    partitions.push(Partition { number: set.config.partition, ..Partition::default() });
                    partitions.len() - 1
                });
            if set.config.modules[0].is_input() {
                partitions[index].inputs.push(Lane::of(&set))
            } else {
                partitions[index].outputs.push(number)
            }
            sets.push(set);
        }
        partitions.iter_mut().for_each(|partition| partition.inputs.sort_by_key(|lane| lane.shape));
        modules.sort_unstable();
        Ok(Self { config, sets, partitions, modules, state_len: cold, signature: signature.to_be_bytes() })
    }

    /// The bytes of state: about 7 for each digital channel and 9 for each analog one.
    pub fn state_len(&self) -> usize {
        self.state_len
    }

    /// The sets, by number.
    pub fn sets(&self) -> impl ExactSizeIterator<Item = &ModuleSet> {
        self.sets.iter().map(|set| &set.config)
    }

    /// The set with this number.
    pub fn set(&self, number: usize) -> Option<&ModuleSet> {
        self.sets.get(number).map(|set| &set.config)
    }

    /// Sets the state up, with nothing passivated. Call it at every restart, and when the modules have changed.
    ///
    /// A state is tied to the modules' order, kinds, addresses and sizes, and to [`Config::max_events`]. All else may
    /// change, and so may the release of this crate. After `init`, report the faults that still stand again.
    ///
    /// # Errors
    /// If the state is too short.
    #[doc(alias = "RED_INIT", alias = "FC450")]
    pub fn init(&self, state: &mut [u8]) -> Result<(), RequestError> {
        let short = RequestError::ShortState { len: state.len(), needed: self.state_len };
        let state = state.get_mut(..self.state_len).ok_or(short)?;
        state.fill(0);
        state[..8].copy_from_slice(&self.signature);
        let mut state = State::new(state, self.config.max_events);
        self.sets.iter().for_each(|set| state.set_attention(set, true));
        Ok(())
    }

    pub(crate) fn open<B: AsRef<[u8]>>(&self, state: B) -> Result<State<B>, RequestError> {
        match state.as_ref() {
            bytes if bytes.len() < self.state_len => {
                Err(RequestError::ShortState { len: bytes.len(), needed: self.state_len })
            }
            bytes if !bytes.starts_with(&self.signature) => Err(RequestError::NotInitialised),
            _ => Ok(State::new(state, self.config.max_events)),
        }
    }

    pub(crate) fn planned(&self, set: usize) -> Result<&Set, RequestError> {
        self.sets.get(set).ok_or(RequestError::NoSuchSet(set))
    }

    pub(crate) fn partition(&self, number: u8) -> Result<&Partition, RequestError> {
        self.partitions.iter().find(|partition| partition.number == number).ok_or(RequestError::NoSuchPartition(number))
    }
}

pub(crate) fn check_image(image: &[u8], needed: usize) -> Result<(), RequestError> {
    if image.len() < needed { Err(RequestError::ShortImage { len: image.len(), needed }) } else { Ok(()) }
}
