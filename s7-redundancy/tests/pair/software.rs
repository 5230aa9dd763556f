//! Software redundancy.

use crate::common::*;
use s7_redundancy::sim::Disturbance::{self, Crash};
use s7_redundancy::sim::{Noise, Party, Path, Simulation};
use s7_redundancy::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

const NOISE: Tag<u32> = Tag::new(Area::Db(1), 4);
const COPY: Tag<u32> = Tag::new(Area::Db(4), 59_996);

/// A program that is not deterministic, and the number of times that either CPU has run it.
fn warm() -> (Simulation, Arc<AtomicU32>) {
    let runs = Arc::new(AtomicU32::new(0));
    let shared = runs.clone();
    let project = project()
        .with_data_block(DataBlock::new(2, 4).local())
        .with_data_block(DataBlock::new(3, 4).local())
        .with_data_block(DataBlock::new(4, 60_000))
        .with_station(Station::switched(0..4, 0..4))
        .with_error_obs();
    let program = script(project, move |ctx| {
        if ctx.ob() == Ob::MAIN {
            ctx.set(NOISE, shared.fetch_add(1, Ordering::Relaxed))?;
            ctx.set(COPY, ctx.get(COUNT)?)?;
        }
        Ok(Flow::Done)
    });
    (redundant(scenario(program).with_config(|config| config.redundancy = Redundancy::Software)), runs)
}

fn word(sim: &Simulation, rack: Rack) -> u16 {
    sim.engine(rack).unwrap().status_word().bits()
}

#[test]
fn the_standby_does_not_run_and_takes_over_from_the_last_complete_image() {
    let (mut sim, runs) = warm();
    sim.run_until(ms(500), |sim| sim.get(One, COUNT) != sim.get(One, COPY)).map(|torn| assert!(!torn)).unwrap();
    assert_eq!(runs.load(Ordering::Relaxed), sim.get(Zero, COUNT));
    sim.job(Zero, Job::Write { area: Area::Db(1), offset: 8, data: vec![6] }).unwrap();
    for channel in [Channel::LinkA, Channel::LinkB] {
        sim.inject(Disturbance::Noise(Path::From(Zero, channel), Noise::CUT));
    }
    sim.pass(50);
    let (lost_at, image) = (sim.get(Zero, COUNT), sim.get(One, COUNT));
    sim.inject(Crash(Party::Cpu(Zero)));
    sim.until(|sim| sim.master() == Some(One));
    assert!(image + 4 <= lost_at && sim.get(One, COUNT) <= image + 1, "the cycles since the image are lost");
    assert_eq!(sim.get::<u8>(One, Tag::new(Area::Db(1), 8)), 6, "an acknowledged write is not");
}

#[test]
fn the_control_word_switches_over_without_losing_a_cycle() {
    let (mut sim, runs) = warm();
    assert_eq!([word(&sim, Zero), word(&sim, One)], [0b1000_0000_0000_0101, 0b1000_0000_0000_1010]);
    for control in ControlWord::from_bits_retain(0x0100).controls() {
        sim.job(Zero, Job::Control(control)).unwrap();
    }
    sim.pass(100);
    assert_eq!([word(&sim, Zero) & 3, word(&sim, One) & 3], [0b10, 0b01]);
    assert_eq!((sim.is_redundant(), runs.load(Ordering::Relaxed)), (true, sim.get(One, COUNT)));
}

#[test]
fn with_redundancy_disabled_the_standby_neither_follows_nor_takes_over() {
    for crash in [false, true] {
        let (mut sim, _) = warm();
        sim.job(Zero, Job::Control(ControlWord::DISABLE_REDUNDANCY.controls().next().unwrap())).unwrap();
        sim.pass(500);
        assert!(Rack::BOTH.iter().all(|rack| word(&sim, *rack) & StatusWord::REDUNDANCY_OFF.bits() != 0));
        if crash {
            sim.inject(Crash(Party::Cpu(Zero)));
        } else {
            sim.job(Zero, Job::Control(ControlWord::ENABLE_REDUNDANCY.controls().next().unwrap())).unwrap();
        }
        sim.pass(2000);
        assert_eq!((sim.is_redundant(), sim.master()), (!crash, (!crash).then_some(Zero)));
    }
}

#[test]
fn local_blocks_stay_out_of_the_images_and_can_be_exchanged() {
    let (mut sim, _) = warm();
    for rack in Rack::BOTH {
        sim.visit(rack, |_, engine| {
            engine.local_block_mut(2).unwrap().fill(10 + rack.index() as u8);
            assert!(engine.local_block_mut(1).is_none() && engine.send_block(1, 3).is_err());
            engine.send_block(2, 3).unwrap();
        });
    }
    sim.pass(100);
    let bytes = |rack| [2, 3].map(|number| sim.get::<u8>(rack, Tag::new(Area::Db(number), 0)));
    assert_eq!([bytes(Zero), bytes(One)], [[10, 11], [11, 10]]);
}

#[test]
fn a_master_that_loses_a_station_hands_over() {
    let (mut sim, _) = warm();
    sim.inject(Disturbance::CutStation(0, Zero));
    sim.pass(50);
    assert_eq!((sim.master(), sim.driver_of(0)), (Some(One), Some(One)));
    assert!(sim.engine(Zero).unwrap().status_word().contains(StatusWord::NO_STATIONS));
}
