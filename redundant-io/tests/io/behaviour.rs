//! Passivation, depassivation, outputs and status.

use crate::rig::*;
use redundant_io::ModuleKind::*;
use redundant_io::*;

fn passivated(rig: &Rig, side: usize) -> Vec<usize> {
    (0..8).filter(|channel| rig.channel(*channel).passivated[side]).collect()
}

#[test]
fn a_digital_pair_holds_then_reacts_then_locates() {
    for (reaction, reacted) in [(DigitalReaction::And, 0), (DigitalReaction::Or, 1), (DigitalReaction::LastValue, 1)] {
        let mut rig = Rig::new(set_of(DigitalInput, 2, 1).with_reaction(reaction));
        assert_eq!([[1, 1], [0, 1], [0, 1], [0, 1]].map(|sides| rig.read(sides)), [1; 4]);
        assert_eq!(
            (rig.channel(0).quality, rig.io.status_of_set(&rig.state, 0)),
            (Quality::Discrepant, Ok(SetStatus::DISCREPANCY))
        );
        assert_eq!((rig.read([0, 1]), rig.channel(0).quality), (reacted, Quality::Unlocated));
        assert_eq!(rig.io.status(&rig.state).unwrap().summary, Summary::UNLOCATED | Summary::EVENTS);
        assert_eq!((rig.read([1, 1]), rig.read([0, 1]), rig.events()), (1, 0, vec![0x7960, 0x7961]));
        assert_eq!(rig.io.status_of_set(&rig.state, 0), Ok(SetStatus::SIDE_1_PASSIVATED | SetStatus::SIDE_1_DOWN));
        assert_eq!(
            (rig.channel(0).quality, rig.io.status(&rig.state).unwrap().summary),
            (Quality::Single, Summary::PASSIVATED)
        );
    }
}

#[test]
fn the_scope_says_what_a_finding_passivates_but_spares_last_sides() {
    for (scope, expected) in
        [(Scope::Channel, vec![5]), (Scope::ChannelGroup, vec![4, 5, 6]), (Scope::Module, vec![0, 1, 2, 3, 4, 5, 6])]
    {
        let mut rig = Rig::new(set_of(AnalogInput, 2, 8).with_scope(scope).with_channel_group(4));
        let mut sides = [vec![0; 8], vec![0; 8]];
        rig.state = {
            let mut narrow = Rig::new(set_of(AnalogInput, 2, 8));
            narrow.fault(Diagnosis::module(Direction::Input, 0, ModuleFault::Channel(7)), true);
            narrow.state
        };
        sides[1][5] = i16::MAX;
        rig.cycle(&sides);
        assert_eq!((passivated(&rig, 0), passivated(&rig, 1)), (vec![7], expected));
    }
}

#[test]
fn each_fault_passivates_until_it_is_gone_and_the_repair_delay_is_over() {
    let module = |fault| Diagnosis::module(Direction::Input, 115, fault);
    for (diagnosis, cause, channels) in [
        (module(ModuleFault::Channel(3)), Cause::Diagnostic, 2..4),
        (module(ModuleFault::Diagnostic), Cause::Diagnostic, 0..8),
        (module(ModuleFault::Pulled), Cause::Pulled, 0..8),
        (module(ModuleFault::AccessError), Cause::AccessError, 0..8),
        (Diagnosis::Station(1), Cause::StationFailure, 0..8),
    ] {
        let mut rig = Rig::with(
            Config::like_s7_400h(300, 0)
                .with_set(set_of(AnalogInput, 2, 8).with_scope(Scope::Channel).with_channel_group(2)),
        );
        let run = |rig: &mut Rig, cycles| (0..cycles).map(|_| rig.cycle(&[vec![9; 8], vec![7; 8]])[3]).last().unwrap();
        rig.fault(diagnosis, true);
        let event = rig.io.poll_event(&mut rig.state).unwrap().unwrap();
        assert_eq!((event.id.0, event.side, event.cause), (0x7981, Some(1), Some(cause)));
        rig.io.depassivate(&mut rig.state, rig.now, Depassivation::Reconfigured).unwrap();
        assert_eq!(
            (run(&mut rig, 5), passivated(&rig, 1)),
            (9, channels.collect()),
            "an outstanding fault stays passivated"
        );
        rig.fault(diagnosis, false);
        assert_eq!((run(&mut rig, 299), run(&mut rig, 1), rig.events()), (9, 7, vec![0xB280]));
        assert_eq!(rig.io.status(&rig.state).unwrap().summary, Summary::empty());
    }
}

#[test]
fn a_plugged_module_has_forgotten_its_channel_faults() {
    let mut rig = Rig::new(set_of(DigitalInput, 2, 8));
    for (fault, present) in [
        (ModuleFault::Channel(1), true),
        (ModuleFault::Diagnostic, true),
        (ModuleFault::Pulled, true),
        (ModuleFault::Pulled, false),
    ] {
        rig.fault(Diagnosis::module(Direction::Input, 0, fault), present);
    }
    (0..30).for_each(|_| _ = rig.read([0, 0]));
    assert!(passivated(&rig, 0).is_empty());
}

#[test]
fn a_request_acts_after_its_delay_in_its_partition_only() {
    let mut other = set_of(AnalogInput, 2, 1).with_partition(1);
    other.modules.iter_mut().for_each(|module| module.address += 10);
    let mut rig = Rig::with(Config::like_s7_400h(300, 0).with_set(set_of(AnalogInput, 2, 1)).with_set(other));
    rig.read([i16::MIN, 5]);
    for (partition, quality) in [(1, Quality::Single), (0, Quality::Redundant)] {
        for _ in 0..1000 {
            assert_eq!(rig.channel(0).quality, Quality::Single);
            rig.io.depassivate(&mut rig.state, rig.now, Depassivation::RequestPartition(partition)).unwrap();
            rig.read([5, 5]);
        }
        assert_eq!(rig.channel(0).quality, quality);
    }
}

#[test]
fn with_both_sides_gone_an_input_holds_or_reads_its_substitute() {
    for (on_loss, value) in [(OnLoss::Hold, 70), (OnLoss::Substitute(-1), -1)] {
        let mut rig = Rig::new(set_of(AnalogInput, 2, 1).with_on_loss(on_loss));
        rig.read([70, 70]);
        rig.fault(Diagnosis::Station(0), true);
        assert_eq!((rig.read([0, i16::MAX]), rig.channel(0).quality), (value, Quality::Lost));
        assert_eq!(rig.events(), [0x7981, 0x7981, 0x796F]);
        assert!(rig.io.status(&rig.state).unwrap().summary.contains(Summary::CHANNEL_LOST));
    }
}

#[test]
fn digital_outputs_are_mirrored_from_the_lower_address() {
    let mut set = set_of(DigitalOutput, 2, 16);
    set.modules.reverse();
    let mut rig = Rig::new(set);
    assert_eq!(rig.write(0x1234), [0x1234; 2]);
    rig.fault(Diagnosis::Station(0), true);
    assert_eq!((rig.write(0x4321), rig.events()), ([0x4321; 2], vec![0x7970]));
}

#[test]
fn currents_are_halved_and_doubled_by_the_survivor() {
    for (range, offset, compensation) in [(OutputRange::Current0To20, 0.0, 0), (OutputRange::Current4To20, 4000.0, 200)]
    {
        let microamperes = |raw: i16| offset + f64::from(raw) / 27_648.0 * (20_000.0 - offset);
        let mut rig = Rig::new(set_of(AnalogOutput(range), 2, 1).with_min_current(240).with_compensation(compensation));
        let check = |rig: &mut Rig, expected: &dyn Fn(f64) -> [f64; 2]| {
            for value in [0, 1, 13_824, 27_647, 27_648, 32_511] {
                let (shares, expected) = (rig.write(value).map(microamperes), expected(microamperes(value)));
                assert!(
                    shares.iter().zip(expected).all(|(share, expected)| (share - expected).abs() < 0.5),
                    "{shares:?} for {expected:?}"
                );
            }
        };
        check(&mut rig, &|total| [total / 2.0; 2]);
        rig.fault(Diagnosis::Station(0), true);
        check(&mut rig, &|total| [240.0, total - f64::from(compensation)]);
        rig.fault(Diagnosis::Station(1), true);
        check(&mut rig, &|total| [total / 2.0; 2]);
        rig.fault(Diagnosis::Station(0), false);
        rig.now += ms(300);
        check(&mut rig, &|total| [total - f64::from(compensation), 240.0]);
        assert_eq!(rig.events(), [0x7990, 0x7990, 0x796F, 0xB280]);
        assert_eq!((rig.write(i16::MAX), microamperes(rig.write(i16::MIN)[0])), ([i16::MAX; 2], 0.0));
    }
}

#[test]
fn a_running_discrepancy_goes_on_in_a_copy_of_the_state() {
    let mut master = Rig::new(set_of(AnalogInput, 2, 1));
    assert_eq!([[5, 5], [6, 9000], [6, 9000]].map(|sides| master.read(sides)), [5; 3]);
    let mut standby = Rig { state: master.state, now: master.now, ..Rig::new(set_of(AnalogInput, 2, 1)) };
    assert_eq!([[6, 9000]; 2].map(|sides| standby.read(sides)), [5, 6]);
}

#[test]
fn a_full_event_queue_keeps_the_oldest_and_counts_the_rest() {
    let mut rig = Rig::new(set_of(AnalogInput, 2, 40));
    rig.cycle(&[vec![i16::MAX; 40], vec![0; 40]]);
    assert_eq!(rig.io.status(&rig.state).unwrap().lost_events, 8);
    let channels: Vec<u16> = std::iter::from_fn(|| rig.io.poll_event(&mut rig.state).unwrap()?.channel).collect();
    assert_eq!(channels, Vec::from_iter(0..32));
}

#[test]
fn the_fallback_reader_stays_with_the_side_that_worked() {
    let (mut first, mut tried) = (0, Vec::new());
    let values =
        [[Some(1), Some(2)], [None, Some(2)], [Some(1), Some(2)], [None, None], [Some(1), None]].map(|modules| {
            read_with_fallback(&mut first, |side| {
                tried.push(side);
                modules[side]
            })
        });
    assert_eq!((values, tried), ([Some(1), Some(2), Some(2), None, Some(1)], vec![0, 0, 1, 1, 1, 0, 1, 0]));
}

#[test]
fn a_full_size_controller_allocates_nothing_in_its_cycle() {
    let (mut config, mut end) = (Config::new(65_536, 4), 0);
    for (kind, channels, len, count) in [(DigitalInput, 32, 4, 4096), (AnalogInput, 8, 16, 1024)] {
        for _ in 0..count {
            config.sets.push(ModuleSet::pair(
                "",
                Module::new(kind, end, channels),
                Module::new(kind, end + len, channels),
            ));
            end += 2 * len;
        }
    }
    let valve = |address| Module::new(AnalogOutput(OutputRange::Current4To20), address, 1);
    let (mut rig, mut image) = (Rig::with(config.with_set(ModuleSet::pair("", valve(0), valve(2)))), vec![0; 65_536]);
    let allocations = allocation_counter::measure(|| {
        for now in (0..20).map(|cycle| ms(10 * cycle)) {
            image[65_534] = 0x40;
            rig.io.read_inputs(&mut rig.state, now, 0, &mut image).unwrap();
            rig.io.write_outputs(&mut rig.state, now, 0, &mut [0; 4]).unwrap();
        }
    });
    assert_eq!(
        (allocations.count_total, rig.io.status_of_channel(&rig.state, 5119, 7).unwrap().quality),
        (0, Quality::Single)
    );
}
