//! The longest that an update holds OB 1 back, against one copy of the same 10 MB.
//!
//! The master's clock moves by the real time of its calls. The figure is the update's whole pause or the longest
//! other call without a step, whichever is longer, so idle time between cycles hides none of it. The link carries
//! 1 Gbit/s.

use super::local_pair::LocalPair;
use crate::measure::{Comparison, in_turns};
use s7_redundancy::{Area, Context, DataBlock, Fault, Flow, Program, Project, Tag};
use std::hint::black_box;
use std::time::{Duration, Instant};

const BLOCKS: u16 = 200;
const BLOCK_LEN: usize = 50_000;
const NEXT_BLOCK: Tag<u16> = Tag::new(Area::Markers, 0);

/// Rewrites a share of memory each cycle, each time the next one.
struct Rewriter {
    percent: u16,
}

impl Program for Rewriter {
    fn project(&self) -> Project {
        (1..=BLOCKS).fold(Project::new("rewriter", 1), |project, number| {
            project.with_data_block(DataBlock::new(number, BLOCK_LEN))
        })
    }

    fn run(&self, ctx: &mut Context<'_>) -> Result<Flow, Fault> {
        let (first, count, value) =
            (ctx.get(NEXT_BLOCK)?, BLOCKS * self.percent / 100, ctx.now().as_millis() as u8 | 1);
        for index in first..first + count {
            ctx.memory_mut().bytes_mut(Area::Db(1 + index % BLOCKS), 0, BLOCK_LEN)?.fill(value);
        }
        ctx.set(NEXT_BLOCK, (first + count) % BLOCKS)?;
        Ok(Flow::Done)
    }
}

pub(super) fn run(percent: u16) -> anyhow::Result<Comparison> {
    let mut pair = LocalPair::new(|| Rewriter { percent })?;
    let source = vec![1u8; usize::from(BLOCKS) * BLOCK_LEN];
    let mut target = source.clone();
    let update = |samples: &mut crate::measure::Samples| {
        let mut longest_call = Duration::ZERO;
        pair.link_up_again(|now, master| {
            let (cycle, start) = (master.memory().get(NEXT_BLOCK), Instant::now());
            master.advance(now);
            let took = start.elapsed();
            if master.memory().get(NEXT_BLOCK) == cycle {
                longest_call = longest_call.max(took);
            }
            took
        })?;
        samples.push(longest_call.max(pair.master.status().update_pause));
        Ok(())
    };
    in_turns(20, update, |samples| {
        samples.time(1, || black_box(&mut target).copy_from_slice(black_box(&source)));
        Ok(())
    })
}
