//! `redundant-io` with any configuration, any images and diagnoses, and a state that something else overwrites.
#![no_main]

use arbitrary::{Result, Unstructured};
use redundant_io::{Applied, Config, Depassivation, Diagnosis, DigitalReaction, Direction, Module, ModuleFault};
use redundant_io::{ModuleKind, ModuleSet, OnLoss, OutputRange, RedundantIo, Scope};
use std::time::Duration;

const IMAGE: usize = 255;
const KINDS: [ModuleKind; 5] = [
    ModuleKind::DigitalInput,
    ModuleKind::AnalogInput,
    ModuleKind::DigitalOutput,
    ModuleKind::AnalogOutput(OutputRange::Current0To20),
    ModuleKind::AnalogOutput(OutputRange::Current4To20),
];

fn module_set(input: &mut Unstructured<'_>, number: u8) -> Result<ModuleSet> {
    let (kind, channels, name) = (*input.choose(&KINDS)?, input.int_in_range(0..=20)?, number.to_string());
    let [a, b, c] =
        input.arbitrary::<[u8; 3]>()?.map(|at| Module::new(kind, at.into(), channels).with_station(u16::from(at % 3)));
    let set = if input.arbitrary()? { ModuleSet::triple(&name, a, b, c) } else { ModuleSet::pair(&name, a, b) };
    Ok(set
        .with_discrepancy_time(Duration::from_millis(input.arbitrary::<u8>()?.into()))
        .with_reaction(*input.choose(&[DigitalReaction::And, DigitalReaction::Or, DigitalReaction::LastValue])?)
        .with_tolerance(input.arbitrary::<u8>()?.into())
        .with_applied(*input.choose(&[Applied::Min, Applied::Max])?)
        .with_scope(*input.choose(&[Scope::Channel, Scope::ChannelGroup, Scope::Module])?)
        .with_channel_group(input.int_in_range(0..=9)?)
        .with_on_loss(*[OnLoss::Hold, OnLoss::Substitute(input.arbitrary()?)].get(usize::from(number % 2)).unwrap()))
}

fn diagnosis(input: &mut Unstructured<'_>) -> Result<Diagnosis> {
    let faults = [ModuleFault::Channel(input.int_in_range(0..=40)?), ModuleFault::Pulled, ModuleFault::AccessError];
    let (direction, address) = (*input.choose(&[Direction::Input, Direction::Output])?, input.arbitrary::<u8>()?);
    let diagnoses = [
        Diagnosis::module(direction, address.into(), *input.choose(&faults)?),
        Diagnosis::Station(u16::from(address % 4)),
    ];
    input.choose(&diagnoses).copied()
}

fn run(input: &mut Unstructured<'_>) -> Result<()> {
    let mut config = Config::new(IMAGE, IMAGE);
    for number in 0..input.int_in_range(1..=3)? {
        config = config.with_set(module_set(input, number)?);
    }
    let Ok(io) = RedundantIo::new(config) else { return Ok(()) };
    let (mut state, mut field, mut now) = (vec![0; io.state_len()], [0; IMAGE], Duration::ZERO);
    io.init(&mut state).unwrap();
    while !input.is_empty() {
        let _refused = match input.int_in_range(0..=7)? {
            0 => io.fault_came(&mut state, diagnosis(input)?).is_err(),
            1 => io.fault_gone(&mut state, now, diagnosis(input)?).is_err(),
            2 => io.depassivate(&mut state, now, Depassivation::RequestAll).is_err(),
            3 => {
                let at = input.choose_index(state.len())?;
                state[at] = input.arbitrary()?;
                false
            }
            _ => {
                field[input.choose_index(IMAGE)?] = input.arbitrary()?;
                now += Duration::from_millis(input.arbitrary::<u8>()?.into());
                let (mut inputs, mut outputs) = (field, field);
                let read = io.read_inputs(&mut state, now, 0, &mut inputs);
                read.and(io.write_outputs(&mut state, now, 0, &mut outputs))
                    .and(io.restore_outputs(&mut state, 0, &mut outputs))
                    .is_err()
            }
        };
        let _views = (
            io.status(&state),
            io.status_of_set(&state, 0),
            io.status_of_channel(&state, 0, 1),
            io.poll_event(&mut state),
        );
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let _ran_out = run(&mut Unstructured::new(input));
});
