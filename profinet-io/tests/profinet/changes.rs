//! Changes of parameters and modules on a redundant device in RUN.

use crate::network::*;
use crate::third_party::half_a_pair;
use OutputState::Live;
use profinet_io::controller::Event;
use profinet_io::wire::block::Block;
use profinet_io::*;

#[test]
fn a_backups_parameters_do_not_undo_a_change_in_run() {
    let with_parameter = |cpu| {
        let mut config = redundant(0, cpu);
        config.submodules[3] = config.submodules[3].clone().with_parameter(1, [1]);
        Cpu::new(cpu, 1, config)
    };
    let mut net = Network::new(vec![with_parameter(0), with_parameter(1)], [device_config(0)]).started();
    assert_eq!(net.devices[0].record(IO, 1), Some(&[1][..]));
    for (cpu, expected) in [(0, Ok(vec![])), (1, Err(Status(0xDD81_4006)))] {
        let Cpu { controller, device, .. } = &mut net.cpus[cpu];
        let request = controller.write_parameters(*device, vec![(IO, Parameter::new(1, vec![2]))]).unwrap();
        assert_eq!(net.complete(cpu, request), expected);
    }
    net.cpus[1] = with_parameter(1);
    net.cpus[1].drive(2);
    net.run(50);
    assert_eq!((net.output(), net.devices[0].record(IO, 1)), ((2, Live), Some(&[2][..])));
    assert!(net.cpus[0].status().up);
}

#[test]
fn a_module_is_added_in_run_without_a_bump() {
    let added = Submodule::new(Address::new(2, 1), 0x20, 1).with_outputs(1).with_parameter(7, [7]);
    let mut real = modules();
    real.push(Submodule::new(added.address, 0x20, 1).with_outputs(1));
    let mut net = Network::new(Network::s2().cpus, [DeviceConfig::new(device_identity(0), real)]).started();
    net.capture = Some(Vec::new());
    for cpu in 0..2 {
        let mut config = redundant(0, cpu).with_timing(ms(2), ms(100));
        config.submodules.insert(0, added.clone());
        let Cpu { controller, device, .. } = &mut net.cpus[cpu];
        controller.reconfigure(*device, config).unwrap();
    }
    for value in 2..100u32 {
        let Cpu { controller, device, .. } = &mut net.cpus[0];
        controller.set_outputs(*device, &[&[9][..], &value.to_be_bytes()].concat()).unwrap();
        net.step();
        assert!(matches!(net.output(), (output, Live) if value - output <= 1), "{value}: {:?}", net.output());
        assert!(net.cpus[0].status().primary && net.cpus.iter().all(|cpu| cpu.controller.inputs(cpu.device).is_some()));
    }
    assert_eq!(net.devices[0].submodule_outputs(added.address), Some(&[9][..]));
    assert_eq!((net.devices[0].record(added.address, 7), net.devices[0].status().connections), (Some(&[7][..]), 2));
    assert!(net.cpus.iter().all(|cpu| cpu.events.iter().any(|event| matches!(event, Event::Reconfigured { .. }))));
}

#[test]
fn a_reconfiguration_can_be_taken_back_before_it_takes_effect() {
    let mut net = Network::s2().started();
    let mut smaller = redundant(0, 0);
    smaller.submodules.pop();
    for config in [smaller, redundant(0, 0)] {
        let Cpu { controller, device, .. } = &mut net.cpus[0];
        controller.reconfigure(*device, config).unwrap();
    }
    net.cpus[0].drive(2);
    net.run(300);
    assert_eq!((net.output(), net.cpus[0].status().last_error), ((2, Live), None));
}

#[test]
fn another_product_in_the_same_slot_shares_no_data_with_the_old_one() {
    let (mut net, mut config) = (Network::s2().started(), redundant(0, 0));
    config.submodules[3].module_ident = 0x99;
    let Cpu { controller, device, .. } = &mut net.cpus[0];
    assert!(controller.submodule_inputs(*device, IO).is_some());
    controller.reconfigure(*device, config).unwrap();
    for _ in 0..50 {
        net.cpus[0].drive(2);
        net.step();
        assert_ne!(net.output().0, 2);
        assert_eq!(net.cpus[0].controller.submodule_inputs(net.cpus[0].device, IO), None);
    }
    assert_eq!(net.devices[0].outputs(), SUBSTITUTE);
}

/// If it changed, a partner on another release would undo the parameters written in RUN at its first takeover.
#[test]
fn the_config_id_is_the_same_in_every_release() {
    let Block::ArRequest(request) = &half_a_pair().1[0] else { panic!() };
    assert_eq!(request.ar.to_string(), "70616972-2d31-e887-bafb-98cfc7dc0012");
}
