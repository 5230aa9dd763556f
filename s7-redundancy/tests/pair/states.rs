//! Power-on, restarts, commands and arbitration.

use crate::common::*;
use s7_redundancy::sim::Disturbance::{self, Crash, Freeze, Repair, Revive};
use s7_redundancy::sim::{Noise, Party, Path, Simulation};
use s7_redundancy::*;

#[test]
fn system_states_follow_from_the_operating_states() {
    use OperatingState::*;
    for apart in [None, Some(Stop), Some(Defective), Some(ErrorSearch)] {
        let states = [Stop, Startup, Run, Hold].map(|master| SystemState::of(master, apart).unwrap());
        assert_eq!(states, [SystemState::Stop, SystemState::Startup, SystemState::Solo, SystemState::Hold]);
    }
    let states = [Startup, LinkUp, Update, Run].map(|standby| SystemState::of(Run, Some(standby)).unwrap());
    assert_eq!(states, [SystemState::LinkUp, SystemState::LinkUp, SystemState::Update, SystemState::Redundant]);
    assert_eq!(SystemState::of(Stop, Some(Run)), None);
}

#[test]
fn shortcuts_between_states_are_refused() {
    let error = SystemState::Solo.transition(SystemState::Redundant).unwrap_err();
    assert_eq!(error.to_string(), "there is no transition from solo to redundant");
    assert!(SystemState::Stop.transition(SystemState::Solo).is_err());
    assert!(OperatingState::Stop.transition(OperatingState::Run).is_err());
    assert!(OperatingState::LinkUp.transition(OperatingState::Run).is_err());
    assert!(OperatingState::Defective.transition(OperatingState::Startup).is_err());
}

#[test]
fn at_power_on_the_preferred_cpu_leads_unless_the_other_came_first() {
    for preferred in Rack::BOTH {
        let scenario = || scenario(counter(project())).with_config(|config| config.preferred_master = preferred);
        assert_eq!(redundant(scenario()).master(), Some(preferred));

        let mut sim = scenario().start().unwrap();
        sim.inject(Crash(Party::Cpu(preferred)));
        sim.pass(1000);
        sim.inject(Revive(Party::Cpu(preferred)));
        sim.until(Simulation::is_redundant);
        assert_eq!(sim.master(), Some(preferred.other()));
    }
}

#[test]
fn a_warm_restart_keeps_retentive_blocks_and_a_cold_one_does_not() {
    let (kept, cleared, marker) =
        (Tag::<u8>::new(Area::Db(2), 0), Tag::<u8>::new(Area::Db(3), 0), Tag::<u8>::new(Area::Markers, 0));
    let started_by = Tag::<u8>::new(Area::Markers, 1);
    let project = project()
        .with_data_block(DataBlock::new(2, 1).with_start_values(&[2]))
        .with_data_block(DataBlock::new(3, 1).with_start_values(&[3]).non_retain())
        .with_ob(Ob::WARM_RESTART)
        .with_ob(Ob::COLD_RESTART);
    let mut sim = redundant(scenario(script(project, move |ctx| {
        if ctx.ob() != Ob::MAIN {
            ctx.set(started_by, ctx.ob().0)?;
        }
        Ok(Flow::Done)
    })));
    for (restart, expected) in [(Restart::Warm, [9, 3, 0, 100]), (Restart::Cold, [2, 3, 0, 102])] {
        for area in [Area::Db(2), Area::Db(3), Area::Markers] {
            sim.job(Zero, Job::Write { area, offset: 0, data: vec![9] }).unwrap();
        }
        sim.order(One, Command::StopPair);
        sim.pass(2000);
        assert_eq!(Rack::BOTH.map(|rack| sim.state(rack)), [OperatingState::Stop; 2]);
        sim.order(Zero, Command::Start(restart));
        sim.until(Simulation::is_redundant);
        for rack in Rack::BOTH {
            assert_eq!([kept, cleared, marker, started_by].map(|tag| sim.get(rack, tag)), expected);
        }
    }
}

#[test]
fn the_cpu_that_is_started_first_after_a_stop_becomes_master() {
    let mut sim = pair();
    sim.order(Zero, Command::StopPair);
    sim.pass(100);
    sim.order(One, Command::Start(Restart::Warm));
    sim.until(Simulation::is_redundant);
    assert_eq!(sim.master(), Some(One));
}

#[test]
fn a_stopped_pair_does_not_start_because_its_master_dies() {
    let mut sim = pair();
    sim.order(Zero, Command::StopPair);
    sim.pass(100);
    sim.inject(Crash(Party::Cpu(Zero)));
    sim.pass(3000);
    assert_eq!((sim.master(), sim.state(One)), (None, OperatingState::Stop));
}

#[test]
fn a_switchover_and_a_stop_of_the_master_need_no_witness() {
    let mut sim = pair();
    sim.inject(Crash(Party::Witness));
    sim.pass(2000);
    sim.order(One, Command::Switchover);
    sim.pass(5);
    assert!(sim.is_redundant());
    assert_eq!((sim.master(), sim.logged(Zero, EventId::SOLO_TO_LINK_UP).len()), (Some(One), 1));
    sim.order(One, Command::Stop);
    sim.pass(2000);
    assert_eq!((sim.master(), sim.state(One), sim.report().restarts), (Some(Zero), OperatingState::Stop, 1));
    assert_eq!(sim.logged(Zero, EventId::REDUNDANCY_LOST_BY_STOP).len(), 1);
}

#[test]
fn a_refused_command_says_why_and_changes_nothing() {
    let mut sim = pair();
    for (command, reason) in [
        (Command::Start(Restart::Cold), "only a CPU in STOP"),
        (Command::Hold, "no standby"),
        (Command::Resume, "not held"),
        (Command::Force, "not waiting"),
    ] {
        let error = sim.command(Zero, command).unwrap().unwrap_err().to_string();
        assert!(error.contains(reason) && error.contains("RUN"), "{error}");
    }
    sim.pass(500);
    assert!(sim.is_redundant() && sim.report().restarts == 1);
    sim.order(One, Command::Stop);
    sim.pass(50);
    assert!(sim.command(Zero, Command::Switchover).unwrap().is_err());
}

#[test]
fn with_the_witness_down_a_survivor_holds_until_the_witness_or_an_operator_decides() {
    for (victim, forced) in [(Zero, false), (Zero, true), (One, false), (One, true)] {
        let mut sim = pair();
        sim.inject(Crash(Party::Witness));
        sim.inject(Crash(Party::Cpu(victim)));
        sim.pass(2000);
        assert_eq!((sim.master(), sim.state(victim.other())), (None, OperatingState::Hold));
        assert_eq!(sim.logged(victim.other(), EventId::ARBITRATION_OVERDUE).len(), 1);
        if forced {
            sim.order(victim.other(), Command::Force)
        } else {
            sim.inject(Revive(Party::Witness))
        }
        sim.pass(100);
        assert_eq!(sim.master(), Some(victim.other()));
        sim.inject(Revive(Party::Witness));
        sim.inject(Revive(Party::Cpu(victim)));
        sim.until(Simulation::is_redundant);
        assert_eq!((sim.master(), sim.report().restarts), (Some(victim.other()), 1));
    }
}

#[test]
fn a_stale_standby_does_not_resume_even_after_a_restart_of_the_witness() {
    let mut sim = pair();
    sim.inject(Freeze(Party::Cpu(One)));
    // Nothing in its queue must tell the standby that the master went on alone.
    for channel in [Channel::LinkA, Channel::LinkB] {
        sim.inject(Disturbance::Noise(Path::From(Zero, channel), Noise::CUT));
    }
    sim.pass(1000);
    for disturbance in [Crash(Party::Cpu(Zero)), Crash(Party::Witness), Revive(Party::Witness), Revive(Party::Cpu(One))]
    {
        sim.inject(disturbance);
    }
    sim.pass(3000);
    assert_eq!((sim.master(), sim.report().restarts, sim.report().takeovers), (Some(One), 2, 0));
    assert_eq!(sim.logged(One, EventId::ARBITRATION_LOST).len(), 1);
}

#[test]
fn a_term_that_a_claim_won_unseen_is_not_used_for_a_restart() {
    let mut sim = pair();
    let mut slow = Noise::NONE;
    slow.delay = ms(20);
    // The standby claims in vain while the master is away, stops, and so lets the woken master go on.
    sim.inject(Disturbance::Noise(Path::FromWitness(One), Noise::CUT));
    sim.inject(Disturbance::Noise(Path::From(One, Channel::Arbiter), slow));
    sim.inject(Disturbance::Noise(Path::From(Zero, Channel::Arbiter), Noise::CUT));
    for channel in [Channel::LinkA, Channel::LinkB] {
        sim.inject(Disturbance::Noise(Path::From(Zero, channel), Noise::CUT));
    }
    sim.pass(110);
    sim.order(One, Command::Stop);
    sim.pass(5);
    assert_eq!((sim.master(), sim.status(Zero).system_state), (Some(Zero), SystemState::Solo));
    sim.order(One, Command::Start(Restart::Warm));
    sim.inject(Repair(Path::FromWitness(One)));
    sim.pass(200);
    assert_eq!(sim.master(), Some(Zero));
}

#[test]
fn losing_one_link_is_only_a_diagnosis() {
    let mut sim = pair();
    Path::link(Channel::LinkB).into_iter().for_each(|path| sim.inject(Disturbance::Noise(path, Noise::CUT)));
    sim.pass(1000);
    assert!(sim.is_redundant());
    assert_eq!((sim.status(Zero).links, sim.logged(Zero, EventId::LINK_LOST)[0].info1), ([true, false], 1));
    Path::link(Channel::LinkB).into_iter().for_each(|path| sim.inject(Repair(path)));
    sim.pass(100);
    assert_eq!((sim.status(One).links, sim.logged(One, EventId::LINK_RESTORED).len()), ([true, true], 2));
    assert_eq!(sim.logged(Zero, EventId::SOLO_TO_LINK_UP).len(), 1);
}

#[test]
fn the_diagnostic_buffer_and_ob_72_tell_the_story_on_the_survivor() {
    let last_event = Tag::<u16>::new(Area::Markers, 0);
    let mut sim = redundant(scenario(script(project().with_ob(Ob::CPU_REDUNDANCY), move |ctx| {
        if ctx.ob() == Ob::CPU_REDUNDANCY {
            ctx.set(last_event, ctx.cause().id.0)?;
        }
        Ok(Flow::Done)
    })));
    assert_eq!(sim.get(One, last_event), 0x7303);
    sim.inject(Crash(Party::Cpu(Zero)));
    sim.pass(200);
    assert_eq!(sim.get(One, last_event), 0x7331);
    let ids: Vec<u16> = sim.engine(One).unwrap().diagnostics().rev().map(|entry| entry.cause.id.0).collect();
    assert_eq!(ids, [0x4300, 0x4300, 0x4301, 0x4302, 0x43E0, 0x43E1, 0x43E2, 0x7303, 0x7331, 0x43E3]);
}

#[test]
fn a_free_running_program_becomes_redundant() {
    let big = (2..40).fold(project().with_min_cycle(ms(0)), |project, number| {
        project.with_data_block(DataBlock::new(number, 60_000))
    });
    let mut sim = redundant(scenario(counter(big)));
    let before = sim.get(One, COUNT);
    sim.pass(100);
    assert!(sim.is_redundant() && sim.get(One, COUNT) > before + 1000);
}

#[test]
fn a_slow_standby_replays_all_that_it_acknowledged_before_it_takes_over() {
    let mut bench = Bench::new(keyed, &counter(project()));
    bench.pass(500);
    let (mut now, [master, standby]) = (bench.now, &mut bench.cpus);
    for _ in 0..80 {
        now += ms(1);
        master.advance(now);
        while let Some(transmit) = master.poll_transmit(now) {
            standby.handle_datagram(now, Channel::LinkA, transmit.bytes).unwrap();
        }
        while let Some(transmit) = standby.poll_transmit(now) {
            master.handle_datagram(now, Channel::LinkA, transmit.bytes).unwrap();
        }
    }
    let released = master.memory().get(COUNT).unwrap();
    assert!(standby.memory().get(COUNT).unwrap() + 5 < released);
    now += ms(200);
    for _ in 0..20 {
        standby.advance(now);
        assert!(standby.status().role == Role::Standby || standby.memory().get(COUNT).unwrap() >= released);
    }
    assert_eq!(standby.status().role, Role::Master);
}

#[test]
fn a_fence_refuses_the_old_master_after_each_switchover() {
    let (mut bench, mut fence) = (Bench::new(keyed, &counter(project())), Fence::default());
    bench.pass(500);
    for old in [0, 1, 0] {
        let before = bench.cpus[old].outputs(bench.now).unwrap().epoch;
        bench.cpus[old].command(bench.now, Command::Switchover).unwrap();
        bench.pass(50);
        assert!(fence.admit(bench.cpus[1 - old].outputs(bench.now).unwrap().epoch, 1));
        assert!(!fence.admit(before, 2));
    }
}
