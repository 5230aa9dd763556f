//! The engines at ten times the usual size, both in one thread.

use super::local_pair::{LocalPair, advance_briefly};
use crate::measure::{Comparison, loops_in_turns, tenfold};
use s7_redundancy::{Context, Control, DataBlock, Fault, Flow, Job, Program, Project};
use s7_redundancy::{Station, SystemState, Tests};
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(1);
const BLOCKS: u16 = 60;
const STATIONS: usize = 100;
const STATION_LEN: usize = 16;

struct Idle {
    blocks: u16,
    stations: usize,
}

impl Program for Idle {
    fn project(&self) -> Project {
        let image = self.stations * STATION_LEN;
        let project = Project::new("idle", 1).with_images(image, image).with_min_cycle(PERIOD).with_error_obs();
        let bytes = (0..image).step_by(STATION_LEN).map(|start| start..start + STATION_LEN);
        let project = bytes.map(|bytes| Station::switched(bytes.clone(), bytes)).fold(project, Project::with_station);
        (1..=self.blocks).map(|number| DataBlock::new(number, 50_000)).fold(project, Project::with_data_block)
    }

    fn run(&self, _: &mut Context<'_>) -> Result<Flow, Fault> {
        Ok(Flow::Done)
    }
}

/// Only the standby reaches the stations, and every input changes in every cycle. That is the most work.
struct Cycling {
    pair: LocalPair,
    inputs: Vec<u8>,
}

impl Cycling {
    fn new(blocks: u16, stations: usize) -> anyhow::Result<Self> {
        let mut pair = LocalPair::new(|| Idle { blocks, stations })?;
        (0..stations).try_for_each(|station| pair.standby.set_station_reachable(station, true))?;
        // The self-test compares all memory in each test cycle, in steps of its own.
        pair.master.submit(Job::Control(Control::SuspendTests(Tests::all())))?;
        let mut cycling = Self { pair, inputs: vec![0; stations * STATION_LEN] };
        (0..10 * stations).for_each(|_| cycling.cycle());
        Ok(cycling)
    }

    fn cycle(&mut self) {
        let (pair, value) = (&mut self.pair, self.inputs[0].wrapping_add(1));
        self.inputs.fill(value);
        pair.now += PERIOD;
        let _fits = pair.standby.set_inputs(0, &self.inputs);
        pair.master.advance(pair.now);
        pair.exchange();
        while [&pair.master, &pair.standby].iter().any(|cpu| cpu.next_deadline() <= Some(pair.now)) {
            pair.master.advance(pair.now);
            pair.exchange();
        }
    }

    fn check(&self) -> anyhow::Result<()> {
        let (master, newest) = (&self.pair.master, self.inputs[0]);
        let seen = master.memory().area(s7_redundancy::Area::Inputs)?;
        let fresh = seen.iter().all(|value| newest.wrapping_sub(*value) < 4);
        anyhow::ensure!(fresh && master.status().system_state == SystemState::Redundant, "the pair did not keep up");
        Ok(())
    }
}

fn compare(mut large: Cycling, mut usual: Cycling, times: usize) -> anyhow::Result<Comparison> {
    let comparison = loops_in_turns(20, || large.cycle(), || (0..times).for_each(|_| usual.cycle()))?;
    large.check().and(usual.check()).map(|()| comparison)
}

/// A step must not depend on the size of memory at all, so the baseline is a single one.
pub(super) fn step() -> anyhow::Result<Comparison> {
    compare(Cycling::new(10 * BLOCKS, 1)?, Cycling::new(BLOCKS, 1)?, 1)
}

pub(super) fn stations() -> anyhow::Result<Comparison> {
    compare(Cycling::new(1, 10 * STATIONS)?, Cycling::new(1, STATIONS)?, 10)
}

pub(super) fn link_up() -> anyhow::Result<Comparison> {
    let link_up = |blocks| {
        let mut pair = LocalPair::new(|| Idle { blocks, stations: 1 })?;
        anyhow::Ok(move || {
            let start = Instant::now();
            pair.link_up_again(advance_briefly).map(|()| start.elapsed())
        })
    };
    tenfold(9, link_up(10 * BLOCKS)?, link_up(BLOCKS)?)
}
