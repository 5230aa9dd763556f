//! Typed access, and memory at its limits.

use crate::common::*;
use s7_redundancy::*;

#[test]
fn values_are_big_endian_and_errors_name_the_place() {
    let mut sim = redundant(scenario(script(project().with_data_block(DataBlock::new(2, 2).read_only()), |ctx| {
        ctx.set(Tag::new(Area::Markers, 0), 0x0102_u16)?;
        ctx.set(Tag::new(Area::Markers, 2), 1.0_f32)?;
        ctx.set(Tag::new(Area::Markers, 6), -2_i16)?;
        ctx.set(Tag::bit(Area::Markers, 7, 9), true)?;
        assert_eq!(ctx.set(Tag::new(Area::Db(2), 0), 1_u8), Err(AccessError::ReadOnly(2)));
        assert_eq!(ctx.memory_mut().areas_mut([Area::Markers; 2]).err(), Some(AccessError::Overlap));
        let error = ctx.get(Tag::<u32>::new(Area::Db(1), 61)).unwrap_err();
        assert_eq!(error.to_string(), "4 bytes at offset 61 do not fit DB1, which has 64");
        assert!(ctx.get(Tag::<u64>::new(Area::Inputs, usize::MAX)).is_err());
        Ok(Flow::Done)
    })));
    let bytes = sim.job(One, Job::Read { area: Area::Markers, offset: 0, len: 9 }).unwrap();
    assert_eq!(bytes, [1, 2, 0x3F, 0x80, 0, 0, 0xFF, 0xFE, 2]);
}

#[test]
fn a_link_up_copies_32_mib_in_16_000_blocks() {
    let len = MAX_WORK_MEMORY / MAX_BLOCKS;
    let project = (1..=MAX_BLOCKS as u16)
        .fold(Project::new("big", 1), |project, number| project.with_data_block(DataBlock::new(number, len)));
    assert_eq!(project.clone().with_data_block(DataBlock::new(20_000, 1)).validate().unwrap_err().field, "data_blocks");
    let program = script(project.with_ob(Ob::WARM_RESTART), move |ctx| {
        for number in (2..=MAX_BLOCKS as u16).take(if ctx.ob() == Ob::MAIN { 0 } else { MAX_BLOCKS }) {
            ctx.memory_mut().bytes_mut(Area::Db(number), 0, len)?.fill(number as u8 | 1);
        }
        Ok(Flow::Done)
    });
    let mut bench = Bench::new(keyed, &program);
    while bench.cpus[1].status().system_state != SystemState::Redundant {
        assert!(bench.now < ms(5000));
        bench.pass(10);
        bench.sent.clear();
    }
    for number in 2..=MAX_BLOCKS as u16 {
        assert!(bench.cpus[1].memory().area(Area::Db(number)).unwrap().iter().all(|byte| *byte == number as u8 | 1));
    }
}
