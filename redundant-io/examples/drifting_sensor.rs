//! One of two level sensors drifts, is passivated, and comes back after its repair.

use redundant_io::{Applied, Config, Depassivation, Module, ModuleKind, ModuleSet, Quality, RedundantIo};
use std::time::Duration;

const LEVEL: i16 = 13_824;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sensor = |address| Module::new(ModuleKind::AnalogInput, address, 1);
    let pair = ModuleSet::pair("level", sensor(0), sensor(2))
        .with_tolerance(2.0)
        .with_applied(Applied::Min)
        .with_discrepancy_time(Duration::from_millis(500));
    let io = RedundantIo::new(Config::new(4, 0).with_set(pair))?;
    let mut state = vec![0; io.state_len()];
    io.init(&mut state)?;

    println!("  time  sensor 0  sensor 1  program  quality");
    let mut qualities = Vec::new();
    for cycle in 0..50 {
        let now = Duration::from_millis(100) * cycle as u32;
        let drift = if cycle < 30 { 60 * cycle } else { 0 };
        if cycle == 30 {
            println!("        sensor 0 is repaired, and the operator asks for depassivation");
            io.depassivate(&mut state, now, Depassivation::RequestAll)?;
        }
        let mut inputs = [(LEVEL + drift).to_be_bytes(), LEVEL.to_be_bytes()].concat();
        io.read_inputs(&mut state, now, 0, &mut inputs)?;

        let (value, quality) =
            (i16::from_be_bytes([inputs[0], inputs[1]]), io.status_of_channel(&state, 0, 0)?.quality);
        assert_eq!(value, LEVEL, "the program must never see the drift");
        if qualities.last() != Some(&quality) {
            println!("{:4.1} s  {:8}  {LEVEL:8}  {value:7}  {quality:?}", now.as_secs_f32(), LEVEL + drift);
            qualities.push(quality);
        }
        while let Some(event) = io.poll_event(&mut state)? {
            println!("        {}", io.describe(event));
        }
    }
    assert_eq!(qualities, [Quality::Redundant, Quality::Discrepant, Quality::Single, Quality::Redundant]);
    Ok(())
}
