//! Bad configurations, images and states.

use crate::rig::*;
use redundant_io::ModuleKind::*;
use redundant_io::*;

#[test]
fn a_bad_set_is_refused_by_name_and_field() {
    let input = |address| Module::new(DigitalInput, address, 16);
    let pair = |a, b| ModuleSet::pair("pumps", a, b);
    let good = || pair(input(10), input(12));
    let output = |range, address| Module::new(AnalogOutput(range), address, 1);
    let current = |address| output(OutputRange::Current0To20, address);
    for (set, field) in [
        (pair(input(10), input(11)), "address"),
        (pair(input(10), input(1)), "address"),
        (pair(input(10), input(299)), "address"),
        (pair(input(10), input(usize::MAX)), "address"),
        (pair(input(10), Module::new(DigitalInput, 12, 8)), "modules"),
        (pair(input(10), Module::new(AnalogInput, 12, 16)), "modules"),
        (pair(input(10), input(12).with_model("V2")), "modules"),
        (ModuleSet::triple("pumps", current(0), current(2), current(4)), "modules"),
        (pair(output(OutputRange::Voltage, 0), output(OutputRange::Voltage, 2)), "kind"),
        (pair(current(0), current(2)).with_min_current(120).with_compensation(100), "compensation_ua"),
        (pair(current(0), current(2)).with_min_current(50).with_compensation(0), "min_current_ua"),
        (good().with_discrepancy_time(ms(30_001)), "discrepancy_time"),
        (good().with_discrepancy_time(ms(1) / 2), "discrepancy_time"),
        (good().with_tolerance(f32::NAN).with_applied(Applied::Min), "tolerance_percent"),
        (good().with_scope(Scope::ChannelGroup).with_channel_group(0), "channel_group"),
    ] {
        let error =
            RedundantIo::new(Config::new(300, 300).with_set(set_of(DigitalInput, 2, 16)).with_set(set)).unwrap_err();
        assert!(error.to_string().starts_with(&format!("set 1 (pumps): `{field}`")), "{error}");
    }
}

#[test]
fn a_file_gives_the_same_configuration_as_the_builder() {
    let text = r#"{ "output_len": 8, "repair_delay_ms": 300, "sets": [{ "name": "valve", "discrepancy_time_ms": 100, "modules": [
        { "kind": { "analog_output": "4-20mA" }, "address": 0, "channels": 2 },
        { "kind": { "analog_output": "4-20mA" }, "address": 4, "channels": 2, "station": 1 } ] }] }"#;
    let valve = |address| Module::new(AnalogOutput(OutputRange::Current4To20), address, 2);
    let built = Config::new(0, 8).with_set(ModuleSet::pair("valve", valve(0), valve(4).with_station(1)));
    assert_eq!(serde_json::from_str::<Config>(text).unwrap(), built);
    assert_eq!(serde_json::from_str::<Config>(&serde_json::to_string(&built).unwrap()).unwrap(), built);
    assert!(serde_json::from_str::<Config>(&text.replace("name", "nmae")).unwrap_err().to_string().contains("nmae"));
    assert_eq!(serde_json::from_str::<Config>(r#"{ "sets": [{}] }"#).unwrap().validate().unwrap_err().field, "modules");
}

#[test]
fn short_images_and_wrong_states_are_errors_that_change_nothing() {
    let Rig { io, mut state, .. } = Rig::new(set_of(AnalogInput, 2, 8));
    let (before, needed) = (state.clone(), state.len());
    assert_eq!(
        io.read_inputs(&mut state, ms(0), 0, &mut [0; 299]),
        Err(RequestError::ShortImage { len: 299, needed: 300 })
    );
    assert_eq!(io.write_outputs(&mut state, ms(0), 0, &mut []), Err(RequestError::ShortImage { len: 0, needed: 300 }));
    assert_eq!(io.read_inputs(&mut state, ms(0), 3, &mut [0; 300]), Err(RequestError::NoSuchPartition(3)));
    assert_eq!(io.init(&mut state[..5]), Err(RequestError::ShortState { len: 5, needed }));
    assert_eq!(io.status(&state[..needed - 1]), Err(RequestError::ShortState { len: needed - 1, needed }));
    assert_eq!(io.status(&vec![0; needed]), Err(RequestError::NotInitialised));
    assert_eq!(io.status(&Rig::new(set_of(AnalogInput, 2, 9)).state), Err(RequestError::NotInitialised));
    assert_eq!(io.status_of_channel(&state, 0, 8), Err(RequestError::NoSuchChannel(8)));
    let module = |direction, address, channel| Diagnosis::module(direction, address, ModuleFault::Channel(channel));
    assert_eq!(io.fault_came(&mut state, module(Direction::Input, 0, 8)), Err(RequestError::NoSuchChannel(8)));
    assert_eq!(io.depassivate(&mut state, ms(0), Depassivation::RequestSet(1)), Err(RequestError::NoSuchSet(1)));
    for elsewhere in [module(Direction::Input, 16, 0), module(Direction::Output, 0, 0), Diagnosis::Station(9)] {
        assert_eq!(io.fault_came(&mut state, elsewhere), Ok(false));
    }
    assert_eq!(state, before);
}

#[test]
fn a_state_that_was_written_over_causes_no_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (kind, sides) in [(DigitalInput, 2), (AnalogInput, 3), (AnalogOutput(OutputRange::Current4To20), 2)].repeat(100)
    {
        let (mut rig, mut image) = (Rig::new(set_of(kind, sides, 9)), [0; 300]);
        rng.fill(&mut rig.state[8..]);
        rng.fill(&mut image);
        rig.io.read_inputs(&mut rig.state, ms(rng.u64(..)), 0, &mut image).unwrap();
        rig.io.write_outputs(&mut rig.state, ms(rng.u64(..)), 0, &mut image).unwrap();
        assert!(rig.io.status(&rig.state).is_ok() && rig.events().len() <= 32);
    }
}
