//! Allocation, and what a peer or a configuration can make the engine hold.

use crate::common::*;
use allocation_counter::measure;
use s7_redundancy::*;

fn busy() -> Script {
    let project = project()
        .with_data_block(DataBlock::new(2, 60_000))
        .with_ob(ObConfig::cyclic(Ob(38), ms(3)).with_partition(8..16, 8..16))
        .with_station(Station::switched(0..8, 0..8))
        .with_station(Station::one_sided(One, 16..24, 16..24))
        .with_error_obs();
    script(project, |ctx| {
        ctx.timer(0, TimerKind::OnDelay, true, ms(50))?;
        ctx.read_direct(30, &mut [0; 4])?;
        ctx.set(Tag::new(Area::Db(2), ctx.get(COUNT)? as usize * 300 % 59_000), ctx.get(COUNT)?)?;
        Ok(if ctx.section() == 0 { Flow::Checkpoint(1) } else { Flow::Done })
    })
}

/// Like `Bench::pass`, without keeping what was sent.
fn pass(bench: &mut Bench, millis: u64) -> usize {
    let mut releases = 0;
    for turn in 0..millis * 10 {
        bench.now += ms(1) / 10;
        for from in 0..2 {
            let [sender, receiver] = bench.cpus.get_disjoint_mut([from, 1 - from]).unwrap();
            sender.set_inputs(0, &[turn as u8; 40]).unwrap();
            sender.advance(bench.now);
            while let Some(transmit) = sender.poll_transmit(bench.now) {
                transmit
                    .channels
                    .iter()
                    .for_each(|channel| _ = receiver.handle_datagram(bench.now, *channel, transmit.bytes));
            }
            releases += usize::from(sender.poll_outputs(bench.now).is_some());
            while sender.poll_event().is_some() {}
        }
    }
    releases
}

#[test]
fn the_redundant_cycle_allocates_nothing() {
    for redundancy in [Redundancy::Lockstep, Redundancy::Software] {
        let config = |rack| {
            let mut config = keyed(rack);
            (config.redundancy, config.test_cycle) = (redundancy, ms(200));
            config
        };
        let mut bench = Bench::new(config, &busy());
        bench
            .cpus
            .iter_mut()
            .for_each(|cpu| (0..2).for_each(|station| cpu.set_station_reachable(station, true).unwrap()));
        pass(&mut bench, 500);
        let mut releases = 0;
        assert_eq!(measure(|| releases = pass(&mut bench, 2000)).count_total, 0, "{redundancy:?}");
        assert!(releases > 500 && bench.cpus[1].status().system_state == SystemState::Redundant);
    }
}

#[test]
fn a_cpu_needs_twice_its_work_memory_and_little_more_even_during_an_update() {
    for blocks in [20, 200] {
        let project =
            (2..2 + blocks).fold(project(), |project, number| project.with_data_block(DataBlock::new(number, 50_000)));
        let program = script(project, |ctx| {
            Ok(ctx.memory_mut().bytes_mut(Area::Db(2), 0, 50_000).map(|bytes| bytes.fill(1)).map(|()| Flow::Done)?)
        });
        let peak = measure(|| {
            let mut bench = Bench::new(keyed, &program);
            pass(&mut bench, 600);
            assert_eq!(bench.cpus[1].status().system_state, SystemState::Redundant);
        });
        let per_cpu = peak.bytes_max / 2;
        assert!(per_cpu < 2 * 50_000 * u64::from(blocks) + 2_000_000, "{per_cpu} bytes for {blocks} blocks");
    }
}

#[test]
fn a_project_beyond_the_limits_is_refused_before_its_memory_is_taken() {
    let huge =
        (2..600).fold(project(), |project, number| project.with_data_block(DataBlock::new(number, MAX_BLOCK_LEN)));
    let program = counter(huge);
    let peak =
        measure(|| assert!(Engine::new(keyed(Zero), program.clone(), Arbitration::None, Boot::new(1, ms(0))).is_err()));
    assert!(peak.bytes_max < 200_000, "{peak:?}");
}

#[test]
fn a_standby_that_stops_reading_during_its_update_costs_the_master_only_the_catch_up_buffer() {
    let project = project().with_min_cycle(ms(0)).with_images(4000, 4).with_data_block(DataBlock::new(2, 60_000));
    let config = |rack| {
        let mut config = keyed(rack);
        config.catch_up_buffer = config.link_buffer;
        config
    };
    let mut bench = Bench::new(config, &counter(project));
    let mut turn = 0u32;
    while !bench.cpus[1].diagnostics().any(|entry| entry.cause.id == EventId::UPDATE_WILL_RETRY) {
        assert!(turn < 20_000, "the update was never abandoned");
        (turn, bench.now) = (turn + 1, bench.now + ms(1) / 10);
        let [master, standby] = &mut bench.cpus;
        master.set_inputs(0, &[turn as u8; 4000]).unwrap();
        master.advance(bench.now);
        if master.status().system_state != SystemState::Update {
            standby.advance(bench.now);
        }
        for from in 0..2 {
            let [sender, receiver] = bench.cpus.get_disjoint_mut([from, 1 - from]).unwrap();
            while let Some(transmit) = sender.poll_transmit(bench.now) {
                transmit
                    .channels
                    .iter()
                    .for_each(|channel| _ = receiver.handle_datagram(bench.now, *channel, transmit.bytes));
            }
        }
    }
    assert_eq!(bench.cpus[0].status().system_state, SystemState::Solo);
}

#[test]
fn floods_of_jobs_interrupts_and_log_entries_are_refused_or_counted_in_bounded_memory() {
    let mut cpu = Alone::new(counter(project().with_ob(Ob(40))));
    let write = || Job::Write { area: Area::Db(1), offset: 8, data: vec![0; 32] };
    let peak = measure(|| {
        for number in 0..100_000 {
            assert_eq!(cpu.0.submit(write()).err(), (number >= 128).then_some(JobError::QueueFull));
            let interrupt = cpu.0.interrupt(Ob(40), EventId::INTERRUPT.into());
            assert_eq!(interrupt.err(), (number >= 64).then_some(RequestError::QueueFull));
            cpu.0.log(EventId(0xA101));
        }
    });
    assert!(peak.bytes_max < 100_000, "{peak:?}");
    assert!(cpu.0.status().lost_events > 99_000 && cpu.0.diagnostics().len() == 256);
    cpu.pass(50);
    assert_eq!(std::iter::from_fn(|| cpu.0.poll_reply()).filter(|reply| reply.result.is_ok()).count(), 128);
}

#[test]
fn a_flood_of_replayed_and_damaged_datagrams_allocates_nothing_and_disturbs_nobody() {
    let mut bench = Bench::new(keyed, &counter(project()));
    bench.pass(500);
    let mut recorded = std::mem::take(&mut bench.sent);
    recorded.iter_mut().step_by(2).for_each(|datagram| datagram[30] ^= 1);
    let (standby, mut dropped) = (&mut bench.cpus[1], 0);
    let flood = measure(|| {
        let datagrams = recorded.iter().cycle().take(100_000);
        dropped = datagrams.filter(|bytes| standby.handle_datagram(bench.now, Channel::LinkA, bytes).is_err()).count();
    });
    assert_eq!((flood.count_total, dropped), (0, 100_000));
    bench.pass(50);
    assert_eq!(bench.cpus[1].status().system_state, SystemState::Redundant);
}

#[test]
fn a_cycle_thread_that_is_held_up_refuses_requests_and_counts_the_events_that_nobody_takes() {
    use s7_redundancy::driver::{CpuThread, HandleError, UdpChannels, boot};
    let patience = ms(30_000);
    let engine = Engine::new(Config::new(Zero), counter(project()), Arbitration::None, boot().unwrap()).unwrap();
    let cpu = CpuThread::spawn(engine, UdpChannels::new(), (), Default::default()).unwrap();
    let (release, held) = std::sync::mpsc::channel::<()>();
    let blocker = cpu.handle().visit(move |_, _| held.recv().is_err());
    let peak = measure(|| (0..20_000).for_each(|_| drop(cpu.handle().status())));
    assert!(peak.bytes_max < 200_000, "{peak:?}");
    assert_eq!(cpu.handle().status().wait(patience), Err(HandleError::Busy));
    drop(release);
    assert_eq!(blocker.wait(patience), Ok(true));
    let mut logged = 0;
    while logged < 2000 {
        let log = cpu.handle().visit(|_, engine| (0..4).for_each(|_| engine.log(EventId(0xA101))));
        logged += 4 * usize::from(log.wait(patience).is_ok());
    }
    assert!(cpu.lost_events() >= 2000 - 1024 - 256);
}

#[test]
fn a_stored_file_of_gigabytes_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(8 << 30).unwrap();
    let open = || RetentiveStore::open(driver::FileStorage::new(file.path())).unwrap_err();
    assert!(measure(|| assert!(open().to_string().contains("larger than 80 MiB"))).bytes_max < 10_000);
}

#[test]
fn a_clock_with_no_room_for_timeouts_is_refused() {
    let boot = Boot::new(1, std::time::Duration::MAX);
    assert_eq!(Engine::new(keyed(Zero), counter(project()), Arbitration::None, boot).unwrap_err().field, "boot.now");
    assert!(Witness::new(WitnessConfig::default(), MemoryStorage::default(), boot).is_err());
}
