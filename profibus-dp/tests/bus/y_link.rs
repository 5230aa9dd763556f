use crate::common::*;
use profibus_dp::master::{LinePair, MasterConfig, Mode, SlaveSetup};
use profibus_dp::slave::{OutputState, Slave, SlaveConfig};
use profibus_dp::wire::{AlarmType, DiagnosisBlock, DpVersion, Dpv1Status, ModuleState, Specifier};
use profibus_dp::{Line, Redundancy, Station, y_link::YLink};

const LOWER: [(u8, &[u8]); 2] = [(3, &[0x30]), (4, &[0x10, 0x21])];

struct System {
    pair: LinePair,
    link: YLink,
    slaves: [Slave; 2],
    lines: [bool; 2],
    lower_slaves: usize,
    time: u64,
}

impl System {
    fn new() -> Self {
        let config = MasterConfig::for_datagrams(1, ms(2));
        let setups =
            LOWER.map(|(address, modules)| SlaveSetup::new(address, IDENT, modules).with_dpv1(Dpv1Status::ALL_ALARMS));
        let link =
            YLink::new(SlaveConfig::new(5, 0x8052, []).with_redundancy(Redundancy::System), config.clone(), setups)
                .unwrap();
        let mut pair = LinePair::new(config).unwrap();
        let setup =
            SlaveSetup::new(5, 0x8052, [0x30, 0x10, 0x21]).with_watchdog(ms(50)).with_dpv1(Dpv1Status::ALL_ALARMS);
        pair.add_slave(setup.with_redundancy(Redundancy::System, ms(50))).unwrap();
        pair.set_mode(Mode::Operate);
        pair.set_outputs(5, &[1, 2, 3]).unwrap();
        let slaves = LOWER.map(|(address, modules)| {
            let mut slave = Slave::new(SlaveConfig::new(address, IDENT, modules).with_dpv1()).unwrap();
            slave.inputs_mut().fill(address);
            slave
        });
        let mut system = Self { pair, link, slaves, lines: [true; 2], lower_slaves: 2, time: 0 };
        system.run(20);
        system
    }

    fn run(&mut self, millis: u64) {
        for _ in 0..millis {
            self.time += 1;
            let now = ms(self.time);
            self.pair.supervise();
            for line in Line::BOTH {
                let ports = &mut [self.link.upper_mut().port(line)][..self.lines[line.index()].into()];
                converse(now, self.pair.line_mut(line), &mut &mut *ports);
            }
            self.link.upper_mut().advance(now);
            self.link.transfer();
            converse(now, self.link.lower_mut(), &mut &mut self.slaves[..self.lower_slaves]);
        }
    }
}

#[test]
fn lower_slaves_do_not_notice_a_changeover_but_go_safe_without_masters() {
    let mut system = System::new();
    assert_eq!(system.pair.inputs(5), Some(&[3, 4][..]));
    system.lines[0] = false;
    for _ in 0..200 {
        system.run(1);
        assert_eq!((system.slaves[0].outputs(), system.slaves[1].outputs()), (&[1][..], &[2, 3][..]));
    }
    assert_eq!(allocation_counter::measure(|| system.run(100)).count_total, 0);
    system.lines[1] = false;
    system.run(105);
    assert_eq!(system.slaves[1].output_state(), OutputState::Substituted);
}

#[test]
fn a_lost_slave_is_missing_slots() {
    let mut system = System::new();
    system.lower_slaves = 1;
    system.run(20);
    assert_eq!(system.pair.inputs(5), Some(&[3, 0][..]));
    let blocks: Vec<_> = system.pair.line(Line::A).diagnosis(5).unwrap().blocks(DpVersion::V1).flatten().collect();
    let [DiagnosisBlock::Identifiers(&[0b110]), DiagnosisBlock::Status(status), ..] = blocks[..] else {
        panic!("{blocks:?}")
    };
    assert!(status.modules().take(3).eq([ModuleState::Good, ModuleState::Missing, ModuleState::Missing]));
}

#[test]
fn records_and_alarms_change_their_slot() {
    let mut system = System::new();
    system.pair.line_mut(Line::A).read_record(5, 3, 7, 10).unwrap();
    system.slaves[1].raise_alarm(AlarmType::PROCESS, 1, Specifier::PLAIN, &[8]).unwrap();
    system.run(10);
    let request = system.slaves[1].poll_record().unwrap();
    assert_eq!((request.slot, request.index), (2, 7));
    system.slaves[1].answer_record(&request, Ok(&[9]));
    system.run(10);
    assert_eq!(system.pair.line_mut(Line::A).poll_record(5), Some(Ok(vec![9])));
    assert_eq!(system.pair.line_mut(Line::A).poll_alarm(5).map(|alarm| (alarm.slot, alarm.data)), Some((2, vec![8])));
}

#[test]
fn a_pair_and_a_link_are_due_when_their_earliest_line_is() {
    let mut system = System::new();
    let now = ms(system.time);
    assert_eq!([system.pair.next_deadline(), system.link.next_deadline()], [Some(now + ms(1)); 2]);
    system.pair.line_mut(Line::B).set_mode(Mode::Clear);
    system.link.upper_mut().port(Line::B).handle_bytes(now, &[0x10, 0x05, 0x02, 0x49, 0x50, 0x16]);
    assert_eq!([system.pair.next_deadline(), system.link.next_deadline()], [Some(now); 2]);
}
