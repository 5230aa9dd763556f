//! System redundancy for one controller that has both lines.

use super::{Master, MasterConfig, Mode, SlaveSetup};
use crate::wire::BROADCAST;
use crate::{ConfigError, Line, Redundancy, RequestError, Role, Station};
use core::time::Duration;

/// Two masters that change each slave over when its primary line fails.
///
/// Give each [line](Self::line_mut) to a driver, and call [`supervise`](Self::supervise) in every cycle.
#[derive(Debug)]
pub struct LinePair {
    masters: [Master; 2],
    /// By address.
    active: [Option<Line>; BROADCAST as usize],
}

impl LinePair {
    /// Two masters with the same settings.
    ///
    /// # Errors
    /// If a setting cannot work.
    pub fn new(config: MasterConfig) -> Result<Self, ConfigError> {
        Ok(Self { masters: [Master::new(config.clone())?, Master::new(config)?], active: [None; BROADCAST as usize] })
    }

    /// The master of one line: for its slaves' status and diagnosis.
    pub fn line(&self, line: Line) -> &Master {
        &self.masters[line.index()]
    }

    /// The earlier of the two lines' [deadlines](Station::next_deadline).
    pub fn next_deadline(&self) -> Option<Duration> {
        self.masters.next_deadline()
    }

    /// The master of one line: for its driver, its events, and records and alarms on the active line.
    pub fn line_mut(&mut self, line: Line) -> &mut Master {
        &mut self.masters[line.index()]
    }

    /// Adds a slave to both lines, starting with A as its primary.
    ///
    /// # Errors
    /// If it has no system redundancy, or either master refuses it.
    pub fn add_slave(&mut self, setup: SlaveSetup) -> Result<(), ConfigError> {
        if setup.redundancy != Redundancy::System {
            return Err(ConfigError::new("redundancy", "must be system redundancy on a pair of lines"));
        }
        let address = setup.address;
        if self.masters[1].status(address).is_some() {
            return Err(ConfigError::new("address", format_args!("needs {address}, which is taken")));
        }
        self.masters.iter_mut().try_for_each(|master| master.add_slave(setup.clone()))?;
        self.active[usize::from(address)] = Some(Line::A);
        Ok(())
    }

    /// Removes a slave from both lines.
    ///
    /// # Errors
    /// If there is no such slave.
    pub fn remove_slave(&mut self, address: u8) -> Result<(), RequestError> {
        self.active.get_mut(usize::from(address)).and_then(Option::take).ok_or(RequestError::UnknownSlave(address))?;
        self.masters.iter_mut().try_for_each(|master| master.remove_slave(address))
    }

    /// Sets the mode of both masters.
    pub fn set_mode(&mut self, mode: Mode) {
        self.masters.iter_mut().for_each(|master| master.set_mode(mode));
    }

    /// Sets a slave's outputs on both lines.
    ///
    /// # Errors
    /// As for [`Master::set_outputs`].
    pub fn set_outputs(&mut self, address: u8, outputs: &[u8]) -> Result<(), RequestError> {
        self.masters.iter_mut().try_for_each(|master| master.set_outputs(address, outputs))
    }

    /// The line that drives a slave.
    pub fn active_line(&self, address: u8) -> Option<Line> {
        *self.active.get(usize::from(address))?
    }

    /// A slave's inputs from that line.
    pub fn inputs(&self, address: u8) -> Option<&[u8]> {
        self.masters[self.active_line(address)?.index()].inputs(address)
    }

    /// Moves a slave to its other line.
    ///
    /// # Errors
    /// If there is no such slave, or it is not in data exchange there.
    pub fn change_over(&mut self, address: u8) -> Result<(), RequestError> {
        let line = self.active_line(address).ok_or(RequestError::UnknownSlave(address))?.other();
        if !self.masters[line.index()].status(address).is_some_and(|status| status.exchanging) {
            return Err(RequestError::NotExchanging);
        }
        self.active[usize::from(address)] = Some(line);
        self.tell_roles(address, line)
    }

    fn tell_roles(&mut self, address: u8, active: Line) -> Result<(), RequestError> {
        self.line_mut(active.other()).set_role(address, Role::Backup)?;
        self.line_mut(active).set_role(address, Role::Primary)
    }

    /// Changes over each slave that has lost its active line, or has chosen the other by itself.
    pub fn supervise(&mut self) {
        for address in 0..BROADCAST {
            let Some(line) = self.active_line(address) else { continue };
            let lost = self.masters[line.index()]
                .status(address)
                .is_some_and(|status| status.fault.is_some() || status.deposed);
            if !(lost && self.change_over(address).is_ok()) && self.tell_roles(address, line).is_err() {
                // It was removed from one of the masters directly.
                self.active[usize::from(address)] = None;
            }
        }
    }
}
