//! The benchmarks of `profinet-io`.

mod frame;
mod growth;
mod plant;
mod tick;

use crate::measure::Benchmark;

pub(crate) const BENCHMARKS: &[Benchmark] = &[
    Benchmark { name: "pn_frame", target: 0.9, run: frame::run },
    Benchmark { name: "pn_tick", target: 15.0, run: tick::run },
    Benchmark { name: "growth_pn_devices", target: 1.5, run: growth::devices },
    Benchmark { name: "growth_pn_takeover", target: 1.5, run: growth::takeover },
    Benchmark { name: "growth_pn_start_up", target: 1.5, run: growth::start_up },
    Benchmark { name: "growth_pn_gsdml", target: 1.5, run: growth::gsdml },
];
