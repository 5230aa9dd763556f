//! The engine as a PROFINET controller of S2 devices.

use crate::station::{BusPort, Station};
use crate::tank::{self, INPUT_LEN, OUTPUT_LEN, STATIONS};
use profinet_io::driver::{Port, RawPort, UdpPort, random_seed};
use profinet_io::{
    Address, ConnectionConfig, Controller, ControllerConfig, DeviceHandle, Identity, Mac, Mode, Redundancy, Role,
    Submodule,
};
use s7_redundancy::{Engine, Rack, driver::ProcessIo};
use std::{io, net::Ipv4Addr, os::fd::OwnedFd, time::Duration};

pub(crate) type AnyPort = Box<dyn Port + Send>;

pub(crate) fn open_port<'a>(own: &BusPort, peers: impl IntoIterator<Item = &'a BusPort>) -> anyhow::Result<AnyPort> {
    Ok(match own {
        BusPort::Udp(address) => Box::new(UdpPort::bind(*address, peers.into_iter().filter_map(BusPort::udp))?),
        BusPort::Interface(name) | BusPort::Serial(name) => Box::new(RawPort::open(name)?),
    })
}

pub(crate) fn cpu_mac(rack: Rack) -> Mac {
    Mac([2, 0, 0, 0, 0, 1 + rack.index() as u8])
}

pub(crate) fn device_name(station: usize) -> String {
    format!("station-{station}")
}

pub(crate) fn submodules() -> Vec<Submodule> {
    let signals =
        Submodule::new(Address::new(1, 1), 0x10, 1).with_inputs(INPUT_LEN as u16).with_outputs(OUTPUT_LEN as u16);
    [Submodule::access_point(1), vec![signals]].concat()
}

pub(crate) struct Profinet {
    controller: Controller,
    devices: Vec<DeviceHandle>,
    port: AnyPort,
}

impl Profinet {
    pub(crate) fn open(station: &Station, rack: Rack) -> anyhow::Result<Self> {
        let (number, timing) = (rack.index() as u8, &station.timing);
        let identity =
            Identity::new(cpu_mac(rack), format!("cpu-{number}")).with_ip(Ipv4Addr::new(192, 0, 2, 1 + number));
        let mut controller = Controller::new(ControllerConfig::new(identity), random_seed())?;
        let connection = |device: usize| {
            ConnectionConfig::new(device_name(device), Ipv4Addr::new(192, 0, 2, 10 + device as u8), submodules())
                .with_timing(timing.bus_cycle_ms.0, timing.bus_watchdog_ms.0)
                .with_redundancy(Redundancy::new(*b"s7h-01", 1 + number).with_hold_time(timing.hold_ms.0))
        };
        let devices =
            (0..STATIONS).map(|device| controller.add_device(connection(device))).collect::<Result<_, _>>()?;
        Ok(Self { controller, devices, port: open_port(&station.rack(rack).bus, &station.plant.bus)? })
    }
}

// The calls below fail only for unknown devices and wrong lengths, and a broken port shows as lost channels.
impl ProcessIo for Profinet {
    fn read_inputs(&mut self, now: Duration, engine: &mut Engine) {
        let _ = self.controller.exchange(now, &mut self.port);
        while self.controller.poll_event().is_some() {}
        for (station, device) in self.devices.iter().enumerate() {
            let inputs = self.controller.inputs(*device);
            let _ = engine.set_station_reachable(station, inputs.is_some());
            let _ = engine.set_inputs(tank::inputs_of(station).start, inputs.unwrap_or_default());
        }
    }

    fn write_outputs(&mut self, now: Duration, engine: &mut Engine) {
        let outputs = engine.outputs(now);
        self.controller.set_mode(if outputs.is_some_and(|outputs| outputs.substitute) {
            Mode::Stop
        } else {
            Mode::Run
        });
        for (station, device) in self.devices.iter().enumerate() {
            // The engine's lease is the fresh proof that a new request to be primary needs.
            let _ = match outputs.filter(|outputs| outputs.drives(station)) {
                Some(outputs) => (self.controller.set_role(*device, Role::Primary))
                    .and_then(|()| self.controller.renew_primary(*device))
                    .and_then(|()| self.controller.set_outputs(*device, &outputs.image[tank::outputs_of(station)])),
                None => self.controller.set_role(*device, Role::Backup),
            };
        }
        while let Some(transmit) = self.controller.poll_transmit(now) {
            let _ = self.port.send(transmit.bytes);
        }
    }

    fn wake_sources(&self) -> io::Result<Vec<OwnedFd>> {
        self.port.descriptor().iter().map(|descriptor| descriptor.try_clone_to_owned()).collect()
    }

    fn next_deadline(&self) -> Option<Duration> {
        self.controller.next_deadline()
    }
}
