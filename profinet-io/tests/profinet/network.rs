//! A switch that can lose frames, and stations that can be frozen or cut off.

use profinet_io::controller::{self, DeviceHandle};
use profinet_io::*;
use std::{net::Ipv4Addr, time::Duration};

pub(crate) const IO: Address = Address::new(1, 1);
pub(crate) const SUBSTITUTE: [u8; 4] = [0xEE; 4];

pub(crate) fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub(crate) fn modules() -> Vec<Submodule> {
    let mut modules = Submodule::access_point(1);
    modules.push(Submodule::new(IO, 0x10, 1).with_inputs(2).with_outputs(4));
    modules
}

pub(crate) fn device_identity(n: u8) -> Identity {
    Identity::new(Mac([2, 0, 0, 0, 1, n]), format!("io-{n}"))
}

pub(crate) fn device_config(n: u8) -> DeviceConfig {
    DeviceConfig::new(device_identity(n), modules()).with_substitute_outputs(SUBSTITUTE)
}

pub(crate) fn connection(n: u8) -> ConnectionConfig {
    let mut ip = wire::dcp::IpSettings::from(Ipv4Addr::new(10, 0, 1, n));
    ip.netmask = Ipv4Addr::new(255, 255, 0, 0);
    ConnectionConfig::new(format!("io-{n}"), ip, modules()).with_timing(ms(1), ms(100))
}

pub(crate) fn redundant(n: u8, cpu: usize) -> ConnectionConfig {
    connection(n).with_redundancy(Redundancy::new(*b"pair-1", cpu as u8 + 1))
}

pub(crate) fn cpu_mac(cpu: usize) -> Mac {
    Mac([2, 0, 0, 0, 0, cpu as u8 + 1])
}

pub(crate) fn controller(cpu: usize, seed: u64) -> Controller {
    let identity = Identity::new(cpu_mac(cpu), format!("cpu-{cpu}")).with_ip(Ipv4Addr::new(10, 0, 0, cpu as u8 + 1));
    Controller::new(ControllerConfig::new(identity), seed).unwrap()
}

pub(crate) struct Cpu {
    pub(crate) controller: Controller,
    pub(crate) device: DeviceHandle,
    pub(crate) events: Vec<controller::Event>,
    /// Its frames wait, as in a socket.
    pub(crate) frozen: bool,
    pub(crate) cut: bool,
    /// The index of the devices' interface that is on its network.
    pub(crate) network: usize,
    pub(crate) inbox: Vec<Vec<u8>>,
}

impl Cpu {
    pub(crate) fn new(cpu: usize, seed: u64, connection: ConnectionConfig) -> Self {
        let mut controller = controller(cpu, seed);
        let device = controller.add_device(connection).unwrap();
        Self { controller, device, events: Vec::new(), frozen: false, cut: false, network: 0, inbox: Vec::new() }
    }

    pub(crate) fn status(&self) -> controller::ConnectionStatus {
        self.controller.status(self.device)
    }

    pub(crate) fn drive(&mut self, value: u32) {
        self.controller.set_outputs(self.device, &value.to_be_bytes()).unwrap();
        self.controller.set_role(self.device, Role::Primary).unwrap();
    }

    pub(crate) fn stand_by(&mut self) {
        self.controller.set_role(self.device, Role::Backup).unwrap();
    }

    pub(crate) fn alarms(&self) -> Vec<(Priority, wire::block::AlarmNotification)> {
        let alarm = |event: &controller::Event| match event {
            controller::Event::Alarm { priority, alarm, .. } => Some((*priority, alarm.clone())),
            _ => None,
        };
        self.events.iter().filter_map(alarm).collect()
    }
}

pub(crate) struct Network {
    pub(crate) now: Duration,
    pub(crate) tick: Duration,
    pub(crate) cpus: Vec<Cpu>,
    pub(crate) devices: Vec<Device>,
    pub(crate) device_events: Vec<device::Event>,
    /// The chance that a frame is lost, and the chance that one comes twice.
    pub(crate) loss: f32,
    pub(crate) capture: Option<Vec<(Duration, Vec<u8>)>>,
    pub(crate) random: fastrand::Rng,
}

impl Network {
    pub(crate) fn new(cpus: Vec<Cpu>, devices: impl IntoIterator<Item = DeviceConfig>) -> Self {
        let devices = devices.into_iter().map(|config| Device::new(config, 7).unwrap()).collect();
        let random = fastrand::Rng::with_seed(1);
        Self { now: ms(5000), tick: ms(1), cpus, devices, device_events: Vec::new(), loss: 0.0, capture: None, random }
    }

    pub(crate) fn plain() -> Self {
        Self::new(vec![Cpu::new(0, 1, connection(0))], [device_config(0)])
    }

    pub(crate) fn s2() -> Self {
        Self::new((0..2).map(|cpu| Cpu::new(cpu, cpu as u64, redundant(0, cpu))).collect(), [device_config(0)])
    }

    pub(crate) fn r1() -> Self {
        let cpu = |cpu: usize| Cpu { network: cpu, ..Cpu::new(cpu, cpu as u64, redundant(cpu as u8, cpu)) };
        Self::new((0..2).map(cpu).collect(), [device_config(0).with_interface(device_identity(1))])
    }

    /// Connected, with CPU 0 driving the value 1.
    pub(crate) fn started(mut self) -> Self {
        self.cpus[0].drive(1);
        self.run(50);
        assert!(self.cpus.iter().all(|cpu| cpu.status().up), "{:?}", self.cpus[0].events);
        assert_eq!(self.output(), (1, OutputState::Live));
        self
    }

    pub(crate) fn output(&self) -> (u32, OutputState) {
        let bytes = self.devices[0].submodule_outputs(IO).unwrap();
        (u32::from_be_bytes(bytes.try_into().unwrap()), self.devices[0].status().outputs)
    }

    pub(crate) fn primary(&self) -> Option<usize> {
        self.devices[0].status().primary.map(|primary| usize::from(primary.mac.0[5] - 1))
    }

    pub(crate) fn run(&mut self, ticks: usize) {
        (0..ticks).for_each(|_| self.step());
    }

    /// Runs until CPU `cpu` has the result of that request.
    pub(crate) fn complete(&mut self, cpu: usize, id: controller::RequestId) -> Result<Vec<u8>, Status> {
        for _ in 0..60_000 {
            self.step();
            for event in &self.cpus[cpu].events {
                match event {
                    controller::Event::Completed { request, result, .. } if *request == id => return result.clone(),
                    _ => {}
                }
            }
        }
        panic!("the request never ended");
    }

    pub(crate) fn read(&mut self, cpu: usize, address: Address, index: u16) -> Result<Vec<u8>, Status> {
        let Cpu { controller, device, .. } = &mut self.cpus[cpu];
        let request = controller.read_record(*device, address, index, 65_536).unwrap();
        self.complete(cpu, request)
    }

    pub(crate) fn write(&mut self, cpu: usize, address: Address, index: u16, data: &[u8]) -> Result<Vec<u8>, Status> {
        let Cpu { controller, device, .. } = &mut self.cpus[cpu];
        let request = controller.write_record(*device, address, index, data).unwrap();
        self.complete(cpu, request)
    }

    fn copies(&mut self, frame: &[u8]) -> usize {
        if let Some(capture) = &mut self.capture {
            capture.push((self.now, frame.to_vec()));
        }
        usize::from(self.random.f32() >= self.loss) + usize::from(self.random.f32() < self.loss / 4.0)
    }

    pub(crate) fn step(&mut self) {
        self.now += self.tick;
        let (now, mut sent) = (self.now, Vec::new());
        for cpu in self.cpus.iter_mut().filter(|cpu| !cpu.frozen) {
            cpu.inbox.drain(..).for_each(|frame| cpu.controller.handle_frame(now, &frame));
            // Waking only at the deadline shows that the deadline is early enough.
            while cpu.controller.next_deadline().is_some_and(|due| due <= now) {
                let Some(transmit) = cpu.controller.poll_transmit(now) else { break };
                sent.extend((!cpu.cut).then(|| (cpu.network, transmit.bytes.to_vec())));
            }
            assert!(cpu.controller.next_deadline() > Some(now), "the controller would spin");
            cpu.events.extend(std::iter::from_fn(|| cpu.controller.poll_event()));
        }
        for (network, frame) in std::mem::take(&mut sent) {
            for _ in 0..self.copies(&frame) {
                self.devices.iter_mut().for_each(|device| device.handle_frame(now, network, &frame));
            }
        }
        for device in &mut self.devices {
            while device.next_deadline().is_some_and(|due| due <= now) {
                let Some(transmit) = device.poll_transmit(now) else { break };
                sent.push((transmit.interface, transmit.bytes.to_vec()));
            }
            assert!(device.next_deadline() > Some(now), "the device would spin");
            self.device_events.extend(std::iter::from_fn(|| device.poll_event()));
        }
        for (network, frame) in sent {
            let copies = self.copies(&frame);
            for cpu in self.cpus.iter_mut().filter(|cpu| !cpu.cut && cpu.network == network) {
                cpu.inbox.extend(std::iter::repeat_n(frame.clone(), copies));
            }
        }
    }
}

pub(crate) fn block_bytes(blocks: &[profinet_io::wire::block::Block]) -> Vec<u8> {
    let mut bytes = Vec::new();
    profinet_io::wire::block::Block::encode_all(blocks, &mut bytes).unwrap();
    bytes
}
