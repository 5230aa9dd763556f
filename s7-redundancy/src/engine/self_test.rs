//! The self-test, which runs in slices, and the reactions to what it finds.

use super::{Coupling, Engine, Phase};
use crate::machine::{Tests, catching};
use crate::memory::Attributes;
use crate::wire::{Action, Ending, Message};
use crate::{Area, Cause, ComparisonReaction, EventId, Ob, Redundancy};
use alloc::{boxed::Box, vec::Vec};
use core::time::Duration;
use xxhash_rust::xxh3::xxh3_64;

/// The bytes that one slice of the comparison covers.
const SLICE: usize = 4096;
/// The blocks that one slice of the checksum test covers.
const BLOCKS_PER_SLICE: usize = 16;
const PARTS: [Tests; 3] = [Tests::COMPARISON, Tests::CHECKSUM, Tests::HARDWARE];

/// A fault of the CPU itself. The code is the vendor's, for the diagnostic buffer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum HardwareFault {
    /// The hardware is broken. The CPU becomes DEFECTIVE.
    Defect(u32),
    /// The system software failed, but work memory is whole. The CPU reboots, unless it did within
    /// [`Config::reboot_interval`](crate::Config::reboot_interval).
    Crash(u32),
    /// A checksum was wrong, and the data are corrected. A redundant CPU goes to ERROR-SEARCH. A lone one runs on,
    /// but becomes DEFECTIVE at a second error within two test cycles.
    Checksum(u32),
    /// A memory error that could not be corrected. The CPU goes to ERROR-SEARCH, and its partner calls OB 84.
    MultipleBit(u32),
    /// A memory error that was corrected. OB 84 is called.
    SingleBit(u32),
}

/// A test of the vendor's hardware. The engine spreads its slices over the test cycle, and runs all of them at
/// power-on and in ERROR-SEARCH.
pub trait HardwareTest: Send + 'static {
    /// The number of slices in one pass.
    fn slices(&self) -> usize;

    /// Runs one slice, between two steps of the program. It must be quick.
    ///
    /// # Errors
    /// The fault that it found.
    fn run(&mut self, slice: usize) -> Result<(), HardwareFault>;
}

#[derive(Debug, Clone, Copy, Default)]
struct Cursor {
    slice: usize,
    due: Duration,
    /// The slices left of a pass that runs without pauses.
    hurried: usize,
}

#[derive(Default)]
pub(super) struct SelfTest {
    hardware: Vec<Box<dyn HardwareTest>>,
    cursors: [Cursor; 3],
    /// Whether the test at power-on is over.
    pub(super) passed_power_on: bool,
    checksum_error_at: Option<Duration>,
    rebooted_at: Option<Duration>,
    /// A comparison error before this time is a recurrence. `Duration::MAX` until the CPU is in sync again.
    probation_until: Option<Duration>,
    /// An error search found nothing here, so the partner is the suspect, and this CPU should lead.
    cleared: bool,
    /// Work memory holds half a step, and is good for nothing until a link-up or a memory reset.
    pub(super) memory_inconsistent: bool,
}

impl Engine {
    /// Adds a test of the vendor's. Add it before the first [`advance`](Self::advance) to have it run at power-on.
    pub fn add_hardware_test(&mut self, test: impl HardwareTest) {
        self.self_test.hardware.push(Box::new(test));
    }

    /// Reacts to a fault that was found outside the self-test, such as by error-correcting memory.
    pub fn report_fault(&mut self, now: Duration, fault: HardwareFault) {
        self.now = self.now.max(now);
        let redundant = self.phase == Phase::Standby || self.phase.is_coupled();
        let testing = matches!(self.phase, Phase::ErrorSearch { .. }) || !self.self_test.passed_power_on;
        match fault {
            _ if self.phase == Phase::Defective => {}
            HardwareFault::Defect(code) => self.become_defective(Cause::new(EventId::SELF_TEST_FAILED, 0, code)),
            HardwareFault::Crash(code) => self.reboot(Cause::new(EventId::SELF_TEST_FAILED, 1, code)),
            HardwareFault::Checksum(code) => {
                let cause = Cause::new(EventId::CHECKSUM_ERROR, 0, code);
                let before = self.self_test.checksum_error_at.replace(self.now);
                if testing || (!redundant && before.is_some_and(|at| self.now < at + 2 * self.config.test_cycle)) {
                    return self.become_defective(cause);
                }
                self.log(cause);
                if redundant {
                    self.search_errors(Ending::Faulty);
                }
            }
            HardwareFault::MultipleBit(code) if testing => {
                self.become_defective(Cause::new(EventId::MULTIPLE_BIT_ERROR, 0, code))
            }
            HardwareFault::MultipleBit(code) => {
                self.log(Cause::new(EventId::MULTIPLE_BIT_ERROR, 0, code));
                self.search_errors(Ending::MultipleBit);
            }
            HardwareFault::SingleBit(code) => {
                let cause = Cause::new(EventId::MEMORY_ERROR_CORRECTED, 0, code);
                if self.interrupt(Ob::HARDWARE_FAULT, cause).is_err() {
                    self.log(cause);
                }
            }
        }
    }

    fn become_defective(&mut self, cause: Cause) {
        self.log(cause);
        self.log(EventId::DEFECTIVE);
        self.leave(Ending::Faulty, Phase::Defective);
    }

    fn reboot(&mut self, cause: Cause) {
        if self.self_test.rebooted_at.is_some_and(|at| self.now < at + self.config.reboot_interval) {
            return self.become_defective(cause);
        }
        self.log(cause);
        self.log(EventId::REBOOT);
        (self.self_test.rebooted_at, self.self_test.passed_power_on) = (Some(self.now), false);
        self.leave(Ending::Faulty, Phase::Apart);
    }

    /// After a panic a reboot helps only if the partner has whole data to link up from.
    pub(super) fn survive_panic(&mut self, ob: Ob) {
        let cause = Cause::new(EventId::PROGRAM_PANICKED, ob.0.into(), 0);
        let partner_has_data = !self.phase.is_master() || self.phase.is_coupled();
        self.self_test.memory_inconsistent = true;
        if partner_has_data {
            self.reboot(cause)
        } else {
            self.become_defective(cause)
        }
        self.log(EventId::MEMORY_RESET_REQUESTED);
    }

    pub(super) fn search_errors(&mut self, ending: Ending) {
        if ending == Ending::Diverged {
            let recurs = self.self_test.probation_until.replace(Duration::MAX).is_some_and(|until| self.now < until);
            self.intent.run &= !recurs && self.config.comparison_reaction != ComparisonReaction::StopStandby;
            if self.config.comparison_reaction != ComparisonReaction::ErrorSearch {
                return self.leave(ending, Phase::Apart);
            }
        }
        self.self_test.cleared = matches!(ending, Ending::Diverged | Ending::MultipleBit);
        self.leave(ending, Phase::ErrorSearch { until: self.now + self.config.error_search_time });
        self.log(EventId::ERROR_SEARCH_ENTERED);
        self.hurry(Tests::CHECKSUM | Tests::HARDWARE);
    }

    /// Called when this CPU is in sync again. Returns whether it should become master.
    pub(super) fn rejoined(&mut self) -> bool {
        if self.self_test.probation_until == Some(Duration::MAX) {
            self.self_test.probation_until = Some(self.now + self.config.test_cycle);
        }
        core::mem::take(&mut self.self_test.cleared)
    }

    #[inline]
    pub(super) fn hurry(&mut self, parts: Tests) {
        if parts.is_empty() {
            return;
        }
        for (index, part) in PARTS.into_iter().enumerate().filter(|(_, part)| parts.contains(*part)) {
            self.self_test.cursors[index].hurried = self.slices(part);
        }
    }

    pub(super) fn is_self_test_hurried(&self) -> bool {
        self.self_test.cursors[1..].iter().any(|cursor| cursor.hurried > 0)
    }

    fn slices(&self, part: Tests) -> usize {
        match part {
            Tests::COMPARISON => self.machine.memory.raw().len().div_ceil(SLICE),
            Tests::CHECKSUM => self.machine.memory.blocks.len().div_ceil(BLOCKS_PER_SLICE),
            _ => self.self_test.hardware.iter().fold(0, |sum, test| sum.saturating_add(test.slices())),
        }
    }

    fn slice_due(&self, index: usize) -> Option<Duration> {
        let (part, cursor) = (PARTS[index], self.self_test.cursors[index]);
        let possible = match self.phase {
            Phase::Master(Coupling::Redundant) if part == Tests::COMPARISON => {
                self.config.redundancy == Redundancy::Lockstep && self.may_drive(self.now) && self.may_record()
            }
            Phase::Master(Coupling::Solo | Coupling::Redundant)
            | Phase::Standby
            | Phase::Apart
            | Phase::ErrorSearch { .. } => {
                part != Tests::COMPARISON && !self.self_test.memory_inconsistent || part == Tests::HARDWARE
            }
            _ => false,
        };
        match cursor.hurried {
            0 if !possible || self.machine.system.suspended_tests.contains(part) => None,
            0 => Some(cursor.due),
            _ => (possible || part != Tests::COMPARISON && !self.phase.is_master()).then_some(self.now),
        }
    }

    pub(super) fn self_test_deadline(&self) -> Option<Duration> {
        (0..PARTS.len()).filter_map(|index| self.slice_due(index)).min()
    }

    pub(super) fn run_self_test(&mut self) {
        if !self.self_test.passed_power_on {
            for part in [Tests::CHECKSUM, Tests::HARDWARE] {
                (0..self.slices(part)).for_each(|slice| self.run_slice(part, slice));
            }
            self.self_test.passed_power_on = true;
        }
        for (index, part) in PARTS.into_iter().enumerate() {
            let Cursor { due, hurried, .. } = self.self_test.cursors[index];
            if (hurried == 0 && due > self.now) || self.slice_due(index).is_none() {
                continue;
            }
            let (slices, cursor) = (self.slices(part), &mut self.self_test.cursors[index]);
            // A pass takes a little less than the test cycle, so that a late slice still falls within it.
            let pause =
                (self.config.test_cycle - self.config.test_cycle / 8) / slices.clamp(1, u32::MAX as usize) as u32;
            let slice = cursor.slice % slices.max(1);
            let due = cursor.due.max(self.now.saturating_sub(self.config.link_timeout)).min(self.now) + pause;
            *cursor = Cursor { slice: slice + 1, due, hurried: cursor.hurried.saturating_sub(1) };
            if slices > 0 {
                self.run_slice(part, slice);
            }
        }
    }

    fn run_slice(&mut self, part: Tests, slice: usize) {
        let result = match part {
            Tests::COMPARISON => return self.offer_comparison(slice * SLICE),
            Tests::CHECKSUM => {
                (0..BLOCKS_PER_SLICE).try_for_each(|index| self.check_block(slice * BLOCKS_PER_SLICE + index))
            }
            _ => {
                let mut rest = slice;
                let mut tests = self.self_test.hardware.iter_mut();
                let test = tests.find(|test| rest.checked_sub(test.slices()).map(|beyond| rest = beyond).is_none());
                test.map_or(Ok(()), |test| catching(|| test.run(rest)).unwrap_or(Err(HardwareFault::Defect(0))))
            }
        };
        if let Err(fault) = result {
            self.report_fault(self.now, fault);
        }
    }

    fn check_block(&mut self, index: usize) -> Result<(), HardwareFault> {
        let memory = &mut self.machine.memory;
        let Some(placed) =
            memory.blocks.get(index).filter(|placed| placed.block.attributes.contains(Attributes::READ_ONLY))
        else {
            return Ok(());
        };
        let (given, rest) = memory.raw()[placed.range()].split_at(placed.block.start_values.len());
        if *given == *placed.block.start_values && rest.iter().all(|byte| *byte == 0) {
            return Ok(());
        }
        let number = placed.block.number;
        memory.reset_block(index);
        Err(HardwareFault::Checksum(number.into()))
    }

    /// Sends a slice's hash, and keeps the slice in the idle mirror to find the byte if the standby objects.
    fn offer_comparison(&mut self, start: usize) {
        let memory = self.machine.memory.raw();
        let slice = &memory[start..memory.len().min(start + SLICE)];
        self.mirror.raw_mut(start..start + slice.len()).copy_from_slice(slice);
        self.commit(Action::Compare { start, len: slice.len(), hash: xxh3_64(slice) });
    }

    pub(super) fn compare(&mut self, start: usize, len: usize, hash: u64) -> Option<()> {
        let bytes = self.machine.memory.raw().get(start..start + len).filter(|_| len <= SLICE)?;
        if xxh3_64(bytes) != hash && self.link.tx.room() > len + Message::OVERHEAD {
            self.link.tx.push(&Message::Differs { start, bytes });
        }
        Some(())
    }

    pub(super) fn locate_difference(&mut self, start: usize, theirs: &[u8]) -> Option<()> {
        let ours = self.mirror.raw().get(start..start + theirs.len())?;
        let address = start + ours.iter().zip(theirs).position(|(ours, theirs)| ours != theirs).unwrap_or(0);
        let (id, info1, offset) = match self.machine.memory.locate(address) {
            Some((Area::Db(number), offset)) => (EventId::MEMORY_DIFFERS, number, offset),
            Some((Area::Inputs, offset)) => (EventId::MEMORY_DIFFERS, 0, offset),
            Some((Area::Outputs, offset)) => (EventId::OUTPUTS_DIFFER, 0, offset),
            Some((Area::Markers, offset)) => (EventId::MARKERS_DIFFER, 0, offset),
            Some((Area::Timers, offset)) => (EventId::MARKERS_DIFFER, 1, offset),
            Some((Area::Counters, offset)) => (EventId::MARKERS_DIFFER, 2, offset),
            None => (EventId::SYSTEM_DATA_DIFFERS, 0, address),
        };
        self.diverged(Cause::new(id, info1, offset as u32));
        Some(())
    }

    pub(super) fn diverged(&mut self, cause: Cause) {
        if !self.link.is_open() {
            return;
        }
        self.raise_redundancy_event(cause);
        if self.config.comparison_reaction == ComparisonReaction::StopPair {
            self.lead.stop = Some(cause);
        }
        self.break_off(Ending::Diverged);
    }
}
