use crate::network::*;
use OutputState::*;
use profinet_io::controller::Event;
use profinet_io::wire::block::{AlarmNotification, Item};
use profinet_io::*;

fn both() -> [Network; 2] {
    [Network::s2().started(), Network::r1().started()]
}

#[test]
fn a_takeover_reaches_the_device_with_the_next_frame() {
    for mut net in both() {
        net.devices[0].set_inputs(&[3, 4]).unwrap();
        net.run(2);
        assert_eq!(net.cpus[1].controller.inputs(net.cpus[1].device), Some(&[3, 4][..]));
        net.cpus[0].frozen = true;
        net.run(5);
        net.cpus[1].drive(2);
        net.step();
        assert_eq!((net.output(), net.primary()), ((2, Live), Some(1)));
        assert_eq!(net.devices[0].status().source.unwrap().ar_number, Some(2));
        net.step();
        assert!(net.cpus[1].status().primary);
    }
}

#[test]
fn outputs_are_held_for_the_hold_time_and_then_substituted() {
    for mut net in both() {
        net.cpus[0].stand_by();
        net.run(500);
        assert_eq!((net.output(), net.primary()), ((1, Held), None));
        assert!(net.cpus[1].status().no_primary);
        net.run(2);
        assert_eq!((net.devices[0].outputs(), net.output().1), (&SUBSTITUTE[..], Substituted));
        assert_eq!(net.cpus[1].status().last_error, Some(Status::HOLD_TIME_EXPIRED));
        net.run(2000);
        let ends = net.cpus[1].events.iter().filter(|event| matches!(event, Event::Disconnected { .. }));
        assert_eq!(ends.count(), 1, "without a primary, nothing more is supervised");
        net.cpus[1].drive(2);
        net.step();
        assert_eq!(net.output(), (2, Live));
    }
}

#[test]
fn a_woken_controller_does_not_win_with_its_old_request() {
    for (sleep, successor_leaves) in [(20, false), (20, true), (3000, false), (3000, true)] {
        let mut net = Network::s2().started();
        net.cpus[0].frozen = true;
        net.cpus[1].drive(2);
        net.run(sleep);
        net.cpus[1].cut = successor_leaves;
        net.run(if successor_leaves && sleep == 20 { 0 } else { 150 });
        net.cpus[0].frozen = false;
        for _ in 0..2000 {
            net.cpus[0].drive(1);
            net.step();
            assert_ne!(net.output().0, 1);
        }
        assert!(net.cpus[0].status().up && net.cpus[0].status().lapsed);
        let cpu = &mut net.cpus[0];
        cpu.drive(3);
        cpu.controller.renew_primary(cpu.device).unwrap();
        net.step();
        assert_eq!(net.output(), (3, Live));
    }
}

#[test]
fn a_request_lapses_in_a_long_stall_even_if_nobody_took_over() {
    let mut net = Network::s2().started();
    net.cpus[0].frozen = true;
    net.run(3000);
    net.cpus[0].frozen = false;
    net.run(500);
    assert!(net.cpus[0].status().up && net.cpus[0].status().lapsed);
    assert_eq!(net.output().1, Substituted);
}

#[test]
fn a_stall_of_50_ms_changes_nothing() {
    let mut net = Network::s2().started();
    net.device_events.clear();
    net.cpus.iter_mut().for_each(|cpu| cpu.frozen = true);
    net.run(55);
    net.cpus.iter_mut().for_each(|cpu| cpu.frozen = false);
    net.run(200);
    net.now += ms(55);
    net.run(200);
    assert!(net.cpus[0].status().primary && net.cpus[1].status().up);
    assert_eq!(net.device_events, []);
}

#[test]
fn after_a_cut_the_primary_resumes_only_if_nobody_followed_it() {
    for followed in [false, true] {
        let mut net = Network::s2().started();
        net.cpus[0].cut = true;
        net.run(150);
        if followed {
            net.cpus[1].drive(2);
            net.run(5);
            net.cpus[1].stand_by();
        }
        net.cpus[0].cut = false;
        net.run(300);
        assert!(net.cpus[0].status().up);
        assert_eq!(net.output(), if followed { (2, Held) } else { (1, Live) });
        assert_eq!(net.cpus[0].status().lapsed, followed);
    }
}

#[test]
fn a_new_request_waits_for_new_outputs() {
    let mut net = Network::s2().started();
    net.cpus[0].stand_by();
    net.cpus[1].drive(2);
    net.run(5);
    let cpu = &mut net.cpus[0];
    cpu.controller.set_role(cpu.device, Role::Primary).unwrap();
    net.run(50);
    assert_eq!(net.output(), (2, Live));
    net.cpus[0].drive(3);
    net.step();
    assert_eq!(net.output(), (3, Live));
}

#[test]
fn a_restarted_controller_replaces_its_old_ar_at_once() {
    // The same seed is the worst case.
    let mut net = Network::s2().started();
    net.cpus[0] = Cpu::new(0, 0, redundant(0, 0));
    net.run(15);
    assert!(net.cpus[0].status().up);
    assert_eq!((net.output(), net.devices[0].status().connections), ((1, Held), 2));
    net.cpus[0].drive(2);
    net.step();
    assert_eq!(net.output(), (2, Live));
}

#[test]
fn strangers_cannot_join_the_set() {
    let other_set = connection(0).with_redundancy(Redundancy::new(*b"pair-2", 1));
    for (stranger, code) in [(other_set, 0xDB81_4004), (connection(0), 0xDB81_4004), (redundant(0, 0), 0xDB81_400A)] {
        let mut net = Network::s2().started();
        net.device_events.clear();
        net.cpus.push(Cpu::new(2, 9, stranger));
        net.cpus[2].drive(9);
        net.run(1000);
        assert_eq!(net.cpus[2].status().last_error, Some(Status(code)));
        assert_eq!((net.output(), &net.device_events[..]), ((1, Live), &[][..]));
    }
}

#[test]
fn records_and_alarms_are_for_the_primary_and_a_switchover_loses_no_alarm() {
    for mut net in both() {
        assert_eq!(net.write(0, IO, 5, &[1]), Ok(vec![]));
        assert_eq!(net.write(1, IO, 5, &[2]), Err(Status(0xDF80_BA01)));
        assert_eq!(net.read(1, IO, 5), Err(Status(0xDE80_BA01)));
        net.cpus[0].cut = true;
        net.devices[0].send_alarm(Priority::High, AlarmNotification::PROCESS, IO, Item::None).unwrap();
        net.run(20);
        assert!(net.cpus[1].alarms().is_empty());
        net.cpus[1].drive(2);
        net.run(500);
        assert_eq!((net.cpus[0].alarms().len(), net.cpus[1].alarms().len()), (0, 1));
        assert_eq!(net.read(1, IO, 5), Ok(vec![1]));
    }
}

/// One controller at a time is told to drive a rising count. The other may be dead, cut off, or asleep, and then it
/// wakes believing that it still drives.
#[test]
fn outputs_never_go_back_or_drop_under_loss_and_faults() {
    for seed in 0..24 {
        let mut net = if seed % 2 == 0 { Network::s2() } else { Network::r1() }.started();
        (net.loss, net.random) = (0.1, fastrand::Rng::with_seed(seed));
        let (mut master, mut count, mut last) = (0, 1, 1);
        let mut drive = |net: &mut Network, master: usize, ticks: usize| {
            for _ in 0..ticks {
                count += 1;
                net.cpus[master].drive(count);
                net.step();
                let (output, state) = net.output();
                assert!(output >= last && state != Substituted, "seed {seed}: {last}, then {output} {state:?}");
                last = output;
            }
            count - last
        };
        for round in 0..8 {
            let fault = net.random.u8(..5);
            match fault {
                0 => net.cpus[master].stand_by(),
                1 => net.cpus[master].frozen = true,
                2 => net.cpus[master].cut = true,
                3 => {
                    let network = net.cpus[master].network;
                    net.cpus[master] = Cpu::new(master, round, redundant(network as u8, master));
                    net.cpus[master].network = network;
                }
                _ => {
                    net.cpus[master].cut = true;
                    net.devices[0].abort(net.now, if seed % 2 == 0 { 1 } else { master });
                }
            }
            let (gap, absence) = (net.random.usize(..200), net.random.usize(20..1500));
            net.run(gap);
            master = 1 - master;
            assert!(drive(&mut net, master, absence) < 10, "seed {seed}: the successor does not drive");
            (net.cpus[1 - master].frozen, net.cpus[1 - master].cut) = (false, false);
            drive(&mut net, master, 300);
            while !net.cpus[1 - master].status().up || net.devices[0].status().connections < 2 {
                drive(&mut net, master, 100);
                assert!(net.now < ms(100_000), "seed {seed}: the pair does not heal");
            }
            drive(&mut net, master, 50);
            net.cpus[1 - master].stand_by();
            drive(&mut net, master, 50);
        }
    }
}

#[test]
fn cyclic_data_and_switchovers_allocate_nothing() {
    let mut net = Network::s2().started();
    net.cpus.iter_mut().for_each(|cpu| cpu.cut = true);
    net.step();
    // With one neighbour, as on a real cable, LLDP repeats itself.
    let mut cycle = |tick: u32| {
        net.now += ms(1);
        for (index, cpu) in net.cpus.iter_mut().enumerate() {
            if (tick / 100) as usize % 2 == index {
                cpu.drive(tick)
            } else {
                cpu.stand_by()
            }
            while let Some(transmit) = cpu.controller.poll_transmit(net.now) {
                if index == 0 || transmit.bytes[0] & 1 == 0 {
                    net.devices[0].handle_frame(net.now, 0, transmit.bytes);
                }
            }
            while cpu.controller.poll_event().is_some() {}
        }
        while let Some(transmit) = net.devices[0].poll_transmit(net.now) {
            net.cpus.iter_mut().for_each(|cpu| cpu.controller.handle_frame(net.now, transmit.bytes));
        }
        while net.devices[0].poll_event().is_some() {}
        assert_eq!(net.devices[0].outputs(), tick.to_be_bytes());
    };
    (0..6000).for_each(&mut cycle);
    assert_eq!(allocation_counter::measure(|| (6000..12_000).for_each(&mut cycle)).count_total, 0);
}

#[test]
fn a_switchover_of_many_devices_allocates_nothing() {
    let mut net = Network::new(vec![Cpu::new(0, 1, redundant(0, 0))], (0..100).map(device_config));
    // One at a time, so that the event queue has had no reason to grow.
    for n in 1..100 {
        net.cpus[0].controller.add_device(redundant(n, 0)).unwrap();
        net.run(1);
    }
    net.run(20);
    let (controller, now) = (&mut net.cpus[0].controller, net.now + ms(1));
    let handles: Vec<_> = controller.devices().collect();
    let memory = allocation_counter::measure(|| {
        for handle in &handles {
            controller.set_outputs(*handle, &[1; 4]).unwrap();
            controller.set_role(*handle, Role::Primary).unwrap();
        }
        while let Some(transmit) = controller.poll_transmit(now) {
            net.devices[usize::from(transmit.bytes[5])].handle_frame(now, 0, transmit.bytes);
        }
        for device in &mut net.devices {
            controller.handle_frame(now, device.poll_transmit(now).unwrap().bytes);
        }
    });
    assert!(handles.iter().all(|handle| controller.status(*handle).primary));
    assert_eq!(memory.count_total, 0);
}
