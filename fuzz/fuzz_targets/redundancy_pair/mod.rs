//! Two CPUs and a witness without a key, so that an altered datagram with a right checksum reaches every decoder.

use s7_redundancy::sim::Exerciser;
use s7_redundancy::{Arbitration, Boot, Channel, Config, Engine, MemoryStorage, Rack, Witness, WitnessConfig};
use std::time::Duration;

pub struct Pair {
    pub cpus: [Engine; 2],
    pub now: Duration,
    witness: Witness,
}

pub fn cpu(rack: Rack, nonce: u64, now: Duration) -> Engine {
    let (mut config, timeout) = (Config::new(rack), Duration::from_millis(10));
    (config.link_timeout, config.power_on_window, config.error_search_time) = (timeout, timeout, timeout);
    (config.link_buffer, config.catch_up_buffer, config.test_cycle) = (1 << 16, 1 << 16, 10 * timeout);
    Engine::new(config, Exerciser, Arbitration::Witness, Boot::new(nonce, now)).unwrap()
}

pub fn append_checksum(bytes: &mut Vec<u8>) {
    bytes.extend(crc32fast::hash(bytes).to_be_bytes());
}

impl Pair {
    pub fn new(storage: MemoryStorage) -> Option<Self> {
        let (mut config, now) = (WitnessConfig::default(), Duration::ZERO);
        config.lease = Duration::from_millis(20);
        let witness = Witness::new(config, storage, Boot::new(3, now)).ok()?;
        Some(Self { cpus: [cpu(Rack::Zero, 1, now), cpu(Rack::One, 2, now)], now, witness })
    }

    /// Runs for a millisecond. `alter` gets each datagram without its checksum.
    pub fn turn(&mut self, mut alter: impl FnMut(&mut Vec<u8>)) {
        self.now += Duration::from_millis(1);
        let mut carry = |datagram: &[u8]| {
            let mut bytes = datagram[..datagram.len() - 4].to_vec();
            alter(&mut bytes);
            append_checksum(&mut bytes);
            bytes
        };
        for from in 0..2 {
            let [sender, partner] = self.cpus.get_disjoint_mut([from, 1 - from]).unwrap();
            sender.advance(self.now);
            while let Some(transmit) = sender.poll_transmit(self.now) {
                let (channel, datagram) = (transmit.channels[0], carry(transmit.bytes));
                if channel != Channel::Arbiter {
                    let _dropped = partner.handle_datagram(self.now, channel, &datagram);
                } else if let Ok(answer) = self.witness.handle_datagram(self.now, &datagram) {
                    let _dropped = sender.handle_datagram(self.now, channel, &carry(answer));
                }
            }
            let _views = (sender.status(), sender.leds(), sender.partner_leds(), sender.outputs(self.now));
            while sender.poll_event().is_some() || sender.poll_reply().is_some() {}
        }
    }
}
