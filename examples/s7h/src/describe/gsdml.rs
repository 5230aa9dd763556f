//! Summaries of GSDML files.

use super::Report;
use profinet_io::gsdml::{AccessPoint, Gsdml, ModuleItem, SubmoduleItem};
use serde::Serialize;
use std::{iter, path::Path, slice};

#[derive(Serialize)]
struct Fields<'a> {
    format: &'static str,
    #[serde(flatten)]
    file: &'a Gsdml,
}

pub(super) fn describe(path: &Path, report: Report<'_>) -> anyhow::Result<String> {
    let file = Gsdml::open(path)?;
    report.render(|| lines(&file), || Fields { format: "gsdml", file: &file })
}

fn lines(file: &Gsdml) -> impl Iterator<Item = String> {
    let Gsdml { vendor_name, vendor_id, device_id, family, info, .. } = file;
    let submodule = |item: &SubmoduleItem| {
        format!("submodule {:?} {:#010x} {}: {}", item.id, item.ident, item.name, data(slice::from_ref(item)))
    };
    iter::once(format!("{vendor_name}, vendor {vendor_id:#06x}, device {device_id:#06x}, {family}"))
        .chain((!info.is_empty()).then(|| info.clone()))
        .chain(file.access_points.iter().map(access_point))
        .chain(file.modules.iter().map(|item| format!("module {}", module(item))))
        .chain(file.submodules.iter().map(submodule))
        .chain(file.warnings.iter().map(|warning| format!("warning: {warning}")))
        .map(|line| format!("  {line}"))
}

fn access_point(head: &AccessPoint) -> String {
    let mut line = format!("access point {}, from {:?}", module(&head.module), head.min_update_time);
    if let Some(redundancy) = &head.system_redundancy {
        line += &format!(", system redundancy {}", redundancy.device_types.join(" "));
    }
    if !head.mrp_roles.is_empty() {
        line += &format!(", MRP {}", head.mrp_roles.join(" "));
    }
    line
}

fn module(item: &ModuleItem) -> String {
    let pluggable = if item.usable_submodules.is_empty() { "" } else { ", takes submodules" };
    format!("{:?} {:#010x} {}: {}{pluggable}", item.id, item.ident, item.name, data(&item.submodules))
}

fn data(items: &[SubmoduleItem]) -> String {
    let count = |item: &SubmoduleItem| item.subslots.0.iter().map(|range| range.len()).sum::<usize>();
    let sum = |each: fn(&SubmoduleItem) -> usize| items.iter().map(|item| each(item) * count(item)).sum::<usize>();
    let (inputs, outputs) = (sum(|item| item.input_length.into()), sum(|item| item.output_length.into()));
    format!("bytes in {inputs}, out {outputs}, records {}", sum(|item| item.parameters.len()))
}
