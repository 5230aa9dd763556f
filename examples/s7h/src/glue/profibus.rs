//! The engine as a PROFIBUS DP master of redundant slaves, on a line of its own.

use crate::station::{BusPort, Station};
use crate::tank::{self, INPUT_LEN, OUTPUT_LEN, STATIONS};
use anyhow::Context;
use profibus_dp::driver::{Link, Serial, Stream, Udp};
use profibus_dp::master::{Master, MasterConfig, Mode, SlaveSetup};
use profibus_dp::{Redundancy, Role, Station as _};
use s7_redundancy::{Engine, Rack, driver::ProcessIo};
use std::{io, os::fd::OwnedFd, time::Duration};

pub(crate) const IDENT_NUMBER: u16 = 0x5348;
/// One module of outputs and one of inputs.
pub(crate) const MODULES: [u8; 2] = [0x20 | (OUTPUT_LEN as u8 - 1), 0x10 | (INPUT_LEN as u8 - 1)];
/// How often a serial port is read, for it cannot wake the thread.
const SERIAL_POLL: Duration = Duration::from_micros(500);

pub(crate) fn slave_address(station: usize) -> u8 {
    10 + station as u8
}

/// One end of a line, and its socket if it has one.
pub(crate) struct LineEnd {
    pub(crate) link: Link<Box<dyn Stream>>,
    pub(crate) socket: Option<OwnedFd>,
}

impl LineEnd {
    pub(crate) fn open(station: &Station, own: &BusPort, peer: &BusPort) -> anyhow::Result<Self> {
        Ok(match own {
            BusPort::Udp(local) => {
                let udp = Udp::bind(*local, peer.udp().context("a line needs UDP at both ends or at neither")?)?;
                Self { socket: Some(udp.socket().try_clone()?.into()), link: Link::new(Box::new(udp)) }
            }
            BusPort::Serial(path) | BusPort::Interface(path) => {
                let rate = station.baud_rate.context("a serial port needs `baud_rate`")?;
                Self { socket: None, link: Link::new(Box::new(Serial::open(path, rate)?)) }
            }
        })
    }

    pub(crate) fn next_poll(&self, now: Duration) -> Option<Duration> {
        self.socket.is_none().then_some(now + SERIAL_POLL)
    }
}

pub(crate) struct Profibus {
    master: Master,
    line: LineEnd,
    polled_at: Duration,
}

impl Profibus {
    pub(crate) fn open(station: &Station, rack: Rack) -> anyhow::Result<Self> {
        let timing = &station.timing;
        let line = LineEnd::open(station, &station.rack(rack).bus, &station.plant.bus[rack.index()])?;
        // A slave that fails holds the line for a slot time with each try, and the other's watchdog must outlast that.
        let slot_time = timing.bus_watchdog_ms.0 / 3;
        let config = match station.baud_rate.filter(|_| line.socket.is_none()) {
            Some(rate) => MasterConfig::for_host(1, rate, slot_time),
            None => MasterConfig::for_datagrams(1, slot_time),
        };
        let mut master = Master::new(config.with_min_cycle(timing.bus_cycle_ms.0))?;
        for address in (0..STATIONS).map(slave_address) {
            let slave = SlaveSetup::new(address, IDENT_NUMBER, MODULES).with_watchdog(timing.bus_watchdog_ms.0);
            master.add_slave(slave.with_redundancy(Redundancy::System, timing.hold_ms.0))?;
        }
        master.set_mode(Mode::Operate);
        Ok(Self { master, line, polled_at: Duration::ZERO })
    }
}

// The calls below fail only for unknown slaves and wrong lengths, and a broken line shows as lost channels.
impl ProcessIo for Profibus {
    fn read_inputs(&mut self, now: Duration, engine: &mut Engine) {
        let _ = self.line.link.poll(now, &mut self.master);
        self.polled_at = now;
        while self.master.poll_event().is_some() {}
        for station in 0..STATIONS {
            let inputs = self.master.inputs(slave_address(station));
            let _ = engine.set_station_reachable(station, inputs.is_some());
            let _ = engine.set_inputs(tank::inputs_of(station).start, inputs.unwrap_or_default());
        }
    }

    fn write_outputs(&mut self, now: Duration, engine: &mut Engine) {
        let outputs = engine.outputs(now);
        let mode = if outputs.is_some_and(|outputs| outputs.substitute) { Mode::Clear } else { Mode::Operate };
        if mode != self.master.mode() {
            self.master.set_mode(mode);
        }
        for (station, address) in (0..STATIONS).map(|station| (station, slave_address(station))) {
            let deposed = self.master.status(address).is_some_and(|slave| slave.deposed);
            // The engine's lease is the fresh proof that a new request to be primary needs.
            let _ = match outputs.filter(|outputs| outputs.drives(station)) {
                Some(outputs) => if deposed {
                    self.master.request_primary(address)
                } else {
                    self.master.set_role(address, Role::Primary)
                }
                .and_then(|()| self.master.set_outputs(address, &outputs.image[tank::outputs_of(station)])),
                None => self.master.set_role(address, Role::Backup),
            };
        }
    }

    fn wake_sources(&self) -> io::Result<Vec<OwnedFd>> {
        self.line.socket.iter().map(OwnedFd::try_clone).collect()
    }

    fn next_deadline(&self) -> Option<Duration> {
        self.master.next_deadline().into_iter().chain(self.line.next_poll(self.polled_at)).min()
    }
}
