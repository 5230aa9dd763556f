//! The rules of arbitration, and the witness's own bad input.

use crate::common::*;
use s7_redundancy::driver::FileStorage;
use s7_redundancy::*;
use std::sync::{Arc, Mutex};
use std::time::Duration;

#[test]
fn a_term_goes_to_one_claimant_and_a_start_waits_for_the_lease() {
    let (a, b) = (Claimant { rack: Zero, nonce: 1 }, Claimant { rack: One, nonce: 2 });
    let mut ledger = Ledger::new(4, None, ms(500), ms(0));
    assert!(ledger.judge(ms(1), a, ArbiterRequest::Claim(4)).lease.is_some());
    assert!(ledger.judge(ms(2), b, ArbiterRequest::Claim(4)).lease.is_none());
    assert!(ledger.judge(ms(3), a, ArbiterRequest::Claim(4)).lease.is_some(), "the winner may ask again");
    assert!(
        ledger.judge(ms(4), Claimant { nonce: 3, ..a }, ArbiterRequest::Claim(4)).lease.is_none(),
        "its next power-on may not"
    );
    assert!(ledger.judge(ms(400), b, ArbiterRequest::Renew(4)).lease.is_none());
    assert!(ledger.judge(ms(502), b, ArbiterRequest::Start(5)).lease.is_none());
    assert!(ledger.judge(ms(503), b, ArbiterRequest::Start(5)).lease.is_some());
    assert_eq!((ledger.term(), ledger.holder()), (6, Some(b)));
}

#[test]
fn the_witness_drops_replayed_requests() {
    let mut witness = Witness::new(WitnessConfig::default(), MemoryStorage::default(), Boot::new(9, ms(0))).unwrap();
    let mut cpu =
        Engine::new(Config::new(Zero), counter(project()), Arbitration::Witness, Boot::new(1, ms(0))).unwrap();
    let mut recording = Vec::new();
    for now in (1..1000).map(ms) {
        cpu.advance(now);
        while let Some(transmit) = cpu.poll_transmit(now) {
            if transmit.channels == [Channel::Arbiter] {
                recording.push(transmit.bytes.to_vec());
                let answer = witness.handle_datagram(now, transmit.bytes).unwrap();
                cpu.handle_datagram(now, Channel::Arbiter, answer).unwrap();
                assert_eq!(cpu.handle_datagram(now, Channel::Arbiter, answer), Err(Dropped::Replayed));
            }
        }
    }
    assert_eq!(cpu.status().role, Role::Master);
    let (ledger, before) = (*witness.ledger(), witness.dropped());
    recording.iter().for_each(|datagram| drop(witness.handle_datagram(ms(1001), datagram)));
    let after = witness.dropped();
    assert_eq!(*witness.ledger(), ledger);
    assert_eq!(after.replayed + after.unproven - before.unproven, recording.len() as u64);
}

#[test]
fn a_damaged_witness_file_is_refused_by_name_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("witness.state");
    let start = || Witness::new(WitnessConfig::default(), FileStorage::new(&path), Boot::new(1, ms(0)));
    start().unwrap();
    let mut bytes = std::fs::read(&path).unwrap();
    assert_eq!(bytes.len(), 27);
    bytes[12] ^= 1;
    std::fs::write(&path, &bytes).unwrap();
    assert!(start().unwrap_err().to_string().contains("witness.state: is damaged"));
    assert_eq!(std::fs::read(&path).unwrap(), bytes);
}

#[test]
fn a_witness_file_is_saved_in_place_once_it_exists() {
    let folder = tempfile::tempdir().unwrap();
    let (path, second_name) = (folder.path().join("witness.state"), folder.path().join("link"));
    let mut storage = FileStorage::new(&path);
    storage.save(&[1; 27]).unwrap();
    std::fs::hard_link(&path, &second_name).unwrap();
    storage.save(&[2; 27]).unwrap();
    assert_eq!(std::fs::read(&second_name).unwrap(), [2; 27]);
    storage.save(&[3; 20]).unwrap();
    assert_eq!((storage.load(), std::fs::read(&second_name).unwrap()), (Ok(Some(vec![3; 20])), vec![2; 27]));
}

struct Latch {
    ledger: Arc<Mutex<Ledger>>,
    verdict: Option<Verdict>,
}

impl Arbiter for Latch {
    fn request(&mut self, now: Duration, claimant: Claimant, request: ArbiterRequest) {
        self.verdict = Some(self.ledger.lock().unwrap().judge(now, claimant, request).verdict(now));
    }

    fn poll_verdict(&mut self, _: Duration) -> Option<Verdict> {
        self.verdict.take()
    }
}

#[test]
fn a_vendors_arbiter_leaves_one_master_when_the_links_are_cut() {
    let ledger = Arc::new(Mutex::new(Ledger::new(0, None, ms(500), ms(0))));
    let cpus = Rack::BOTH.map(|rack| {
        let nonce = 1 + rack.index() as u64;
        let latch = Latch { ledger: ledger.clone(), verdict: None };
        Engine::new(keyed(rack), counter(project()), Arbitration::Custom(Box::new(latch)), Boot::new(nonce, ms(0)))
            .unwrap()
    });
    let mut bench = Bench { cpus, now: ms(0), sent: Vec::new() };
    bench.pass(1000);
    assert_eq!(bench.cpus[1].status().system_state, SystemState::Redundant);
    for now in (1001..3000).map(ms) {
        bench.cpus.iter_mut().for_each(|cpu| cpu.advance(now));
        assert!(bench.cpus.iter().filter(|cpu| cpu.outputs(now).is_some()).count() <= 1);
    }
    assert_eq!(bench.cpus.each_ref().map(|cpu| cpu.status().role), [Role::Master, Role::Standby]);
}

/// A pair whose paths to the witness can be slow.
struct SlowWitness {
    cpus: [Engine; 2],
    witness: Witness,
    now: std::time::Duration,
    under_way: [Vec<Vec<u8>>; 2],
    released: (Epoch, u64),
}

impl SlowWitness {
    fn redundant() -> Self {
        let boot = |nonce| Boot::new(nonce, ms(0));
        let cpu = |rack: Rack| {
            Engine::new(Config::new(rack), counter(project()), Arbitration::Witness, boot(1 + rack.index() as u64))
                .unwrap()
        };
        let witness = Witness::new(WitnessConfig::default(), MemoryStorage::default(), boot(3)).unwrap();
        let mut pair = Self {
            cpus: Rack::BOTH.map(cpu),
            witness,
            now: ms(0),
            under_way: Default::default(),
            released: (Epoch::default(), 0),
        };
        pair.pass(1000, None, &[]);
        pair
    }

    /// The requests of a `slow` CPU wait until it no longer is. Only one CPU may drive, and never an older step.
    /// Once the program has started, one of them must always hold its history.
    fn pass(&mut self, millis: u64, frozen: Option<Rack>, slow: &[Rack]) {
        for _ in 0..millis {
            self.now += ms(1);
            let holds_history =
                |cpu: &Engine| matches!(cpu.status().operating_state, OperatingState::Run | OperatingState::Hold);
            assert!(self.released.1 < 10 || self.cpus.iter().any(holds_history));
            let mut driving = self.cpus.iter().filter_map(|cpu| cpu.outputs(self.now));
            if let Some(outputs) = driving.next() {
                assert!(
                    driving.next().is_none() && outputs.epoch >= self.released.0 && outputs.step >= self.released.1
                );
                self.released = (outputs.epoch, outputs.step);
            }
            for rack in Rack::BOTH {
                let [cpu, partner] = self.cpus.get_disjoint_mut([rack.index(), rack.other().index()]).unwrap();
                let (requests, awake) = (&mut self.under_way[rack.index()], frozen != Some(rack));
                awake.then(|| cpu.advance(self.now));
                while let Some(transmit) = awake.then(|| cpu.poll_transmit(self.now)).flatten() {
                    if transmit.channels == [Channel::Arbiter] {
                        requests.push(transmit.bytes.into());
                    } else if frozen.is_none() {
                        let _ = partner.handle_datagram(self.now, Channel::LinkA, transmit.bytes);
                    }
                }
                for request in requests.extract_if(.., |_| !slow.contains(&rack)) {
                    if let (Ok(answer), true) = (self.witness.handle_datagram(self.now, &request), awake) {
                        let _ = cpu.handle_datagram(self.now, Channel::Arbiter, answer);
                    }
                }
            }
        }
    }
}

#[test]
fn a_second_suspicion_soon_after_a_late_grant_leaves_a_master() {
    for settling in 0..30 {
        let mut pair = SlowWitness::redundant();
        // The standby claims, but the master is back before the grant. The master's own claim is lost.
        pair.pass(120, Some(Zero), &Rack::BOTH);
        pair.pass(20, None, &Rack::BOTH);
        pair.under_way[0].clear();
        pair.pass(1, None, &[Zero]);
        pair.pass(settling, None, &[]);
        // Whatever the master asks for now arrives after the takeover.
        pair.pass(2, None, &[Zero]);
        pair.pass(150, Some(Zero), &[Zero]);
        pair.pass(100, Some(Zero), &[]);
        pair.pass(100, None, &[]);
        assert!(
            pair.cpus.iter().any(|cpu| cpu.outputs(pair.now).is_some_and(|outputs| !outputs.substitute)),
            "{settling}"
        );
    }
}

#[test]
fn freezes_and_a_slow_witness_never_depose_both_cpus_and_heal() {
    for seed in 0..400 {
        let (mut pair, mut rng) = (SlowWitness::redundant(), fastrand::Rng::with_seed(seed));
        for _ in 0..12 {
            let mut slow = || [&[][..], &[Zero], &[One], &Rack::BOTH][rng.usize(..4)];
            let (slow, racks) = ([slow(), slow(), slow()], Rack::BOTH);
            pair.pass(rng.u64(90..140), Some(racks[rng.usize(..2)]), slow[0]);
            pair.pass(rng.u64(1..30), None, slow[1]);
            pair.pass(rng.u64(1..30), None, slow[2]);
        }
        pair.pass(1500, None, &[]);
        assert_eq!(pair.cpus[0].status().system_state, SystemState::Redundant, "seed {seed}");
    }
}

#[test]
fn a_standby_that_never_hears_of_its_late_grant_gets_the_term_from_the_master() {
    let mut pair = SlowWitness::redundant();
    let term = pair.cpus[0].status().epoch.term();
    pair.pass(120, Some(Zero), &Rack::BOTH);
    pair.pass(20, None, &Rack::BOTH);
    pair.under_way[0].clear();
    // The claim is granted while the standby cannot take the answer, and it does not get through again.
    pair.pass(1, Some(One), &[]);
    pair.pass(400, None, &[One]);
    assert_eq!(pair.cpus.each_ref().map(|cpu| cpu.status().epoch.term()), [term + 1; 2]);
    assert_eq!(pair.witness.ledger().term(), term + 1, "the master makes no claim that could cross a takeover");
    assert_eq!(pair.cpus[0].status().system_state, SystemState::Redundant);
}

/// Answers a millisecond after each request, and nothing wakes the engine for it.
struct Polled(Ledger, Option<(Duration, Verdict)>);

impl Arbiter for Polled {
    fn request(&mut self, now: Duration, claimant: Claimant, request: ArbiterRequest) {
        self.1 = Some((now + ms(1), self.0.judge(now, claimant, request).verdict(now)));
    }

    fn poll_verdict(&mut self, now: Duration) -> Option<Verdict> {
        self.1.take_if(|(due, _)| *due <= now).map(|(_, verdict)| verdict)
    }

    fn next_deadline(&self) -> Option<Duration> {
        self.1.map(|(due, _)| due)
    }
}

#[test]
fn the_engine_wakes_for_an_arbiters_deadline() {
    let arbiter = Arbitration::Custom(Box::new(Polled(Ledger::new(0, None, ms(500), ms(0)), None)));
    let mut cpu = Engine::new(Config::new(Zero), counter(project()), arbiter, Boot::new(1, ms(0))).unwrap();
    cpu.advance(ms(0));
    while cpu.poll_transmit(ms(0)).is_some() {}
    assert_eq!(cpu.next_deadline(), Some(ms(1)));
}
