//! Where a device is not what the configuration expects.

use crate::Address;
use crate::wire::block::{ApiDiff, ModuleDiff, SubmoduleDiff};
use alloc::{collections::BTreeMap, vec::Vec};

/// A configured submodule that the device reports as different.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Difference {
    /// Where it should be.
    pub address: Address,
    /// How it differs.
    pub kind: DifferenceKind,
    /// The number of the module that is there.
    pub module_ident: u32,
    /// The number of the submodule that is there, if the device says.
    pub ident: Option<u32>,
}

/// How a submodule differs from its configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum DifferenceKind {
    /// Nothing is there.
    Missing,
    /// Something else is there, and is not used.
    Wrong,
    /// Something else is there, and does its work.
    Substitute,
    /// It is there, but the device has more to say, such as that it has diagnosis. These are the bits of
    /// [`SubmoduleDiff::state`].
    State(u16),
}

fn kind(module: &ModuleDiff, submodule: Option<&SubmoduleDiff>) -> Option<DifferenceKind> {
    match (module.state, submodule.map(|submodule| submodule.state >> 11 & 0xF)) {
        (0, _) | (2.., Some(3)) => Some(DifferenceKind::Missing),
        (1, _) | (_, Some(2..)) => Some(DifferenceKind::Wrong),
        (3, _) | (_, Some(1)) => Some(DifferenceKind::Substitute),
        _ => submodule.map(|submodule| DifferenceKind::State(submodule.state)),
    }
}

/// What the report says about the expected addresses, in their order. So no device can make the list longer.
pub(super) fn of(expected: &[Address], report: &[ApiDiff]) -> Vec<Difference> {
    let (mut modules, mut submodules) = (BTreeMap::new(), BTreeMap::new());
    for (api, module) in report.iter().flat_map(|api| api.modules.iter().map(|module| (api.api, module))) {
        modules.insert((api, module.slot), module);
        let address = |subslot| Address { api, slot: module.slot, subslot };
        submodules.extend(module.submodules.iter().map(|submodule| (address(submodule.subslot), submodule)));
    }
    let difference = |&address: &Address| {
        let (module, submodule) = (*modules.get(&(address.api, address.slot))?, submodules.get(&address).copied());
        let ident = submodule.map(|submodule| submodule.ident);
        Some(Difference { address, kind: kind(module, submodule)?, module_ident: module.ident, ident })
    };
    expected.iter().filter_map(difference).collect()
}

/// Whether nothing is there that takes the expected parameters. The differences are sorted by address.
pub(super) fn is_absent(differences: &[Difference], address: Address) -> bool {
    let found = differences.binary_search_by_key(&address, |difference| difference.address);
    found.is_ok_and(|at| matches!(differences[at].kind, DifferenceKind::Missing | DifferenceKind::Wrong))
}
