//! The operations in the random schedules: what people, programs and failing parts do to a pair, short of a crash.

use super::probe::LOADED_BLOCK;
use super::schedule::{Outcome, Schedule};
use super::{Disturbance, Noise, Path, Promise, Simulation, probe};
use crate::{Cause, Changeover, Channel, Command, Control, DataBlock, EventId, HardwareFault, Job, Ob, OperatingState};
use crate::{Rack, Restart, Status, Tests, Upgrade, UpgradeStep};
use std::time::Duration;

fn status(sim: &Simulation, rack: Rack) -> Option<Status> {
    sim.engine(rack).map(|engine| engine.status())
}

impl Schedule {
    fn submit(&mut self, rack: Rack, job: Job) {
        // A standby under software redundancy takes no jobs.
        let rack = self.sim.master().filter(|_| self.sim.checker.lossy_takeover).unwrap_or(rack);
        self.sim.note(format_args!("{rack} is given {job:?}"));
        self.sim.visit(rack, |_, engine| engine.submit(job));
    }

    /// Does something that must not bump the outputs of a redundant pair.
    pub(super) fn operate(&mut self) {
        let (rack, lock) = (self.rack(), self.rng.bool());
        match self.rng.u8(..13) {
            0 => drop(self.sim.command(rack, Command::Switchover)),
            1 => self.submit(rack, Job::Control(Control::MakeMaster(rack))),
            2 => {
                let control =
                    [Control::LockLinkUp, Control::LockUpdate, Control::LockRedundancy][self.rng.usize(..3)](true);
                self.submit(rack, Job::Control(control));
                self.locked = true;
            }
            3 => self.submit(rack, Job::Control(Control::RunTests(Tests::all()))),
            4 if lock => self.submit(rack, Job::DeleteBlock(LOADED_BLOCK)),
            4 => self.submit(rack, Job::LoadBlock(DataBlock::new(LOADED_BLOCK, 40).with_start_values(&[9; 20]))),
            5 => {
                let time = status(&self.sim, rack).map(|status| status.time_of_day).unwrap_or_default();
                self.submit(rack, Job::SetTimeOfDay(time + Duration::from_millis(7)));
            }
            6 => {
                for _ in 0..self.rng.usize(1..6) {
                    let declared = |engine: &crate::Engine| engine.project().obs().any(|ob| ob == Ob(40));
                    self.sim.visit(rack, |_, engine| {
                        declared(engine).then(|| engine.interrupt(Ob(40), Cause::new(EventId::INTERRUPT, 1, 2)))
                    });
                }
            }
            7..=8 => {
                let stations = self.sim.stations.len() - 1;
                (0..stations)
                    .filter(|_| self.rng.bool())
                    .for_each(|station| self.sim.inject(Disturbance::CutStation(station, rack)));
            }
            9 => {
                let fault = [
                    HardwareFault::Checksum,
                    HardwareFault::MultipleBit,
                    HardwareFault::SingleBit,
                    HardwareFault::Crash,
                ][self.rng.usize(..4)](1);
                self.sim.note(format_args!("{rack} finds {fault:?}"));
                self.sim.visit(rack, |now, engine| engine.report_fault(now, fault));
                self.needs_operator = true;
            }
            10 => {
                self.sim.command(rack, Command::Stop);
                self.needs_operator = true;
            }
            11 => self.sim.save_retentive(rack),
            _ => {
                self.sim.note(format_args!("an upgrade begins"));
                self.revision += u32::from(!self.upgrading);
                (self.upgrading, self.needs_operator) = (true, true);
            }
        }
    }

    /// Does something that may stop the outputs.
    pub(super) fn interfere(&mut self) {
        let rack = self.rack();
        let restart = if self.rng.bool() { Restart::Warm } else { Restart::Cold };
        let commands = [
            Command::StopPair,
            Command::Start(restart),
            Command::Hold,
            Command::Resume,
            Command::MemoryReset,
            Command::Changeover(Changeover::OneLink),
        ];
        let command = commands[self.rng.usize(..commands.len())];
        self.sim.command(rack, command);
        self.needs_operator = true;
    }

    /// Takes over with one sync link, and restarts the old master.
    pub(super) fn change_over_one_link(&mut self) -> Outcome {
        let Some(standby) = self.sim.master().map(Rack::other) else { return Ok(()) };
        self.sim.command(standby, Command::Stop);
        self.inject_all(Path::link(Channel::LinkA), Noise::CUT);
        self.sim.run_for(2 * self.timeout)?;
        self.sim.command(standby, Command::Changeover(Changeover::OneLink));
        self.needs_operator = true;
        self.sim.run_for(2 * self.timeout)
    }

    /// Makes the CPUs differ, and insists that they notice in time.
    pub(super) fn diverge(&mut self, cycle: Duration) -> Outcome {
        if self.sim.checker.lossy_takeover {
            return Ok(());
        }
        let (rack, config) = (self.rack(), &self.sim.scenario.configs[0]);
        let (disturbance, limit) = match self.rng.bool() {
            true => (Disturbance::Glitch(rack), (config.max_lag as u32 + 2) * cycle + self.timeout),
            false => (Disturbance::FlipBit(rack, probe::UNUSED.area, probe::UNUSED.offset), config.test_cycle),
        };
        let seen = self.sim.checker.divergences;
        self.sim.inject(disturbance);
        self.needs_operator = true;
        let caught = self.sim.run_until(limit, |sim| sim.checker.divergences > seen)?;
        self.ensure(caught, Promise::DivergenceCaught, "a difference went unnoticed")
    }

    /// Takes one step of an upgrade that is under way.
    pub(super) fn guide_upgrade(&mut self) {
        let [Some(a), Some(b)] = Rack::BOTH.map(|rack| status(&self.sim, rack).filter(|_| self.upgrading)) else {
            return;
        };
        let version = self.sim.scenario.programs[0]().project().version.wrapping_add(self.revision);
        match Upgrade::to_program(version).next_step([&a, &b]) {
            UpgradeStep::Command(rack, command) => drop(self.sim.command(rack, command)),
            UpgradeStep::Install(rack) => self.sim.install_revision(rack, self.revision),
            UpgradeStep::Failed(rack) => drop(self.sim.command(rack, Command::Changeover(Changeover::Configuration))),
            UpgradeStep::Done => self.upgrading = false,
            UpgradeStep::Wait => {}
        }
    }

    /// Undoes what this schedule did that only an operator can undo. A pair that merely crashed gets no help.
    pub(super) fn attend(&mut self) {
        self.guide_upgrade();
        for rack in Rack::BOTH {
            let Some(cpu) = status(&self.sim, rack) else { continue };
            if self.locked && self.sim.master() == Some(rack) {
                let locks = [cpu.link_up_locked, cpu.update_locked, cpu.redundancy_locked];
                let unlocks =
                    [Control::LockLinkUp, Control::LockUpdate, Control::LockRedundancy].into_iter().zip(locks);
                unlocks
                    .filter(|(_, locked)| *locked)
                    .for_each(|(unlock, _)| self.submit(rack, Job::Control(unlock(false))));
            }
            let left_to_guide = self.upgrading
                && status(&self.sim, rack.other())
                    .is_some_and(|partner| !partner.stopped && partner.operating_state != OperatingState::Stop);
            let command = match cpu.operating_state {
                _ if !(self.needs_operator || (self.locked && cpu.master.is_none())) => continue,
                OperatingState::Defective => Command::MemoryReset,
                OperatingState::Hold => Command::Resume,
                _ if cpu.stopped && !left_to_guide && !cpu.redundancy_locked => Command::Start(Restart::Warm),
                _ => continue,
            };
            self.sim.command(rack, command);
            return;
        }
    }
}
