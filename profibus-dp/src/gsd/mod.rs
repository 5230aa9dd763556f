//! Device files (GSD), and the start-up bytes that follow from them.
//!
//! ```
//! use core::time::Duration;
//! use profibus_dp::master::{Master, MasterConfig, Mode};
//! use profibus_dp::slave::{Severity, Slave, SlaveConfig};
//! use profibus_dp::{BaudRate, gsd::Gsd, sim::Bus, wire::DiagnosisBlock};
//!
//! let gsd = Gsd::parse(br#"
//!     #Profibus_DP
//!     Ident_Number = 0x4711
//!     Modular_Station = 1
//!     Unit_Diag_Bit(0) = "No sensor supply"
//!     PrmText = 1
//!     Text(0) = "0..10 V"
//!     Text(2) = "4..20 mA"
//!     EndPrmText
//!     ExtUserPrmData = 1 "Range"
//!     BitArea(4-5) 0 0,2
//!     Prm_Text_Ref = 1
//!     EndExtUserPrmData
//!     Module = "2 AI" 0x51
//!     Ext_User_Prm_Data_Ref(0) = 1
//!     EndModule
//! "#)?;
//! let mut selection = gsd.select();
//! selection.add_module("2 AI")?.set("Range", "4..20 mA")?;
//! let setup = selection.setup(5)?;
//! assert_eq!((&setup.configuration[..], &setup.parameters[..]), (&[0x51][..], &[0x20][..]));
//!
//! let rate = BaudRate::B1500000;
//! let mut master = Master::new(MasterConfig::new(1, rate))?;
//! master.add_slave(setup)?;
//! master.set_mode(Mode::Operate);
//!
//! // A stand-in for the device, which has a fault.
//! let mut slave = Slave::new(SlaveConfig::new(5, gsd.ident_number, selection.configuration()?).with_baud_rate(rate))?;
//! slave.inputs_mut().copy_from_slice(&[1, 2, 3, 4]);
//! slave.set_diagnosis(&[DiagnosisBlock::Device(&[0x01])], Severity::Fault)?;
//! Bus::new(rate).run_for(Duration::from_millis(100), &mut [&mut master, &mut slave]);
//!
//! let module = &selection.placements()?[0];
//! assert_eq!(master.inputs(5).unwrap()[module.inputs.clone()], [1, 2, 3, 4]);
//! assert_eq!(selection.explain(&master.diagnosis(5).unwrap())[0].text, "No sensor supply");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod checks;
mod diagnosis;
mod keywords;
mod lines;
mod model;
mod parameters;
mod parser;
mod part;
mod selection;
mod values;

pub use diagnosis::{DiagnosisText, Finding};
pub use model::{Features, Gsd, Limits, Module, Rate, Slot};
pub use parameters::{DataType, Layout, Parameter, Value};
pub use part::Part;
pub use selection::{Placement, Selection, SelectionError};

use alloc::{string::String, string::ToString, vec::Vec};

/// The most bytes of a file.
pub const MAX_FILE: usize = 16 << 20;
// A short line can make a large item, so the size of a file alone does not bound the memory that it takes.
const MAX_MODULES: usize = 65_535;
const MAX_ENTRIES: usize = 1_000_000;
const MAX_SLOTS: usize = 256;
const MAX_LIST: usize = 4096;
const MAX_WARNINGS: usize = 1000;

/// Why a file cannot be used at all.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GsdError {
    /// It exceeds [`MAX_FILE`].
    #[error("the file is larger than 16 MB")]
    TooLarge,
    /// It has more modules than their 16-bit references can number.
    #[error("the file has more than {MAX_MODULES} modules")]
    TooManyModules,
    /// It has over a million statements and allowed values together.
    #[error("the file has more than {MAX_ENTRIES} statements and allowed values")]
    TooManyEntries,
    /// It is some other kind of file.
    #[error("this is no GSD file: it has neither `#Profibus_DP` nor `Ident_Number`")]
    NotGsd,
    /// It names no device.
    #[error("the file has no `Ident_Number`")]
    NoIdentNumber,
    /// Its ident number cannot be read.
    #[error("line {line}: `Ident_Number` must be a number from 0 to 0xFFFF")]
    #[non_exhaustive]
    BadIdentNumber {
        /// The line, from 1.
        line: usize,
    },
}

/// A fault in a file that leaves the rest usable.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[error("line {line}: {message}")]
#[non_exhaustive]
pub struct Warning {
    /// The line, from 1.
    pub line: usize,
    /// What is wrong.
    pub message: String,
}

#[derive(Default)]
struct Warnings(Vec<Warning>);

impl Warnings {
    #[cold]
    fn add(&mut self, line: usize, message: impl core::fmt::Display) {
        match self.0.len() {
            ..MAX_WARNINGS => self.0.push(Warning { line, message: message.to_string() }),
            MAX_WARNINGS => self.0.push(Warning { line, message: "further warnings are left out".into() }),
            _ => {}
        }
    }
}

impl Gsd {
    /// Reads a file in UTF-8, UTF-16 or Latin-1 (Windows-1252), with any line ending.
    ///
    /// # Errors
    /// If it exceeds a limit, or has no ident number. Every other fault is one of its `warnings`.
    pub fn parse(file: &[u8]) -> Result<Self, GsdError> {
        if file.len() > MAX_FILE {
            return Err(GsdError::TooLarge);
        }
        parser::parse(&lines::decode(file))
    }

    /// Reads a file from disk, and never more of it than the limit.
    ///
    /// # Errors
    /// If it cannot be read, with a message that names it, or as `InvalidData` with the [`GsdError`].
    #[cfg(feature = "std")]
    pub fn open(path: impl AsRef<std::path::Path>) -> std::io::Result<Self> {
        use std::io::{Error, ErrorKind, Read};
        let (path, mut file) = (path.as_ref(), Vec::new());
        std::fs::File::open(path)
            .and_then(|opened| opened.take(MAX_FILE as u64 + 1).read_to_end(&mut file))
            .map_err(|error| Error::new(error.kind(), alloc::format!("cannot read {}: {error}", path.display())))?;
        Self::parse(&file).map_err(|error| Error::new(ErrorKind::InvalidData, error))
    }
}
