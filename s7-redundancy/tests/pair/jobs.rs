//! Communication jobs at either CPU.

use crate::common::*;
use s7_redundancy::sim::{Disturbance, Noise, Party, Path};
use s7_redundancy::*;

fn write(value: u8) -> Job {
    Job::Write { area: Area::Db(1), offset: 8, data: vec![value] }
}

const READ: Job = Job::Read { area: Area::Db(1), offset: 8, len: 1 };

#[test]
fn a_write_at_either_cpu_is_read_back_at_the_other() {
    let mut sim = pair();
    for (rack, value) in [(Zero, 5), (One, 6)] {
        sim.job(rack, write(value)).unwrap();
        assert_eq!(sim.job(rack.other(), READ), Ok(vec![value]));
        sim.job(rack, Job::WriteBit { tag: Tag::bit(Area::Db(1), 8, 7), value: true }).unwrap();
        assert_eq!(sim.job(rack.other(), READ), Ok(vec![value | 0x80]));
        let missing = Job::Write { area: Area::Db(9), offset: 0, data: vec![1] };
        assert_eq!(sim.job(rack, missing), Err(AccessError::NoSuchBlock(9).into()));
    }
    assert!(sim.is_redundant());
}

#[test]
fn a_write_is_not_answered_before_the_standby_has_it() {
    let mut sim = pair();
    for channel in [Channel::LinkA, Channel::LinkB] {
        sim.inject(Disturbance::Noise(Path::From(Zero, channel), Noise::CUT));
    }
    sim.inject(Disturbance::Noise(Path::From(Zero, Channel::Arbiter), Noise::CUT));
    sim.visit(Zero, |_, engine| engine.submit(write(1))).unwrap().unwrap();
    sim.pass(50);
    assert_eq!(sim.poll_reply(Zero), None);
    sim.pass(200);
    assert_eq!(sim.poll_reply(Zero).unwrap().result, Err(JobError::OutcomeUnknown));
    assert!(matches!(sim.job(Zero, READ), Err(JobError::NotInSync(_))));
}

#[test]
fn a_write_at_the_standby_survives_the_loss_of_the_master() {
    let mut sim = pair();
    sim.inject(Disturbance::Crash(Party::Cpu(Zero)));
    sim.job(One, write(7)).unwrap();
    assert_eq!((sim.job(One, READ), sim.master()), (Ok(vec![7]), Some(One)));
}

#[test]
fn reads_never_see_half_an_ob() {
    let halves = [Tag::<u8>::new(Area::Markers, 0), Tag::new(Area::Markers, 1)];
    let mut sim = redundant(scenario(script(project().with_min_cycle(ms(0)), move |ctx| {
        match ctx.section() {
            0 => ctx.set(halves[0], ctx.get(halves[0])?.wrapping_add(1))?,
            5 => return Ok(ctx.set(halves[1], ctx.get(halves[0])?).map(|()| Flow::Done)?),
            _ => {}
        }
        Ok(Flow::Checkpoint(ctx.section() + 1))
    })));
    for rack in Rack::BOTH.repeat(20) {
        let bytes = sim.job(rack, Job::Read { area: Area::Markers, offset: 0, len: 2 }).unwrap();
        assert_eq!(bytes[0], bytes[1]);
    }
}

#[test]
fn a_full_queue_and_an_oversized_job_are_refused() {
    let mut bench = Bench::new(keyed, &counter(project()));
    bench.pass(500);
    for cpu in &mut bench.cpus {
        assert_eq!((0..200).filter(|_| cpu.submit(write(1)).is_ok()).count(), 128);
        assert_eq!(cpu.submit(READ), Err(JobError::QueueFull));
        let huge = Job::Write { area: Area::Db(1), offset: 0, data: vec![0; 1 << 20] };
        assert!(matches!(cpu.submit(huge), Err(JobError::TooLarge { .. })));
    }
    bench.pass(50);
    for cpu in &mut bench.cpus {
        let replies: Vec<Reply> = std::iter::from_fn(|| cpu.poll_reply()).collect();
        assert!(replies.len() == 128 && replies.is_sorted_by_key(|reply| reply.id));
        assert!(replies.iter().all(|reply| reply.result.is_ok()));
    }
}

#[test]
fn typed_jobs_touch_only_their_tag() {
    let mut cpu = Alone::new(counter(project()));
    let (word, bit) = (Tag::<i16>::new(Area::Markers, 2), Tag::bit(Area::Markers, 3, 4));
    cpu.job(Job::write(word, -256 + 1)).unwrap();
    cpu.job(Job::write(bit, true)).unwrap();
    assert_eq!(word.decode(&cpu.job(Job::read(word)).unwrap()), Some(-256 + 17));
    assert_eq!((bit.decode(&cpu.job(Job::read(bit)).unwrap()), bit.decode(&[])), (Some(true), None));
}
