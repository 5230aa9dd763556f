//! Changes in RUN: the changeover to a standby that differs, and the reconfiguration of a lone CPU.
//!
//! A changed program cannot replay the old one, so the last pages cross the link while the master pauses. The old
//! master then stays ready until the new one has finished a cycle. Nothing of that cycle is released before, so the
//! old master can still go on as if nothing had happened.

use super::field::Field;
use super::phase::Pause;
use super::{CommandError, Coupling, Engine, Joining, Phase, check_project, mirror_for};
use crate::machine::{Machine, Mode, NotCarried};
use crate::wire::{Ending, Join, Message, decode_system, encode_system};
use crate::{Cause, ConfigError, Epoch, EventId, MonitoringTimes, Ob, Program, Project, Redundancy, Station};
use alloc::{boxed::Box, vec::Vec};
use core::{ops::Range, time::Duration};

/// What a standby differs in when it takes over from a running master. It must be alike in all else.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Changeover {
    /// The program, its data blocks or its stations.
    Configuration,
    /// [`Identity::firmware`](crate::Identity::firmware).
    Firmware,
    /// [`Identity::hardware`](crate::Identity::hardware).
    Hardware,
    /// Nothing, but only one sync link works.
    OneLink,
    /// [`Identity::capacity`](crate::Identity::capacity).
    Capacity,
}

/// Why a program was not loaded. The old one is unchanged.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// The present state does not allow it.
    #[error(transparent)]
    State(#[from] CommandError),
    /// The project cannot work, or differs in a way that is not permitted in RUN.
    #[error(transparent)]
    Project(#[from] ConfigError),
    /// This data block could not be carried over: its migration failed, or there is no room or no number for it.
    #[error("DB{0} cannot be carried over")]
    Block(u16),
}

impl From<NotCarried> for LoadError {
    fn from(NotCarried(number): NotCarried) -> Self {
        Self::Block(number)
    }
}

/// Why a standby that describes itself so cannot be linked up, if it cannot.
pub(super) fn mismatch(ours: &Join, theirs: &Join) -> Option<Ending> {
    let (a, b, wanted) = (ours.identity, theirs.identity, |kind| theirs.changeover == Some(kind));
    let same_program = wanted(Changeover::Configuration) || ours.project == theirs.project;
    if (a.firmware != b.firmware) != wanted(Changeover::Firmware)
        || (a.hardware != b.hardware) != wanted(Changeover::Hardware)
    {
        Some(Ending::OtherFirmware)
    } else if (a.capacity != b.capacity) != wanted(Changeover::Capacity)
        || ours.link_buffer != theirs.link_buffer
        || (ours.shape != theirs.shape && !wanted(Changeover::Configuration))
    {
        Some(Ending::OtherMemory)
    } else if !same_program || (ours.redundancy, ours.arbitrated) != (theirs.redundancy, theirs.arbitrated) {
        Some(Ending::OtherProgram)
    } else {
        None
    }
}

impl Engine {
    /// Replaces the program of a CPU that was told to stop. Its memory is then as after a memory reset.
    ///
    /// Follow it with [`Command::Changeover`](crate::Command::Changeover) to take over from a running master, or let
    /// an [`Upgrade`](crate::Upgrade) guide you.
    ///
    /// # Errors
    /// If the CPU is not stopped, or the project cannot work.
    pub fn load_program(&mut self, program: impl Program) -> Result<(), LoadError> {
        self.require(self.is_stopped(), "a program can be loaded only into a CPU that was stopped")?;
        let project = program.project();
        check_project(&self.config, &project)?;
        self.leave(Ending::Stopped, Phase::Apart);
        self.install(Machine::new(Box::new(program), project));
        self.forget_history();
        Ok(())
    }

    fn install(&mut self, mut machine: Machine) {
        machine.system.clock_offset = self.machine.system.clock_offset;
        self.mirror = mirror_for(&self.config, &machine.memory);
        self.field = Field::new(&self.config, &machine.project);
        self.stations = self.stations.continued(&machine.project);
        self.machine = machine;
    }

    pub(super) fn forget_history(&mut self) {
        (self.self_test.memory_inconsistent, self.intent.changeover_failed, self.intent.run) = (false, false, false);
        self.log(EventId::MEMORY_RESET);
    }

    /// Changes the program of a [stand-alone](Redundancy::StandAlone) CPU in RUN, between two cycles.
    ///
    /// Data carry over as at a changeover, and OB 80 is called. Stations may be added at the end, grow, shrink, or
    /// be removed by leaving them empty. None may move, and no byte may pass from one to another in a single change.
    /// The images, markers, timers and counters may only grow. Both programs need OB 80, 82, 83, 85, 86 and 122.
    ///
    /// # Errors
    /// If the CPU is not such a one or an OB is under way, if the change is not permitted, or a migration fails.
    #[doc(alias = "CiR")]
    pub fn reconfigure(&mut self, program: impl Program) -> Result<(), LoadError> {
        self.require(self.config.redundancy == Redundancy::StandAlone, "a pair changes by changeover")?;
        self.require(self.phase.is_master() && self.machine.system.mode == Mode::Run, "the CPU is not in RUN")?;
        self.require(self.machine.between_obs(), "an OB is under way; try again")?;
        let project = program.project();
        check_project(&self.config, &project)?;
        check_permitted(&self.machine.project, &project)?;
        let (mut machine, mut system) = (Machine::new(Box::new(program), project), Vec::new());
        encode_system(&self.machine.system, &self.machine.project, &mut system);
        decode_system(&system, &machine.project, &mut machine.system)
            .map_err(|error| ConfigError::new("project", error))?;
        machine.carry_over(&self.machine.memory)?;
        self.install(machine);
        self.field.resume_from(&self.machine);
        self.reset_stations();
        self.lead.excused = true;
        self.log(EventId::RECONFIGURED);
        self.lead.request(Ob::TIME_ERROR, EventId::RECONFIGURED.into());
        Ok(())
    }

    pub(super) fn links_suit(&self, changeover: Option<Changeover>) -> bool {
        let both = self.link_is_up(0) && self.link_is_up(1);
        if changeover == Some(Changeover::OneLink) { !both } else { both || !self.config.require_both_links }
    }

    /// The longer of the two CPUs' times. The pause is never unbounded, for it depends on the partner.
    pub(super) fn changeover_times(&self, theirs: &Join) -> MonitoringTimes {
        let (own, [cycle, communication, inhibit, retention]) =
            (self.config.monitoring, theirs.monitoring.map(Duration::from_micros));
        let longer = |own: Option<Duration>, theirs: Duration| own.max(Some(theirs)).filter(|time| !time.is_zero());
        let min_io_retention = own.min_io_retention.max(retention);
        MonitoringTimes {
            max_cycle_extension: longer(own.max_cycle_extension, cycle),
            max_communication_delay: longer(own.max_communication_delay, communication),
            max_inhibit_time: longer(own.max_inhibit_time, inhibit).or(Some(min_io_retention + self.longest_stall())),
            min_io_retention,
        }
    }

    fn longest_stall(&self) -> Duration {
        self.config.link_timeout + self.config.arbitration_deadline
    }

    /// On the old master, once the standby has the state and the I/O retention time is over.
    pub(super) fn retire(&mut self) {
        self.transfer.finish();
        self.hand_over();
    }

    /// On the standby, when the image is complete.
    pub(super) fn prepare_to_lead(&mut self) {
        let carried = if self.intent.changeover == Some(Changeover::Configuration) {
            self.machine.carry_over(&self.mirror)
        } else {
            Ok(())
        };
        self.reshape_mirror();
        match carried {
            Ok(()) => {
                self.machine.system.schedule.cycle_event = EventId::FIRST_CYCLE_AFTER_CHANGEOVER;
                self.link.tx.push(&Message::Ready);
                self.enter(Phase::Joining(Joining::Ready));
            }
            Err(NotCarried(number)) => {
                self.log(Cause::new(EventId::MIGRATION_FAILED, number, 0));
                self.leave(Ending::MigrationFailed, Phase::Apart);
            }
        }
    }

    pub(super) fn begin_trial(&mut self, epoch: Epoch) {
        self.become_master(epoch.after_handover(), Coupling::Trial { until: self.now + self.longest_stall() });
        self.machine.system.schedule.cycle_due = self.machine.system.time;
        self.machine.system.outputs_live = false;
        self.lead.request(Ob::CPU_REDUNDANCY, EventId::CHANGEOVER.into());
    }

    pub(super) fn judge_trial(&mut self, until: Duration) {
        let system = &self.machine.system;
        if system.mode == Mode::Stop || (self.link.is_open() && self.now >= until) {
            self.leave(Ending::MigrationFailed, Phase::Apart);
        } else if system.outputs_live && self.machine.between_obs() {
            self.link.end_session(Ending::ChangedOver);
        }
    }

    pub(super) fn is_crossing(&self) -> bool {
        matches!(self.phase, Phase::Master(Coupling::Pausing(Pause::Crossing | Pause::Retaining { .. })))
    }
}

fn check_permitted(old: &Project, new: &Project) -> Result<(), ConfigError> {
    for ob in [80, 82, 83, 85, 86, 122].map(Ob) {
        if [old, new].iter().any(|project| project.obs().all(|declared| declared != ob)) {
            return Err(ConfigError::new("ob", format_args!("{ob} must be declared before and after a change in RUN")));
        }
    }
    let sizes =
        |project: &Project| [project.inputs, project.outputs, project.markers, project.timers, project.counters];
    for ((field, old), new) in
        ["inputs", "outputs", "markers", "timers", "counters"].into_iter().zip(sizes(old)).zip(sizes(new))
    {
        if new < old {
            return Err(ConfigError::new(field, "cannot shrink in RUN"));
        }
    }
    for side in [Station::inputs as fn(&Station) -> Range<usize>, Station::outputs] {
        let used = |project: &'_ Project| -> Vec<_> {
            project.stations.iter().map(side).enumerate().filter(|(_, range)| !range.is_empty()).collect()
        };
        let now_used = used(new);
        for (number, before) in used(old) {
            for (other, after) in &now_used {
                if *other == number && after.start != before.start {
                    return Err(ConfigError::new("station", format_args!("{number} cannot change its address in RUN")));
                }
                if *other != number && after.start < before.end && before.start < after.end {
                    return Err(ConfigError::new(
                        "station",
                        format_args!("{other} cannot take bytes from station {number} in the same change"),
                    ));
                }
            }
        }
    }
    Ok(())
}
