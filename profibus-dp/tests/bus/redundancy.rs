use crate::common::*;
use profibus_dp::master::{LinePair, Master, Mode, SlaveSetup};
use profibus_dp::slave::{OutputState, Slave};
use profibus_dp::wire::{AlarmType, Dpv1Status, InterfaceState, Specifier};
use profibus_dp::{Line, Redundancy, Role, sim::Bus};
use std::time::Duration;

fn redundant(redundancy: Redundancy) -> SlaveSetup {
    setup(5).with_parameters([0, 0, 0, 42]).with_dpv1(Dpv1Status::ALL_ALARMS).with_redundancy(redundancy, ms(100))
}

fn count_of(slave: &Slave) -> u32 {
    u32::from_be_bytes(slave.outputs().try_into().unwrap())
}

/// One controller with two lines, whose outputs count the milliseconds.
struct Plant {
    buses: [Bus; 2],
    pair: LinePair,
    slave: Slave,
    alive: [bool; 2],
    count: u32,
}

impl Plant {
    fn new() -> Self {
        let mut pair = LinePair::new(ring_config(1)).unwrap();
        pair.add_slave(redundant(Redundancy::System)).unwrap();
        pair.set_mode(Mode::Operate);
        let slave = Slave::new(device(5).with_redundancy(Redundancy::System)).unwrap();
        let mut plant = Self { buses: [Bus::new(RATE), Bus::new(RATE)], pair, slave, alive: [true; 2], count: 0 };
        (0..40).for_each(|_| plant.step());
        assert_eq!((plant.slave.output_source(), plant.slave.parameters()), (Some(Line::A), &[0x80, 0xFC, 0, 42][..]));
        plant
    }

    fn step(&mut self) {
        let mut now = ms(self.count.into());
        self.count += 1;
        self.pair.set_outputs(5, &self.count.to_be_bytes()).unwrap();
        self.pair.supervise();
        while now < ms(self.count.into()) {
            let next = Line::BOTH.map(|line| {
                let stations = &mut [&mut self.slave.port(line) as _, self.pair.line_mut(line) as _];
                self.buses[line.index()].poll(now, &mut stations[..1 + usize::from(self.alive[line.index()])])
            });
            now = next[0].min(next[1]);
        }
    }

    /// Returns how many milliseconds the outputs were behind at worst.
    fn run_steady(&mut self, millis: u32) -> u32 {
        let lags = (0..millis).map(|_| {
            let before = count_of(&self.slave);
            self.step();
            assert!(count_of(&self.slave) >= before && self.slave.output_state() != OutputState::Substituted);
            self.count - count_of(&self.slave)
        });
        lags.max().unwrap()
    }
}

#[test]
fn outputs_stay_steady_whatever_fails() {
    let faults: [fn(&mut Plant, bool); 3] = [
        |plant, failed| plant.buses[0].set_connected(0, !failed),
        |plant, failed| plant.buses[0].set_connected(1, !failed),
        |plant, failed| plant.slave.set_defective(ms(plant.count.into()), Line::A, failed),
    ];
    for fault in faults {
        let mut plant = Plant::new();
        fault(&mut plant, true);
        assert!(plant.run_steady(200) <= 5);
        assert_eq!(plant.slave.output_source(), Some(Line::B));
        fault(&mut plant, false);
        plant.run_steady(50);
        assert_eq!(plant.slave.output_source(), Some(Line::B), "a repaired line stays backup");
        plant.pair.change_over(5).unwrap();
        assert!(plant.run_steady(20) <= 3);
        assert_eq!(plant.slave.output_source(), Some(Line::A));
    }
}

#[test]
fn outputs_are_held_for_the_hold_time_and_no_longer() {
    let mut plant = Plant::new();
    plant.alive[0] = false;
    plant.run_steady(148);
    assert_eq!((plant.slave.output_state(), plant.slave.primary()), (OutputState::Held, Some(Line::B)));
    let status = plant.pair.line_mut(Line::B).status(5).unwrap().redundancy.unwrap();
    assert!(status.own.contains(InterfaceState::PRIMARY | InterfaceState::HOLD_TIMER));
    (0..3).for_each(|_| plant.step());
    assert_eq!((plant.slave.output_state(), count_of(&plant.slave)), (OutputState::Substituted, 0));
}

#[test]
fn an_unacknowledged_alarm_reaches_the_new_primary() {
    let mut plant = Plant::new();
    plant.slave.raise_alarm(AlarmType::DIAGNOSTIC, 1, Specifier::FAULT_CAME, &[9]).unwrap();
    plant.run_steady(10);
    assert_eq!(plant.pair.line_mut(Line::B).poll_alarm(5), None);
    plant.buses[0].set_connected(0, false);
    plant.run_steady(20);
    assert_eq!(plant.pair.line_mut(Line::B).poll_alarm(5).unwrap().data, [9]);
    plant.run_steady(10);
    assert_eq!(plant.slave.alarm_room(), 32);
}

#[test]
fn masters_without_commands_follow_the_slave() {
    let mut slave =
        Slave::new(profibus_dp::slave::SlaveConfig::new(5, IDENT, MODULES).with_redundancy(Redundancy::System))
            .unwrap();
    let mut masters = [1, 2].map(|value| {
        let mut master = operating(profibus_dp::master::MasterConfig::for_datagrams(1, ms(5)), [setup(5)]);
        master.set_outputs(5, &[value; 4]).unwrap();
        master
    });
    for time in 0..100 {
        for line in Line::BOTH.into_iter().filter(|&line| line == Line::B || time < 20) {
            converse(ms(time), &mut masters[line.index()], &mut slave.port(line));
        }
        assert!(time < 5 || slave.outputs() == [if time < 69 { 1 } else { 2 }; 4], "{time}");
    }
}

/// Runs a flying slave, each of whose interfaces has a plug of its own.
fn fly(bus: &mut Bus, master: &mut Master, slave: &mut Slave, millis: u32) {
    for _ in 0..millis {
        let before = (count_of(slave), slave.output_state());
        master.set_outputs(5, &(bus.now().as_millis() as u32).to_be_bytes()).unwrap();
        bus.run_for(ms(1), &mut [master, slave]);
        assert!(
            before.1 == OutputState::Substituted
                || count_of(slave) >= before.0 && slave.output_state() != OutputState::Substituted
        );
    }
    assert_eq!((slave.output_state(), master.status(5).unwrap().role), (OutputState::Live, Role::Primary));
}

#[test]
fn a_flying_slave_swaps_addresses_on_command_and_on_failure() {
    let (mut bus, mut master) = (Bus::new(RATE), operating(ring_config(1), [redundant(Redundancy::Flying)]));
    let mut slave = Slave::new(device(5).with_redundancy(Redundancy::Flying)).unwrap();
    fly(&mut bus, &mut master, &mut slave, 40);
    for expected in [Line::B, Line::A] {
        master.change_over(5).unwrap();
        fly(&mut bus, &mut master, &mut slave, 30);
        assert_eq!((slave.output_source(), master.status(69).unwrap().exchanging), (Some(expected), true));
    }
    slave.set_defective(bus.now(), Line::A, true);
    fly(&mut bus, &mut master, &mut slave, 30);
    assert_eq!((slave.output_source(), master.status(69).unwrap().exchanging), (Some(Line::B), false));
    assert_eq!(bus.collisions(), 0);
}

#[test]
fn a_master_changes_over_a_flying_slave_whose_primary_is_cut_off() {
    let config = profibus_dp::master::MasterConfig::for_datagrams(1, ms(2));
    let mut master = operating(config, [redundant(Redundancy::Flying).with_watchdog(ms(500))]);
    let mut slave =
        Slave::new(profibus_dp::slave::SlaveConfig::new(5, IDENT, MODULES).with_redundancy(Redundancy::Flying))
            .unwrap();
    (0..20).for_each(|time| converse(ms(time), &mut master, &mut slave));
    for time in 20..60 {
        converse(ms(time), &mut master, &mut slave.port(Line::B));
        assert_ne!(slave.output_state(), OutputState::Substituted);
    }
    assert_eq!((slave.output_source(), slave.output_state()), (Some(Line::B), OutputState::Live));
}

#[test]
fn flying_interfaces_take_turns_at_the_primary_address() {
    use profibus_dp::Station;
    let mut slave = Slave::new(device(5).with_redundancy(Redundancy::Flying)).unwrap();
    let mut now = Duration::ZERO;
    let turns = [0; 7].map(|_| {
        slave.advance(now);
        let start = std::mem::replace(&mut now, slave.next_deadline().unwrap());
        let mut port = slave.port(Line::A);
        port.handle_bytes(start + ms(1), &[0x10, 0x05, 0x02, 0x49, 0x50, 0x16]);
        ((now - start).as_secs(), port.poll_transmit(start + ms(2)).is_some())
    });
    assert_eq!(turns, [(2, true), (4, false), (8, true), (16, false), (32, true), (32, false), (32, true)]);
}
