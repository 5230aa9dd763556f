//! Puts plain slaves on a redundant system.
//!
//! A [`YLink`] is a redundant slave on two upper lines, and master of one lower line. Each identifier of each lower
//! slave is one of its slots, counted from 1, so its inputs and outputs are theirs in a row.
//!
//! | Above | Below |
//! |---|---|
//! | Outputs are live or held | Operate, with those outputs: a changeover goes unnoticed |
//! | Outputs are substituted | Clear |
//! | The slots' inputs are zero, and the module status says missing or wrong | A slave is absent or refuses |
//! | The module status says fault, and channel faults are passed on | A slave sets Ext_Diag |
//! | A record or an alarm of a slot | That of the slave's own slot, counted from 1 |
//! | A record of slot 0 is refused | An alarm of slot 0 goes to the slave's first slot |

use crate::master::{Fault, Master, MasterConfig, Mode, RecordError, SlaveSetup};
use crate::slave::{OutputState, RecordAccess, RecordRequest, Severity, Slave, SlaveConfig};
use crate::wire::{
    ChannelDiagnosis, DiagnosisBlock, DiagnosisFlags, DpVersion, IoLengths, MAX_ALARM_DATA, ModuleState, Refusal,
    Specifier, Status, StatusType, identifiers,
};
use crate::{ConfigError, Line, Redundancy, RequestError, Station};
use alloc::vec::Vec;
use core::{ops::Range, time::Duration};

/// What a module status can describe.
const MAX_SLOTS: usize = 4 * MAX_ALARM_DATA;
/// More than a diagnosis has room for, so that the slave reports the overflow.
const MAX_CHANNELS: usize = 64;

/// Where a lower slave lies in the link.
#[derive(Debug)]
struct Mapping {
    address: u8,
    /// From 0.
    slots: Range<usize>,
    inputs: Range<usize>,
    outputs: Range<usize>,
}

/// A redundant slave that is master of a plain line.
///
/// Run the ports of [`upper_mut`](Self::upper_mut) and the master [`lower_mut`](Self::lower_mut) by drivers, and call
/// [`transfer`](Self::transfer) in every cycle.
#[derive(Debug)]
pub struct YLink {
    upper: Slave,
    lower: Master,
    mappings: Vec<Mapping>,
    /// The upper master's request, its lower slave and slot, and whether the lower master has taken it.
    record: Option<(RecordRequest, u8, u8, bool)>,
    lost_alarms: u64,
}

impl YLink {
    /// A link to these slaves. The configuration in `upper` is replaced by theirs, in this order.
    ///
    /// # Errors
    /// If a setting cannot work, `upper` is not redundant, or the slaves together exceed 236 slots or one slave's
    /// 244 bytes.
    pub fn new(
        mut upper: SlaveConfig,
        lower: MasterConfig,
        slaves: impl IntoIterator<Item = SlaveSetup>,
    ) -> Result<Self, ConfigError> {
        if upper.redundancy == Redundancy::None {
            return Err(ConfigError::new("redundancy", "must be on in a Y-link"));
        }
        let (mut lower, mut mappings) = (Master::new(lower)?, Vec::<Mapping>::new());
        upper.configuration.clear();
        for setup in slaves {
            if setup.redundancy == Redundancy::System {
                return Err(ConfigError::new("redundancy", "cannot be system redundancy on the one lower line"));
            }
            let IoLengths { inputs, outputs } = IoLengths::checked(&setup.configuration)?;
            let [slot, input, output] =
                mappings.last().map_or([0; 3], |last| [last.slots.end, last.inputs.end, last.outputs.end]);
            let slots = slot..slot + identifiers(&setup.configuration).count();
            if slots.end > MAX_SLOTS {
                return Err(ConfigError::new("configuration", "has more than 236 slots"));
            }
            mappings.push(Mapping {
                address: setup.address,
                slots,
                inputs: input..input + inputs,
                outputs: output..output + outputs,
            });
            upper.configuration.extend_from_slice(&setup.configuration);
            lower.add_slave(setup)?;
        }
        lower.set_mode(Mode::Clear);
        Ok(Self { upper: Slave::new(upper)?, lower, mappings, record: None, lost_alarms: 0 })
    }

    /// The link as a slave.
    pub fn upper(&self) -> &Slave {
        &self.upper
    }

    /// The link as a master.
    pub fn lower(&self) -> &Master {
        &self.lower
    }

    /// The earliest [deadline](Station::next_deadline) of its three lines.
    pub fn next_deadline(&self) -> Option<Duration> {
        self.upper.deadline(&Line::BOTH).into_iter().chain(self.lower.next_deadline()).min()
    }

    /// The slave, for its drivers and events. Its inputs, diagnosis, records and alarms are the link's business.
    pub fn upper_mut(&mut self) -> &mut Slave {
        &mut self.upper
    }

    /// The master, for its driver and events. Its mode and its slaves' data are the link's business.
    pub fn lower_mut(&mut self) -> &mut Master {
        &mut self.lower
    }

    /// How many alarms from below had a type that the upper master has not enabled.
    pub fn lost_alarms(&self) -> u64 {
        self.lost_alarms
    }

    /// Passes data, diagnosis, records and alarms between the two sides.
    pub fn transfer(&mut self) {
        self.transfer_data();
        self.transfer_diagnosis();
        self.transfer_record();
        self.transfer_alarms();
    }

    fn transfer_data(&mut self) {
        self.lower.set_mode(if self.upper.output_state() == OutputState::Substituted {
            Mode::Clear
        } else {
            Mode::Operate
        });
        for Mapping { address, inputs, outputs, .. } in &self.mappings {
            // A slave that was taken off the lower master counts as missing.
            let present = self
                .upper
                .outputs()
                .get(outputs.clone())
                .is_some_and(|data| self.lower.set_outputs(*address, data).is_ok());
            let Some(target) = self.upper.inputs_mut().get_mut(inputs.clone()) else { continue };
            match self.lower.inputs(*address).filter(|data| present && data.len() == target.len()) {
                Some(data) => target.copy_from_slice(data),
                None => target.fill(0),
            }
        }
    }

    fn state_of(&self, address: u8) -> ModuleState {
        let Some(status) = self.lower.status(address) else { return ModuleState::Missing };
        let reports_fault =
            self.lower.diagnosis(address).is_some_and(|diagnosis| diagnosis.flags.contains(DiagnosisFlags::EXT_DIAG));
        match status.fault {
            Some(Fault::ParametersRefused { .. } | Fault::ConfigurationRefused { .. }) => ModuleState::Wrong,
            _ if !status.exchanging => ModuleState::Missing,
            _ if reports_fault || self.lower.inputs(address).is_none() => ModuleState::Fault,
            _ => ModuleState::Good,
        }
    }

    fn transfer_diagnosis(&mut self) {
        let (mut faulty, mut states) = ([0; MAX_SLOTS.div_ceil(8)], [0; MAX_ALARM_DATA]);
        let (mut blocks, mut count) = ([DiagnosisBlock::Device(&[]); 2 + MAX_CHANNELS], 2);
        for Mapping { address, slots, .. } in &self.mappings {
            let state = self.state_of(*address);
            for slot in slots.clone() {
                faulty[slot / 8] |= u8::from(state != ModuleState::Good) << (slot % 8);
                states[slot / 4] |= (state as u8) << (slot % 4 * 2);
            }
            let diagnosis = self.lower.diagnosis(*address).filter(|_| state == ModuleState::Fault);
            for block in diagnosis.iter().flat_map(|diagnosis| diagnosis.blocks(DpVersion::V0)).flatten() {
                if let DiagnosisBlock::Channel(fault) = block
                    && let Some(slot @ ..64) = slots.clone().nth(fault.identifier.into())
                    && let Some(free) = blocks.get_mut(count)
                {
                    *free = DiagnosisBlock::Channel(ChannelDiagnosis { identifier: slot as u8, ..fault });
                    count += 1;
                }
            }
        }
        let slots = self.mappings.last().map_or(0, |last| last.slots.end);
        blocks[0] = DiagnosisBlock::Identifiers(&faulty[..slots.div_ceil(8)]);
        let data = &states[..slots.div_ceil(4)];
        blocks[1] =
            DiagnosisBlock::Status(Status { kind: StatusType::MODULES, slot: 0, specifier: Specifier::PLAIN, data });
        let severity = if faulty.iter().any(|&bits| bits != 0) { Severity::Fault } else { Severity::Status };
        let encoded = self.upper.set_diagnosis(&blocks[..count], severity);
        debug_assert_eq!(encoded, Ok(()));
    }

    fn transfer_record(&mut self) {
        if let Some(request) = self.upper.poll_record() {
            let slot = usize::from(request.slot).wrapping_sub(1);
            match self.mappings.iter().find(|mapping| mapping.slots.contains(&slot)) {
                Some(mapping) => {
                    self.record = Some((request, mapping.address, (slot - mapping.slots.start + 1) as u8, false))
                }
                None => self.upper.answer_record(&request, Err(Refusal::SLOT)),
            }
        }
        let Some((request, address, slot, started)) = &mut self.record else { return };
        // Before the start, a result is that of a request which the upper master has given up.
        let answer = match self.lower.poll_record(*address) {
            Some(Ok(data)) if *started => Ok(data),
            Some(Err(RecordError::Refused { reason, .. })) if *started => Err(reason),
            Some(Err(_)) if *started => Err(Refusal::MODULE_FAULT),
            None if *started => return,
            _ => {
                let ordered = match &request.access {
                    RecordAccess::Read(length) => self.lower.read_record(*address, *slot, request.index, *length),
                    RecordAccess::Write(data) => self.lower.write_record(*address, *slot, request.index, data),
                };
                *started = ordered.is_ok();
                match ordered {
                    Ok(()) | Err(RequestError::Busy) => return,
                    Err(RequestError::NotSetUp(_)) => Err(Refusal::UNSUPPORTED),
                    Err(_) => Err(Refusal::UNAVAILABLE),
                }
            }
        };
        self.upper.answer_record(request, answer.as_deref().map_err(|reason| *reason));
        self.record = None;
    }

    /// An alarm stays open below until there is a master above, and room in the queue to it.
    fn transfer_alarms(&mut self) {
        for Mapping { address, slots, .. } in &self.mappings {
            while self.upper.primary().is_some()
                && self.upper.alarm_room() > 0
                && let Some(alarm) = self.lower.poll_alarm(*address)
            {
                let slot = slots.start + usize::from(alarm.slot).clamp(1, slots.len());
                self.lost_alarms +=
                    u64::from(self.upper.raise_alarm(alarm.kind, slot as u8, alarm.specifier, &alarm.data).is_err());
            }
        }
    }
}
