//! Data blocks that outlast a power cut.

use crate::machine::Machine;
use crate::memory::{MAX_BLOCKS, Placed};
use crate::storage::{self, Storage, StorageError};
use crate::wire::{BlockHeader, Decoded, Reader};
use crate::{DataBlock, Epoch};
use alloc::vec::Vec;
use bytes::BufMut;

const MAGIC: &[u8; 8] = b"S7H-RETN";
const VERSION: u16 = 1;

/// A CPU's data blocks at one moment between two OBs: their definitions and their contents.
#[derive(Clone, PartialEq, Eq)]
pub struct RetentiveImage {
    bytes: Vec<u8>,
}

impl core::fmt::Debug for RetentiveImage {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("RetentiveImage").field("len", &self.bytes.len()).finish()
    }
}

pub(crate) struct Contents<'a> {
    pub(crate) program_name: &'a [u8],
    pub(crate) program_version: u32,
    pub(crate) epoch: Epoch,
    pub(crate) blocks: Vec<(DataBlock, &'a [u8])>,
}

impl RetentiveImage {
    /// Takes the reply to a [`Job::ReadRetentive`](crate::Job::ReadRetentive).
    ///
    /// # Errors
    /// If the bytes are something else.
    pub fn from_reply(bytes: Vec<u8>) -> Result<Self, crate::DecodeError> {
        let image = Self { bytes };
        image.contents()?;
        Ok(image)
    }

    /// The [name](crate::Project::name) of the program that it was taken from.
    pub fn program_name(&self) -> &str {
        self.contents().ok().and_then(|contents| str::from_utf8(contents.program_name).ok()).unwrap_or_default()
    }

    /// That program's [version](crate::Project::version).
    pub fn program_version(&self) -> u32 {
        self.contents().map_or(0, |contents| contents.program_version)
    }

    /// The epoch that it was taken in. Of two images, that of the greater epoch is the newer.
    pub fn epoch(&self) -> Epoch {
        self.contents().map_or(Epoch::default(), |contents| contents.epoch)
    }

    pub(crate) fn contents(&self) -> Decoded<Contents<'_>> {
        let reader = &mut Reader::new(&self.bytes);
        let name_len = reader.size("length of the program's name", self.bytes.len())?;
        let mut contents = Contents {
            program_name: reader.bytes("program's name", name_len)?,
            program_version: reader.u32("program's version")?,
            epoch: Epoch::from_bits(reader.u64("epoch")?),
            blocks: Vec::new(),
        };
        for _ in 0..reader.size("number of blocks", MAX_BLOCKS)? {
            let header = BlockHeader::decode(reader)?;
            let block = header.complete(reader.bytes("start values", header.start_values_len)?).block;
            let in_order = contents.blocks.last().is_none_or(|(before, _)| before.number < block.number);
            if block.validate().is_err() || !in_order {
                return Err(reader.invalid("block"));
            }
            let bytes = reader.bytes("block contents", block.len)?;
            contents.blocks.push((block, bytes));
        }
        Ok(contents)
    }
}

pub(crate) fn encode(machine: &Machine, epoch: Epoch) -> Vec<u8> {
    let (project, memory) = (&machine.project, &machine.memory);
    let mut out = Vec::with_capacity(memory.raw().len());
    out.put_u32(project.name.len() as u32);
    out.put_slice(project.name.as_bytes());
    out.put_u32(project.version);
    out.put_u64(epoch.to_bits());
    out.put_u32(memory.blocks.len() as u32);
    for placed @ Placed { block, .. } in &memory.blocks {
        BlockHeader::of(block, 0).encode(&mut out);
        out.put_slice(&block.start_values);
        out.put_slice(&memory.raw()[placed.range()]);
    }
    out
}

/// Keeps a [`RetentiveImage`] in a [`Storage`]. Saving blocks, so do it away from the cycle.
///
/// Have both CPUs save, and while the pair runs: only the master answers once it has stopped.
///
/// After a power cut the pair goes on from the image of the CPU that becomes master, and a link-up replaces the other's.
/// If both power on within [`Config::power_on_window`](crate::Config::power_on_window), that is the image of the greater
/// [epoch](RetentiveImage::epoch). Otherwise it is that of the first CPU, **even if it is older or there is none**.
/// Where that matters, set [`Config::power_on_restart`](crate::Config::power_on_restart) to `None` and let an operator
/// choose.
///
/// ```
/// # use s7_redundancy::*;
/// # fn example(engine: &mut Engine, reply: Vec<u8>) -> Result<(), Box<dyn std::error::Error>> {
/// let (mut store, saved) = RetentiveStore::open(MemoryStorage::default())?;
/// if let Some(image) = saved {
///     engine.restore(&image)?;
/// }
/// // From time to time, with the reply to a `Job::ReadRetentive`:
/// store.save(&RetentiveImage::from_reply(reply)?)?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct RetentiveStore<S>(S);

impl<S: Storage> RetentiveStore<S> {
    /// Returns the store, and the image that it holds, if any.
    ///
    /// # Errors
    /// If what is stored is damaged or of a later format. There is no store then, so nothing overwrites it.
    pub fn open(mut storage: S) -> Result<(Self, Option<RetentiveImage>), StorageError> {
        let decode = |name: &str, bytes: Vec<u8>| {
            let body = storage::unwrap(name, MAGIC, VERSION, &bytes)?.to_vec();
            RetentiveImage::from_reply(body)
                .map_err(|error| StorageError::new(name, format_args!("is damaged: {error}")))
        };
        let image = storage.load()?.map(|bytes| decode(storage.name(), bytes)).transpose()?;
        Ok((Self(storage), image))
    }

    /// Gives the storage back.
    pub fn into_inner(self) -> S {
        self.0
    }

    /// Replaces the stored image.
    ///
    /// # Errors
    /// If the storage fails. It then still holds a whole image.
    pub fn save(&mut self, image: &RetentiveImage) -> Result<(), StorageError> {
        self.0.save(&storage::wrap(MAGIC, VERSION, |out| out.put_slice(&image.bytes)))
    }
}
