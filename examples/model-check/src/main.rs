//! Checks the protocol as a model, under every interleaving, and the real engines, under every placement of a few
//! faults. Both must hold with the arbiter, and must find two masters without it. The model must also find the fault in a
//! protocol whose master claims too hastily.
//!
//! `--deep` raises the bounds.

mod engines;
mod protocol;

use protocol::Protocol;
use stateright::{Checker, HasDiscoveries, Model};
use std::{fmt::Debug, hash::Hash, process::ExitCode, thread, time::Instant};

const ONE_MASTER: &str = "one master";
const HISTORY_KEPT: &str = "silence alone never deposes both CPUs";

/// Returns whether the `broken` property fails, or if there is none, whether all hold.
fn check<M>(name: &str, model: M, broken: Option<&'static str>) -> bool
where
    M: Model + Send + Sync + 'static,
    M::State: Hash + Debug + PartialEq + Clone + Send + Sync,
    M::Action: Debug + PartialEq + Clone,
{
    let (start, properties) = (Instant::now(), model.properties());
    let finish = broken.map_or(HasDiscoveries::AnyFailures, |broken| HasDiscoveries::AnyOf([broken].into()));
    let checker = model
        .checker()
        .threads(thread::available_parallelism().map_or(1, usize::from))
        .finish_when(finish)
        .spawn_bfs()
        .join();
    println!("{name}: {} states, depth {}, {:.0?}", checker.unique_state_count(), checker.max_depth(), start.elapsed());
    if let Some(broken) = broken {
        let path = checker.discovery(broken).map(|path| path.into_actions());
        println!("  {broken}, which must fail: {path:?}");
        return path.is_some();
    }
    properties.iter().fold(true, |all, property| {
        let path = checker.discovery(property.name).map(|path| path.into_actions());
        let holds = path.is_some() == (property.expectation == stateright::Expectation::Sometimes);
        println!("  {}: {}", property.name, if holds { "holds".into() } else { format!("FAILS {path:?}") });
        all && holds
    })
}

fn main() -> ExitCode {
    let deep = std::env::args().any(|argument| argument == "--deep");
    let (terms, crashes) = (3 + u8::from(deep), 1 + u8::from(deep));
    let protocol = Protocol { arbiter: true, terms, crashes, sessions: 2, only_silence: false, hasty_claim: false };
    let silence = Protocol { terms: terms + 1, crashes: 0, only_silence: true, ..protocol };
    let engines =
        |arbiter| engines::Engines { arbiter, faults: 1 + usize::from(arbiter), moments: if deep { 24 } else { 8 } };
    let outcomes = [
        check("protocol", protocol, None),
        check("protocol without the arbiter", Protocol { arbiter: false, ..protocol }, Some(ONE_MASTER)),
        check("protocol under silence", silence, None),
        check("protocol with a hasty claim", Protocol { hasty_claim: true, ..silence }, Some(HISTORY_KEPT)),
        check("engines", engines(true), None),
        check("engines without the arbiter", engines(false), Some(ONE_MASTER)),
    ];
    if outcomes.contains(&false) { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}
