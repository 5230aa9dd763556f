use crate::network::*;
use profinet_io::controller::{DifferenceKind, Event};
use profinet_io::wire::block::*;
use profinet_io::wire::record::index;
use profinet_io::*;
use std::{net::Ipv4Addr, time::Duration};

pub(crate) const WIRE_BREAK: ExtendedDiagnosis = ExtendedDiagnosis::new(0, 6);

fn with_modules(submodules: Vec<Submodule>) -> Network {
    let mut config = connection(0);
    config.submodules = submodules.clone();
    let real = submodules.into_iter().map(|mut submodule| {
        submodule.parameters.clear();
        submodule
    });
    Network::new(vec![Cpu::new(0, 1, config)], [DeviceConfig::new(device_identity(0), real.collect())])
}

#[test]
fn the_watchdog_ends_the_ar_on_both_sides_and_it_comes_back() {
    let mut net = Network::plain().started();
    net.cpus[0].cut = true;
    net.run(98);
    assert!(net.cpus[0].status().up && net.output().1 == OutputState::Live);
    net.run(4);
    assert_eq!(net.cpus[0].status().last_error, Some(Status::WATCHDOG_EXPIRED));
    assert_eq!((net.cpus[0].controller.inputs(net.cpus[0].device), net.devices[0].outputs()), (None, &SUBSTITUTE[..]));
    net.cpus[0].cut = false;
    net.run(300);
    assert_eq!(net.output(), (1, OutputState::Live));
}

#[test]
fn stop_and_release_substitute_the_outputs() {
    let mut net = Network::plain().started();
    for (mode, state) in [(Mode::Stop, OutputState::Substituted), (Mode::Run, OutputState::Live)] {
        net.cpus[0].controller.set_mode(mode);
        net.step();
        assert_eq!((net.output().1, net.cpus[0].controller.mode()), (state, mode));
    }
    let Cpu { controller, device, .. } = &mut net.cpus[0];
    controller.remove_device(*device).unwrap();
    let successor = controller.add_device(connection(1)).unwrap();
    assert_eq!((successor.index(), controller.set_outputs(*device, &[0; 4])), (0, Err(RequestError::UnknownDevice)));
    assert!(controller.devices().eq([successor]) && controller.connection(successor) == Some(&connection(1)));
    net.step();
    assert_eq!((net.devices[0].outputs(), net.devices[0].status().connections), (&SUBSTITUTE[..], 0));
}

#[test]
fn bad_inputs_are_not_passed_on() {
    let mut net = Network::plain().started();
    net.devices[0].set_inputs(&[1, 2]).unwrap();
    for (good, expected) in [(true, Some(&[1, 2][..])), (false, None)] {
        net.devices[0].set_inputs_good(IO, good).unwrap();
        net.run(2);
        let cpu = &net.cpus[0];
        assert_eq!((cpu.controller.submodule_inputs(cpu.device, IO), cpu.status().inputs_good), (expected, good));
    }
}

#[test]
fn every_update_time_is_kept() {
    for update_time in (0..12).map(|power| Duration::from_micros(250 << power)) {
        let cpu = Cpu::new(0, 1, connection(0).with_timing(update_time, Duration::ZERO));
        let mut net = Network::new(vec![cpu], [device_config(0)]);
        net.tick = update_time / 8;
        net.run(64);
        net.capture = Some(Vec::new());
        net.run(80);
        let cyclic = net.capture.unwrap().into_iter().filter(|(_, frame)| frame[16..18] == [0x88, 0x92]);
        assert!(net.cpus[0].status().up && net.cpus[0].status().last_error.is_none(), "{update_time:?}");
        assert_eq!(cyclic.count(), 20, "{update_time:?}");
    }
}

#[test]
fn a_controller_runs_256_devices() {
    let mut net = Network::new(vec![Cpu::new(0, 1, connection(0))], (0..=255).map(device_config));
    let cpu = &mut net.cpus[0];
    let handles: Vec<_> =
        [cpu.device].into_iter().chain((1..=255).map(|n| cpu.controller.add_device(connection(n)).unwrap())).collect();
    let one_more = ConnectionConfig::new("more", Ipv4Addr::new(10, 0, 2, 1), modules());
    assert_eq!(cpu.controller.add_device(one_more).unwrap_err().field, "devices");
    for (n, handle) in (0..=255).zip(&handles) {
        cpu.controller.set_outputs(*handle, &[n; 4]).unwrap();
        net.devices[usize::from(n)].set_inputs(&[!n; 2]).unwrap();
    }
    net.run(12);
    for ((n, handle), device) in (0..=255).zip(handles).zip(&net.devices) {
        assert_eq!((device.outputs(), net.cpus[0].controller.inputs(handle)), (&[n; 4][..], Some(&[!n; 2][..])));
    }
}

#[test]
fn a_frame_holds_1440_bytes_and_no_more() {
    let full = |length| vec![Submodule::new(IO, 1, 1).with_inputs(length).with_outputs(length)];
    assert_eq!(DeviceConfig::new(device_identity(0), full(1439)).validate().unwrap_err().field, "submodules");
    let (mut net, data): (_, Vec<u8>) = (with_modules(full(1438)), (0..1438).map(|i| i as u8).collect());
    net.devices[0].set_inputs(&data).unwrap();
    let Cpu { controller, device, .. } = &mut net.cpus[0];
    controller.set_outputs(*device, &data).unwrap();
    net.run(20);
    assert_eq!(
        (net.devices[0].outputs(), net.cpus[0].controller.inputs(net.cpus[0].device)),
        (&data[..], Some(&data[..]))
    );
}

pub(crate) fn large_station() -> Network {
    let module = |slot| Submodule::new(Address::new(slot, 1), 7, 1).with_outputs(4).with_parameter(1, [slot as u8; 33]);
    with_modules(Submodule::access_point(1).into_iter().chain((1..=200).map(module)).collect())
}

#[test]
fn fragmented_calls_survive_loss_and_duplicates() {
    for seed in 0..5 {
        let mut net = large_station();
        (net.loss, net.random) = (0.1, fastrand::Rng::with_seed(seed));
        net.run(8000);
        assert!(net.cpus[0].status().up);
        let written = net.device_events.iter().filter(|event| matches!(event, device::Event::RecordWritten { .. }));
        assert_eq!(written.count(), 200, "each write runs once");
        assert_eq!(net.devices[0].record(Address::new(200, 1), 1), Some(&[200; 33][..]));
        let data: Vec<u8> = (0..65_536).map(|_| net.random.u8(..)).collect();
        assert_eq!(net.write(0, IO, 9, &data), Ok(vec![]));
        assert!(net.read(0, IO, 9) == Ok(data));
    }
}

#[test]
fn other_modules_are_reported_and_the_rest_works() {
    let mut config = connection(0);
    config.submodules.push(Submodule::new(Address::new(2, 1), 0x20, 1).with_inputs(1).with_parameter(1, [1]));
    config.submodules[1].ident = 0x77;
    let mut net = Network::new(vec![Cpu::new(0, 1, config)], [device_config(0)]).started();
    let Some(Event::Connected { differences, .. }) = net.cpus[0].events.first().cloned() else { panic!() };
    let wrong = SubmoduleDiff { subslot: 0x8000, ident: 0x8000, state: 0x9000 };
    let expected = [
        ModuleDiff { slot: 0, ident: 1, state: 2, submodules: vec![wrong] },
        ModuleDiff { slot: 2, ..Default::default() },
    ];
    assert_eq!(
        differences.iter().map(|found| (found.address, found.kind, found.ident)).collect::<Vec<_>>(),
        [
            (Address::new(0, 0x8000), DifferenceKind::Wrong, Some(0x8000)),
            (Address::new(2, 1), DifferenceKind::Missing, None)
        ]
    );
    assert_eq!(
        Block::decode_all(&net.read(0, IO, index::MODULE_DIFF).unwrap()).unwrap(),
        [Block::ModuleDiff(vec![ApiDiff { api: 0, modules: expected.into() }])]
    );
    assert_eq!(net.cpus[0].controller.submodule_inputs(net.cpus[0].device, Address::new(2, 1)), None);
}

#[test]
fn a_refused_parameter_keeps_the_device_down_and_says_why() {
    let mut submodules = modules();
    submodules[3] = submodules[3].clone().with_parameter(1, [1]).with_parameter(2, [2]);
    let mut net = with_modules(submodules);
    net.devices[0]
        .set_write_check(|_, index, _| if index == 2 { Err(Status::WRITE_INVALID_PARAMETER) } else { Ok(()) });
    net.run(2000);
    let [Event::ConnectFailed { device, reason, .. }] = net.cpus[0].events[..] else { panic!() };
    assert_eq!((device, reason), (net.cpus[0].device, Status::WRITE_INVALID_PARAMETER));
    assert_eq!(reason.to_string(), "write refused: invalid parameter (DF 80 B8 00)");
}

#[test]
fn the_standard_records_can_be_read() {
    let (mut net, head) = (Network::plain().started(), Address::new(0, 1));
    let im1 = Block::Im1(Im1 { function: "pump".into(), location: "hall 2".into() });
    assert_eq!(net.write(0, head, 0xAFF1, &block_bytes(std::slice::from_ref(&im1))), Ok(vec![]));
    assert_eq!(net.write(0, head, 0xAFF1, &[0; 3]), Err(Status::WRITE_LENGTH));
    assert_eq!(net.write(0, head, index::IM0, &[0; 60]), Err(Status(0xDF80_B600)));
    assert_eq!(net.read(0, head, 0x1234), Err(Status(0xDE80_B000)));
    assert_eq!(net.read(0, Address::new(9, 1), 1), Err(Status(0xDE80_B200)));
    net.devices[0].raise_diagnosis(IO, WIRE_BREAK).unwrap();
    let mut read = |address, index| Block::decode_all(&net.read(0, address, index).unwrap()).unwrap();
    assert_eq!(read(head, 0xAFF1), [im1]);
    assert!(matches!(&read(head, index::IM0)[..], [Block::Im0(im0)] if im0.software_revision == *b"V\x01\0\0"));
    assert!(
        matches!(&read(head, index::REAL_IDENTIFICATION)[..], [Block::RealIdentification(apis)] if apis[0].modules.len() == 2)
    );
    assert!(matches!(&read(head, index::DIAGNOSIS)[..], [Block::Diagnosis(data)] if data.address == IO));
    assert_eq!(read(head, 0x800A), []);
    let port = read(Address::new(0, 0x8001), index::PORT_DATA);
    assert!(matches!(&port[..], [Block::PortDataReal(port)] if port.peers.0[0].chassis.to_string() == "cpu-0"));
    assert!(net.cpus[0].status().problem);
}

#[test]
fn alarms_of_both_priorities_come_once_and_in_order_under_loss() {
    let mut net = Network::plain().started();
    net.loss = 0.15;
    let item = |n: u8| Item::Other { usi: 1, data: wire::Octets(vec![n]) };
    for n in 0..64 {
        net.devices[0].send_alarm(Priority::High, AlarmNotification::PROCESS, IO, item(n)).unwrap();
        let change = if n % 2 == 0 { Device::raise_diagnosis } else { Device::clear_diagnosis };
        change(&mut net.devices[0], IO, WIRE_BREAK).unwrap();
    }
    assert!(matches!(net.devices[0].send_alarm(Priority::High, 2, IO, Item::None), Err(RequestError::Full { .. })));
    net.run(10_000);
    let (high, low): (Vec<_>, Vec<_>) =
        net.cpus[0].alarms().into_iter().partition(|(priority, _)| *priority == Priority::High);
    assert!(high.into_iter().map(|(_, alarm)| alarm.item).eq((0..64).map(item)));
    assert!(low.into_iter().map(|(_, alarm)| alarm.alarm_type).eq([1, 0xC].repeat(32)));
}

#[test]
fn devices_that_connect_at_odd_times_share_the_send_clock() {
    let mut net = Network::new(vec![Cpu::new(0, 1, connection(0))], (0..20).map(device_config));
    net.tick = Duration::from_micros(37);
    for n in 1..20 {
        net.cpus[0].controller.add_device(connection(n)).unwrap();
        net.run(3);
    }
    net.run(100);
    let controller = &mut net.cpus[0].controller;
    let due = controller.next_deadline().unwrap();
    assert_eq!(std::iter::from_fn(|| controller.poll_transmit(due).map(drop)).count(), 20);
}

#[test]
fn the_same_settings_again_leave_a_plain_connection_up() {
    let mut net = Network::plain().started();
    net.device_events.clear();
    let Cpu { controller, device, .. } = &mut net.cpus[0];
    controller.reconfigure(*device, connection(0)).unwrap();
    net.run(20);
    assert_eq!(net.device_events, []);
}

#[test]
fn a_bad_setting_is_named() {
    type Change = fn(&mut ConnectionConfig);
    let cases: [(&str, Change); 7] = [
        ("name", |config| config.name = "Pump_1".into()),
        ("name", |config| config.name = "port-001".into()),
        ("ip", |config| config.ip.netmask = Ipv4Addr::new(255, 0, 255, 0)),
        ("update_time", |config| config.update_time = ms(3)),
        ("watchdog", |config| config.watchdog = Duration::MAX),
        ("submodules", |config| config.submodules.extend(modules())),
        ("ar_number", |config| config.redundancy = Some(Redundancy::new([0; 6], 0))),
    ];
    for (field, change) in cases {
        let mut config = connection(0);
        change(&mut config);
        assert_eq!(config.validate().unwrap_err().field, field);
    }
}
