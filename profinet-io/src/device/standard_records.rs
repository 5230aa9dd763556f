//! The records that a device works out from its own state.

use super::Device;
use super::ar::Ar;
use super::records::{INVALID_INDEX, INVALID_SUBMODULE};
use crate::wire::Octets;
use crate::wire::block::*;
use crate::wire::record::index;
use crate::{Address, Submodule};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::{format, vec, vec::Vec};

/// Which submodules an index speaks of: its top bits say so.
fn in_scope(index: u16, asked: Address, ar: Option<&Ar>, address: Address) -> bool {
    match index {
        0xF800.. => true,
        0xF000.. => address.api == asked.api,
        0xE000.. => ar.is_some_and(|ar| ar.owns(address)),
        0xC000.. => (address.api, address.slot) == (asked.api, asked.slot),
        _ => address == asked,
    }
}

fn grouped<'a>(submodules: impl Iterator<Item = &'a Submodule>) -> Vec<ApiModules> {
    let mut apis = BTreeMap::<u32, BTreeMap<u16, Module>>::new();
    for &Submodule { address: Address { api, slot, subslot }, module_ident, ident, .. } in submodules {
        let module = apis.entry(api).or_default().entry(slot).or_insert(Module {
            slot,
            ident: module_ident,
            submodules: Vec::new(),
        });
        module.submodules.push(SubmoduleIdent { subslot, ident });
    }
    apis.into_iter().map(|(api, modules)| ApiModules { api, modules: modules.into_values().collect() }).collect()
}

impl Device {
    /// The content of a record, or the ErrorCode1 of a refusal.
    pub(super) fn record_content(
        &self,
        interface: usize,
        ar: Option<&Ar>,
        address: Address,
        index: u16,
    ) -> Result<Vec<u8>, u8> {
        let submodules = &self.config.submodules;
        if index < 0xC000 {
            self.images.position(address).map_err(|_| INVALID_SUBMODULE)?;
        }
        if let Some(stored) = self.records.get(address, index) {
            return Ok(stored.into());
        }
        let in_scope = |other: Address| in_scope(index, address, ar, other);
        let blocks = match index {
            index::IM0 => vec![Block::Im0(self.config.nameplate(self.heads[interface].interface.identity().vendor_id))],
            0xAFF1 => vec![Block::Im1(Im1::default())],
            0xAFF2 => vec![Block::Im2(Im2::default())],
            0xAFF3 => vec![Block::Im3(Im3::default())],
            0xAFF4 => vec![Block::Im4(Octets(vec![0; 54]))],
            index::IM_FILTER => {
                let head = || grouped(submodules.iter().take(1));
                vec![Block::ImSubmodules(head()), Block::ImModules(head()), Block::ImDevice(head())]
            }
            0x8001 | 0xC001 | 0xE001 | index::REAL_IDENTIFICATION => {
                vec![Block::RealIdentification(grouped(
                    submodules.iter().filter(|submodule| in_scope(submodule.address)),
                ))]
            }
            0x800A..=0x800C | 0xC00A..=0xC00C | 0xE00A..=0xE00C | 0xF00A..=0xF00C | index::DIAGNOSIS => {
                let faults = self.diagnosis.iter().filter(|(key, _)| in_scope(key.0));
                let data = |address, fault| DiagnosisData {
                    address,
                    channel: 0x8000,
                    properties: 0x0800,
                    item: Item::Extended(vec![fault]),
                };
                faults.map(|(key, fault)| Block::Diagnosis(data(key.0, *fault))).collect()
            }
            index::MODULE_DIFF => ar.and_then(Ar::module_diff).into_iter().collect(),
            index::API_DATA => {
                let apis: BTreeSet<u32> = submodules.iter().map(|submodule| submodule.address.api).collect();
                vec![Block::ApiData(apis.into_iter().collect())]
            }
            index::PORT_DATA | index::INTERFACE_DATA => {
                let fits = (index == index::INTERFACE_DATA) == (address.subslot & 0xFF == 0);
                vec![self.physical(interface, address).filter(|_| fits).ok_or(INVALID_INDEX)?]
            }
            index::PHYSICAL_DEVICE => {
                let wrapped = |&Submodule { address, .. }: &Submodule| {
                    let blocks = Octets(Block::join(&[self.physical(interface, address)?]));
                    Some(Block::Multiple(Multiple { address, blocks }))
                };
                submodules.iter().filter_map(wrapped).collect()
            }
            _ => return Err(INVALID_INDEX),
        };
        Ok(Block::join(&blocks))
    }

    /// The data of the interface or port at that address, as the interface that is asked knows it.
    fn physical(&self, interface: usize, Address { slot, subslot, .. }: Address) -> Option<Block> {
        let interface = &self.heads[interface].interface;
        let (identity, neighbour) = (interface.identity(), &interface.neighbour);
        let [0x80..=0x8F, port] = subslot.to_be_bytes() else { return None };
        if port == 0 {
            let [address, netmask, gateway] =
                [identity.ip.address, identity.ip.netmask, identity.ip.gateway].map(|ip| ip.octets());
            let station_name = identity.name.as_str().into();
            return Some(Block::InterfaceDataReal(InterfaceDataReal {
                station_name,
                mac: identity.mac,
                address,
                netmask,
                gateway,
            }));
        }
        let peer = (port == 1 && neighbour.is_there(self.now)).then(|| Peer {
            port: neighbour.port.as_str().into(),
            chassis: neighbour.chassis.as_str().into(),
            line_delay: 0,
            mac: neighbour.mac,
        });
        Some(Block::PortDataReal(PortDataReal {
            slot,
            subslot,
            port: format!("port-{port:03}").as_str().into(),
            peers: Peers(peer.into_iter().collect()),
            // Frames come and go on the first port; of the others, and of the medium, nothing is known here.
            link_state: if port == 1 { 1 } else { 4 },
            ..PortDataReal::default()
        }))
    }
}
