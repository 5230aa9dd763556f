//! Summaries of GSD files.

use super::Report;
use profibus_dp::gsd::{Gsd, Layout, Module, Slot};
use serde_json::{Map, Value, json};
use std::path::Path;

pub(super) fn describe(path: &Path, report: Report<'_>) -> anyhow::Result<String> {
    let gsd = Gsd::open(path)?;
    report.render(|| text(&gsd), || fields(&gsd))
}

/// Numbers, since a name that many modules repeat would make the output far larger than the file.
fn parameter_numbers(layout: &Layout) -> Vec<u32> {
    layout.references.iter().map(|&(_, number)| number).collect()
}

fn slot(slot: &Slot) -> Value {
    let allowed: Vec<[i64; 2]> = slot.allowed.iter().map(|range| [*range.start(), *range.end()]).collect();
    json!({ "number": slot.number, "name": slot.name, "default": slot.default, "allowed": allowed })
}

fn features(gsd: &Gsd) -> Vec<String> {
    gsd.features.iter_names().map(|(name, _)| name.to_lowercase()).collect()
}

fn fields(gsd: &Gsd) -> Map<String, Value> {
    let module = |module: &Module| {
        json!({
            "name": module.name,
            "reference": module.reference,
            "configuration": hex::encode(&module.configuration),
            "input_bytes": module.lengths().map(|lengths| lengths.inputs),
            "output_bytes": module.lengths().map(|lengths| lengths.outputs),
            "parameters": parameter_numbers(&module.layout),
        })
    };
    let fields = [
        ("format", json!("gsd")),
        ("ident_number", json!(gsd.ident_number)),
        ("vendor", json!(gsd.vendor)),
        ("model", json!(gsd.model)),
        ("revision", json!(gsd.revision)),
        ("order_number", json!(gsd.order_number)),
        ("features", json!(features(gsd))),
        ("rates", json!(gsd.rates)),
        ("min_slave_interval_us", json!(gsd.min_slave_interval.as_micros())),
        ("slave_redundancy", json!(gsd.slave_redundancy)),
        ("max_switch_over_time_ms", json!(gsd.max_switch_over_time.map(|time| time.as_millis()))),
        ("limits", json!(gsd.limits)),
        ("parameters", json!(parameter_numbers(&gsd.layout))),
        (
            "parameter_names",
            gsd.parameters.iter().map(|(number, parameter)| (number.to_string(), &parameter.name[..])).collect(),
        ),
        ("slots", gsd.slots.iter().map(slot).collect()),
        ("modules", gsd.modules.iter().map(module).collect()),
        ("warnings", gsd.warnings.iter().map(ToString::to_string).collect()),
    ];
    fields.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

fn text(gsd: &Gsd) -> Vec<String> {
    let rates: Vec<String> = gsd.rates.iter().map(|rate| rate.baud_rate.to_string()).collect();
    let mut lines = vec![
        format!("  {} {}, ident number {:#06X}", gsd.vendor, gsd.model, gsd.ident_number),
        format!("  rates: {}", rates.join(", ")),
        format!("  features: {}", features(gsd).join(", ")),
    ];
    if gsd.slave_redundancy != 0 {
        let time = gsd.max_switch_over_time.map(|time| format!(", changeover within {time:?}")).unwrap_or_default();
        lines.push(format!("  Slave_Redundancy_supp {}{time}", gsd.slave_redundancy));
    }
    lines.push(format!(
        "  modules: {}, slots: {}, parameters: {}",
        gsd.modules.len(),
        gsd.slots.len(),
        gsd.parameters.len()
    ));
    lines.extend(gsd.modules.iter().map(|module| {
        let size = module
            .lengths()
            .map_or("unreadable".into(), |size| format!("{:>3} in {:>3} out", size.inputs, size.outputs));
        format!("    {:<34} {size}  {}", module.name, hex::encode(&module.configuration))
    }));
    lines.extend(gsd.warnings.iter().map(|warning| format!("  warning: {warning}")));
    lines
}
