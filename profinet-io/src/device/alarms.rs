//! Diagnosis and alarms. An alarm stays queued until a primary acknowledges it, so a switchover loses none.

use super::Device;
use super::ar::Phase;
use super::connect::MAX_ALARM_LENGTH;
use crate::stack::alarms::Received;
use crate::wire::block::{AlarmNotification, Block, ExtendedDiagnosis, Item};
use crate::wire::{alarm, codec::Writer};
use crate::{Address, Mac, Priority, RequestError};
use alloc::vec;

const MAX_QUEUED: usize = 64;
const MAX_DIAGNOSES: usize = 256;
/// An alarm block without its item.
const ALARM_HEADER: usize = 26;
const SPECIFIER_MASK: u16 = 0x1800;
const APPEARS: u16 = 0x0800;
const DISAPPEARS: u16 = 0x1000;
const OTHERS_REMAIN: u16 = 0x1800;

#[derive(Debug)]
pub(super) struct Queued {
    id: u64,
    alarm: AlarmNotification,
}

/// The fault with that specifier in its properties.
fn marked(mut fault: ExtendedDiagnosis, specifier: u16) -> ExtendedDiagnosis {
    fault.diagnosis.properties = fault.diagnosis.properties & !SPECIFIER_MASK | specifier;
    fault
}

impl Device {
    /// Queues an alarm for the primary, which may be one that is yet to connect. It is dropped if that primary has
    /// no such submodule. If a switchover falls between an alarm and its acknowledgement, both controllers see it.
    /// `alarm_type` is a number such as [`AlarmNotification::PROCESS`].
    ///
    /// # Errors
    /// If there is no such submodule, the item is longer than 174 bytes, or 64 alarms of that priority wait.
    pub fn send_alarm(
        &mut self,
        priority: Priority,
        alarm_type: u16,
        address: Address,
        item: Item,
    ) -> Result<(), RequestError> {
        let submodule = &self.config.submodules[self.images.position(address)?];
        let limit = usize::from(MAX_ALARM_LENGTH) - ALARM_HEADER;
        if Writer::new().put(&item).take_bytes().len() > limit {
            return Err(RequestError::TooLong { limit });
        }
        let queue = &mut self.alarms[priority as usize];
        if queue.len() == MAX_QUEUED {
            return Err(RequestError::Full { what: "alarms of one priority", limit: MAX_QUEUED });
        }
        self.serial += 1;
        let (module_ident, submodule_ident) = (submodule.module_ident, submodule.ident);
        let alarm = AlarmNotification { alarm_type, address, module_ident, submodule_ident, specifier: 0, item };
        queue.push_back(Queued { id: self.serial, alarm });
        self.review();
        Ok(())
    }

    /// Says that a fault is present, which it may have been already. A fault is known by its channel and its two error
    /// types. A new one raises an alarm while the device is in use; a controller that connects later reads the
    /// diagnosis records.
    ///
    /// # Errors
    /// If there is no such submodule, 256 faults are present, or 64 alarms wait.
    pub fn raise_diagnosis(&mut self, address: Address, fault: ExtendedDiagnosis) -> Result<(), RequestError> {
        self.change_diagnosis(address, fault, true)
    }

    /// Says that a fault is not present. If it was, an alarm follows while the device is in use.
    ///
    /// # Errors
    /// If there is no such submodule, or 64 alarms wait.
    pub fn clear_diagnosis(&mut self, address: Address, fault: ExtendedDiagnosis) -> Result<(), RequestError> {
        self.change_diagnosis(address, fault, false)
    }

    fn change_diagnosis(
        &mut self,
        address: Address,
        fault: ExtendedDiagnosis,
        present: bool,
    ) -> Result<(), RequestError> {
        self.images.position(address)?;
        let key = (address, fault.diagnosis.channel, fault.diagnosis.error_type, fault.extended_type);
        if self.diagnosis.contains_key(&key) == present {
            return Ok(());
        }
        if present && self.diagnosis.len() == MAX_DIAGNOSES {
            return Err(RequestError::Full { what: "faults", limit: MAX_DIAGNOSES });
        }
        if self.primary.is_some() || self.hold.is_some() {
            let others_remain =
                self.diagnosis.keys().any(|other| *other != key && (other.0, other.1) == (key.0, key.1));
            let (alarm_type, specifier) = match (present, others_remain) {
                (true, _) => (AlarmNotification::DIAGNOSIS, APPEARS),
                (false, true) => (AlarmNotification::DIAGNOSIS, OTHERS_REMAIN),
                (false, false) => (AlarmNotification::DIAGNOSIS_DISAPPEARS, DISAPPEARS),
            };
            self.send_alarm(Priority::Low, alarm_type, address, Item::Extended(vec![marked(fault, specifier)]))?;
        }
        if present {
            self.diagnosis.insert(key, marked(fault, APPEARS));
        } else {
            self.diagnosis.remove(&key);
        }
        Ok(())
    }

    /// Sends the first alarm of each queue to the primary, unless one is in flight there.
    pub(super) fn dispatch_alarms(&mut self) {
        let primary = self.ars.iter_mut().find(|ar| Some(ar.id) == self.primary && ar.phase == Phase::Running);
        let Some(ar) = primary else { return };
        for priority in [Priority::High, Priority::Low] {
            let queue = &mut self.alarms[priority as usize];
            queue.retain(|queued| ar.owns(queued.alarm.address));
            let (Some(io), Some(Queued { id, alarm })) = (&mut ar.io, queue.front()) else { continue };
            let channel = if io.low_priority_only { Priority::Low } else { priority };
            if io.alarms_in_flight[channel as usize].is_some() || !io.alarms.is_idle(channel) {
                continue;
            }
            let own = if self.diagnosis.keys().any(|key| key.0 == alarm.address) { 0x2800 } else { 0 };
            let specifier = io.alarm_sequence | own | u16::from(!self.diagnosis.is_empty()) << 15;
            (io.alarm_sequence, io.alarms_in_flight[channel as usize]) = ((io.alarm_sequence + 1) & 0x7FF, Some(*id));
            let block = if channel == Priority::High { Block::AlarmHigh } else { Block::AlarmLow };
            let interface = &mut self.heads[ar.initiator.interface].interface;
            io.alarms.send(self.now, interface, channel, block(AlarmNotification { specifier, ..alarm.clone() }));
        }
    }

    /// Says whether the PDU belongs to an AR.
    pub(super) fn receive_alarm(&mut self, interface: usize, source: Mac, pdu: alarm::Pdu) -> bool {
        let found = self
            .ars
            .iter_mut()
            .enumerate()
            .filter(|(_, ar)| ar.initiator.interface == interface)
            .find_map(|(at, ar)| ar.io.as_mut().filter(|io| io.alarms.owns(source, &pdu)).map(|io| (at, io)));
        let Some((at, io)) = found else { return false };
        match io.alarms.receive(&mut self.heads[interface].interface, pdu) {
            Some(Received::Abort(reason)) => self.end(at, reason, false),
            Some(Received::Block(channel, Block::AlarmAckHigh(ack) | Block::AlarmAckLow(ack))) => {
                let id = io.alarms_in_flight[channel as usize].take();
                let went_to_backup = matches!(ack.status.0.to_be_bytes(), [_, 0x81, 0x3C, 2]);
                if !went_to_backup {
                    self.alarms.iter_mut().for_each(|queue| queue.retain(|queued| Some(queued.id) != id));
                }
            }
            Some(Received::Block(..)) => return false,
            None => {}
        }
        true
    }
}
