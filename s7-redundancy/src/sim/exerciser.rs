//! A program that uses as much of the engine as it can.

use crate::{
    Area, Context, CounterInputs, DataBlock, Fault, Flow, Ob, ObConfig, Program, Project, Rack, Repeat, Station, Tag,
    TimerKind,
};
use std::time::Duration;

const STATE: Tag<u64> = Tag::new(Area::Db(1), 0);
const BULK: usize = 20_000;

/// A program with checkpoints, interrupts, timers, direct I/O and scattered writes, all stirred into its outputs.
/// It makes any difference between two CPUs show.
#[derive(Debug, Clone, Copy, Default)]
pub struct Exerciser;

fn stir(ctx: &mut Context<'_>, value: u64) -> Result<u64, Fault> {
    let state = (ctx.get(STATE)? ^ value).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29).wrapping_add(1);
    ctx.set(STATE, state)?;
    Ok(state)
}

impl Program for Exerciser {
    fn project(&self) -> Project {
        let fast = ObConfig::cyclic(Ob(38), Duration::from_millis(25)).with_priority(17).with_partition(16..32, 16..24);
        Project::new("exerciser", 1)
            .with_images(48, 32)
            .with_data_block(DataBlock::new(1, 16))
            .with_data_block(DataBlock::new(2, BULK).with_start_values(&[0xA5; 5000]))
            .with_data_block(DataBlock::new(3, 300).with_start_values(&[7; 300]).read_only())
            .with_spare_memory(1024)
            .with_ob(Ob::WARM_RESTART)
            .with_ob(Ob(20))
            .with_ob(Ob(40))
            .with_ob(ObConfig::cyclic(Ob(35), Duration::from_millis(70)).with_phase(Duration::from_millis(3)))
            .with_ob(fast)
            .with_ob(ObConfig::time_of_day(Ob(10), Duration::from_secs(3), Repeat::Minute))
            .with_station(Station::switched(0..8, 0..8))
            .with_station(Station::switched(8..32, 8..24))
            .with_station(Station::one_sided(Rack::One, 32..40, 0..0))
            .with_special_ob(Ob(38))
            .with_error_obs()
    }

    fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
        let (ob, cause, time) = (ctx.ob(), ctx.cause(), ctx.time_of_day().as_micros() as u64);
        let state = stir(ctx, time ^ u64::from(ob.0) << 56 ^ u64::from(cause.id.0) << 40)?;
        match (ob, ctx.section()) {
            (Ob::MAIN | Ob(35), 0) => {
                ctx.locals()[..8].copy_from_slice(&state.to_be_bytes());
                ctx.set(Tag::new(Area::Db(2), state as usize % (BULK - 8)), state)?;
                return Ok(Flow::Checkpoint(1));
            }
            (Ob::MAIN, _) => cycle(ctx, state)?,
            (Ob(38), _) => {
                let state = stir(ctx, ctx.get(Tag::new(Area::Inputs, 16))?)?;
                ctx.set(Tag::new(Area::Outputs, 16), state)?;
            }
            (Ob(20), _) => {
                let mut direct = [0; 8];
                ctx.read_direct(40, &mut direct)?;
                ctx.write_direct(24, &direct)?;
            }
            _ => {}
        }
        Ok(Flow::Done)
    }
}

fn cycle(ctx: &mut Context<'_>, state: u64) -> Result<(), Fault> {
    let pulse = ctx.timer(0, TimerKind::ExtendedPulse, state.is_multiple_of(16), Duration::from_millis(45))?.on;
    let count = ctx.counter(0, CounterInputs { up: pulse, ..CounterInputs::default() })?;
    let earlier: u64 = ctx.get(Tag::new(Area::Db(2), (state >> 20) as usize % (BULK - 8)))?;
    let (input, local): (u64, u8) = (ctx.get(Tag::new(Area::Inputs, 0))?, ctx.locals()[0]);
    match state >> 8 & 63 {
        0..4 => ctx.set_delay_interrupt(Ob(20), Some(Duration::from_millis(state >> 16 & 31)), count)?,
        4 => drop(ctx.create_block(10 + (state >> 16 & 3) as u16, 300)),
        5 => drop(ctx.delete_block(10 + (state >> 16 & 3) as u16)),
        6 if state >> 16 & 7 == 0 => ctx.report_fault(Fault::Custom(6)),
        _ => {}
    }
    if let Err(fault) =
        ctx.read_direct(32, &mut [0]).or_else(|fault| if state >> 24 & 31 == 0 { Err(fault) } else { Ok(()) })
    {
        ctx.report_fault(fault);
    }
    let spare = ctx.memory().spare() as u64 ^ u64::from(ctx.serving_rack(0) == Some(Rack::One)) << 20;
    let state = stir(ctx, earlier ^ input ^ u64::from(count) ^ u64::from(local) << 16 ^ spare << 24)?;
    ctx.set(Tag::new(Area::Outputs, 0), state)?;
    ctx.set(Tag::new(Area::Outputs, 8), !state)?;
    Ok(())
}
