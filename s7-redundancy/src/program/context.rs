//! All that a running OB can reach.

use super::{Fault, Ob, Project, Repeat};
use crate::machine::{Activation, Control, Plan, System, Tape, micros};
use crate::memory::{AccessError, Attributes, BlockError, DataBlock, LOCALS_LEN, Memory, Region, Tag, Value};
use crate::{Cause, Rack};
use core::{fmt, ops::Range, time::Duration};

/// What a step did beyond memory, for the machine to act on when the step is over.
#[derive(Debug, Default)]
pub(crate) struct Effects {
    pub(crate) reported: Option<Fault>,
    pub(crate) wrote_directly: bool,
    pub(crate) breakpoint: bool,
    pub(crate) stop: bool,
}

/// A program's only way to its memory, the time and the outside. Everything here reads the same on both CPUs.
pub struct Context<'a> {
    pub(crate) memory: &'a mut Memory,
    pub(crate) system: &'a mut System,
    pub(crate) project: &'a Project,
    pub(crate) tape: Tape<'a>,
    pub(crate) activation: Activation,
    pub(crate) plan: Plan,
    pub(crate) effects: Effects,
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("ob", &self.ob()).field("section", &self.section()).finish_non_exhaustive()
    }
}

impl Context<'_> {
    /// The OB to run.
    pub fn ob(&self) -> Ob {
        self.activation.ob
    }

    /// 0 when the OB starts, and afterwards the number of its last [`Flow::Checkpoint`](super::Flow::Checkpoint).
    pub fn section(&self) -> u16 {
        self.activation.section
    }

    /// The priority class that the OB runs in.
    pub fn priority(&self) -> u8 {
        self.activation.priority
    }

    /// Why the OB was called.
    #[doc(alias = "start information")]
    pub fn cause(&self) -> Cause {
        self.activation.cause
    }

    /// A monotonic time that goes on across takeovers. It stands still within a step.
    pub fn now(&self) -> Duration {
        Duration::from_micros(self.system.time)
    }

    /// The time between the last two starts of OB 1. Zero in the first cycle.
    pub fn cycle_time(&self) -> Duration {
        Duration::from_micros(self.system.schedule.last_cycle)
    }

    /// The time since 1970-01-01.
    #[doc(alias = "READ_CLK")]
    pub fn time_of_day(&self) -> Duration {
        Duration::from_micros(self.system.time_of_day())
    }

    /// Sets the time of day of both CPUs.
    #[doc(alias = "SET_CLK")]
    pub fn set_time_of_day(&mut self, since_1970: Duration) {
        self.system.set_time_of_day(self.project, micros(since_1970));
    }

    /// Reads one value.
    ///
    /// # Errors
    /// As [`Memory::get`].
    #[inline]
    pub fn get<T: Value>(&self, tag: Tag<T>) -> Result<T, AccessError> {
        self.memory.get(tag)
    }

    /// Writes one value.
    ///
    /// # Errors
    /// As [`Memory::set`].
    #[inline]
    pub fn set<T: Value>(&mut self, tag: Tag<T>, value: T) -> Result<(), AccessError> {
        self.memory.set(tag, value)
    }

    /// What the program declared.
    pub fn project(&self) -> &Project {
        self.project
    }

    /// Work memory, for reading runs of bytes.
    pub fn memory(&self) -> &Memory {
        self.memory
    }

    /// Work memory, for writing runs of bytes.
    pub fn memory_mut(&mut self) -> &mut Memory {
        self.memory
    }

    /// 64 bytes that keep their contents from one section of an OB to the next. Each priority class has its own;
    /// OB 121 and OB 122 share another 64.
    #[doc(alias = "L stack")]
    pub fn locals(&mut self) -> &mut [u8] {
        let class = if self.ob().default_priority() == Some(0) { 0 } else { usize::from(self.priority()) };
        self.memory.region_mut(Region::Locals, class * LOCALS_LEN..(class + 1) * LOCALS_LEN).unwrap_or_default()
    }

    /// Reads the newest inputs, past the process image.
    ///
    /// # Errors
    /// If the bytes do not exist, their station has failed, or the step has read too much.
    #[doc(alias = "PIW")]
    pub fn read_direct(&mut self, offset: usize, into: &mut [u8]) -> Result<(), Fault> {
        let range = self.reachable(offset, into.len(), false)?;
        self.tape.exchange(into, |field, into| into.copy_from_slice(&field[range]))
    }

    /// Writes outputs, and their process image, without waiting for the OB's end. They are released with this step.
    ///
    /// # Errors
    /// If the bytes do not exist or their station has failed.
    #[doc(alias = "PQW")]
    pub fn write_direct(&mut self, offset: usize, bytes: &[u8]) -> Result<(), Fault> {
        let range = self.reachable(offset, bytes.len(), true)?;
        for region in [Region::Outputs, Region::FieldOutputs] {
            self.memory.region_mut(region, range.clone()).unwrap_or_default().copy_from_slice(bytes);
        }
        self.effects.wrote_directly = true;
        Ok(())
    }

    fn reachable(&self, offset: usize, len: usize, write: bool) -> Result<Range<usize>, Fault> {
        let range = offset..offset.saturating_add(len);
        let failed = self.project.stations.iter().zip(&self.system.stations).any(|(station, state)| {
            let own = if write { &station.outputs } else { &station.inputs };
            state.active.is_none() && own.start.max(range.start) < own.end.min(range.end)
        });
        let image = if write { self.project.outputs } else { self.project.inputs };
        if failed || range.end > image { Err(Fault::Io { offset, write }) } else { Ok(range) }
    }

    /// Takes a value from outside, such as a random number. Only the master calls `read`; the standby gets a copy.
    ///
    /// # Errors
    /// If the step has read too much.
    pub fn external<const N: usize>(&mut self, read: impl FnOnce() -> [u8; N]) -> Result<[u8; N], Fault> {
        let mut value = [0; N];
        self.tape.exchange(&mut value, |_, into| into.copy_from_slice(&read()))?;
        Ok(value)
    }

    /// The CPU through which station `number` is served, or `None` if it has failed or does not exist.
    pub fn serving_rack(&self, number: usize) -> Option<Rack> {
        self.system.stations.get(number)?.active
    }

    /// Calls the error OB for `fault` after this step, but lets the present OB go on, as an S7 CPU does.
    pub fn report_fault(&mut self, fault: impl Into<Fault>) {
        self.effects.reported.get_or_insert(fault.into());
    }

    /// Adds an entry to the diagnostic buffer. Siemens leaves the ids from `0xA000` to `0xAFFF` to programs.
    #[doc(alias = "WR_USMSG")]
    pub fn log(&mut self, cause: Cause) {
        self.system.note(cause);
    }

    /// Calls a delay interrupt, OB 20 to 23, after `delay`, with `sign` as `info1`. `None` cancels it.
    ///
    /// # Errors
    /// If `ob` is not a declared delay interrupt.
    #[doc(alias = "SRT_DINT", alias = "CAN_DINT")]
    pub fn set_delay_interrupt(&mut self, ob: Ob, delay: Option<Duration>, sign: u16) -> Result<(), Fault> {
        let slot = self.slot(ob, 20..24)?;
        let alarm = &mut self.system.schedule.alarms[slot];
        (alarm.due, alarm.sign) = (delay.map(|delay| self.system.time.saturating_add(micros(delay))), sign);
        Ok(())
    }

    /// Sets when a time-of-day interrupt, OB 10 to 17, is first called and how it repeats. `None` cancels it.
    ///
    /// # Errors
    /// If `ob` is not a declared time-of-day interrupt.
    #[doc(alias = "SET_TINT", alias = "ACT_TINT", alias = "CAN_TINT")]
    pub fn set_time_of_day_interrupt(&mut self, ob: Ob, schedule: Option<(Duration, Repeat)>) -> Result<(), Fault> {
        let slot = self.slot(ob, 10..18)?;
        self.system.schedule_by_clock(slot, schedule);
        Ok(())
    }

    fn slot(&self, ob: Ob, kind: Range<u8>) -> Result<usize, Fault> {
        self.project.obs().position(|declared| declared == ob && kind.contains(&ob.0)).ok_or(Fault::WrongOb(ob))
    }

    /// Creates a data block of zeros in spare memory. It lasts until it is deleted or the next cold restart.
    ///
    /// # Errors
    /// If it exists or there is no room, and during link-up and update.
    #[doc(alias = "CREAT_DB")]
    pub fn create_block(&mut self, number: u16, len: usize) -> Result<(), BlockError> {
        if self.plan.blocks_frozen {
            return Err(BlockError::Busy);
        }
        if self.memory.placed(number).is_some() {
            return Err(BlockError::Exists(number));
        }
        self.memory.load_block(DataBlock::new(number, len).with(Attributes::GENERATED))
    }

    /// Deletes a data block.
    ///
    /// # Errors
    /// If it does not exist, and during link-up and update.
    #[doc(alias = "DEL_DB")]
    pub fn delete_block(&mut self, number: u16) -> Result<(), BlockError> {
        if self.plan.blocks_frozen { Err(BlockError::Busy) } else { self.memory.delete_block(number) }
    }

    /// Locks link-up or update, steers the self-test, or asks for a switchover.
    #[doc(alias = "H_CTRL", alias = "SFC90")]
    pub fn control(&mut self, control: Control) {
        self.system.control(control);
    }

    /// Whether an update holds OBs back. Start no record access or other job with the I/O then, and try again in a
    /// later cycle, as an S7 program does on `80C3`.
    pub fn is_updating(&self) -> bool {
        self.plan.floor > 0
    }

    /// Starts cycle monitoring afresh, for a cycle that is long on purpose.
    #[doc(alias = "RE_TRIGR")]
    pub fn retrigger(&mut self) {
        self.system.schedule.retrigger(self.system.time);
    }

    /// Puts a master that has no standby into HOLD after this step. A redundant pair ignores it.
    pub fn breakpoint(&mut self) {
        self.effects.breakpoint = true;
    }

    /// Stops both CPUs after this step.
    #[doc(alias = "STP")]
    pub fn stop(&mut self) {
        self.effects.stop = true;
    }
}
