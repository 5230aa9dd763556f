//! HOLD, STOP, memory reset, stand-alone operation and the LEDs.

use crate::common::*;
use s7_redundancy::Led::*;
use s7_redundancy::sim::{Disturbance, Simulation};
use s7_redundancy::*;

fn leds(sim: &Simulation, rack: Rack) -> Leds {
    sim.engine(rack).unwrap().leds()
}

#[test]
fn hold_pauses_a_solo_master_and_its_clock_and_keeps_the_standby_out() {
    let now = Tag::<u64>::new(Area::Markers, 0);
    let mut sim = redundant(scenario(script(project().with_substitute_outputs(&[9; 4]), move |ctx| {
        if triggered(ctx) {
            ctx.breakpoint();
        }
        Ok(ctx.set(now, ctx.now().as_millis() as u64).map(|()| Flow::Done)?)
    })));
    trigger(&mut sim);
    assert!(sim.is_redundant(), "a redundant pair ignores breakpoints");
    sim.order(One, Command::Stop);
    sim.pass(10);
    trigger(&mut sim);
    let (count, time) = (sim.get(Zero, COUNT), sim.get(Zero, now));
    sim.order(One, Command::Start(Restart::Warm));
    sim.pass(1000);
    assert_eq!((sim.status(One).system_state, sim.state(One)), (SystemState::Hold, OperatingState::Stop));
    assert_eq!(sim.logged(One, EventId::LINK_UP_ABANDONED).len(), 1);
    assert_eq!((sim.get(Zero, COUNT), &sim.outputs()[..4]), (count, &[9; 4][..]));
    assert_eq!((leds(&sim, Zero).run, leds(&sim, Zero).stop), (Slow, Lit));
    sim.order(Zero, Command::Resume);
    sim.until(|sim| sim.get(Zero, COUNT) == count + 1);
    assert!(sim.get(Zero, now) <= time + 11);
    assert!(sim.status(Zero).time_of_day.abs_diff(sim.status(One).time_of_day) < ms(5));
    sim.until(Simulation::is_redundant);
}

#[test]
fn a_stopped_pair_drives_the_substitute_values() {
    let mut sim = redundant(scenario(script(project().with_substitute_outputs(&[1, 2]), |ctx| {
        if triggered(ctx) {
            ctx.stop();
        }
        Ok(Flow::Done)
    })));
    trigger(&mut sim);
    assert_eq!(sim.outputs()[..4], [1, 2, 0, 0]);
    assert_eq!(Rack::BOTH.map(|rack| (leds(&sim, rack).run, leds(&sim, rack).stop)), [(Dark, Lit); 2]);
}

#[test]
fn a_memory_reset_needs_stop_and_keeps_the_diagnostic_buffer_and_the_clock() {
    let mut sim = redundant(scenario(counter(project().with_spare_memory(64))));
    sim.job(Zero, Job::LoadBlock(DataBlock::new(9, 8))).unwrap();
    assert!(sim.command(One, Command::MemoryReset).unwrap().is_err());
    sim.order(One, Command::Stop);
    sim.pass(10);
    sim.order(One, Command::MemoryReset);
    let memory = sim.engine(One).unwrap().memory();
    assert_eq!((memory.get(COUNT), memory.area(Area::Db(9)).err()), (Ok(0), Some(AccessError::NoSuchBlock(9))));
    assert_eq!(sim.logged(One, EventId::REDUNDANT).len(), 1);
    assert!(sim.status(Zero).time_of_day.abs_diff(sim.status(One).time_of_day) < ms(15));
    assert!(sim.get(Zero, COUNT) > 0 && sim.status(One).stopped);
}

#[test]
fn a_stand_alone_cpu_starts_at_once_in_rack_0_and_sends_nothing() {
    let mut cpu = Alone::new(counter(project()));
    let leds = cpu.0.leds();
    assert_eq!((leds.redundancy_fault, leds.link_fault, leds.master, leds.rack), (Dark, [Dark; 2], Lit, [Lit, Dark]));
    assert!(cpu.0.outputs(cpu.1).is_some_and(|outputs| outputs.image[3] == 3) && cpu.0.poll_transmit(cpu.1).is_none());
    let mut config = Config::new(One);
    config.redundancy = Redundancy::StandAlone;
    assert_eq!(
        Engine::new(config, counter(project()), Arbitration::None, Boot::new(1, ms(0))).unwrap_err().field,
        "rack"
    );
}

#[test]
fn the_leds_follow_the_system_state() {
    let project = project().with_data_block(DataBlock::new(2, 60_000)).with_ob(Ob::WARM_RESTART);
    let startup = |ctx: &mut Context<'_>| {
        Ok(if ctx.ob() != Ob::MAIN && ctx.section() < 5 { Flow::Checkpoint(ctx.section() + 1) } else { Flow::Done })
    };
    let mut sim = scenario(script(project, startup)).start().unwrap();
    let mut seen = Vec::new();
    sim.until(|sim| {
        let leds = leds(sim, Zero);
        seen.push((sim.status(Zero).system_state, leds.run, leds.stop, leds.redundancy_fault));
        sim.is_redundant()
    });
    seen.dedup();
    use SystemState::*;
    let running = |state, redf| (state, Lit, Dark, redf);
    assert_eq!(
        seen,
        [
            (Stop, Dark, Lit, Lit),
            (Startup, Fast, Lit, Lit),
            running(Solo, Lit),
            running(LinkUp, Slow),
            running(Update, Fast),
            running(Redundant, Dark)
        ]
    );
    assert_eq!(
        Rack::BOTH.map(|rack| (leds(&sim, rack).master, leds(&sim, rack).rack)),
        [(Lit, [Lit, Dark]), (Dark, [Dark, Lit])]
    );
    assert_eq!(
        [0, 250, 500, 1000].map(|at| (Slow.is_on_at(ms(at)), Fast.is_on_at(ms(at)))),
        [(true, true), (true, false), (true, true), (false, true)]
    );
}

#[test]
fn the_fault_leds_come_and_go_with_their_causes() {
    let project = project()
        .with_station(Station::switched(0..2, 0..4))
        .with_station(Station::switched(2..4, 4..6))
        .with_error_obs();
    let mut sim =
        redundant(scenario(script(project, |ctx| if triggered(ctx) { Err(Fault::Custom(1)) } else { Ok(Flow::Done) })));
    let faults = |sim: &mut Simulation| {
        sim.pass(300);
        let leds = leds(sim, Zero);
        [leds.internal_fault, leds.external_fault, leds.bus_fault, leds.redundancy_fault, leds.link_fault[1]]
    };
    assert_eq!(faults(&mut sim), [Dark; 5]);
    trigger(&mut sim);
    assert_eq!(faults(&mut sim), [Lit, Dark, Dark, Dark, Dark]);
    sim.pass(1000);
    for (id, expected) in [(EventId::MODULE_FAULT, Lit), (EventId::MODULE_OK, Dark)] {
        sim.visit(One, |_, engine| engine.interrupt(Ob::DIAGNOSTIC_INTERRUPT, id.into())).unwrap().unwrap();
        assert_eq!(faults(&mut sim), [Dark, expected, Dark, Dark, Dark]);
    }
    sim.inject(Disturbance::CutStation(0, Zero));
    assert_eq!(faults(&mut sim), [Dark, Dark, Fast, Lit, Dark]);
    assert_eq!(sim.engine(One).unwrap().partner_leds(), Some(leds(&sim, Zero)));
    sim.inject(Disturbance::CutStation(1, Zero));
    sim.inject(Disturbance::CutStation(1, One));
    cut(&mut sim, Channel::LinkB);
    assert_eq!(faults(&mut sim), [Dark, Lit, Lit, Lit, Lit]);
}

#[test]
fn like_an_s7_400h_one_lost_link_ends_redundancy_until_it_is_back() {
    let mut sim = redundant(scenario(counter(project())).with_config(|config| config.require_both_links = true));
    cut(&mut sim, Channel::LinkA);
    sim.until(|sim| sim.state(One) == OperatingState::ErrorSearch);
    assert_eq!((leds(&sim, One).run, leds(&sim, One).stop), (Slow, Slow));
    sim.pass(3000);
    assert_eq!((sim.status(Zero).system_state, sim.state(One)), (SystemState::Solo, OperatingState::Stop));
    sim::Path::link(Channel::LinkA).into_iter().for_each(|path| sim.inject(Disturbance::Repair(path)));
    sim.until(Simulation::is_redundant);
}
