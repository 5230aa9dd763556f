use crate::common::*;
use profibus_dp::master::{Access, Event, Fault, MasterConfig, Mode, RecordError, SlaveSetup};
use profibus_dp::slave::{OutputState, RecordAccess, Severity, Slave, SlaveConfig, SlaveState};
use profibus_dp::wire::*;
use profibus_dp::{BaudRate, BusTiming, Line, RequestError, Station};

#[test]
fn data_flows_at_every_rate_within_the_calculated_rotation_time() {
    for &rate in BaudRate::ALL {
        let setups = [5, 6].map(|address| SlaveSetup::new(address, IDENT, MODULES).with_watchdog(ms(2000)));
        let mut rig = Rig::new(
            [operating(MasterConfig::new(1, rate), setups)],
            [5, 6].map(|address| device(address).with_baud_rate(rate)),
        );
        rig.masters[0].set_outputs(5, &[1, 2, 3, 4]).unwrap();
        rig.slaves[1].inputs_mut().copy_from_slice(&[5, 6, 7, 8]);
        let span = rate.time_of(300_000).as_millis() as u64;
        rig.run(span);
        assert_eq!(rig.slaves[0].outputs(), [1, 2, 3, 4], "{rate}");
        assert_eq!(rig.masters[0].inputs(6), Some(&[5, 6, 7, 8][..]), "{rate}");
        let before = rig.masters[0].cycles();
        rig.run(span);
        let bits_a_cycle = 300_000 / (rig.masters[0].cycles() - before);
        assert!(bits_a_cycle <= BusTiming::new(rate).rotation_time(1, [(4, 4); 2]).into(), "{rate}");
        assert_eq!((rig.bus.collisions(), rig.masters[0].retries()), (0, 0), "{rate}");
    }
}

#[test]
fn a_full_line_has_125_slaves_of_244_bytes() {
    let modules = [&[0x7F; 7][..], &[0x79]].concat();
    let setups = (1..=125).map(|address| SlaveSetup::new(address, IDENT, modules.clone()));
    let mut master = operating(MasterConfig::for_datagrams(0, ms(10)), setups);
    let mut slaves: Vec<_> = (1..=125)
        .map(|address| profibus_dp::slave::Slave::new(SlaveConfig::new(address, IDENT, modules.clone())).unwrap())
        .collect();
    for (address, slave) in (1..).zip(&mut slaves) {
        master.set_outputs(address, &[address; 244]).unwrap();
        slave.inputs_mut().fill(!address);
    }
    (0..6).for_each(|time| converse(ms(time), &mut master, &mut &mut slaves[..]));
    for (address, slave) in (1..).zip(&slaves) {
        assert_eq!((slave.outputs(), master.inputs(address)), (&[address; 244][..], Some(&[!address; 244][..])));
    }
}

#[test]
fn a_refusal_says_what_was_refused_and_what_was_sent() {
    let setups =
        [SlaveSetup::new(5, 0x1234, MODULES).with_parameters([9]), SlaveSetup::new(6, IDENT, [0x10, 0x20]), setup(7)];
    let mut rig = Rig::started(setups, [5, 6, 7].map(device));
    let events = events(&mut rig.masters[0]);
    let [
        Event::Failed(5, Fault::ParametersRefused { sent: parameters, ident_number: IDENT, .. }),
        Event::Failed(6, Fault::ConfigurationRefused { sent: configuration, .. }),
        Event::Started(7),
    ] = &events[..]
    else {
        panic!("{events:?}")
    };
    assert_eq!((parameters, configuration), (&vec![0x88, 100, 1, 11, 0x12, 0x34, 0, 9], &vec![0x10, 0x20]));
}

#[test]
fn a_lost_slave_goes_safe_and_restarts_alone() {
    let mut safe = device(5);
    safe.substitute_outputs = vec![0xAA];
    let mut rig = Rig::started([5, 6].map(setup), [safe, device(6)]);
    rig.masters[0].set_outputs(5, &[1; 4]).unwrap();
    rig.run(5);
    events(&mut rig.masters[0]);
    rig.bus.set_connected(1, false);
    rig.run(45);
    assert_eq!((rig.masters[0].inputs(5), rig.slaves[0].outputs()), (None, &[1; 4][..]));
    rig.run(6);
    assert_eq!(rig.slaves[0].outputs(), [0xAA, 0, 0, 0]);
    rig.bus.set_connected(1, true);
    rig.run(20);
    assert_eq!(events(&mut rig.masters[0]), [Event::Failed(5, Fault::NoReply), Event::Started(5)]);
    assert_eq!(rig.slaves[0].outputs(), [1; 4]);
}

#[test]
fn any_one_damaged_telegram_costs_a_retry_and_repeats_no_write() {
    for position in 0..16 {
        let mut rig = Rig::started([setup(5).with_dpv1(Dpv1Status::empty())], [device(5).with_dpv1()]);
        events(&mut rig.masters[0]);
        rig.masters[0].write_record(5, 1, 2, &[3]).unwrap();
        rig.bus.damage(position, 1);
        let mut writes = 0;
        for _ in 0..20 {
            rig.run(1);
            if let Some(request) = rig.slaves[0].poll_record() {
                writes += 1;
                rig.slaves[0].answer_record(&request, Ok(&[]));
            }
        }
        assert_eq!((writes, rig.masters[0].poll_record(5)), (1, Some(Ok(vec![]))), "{position}");
        assert_eq!(events(&mut rig.masters[0]), [Event::Record(5)], "{position}");
    }
}

#[test]
fn a_babbling_line_fails_the_slaves() {
    let mut rig = Rig::started([setup(5)], [device(5)]);
    rig.bus.inject(&[0x55; 12_000]);
    rig.run(60);
    assert_eq!((rig.masters[0].inputs(5), rig.slaves[0].output_state()), (None, OutputState::Substituted));
    rig.run(80);
    assert!(rig.masters[0].inputs(5).is_some());
}

#[test]
fn clear_and_stop_make_outputs_safe() {
    for fail_safe in [false, true] {
        let mut slave = setup(5);
        slave.fail_safe = fail_safe;
        let mut rig = Rig::started([slave], [device(5)]);
        rig.masters[0].set_outputs(5, &[1; 4]).unwrap();
        for (mode, outputs, state) in [
            (Mode::Clear, [0; 4], SlaveState::DataExchange),
            (Mode::Operate, [1; 4], SlaveState::DataExchange),
            (Mode::Stop, [0; 4], SlaveState::WaitParameters),
            (Mode::Operate, [1; 4], SlaveState::DataExchange),
        ] {
            rig.masters[0].set_mode(mode);
            rig.run(10);
            assert_eq!((rig.slaves[0].outputs(), rig.slaves[0].state(Line::A)), (&outputs[..], state), "{mode:?}");
            assert_eq!(rig.masters[0].inputs(5).is_some(), mode != Mode::Stop);
        }
    }
}

#[test]
fn sync_and_freeze_act_on_their_group() {
    let setups = [(5, 1), (6, 2)].map(|(address, groups)| {
        let mut slave = setup(address);
        (slave.groups, slave.sync, slave.freeze) = (groups, true, true);
        slave
    });
    let mut rig = Rig::started(setups, [5, 6].map(device));
    let mut step = |value: u8, command| {
        for (address, slave) in (5..).zip(&mut rig.slaves) {
            rig.masters[0].set_outputs(address, &[value; 4]).unwrap();
            slave.inputs_mut().fill(value);
        }
        rig.masters[0].global_control(command, 1).unwrap();
        rig.run(6);
        [
            rig.slaves[0].outputs()[0],
            rig.masters[0].inputs(5).unwrap()[0],
            rig.slaves[1].outputs()[0],
            rig.masters[0].inputs(6).unwrap()[0],
        ]
    };
    assert_eq!(step(1, ControlCommand::SYNC | ControlCommand::FREEZE), [1, 1, 1, 1]);
    assert_eq!(step(2, ControlCommand::empty()), [1, 1, 2, 2]);
    assert_eq!(step(3, ControlCommand::SYNC), [3, 1, 3, 3]);
    assert_eq!(step(4, ControlCommand::UNSYNC | ControlCommand::UNFREEZE), [4, 4, 4, 4]);
}

#[test]
fn slaves_come_and_go_in_run() {
    let mut rig = Rig::started([setup(5)], [5, 6].map(device));
    events(&mut rig.masters[0]);
    assert_eq!(rig.masters[0].add_slave(setup(5)).unwrap_err().field, "address");
    rig.masters[0].add_slave(setup(6)).unwrap();
    rig.run(10);
    assert_eq!(rig.slaves[1].output_state(), OutputState::Live);
    rig.masters[0].remove_slave(6).unwrap();
    rig.run(3);
    assert_eq!(rig.slaves[1].state(Line::A), SlaveState::WaitParameters);
    assert_eq!(rig.masters[0].set_outputs(6, &[0; 4]), Err(RequestError::UnknownSlave(6)));
    assert_eq!(events(&mut rig.masters[0]), [Event::Started(6)]);
}

#[test]
fn slaves_with_one_direction_report_diagnosis_and_invalid_data() {
    for modules in [[0x10], [0x20]] {
        let mut rig = Rig::started(
            [SlaveSetup::new(5, IDENT, modules)],
            [SlaveConfig::new(5, IDENT, modules).with_baud_rate(RATE)],
        );
        rig.slaves[0].set_diagnosis(&[DiagnosisBlock::Device(&[7])], Severity::Fault).unwrap();
        rig.run(3);
        let diagnosis = rig.masters[0].diagnosis(5).unwrap();
        assert_eq!((diagnosis.extended, diagnosis.flags.contains(DiagnosisFlags::EXT_DIAG)), (&[2, 7][..], true));
        for valid in [false, true] {
            rig.slaves[0].set_inputs_valid(valid);
            rig.run(3);
            assert_eq!(rig.masters[0].inputs(5).is_some(), valid);
        }
    }
}

#[test]
fn records_are_read_refused_and_timed_out() {
    let mut slave = setup(5).with_dpv1(Dpv1Status::empty());
    slave.record_timeout = ms(30);
    let mut rig = Rig::started([slave], [device(5).with_dpv1()]);
    let refused = RecordError::Refused { reason: Refusal::INDEX, detail: 0 };
    for (answer, expected) in [(Ok(&[7; 255][..]), Ok(vec![7; 240])), (Err(Refusal::INDEX), Err(refused))] {
        rig.masters[0].read_record(5, 1, 2, 255).unwrap();
        assert_eq!(rig.masters[0].read_record(5, 1, 2, 1), Err(RequestError::Busy));
        rig.run(10);
        let request = rig.slaves[0].poll_record().unwrap();
        assert_eq!((request.slot, request.index, &request.access), (1, 2, &RecordAccess::Read(240)));
        rig.slaves[0].answer_record(&request, answer);
        rig.run(10);
        assert_eq!(rig.masters[0].poll_record(5), Some(expected));
    }
    rig.masters[0].read_record(5, 1, 2, 4).unwrap();
    rig.run(40);
    assert_eq!(rig.masters[0].poll_record(5), Some(Err(RecordError::Timeout)));
    let abandoned = rig.slaves[0].poll_record().unwrap();
    rig.masters[0].read_record(5, 1, 2, 4).unwrap();
    rig.run(5);
    rig.slaves[0].answer_record(&abandoned, Ok(&[1]));
    rig.run(5);
    assert_eq!(rig.masters[0].poll_record(5), None);
}

#[test]
fn alarms_arrive_once_and_in_order() {
    for mode in [Dpv1Status::empty(), Dpv1Status::ALARM_MODE] {
        let mut rig = Rig::started([setup(5).with_dpv1(Dpv1Status::PROCESS_ALARM | mode)], [device(5).with_dpv1()]);
        let mut raise = |kind, number| rig.slaves[0].raise_alarm(kind, 1, Specifier::PLAIN, &[number]);
        assert_eq!(raise(AlarmType::PULL, 0), Err(RequestError::AlarmDisabled));
        (0..32).for_each(|number| raise(AlarmType::PROCESS, number).unwrap());
        assert_eq!(raise(AlarmType::PROCESS, 32), Err(RequestError::QueueFull { limit: 32 }));
        let mut received = Vec::new();
        for _ in 0..40 {
            rig.run(5);
            received.extend(std::iter::from_fn(|| rig.masters[0].poll_alarm(5)).map(|alarm| alarm.data[0]));
        }
        assert_eq!((received, rig.slaves[0].alarm_room()), ((0..32).collect(), 32));
    }
}

#[test]
fn a_sole_master_sends_no_tokens_and_keeps_its_minimum_cycle() {
    let mut config = ring_config(1).with_min_cycle(ms(5));
    config.access = Access::Sole;
    let mut rig = Rig::new([operating(config, [setup(5)])], [device(5)]);
    rig.run(99);
    assert_eq!(rig.masters[0].cycles(), 20);
    for sent in rig.bus.take_log().iter().filter(|sent| sent.sender == Some(0)) {
        assert!(matches!(Frame::decode(&sent.bytes), Ok(Frame::Telegram(Telegram { destination: 5 | BROADCAST, .. }))));
    }
}

#[test]
fn absent_slaves_neither_starve_a_running_one_nor_each_other() {
    let mut rig =
        Rig::new([operating(MasterConfig::for_host(1, RATE, ms(10)), (5..25).map(setup))], [5, 24].map(device));
    rig.bus.set_connected(2, false);
    rig.run(1000);
    events(&mut rig.masters[0]);
    rig.bus.set_connected(2, true);
    rig.run(1000);
    assert_eq!(events(&mut rig.masters[0]), [Event::Started(24)]);
    assert!(rig.masters[0].inputs(5).is_some());
}

#[test]
fn a_vector_of_boxed_stations_is_a_station() {
    let mut master = operating(MasterConfig::for_datagrams(1, ms(10)), [setup(5), setup(6)]);
    let mut slaves: Vec<Box<dyn Station>> = Vec::new();
    for address in [5, 6] {
        let mut slave = Slave::new(SlaveConfig::new(address, IDENT, MODULES)).unwrap();
        slave.inputs_mut().fill(address);
        slaves.push(Box::new(slave));
    }
    master.set_outputs(6, &[1, 2, 3, 4]).unwrap();
    (0..20).for_each(|now| converse(ms(now), &mut master, &mut slaves));
    assert_eq!([5, 6].map(|address| master.inputs(address)), [Some(&[5; 4][..]), Some(&[6; 4][..])]);
    assert_eq!([6, 7].map(|address| master.outputs(address)), [Some(&[1, 2, 3, 4][..]), None]);
}
