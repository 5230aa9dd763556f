use profibus_dp::master::{Event, Master, MasterConfig, Mode, SlaveSetup};
use profibus_dp::slave::{Slave, SlaveConfig};
use profibus_dp::{BaudRate, Station, sim::Bus};
use std::time::Duration;

pub(crate) const RATE: BaudRate = BaudRate::B1500000;
pub(crate) const IDENT: u16 = 0x4711;
/// Four bytes each way.
pub(crate) const MODULES: [u8; 1] = [0x33];

pub(crate) fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub(crate) fn setup(address: u8) -> SlaveSetup {
    SlaveSetup::new(address, IDENT, MODULES).with_watchdog(ms(50))
}

pub(crate) fn device(address: u8) -> SlaveConfig {
    SlaveConfig::new(address, IDENT, MODULES).with_baud_rate(RATE)
}

pub(crate) fn ring_config(address: u8) -> MasterConfig {
    let mut config = MasterConfig::new(address, RATE);
    config.timing.highest_master_address = 10;
    config
}

pub(crate) fn operating(config: MasterConfig, setups: impl IntoIterator<Item = SlaveSetup>) -> Master {
    let mut master = Master::new(config).unwrap();
    setups.into_iter().for_each(|setup| master.add_slave(setup).unwrap());
    master.set_mode(Mode::Operate);
    master
}

pub(crate) fn events(master: &mut Master) -> Vec<Event> {
    std::iter::from_fn(|| master.poll_event()).filter(|event| !matches!(event, Event::Diagnosis(_))).collect()
}

/// Masters and slaves on one line, in that order.
pub(crate) struct Rig {
    pub(crate) bus: Bus,
    pub(crate) masters: Vec<Master>,
    pub(crate) slaves: Vec<Slave>,
}

impl Rig {
    pub(crate) fn new(
        masters: impl IntoIterator<Item = Master>,
        devices: impl IntoIterator<Item = SlaveConfig>,
    ) -> Self {
        let masters: Vec<Master> = masters.into_iter().collect();
        let slaves = devices.into_iter().map(|device| Slave::new(device).unwrap()).collect();
        Self { bus: Bus::new(masters[0].config().timing.baud_rate), masters, slaves }
    }

    /// One master, after the start-up.
    pub(crate) fn started(
        setups: impl IntoIterator<Item = SlaveSetup>,
        devices: impl IntoIterator<Item = SlaveConfig>,
    ) -> Self {
        let mut rig = Self::new([operating(ring_config(1), setups)], devices);
        rig.run(40);
        rig
    }

    pub(crate) fn run(&mut self, millis: u64) {
        let masters = self.masters.iter_mut().map(|master| master as &mut dyn Station);
        let mut stations: Vec<_> =
            masters.chain(self.slaves.iter_mut().map(|slave| slave as &mut dyn Station)).collect();
        self.bus.run_for(ms(millis), &mut stations);
    }
}

/// Carries whole telegrams both ways, at once, until the master has no more.
pub(crate) fn converse(now: Duration, master: &mut impl Station, slaves: &mut impl Station) {
    master.advance(now);
    slaves.advance(now);
    while let Some(request) = master.poll_transmit(now) {
        slaves.handle_bytes(now, request.bytes);
        if let Some(reply) = slaves.poll_transmit(now) {
            master.handle_bytes(now, reply.bytes);
        }
    }
}
