//! A diagnosis in the vendor's words.

use super::{Features, Gsd, Module};
use crate::wire::{Diagnosis, DiagnosisBlock, DiagnosisFlags, DpVersion, StatusType};
use alloc::{borrow::Cow, string::String, string::ToString, vec::Vec};
use core::{fmt, ops::RangeInclusive};

/// A file may give one bit any number of texts, and a diagnosis may repeat its blocks.
const MAX_FINDINGS: usize = 1024;

/// What a value of some bits of a device block means.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct DiagnosisText {
    /// The type of DP-V1 alarm or status that it is for; `None` for a plain device block.
    pub block_type: Option<u8>,
    /// The bits, counted from the lowest of the byte after the block's header.
    pub bits: RangeInclusive<u16>,
    /// Their value.
    pub value: u32,
    /// The meaning.
    pub text: String,
    /// Advice.
    pub help: String,
}

impl DiagnosisText {
    fn applies_to(&self, block: &[u8]) -> bool {
        let bit = |number: u16| block.get(usize::from(number / 8)).map(|byte| u32::from(byte >> (number % 8) & 1));
        self.bits.clone().rev().try_fold(0_u32, |value, number| Some(value << 1 | bit(number)?)) == Some(self.value)
    }
}

/// One thing that a diagnosis reports. It displays as a line for people.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Finding<'a> {
    /// The place in the configuration that it is about, from 0; `None` for the station.
    pub identifier: Option<usize>,
    /// The name of the module there, if a [`Selection`](super::Selection) knows it.
    pub module: Option<&'a str>,
    /// The channel that it is about.
    pub channel: Option<u8>,
    /// The vendor's text, or else a general one.
    pub text: Cow<'a, str>,
    /// The vendor's advice, which may be empty.
    pub help: &'a str,
}

impl<'a> Finding<'a> {
    fn new(text: impl Into<Cow<'a, str>>) -> Self {
        Self { identifier: None, module: None, channel: None, text: text.into(), help: "" }
    }

    fn at(self, identifier: usize, owners: &[&'a Module]) -> Self {
        Self { identifier: Some(identifier), module: owners.get(identifier).map(|module| &module.name[..]), ..self }
    }
}

impl fmt::Display for Finding<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(identifier) = self.identifier {
            write!(f, "identifier {identifier}")?;
            self.module.iter().try_for_each(|name| write!(f, " ({name})"))?;
            self.channel.iter().try_for_each(|channel| write!(f, ", channel {channel}"))?;
            f.write_str(": ")?;
        }
        f.write_str(&self.text)
    }
}

impl Gsd {
    /// What a diagnosis reports, in the file's words: at most 1024 findings, and at least one if it reports a fault.
    ///
    /// [`Selection::explain`](super::Selection::explain) knows the modules' names and their own texts too.
    pub fn explain(&self, diagnosis: &Diagnosis<'_>) -> Vec<Finding<'_>> {
        self.explain_with(diagnosis, &[])
    }

    /// `owners` has the module of each identifier.
    pub(super) fn explain_with<'a>(&'a self, diagnosis: &Diagnosis<'_>, owners: &[&'a Module]) -> Vec<Finding<'a>> {
        let mut findings = Vec::new();
        for block in diagnosis.blocks(DpVersion::V0).flatten() {
            let room = MAX_FINDINGS - findings.len();
            match block {
                _ if room == 0 => break,
                DiagnosisBlock::Device(data @ &[first, ..]) => {
                    let block_type = self.is_block_type(first).then_some(first);
                    let texts = self
                        .diagnosis_texts
                        .iter()
                        .filter(|text| text.block_type == block_type && text.applies_to(data));
                    findings
                        .extend(texts.take(room).map(|text| Finding { help: &text.help, ..Finding::new(&text.text) }));
                }
                DiagnosisBlock::Identifiers(bits) => {
                    let faulty = (0..8 * bits.len()).filter(|place| bits[place / 8] >> (place % 8) & 1 != 0);
                    findings.extend(faulty.take(room).map(|place| Finding::new("fault").at(place, owners)));
                }
                DiagnosisBlock::Channel(fault) => {
                    let place = usize::from(fault.identifier);
                    let own = owners.get(place).and_then(|module| module.channel_texts.get(&fault.error.0));
                    let text = own.or_else(|| self.channel_texts.get(&fault.error.0));
                    let finding = text.map_or_else(|| Finding::new(fault.error.to_string()), Finding::new);
                    findings.push(Finding { channel: Some(fault.channel), ..finding.at(place, owners) });
                }
                _ => {}
            }
        }
        if findings.is_empty() && diagnosis.flags.contains(DiagnosisFlags::EXT_DIAG) {
            findings.push(Finding::new("a fault that the device file does not explain"));
        }
        findings
    }

    /// Whether the first byte of a device block is the type of an alarm or a status, and no plain data.
    fn is_block_type(&self, first: u8) -> bool {
        let is_redundancy = matches!(StatusType(first), StatusType::RED_STATUS | StatusType::PRM_CMD_ACK);
        is_redundancy && self.features.contains(Features::DPV1)
            || self.diagnosis_texts.iter().any(|text| text.block_type == Some(first))
    }
}
