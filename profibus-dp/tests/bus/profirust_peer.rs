//! Runs on profirust's own simulated line, which panics at a collision or at too short a pause.

use crate::common::*;
use profibus_dp::slave::{Severity, Slave, SlaveConfig};
use profibus_dp::wire::{DiagnosisBlock, StationKind};
use profibus_dp::{BaudRate, Station, Transmit};
use profirust::phy::{ProfibusPhy, SimulatorPhy};
use profirust::{dp, fdl, time::Instant};
use std::time::Duration;

const SPEED: BaudRate = BaudRate::B19200;
const THEIR_SLAVE: u8 = 20;

struct Peer {
    phy: SimulatorPhy,
    station: fdl::FdlActiveStation,
    master: dp::DpMaster<'static>,
    slave: dp::PeripheralHandle,
    micros: u32,
}

impl Peer {
    fn new(address: u8) -> Self {
        let options = dp::PeripheralOptions {
            ident_number: IDENT,
            max_tsdr: 60,
            user_parameters: Some(&[1, 2, 3]),
            config: Some(&MODULES),
            ..Default::default()
        };
        let mut master = dp::DpMaster::new(Vec::new());
        let slave =
            master.add(dp::Peripheral::new(THEIR_SLAVE, options, vec![0; 4], vec![0; 4]).with_diag_buffer(vec![0; 64]));
        let mut parameters = fdl::ParametersBuilder::new(address, profirust::Baudrate::B19200);
        parameters.highest_station_address(11).watchdog_timeout(profirust::time::Duration::from_secs(2));
        let mut station = fdl::FdlActiveStation::new(parameters.build_verified(&master));
        station.set_online();
        master.enter_operate();
        master.get_mut(slave).pi_q_mut().copy_from_slice(&[1, 2, 3, 4]);
        Self { phy: SimulatorPhy::new(profirust::Baudrate::B19200, "profirust"), station, master, slave, micros: 0 }
    }

    fn run(&mut self, seconds: u32, ours: &mut [(&mut SimulatorPhy, &mut dyn Station)]) {
        for _ in 0..seconds * 20_000 {
            self.micros += 50;
            let (instant, now) = (Instant::from_micros(self.micros), Duration::from_micros(self.micros.into()));
            self.phy.set_bus_time(instant);
            self.station.poll(instant, &mut self.phy, &mut self.master);
            for (phy, station) in ours.iter_mut() {
                if phy.poll_transmission(instant) {
                    continue;
                }
                phy.receive_data(instant, |bytes| (bytes.len(), station.handle_bytes(now, bytes)));
                station.advance(now);
                if let Some(Transmit { bytes, .. }) = station.poll_transmit(now) {
                    phy.transmit_data(instant, |buffer| (bytes.len(), buffer[..bytes.len()].copy_from_slice(bytes)));
                }
            }
        }
    }
}

fn slave(address: u8) -> Slave {
    let mut slave = Slave::new(SlaveConfig::new(address, IDENT, MODULES).with_baud_rate(SPEED)).unwrap();
    slave.inputs_mut().fill(address);
    slave
}

#[test]
#[ignore = "a peer test, run by .ci/run"]
fn its_master_runs_our_slave() {
    let (mut peer, mut slave) = (Peer::new(2), slave(THEIR_SLAVE));
    let mut phy = peer.phy.duplicate("slave");
    peer.run(2, &mut [(&mut phy, &mut slave)]);
    assert_eq!((slave.outputs(), slave.parameters()), (&[1, 2, 3, 4][..], &[1, 2, 3][..]));
    assert_eq!(peer.master.get_mut(peer.slave).pi_i(), [THEIR_SLAVE; 4]);
    slave.set_diagnosis(&[DiagnosisBlock::Device(&[7, 8])], Severity::Fault).unwrap();
    peer.run(1, &mut [(&mut phy, &mut slave)]);
    let diagnosis = peer.master.get_mut(peer.slave).last_diagnostics().unwrap();
    assert_eq!(diagnosis.extended_diagnostics.raw_diag_buffer(), Some(&[3, 7, 8][..]));
}

#[test]
#[ignore = "a peer test, run by .ci/run"]
fn it_shares_a_token_ring_with_our_master() {
    // The lower address makes the first token, so each side gets to admit the other.
    for (theirs, ours) in [(2, 7), (7, 2)] {
        let mut config = profibus_dp::master::MasterConfig::new(ours, SPEED);
        config.timing.highest_master_address = 10;
        let mut master = operating(config, [setup(21).with_watchdog(ms(2000))]);
        master.set_outputs(21, &[5; 4]).unwrap();
        let (mut peer, mut slaves) = (Peer::new(theirs), [slave(THEIR_SLAVE), slave(21)]);
        let [mut first, mut second, mut third] =
            ["master", "their slave", "our slave"].map(|name| peer.phy.duplicate(name));
        let [their_slave, our_slave] = &mut slaves;
        peer.run(10, &mut [(&mut first, &mut master), (&mut second, their_slave), (&mut third, our_slave)]);
        assert!(peer.station.inspect_token_ring().iter_active_stations().eq([2, 7]));
        assert!(master.live_list().any(|station| station == (theirs, StationKind::MASTER_IN_RING)));
        assert_eq!((slaves[0].outputs(), slaves[1].outputs()), (&[1, 2, 3, 4][..], &[5; 4][..]));
        assert_eq!((master.inputs(21), master.retries()), (Some(&[21; 4][..]), 0));
        assert_eq!(events(&mut master), [profibus_dp::master::Event::Started(21)]);
    }
}
