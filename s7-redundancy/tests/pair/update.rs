//! The stages of the update, its monitoring times, and the locks.

use crate::common::*;
use s7_redundancy::sim::Simulation;
use s7_redundancy::*;
use std::time::Duration;

fn special(ob: u8) -> Project {
    project()
        .with_ob(ObConfig::cyclic(Ob(ob), ms(5000)).with_priority(20))
        .with_special_ob(Ob(ob))
        .with_ob(Ob(40))
        .with_ob(Ob(55))
        .with_spare_memory(64)
}

/// The special OB takes `sections` steps of 20 µs.
fn slow_special(calls: &Calls, sections: u16) -> Script {
    calls.script(special(38).with_ob(ObConfig::cyclic(Ob(35), ms(1))), move |ctx| {
        if ctx.ob() == Ob(38) && ctx.section() == 0 {
            assert!(ctx.is_updating());
            ctx.log(EventId(0xA101).into());
        }
        Ok(if ctx.ob() == Ob(38) && ctx.section() < sections {
            Flow::Checkpoint(ctx.section() + 1)
        } else {
            Flow::Done
        })
    })
}

#[test]
fn the_update_holds_obs_jobs_and_messages_back_and_then_makes_up_for_them() {
    let calls = Calls::default();
    let mut sim = scenario(slow_special(&calls, 1000)).start().unwrap();
    sim.until(|_| calls.times(38).len() == 1);
    calls.take();
    for ob in [55, 40] {
        sim.visit(Zero, |_, engine| engine.interrupt(Ob(ob), EventId::INTERRUPT.into())).unwrap().unwrap();
    }
    sim.visit(Zero, |_, engine| engine.submit(Job::Read { area: Area::Markers, offset: 0, len: 1 })).unwrap().unwrap();
    sim.pass(15);
    assert_eq!((calls.take(), sim.poll_reply(Zero), sim.logged(Zero, EventId(0xA101))), (vec![], None, vec![]));
    assert_eq!(sim.status(Zero).system_state, SystemState::Update);
    sim.until(|_| !calls.times(1).is_empty());
    assert_eq!(calls.take(), [40, 35, 55, 1], "one call makes up for twenty missed periods");
    sim.until(Simulation::is_redundant);
    assert!(sim.poll_reply(Zero).is_some() && sim.logged(Zero, EventId(0xA101)).len() == 1);
    assert!((ms(20)..ms(21)).contains(&sim.status(Zero).update_pause));
}

#[test]
fn each_monitoring_time_aborts_the_update_and_after_ten_retries_the_standby_stops() {
    type Set = fn(&mut MonitoringTimes);
    let limits: [(Set, u16); 3] = [
        (|times| times.max_cycle_extension = Some(ms(5)), 1),
        (|times| times.max_inhibit_time = Some(Duration::from_micros(1)), 2),
        (|times| times.max_communication_delay = Some(ms(5)), 3),
    ];
    for (set, number) in limits {
        let calls = Calls::default();
        let mut program = slow_special(&calls, 500);
        program.0 = program.0.with_error_obs();
        let mut sim = scenario(program)
            .with_config(|config| {
                set(&mut config.monitoring);
                config.update_retry_delay = ms(100);
            })
            .start()
            .unwrap();
        sim.pass(4000);
        let attempts: Vec<u16> = sim.logged(Zero, EventId::UPDATE_TIMED_OUT).iter().map(|cause| cause.info1).collect();
        assert_eq!(attempts, (1..=11).map(|attempt| number << 8 | attempt).collect::<Vec<_>>());
        assert_eq!(calls.ids(72).iter().filter(|id| **id == 0x73C2).count(), 11);
        assert_eq!([EventId::UPDATE_WILL_RETRY, EventId::UPDATE_GIVEN_UP].map(|id| sim.logged(One, id).len()), [10, 1]);
        assert!(sim.status(One).stopped && sim.status(Zero).system_state == SystemState::Solo);
        assert!(calls.times(38).windows(2).all(|pair| pair[1] - pair[0] >= ms(100)));
        sim.order(One, Command::Start(Restart::Warm));
        sim.pass(50);
        assert_eq!(sim.logged(Zero, EventId::UPDATE_TIMED_OUT).len(), 12);
    }
}

#[test]
fn locks_keep_the_pair_in_solo_or_in_link_up_and_blocks_cannot_change_there() {
    let locks =
        [(Control::LockLinkUp as fn(bool) -> Control, SystemState::Solo), (Control::LockUpdate, SystemState::LinkUp)];
    for (lock, state) in locks {
        let mut sim = redundant(scenario(script(special(38), move |ctx| {
            if triggered(ctx) {
                ctx.control(lock(true));
            }
            Ok(Flow::Done)
        })));
        trigger(&mut sim);
        sim.inject(sim::Disturbance::Crash(sim::Party::Cpu(Zero)));
        sim.inject(sim::Disturbance::Revive(sim::Party::Cpu(Zero)));
        sim.pass(2000);
        assert_eq!((sim.master(), sim.status(One).system_state), (Some(One), state), "the lock outlasts a takeover");
        let busy = (state == SystemState::LinkUp).then_some(BlockError::Busy.into());
        assert_eq!(sim.job(One, Job::LoadBlock(DataBlock::new(9, 8))).err(), busy);
        sim.job(One, Job::Control(lock(false))).unwrap();
        sim.until(Simulation::is_redundant);
        assert_eq!(sim.logged(Zero, EventId::LOCKED).len(), 1);
    }
}

#[test]
fn the_program_can_choose_the_master() {
    for (control, master) in
        [(Control::Switchover, One), (Control::MakeMaster(One), One), (Control::MakeMaster(Zero), Zero)]
    {
        let mut sim = redundant(scenario(script(project(), move |ctx| {
            if triggered(ctx) {
                ctx.control(control);
            }
            Ok(Flow::Done)
        })));
        trigger(&mut sim);
        assert_eq!((sim.is_redundant(), sim.master()), (true, Some(master)));
    }
}

#[test]
fn a_standby_that_trickles_is_dropped_before_it_starves_the_cycle() {
    let long_cycle =
        |ctx: &mut Context<'_>| Ok(if ctx.section() < 40 { Flow::Checkpoint(ctx.section() + 1) } else { Flow::Done });
    let mut sim = redundant(scenario(script(project(), long_cycle)).with_config(|config| config.max_lag = 1));
    let mut slow = sim::Noise::NONE;
    slow.delay = ms(40);
    for channel in [Channel::LinkA, Channel::LinkB] {
        sim.inject(sim::Disturbance::Noise(sim::Path::From(One, channel), slow));
    }
    let count = sim.get(Zero, COUNT);
    assert_eq!(sim.run_until(ms(150), |sim| sim.get(Zero, COUNT) > count + 1), Ok(true));
}

#[test]
fn catching_up_over_a_slow_link_neither_starves_the_cycle_nor_delays_interrupts() {
    let calls = Calls::default();
    let project = project().with_ob(ObConfig::cyclic(Ob(38), ms(2))).with_error_obs();
    let mut sim = scenario(calls.counter(project)).start().unwrap();
    let mut slow = sim::Noise::NONE;
    slow.delay = ms(25);
    let paths = [Channel::LinkA, Channel::LinkB].map(sim::Path::link);
    paths.as_flattened().iter().for_each(|path| sim.inject(sim::Disturbance::Noise(*path, slow)));
    sim.until(|sim| sim.status(Zero).system_state == SystemState::Update);
    calls.take();
    sim.pass(600);
    let longest_pause = |ob| calls.times(ob).windows(2).map(|pair| pair[1] - pair[0]).max().unwrap();
    assert!(longest_pause(38) < ms(3) && longest_pause(1) < ms(30), "{:?}", [38, 1].map(longest_pause));
    assert_eq!((calls.ids(80), sim.status(Zero).system_state), (vec![], SystemState::Update));
}
