//! Variables that are read or written together.

use super::{Address, Plan, Value, ValueError};
use crate::ReturnCode;
use alloc::vec::Vec;
use core::{fmt, ops::Range};

/// Variables with their data and an outcome each.
///
/// A request takes the batch and its answer gives it back. Reading the same batch again allocates nothing.
///
/// ```
/// use s7comm::{Batch, Value};
///
/// let to_read = Batch::from_iter(["MW10".parse()?, "DB1.DBX0.3".parse()?]);
/// let mut to_write = Batch::new();
/// to_write.push_value("DB1.DBD4:REAL".parse()?, &Value::Real(1.5))?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
pub struct Batch {
    pub(super) entries: Vec<Entry>,
    pub(super) data: Vec<u8>,
    pub(super) plan: Plan,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry {
    pub(super) address: Address,
    start: usize,
    pub(super) code: ReturnCode,
}

impl Entry {
    pub(super) fn range(&self) -> Range<usize> {
        self.start..self.start + self.address.data_len()
    }
}

impl Batch {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a variable, with zeros as its data.
    pub fn push(&mut self, address: Address) {
        self.entries.push(Entry { address, start: self.data.len(), code: ReturnCode::RESERVED });
        self.data.resize(self.data.len() + address.data_len(), 0);
        self.plan.discard();
    }

    /// Adds a variable with the data to write.
    ///
    /// # Errors
    /// If `data` is not [`Address::data_len`] long.
    pub fn push_data(&mut self, address: Address, data: &[u8]) -> Result<(), ValueError> {
        if data.len() != address.data_len() {
            return Err(ValueError::Count(address.count));
        }
        let start = self.data.len();
        self.push(address);
        self.data[start..].copy_from_slice(data);
        Ok(())
    }

    /// Adds a variable with the value to write.
    ///
    /// # Errors
    /// If the value does not suit the address.
    pub fn push_value(&mut self, address: Address, value: &Value) -> Result<(), ValueError> {
        self.push_data(address, &value.encode(&address)?)
    }

    /// Removes all variables, and keeps the memory.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.data.clear();
        self.plan.discard();
    }

    /// The number of variables.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The data of variable `index`.
    ///
    /// # Errors
    /// The CPU's refusal, or [`ReturnCode::RESERVED`] if there is no such variable or no outcome yet.
    pub fn data(&self, index: usize) -> Result<&[u8], ReturnCode> {
        match self.entries.get(index) {
            Some(entry) if entry.code == ReturnCode::SUCCESS => Ok(&self.data[entry.range()]),
            entry => Err(entry.map_or(ReturnCode::RESERVED, |entry| entry.code)),
        }
    }

    /// The value of variable `index`.
    ///
    /// # Errors
    /// As for [`data`](Self::data), and if the data is not valid for its type.
    pub fn value(&self, index: usize) -> Result<Value, ValueError> {
        let data = self.data(index)?;
        Value::decode(&self.entries[index].address, data)
    }

    /// The value of variable `index` in its Rust type, such as `f32` for a REAL.
    ///
    /// # Errors
    /// As for [`value`](Self::value), and if `T` is not its type.
    pub fn get<T: TryFrom<Value, Error = ValueError>>(&self, index: usize) -> Result<T, ValueError> {
        self.value(index)?.try_into()
    }

    /// The value of each variable.
    pub fn values(&self) -> impl Iterator<Item = Result<Value, ValueError>> {
        (0..self.len()).map(|index| self.value(index))
    }

    /// The outcome of each variable.
    pub fn results(&self) -> impl Iterator<Item = Result<(), ReturnCode>> {
        (0..self.len()).map(|index| self.data(index).map(drop))
    }

    /// Each variable with its data, whatever its outcome.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Address, &[u8])> {
        self.entries.iter().map(|entry| (entry.address, &self.data[entry.range()]))
    }

    /// Lets a backend carry out each variable in order: fill the data of a read, or store that of a write.
    /// What `access` returns is the variable's outcome.
    pub fn serve(&mut self, mut access: impl FnMut(Address, &mut [u8]) -> Result<(), ReturnCode>) {
        for entry in &mut self.entries {
            entry.code = ReturnCode::of(access(entry.address, &mut self.data[entry.range()]));
        }
    }

    /// Takes over the variables, data and outcomes of `other` without giving up its own memory.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.entries.clone_from(&other.entries);
        self.data.clone_from(&other.data);
        self.plan.discard();
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut list = f.debug_list();
        for Entry { address, code, start } in &self.entries {
            list.entry(&format_args!("{address} = {:02x?} ({code})", &self.data[*start..][..address.data_len()]));
        }
        list.finish()
    }
}

/// A list with each variable's `address`, and its `value` as text or else its `error`.
#[cfg(feature = "serde")]
impl serde::Serialize for Batch {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(serde::Serialize)]
        struct Variable {
            address: Address,
            value: Option<Value>,
            error: Option<ValueError>,
        }
        serializer.collect_seq(self.entries.iter().enumerate().map(|(index, entry)| {
            let outcome = self.value(index);
            Variable { address: entry.address, error: outcome.as_ref().err().copied(), value: outcome.ok() }
        }))
    }
}

impl PartialEq for Batch {
    fn eq(&self, other: &Self) -> bool {
        self.entries == other.entries && self.data == other.data
    }
}

impl Eq for Batch {}

impl FromIterator<Address> for Batch {
    fn from_iter<I: IntoIterator<Item = Address>>(addresses: I) -> Self {
        let mut batch = Self::new();
        batch.extend(addresses);
        batch
    }
}

impl Extend<Address> for Batch {
    fn extend<I: IntoIterator<Item = Address>>(&mut self, addresses: I) {
        addresses.into_iter().for_each(|address| self.push(address));
    }
}
