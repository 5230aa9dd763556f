//! The slave's diagnosis.

use super::Slave;
use crate::wire::{Diagnosis, DiagnosisBlock, DiagnosisFlags, MAX_DATA};
use crate::{EncodeError, Line};
use alloc::vec::Vec;

/// What the blocks of a diagnosis amount to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The device is sound, and the blocks only inform.
    Status,
    /// The device has a fault. This sets Ext_Diag.
    Fault,
}

#[derive(Debug, Default)]
pub(super) struct Report {
    blocks: Vec<u8>,
    flags: DiagnosisFlags,
}

impl Slave {
    /// Replaces the device's diagnosis blocks. If that changes anything, the master is told.
    ///
    /// There is room for 238 bytes, less 63 with DP-V1 and less 8 with redundancy. Blocks beyond that are left out,
    /// and the overflow bit says so.
    ///
    /// # Errors
    /// If a block has no encoding. The diagnosis is then unchanged.
    pub fn set_diagnosis(&mut self, blocks: &[DiagnosisBlock<'_>], severity: Severity) -> Result<(), EncodeError> {
        let room = MAX_DATA - 6 - 63 * usize::from(self.config.dpv1) - 8 * usize::from(self.is_redundant());
        let mut flags = self.report.flags & DiagnosisFlags::STAT_DIAG;
        flags.set(DiagnosisFlags::EXT_DIAG, severity == Severity::Fault);
        self.scratch.clear();
        for block in blocks {
            let before = self.scratch.len();
            block.encode(&mut self.scratch)?;
            if self.scratch.len() > room {
                self.scratch.truncate(before);
                flags |= DiagnosisFlags::OVERFLOW;
            }
        }
        if self.scratch != self.report.blocks {
            self.report.blocks.clone_from(&self.scratch);
            self.diagnosis_changed();
        }
        self.set_flags(flags);
        Ok(())
    }

    /// Says whether the inputs are valid. While they are not, the master reads only the diagnosis (Stat_Diag),
    /// and the outputs have their substitute values.
    pub fn set_inputs_valid(&mut self, valid: bool) {
        let mut flags = self.report.flags;
        flags.set(DiagnosisFlags::STAT_DIAG, !valid);
        self.set_flags(flags);
        // No outputs come meanwhile, though the polls keep the watchdog alive.
        if !valid {
            self.image.substitute();
            self.announce_outputs();
        }
    }

    fn set_flags(&mut self, flags: DiagnosisFlags) {
        if core::mem::replace(&mut self.report.flags, flags) != flags {
            self.diagnosis_changed();
        }
    }

    fn diagnosis_changed(&mut self) {
        self.interfaces.iter_mut().for_each(|interface| interface.diagnosis_changed = true);
    }

    pub(super) fn inputs_are_valid(&self) -> bool {
        !self.report.flags.contains(DiagnosisFlags::STAT_DIAG)
    }

    pub(super) fn has_news(&self, line: Line) -> bool {
        self.interfaces[line.index()].diagnosis_changed
            || !self.inputs_are_valid()
            || self.drives(line) && self.acyclic.next_alarm().is_some()
    }

    pub(super) fn write_diagnosis(&mut self, line: Line, reader: u8, out: &mut Vec<u8>) {
        let (interface, drives) = (&self.interfaces[line.index()], self.drives(line));
        let mut flags = DiagnosisFlags::ALWAYS_ONE | interface.faults | self.report.flags;
        flags.set(DiagnosisFlags::NOT_READY, !interface.is_exchanging());
        flags.set(DiagnosisFlags::PRM_REQ, interface.session.is_none());
        flags.set(DiagnosisFlags::WATCHDOG_ON, interface.watchdog_deadline().is_some());
        flags.set(DiagnosisFlags::SYNC_MODE, drives && self.image.synced);
        flags.set(DiagnosisFlags::FREEZE_MODE, drives && self.image.frozen);
        let master = interface.session.map(|session| session.master);
        let header = Diagnosis { flags, master, ident_number: self.config.ident_number, extended: &self.report.blocks };
        let mut encoded = header.encode(out);
        if self.is_redundant() {
            out.extend_from_slice(&self.red_status(line).to_bytes());
        }
        // Only the master that holds the interface uses up its news.
        if master == Some(reader) {
            if drives && let Some(alarm) = self.acyclic.send_alarm() {
                encoded = encoded.and(DiagnosisBlock::Alarm(alarm).encode(out));
            }
            let interface = &mut self.interfaces[line.index()];
            (interface.diagnosis_changed, interface.command_unanswered) = (false, false);
        }
        debug_assert_eq!(encoded, Ok(()));
    }
}
