//! What an operator can order.

use super::standby::ProgramClock;
use super::{Changeover, Coupling, Engine, LoadError, Phase};
use crate::machine::Mode;
use crate::wire::{Ending, Flags, Message, Order};
use crate::{EventId, OperatingState, Restart, RetentiveImage, SystemState};
use core::time::Duration;

/// An operator's order to one CPU.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Command {
    /// Starts this CPU: as standby if a master runs, and else as master with this restart. A partner that was
    /// stopped with the pair follows.
    Start(Restart),
    /// Stops this CPU. A redundant master hands over first, so the plant runs on.
    Stop,
    /// Stops both CPUs. The master drives the substitute outputs.
    StopPair,
    /// Swaps master and standby. The pair stays redundant throughout.
    Switchover,
    /// Pauses a master that has no standby. It drives the substitute outputs.
    Hold,
    /// Ends a hold.
    Resume,
    /// Makes a CPU that waits in vain for the arbiter go on as master.
    ///
    /// **Make sure that the partner is off.** The promise of one master now rests on you.
    Force,
    /// Links a stopped CPU up although it differs from the master, and makes it master. The old master stops.
    Changeover(Changeover),
    /// Puts a stopped or defective CPU's memory back to what its program declares. The diagnostic buffer and the
    /// time of day stay. The CPU is then in STOP.
    MemoryReset,
}

/// An order that the present state does not allow. It changed nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("refused with the CPU in {operating_state} and the pair in {system_state}: {reason}")]
#[non_exhaustive]
pub struct CommandError {
    /// What the order needs.
    pub reason: &'static str,
    /// The CPU's state.
    pub operating_state: OperatingState,
    /// The pair's state.
    pub system_state: SystemState,
}

impl Engine {
    /// Carries out an operator's order, or begins to. [Events](Self::poll_event) show its progress.
    ///
    /// # Errors
    /// If the present state does not allow it.
    pub fn command(&mut self, now: Duration, command: Command) -> Result<(), CommandError> {
        self.now = self.now.max(now);
        let stopped = self.journal.operating_state == OperatingState::Stop;
        let redundant = self.journal.system_state == SystemState::Redundant && self.phase.has_history();
        match command {
            Command::Start(restart) => {
                self.require(stopped, "only a CPU in STOP can start")?;
                let master_runs = self.partner_report().is_some_and(|partner| partner.has(Flags::ACCEPTS_LINK_UP));
                self.require(master_runs || !self.self_test.memory_inconsistent, "the CPU needs a memory reset")?;
                self.start(restart);
            }
            Command::Stop => {
                self.require(self.phase != Phase::Defective, "a defective CPU does not run")?;
                (self.intent.run, self.intent.start_ordered) = (false, false);
                self.intent.changeover = self.intent.changeover.filter(|_| self.phase != Phase::Apart);
            }
            Command::StopPair if self.phase.is_master() => {
                self.require(!stopped, "the pair is stopped already")?;
                self.lead.stop = Some(EventId::STOP_BY_COMMAND.into());
            }
            Command::StopPair => {
                self.require(redundant, "only the master, or a standby that is in sync, can stop the pair")?;
                self.order_master(Order::StopPair)?;
            }
            Command::Switchover => {
                self.require(redundant && self.follow.handed_over_at.is_none(), "a switchover needs a redundant pair")?;
                if self.phase.is_master() { self.lead.switchover = true } else { self.order_master(Order::Switchover)? }
            }
            Command::Hold => {
                let alone = self.phase == Phase::Master(Coupling::Solo) && !stopped && !self.lead.held;
                self.require(alone, "only a running master with no standby can hold")?;
                self.hold();
            }
            Command::Resume => {
                self.require(self.lead.held, "the CPU is not held")?;
                self.stop_program_clock();
                (self.lead.held, self.lead.excused, self.field.fresh) = (false, true, true);
            }
            Command::Force => {
                let waiting = self.referee.overdue || (self.may_start() && !self.referee.answers);
                self.require(waiting, "the CPU is not waiting for the arbiter")?;
                self.force();
            }
            Command::Changeover(kind) => {
                self.require(
                    self.phase == Phase::Apart && !self.intent.run,
                    "a changeover starts from a CPU that was stopped",
                )?;
                let master_runs = self.partner_report().is_some_and(|partner| partner.has(Flags::ACCEPTS_LINK_UP));
                self.require(master_runs, "a changeover needs a running master that is not locked")?;
                self.start(Restart::Warm);
                self.intent.changeover = Some(kind);
            }
            Command::MemoryReset => {
                self.require(
                    self.is_stopped() || self.phase == Phase::Defective,
                    "only a stopped or defective CPU can be reset",
                )?;
                self.leave(Ending::Stopped, Phase::Apart);
                self.machine.memory.place_blocks(self.machine.project.blocks.clone());
                self.machine.memory.restart(Restart::Cold);
                self.self_test.passed_power_on = false;
                self.forget_history();
            }
        }
        self.link.report_due = true;
        self.announce();
        Ok(())
    }

    pub(super) fn require(&self, allowed: bool, reason: &'static str) -> Result<(), CommandError> {
        let (operating_state, system_state) = (self.journal.operating_state, self.journal.system_state);
        if allowed { Ok(()) } else { Err(CommandError { reason, operating_state, system_state }) }
    }

    fn order_master(&mut self, order: Order) -> Result<(), CommandError> {
        self.require(self.link.is_open() && self.link.tx.room() > Message::OVERHEAD, "the master does not answer")?;
        self.link.tx.push(&Message::Order(order));
        Ok(())
    }

    fn start(&mut self, restart: Restart) {
        (self.intent.run, self.intent.halted, self.intent.start_ordered) = (true, false, true);
        (self.intent.restart, self.intent.failed_updates, self.intent.join_at) = (restart, 0, self.now);
        (self.intent.changeover, self.intent.changeover_failed) = (None, false);
    }

    /// A stopped master restarts once its standby has left, for a restart is not replayed.
    pub(super) fn restart_is_due(&self) -> bool {
        self.intent.start_ordered
            && self.phase == Phase::Master(Coupling::Solo)
            && self.machine.system.mode == Mode::Stop
    }

    /// Gives a CPU that has not started yet the data blocks that it had before a power cut.
    ///
    /// If the image is from another version of the program, blocks carry over as at a changeover. A link-up
    /// replaces what was restored, and so does a cold restart.
    ///
    /// # Errors
    /// If the CPU has started or is linking up, the image is another program's, or a block does not fit.
    pub fn restore(&mut self, image: &RetentiveImage) -> Result<(), LoadError> {
        self.require(self.phase == Phase::Apart, "retentive memory can be restored only before the CPU starts")?;
        let refused = |problem: &str| crate::ConfigError::new("retentive image", problem);
        let (saved, machine) = (image.contents().map_err(|_| refused("is damaged"))?, &mut self.machine);
        if saved.program_name != machine.project.name.as_bytes() {
            return Err(refused("belongs to another program").into());
        }
        if saved.program_version != machine.project.version {
            let carried = machine.carry_blocks(saved.blocks.iter().map(|(block, contents)| (block, *contents)));
            carried.inspect_err(|_| machine.memory.restart(Restart::Cold))?;
        } else if machine.memory.place_blocks(saved.blocks.iter().map(|(block, _)| block.clone()).collect()) {
            for (index, (_, contents)) in saved.blocks.iter().enumerate() {
                machine.memory.raw_mut(machine.memory.blocks[index].range()).copy_from_slice(contents);
            }
        } else {
            return Err(refused("does not fit the work memory").into());
        }
        (self.epoch, self.self_test.memory_inconsistent) = (self.epoch.max(saved.epoch), false);
        self.log(EventId::RESTORED);
        Ok(())
    }

    /// In HOLD the program's clock stands still, and the time of day does not.
    pub(super) fn stop_program_clock(&mut self) {
        let system = &mut self.machine.system;
        system.clock_offset =
            system.clock_offset.saturating_add_unsigned(self.clock.program(self.now).saturating_sub(system.time));
        self.clock = ProgramClock::new(self.now, system.time);
    }

    pub(super) fn hold(&mut self) {
        (self.lead.held, self.field.fresh) = (true, true);
        self.log(EventId::HOLD);
    }
}
