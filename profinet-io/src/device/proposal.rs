//! Checks a Connect request in itself and against the device's submodules. Nothing here changes the device.

use super::DeviceConfig;
use crate::model::Images;
use crate::stack::cyclic::{MAX_WATCHDOG, Span, TICK, period};
use crate::stack::nanos;
use crate::wire::block::*;
use crate::wire::cyclic::{MAX_DATA, MIN_DATA};
use crate::wire::ethernet::PROFINET;
use crate::{Address, Status, Submodule};
use alloc::{collections::BTreeMap, vec::Vec};

const AR: u8 = 0x01;
const IOCR: u8 = 0x02;
const EXPECTED: u8 = 0x03;
const ALARM_CR: u8 = 0x04;
const SR_INFO: u8 = 0x0A;
pub(super) const CONNECTION: u8 = 0x40;
const DEVICE_ACCESS: u32 = 0x100;

/// `field` counts the fields of the faulty block from 0, its type; under [`CONNECTION`] it is the reason.
pub(super) fn refusal(block: u8, field: u8) -> Status {
    Status::pnio(0xDB, block, field)
}

fn require_all<const N: usize>(block: u8, conditions: [(u8, bool); N]) -> Result<(), Status> {
    conditions.into_iter().find(|(_, holds)| !holds).map_or(Ok(()), |(field, _)| Err(refusal(block, field)))
}

#[derive(Debug)]
pub(super) struct Relations {
    pub(super) input: IocrRequest,
    pub(super) output: IocrRequest,
    pub(super) alarm: AlarmCrRequest,
    pub(super) inputs: Vec<Span>,
    pub(super) outputs: Vec<Span>,
    pub(super) iocs: Vec<usize>,
}

#[derive(Debug)]
pub(super) struct Proposal {
    pub(super) ar: ArRequest,
    pub(super) redundancy: Option<SrInfo>,
    /// Absent for device access.
    pub(super) relations: Option<Relations>,
    pub(super) rpc_port: Option<u16>,
    pub(super) submodules: Vec<Address>,
    pub(super) differences: Vec<ApiDiff>,
}

/// An expected submodule, with the index of the real one if that is as expected.
type Expectations<'a> = BTreeMap<Address, (&'a ExpectedSubmodule, Option<usize>)>;

impl Proposal {
    pub(super) fn check(content: &[u8], config: &DeviceConfig, images: &Images) -> Result<Self, Status> {
        let mut blocks = Block::decode_all(content).map_err(|_| refusal(CONNECTION, 0))?.into_iter();
        let Some(Block::ArRequest(ar)) = blocks.next() else { return Err(refusal(AR, 0)) };
        let (mut iocrs, mut alarms, mut modules, mut redundancy, mut rpc_port) =
            (Vec::new(), Vec::new(), Vec::new(), None, None);
        for block in blocks {
            match block {
                Block::IocrRequest(iocr) => iocrs.push(iocr),
                Block::AlarmCrRequest(alarm) => alarms.push(alarm),
                Block::ExpectedSubmodules(more) => modules.extend(more),
                Block::SrInfo(terms) => redundancy = Some(terms),
                Block::ArRpc(port) => rpc_port = Some(port),
                // Fast start-up and vendors' blocks are wishes that a device may pass over.
                Block::Unknown { .. } if matches!(block.block_type(), 0x0105 | 0x0108 | 0x010B) => {}
                Block::Unknown { .. } if matches!(block.block_type(), 0x0102..=0x0104) => {
                    return Err(refusal([IOCR, ALARM_CR, EXPECTED][usize::from(block.block_type() - 0x0102)], 1));
                }
                _ => return Err(refusal(CONNECTION, 1)),
            }
        }
        check_ar(&ar, redundancy.as_ref(), config)?;
        let mut proposal =
            Self { ar, redundancy, relations: None, rpc_port, submodules: Vec::new(), differences: Vec::new() };
        if proposal.ar.ar_type == ArRequest::SUPERVISOR && proposal.ar.properties & DEVICE_ACCESS != 0 {
            return Ok(proposal);
        }

        iocrs.sort_by_key(|iocr| iocr.iocr_type);
        let [input, output] =
            <[_; 2]>::try_from(iocrs).map_err(|iocrs| refusal(CONNECTION, if iocrs.len() < 2 { 2 } else { 7 }))?;
        let [alarm] = <[_; 1]>::try_from(alarms).map_err(|_| refusal(CONNECTION, 3))?;
        check_iocr(&input, IocrRequest::INPUT, config)?;
        check_iocr(&output, IocrRequest::OUTPUT, config)?;
        check_alarm_cr(&alarm)?;
        let expected = proposal.compare(&modules, &config.submodules, images)?;
        let (inputs, iocs) = lay_out(&input, &expected, images)?;
        let (outputs, _) = lay_out(&output, &expected, images)?;
        proposal.relations = Some(Relations { input, output, alarm, inputs, outputs, iocs });
        Ok(proposal)
    }

    /// Notes which expected submodules are there, and how the others differ.
    fn compare<'a>(
        &mut self,
        modules: &'a [ExpectedModule],
        real: &[Submodule],
        images: &Images,
    ) -> Result<Expectations<'a>, Status> {
        let (mut expectations, mut differences) = (Expectations::new(), BTreeMap::<u32, Vec<ModuleDiff>>::new());
        let real_modules: BTreeMap<u16, u32> = real.iter().map(|real| (real.address.slot, real.module_ident)).collect();
        for &ExpectedModule { api, slot, ident, ref submodules, .. } in modules {
            require_all(
                EXPECTED,
                [(6, slot < 0x8000), (9, (1..=MAX_DATA - expectations.len()).contains(&submodules.len()))],
            )?;
            let module = real_modules.get(&slot).copied();
            let state = module.map_or(0, |module| if module == ident { 2 } else { 1 });
            let mut difference = ModuleDiff { slot, ident: module.unwrap_or(0), state, submodules: Vec::new() };
            for expected @ &ExpectedSubmodule { subslot, .. } in submodules {
                let address = Address { api, slot, subslot };
                let found = images.position(address).ok();
                let lengths =
                    [IocrRequest::INPUT, IocrRequest::OUTPUT].map(|direction| expected.length(direction).unwrap_or(0));
                let matching = found.filter(|&at| {
                    state == 2
                        && real[at].ident == expected.ident
                        && [real[at].input_length, real[at].output_length] == lengths
                });
                let is_new = expectations.insert(address, (expected, matching)).is_none();
                let one_byte = |length: fn(&DataDescription) -> u8| expected.data.iter().all(|data| length(data) == 1);
                let (iops, iocs) = (one_byte(|data| data.iops_length), one_byte(|data| data.iocs_length));
                require_all(EXPECTED, [(10, is_new && subslot > 0), (15, iops), (16, iocs)])?;
                if matching.is_none() && module.is_some() {
                    let (ident, state) = found.map_or((0, 0x9800), |at| (real[at].ident, 0x9000));
                    difference.submodules.push(SubmoduleDiff { subslot, ident, state });
                }
            }
            if state != 2 || !difference.submodules.is_empty() {
                differences.entry(api).or_default().push(difference);
            }
        }
        self.submodules =
            expectations.iter().filter(|(_, (_, real))| real.is_some()).map(|(address, _)| *address).collect();
        self.differences = differences.into_iter().map(|(api, modules)| ApiDiff { api, modules }).collect();
        Ok(expectations)
    }
}

fn check_ar(ar: &ArRequest, redundancy: Option<&SrInfo>, config: &DeviceConfig) -> Result<(), Status> {
    let redundant = ar.ar_type == ArRequest::REDUNDANT;
    let known_type =
        matches!(ar.ar_type, ArRequest::SINGLE | ArRequest::SUPERVISOR) || (redundant && config.system_redundancy);
    require_all(
        AR,
        [
            (4, known_type),
            (5, ar.ar.0 != 0 && (!redundant || (1..=4).contains(&(ar.ar.0 & 7)))),
            (7, !ar.initiator_mac.is_multicast()),
            (10, (1..=1000).contains(&ar.activity_timeout)),
            (12, (1..=240).contains(&ar.station_name.0.len())),
        ],
    )?;
    require_all(
        SR_INFO,
        [(0, redundant == redundancy.is_some()), (4, redundancy.is_none_or(|terms| terms.hold_factor >= 3))],
    )
}

fn check_iocr(iocr: &IocrRequest, iocr_type: u16, config: &DeviceConfig) -> Result<(), Status> {
    let has_frame_id = matches!(iocr.frame_id, 0x8000..=0xFBFF) || iocr_type == IocrRequest::OUTPUT;
    let watchdog = period(iocr).saturating_mul(iocr.data_hold_factor.into());
    require_all(
        IOCR,
        [
            (4, iocr.iocr_type == iocr_type),
            (6, iocr.ether_type == PROFINET),
            (7, matches!(iocr.properties & 0xF, 1 | 2)),
            (8, (MIN_DATA..=MAX_DATA).contains(&iocr.data_length.into())),
            (9, has_frame_id),
            (10, (1..=128).contains(&iocr.send_clock)),
            (11, (nanos(config.min_update_time)..=0x4000 * TICK).contains(&period(iocr))),
            (12, (1..=iocr.reduction_ratio).contains(&iocr.phase)),
            (15, iocr.watchdog_factor > 0),
            (16, (1..=MAX_WATCHDOG).contains(&watchdog)),
        ],
    )
}

fn check_alarm_cr(alarm: &AlarmCrRequest) -> Result<(), Status> {
    require_all(
        ALARM_CR,
        [
            (4, alarm.alarm_cr_type == 1),
            (5, alarm.ether_type == PROFINET),
            (6, alarm.properties & 2 == 0),
            (7, alarm.timeout > 0),
            (8, (1..=15).contains(&alarm.retries)),
            (10, alarm.max_length >= 200),
        ],
    )
}

/// The data and the IOCS offsets of the submodules that are there. Every placement must lie inside the frame, on
/// bytes of its own.
fn lay_out(
    iocr: &IocrRequest,
    expected: &Expectations<'_>,
    images: &Images,
) -> Result<(Vec<Span>, Vec<usize>), Status> {
    let mut taken = alloc::vec![false; iocr.data_length.into()];
    let mut take = |offset: u16, length: u16, field: u8| {
        let bytes = taken.get_mut(offset.into()..=usize::from(offset) + usize::from(length));
        bytes.filter(|bytes| !bytes.contains(&true)).map(|bytes| bytes.fill(true)).ok_or(refusal(IOCR, field))
    };
    let (mut spans, mut iocs) = (Vec::new(), Vec::new());
    for ApiPlacements { api, data, iocs: statuses } in &iocr.apis {
        let find = |&Placement { slot, subslot, .. }: &Placement, field| {
            expected.get(&Address { api: *api, slot, subslot }).ok_or(refusal(IOCR, field))
        };
        for placement in data {
            let (expected, real) = find(placement, 23)?;
            let length = expected.length(iocr.iocr_type).unwrap_or(0);
            take(placement.offset, length, 24)?;
            spans.extend(real.map(|submodule| {
                let place = &images.places[submodule];
                let in_image =
                    if iocr.iocr_type == IocrRequest::INPUT { place.inputs.start } else { place.outputs.start };
                Span { submodule, in_image, in_frame: placement.offset.into(), length: length.into() }
            }));
        }
        for placement in statuses {
            let (_, real) = find(placement, 27)?;
            take(placement.offset, 0, 28)?;
            iocs.extend(real.map(|_| usize::from(placement.offset)));
        }
    }
    Ok((spans, iocs))
}
