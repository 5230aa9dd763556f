//! What format version 1 stored and sent. Every later release must read these fixtures, so they never change.

use crate::common::*;
use s7_redundancy::*;
use std::time::Duration;

fn stored(bytes: &[u8]) -> MemoryStorage {
    let mut storage = MemoryStorage::default();
    storage.save(bytes).unwrap();
    storage
}

/// Saved in the third cycle, after a client had loaded DB 9 and written 7 to it.
#[test]
fn retentive_version_1_is_restored() {
    let (_, image) = RetentiveStore::open(stored(include_bytes!("../fixtures/retentive-1.bin"))).unwrap();
    let mut cpu = Alone::off(counter(project().with_spare_memory(8)));
    let image = image.unwrap();
    assert_eq!((image.program_name(), image.program_version(), image.epoch().term()), ("test", 1, 1));
    cpu.0.restore(&image).unwrap();
    assert_eq!((cpu.0.memory().get(COUNT), cpu.0.memory().area(Area::Db(9))), (Ok(3), Ok(&[7, 0][..])));
}

#[test]
fn witness_version_1_keeps_its_term() {
    let storage = stored(include_bytes!("../fixtures/witness-1.bin"));
    let witness = Witness::new(WitnessConfig::default(), storage, Boot::new(9, ms(0))).unwrap();
    assert_eq!((witness.ledger().term(), witness.ledger().holder()), (1, Some(Claimant { rack: Zero, nonce: 1 })));
}

/// Each line has the time in µs, the sender's rack and the datagram, from power-on until some cycles after link-up.
#[test]
fn a_master_of_protocol_version_1_links_us_up_and_is_succeeded() {
    let lines = include_str!("../fixtures/sync-link-1.txt").lines().filter_map(|line| line.split_once(" 0 "));
    let mut datagrams =
        lines.map(|(at, bytes)| (Duration::from_micros(at.parse().unwrap()), hex::decode(bytes).unwrap())).peekable();
    let (mut standby, mut now) = (engine(keyed(One), counter(project()), 2, ms(0)), ms(0));
    let mut turn = |standby: &mut Engine| {
        now += Duration::from_micros(100);
        while let Some((_, datagram)) = datagrams.next_if(|(at, _)| *at <= now) {
            let _unproven_at_first = standby.handle_datagram(now, Channel::LinkA, &datagram);
        }
        standby.advance(now);
        while standby.poll_transmit(now).is_some() {}
    };
    (0..4000).for_each(|_| turn(&mut standby));
    assert_eq!((standby.status().system_state, standby.memory().get(COUNT)), (SystemState::Redundant, Ok(10)));
    (0..1500).for_each(|_| turn(&mut standby));
    assert_eq!(standby.status().role, Role::Master);
    assert!(standby.memory().get(COUNT).unwrap() > 10);
}
