//! Storage in a file.

use crate::{Storage, StorageError};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::{string::String, string::ToString, vec::Vec};

/// More than work memory, load memory and their directory together.
const MAX_LEN: u64 = 80 << 20;
/// Enough for a witness, and less than any retentive image.
const MAX_IN_PLACE_LEN: usize = 32;

/// [`Storage`] in one file of at most 80 MiB.
///
/// A save writes `<path>.new`, flushes it and renames it, so a power cut leaves the old or the new file whole.
///
/// A witness's few bytes are overwritten in place instead, which relies on the disk to write one sector whole. A
/// takeover waits for that save, and a rename would make it wait for the file system's journal too.
#[derive(Debug, Clone)]
pub struct FileStorage {
    path: PathBuf,
    name: String,
}

impl FileStorage {
    /// Storage at `path`. Its folder must exist; the file need not.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { name: path.display().to_string(), path }
    }

    fn write(&self, bytes: &[u8]) -> io::Result<()> {
        if bytes.len() <= MAX_IN_PLACE_LEN
            && let Ok(mut file) = File::options().write(true).open(&self.path)
            && file.metadata()?.len() == bytes.len() as u64
        {
            return file.write_all(bytes).and_then(|()| file.sync_data());
        }
        self.replace(bytes)
    }

    fn replace(&self, bytes: &[u8]) -> io::Result<()> {
        let mut staged = self.path.clone().into_os_string();
        staged.push(".new");
        let mut file = File::create(&staged)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&staged, &self.path)?;
        if cfg!(unix) {
            let folder = self.path.parent().filter(|folder| !folder.as_os_str().is_empty());
            File::open(folder.unwrap_or(Path::new(".")))?.sync_all()?;
        }
        Ok(())
    }
}

impl Storage for FileStorage {
    fn name(&self) -> &str {
        &self.name
    }

    fn load(&mut self) -> Result<Option<Vec<u8>>, StorageError> {
        let failed = |error: io::Error| StorageError::new(&self.name, error);
        let file = match File::open(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file.map_err(failed)?,
        };
        if file.metadata().map_err(failed)?.len() > MAX_LEN {
            return Err(StorageError::new(&self.name, "is larger than 80 MiB"));
        }
        let mut bytes = Vec::new();
        file.take(MAX_LEN).read_to_end(&mut bytes).map_err(failed)?;
        Ok(Some(bytes))
    }

    fn save(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.write(bytes).map_err(|error| StorageError::new(&self.name, error))
    }
}
