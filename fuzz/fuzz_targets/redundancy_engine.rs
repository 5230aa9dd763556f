//! A pair whose datagrams are altered on their way, and which is given commands and jobs.
#![no_main]

mod redundancy_pair;

use redundancy_pair::{Pair, cpu};
use s7_redundancy::{Area, Changeover, Command, DataBlock, Job, MemoryStorage, Rack, Restart};

const COMMANDS: [Command; 10] = [
    Command::Start(Restart::Warm),
    Command::Start(Restart::Cold),
    Command::Stop,
    Command::StopPair,
    Command::Switchover,
    Command::Hold,
    Command::Resume,
    Command::Force,
    Command::Changeover(Changeover::Configuration),
    Command::MemoryReset,
];

// The input is a list of acts: the millisecond, the kind, a datagram of that millisecond, a position and a value.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut pair = Pair::new(MemoryStorage::default()).unwrap();
    for turn in 0..100 {
        let acts = || input.as_chunks::<6>().0.iter().filter(|act| act[0] % 100 == turn);
        for &[_, kind, rack, high, low, value] in acts() {
            let (rack, number) = (Rack::BOTH[usize::from(rack % 2)], u16::from_be_bytes([high, low]));
            let (engine, data) = (&mut pair.cpus[rack.index()], vec![value; usize::from(low)]);
            match kind {
                200..220 => drop(engine.command(pair.now, COMMANDS[usize::from(value) % COMMANDS.len()])),
                220..230 => drop(engine.submit(Job::Write { area: Area::Db(2), offset: number.into(), data })),
                230..240 => drop(engine.submit(Job::LoadBlock(DataBlock::new(value.into(), number.into())))),
                240..250 => drop(engine.set_station_reachable(usize::from(low % 4), value % 4 != 0)),
                250.. => *engine = cpu(rack, 10 + u64::from(turn), pair.now),
                _ => {}
            }
        }
        let mut count = 0u8;
        pair.turn(|datagram| {
            for &[_, kind, _, high, low, value] in acts().filter(|act| act[1] < 200 && act[2] % 16 == count % 16) {
                let at = usize::from(u16::from_be_bytes([high, low])) % datagram.len().max(1);
                match datagram.get_mut(at) {
                    Some(byte) if kind < 180 => *byte = value,
                    _ => datagram.truncate(at),
                }
            }
            count = count.wrapping_add(1);
        });
    }
});
