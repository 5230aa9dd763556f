//! Two CPUs, each with a line of its own, on a host that freezes, kills and restarts them.

use crate::common::*;
use profibus_dp::driver::{Link, Udp};
use profibus_dp::master::{Event, Master, MasterConfig, SlaveSetup};
use profibus_dp::slave::{OutputState, Slave, SlaveConfig};
use profibus_dp::{Line, Redundancy, Role, Station};
use std::net::UdpSocket;

fn cpu() -> Master {
    let setups = [5, 6].map(|address| {
        SlaveSetup::new(address, IDENT, MODULES).with_watchdog(ms(250)).with_redundancy(Redundancy::System, ms(250))
    });
    operating(MasterConfig::for_datagrams(1, ms(60)), setups)
}

fn stations() -> [Slave; 2] {
    [5, 6].map(|address| {
        Slave::new(SlaveConfig::new(address, IDENT, MODULES).with_redundancy(Redundancy::System)).unwrap()
    })
}

/// Telegrams wait in queues, as in sockets, until their receiver runs.
struct Host {
    cpus: [Master; 2],
    slaves: [Slave; 2],
    to_plant: [Vec<Vec<u8>>; 2],
    to_cpu: [Vec<Vec<u8>>; 2],
    /// What each CPU's application says in every cycle, and its count.
    orders: [Option<(Role, u32)>; 2],
    frozen: [bool; 2],
    plant_frozen: bool,
    time: u64,
}

impl Host {
    fn new() -> Self {
        let mut host = Self {
            cpus: [cpu(), cpu()],
            slaves: stations(),
            to_plant: Default::default(),
            to_cpu: Default::default(),
            orders: [Some((Role::Primary, 1)), Some((Role::Backup, 0))],
            frozen: [false; 2],
            plant_frozen: false,
            time: 0,
        };
        (0..30).for_each(|_| host.step());
        host.expect(Line::A, OutputState::Live);
        host
    }

    fn step(&mut self) {
        self.time += 1;
        let now = ms(self.time);
        for rack in (0..2).filter(|&rack| !self.frozen[rack]) {
            let master = &mut self.cpus[rack];
            for (address, (role, count)) in [5, 6].into_iter().zip([self.orders[rack]; 2].into_iter().flatten()) {
                master.set_outputs(address, &count.to_be_bytes()).unwrap();
                master.set_role(address, role).unwrap();
            }
            self.to_cpu[rack].drain(..).for_each(|reply| master.handle_bytes(now, &reply));
            master.advance(now);
            while let Some(request) = master.poll_transmit(now) {
                self.to_plant[rack].push(request.bytes.to_vec());
            }
        }
        for line in Line::BOTH.into_iter().filter(|_| !self.plant_frozen) {
            let mut ports = self.slaves.each_mut().map(|slave| slave.port(line));
            self.to_plant[line.index()].drain(..).for_each(|request| ports.handle_bytes(now, &request));
            ports.advance(now);
            self.to_cpu[line.index()].extend(ports.poll_transmit(now).map(|reply| reply.bytes.to_vec()));
        }
    }

    fn run_steady(&mut self, millis: u64) {
        for _ in 0..millis {
            let before = self.slaves.each_ref().map(|slave| slave.outputs().to_vec());
            self.step();
            for (slave, before) in self.slaves.iter().zip(before) {
                assert!(
                    slave.outputs() >= &before[..] && slave.output_state() != OutputState::Substituted,
                    "at {} ms",
                    self.time
                );
            }
        }
    }

    #[track_caller]
    fn expect(&self, source: Line, state: OutputState) {
        for slave in &self.slaves {
            assert_eq!((slave.output_source(), slave.output_state()), (Some(source), state), "at {} ms", self.time);
        }
    }
}

#[test]
fn a_woken_master_that_still_thinks_it_is_primary_wins_nothing() {
    for (sleep, successor_lives) in [(20, true), (150, true), (3000, true), (3000, false)] {
        let mut host = Host::new();
        (host.frozen[0], host.orders[1]) = (true, Some((Role::Primary, 2)));
        host.run_steady(sleep);
        host.frozen = [false, !successor_lives];
        host.run_steady(450);
        host.expect(Line::B, if successor_lives { OutputState::Live } else { OutputState::Held });
        assert!(host.cpus[0].status(5).unwrap().deposed);
        host.frozen[1] = true;
        (0..1000).for_each(|_| host.step());
        host.expect(Line::B, OutputState::Substituted);
    }
}

#[test]
fn an_old_command_loses_even_when_no_primary_is_left() {
    let mut host = Host::new();
    (host.frozen[0], host.orders[1]) = (true, Some((Role::Primary, 2)));
    host.run_steady(100);
    host.frozen[1] = true;
    host.run_steady(300);
    host.frozen[0] = false;
    host.run_steady(150);
    host.expect(Line::B, OutputState::Held);
    host.orders[0] = Some((Role::Primary, 3));
    [5, 6].into_iter().for_each(|address| host.cpus[0].request_primary(address).unwrap());
    host.run_steady(20);
    host.expect(Line::A, OutputState::Live);
}

#[test]
fn a_woken_master_is_silent_until_its_role_is_confirmed() {
    let mut host = Host::new();
    (host.frozen[0], host.orders[0]) = (true, None);
    host.run_steady(200);
    host.frozen[0] = false;
    host.run_steady(200);
    assert!(events(&mut host.cpus[0]).contains(&Event::Stalled));
    host.expect(Line::A, OutputState::Held);
    host.orders[0] = Some((Role::Primary, 2));
    host.run_steady(30);
    host.expect(Line::A, OutputState::Live);
}

#[test]
fn a_restarted_master_neither_zeroes_the_outputs_nor_is_taken_for_a_repeat() {
    let mut host = Host::new();
    for count in (2..80).step_by(2) {
        (host.cpus[0], host.orders[0]) = (cpu(), None);
        host.run_steady(u64::from(count % 3) * 15);
        host.orders[1] = Some((Role::Primary, count));
        host.run_steady(20);
        host.expect(Line::B, OutputState::Live);
        host.cpus[0] = cpu();
        host.orders = [Some((Role::Primary, count + 1)), Some((Role::Backup, count))];
        host.run_steady(30);
        host.expect(Line::A, OutputState::Live);
    }
}

#[test]
fn a_master_that_gives_up_the_role_leaves_the_outputs_held() {
    let mut host = Host::new();
    host.orders[0] = Some((Role::Backup, 0));
    host.run_steady(200);
    host.expect(Line::A, OutputState::Held);
}

#[test]
fn random_stalls_and_takeovers_never_move_the_outputs_back() {
    for seed in 0..40 {
        let (mut host, mut random, mut primary) = (Host::new(), fastrand::Rng::with_seed(seed), 0);
        for count in 2..40 {
            let fault = random.u8(..5);
            if fault > 1 {
                // The CPU that loses the role is told, frozen or restarted.
                host.orders[primary] =
                    (fault != 4).then_some((if fault == 2 { Role::Backup } else { Role::Primary }, count - 1));
                host.frozen[primary] = fault == 3;
                if fault == 4 {
                    host.cpus[primary] = cpu();
                }
                host.run_steady(random.u64(..30));
                primary = 1 - primary;
            }
            host.orders[primary] = Some((Role::Primary, count));
            host.plant_frozen = random.bool();
            host.run_steady(random.u64(..70));
            host.plant_frozen = false;
            host.run_steady(random.u64(150..400));
            host.frozen = [false; 2];
            host.run_steady(random.u64(..50));
            host.orders[1 - primary] = Some((Role::Backup, 0));
            host.run_steady(150);
            host.expect(Line::BOTH[primary], OutputState::Live);
        }
    }
}

#[test]
fn the_cyclic_path_allocates_nothing() {
    let (mut master, mut slaves) = (cpu(), stations());
    let mut run = |times: std::ops::Range<u64>| {
        for time in times {
            master.set_outputs(5, &[time as u8; 4]).unwrap();
            master.set_role(5, Role::Primary).unwrap();
            converse(ms(time), &mut master, &mut slaves.each_mut().map(|slave| slave.port(Line::A)));
        }
        slaves[0].outputs()[0]
    };
    run(0..20);
    assert_eq!(allocation_counter::measure(|| assert_eq!(run(20..1025), 0)).count_total, 0);
    assert_eq!(run(1025..1030), 5);
}

#[test]
fn a_line_runs_over_udp() {
    let [near, far] = [0; 2].map(|_| UdpSocket::bind("127.0.0.1:0").unwrap());
    let (near_address, far_address) = (near.local_addr().unwrap(), far.local_addr().unwrap());
    let (mut near, mut far) =
        (Link::new(Udp::connect(near, far_address).unwrap()), Link::new(Udp::connect(far, near_address).unwrap()));
    let (mut master, mut slaves) = (cpu(), stations());
    master.set_outputs(6, &[7; 4]).unwrap();
    master.set_role(6, Role::Primary).unwrap();
    for time in 0..200 {
        near.poll(ms(time), &mut master).unwrap();
        far.poll(ms(time), &mut slaves.each_mut().map(|slave| slave.port(Line::B))).unwrap();
    }
    assert_eq!((slaves[1].outputs(), slaves[1].output_source()), (&[7; 4][..], Some(Line::B)));
    drop(far);
    (200..600).for_each(|time| near.poll(ms(time), &mut master).unwrap());
    assert_eq!(master.inputs(6), None);
}
