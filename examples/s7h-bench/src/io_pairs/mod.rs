//! The benchmarks of `redundant-io`.

use crate::measure::{Benchmark, Comparison, loops_in_turns};
use redundant_io::{Config, Module, ModuleKind, ModuleSet, RedundantIo, Summary};
use std::{hint::black_box, time::Duration};

pub(crate) const BENCHMARKS: &[Benchmark] = &[
    Benchmark { name: "red_in", target: 10.0, run: red_in },
    Benchmark { name: "growth_pairs", target: 1.5, run: growth },
];

const PAIRS: usize = 370;
/// A module of 32 digital inputs and one of 8 analog inputs. Each station has these in turns.
const MODULES_LEN: usize = 4 + 16;

struct Pairs {
    io: RedundantIo,
    state: Vec<u8>,
    field: Vec<u8>,
    image: Vec<u8>,
}

impl Pairs {
    fn new(count: usize) -> anyhow::Result<Self> {
        let station = count / 2 * MODULES_LEN;
        let (mut config, mut field) = (Config::new(2 * station, 0), vec![0; 2 * station]);
        for at in (0..station).step_by(MODULES_LEN) {
            for (kind, at, channels) in [(ModuleKind::DigitalInput, at, 32), (ModuleKind::AnalogInput, at + 4, 8)] {
                let [a, b] = [at, station + at].map(|address| Module::new(kind, address, channels));
                config.sets.push(ModuleSet::pair("", a, b));
            }
            for (start, word) in [0, station].into_iter().flat_map(|start| (0..10).map(move |word| (start, word))) {
                let noise = if word < 2 { 0 } else { ((at + word) * 37 + 100 * start.min(1)) % 200 };
                let value = (at * 5 % 20_000 + word * 300 + noise) as u16;
                field[start + at + 2 * word..][..2].copy_from_slice(&value.to_be_bytes());
            }
        }
        let io = RedundantIo::new(config)?;
        let mut state = vec![0; io.state_len()];
        io.init(&mut state)?;
        Ok(Self { io, state, image: field.clone(), field })
    }

    /// It needs a fresh image each time, so the figure includes one copy of it.
    fn read(&mut self) {
        self.image.copy_from_slice(black_box(&self.field));
        black_box(self.io.read_inputs(&mut self.state, Duration::ZERO, 0, &mut self.image).is_ok());
    }

    fn check(&self) -> anyhow::Result<()> {
        let agreeing = self.io.status(&self.state)?.summary == Summary::empty() && self.image != self.field;
        anyhow::ensure!(agreeing, "the pairs were not judged as agreeing");
        Ok(())
    }
}

fn red_in() -> anyhow::Result<Comparison> {
    let mut pairs = Pairs::new(PAIRS)?;
    let (field, mut copy) = (pairs.field.clone(), pairs.field.clone());
    let baseline = || {
        black_box(black_box(&copy) == black_box(&field));
        black_box(&mut copy).copy_from_slice(black_box(&field));
    };
    let comparison = loops_in_turns(2000, || pairs.read(), baseline)?;
    pairs.check().map(|()| comparison)
}

fn growth() -> anyhow::Result<Comparison> {
    let (mut large, mut usual) = (Pairs::new(10 * PAIRS)?, Pairs::new(PAIRS)?);
    let comparison = loops_in_turns(50, || large.read(), || (0..10).for_each(|_| usual.read()))?;
    large.check().and(usual.check()).map(|()| comparison)
}
