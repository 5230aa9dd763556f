//! Priority classes, interrupts and error OBs.

use crate::common::*;
use s7_redundancy::sim::{Disturbance, Party};
use s7_redundancy::*;
use std::time::Duration;

fn interrupt(sim: &mut sim::Simulation, rack: Rack, ob: u8, id: EventId) {
    sim.visit(rack, |_, engine| engine.interrupt(Ob(ob), Cause::new(id, 7, 9))).unwrap().unwrap();
}

#[test]
fn cyclic_interrupts_keep_their_period_and_phase() {
    let calls = Calls::default();
    let project = project().with_ob(Ob(35)).with_ob(ObConfig::cyclic(Ob(36), ms(100)).with_phase(ms(30)));
    Alone::new(calls.counter(project)).pass(1010);
    let rounded = |ob| calls.times(ob).iter().map(|time| time.as_millis() as u64).collect::<Vec<_>>();
    assert_eq!(rounded(35), (1..=10).map(|n| 100 * n).collect::<Vec<_>>());
    assert_eq!(rounded(36), (1..=10).map(|n| 100 * n + 30).collect::<Vec<_>>());
}

#[test]
fn waiting_obs_run_by_priority_and_then_in_order() {
    let calls = Calls::default();
    let project =
        project().with_ob(Ob(40)).with_ob(Ob(41)).with_ob(Ob(55)).with_ob(Ob(56)).with_ob(Ob(57)).with_error_obs();
    let mut cpu = Alone::new(calls.counter(project));
    calls.take();
    for ob in [56, 40, 55, 82, 41, 57] {
        cpu.0.interrupt(Ob(ob), EventId::INTERRUPT.into()).unwrap();
    }
    cpu.pass(1);
    assert_eq!(calls.take(), [82, 41, 40, 56, 55, 57]);
    assert_eq!(cpu.0.interrupt(Ob::MAIN, EventId::INTERRUPT.into()), Err(RequestError::WrongOb(Ob::MAIN)));
}

#[test]
fn an_interrupt_cuts_in_at_a_checkpoint_and_its_outputs_do_not_wait_for_ob_1() {
    let (progress, seen) = (Tag::<u16>::new(Area::Markers, 0), Tag::<u16>::new(Area::Outputs, 10));
    let project = project().with_ob(ObConfig::from(Ob(40)).with_partition(10..12, 10..13));
    let mut sim = redundant(scenario(script(project, move |ctx| {
        if ctx.ob() == Ob(40) {
            ctx.set(seen, ctx.get(progress)?)?;
            ctx.set(Tag::new(Area::Outputs, 12), ctx.get::<u8>(Tag::new(Area::Inputs, 10))?)?;
            return Ok(Flow::Done);
        }
        ctx.set(progress, ctx.section())?;
        Ok(if ctx.section() < 200 { Flow::Checkpoint(ctx.section() + 1) } else { Flow::Done })
    })));
    sim.until(|sim| sim.get(Zero, progress) == 50);
    sim.inputs_mut()[10] = 0x5A;
    interrupt(&mut sim, Zero, 40, EventId::INTERRUPT);
    sim.until(|sim| sim.outputs()[10..13] == [0, 50, 0x5A]);
    assert!((50..200).contains(&sim.get(Zero, progress)), "OB 1 must still be under way");
    assert_eq!(sim.get(One, seen), 50);

    // The new master finishes the interrupted cycle.
    let cycle = sim.get(Zero, COUNT);
    sim.inject(Disturbance::Crash(Party::Cpu(Zero)));
    sim.until(|sim| sim.report().takeovers == 1 && sim.get(One, progress) == 200);
    assert_eq!(sim.get(One, COUNT), cycle);
}

#[test]
fn an_interrupt_at_the_standby_reaches_both_cpus() {
    let calls = Calls::default();
    let mut sim = redundant(scenario(calls.counter(project().with_ob(Ob(55)).with_error_obs())));
    for (ob, id) in [(55, EventId::INTERRUPT), (73, EventId::CONNECTION_REDUNDANCY_LOST), (83, EventId::MODULE_PULLED)]
    {
        interrupt(&mut sim, One, ob, id);
        sim.pass(5);
        assert_eq!(calls.causes(ob), [Cause::new(id, 7, 9)]);
    }
    assert_eq!(sim.logged(Zero, EventId::MODULE_PULLED).len(), 1);
}

#[test]
fn a_delay_interrupt_comes_once_even_across_a_takeover() {
    let calls = Calls::default();
    let mut sim = redundant(scenario(calls.script(project().with_ob(Ob(20)).with_ob(Ob(21)), |ctx| {
        if triggered(ctx) {
            ctx.set_delay_interrupt(Ob(20), Some(ms(500)), 33)?;
            ctx.set_delay_interrupt(Ob(21), Some(ms(100)), 0)?;
            ctx.set_delay_interrupt(Ob(21), None, 0)?;
            ctx.set(Tag::new(Area::Markers, 0), ctx.now().as_millis() as u64)?;
            assert_eq!(ctx.set_delay_interrupt(Ob(22), None, 0), Err(Fault::WrongOb(Ob(22))));
        }
        Ok(Flow::Done)
    })));
    trigger(&mut sim);
    sim.inject(Disturbance::Crash(Party::Cpu(Zero)));
    sim.pass(2000);
    assert_eq!((calls.causes(20), calls.causes(21)), (vec![Cause::new(EventId::INTERRUPT, 33, 0)], vec![]));
    assert_eq!(calls.times(20)[0].as_millis() as u64, sim.get::<u64>(One, Tag::new(Area::Markers, 0)) + 500);
}

#[test]
fn time_of_day_interrupts_follow_the_calendar() {
    const DAY: u64 = 86_400;
    let january_31_2024 = 19_753 * DAY;
    for (repeat, next) in [
        (Repeat::Minute, 60),
        (Repeat::Hour, 3600),
        (Repeat::Day, DAY),
        (Repeat::Week, 7 * DAY),
        (Repeat::Month, 29 * DAY),
        (Repeat::MonthEnd, 29 * DAY),
        (Repeat::Year, 366 * DAY),
        (Repeat::Once, 60),
    ] {
        let calls = Calls::default();
        let ob = ObConfig::time_of_day(Ob(10), Duration::from_secs(january_31_2024), repeat);
        let mut cpu = Alone::new(calls.counter(project().with_ob(ob)));
        for (index, due) in [0, next].into_iter().enumerate() {
            cpu.job(Job::SetTimeOfDay(Duration::from_secs(january_31_2024 + due) - ms(50))).unwrap();
            cpu.pass(40);
            assert_eq!(calls.times(10).len(), index, "{repeat:?}");
            cpu.pass(20);
        }
        assert_eq!(calls.times(10).len(), if repeat == Repeat::Once { 1 } else { 2 }, "{repeat:?}");
    }
}

#[test]
fn the_time_of_day_is_one_for_both_cpus_and_a_skipped_interrupt_is_a_time_error() {
    let (calls, noon) = (Calls::default(), Duration::from_secs(2_000_000_000));
    let project = project().with_ob(ObConfig::time_of_day(Ob(10), noon - ms(1000), Repeat::Day)).with_error_obs();
    let mut sim = redundant(scenario(calls.counter(project)));
    sim.job(One, Job::SetTimeOfDay(noon)).unwrap();
    sim.inject(Disturbance::Crash(Party::Cpu(Zero)));
    sim.pass(1000);
    assert!(sim.status(One).time_of_day.abs_diff(noon + ms(1000)) < ms(5));
    assert_eq!((calls.ids(80), calls.ids(10)), (vec![0x3505], vec![]));
}

#[test]
fn a_missing_error_ob_stops_the_pair_unless_it_is_about_redundancy() {
    for (ob, stops) in [(73, false), (82, true), (83, true), (84, false), (85, true), (87, true), (40, true)] {
        let mut sim = pair();
        interrupt(&mut sim, Zero, ob, EventId::INTERRUPT);
        sim.pass(100);
        let expected = if stops { OperatingState::Stop } else { OperatingState::Run };
        assert_eq!(Rack::BOTH.map(|rack| sim.state(rack)), [expected; 2], "OB {ob}");
        let missing: Vec<u16> = sim.logged(One, EventId::STOP_BY_ERROR).iter().map(|cause| cause.info1).collect();
        assert_eq!(missing, Vec::from_iter(stops.then_some(if ob == 40 { 85 } else { ob.into() })));
    }
}

#[test]
fn faults_call_ob_121_122_or_88_and_stop_the_pair_without_it() {
    type Act = fn(&mut Context<'_>) -> Result<(), Fault>;
    let acts: [(Act, u8, Cause); 4] = [
        (|ctx| Ok(ctx.set(Tag::new(Area::Db(1), 64), 0u8)?), 121, Cause::new(EventId::WRITE_OUT_OF_RANGE, 1, 64)),
        (|ctx| Ok(ctx.get::<u8>(Tag::new(Area::Db(5), 0)).map(drop)?), 121, Cause::new(EventId::BLOCK_MISSING, 5, 0)),
        (|ctx| ctx.read_direct(9999, &mut [0]), 122, Cause::new(EventId::IO_READ_ERROR, 0, 9999)),
        (|ctx| (0..20).try_for_each(|_| ctx.read_direct(0, &mut [0; 256])), 88, EventId::PROCESSING_ABORTED.into()),
    ];
    for (act, ob, cause) in acts {
        for handled in [true, false] {
            let calls = Calls::default();
            let project = if handled { project().with_ob(Ob(ob)) } else { project() };
            let mut sim = redundant(scenario(calls.script(project, move |ctx| {
                if triggered(ctx) {
                    act(ctx)?;
                }
                Ok(Flow::Done)
            })));
            trigger(&mut sim);
            assert_eq!(calls.causes(ob), Vec::from_iter(handled.then_some(cause)));
            assert_eq!((sim.is_redundant(), sim.logged(One, cause.id)), (handled, vec![cause]));
        }
    }
}

#[test]
fn a_long_cycle_calls_ob_80_and_one_twice_as_long_stops_the_cpu() {
    for retrigger in [false, true] {
        let calls = Calls::default();
        let project = project().with_max_cycle(ms(100)).with_ob(Ob::TIME_ERROR);
        let mut cpu = Alone::off(calls.script(project, move |ctx| {
            if retrigger {
                ctx.retrigger();
            }
            Ok(if ctx.ob() == Ob::MAIN { Flow::Checkpoint(1) } else { Flow::Done })
        }));
        cpu.pass(190);
        assert_eq!((calls.ids(80).contains(&0x3501), cpu.state()), (!retrigger, OperatingState::Run));
        cpu.pass(20);
        assert_eq!(cpu.state() == OperatingState::Stop, !retrigger);
    }
}

#[test]
fn an_interrupt_that_overtakes_itself_or_floods_the_queue_is_a_time_error() {
    let calls = Calls::default();
    let project = project().with_ob(ObConfig::cyclic(Ob(38), ms(20))).with_ob(Ob(55)).with_error_obs();
    let mut cpu =
        Alone::new(calls.script(project, |ctx| Ok(if ctx.ob() == Ob(38) { Flow::Checkpoint(1) } else { Flow::Done })));
    cpu.pass(20);
    assert_eq!(calls.causes(80), [Cause::new(EventId::OB_STILL_RUNNING, 38, 0)]);
    let taken = (0..100).filter(|_| cpu.0.interrupt(Ob(55), EventId::INTERRUPT.into()).is_ok()).count();
    cpu.pass(1);
    assert_eq!((taken, calls.ids(80)), (64, vec![0x3502, 0x3507]));
}
