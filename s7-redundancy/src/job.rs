//! Communication jobs: what an HMI or an engineering station asks of the pair.

use crate::memory::{AccessError, Area, BlockError, DataBlock, Tag, Value};
use crate::{Control, OperatingState};
use alloc::vec::Vec;
use core::time::Duration;

/// A request to read or change replicated state. Either CPU takes it.
///
/// Jobs run between OBs, in the order that they were submitted, so each sees and leaves consistent data.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Job {
    /// Reads bytes.
    Read {
        /// The area.
        area: Area,
        /// The first byte.
        offset: usize,
        /// The number of bytes.
        len: usize,
    },
    /// Writes bytes.
    Write {
        /// The area.
        area: Area,
        /// The first byte.
        offset: usize,
        /// The new contents.
        data: Vec<u8>,
    },
    /// Writes one bit.
    WriteBit {
        /// The bit.
        tag: Tag<bool>,
        /// Its new value.
        value: bool,
    },
    /// Reads all data blocks for a [`RetentiveStore`](crate::RetentiveStore). It holds the cycle up for one copy of them.
    ReadRetentive,
    /// Sets the time since 1970-01-01.
    SetTimeOfDay(Duration),
    /// Adds or replaces a data block, which then holds its start values.
    LoadBlock(DataBlock),
    /// Deletes the data block with this number.
    DeleteBlock(u16),
    /// Does what the program can do with [`Context::control`](crate::Context::control).
    Control(Control),
}

impl Job {
    /// Reads one value. [`Tag::decode`] takes it from the answer.
    pub fn read<T: Value>(tag: Tag<T>) -> Self {
        Self::Read { area: tag.area, offset: tag.offset, len: T::SIZE }
    }

    /// Writes one value.
    pub fn write<T: Value>(tag: Tag<T>, value: T) -> Self {
        let (area, offset, bit) = (tag.area, tag.offset, tag.bit);
        if let Some(value) = value.as_bit() {
            return Self::WriteBit { tag: Tag::bit(area, offset, bit), value };
        }
        let mut data = alloc::vec![0; T::SIZE];
        value.store(&mut data, 0);
        Self::Write { area, offset, data }
    }

    pub(crate) fn is_read(&self) -> bool {
        matches!(self, Self::Read { .. } | Self::ReadRetentive)
    }

    pub(crate) fn changes_blocks(&self) -> bool {
        matches!(self, Self::LoadBlock(_) | Self::DeleteBlock(_))
    }

    pub(crate) fn payload_len(&self) -> usize {
        match self {
            Self::Write { data, .. } => data.len(),
            Self::LoadBlock(block) => block.start_values.len(),
            _ => 0,
        }
    }
}

/// Matches a [`Reply`] to its job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct JobId(pub(crate) u64);

/// The answer to a job. While the pair is redundant it comes only once both CPUs have the job's effect.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// What [`Engine::submit`](crate::Engine::submit) returned.
    pub id: JobId,
    /// The bytes read; empty for other jobs.
    pub result: Result<Vec<u8>, JobError>,
}

/// Why a job failed. Except after [`OutcomeUnknown`](Self::OutcomeUnknown), it changed nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JobError {
    /// Memory refused the access.
    #[error(transparent)]
    Access(#[from] AccessError),
    /// The block cannot be loaded or deleted.
    #[error(transparent)]
    Block(#[from] BlockError),
    /// Too many jobs are unanswered. Try again later.
    #[error("the job queue is full")]
    QueueFull,
    /// The job carries more than the sync link's buffer allows.
    #[error("the job carries {len} bytes, but at most {max} fit the sync link's buffer")]
    TooLarge {
        /// The job's bytes.
        len: usize,
        /// The limit.
        max: usize,
    },
    /// This CPU is neither master nor in sync, so its memory is not the plant's. Ask the partner.
    #[error("this CPU is in {0} and not in sync; ask its partner")]
    NotInSync(OperatingState),
    /// The CPU lost its place in the pair with the job under way. The job may or may not have taken effect.
    #[error("the CPU left the pair with the job under way; it may or may not have taken effect")]
    OutcomeUnknown,
}
