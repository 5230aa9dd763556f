//! The benchmarks of `profibus-dp`.

mod growth;
mod gsd;
mod telegram;

use crate::measure::Benchmark;

pub(crate) const BENCHMARKS: &[Benchmark] = &[
    Benchmark { name: "dp_telegram", target: 0.9, run: telegram::run },
    Benchmark { name: "gsd", target: 0.2, run: gsd::run },
    Benchmark { name: "growth_gsd", target: 1.5, run: growth::gsd },
    Benchmark { name: "growth_dp_slaves", target: 1.5, run: growth::slaves },
];
