//! What a configuration or a storm of faults can make the crate hold.

use crate::rig::*;
use allocation_counter::measure;
use redundant_io::*;

fn pairs(count: usize) -> Config {
    let input = |address| Module::new(ModuleKind::DigitalInput, address, 8);
    let sets = (0..count).map(|set| ModuleSet::pair("", input(2 * set), input(2 * set + 1)));
    sets.fold(Config::new(2 * count, 0), Config::with_set)
}

#[test]
fn an_oversized_configuration_is_refused_before_any_memory_is_taken() {
    let mut wide = pairs(1);
    wide.sets[0].modules.iter_mut().for_each(|module| module.channels = u16::MAX);
    let mut chatty = pairs(1);
    chatty.max_events = usize::MAX;
    for (config, field) in [
        (pairs(200_000), "sets"),
        (Config::new(usize::MAX, 0), "input_len"),
        (wide, "channels"),
        (chatty, "max_events"),
    ] {
        let peak = measure(|| assert_eq!(config.validate().unwrap_err().field, field));
        assert!(peak.bytes_max < 1000, "{field}: {peak:?}");
        assert!(RedundantIo::new(config).is_err());
    }
}

#[test]
fn memory_grows_no_faster_than_the_sets() {
    let [usual, large] = [370, 3700].map(|count| {
        let mut state_len = 0;
        measure(|| state_len = RedundantIo::new(pairs(count)).unwrap().state_len()).bytes_max + state_len as u64
    });
    assert!(large <= 11 * usual, "{usual} and {large} bytes");
}

#[test]
fn a_storm_of_faults_keeps_the_first_events_and_counts_the_rest() {
    let mut rig = Rig::with(pairs(5000));
    let storm = measure(|| rig.fault(Diagnosis::Station(0), true));
    assert_eq!((storm.count_total, rig.io.status(&rig.state).unwrap().lost_events), (0, 3 * 5000 - 32));
    assert_eq!(rig.io.poll_event(&mut rig.state).unwrap().unwrap().set, 0);
}
