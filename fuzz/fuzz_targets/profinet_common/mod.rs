//! Two controllers and an S2 device, steered by a script of four bytes a step.

use profinet_io::wire::block::{ExtendedDiagnosis, Item};
use profinet_io::wire::ethernet::MAX_FRAME;
use profinet_io::*;
use std::{net::Ipv4Addr, time::Duration};

const IO: Address = Address::new(1, 1);

fn submodules(extra: bool) -> Vec<Submodule> {
    let module =
        |slot| Submodule::new(Address::new(slot, 1), 2, 1).with_inputs(2).with_outputs(1).with_parameter(1, [7]);
    Submodule::access_point(1).into_iter().chain((1..=2 + u16::from(extra)).map(module)).collect()
}

fn connection(cpu: usize, variant: u8) -> ConnectionConfig {
    let mut config = ConnectionConfig::new("io", Ipv4Addr::new(10, 0, 0, 9), submodules(variant & 1 != 0));
    config.redundancy = (variant & 2 == 0).then(|| Redundancy::new([1; 6], cpu as u8 + 1));
    config.with_alias("port-001.cpu-1")
}

fn start(cpu: usize, variant: u8) -> (Controller, controller::DeviceHandle) {
    let identity = Identity::new(Mac([2, 0, 0, 0, 0, cpu as u8]), format!("cpu-{cpu}"));
    let config = ControllerConfig::new(identity.with_ip(Ipv4Addr::new(10, 0, 0, cpu as u8 + 1)));
    let mut controller = Controller::new(config, cpu as u64).unwrap();
    let device = controller.add_device(connection(cpu, variant)).unwrap();
    (controller, device)
}

/// `observe` sees every frame as it was sent.
pub fn run(script: &[u8], damage_device: bool, mut observe: impl FnMut(&[u8])) {
    let config = DeviceConfig::new(Identity::new(Mac([2, 0, 0, 0, 0, 9]), "io"), submodules(false));
    let (mut device, mut cpus, mut now) = (Device::new(config, 1).unwrap(), [start(0, 0), start(1, 0)], Duration::ZERO);
    let (mut to_device, mut to_cpus) = (Vec::<Vec<u8>>::new(), Vec::<Vec<u8>>::new());
    for step in script.chunks_exact(4) {
        let (action, a, b, c) = (step[0] % 16, step[1], step[2], step[3]);
        let (cpu, number) = (usize::from(a & 1), u16::from_be_bytes([b, c]));
        let (controller, handle) = &mut cpus[cpu];
        let exposed = if damage_device { &mut to_device } else { &mut to_cpus };
        let chosen = usize::from(a >> 2) % exposed.len().max(1);
        match (action, exposed.get_mut(chosen)) {
            (1..=3, Some(frame)) if frame.len() > 42 => {
                let at = (usize::from(a & 3) << 8 | usize::from(b)) % frame.len();
                frame[at] = c;
                if frame[12..14] == [8, 0] {
                    // Without a checksum, the damage reaches the parsers.
                    frame[40..42].fill(0);
                }
            }
            (4, Some(frame)) => frame.truncate(number.into()),
            (5, Some(frame)) => {
                let copy = frame.clone();
                exposed.push(copy);
            }
            (6, _) => now += Duration::from_millis(u64::from(b) * u64::from(c)),
            (7, _) => {
                let _ = controller.set_submodule_outputs(*handle, IO, &[c]);
                controller.set_role(*handle, if b & 1 == 0 { Role::Primary } else { Role::Backup }).unwrap();
                controller.renew_primary(*handle).unwrap();
            }
            (8, _) => _ = controller.read_record(*handle, Address::new(0, 0x8001), number, 4096),
            (9, _) => _ = controller.write_record(*handle, IO, number, &vec![a; usize::from(a) * 16]),
            (10, _) => _ = controller.write_parameters(*handle, vec![(IO, Parameter::new(number, vec![a]))]),
            (11, _) => _ = controller.reconfigure(*handle, connection(cpu, b)),
            (12, _) => cpus[cpu] = start(cpu, b),
            (13, _) => _ = device.send_alarm(Priority::High, number, IO, Item::None),
            (14, _) if a & 1 == 0 => _ = device.raise_diagnosis(IO, ExtendedDiagnosis::default()),
            (14, _) => _ = device.clear_diagnosis(IO, ExtendedDiagnosis::default()),
            _ => {}
        }
        // Damage takes no time, so that one frame can get several changes.
        if (1..=5).contains(&action) {
            continue;
        }
        now += Duration::from_millis(4);
        to_device.drain(..).for_each(|frame| device.handle_frame(now, 0, &frame));
        for frame in to_cpus.drain(..) {
            cpus.iter_mut().for_each(|(controller, _)| controller.handle_frame(now, &frame));
        }
        to_cpus.extend(std::iter::from_fn(|| device.poll_transmit(now).map(|transmit| transmit.bytes.into())));
        assert!(device.next_deadline() > Some(now) && device.status().connections <= 4);
        assert!(device.status().outputs != OutputState::Substituted || device.outputs() == [0, 0]);
        for (controller, _) in &mut cpus {
            to_device
                .extend(std::iter::from_fn(|| controller.poll_transmit(now).map(|transmit| transmit.bytes.into())));
            assert!(controller.next_deadline() > Some(now));
        }
        for frame in to_device.iter().chain(&to_cpus) {
            assert!((60..=MAX_FRAME).contains(&frame.len()));
            observe(frame);
        }
    }
}
