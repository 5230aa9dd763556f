//! A controller and its S2 devices, joined in memory. Only the controller's work is timed.

use profinet_io::*;
use std::time::{Duration, Instant};
use std::{hint::black_box, net::Ipv4Addr};

const SEND_CLOCK: Duration = Duration::from_micros(250);
/// With an IOPS and an IOCS, that fills a frame's 40 data bytes.
const LENGTH: usize = 38;

/// Frames in buffers that are used again.
#[derive(Default)]
struct Frames {
    buffers: Vec<Vec<u8>>,
    count: usize,
}

impl Frames {
    fn push(&mut self, frame: &[u8]) {
        self.buffers.resize_with(self.buffers.len().max(self.count + 1), Vec::new);
        frame.clone_into(&mut self.buffers[self.count]);
        self.count += 1;
    }

    fn take(&mut self) -> &[Vec<u8>] {
        &self.buffers[..std::mem::take(&mut self.count)]
    }
}

pub(super) struct Plant {
    now: Duration,
    controller: Controller,
    handles: Vec<DeviceHandle>,
    devices: Vec<Device>,
    to_controller: Frames,
    to_devices: Frames,
}

impl Plant {
    pub(super) fn new(count: usize) -> anyhow::Result<Self> {
        let identity = Identity::new(Mac([2, 0, 0, 0, 0, 1]), "cpu").with_ip(Ipv4Addr::new(10, 0, 0, 1));
        let mut controller = Controller::new(ControllerConfig::new(identity), 1)?;
        let submodules =
            vec![Submodule::new(Address::new(1, 1), 1, 1).with_inputs(LENGTH as u16).with_outputs(LENGTH as u16)];
        let (mut handles, mut devices) = (Vec::new(), Vec::new());
        for n in (0..=255).take(count) {
            let identity = Identity::new(Mac([2, 0, 0, 0, 1, n]), format!("io-{n}"));
            let connection = ConnectionConfig::new(&identity.name, Ipv4Addr::new(10, 1, n, 1), submodules.clone())
                .with_timing(SEND_CLOCK, Duration::from_millis(100))
                .with_redundancy(Redundancy::new([1; 6], 1));
            handles.push(controller.add_device(connection)?);
            controller.set_role(handles[usize::from(n)], Role::Primary)?;
            devices.push(Device::new(DeviceConfig::new(identity, submodules.clone()), 1)?);
        }
        Ok(Self {
            now: Duration::ZERO,
            controller,
            handles,
            devices,
            to_controller: Frames::default(),
            to_devices: Frames::default(),
        })
    }

    /// With the controller as every device's primary.
    pub(super) fn started(count: usize) -> anyhow::Result<Self> {
        let mut plant = Self::new(count)?;
        (0..50).try_for_each(|_| plant.tick(0).map(drop))?;
        Ok(plant)
    }

    /// Those of the last tick, both ways.
    pub(super) fn frames(&self) -> Vec<Vec<u8>> {
        [&self.to_controller, &self.to_devices].map(|frames| &frames.buffers[..self.devices.len()]).concat()
    }

    /// Fails unless the last two ticks, which counted up to `value`, have moved all the data.
    pub(super) fn check(&self, value: u8) -> anyhow::Result<()> {
        let (outputs, inputs) = ([value; LENGTH], [value.wrapping_sub(1); LENGTH]);
        let arrived = self.devices.iter().all(|device| device.outputs() == outputs)
            && self.handles.iter().all(|handle| self.controller.inputs(*handle) == Some(&inputs));
        anyhow::ensure!(arrived, "the data has not gone round");
        Ok(())
    }

    /// Asks for that role everywhere, and returns the controller's share of the time until all devices agree.
    pub(super) fn change_role(&mut self, role: Role) -> anyhow::Result<Duration> {
        let start = Instant::now();
        self.handles.iter().try_for_each(|handle| self.controller.set_role(*handle, role))?;
        let mut time = start.elapsed();
        for _ in 0..50 {
            time += self.tick(0)?;
            while self.controller.poll_event().is_some() {}
            let mut statuses = self.handles.iter().map(|handle| self.controller.status(*handle));
            if statuses.all(|status| if role == Role::Primary { status.primary } else { status.no_primary }) {
                return Ok(time);
            }
        }
        anyhow::bail!("the devices do not follow")
    }

    /// Returns the controller's share of the time.
    pub(super) fn tick(&mut self, value: u8) -> anyhow::Result<Duration> {
        self.now += SEND_CLOCK;
        let start = Instant::now();
        self.to_controller.take().iter().for_each(|frame| self.controller.handle_frame(self.now, frame));
        for handle in &self.handles {
            black_box(self.controller.inputs(*handle));
            self.controller.set_outputs(*handle, black_box(&[value; LENGTH]))?;
        }
        while let Some(transmit) = self.controller.poll_transmit(self.now) {
            self.to_devices.push(transmit.bytes);
        }
        let time = start.elapsed();

        for frame in self.to_devices.take() {
            let addressee = usize::from(frame[5]);
            let receivers = if frame[0] & 1 == 0 { addressee..addressee + 1 } else { 0..self.devices.len() };
            self.devices[receivers].iter_mut().for_each(|device| device.handle_frame(self.now, 0, frame));
        }
        for device in &mut self.devices {
            device.set_inputs(&[value; LENGTH])?;
            while let Some(transmit) = device.poll_transmit(self.now) {
                self.to_controller.push(transmit.bytes);
            }
        }
        Ok(time)
    }
}
