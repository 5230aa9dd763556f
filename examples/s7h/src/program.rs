//! The demo program, which holds the tank's level under PI control.

use crate::glue::redundant_io::ModulePairs;
use crate::tank::{self, DRAIN, FULL_SCALE, INPUT_LEN, OUTPUT_LEN, STATIONS, VALVE};
use redundant_io::{Applied, Config, Module, ModuleKind, ModuleSet, OutputRange, Quality, SetStatus};
use s7_redundancy::{Area, Context, CounterInputs, DataBlock, Fault, Flow, Program, Project, Station, Tag, TimerKind};
use std::time::Duration;

/// The versions that `s7h` has built in. Version 2 adds the peak level to DB1.
pub const VERSIONS: std::ops::RangeInclusive<u32> = 1..=2;
/// How long the two level sensors may differ.
pub const DISCREPANCY_TIME: Duration = Duration::from_secs(1);
/// The names of the module pairs, by number.
pub const PAIRS: [&str; 3] = ["level", "valve", "drain"];

const LEVEL_IN: Tag<i16> = Tag::new(Area::Inputs, 0);
const VALVE_OUT: Tag<i16> = Tag::new(Area::Outputs, VALVE);
const DRAIN_OUT: Tag<bool> = Tag::bit(Area::Outputs, DRAIN, 0);

const SCANS: Tag<u32> = Tag::new(Area::Db(1), 0);
const SETPOINT: Tag<f32> = Tag::new(Area::Db(1), 4);
const LEVEL: Tag<f32> = Tag::new(Area::Db(1), 8);
const OPENING: Tag<f32> = Tag::new(Area::Db(1), 12);
const INTEGRAL: Tag<f32> = Tag::new(Area::Db(1), 16);
const BATCHES: Tag<u16> = Tag::new(Area::Db(1), 20);
/// A status word for each module pair.
const PAIR_STATUS: usize = 22;
/// The milliseconds that the level's last discrepancy has lasted.
const DISCREPANT_FOR: Tag<u32> = Tag::new(Area::Db(1), 28);
const PEAK: Tag<f32> = Tag::new(Area::Db(1), 32);
/// The bytes of DB1 that all versions have.
pub const VALUES_LEN: usize = 32;

/// DB1, as a client sees it.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Values {
    /// The scans that the program has run.
    pub scans: u32,
    /// In per cent.
    pub setpoint: f32,
    /// In per cent.
    pub level: f32,
    /// The valve's opening, in per cent.
    pub valve: f32,
    /// The state of each of the [`PAIRS`].
    pub pairs: [SetStatus; 3],
    /// How long the level's last discrepancy has lasted.
    pub discrepant_for_ms: u32,
}

impl Values {
    /// Reads them from the start of DB1.
    pub fn decode(block: &[u8; VALUES_LEN]) -> Self {
        let word = |offset: usize| u32::from_be_bytes([0, 1, 2, 3].map(|byte| block[offset + byte]));
        let [setpoint, level, valve] = [SETPOINT, LEVEL, OPENING].map(|tag| f32::from_bits(word(tag.offset())));
        let pairs = [0, 1, 2].map(|pair| SetStatus::from_bits_retain((word(PAIR_STATUS + 2 * pair) >> 16) as u16));
        Self {
            scans: word(SCANS.offset()),
            setpoint,
            level,
            valve,
            pairs,
            discrepant_for_ms: word(DISCREPANT_FOR.offset()),
        }
    }
}

/// Holds the level, while a timer opens and closes the drain and a counter counts those batches.
#[derive(Debug, Clone)]
pub struct LevelControl {
    version: u32,
    cycle: Duration,
    pairs: ModulePairs,
}

impl LevelControl {
    /// One of the [`VERSIONS`], with this period of OB 1.
    pub fn new(version: u32, cycle: Duration) -> anyhow::Result<Self> {
        anyhow::ensure!(VERSIONS.contains(&version), "there is no program version {version}; there are {VERSIONS:?}");
        let pair = |name, kind, offset: usize, stride: usize| {
            let [a, b] =
                [0, 1].map(|station| Module::new(kind, offset + station * stride, 1).with_station(station as u16));
            ModuleSet::pair(name, a, b)
        };
        let level = pair(PAIRS[0], ModuleKind::AnalogInput, 0, INPUT_LEN);
        let config = Config::new(STATIONS * INPUT_LEN, STATIONS * OUTPUT_LEN)
            .with_set(level.with_tolerance(3.0).with_applied(Applied::Min).with_discrepancy_time(DISCREPANCY_TIME))
            .with_set(pair(PAIRS[1], ModuleKind::AnalogOutput(OutputRange::Current0To20), VALVE, OUTPUT_LEN))
            .with_set(pair(PAIRS[2], ModuleKind::DigitalOutput, DRAIN, OUTPUT_LEN));
        Ok(Self { version, cycle, pairs: ModulePairs::new(config, 3)? })
    }

    fn cycle(&self, ctx: &mut Context<'_>) -> Result<(), Fault> {
        let scans = ctx.get(SCANS)?.wrapping_add(1);
        ctx.set(SCANS, scans)?;
        (0..STATIONS)
            .try_for_each(|station| ctx.set(Tag::new(Area::Outputs, tank::outputs_of(station).start), scans))?;
        let quality = self.pairs.quality(ctx, 0, 0)?;
        // Without a level the valve stays where it is.
        if quality != Quality::Lost {
            hold_level(ctx)?;
        }
        ctx.set(VALVE_OUT, (ctx.get(OPENING)? / 100.0 * FULL_SCALE) as i16)?;
        draw_batches(ctx)?;
        if self.version >= 2 {
            ctx.set(PEAK, ctx.get(PEAK)?.max(ctx.get(LEVEL)?))?;
        }
        let was_discrepant = ctx.get::<u16>(Tag::new(Area::Db(1), PAIR_STATUS))? & SetStatus::DISCREPANCY.bits() != 0;
        if was_discrepant || quality == Quality::Discrepant {
            let so_far = ctx.get(DISCREPANT_FOR)?.saturating_add(ctx.cycle_time().as_micros().div_ceil(1000) as u32);
            ctx.set(DISCREPANT_FOR, if was_discrepant { so_far } else { 0 })?;
        }
        (0..PAIRS.len()).try_for_each(|pair| {
            let status = self.pairs.status(ctx, pair)?;
            Ok(ctx.set(Tag::new(Area::Db(1), PAIR_STATUS + 2 * pair), status.bits())?)
        })
    }
}

impl Program for LevelControl {
    fn project(&self) -> Project {
        let values = DataBlock::new(1, VALUES_LEN + if self.version >= 2 { 4 } else { 0 });
        let project = Project::new("tank", self.version)
            .with_images(STATIONS * INPUT_LEN, STATIONS * OUTPUT_LEN)
            .with_min_cycle(self.cycle)
            .with_data_block(
                values.with_interface(self.version).with_start_values(&[[0; 4], 60f32.to_be_bytes()].concat()),
            )
            .with_data_block(DataBlock::new(2, 65_534))
            .with_error_obs();
        let station = |number| Station::switched(tank::inputs_of(number), tank::outputs_of(number));
        (0..STATIONS).map(station).fold(self.pairs.declare(project), Project::with_station)
    }

    fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
        self.pairs.around(ctx, |ctx| self.cycle(ctx)).map(|()| Flow::Done)
    }

    fn migrate(&self, _: &DataBlock, old: &[u8], new: &mut [u8]) -> Result<(), Fault> {
        new.iter_mut().zip(old).take(VALUES_LEN).for_each(|(new, old)| *new = *old);
        Ok(())
    }
}

fn hold_level(ctx: &mut Context<'_>) -> Result<(), Fault> {
    const GAIN: f32 = 8.0;
    const RESET_SECONDS: f32 = 0.6;
    let level = f32::from(ctx.get(LEVEL_IN)?) / FULL_SCALE * 100.0;
    let error = ctx.get(SETPOINT)? - level;
    let grown = ctx.get(INTEGRAL)? + GAIN * error * ctx.cycle_time().as_secs_f32() / RESET_SECONDS;
    // The integral stands still while the valve is at a limit, or it would wind up.
    if (0.0..=100.0).contains(&(GAIN * error + grown)) {
        ctx.set(INTEGRAL, grown)?;
    }
    ctx.set(LEVEL, level)?;
    Ok(ctx.set(OPENING, (GAIN * error + ctx.get(INTEGRAL)?).clamp(0.0, 100.0))?)
}

fn draw_batches(ctx: &mut Context<'_>) -> Result<(), Fault> {
    let draining = ctx.get(DRAIN_OUT)?;
    if ctx.timer(0, TimerKind::OnDelay, true, Duration::from_secs(3))?.on {
        ctx.timer(0, TimerKind::OnDelay, false, Duration::ZERO)?;
        ctx.set(DRAIN_OUT, !draining)?;
    }
    let full = ctx.get(BATCHES)? == 999;
    let batches = ctx.counter(0, CounterInputs { up: draining, reset: full, ..CounterInputs::default() })?;
    Ok(ctx.set(BATCHES, batches)?)
}
