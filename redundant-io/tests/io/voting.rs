//! Three sides, when more than one thing goes wrong.

use crate::rig::*;
use redundant_io::*;

const ONE_READS_LOW: [i16; 3] = [10_000, 10_010, 5000];

fn triple() -> Rig {
    let mut set = set_of(ModuleKind::AnalogInput, 3, 1);
    set.name = "level".into();
    Rig::new(set)
}

#[test]
fn an_outvoted_side_that_is_still_bad_never_displaces_the_last_good_one() {
    let returns: [fn(&mut Rig); 2] = [
        |rig| rig.io.depassivate(&mut rig.state, rig.now, Depassivation::RequestSet(0)).unwrap(),
        |rig| [true, false].into_iter().for_each(|present| rig.fault(Diagnosis::Station(2), present)),
    ];
    for bring_back in returns {
        let mut rig = triple();
        (0..5).for_each(|_| _ = rig.read(ONE_READS_LOW));
        rig.fault(Diagnosis::Station(0), true);
        bring_back(&mut rig);
        assert!((0..200).all(|_| rig.read(ONE_READS_LOW) == 10_010));
        assert_eq!(
            (rig.channel(0).passivated, rig.events()),
            ([true, false, true], vec![0x7980, 0x7981, 0xB280, 0x7980])
        );
        bring_back(&mut rig);
        (0..200).for_each(|_| _ = rig.read([0, 10_010, 10_000]));
        assert_eq!(rig.channel(0).quality, Quality::Redundant, "once it is repaired");
    }
}

#[test]
fn a_vote_under_way_stands_when_a_good_side_fails() {
    let mut rig = triple();
    assert_eq!(rig.channel(0).quality, Quality::Unread);
    rig.read(ONE_READS_LOW);
    assert_eq!((rig.channel(0).quality, rig.channel(0).suspect), (Quality::Redundant, Some(2)));
    rig.fault(Diagnosis::Station(0), true);
    assert!((0..20).all(|_| rig.read(ONE_READS_LOW) == 10_010));
    let events = std::iter::from_fn(|| rig.io.poll_event(&mut rig.state).unwrap());
    assert_eq!(
        rig.io.describe(events.last().unwrap()).to_string(),
        "level: 7980 analog inputs differ, one side passivated; station 2, address 200; channel 0; discrepancy"
    );
}

#[test]
fn without_a_majority_the_median_stands_and_nobody_is_blamed() {
    let mut rig = triple();
    let qualities = [(); 5].map(|()| (rig.read([2000, 10_000, 20_000]), rig.channel(0).quality));
    assert_eq!([qualities[0], qualities[4]], [(10_000, Quality::Discrepant), (10_000, Quality::Unlocated)]);
    assert_eq!((rig.channel(0).passivated, rig.events()), ([false; 3], vec![EventId::NO_MAJORITY.0]));
}
