//! Samples and how they are taken.

use std::time::{Duration, Instant};

pub(crate) struct Benchmark {
    pub(crate) name: &'static str,
    /// The greatest acceptable ratio.
    pub(crate) target: f64,
    pub(crate) run: fn() -> anyhow::Result<Comparison>,
}

/// Times in nanoseconds.
#[derive(Default)]
pub(crate) struct Samples(Vec<f64>);

impl Samples {
    pub(crate) fn push(&mut self, time: Duration) {
        self.0.push(time.as_nanos() as f64);
    }

    /// Adds the mean time of `iterations` calls.
    pub(crate) fn time(&mut self, iterations: u32, mut work: impl FnMut()) {
        let start = Instant::now();
        (0..iterations).for_each(|_| work());
        self.0.push(start.elapsed().as_nanos() as f64 / f64::from(iterations));
    }

    pub(crate) fn quantile(&self, fraction: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted.get((sorted.len().saturating_sub(1) as f64 * fraction).round() as usize).copied().unwrap_or(f64::NAN)
    }

    pub(crate) fn median(&self) -> f64 {
        self.quantile(0.5)
    }
}

#[derive(Default)]
pub(crate) struct Comparison {
    pub(crate) ours: Samples,
    pub(crate) baseline: Samples,
}

/// Lets both sides add samples, alternately, so that the host's moods hit both alike.
pub(crate) fn in_turns(
    rounds: usize,
    mut ours: impl FnMut(&mut Samples) -> anyhow::Result<()>,
    mut baseline: impl FnMut(&mut Samples) -> anyhow::Result<()>,
) -> anyhow::Result<Comparison> {
    let mut comparison = Comparison::default();
    for _ in 0..rounds {
        ours(&mut comparison.ours)?;
        baseline(&mut comparison.baseline)?;
    }
    Ok(comparison)
}

/// Times two short pieces of work in turns, `iterations` calls to a sample.
pub(crate) fn loops_in_turns(
    iterations: u32,
    mut ours: impl FnMut(),
    mut baseline: impl FnMut(),
) -> anyhow::Result<Comparison> {
    let mut comparison = Comparison::default();
    for _ in 0..101 {
        comparison.ours.time(iterations, &mut ours);
        comparison.baseline.time(iterations, &mut baseline);
    }
    Ok(comparison)
}

/// Compares work at ten times the usual size with the usual size done ten times. Each returns the time that counts.
pub(crate) fn tenfold(
    rounds: usize,
    mut large: impl FnMut() -> anyhow::Result<Duration>,
    mut usual: impl FnMut() -> anyhow::Result<Duration>,
) -> anyhow::Result<Comparison> {
    in_turns(
        rounds,
        |samples| large().map(|time| samples.push(time)),
        |samples| (0..10).map(|_| usual()).sum::<anyhow::Result<_>>().map(|time| samples.push(time)),
    )
}
