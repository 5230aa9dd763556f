//! What an application does with one slave.

use super::connection::Connection;
use super::{Master, RecordError, SlaveSetup, SlaveStatus};
use crate::station::FLYING_OFFSET;
use crate::wire::{Alarm, Diagnosis, Dpv1, Dpv1Status, IoLengths, MAX_RECORD};
use crate::{ConfigError, Redundancy, RequestError, Role};
use alloc::{boxed::Box, vec::Vec};

impl Master {
    pub(super) fn connection(&self, address: u8) -> Option<&Connection> {
        self.slaves.get(usize::from(address))?.as_deref().filter(|slave| !slave.leaving)
    }

    fn connection_mut(&mut self, address: u8) -> Result<&mut Connection, RequestError> {
        let slave = self.slaves.get_mut(usize::from(address)).and_then(Option::as_deref_mut);
        slave.filter(|slave| !slave.leaving && slave.backup_of.is_none()).ok_or(RequestError::UnknownSlave(address))
    }

    /// Adds a slave, in any mode. The others go on undisturbed.
    ///
    /// # Errors
    /// If a setting cannot work, or the address is taken.
    pub fn add_slave(&mut self, setup: SlaveSetup) -> Result<(), ConfigError> {
        setup.validate()?;
        let lengths = IoLengths::checked(&setup.configuration)?;
        let backup = (setup.redundancy == Redundancy::Flying).then(|| setup.address + FLYING_OFFSET);
        let is_taken = |address: &u8| *address == self.config.address || self.connection(*address).is_some();
        if let Some(address) = backup.into_iter().chain([setup.address]).find(is_taken) {
            return Err(ConfigError::new("address", format_args!("needs {address}, which is taken")));
        }
        let shortest = self.config.min_cycle.max(setup.min_interval)
            + self.config.timing.baud_rate.time_of(self.config.timing.slot_time);
        if setup.watchdog.is_some_and(|time| time <= shortest) {
            return Err(ConfigError::new(
                "watchdog",
                format_args!("must exceed a cycle and a slot time, which make {shortest:?}"),
            ));
        }
        if let Some(address) = backup {
            let connection = Connection::new(SlaveSetup { address, ..setup.clone() }, lengths, Some(setup.address));
            self.slaves[usize::from(address)] = Some(Box::new(connection));
        }
        let address = usize::from(setup.address);
        self.slaves[address] = Some(Box::new(Connection::new(setup, lengths, None)));
        Ok(())
    }

    /// Removes a slave, and releases it in the next round, so that its outputs need not wait for its watchdog.
    ///
    /// # Errors
    /// If there is no such slave.
    pub fn remove_slave(&mut self, address: u8) -> Result<(), RequestError> {
        self.connection_mut(address)?;
        for slave in
            self.slaves.iter_mut().flatten().filter(|slave| slave.backup_of.unwrap_or(slave.setup.address) == address)
        {
            slave.release();
            (slave.leaving, slave.claim.suspended) = (true, false);
        }
        Ok(())
    }

    /// The setup of each slave, by address.
    pub fn slaves(&self) -> impl Iterator<Item = &SlaveSetup> {
        self.slaves
            .iter()
            .flatten()
            .filter(|slave| !slave.leaving && slave.backup_of.is_none())
            .map(|slave| &slave.setup)
    }

    /// A slave's state. The backup of a flying slave has its own, at the address plus 64.
    pub fn status(&self, address: u8) -> Option<SlaveStatus<'_>> {
        self.connection(address).map(|slave| SlaveStatus {
            exchanging: slave.is_exchanging(),
            fault: slave.fault.as_ref(),
            role: slave.role(),
            deposed: slave.claim.deposed,
            redundancy: slave.claim.status,
            lost_alarms: slave.acyclic.lost_alarms,
        })
    }

    /// A slave's latest inputs, while it is in data exchange and has valid ones.
    ///
    /// This crate's slaves give a backup the same inputs as a primary. Others need not.
    pub fn inputs(&self, address: u8) -> Option<&[u8]> {
        self.connection(address).filter(|slave| slave.inputs_valid).map(|slave| &slave.inputs[..])
    }

    /// Sets what a slave is sent from now on. Until the first call, that is zeros.
    ///
    /// # Errors
    /// If there is no such slave, or the length is not that of its configuration.
    pub fn set_outputs(&mut self, address: u8, outputs: &[u8]) -> Result<(), RequestError> {
        let slave = self.connection_mut(address)?;
        if outputs.len() != slave.outputs.len() {
            return Err(RequestError::OutputLength { given: outputs.len(), expected: slave.outputs.len() });
        }
        slave.outputs.copy_from_slice(outputs);
        slave.outputs_set = true;
        if core::mem::take(&mut slave.claim_deferred) {
            slave.claim.decide(Role::Primary);
        }
        Ok(())
    }

    /// What a slave is sent in [`Mode::Operate`](super::Mode::Operate): a start for changing some of its outputs.
    pub fn outputs(&self, address: u8) -> Option<&[u8]> {
        self.connection(address).map(|slave| &slave.outputs[..])
    }

    /// The last diagnosis that a slave sent, which stays when the slave fails.
    ///
    /// [`Selection::explain`](crate::gsd::Selection::explain) puts it into the words of the device file.
    pub fn diagnosis(&self, address: u8) -> Option<Diagnosis<'_>> {
        Diagnosis::decode(&self.connection(address)?.diagnosis).ok()
    }

    /// Says which role this master is to have at a slave with system redundancy. It starts as backup.
    ///
    /// Call it in every cycle. Only a change from backup to primary makes a new request, which waits until outputs
    /// have been set. If the other master then takes the role, this one is [deposed](SlaveStatus::deposed), and does
    /// not take it back. A change to backup gives the role up, and the slave holds its outputs.
    ///
    /// # Errors
    /// If there is no such slave, or it has no system redundancy.
    pub fn set_role(&mut self, address: u8, role: Role) -> Result<(), RequestError> {
        let slave = self.system_redundant(address)?;
        slave.claim.suspended = false;
        slave.claim_deferred = role == Role::Primary && !slave.outputs_set;
        if !slave.claim_deferred && slave.claim.wanted != (role == Role::Primary) {
            slave.claim.decide(role);
        }
        Ok(())
    }

    /// Makes a new request for the primary role, even if this master was deposed. Call it only with fresh proof that
    /// this master is the one to drive the slave.
    ///
    /// # Errors
    /// As for [`Self::set_role`].
    pub fn request_primary(&mut self, address: u8) -> Result<(), RequestError> {
        self.set_role(address, Role::Backup)?;
        self.set_role(address, Role::Primary)
    }

    fn system_redundant(&mut self, address: u8) -> Result<&mut Connection, RequestError> {
        let slave = self.connection_mut(address)?;
        if slave.setup.redundancy == Redundancy::System {
            Ok(slave)
        } else {
            Err(RequestError::NotSetUp("system redundancy"))
        }
    }

    /// Orders the interfaces of a flying slave to swap. The master does so by itself when the primary fails.
    ///
    /// # Errors
    /// If there is no such slave, it has no flying redundancy, or its backup is not in data exchange.
    pub fn change_over(&mut self, address: u8) -> Result<(), RequestError> {
        if self.connection_mut(address)?.setup.redundancy != Redundancy::Flying {
            return Err(RequestError::NotSetUp("flying redundancy"));
        }
        let backup = self.slaves[usize::from(address + FLYING_OFFSET)].as_mut().filter(|backup| backup.is_exchanging());
        let claim = &mut backup.ok_or(RequestError::NotExchanging)?.claim;
        if !claim.wanted {
            claim.decide(Role::Primary);
        }
        Ok(())
    }

    /// Starts to read at most `length` bytes of a record; more than 240 count as 240. See [`Self::poll_record`].
    ///
    /// # Errors
    /// If the slave is unknown, has no DP-V1, is not in data exchange, or is busy with another record.
    pub fn read_record(&mut self, address: u8, slot: u8, index: u8, length: u8) -> Result<(), RequestError> {
        self.order(address, Dpv1::Read { slot, index, length: length.min(MAX_RECORD as u8) })
    }

    /// Starts to write a record. See [`Self::poll_record`].
    ///
    /// # Errors
    /// As for [`Self::read_record`], and if there are more than 240 bytes.
    pub fn write_record(&mut self, address: u8, slot: u8, index: u8, data: &[u8]) -> Result<(), RequestError> {
        self.order(address, Dpv1::Write { slot, index, data })
    }

    fn order(&mut self, address: u8, pdu: Dpv1<'_>) -> Result<(), RequestError> {
        match self.connection_mut(address)? {
            slave if !slave.setup.status().contains(Dpv1Status::DPV1) => Err(RequestError::NotSetUp("DP-V1")),
            slave if !slave.is_exchanging() => Err(RequestError::NotExchanging),
            slave => slave.acyclic.order(pdu),
        }
    }

    /// The result of the last read or write, once. That of a write is empty.
    pub fn poll_record(&mut self, address: u8) -> Option<Result<Vec<u8>, RecordError>> {
        self.connection_mut(address).ok()?.acyclic.result.take()
    }

    /// A slave's oldest alarm. Polling it acknowledges it; until then the slave keeps it open.
    ///
    /// Alarms outlast a restart of the slave. The last 64 are kept: see [`SlaveStatus::lost_alarms`].
    pub fn poll_alarm(&mut self, address: u8) -> Option<Alarm> {
        self.connection_mut(address).ok()?.acyclic.take_alarm()
    }
}
