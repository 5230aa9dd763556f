//! The stations as PROFINET S2 devices.

use super::{Applied, Stations, TICK};
use crate::glue::profinet::{AnyPort, cpu_mac, device_name, open_port, submodules};
use crate::{recording::Recording, station::Station, tank};
use profinet_io::driver::{Port, random_seed, wait};
use profinet_io::{Device, DeviceConfig, Identity, Mac, OutputState};
use s7_redundancy::{Rack, driver::now};
use std::{io, os::fd::BorrowedFd, slice};

/// A device's port, which records, and loses the frames to and from a CPU whose cable is cut.
struct Cable {
    port: AnyPort,
    cut: [bool; 2],
    recording: Recording,
}

impl Cable {
    fn passes(&self, frame: &[u8]) -> bool {
        let concerns = |rack: Rack| frame.chunks(6).take(2).any(|address| address == cpu_mac(rack).0);
        let passes = !Rack::BOTH.into_iter().any(|rack| self.cut[rack.index()] && concerns(rack));
        passes.then(|| self.recording.ethernet(frame)).is_some()
    }
}

impl Port for Cable {
    fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        if self.passes(frame) { self.port.send(frame) } else { Ok(()) }
    }

    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        loop {
            match self.port.receive(buffer)? {
                Some(len) if !self.passes(&buffer[..len.min(buffer.len())]) => {}
                received => return Ok(received),
            }
        }
    }

    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.port.descriptor()
    }
}

pub(super) struct Devices {
    devices: Vec<Device>,
    cables: Vec<Cable>,
}

impl Devices {
    pub(super) fn open(station: &Station, recording: &Recording) -> anyhow::Result<Self> {
        let (mut devices, mut cables) = (Vec::new(), Vec::new());
        for (number, port) in station.plant.bus.iter().enumerate() {
            let identity = Identity::new(Mac([2, 0, 0, 0, 0, 10 + number as u8]), device_name(number));
            devices.push(Device::new(DeviceConfig::new(identity, submodules()), random_seed())?);
            let port = open_port(port, Rack::BOTH.map(|rack| &station.rack(rack).bus))?;
            cables.push(Cable { port, cut: [false; 2], recording: recording.clone() });
        }
        Ok(Self { devices, cables })
    }
}

impl Stations for Devices {
    fn serve(&mut self, inputs: &[u8]) -> anyhow::Result<()> {
        let deadline = self.devices.iter().filter_map(Device::next_deadline).min();
        wait(&self.cables, Some(deadline.map_or(TICK, |due| due.saturating_sub(now()).min(TICK))))?;
        for (number, (device, cable)) in self.devices.iter_mut().zip(&mut self.cables).enumerate() {
            device.set_inputs(&inputs[tank::inputs_of(number)])?;
            device.exchange(now(), slice::from_mut(cable))?;
            while device.poll_event().is_some() {}
        }
        Ok(())
    }

    fn applied(&self, station: usize) -> Applied<'_> {
        let (device, status) = (&self.devices[station], self.devices[station].status());
        let source =
            Rack::BOTH.into_iter().find(|rack| status.source.is_some_and(|source| source.mac == cpu_mac(*rack)));
        Applied { outputs: device.outputs(), source, substituted: status.outputs == OutputState::Substituted }
    }

    fn cut(&mut self, station: usize, rack: Rack, cut: bool) {
        self.cables[station].cut[rack.index()] = cut;
    }
}
