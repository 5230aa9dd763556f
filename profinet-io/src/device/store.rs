//! The records that a device keeps, within its limit.

use crate::model::{MAX_RECORD, MAX_STORED, RECORD_HEADER};
use crate::{Address, ConfigError, RequestError, Submodule};
use alloc::{collections::BTreeMap, vec::Vec};

#[derive(Debug, Default)]
pub(super) struct Store {
    pub(super) records: BTreeMap<(Address, u16), Vec<u8>>,
    size: usize,
}

impl Store {
    /// One with the submodules' parameters.
    pub(super) fn initial(submodules: &[Submodule]) -> Result<Self, ConfigError> {
        let mut store = Self::default();
        for Submodule { address, parameters, .. } in submodules {
            let stored = parameters.iter().try_for_each(|record| store.set(*address, record.index, &record.data));
            stored.map_err(|_| ConfigError::new("submodules", "has over 1 MiB of parameters"))?;
        }
        Ok(store)
    }

    pub(super) fn get(&self, address: Address, index: u16) -> Option<&[u8]> {
        self.records.get(&(address, index)).map(Vec::as_slice)
    }

    pub(super) fn set(&mut self, address: Address, index: u16, data: &[u8]) -> Result<(), RequestError> {
        if data.len() > MAX_RECORD {
            return Err(RequestError::TooLong { limit: MAX_RECORD });
        }
        let size = self.size + RECORD_HEADER + data.len()
            - self.get(address, index).map_or(0, |old| RECORD_HEADER + old.len());
        if size > MAX_STORED {
            return Err(RequestError::Full { what: "bytes of records", limit: MAX_STORED });
        }
        self.records.insert((address, index), data.into());
        self.size = size;
        Ok(())
    }
}
