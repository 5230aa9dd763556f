//! Software redundancy: instead of records, the master sends one image of its changed pages after another.

use super::{Coupling, Engine, Phase};
use crate::machine::Mode;
use crate::memory::Attributes;
use crate::wire::{Message, decode_system};
use crate::{Area, Control, JobError, Memory, OperatingState, Rack, Redundancy, Role, SystemState};
use core::ops::Range;

bitflags::bitflags! {
    /// The status word of Siemens' software redundancy, DBW 8 of its instance block.
    ///
    /// Its manual confirms the two role bits. The other positions are inferred from examples, or ours.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    pub struct StatusWord: u16 {
        /// Bit 9.0.
        const MASTER = 1;
        /// Bit 9.1.
        const STANDBY = 1 << 1;
        /// Rack 0 (inferred).
        const STATION_A = 1 << 2;
        /// Rack 1 (inferred).
        const STATION_B = 1 << 3;
        /// Redundancy is locked (ours).
        const REDUNDANCY_OFF = 1 << 4;
        /// There is no partner in sync (ours).
        const LINK_FAILED = 1 << 5;
        /// This CPU misses some stations (ours).
        const STATIONS_MISSING = 1 << 12;
        /// This CPU reaches no station (ours).
        const NO_STATIONS = 1 << 13;
        /// The CPU is in RUN (inferred).
        const RUNNING = 1 << 15;
    }

    /// The control word of Siemens' software redundancy, DBW 10 of its instance block.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    pub struct ControlWord: u16 {
        /// Bit 11.0.
        const DISABLE_REDUNDANCY = 1;
        /// Bit 11.1. It wins over bit 11.0.
        const ENABLE_REDUNDANCY = 1 << 1;
        /// Bit 10.0.
        const SWITCHOVER = 1 << 8;
    }
}

impl ControlWord {
    /// The orders that the word stands for, to give by [`Context::control`](crate::Context::control) or as jobs.
    pub fn controls(self) -> impl Iterator<Item = Control> {
        let lock = self.intersects(Self::DISABLE_REDUNDANCY | Self::ENABLE_REDUNDANCY);
        let lock = lock.then_some(Control::LockRedundancy(!self.contains(Self::ENABLE_REDUNDANCY)));
        lock.into_iter().chain(self.contains(Self::SWITCHOVER).then_some(Control::Switchover))
    }
}

fn local_block(memory: &Memory, number: u16) -> Option<Range<usize>> {
    memory
        .placed(number)
        .filter(|placed| placed.block.attributes.contains(Attributes::LOCAL))
        .map(|placed| placed.range())
}

/// Copies the local blocks of `own` over those of an image that is about to replace it.
pub(super) fn keep_local_blocks(own: &Memory, image: &mut Memory, same_places: bool) {
    for placed in own.blocks.iter().filter(|placed| placed.block.attributes.contains(Attributes::LOCAL)) {
        let target = if same_places { Some(placed.range()) } else { local_block(image, placed.block.number) };
        if let Some(target) = target.filter(|target| target.len() == placed.block.len) {
            image.raw_mut(target).copy_from_slice(&own.raw()[placed.range()]);
        }
    }
}

impl Engine {
    /// The state in the form of Siemens' software redundancy.
    pub fn status_word(&self) -> StatusWord {
        let (status, (reached, wired)) = (self.status(), self.own_channels());
        let mut word = if status.role == Role::Master { StatusWord::MASTER } else { StatusWord::STANDBY };
        word |= if status.rack == Rack::Zero { StatusWord::STATION_A } else { StatusWord::STATION_B };
        word.set(StatusWord::REDUNDANCY_OFF, status.redundancy_locked);
        word.set(StatusWord::LINK_FAILED, status.system_state != SystemState::Redundant);
        word.set(StatusWord::STATIONS_MISSING, reached < wired);
        word.set(StatusWord::NO_STATIONS, reached == 0 && wired > 0);
        word.set(StatusWord::RUNNING, status.operating_state == OperatingState::Run);
        word
    }

    /// This CPU's own contents of a [local](crate::DataBlock::local) block, for code outside the redundant program.
    /// `None` for other blocks, and in lockstep.
    pub fn local_block_mut(&mut self, number: u16) -> Option<&mut [u8]> {
        let range = local_block(&self.machine.memory, number).filter(|_| self.sends_images())?;
        Some(self.machine.memory.raw_mut(range))
    }

    /// Copies this CPU's block `from` into the partner's [local](crate::DataBlock::local) block `to`, which has the
    /// same length.
    ///
    /// # Errors
    /// If the blocks are not such, the pair is not redundant under software redundancy, or the link is busy.
    pub fn send_block(&mut self, from: u16, to: u16) -> Result<(), JobError> {
        let (memory, state) = (&self.machine.memory, self.journal.operating_state);
        let bytes = memory.area(Area::Db(from))?;
        if local_block(memory, to).is_none_or(|target| target.len() != bytes.len()) {
            return Err(crate::BlockError::Invalid(to).into());
        }
        if !self.sends_images() || self.journal.system_state != SystemState::Redundant || !self.link.is_open() {
            return Err(JobError::NotInSync(state));
        }
        if self.link.tx.room() < bytes.len() + self.config.link_buffer / 4 {
            return Err(JobError::QueueFull);
        }
        self.link.tx.push(&Message::LocalBlock { number: to, bytes });
        Ok(())
    }

    pub(super) fn take_local_block(&mut self, number: u16, bytes: &[u8]) -> Option<()> {
        self.local_block_mut(number).filter(|block| block.len() == bytes.len())?.copy_from_slice(bytes);
        Some(())
    }

    pub(super) fn sends_images(&self) -> bool {
        self.config.redundancy == Redundancy::Software
    }

    /// Whether all that the master has done is on its way to the standby.
    pub(super) fn standby_is_up_to_date(&self) -> bool {
        !self.sends_images() || (self.transfer.image_step == self.machine.system.step && self.transfer.is_sent())
    }

    /// Whether the master holds still, so that a switchover loses nothing.
    pub(super) fn awaits_last_image(&self) -> bool {
        let leaving = self.lead.switchover || !self.intent.run;
        leaving && self.sends_images() && self.phase == Phase::Master(Coupling::Redundant) && self.machine.between_obs()
    }

    pub(super) fn image_is_due(&self) -> bool {
        let consistent = self.machine.between_obs() || self.machine.system.mode == Mode::Stop;
        let idle = self.transfer.is_sent() && self.link.tx.acked() >= self.transfer.image_end;
        self.sends_images() && self.link.is_open() && idle && consistent && !self.standby_is_up_to_date()
    }

    pub(super) fn send_images(&mut self) {
        if self.image_is_due() {
            self.freeze_changes();
            self.close_image();
        }
        self.send_frozen();
    }

    /// On the standby: the pages gathered in the mirror become its state, all at once.
    pub(super) fn commit_image(&mut self, system: &[u8]) -> Option<()> {
        decode_system(system, &self.machine.project, &mut self.machine.system).ok()?;
        keep_local_blocks(&self.machine.memory, &mut self.mirror, true);
        let memory = &mut self.machine.memory;
        self.mirror.changed.rewind();
        while let Some(run) = self.mirror.changed.take_run(usize::MAX) {
            memory.raw_mut(run.clone()).copy_from_slice(&self.mirror.raw()[run]);
        }
        self.clock.observe(self.now, self.machine.system.time);
        Some(())
    }
}
