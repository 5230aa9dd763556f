//! GSDML: the XML file in which a vendor describes a device.
//!
//! ```no_run
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let file = profinet_io::gsdml::Gsdml::open("GSDML-V2.4-Vendor-Product-20240101.xml")?;
//! let mut station = file.select("DAP 1")?;
//! station.plug(1, "8 inputs")?.plug(2, "8 outputs")?;
//! let connection = station.connection("valves", std::net::Ipv4Addr::new(192, 168, 0, 9))?;
//! # Ok(())
//! # }
//! ```

mod budget;
mod items;
mod reader;
mod selection;
mod text;
mod tree;
mod values;

pub use items::{AccessPoint, Gsdml, ModuleItem, Numbers, SubmoduleItem, SystemRedundancy, Usable};
pub use selection::Selection;

use std::io::{self, Read};
use std::{fs::File, path::Path, string::String, vec::Vec};

/// The length of the longest file that is read.
pub const MAX_FILE: usize = 64_000_000;

/// Why a file cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GsdmlError {
    /// The system cannot read it.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is longer than [`MAX_FILE`].
    #[error("the file is larger than 64 MB")]
    TooLarge,
    /// Its encoding is unknown.
    #[error("the encoding {0:?} is not supported; save the file as UTF-8")]
    Encoding(String),
    /// It is not well-formed, not GSDML, or past a limit.
    #[error("line {line}: {problem}")]
    #[non_exhaustive]
    Invalid {
        /// Where, from 1.
        line: usize,
        /// What is wrong there.
        problem: String,
    },
}

impl Gsdml {
    /// Reads a file.
    ///
    /// # Errors
    /// As for [`parse`](Self::parse), or if the system cannot read it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, GsdmlError> {
        let (file, mut bytes) = (File::open(path)?, Vec::new());
        if file.metadata()?.len() > MAX_FILE as u64 {
            return Err(GsdmlError::TooLarge);
        }
        file.take(MAX_FILE as u64 + 1).read_to_end(&mut bytes)?;
        Self::parse(&bytes)
    }

    /// Reads the content of a file, in the encoding that its byte order mark or its declaration names. A fault in one
    /// item becomes a warning, and keeps only that item from being used.
    ///
    /// # Errors
    /// If it is not well-formed GSDML, is longer than 64 MB, declares entities, nests deeper than 64, has more than two
    /// million elements or 256 attributes in one, or would take more than 256 MB with its texts and records filled in.
    pub fn parse(bytes: &[u8]) -> Result<Self, GsdmlError> {
        if bytes.len() > MAX_FILE {
            return Err(GsdmlError::TooLarge);
        }
        let (text, warning) = text::decode(bytes)?;
        reader::read(&tree::Tree::parse(&text)?, warning)
    }
}
