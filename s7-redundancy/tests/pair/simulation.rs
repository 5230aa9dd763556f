//! Random fault schedules, and proof that the checker can fail.

use s7_redundancy::sim::{Exerciser, Promise, Sabotage, Scenario};

#[test]
fn fault_schedules_break_no_promise() {
    let mut takeovers = 0;
    for seed in 0..150 {
        let report = Scenario::new(seed, || Exerciser).run().unwrap();
        assert_eq!(report.violation, None, "seed {seed}\n{}", report.timeline);
        takeovers += report.takeovers;
    }
    assert!(takeovers > 100, "only {takeovers} takeovers");
}

#[test]
fn a_seed_replays_exactly() {
    let run = || Scenario::new(11, || Exerciser).run().unwrap();
    assert_eq!(run(), run());
}

fn promises_broken_by(sabotage: Sabotage) -> Vec<Promise> {
    let run = |seed| Scenario::new(seed, || Exerciser).with_sabotage(sabotage).run().unwrap();
    (0..40).filter_map(|seed| run(seed).violation).map(|violation| violation.promise).collect()
}

#[test]
fn the_checker_catches_outputs_released_before_the_acknowledgement() {
    assert!(promises_broken_by(Sabotage::EarlyRelease).contains(&Promise::NothingLost));
}

#[test]
fn the_checker_catches_two_masters_without_an_arbiter() {
    assert!(promises_broken_by(Sabotage::NoArbiter).contains(&Promise::OneMaster));
}

#[test]
fn a_program_that_uses_the_simulators_own_room_is_refused() {
    use crate::common::{counter, project, scenario};
    let blocks = [65_534, 65_535].map(|number| project().with_data_block(s7_redundancy::DataBlock::new(number, 4)));
    for project in blocks.into_iter().chain([project().with_images(0, 65_536)]) {
        assert!(scenario(counter(project)).run().unwrap_err().to_string().contains("simulator"));
    }
}
