//! Masters, slaves and the simulated line.

use super::{KB, MB, peak, within};
use crate::common::*;
use profibus_dp::master::{Master, MasterConfig, SlaveSetup};
use profibus_dp::slave::{Slave, SlaveConfig};
use profibus_dp::wire::{AlarmType, ControlCommand, Dpv1Status, Specifier};
use profibus_dp::{Line, Redundancy, RequestError, Station, sim::Bus, y_link::YLink};

const FLOOD: usize = 100_000;

fn config() -> MasterConfig {
    MasterConfig::for_datagrams(0, ms(10))
}

fn dpv1_slave() -> Slave {
    Slave::new(SlaveConfig::new(5, IDENT, MODULES).with_dpv1()).unwrap()
}

/// A master in data exchange with a slave that may have 32 alarms open.
struct Couple {
    master: Master,
    slave: Slave,
    time: u64,
}

impl Couple {
    fn new() -> Self {
        let master = operating(config(), [setup(5).with_dpv1(Dpv1Status::ALL_ALARMS | Dpv1Status::ALARM_MODE)]);
        let mut couple = Self { master, slave: dpv1_slave(), time: 0 };
        couple.run(10);
        couple
    }

    fn run(&mut self, millis: u64) {
        for _ in 0..millis {
            self.time += 1;
            converse(ms(self.time), &mut self.master, &mut self.slave);
        }
    }

    fn restart_slave(&mut self) {
        self.slave = dpv1_slave();
        self.run(10);
    }
}

#[test]
fn slaves_of_a_master() {
    let mut master = Master::new(config()).unwrap();
    within(512 * KB, || {
        for address in (0..=u8::MAX).cycle().take(FLOOD) {
            let result = master.add_slave(SlaveSetup::new(address, IDENT, [&[0x7F; 7][..], &[0x79]].concat()));
            assert!(result.err().is_none_or(|error| error.field == "address"));
        }
    });
    assert_eq!(master.slaves().count(), 125);
}

#[test]
fn bytes_of_a_slave() {
    let mut master = operating(config(), [setup(5)]);
    for configuration in [vec![0x7F; 244], vec![0x10; FLOOD]] {
        let (setup, device) =
            (SlaveSetup::new(6, IDENT, configuration.clone()), SlaveConfig::new(6, IDENT, configuration));
        let errors = within(KB, || [master.add_slave(setup).unwrap_err(), Slave::new(device).unwrap_err()]);
        assert_eq!(errors.map(|error| error.field), ["configuration"; 2]);
    }
    let error = within(0, || master.set_outputs(5, &[0; FLOOD]));
    assert_eq!(error, Err(RequestError::OutputLength { given: FLOOD, expected: 4 }));
}

#[test]
fn slots_of_a_y_link() {
    let upper = device(5).with_redundancy(Redundancy::System);
    let slaves = (1..=125).map(|address| SlaveSetup::new(address, IDENT, [0; 100]));
    let error = within(64 * KB, || YLink::new(upper, config(), slaves)).unwrap_err();
    assert_eq!(error.to_string(), "`configuration` has more than 236 slots");
}

#[test]
fn records() {
    let Couple { mut master, .. } = Couple::new();
    within(KB, || {
        let too_long = RequestError::TooLong { given: FLOOD, limit: 240 };
        assert_eq!(master.write_record(5, 1, 1, &[0; FLOOD]), Err(too_long));
        master.write_record(5, 1, 1, &[0; 240]).unwrap();
        assert!((0..FLOOD).all(|_| master.write_record(5, 1, 1, &[0; 240]) == Err(RequestError::Busy)));
    });
}

#[test]
fn global_controls() {
    let mut master = operating(config(), []);
    let mut results = (0..FLOOD).map(|_| master.global_control(ControlCommand::SYNC, 0));
    within(0, || {
        assert!(results.by_ref().take(16).all(|result| result.is_ok()));
        assert!(results.all(|result| result == Err(RequestError::QueueFull { limit: 16 })));
    });
}

#[test]
fn alarms_of_a_slave() {
    let Couple { mut slave, .. } = Couple::new();
    let mut raise = |data: &[u8]| slave.raise_alarm(AlarmType::PROCESS, 1, Specifier::PLAIN, data);
    within(8 * KB, || {
        assert_eq!(raise(&[0; FLOOD]), Err(RequestError::TooLong { given: FLOOD, limit: 59 }));
        (0..32).for_each(|_| raise(&[0; 59]).unwrap());
        assert!((0..FLOOD).all(|_| raise(&[0; 59]) == Err(RequestError::QueueFull { limit: 32 })));
    });
}

#[test]
fn alarms_of_a_master_are_counted_when_lost_and_leave_none_open() {
    let mut couple = Couple::new();
    within(32 * KB, || {
        for life in 0..200 {
            couple.restart_slave();
            (0..32).for_each(|_| couple.slave.raise_alarm(AlarmType::PROCESS, life, Specifier::PLAIN, &[]).unwrap());
            couple.run(40);
        }
    });
    assert_eq!(couple.master.status(5).unwrap().lost_alarms, 198 * 32);
    let lives: Vec<u8> = std::iter::from_fn(|| couple.master.poll_alarm(5)).map(|alarm| alarm.slot).collect();
    assert_eq!(lives, [[198; 32], [199; 32]].concat());
    couple.run(100);
    assert_eq!(couple.slave.alarm_room(), 32);
}

#[test]
fn events_of_a_master() {
    let mut couple = Couple::new();
    within(16 * KB, || (0..5000).for_each(|_| couple.restart_slave()));
    assert_eq!(std::iter::from_fn(|| couple.master.poll_event()).count(), 512);
    assert!(couple.master.lost_events() > 10_000);
}

#[test]
fn events_of_a_slave() {
    let mut couple = Couple::new();
    within(KB, || {
        for _ in 0..5000 {
            [true, false]
                .into_iter()
                .for_each(|defective| couple.slave.set_defective(ms(couple.time), Line::A, defective));
            couple.run(10);
        }
    });
    assert_eq!(std::iter::from_fn(|| couple.slave.poll_event()).count(), 64);
    assert!(couple.slave.lost_events() > 10_000);
}

#[test]
fn noise_takes_no_memory() {
    let (mut couple, mut noise) = (Couple::new(), vec![0; MB as usize]);
    fastrand::Rng::with_seed(1).fill(&mut noise);
    let unfinished_frames = [0x68, 249, 249, 0x68].repeat(FLOOD);
    within(0, || {
        for bytes in [&noise, &unfinished_frames] {
            couple.master.handle_bytes(ms(couple.time), bytes);
            couple.slave.handle_bytes(ms(couple.time), bytes);
        }
    });
    couple.master.set_outputs(5, &[7; 4]).unwrap();
    couple.run(100);
    assert_eq!(couple.slave.outputs(), [7; 4]);
}

#[test]
fn the_log_of_a_simulated_line() {
    let mut bus = Bus::new(RATE);
    within(512 * KB, || {
        for _ in 0..FLOOD {
            bus.inject(&[0xE5]);
            bus.run_for(ms(1), &mut []);
        }
    });
    assert_eq!(bus.take_log().len(), 4096);
}

#[test]
fn memory_grows_with_the_slaves() {
    let empty = peak(|| operating(config(), [])).1;
    let [usual, tenfold] = [12, 120].map(|count| {
        let slave = |address| Slave::new(SlaveConfig::new(address, IDENT, MODULES)).unwrap();
        let mut slaves: Vec<Slave> = (1..=count).map(slave).collect();
        let (master, bytes) = peak(|| {
            let mut master = operating(config(), (1..=count).map(setup));
            (0..10).for_each(|time| converse(ms(time), &mut master, &mut slaves));
            master
        });
        assert!((1..=count).all(|address| master.inputs(address).is_some()));
        bytes - empty
    });
    println!("{empty} bytes, and {usual} or {tenfold} more");
    assert!(tenfold <= 11 * usual);
}
