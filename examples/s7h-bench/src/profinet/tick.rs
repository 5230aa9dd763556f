//! One send clock of a primary controller with 256 S2 devices, against copying its frames.
//!
//! The controller takes a frame from each device, gives the application its inputs, takes new outputs, and has a frame
//! for each device copied out. The devices are real, and run outside the measured time.

use super::plant::Plant;
use crate::measure::{Comparison, in_turns};
use std::hint::black_box;

const TICKS: u32 = 20;

pub(super) fn run() -> anyhow::Result<Comparison> {
    let mut plant = Plant::started(256)?;
    let frames = plant.frames();
    anyhow::ensure!(frames.iter().all(|frame| frame.len() == 64), "the frames are not those of cyclic data");
    let (mut copies, mut value) = (frames.clone(), 0u8);
    in_turns(
        201,
        |samples| {
            for _ in 0..TICKS {
                value = value.wrapping_add(1);
                samples.push(plant.tick(value)?);
            }
            plant.check(value)
        },
        |samples| {
            samples.time(TICKS, || {
                copies.iter_mut().zip(black_box(&frames)).for_each(|(copy, frame)| copy.copy_from_slice(frame));
                black_box(&mut copies);
            });
            Ok(())
        },
    )
}
