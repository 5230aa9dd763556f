//! Turns a configuration into a Connect request, and so into the layout of the frames.

use super::ConnectionConfig;
use crate::stack::cyclic::TICK;
use crate::stack::interface::INSTANCE;
use crate::stack::nanos;
use crate::wire::block::*;
use crate::wire::{Uuid, cyclic::MIN_DATA, ethernet::PROFINET, rpc};
use crate::{Address, Identity, Submodule};
use alloc::{collections::BTreeMap, vec, vec::Vec};

/// How long either end waits for the next step of the start-up, in units of 100 ms.
pub(super) const ACTIVITY_TIMEOUT: u16 = 200;

/// Discriminator, ConfigID, and a selector that reserves two ARs.
pub(super) fn redundant_ar(set: [u8; 6], config_id: u64, ar_number: u8) -> Uuid {
    let set = set.into_iter().fold(0, |number, byte| number << 8 | u128::from(byte));
    Uuid(set << 80 | u128::from(config_id) << 16 | 0x10 | u128::from(ar_number))
}

pub(super) fn ar(identity: &Identity, config: &ConnectionConfig, ar: Uuid, session_key: u16) -> ArRequest {
    ArRequest {
        ar_type: if config.redundancy.is_some() { ArRequest::REDUNDANT } else { ArRequest::SINGLE },
        ar,
        session_key,
        initiator_mac: identity.mac,
        initiator_object: rpc::object(INSTANCE, identity.device_id, identity.vendor_id),
        properties: 0x11 | u32::from(config.advanced_startup) << 30,
        activity_timeout: ACTIVITY_TIMEOUT,
        udp_port: PROFINET,
        station_name: identity.name.as_str().into(),
    }
}

/// `phase` spreads the devices over the send clocks of an update time.
pub(super) fn iocr(config: &ConnectionConfig, iocr_type: u16, frame_id: u16, legacy: bool, phase: u16) -> IocrRequest {
    let (mut apis, mut offset) = (BTreeMap::<u32, ApiPlacements>::new(), 0);
    for submodule @ Submodule { address: Address { api, slot, subslot }, .. } in &config.submodules {
        let placements = apis.entry(*api).or_insert_with(|| ApiPlacements { api: *api, ..Default::default() });
        let (provides, length, consumes) = match iocr_type {
            IocrRequest::INPUT => (submodule.is_input(), submodule.input_length, submodule.is_output()),
            _ => (submodule.is_output(), submodule.output_length, submodule.is_input()),
        };
        for (present, list, length) in [(provides, &mut placements.data, length), (consumes, &mut placements.iocs, 0)] {
            if present {
                list.push(Placement { slot: *slot, subslot: *subslot, offset });
                offset += length + 1;
            }
        }
    }
    let ticks = (nanos(config.update_time) / TICK) as u16;
    let reduction_ratio = (ticks / 32).max(1);
    IocrRequest {
        iocr_type,
        reference: iocr_type,
        ether_type: PROFINET,
        properties: if legacy { 1 } else { 2 },
        data_length: offset.max(MIN_DATA as u16),
        frame_id,
        send_clock: ticks.min(32),
        reduction_ratio,
        phase: phase % reduction_ratio + 1,
        send_offset: u32::MAX,
        watchdog_factor: config.watchdog_factor(),
        data_hold_factor: config.watchdog_factor(),
        vlan: 0xC000,
        apis: apis.into_values().collect(),
        ..IocrRequest::default()
    }
}

pub(super) fn alarm_cr(reference: u16) -> AlarmCrRequest {
    AlarmCrRequest {
        alarm_cr_type: 1,
        ether_type: PROFINET,
        properties: 0,
        timeout: 1,
        retries: 15,
        reference,
        max_length: 256,
        vlan_high: 0xC000,
        vlan_low: 0xA000,
    }
}

/// One block for each slot, and the terms of redundancy.
pub(super) fn expectations(config: &ConnectionConfig) -> impl Iterator<Item = Block> {
    let mut modules = BTreeMap::new();
    for submodule @ &Submodule { address: Address { api, slot, subslot }, module_ident, ident, .. } in
        &config.submodules
    {
        let describe = |direction, length| DataDescription { direction, length, iocs_length: 1, iops_length: 1 };
        let input = submodule.is_input().then(|| describe(IocrRequest::INPUT, submodule.input_length));
        let output = submodule.is_output().then(|| describe(IocrRequest::OUTPUT, submodule.output_length));
        let properties = u16::from(submodule.input_length > 0) | u16::from(submodule.is_output()) << 1;
        let empty = ExpectedModule { api, slot, ident: module_ident, ..Default::default() };
        let data = input.into_iter().chain(output).collect();
        modules.entry((slot, api)).or_insert(empty).submodules.push(ExpectedSubmodule {
            subslot,
            ident,
            properties,
            data,
        });
    }
    let terms = config.redundancy.map(|redundancy| SrInfo {
        hold_factor: redundancy.hold_time.as_millis() as u16,
        properties: 0b100 | u32::from(redundancy.inputs_on_backup),
    });
    modules.into_values().map(|module| Block::ExpectedSubmodules(vec![module])).chain(terms.map(Block::SrInfo))
}

/// The length of the blocks that grow with the submodules.
pub(super) fn length(config: &ConnectionConfig) -> usize {
    let iocrs =
        [IocrRequest::INPUT, IocrRequest::OUTPUT].map(|kind| Block::IocrRequest(iocr(config, kind, 0, false, 0)));
    Block::join(&iocrs.into_iter().chain(expectations(config)).collect::<Vec<_>>()).len()
}
