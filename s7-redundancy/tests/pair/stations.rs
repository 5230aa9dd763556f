//! Switched and one-sided stations.

use crate::common::*;
use s7_redundancy::sim::{Disturbance, Party, Plant, Simulation};
use s7_redundancy::*;

struct Still;

impl Plant for Still {
    fn advance(&mut self, _: std::time::Duration, _: &[u8], _: &mut [u8]) {}
}

/// Three stations that each get their input back as an output. The last is wired to rack 1 only.
fn station(calls: &Calls) -> Simulation {
    let project = project()
        .with_station(Station::switched(0..1, 10..11))
        .with_station(Station::switched(1..2, 11..12))
        .with_station(Station::one_sided(One, 2..3, 12..13))
        .with_error_obs();
    let program = calls.script(project, |ctx| {
        let [inputs, outputs] = ctx.memory_mut().areas_mut([Area::Inputs, Area::Outputs])?;
        outputs[10..13].copy_from_slice(&inputs[..3]);
        if triggered(ctx) {
            ctx.write_direct(12, &[0])?;
        }
        Ok(Flow::Done)
    });
    redundant(scenario(program).with_plant(Still))
}

fn echo(sim: &mut Simulation, value: u8) -> Vec<u8> {
    sim.inputs_mut()[..3].fill(value);
    sim.pass(40);
    sim.outputs()[10..13].to_vec()
}

#[test]
fn one_station_changes_over_alone_and_is_served_through_the_standby() {
    let calls = Calls::default();
    let mut sim = station(&calls);
    let drivers = |sim: &Simulation| [0, 1, 2].map(|station| sim.driver_of(station).unwrap());
    assert_eq!((echo(&mut sim, 1), drivers(&sim), calls.ids(70)), (vec![1; 3], [Zero, Zero, One], vec![]));

    sim.inject(Disturbance::CutStation(1, Zero));
    assert_eq!((echo(&mut sim, 2), drivers(&sim), sim.master()), (vec![2; 3], [Zero, One, One], Some(Zero)));
    assert_eq!(calls.causes(70), [Cause::new(EventId::IO_REDUNDANCY_LOST, 1, 1)]);

    sim.inject(Disturbance::MendStation(1, Zero));
    assert_eq!((echo(&mut sim, 3), drivers(&sim)), (vec![3; 3], [Zero, One, One]), "it does not change back");
    assert_eq!((calls.ids(70), calls.ids(86)), (vec![0x73A3, 0x72A3], vec![]));
    let state = sim.engine(One).unwrap().station(1).unwrap();
    assert_eq!((state.active, state.channels), (Some(One), [true; 2]));
}

#[test]
fn a_station_fails_with_its_second_channel_and_keeps_its_last_inputs() {
    let calls = Calls::default();
    let mut sim = station(&calls);
    echo(&mut sim, 1);
    for rack in [One, Zero] {
        sim.inject(Disturbance::CutStation(0, rack));
        sim.pass(20);
    }
    assert_eq!((echo(&mut sim, 2), sim.get::<u8>(Zero, Tag::new(Area::Inputs, 0))), (vec![1, 2, 2], 1));
    sim.inject(Disturbance::MendStation(0, One));
    assert_eq!((echo(&mut sim, 3), calls.ids(70), calls.ids(86)), (vec![3; 3], vec![0x73A3], vec![0x39C4, 0x38C4]));
}

#[test]
fn a_one_sided_station_goes_with_its_cpu() {
    let calls = Calls::default();
    let mut sim = station(&calls);
    sim.inject(Disturbance::Crash(Party::Cpu(One)));
    sim.pass(200);
    trigger(&mut sim);
    assert_eq!((calls.causes(86), calls.ids(70)), (vec![Cause::new(EventId::STATION_FAILED, 2, 0)], vec![]));
    assert_eq!(calls.causes(122), [Cause::new(EventId::IO_WRITE_ERROR, 0, 12)]);
    sim.inject(Disturbance::Revive(Party::Cpu(One)));
    sim.until(Simulation::is_redundant);
    assert_eq!((echo(&mut sim, 4), calls.ids(86), calls.ids(70)), (vec![4; 3], vec![0x39C4, 0x38C4], vec![]));
}

#[test]
fn the_switched_stations_follow_a_switchover() {
    let calls = Calls::default();
    let mut sim = station(&calls);
    for master in [One, Zero] {
        sim.order(Zero, Command::Switchover);
        assert_eq!(echo(&mut sim, 5 + master.index() as u8), vec![5 + master.index() as u8; 3]);
        assert_eq!([0, 1, 2].map(|station| sim.driver_of(station).unwrap()), [master, master, One]);
    }
    assert_eq!((calls.ids(70), calls.ids(86)), (vec![], vec![]));
}

#[test]
fn the_failure_of_a_whole_bus_overflows_no_queue() {
    let calls = Calls::default();
    let project = (0..200)
        .fold(project().with_error_obs(), |project, n| project.with_station(Station::switched(n..n + 1, n..n + 1)));
    let mut sim = redundant(scenario(calls.counter(project)));
    (0..200).for_each(|station| sim.inject(Disturbance::CutStation(station, Zero)));
    sim.pass(50);
    assert_eq!((calls.ids(70).len(), calls.ids(80), sim.driver_of(199)), (200, vec![], Some(One)));
}

#[test]
fn a_restart_is_no_return_of_a_station_and_needs_no_ob_86() {
    let mut sim = redundant(scenario(counter(project().with_station(Station::switched(8..16, 8..16)))));
    sim.order(Zero, Command::StopPair);
    sim.pass(200);
    sim.order(Zero, Command::Start(Restart::Warm));
    sim.pass(1000);
    assert!(sim.is_redundant() && sim.logged(Zero, EventId::STATION_RETURNED).is_empty());
}
