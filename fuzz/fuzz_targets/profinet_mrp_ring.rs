//! A manager and a client joined by two links, with damaged frames and flapping links. A step is three bytes.
#![no_main]

use profinet_io::Mac;
use profinet_io::mrp::{Client, Link, Manager, RingConfig, RingPort, Switch};
use std::time::Duration;

#[derive(Default)]
struct Forwarding([bool; 2]);

impl Switch for Forwarding {
    fn set_forwarding(&mut self, port: RingPort, forwarding: bool) {
        self.0[port as usize] = forwarding;
    }

    fn flush_addresses(&mut self) {}
}

libfuzzer_sys::fuzz_target!(|script: &[u8]| {
    let mut manager = Manager::new(RingConfig::new(Mac([2; 6])), Forwarding::default()).unwrap();
    let mut client = Client::new(RingConfig::new(Mac([4; 6])), Forwarding::default()).unwrap();
    let (mut now, mut links, mut damaged) = (Duration::ZERO, [false; 2], false);
    for step in script.chunks_exact(3) {
        let (action, at, value) = (step[0] % 4, usize::from(step[1]), step[2]);
        now += Duration::from_millis(u64::from(value % 16));
        if action == 0 {
            let (port, up) = ([RingPort::First, RingPort::Second][at % 2], at & 2 == 0);
            links[port as usize] = up;
            let link = if up { Link::Up } else { Link::Down };
            manager.handle_link(now, port, link);
            client.handle_link(now, port, link);
        }
        damaged |= action == 1;
        let carried = |frame: &[u8]| -> Vec<u8> {
            frame.iter().enumerate().map(|(i, byte)| if action == 1 && i == at { value } else { *byte }).collect()
        };
        for _ in 0..4 {
            while let Some(transmit) = manager.poll_transmit(now) {
                client.handle_frame(now, transmit.port, &carried(transmit.bytes));
            }
            while let Some(transmit) = client.poll_transmit(now) {
                manager.handle_frame(now, transmit.port, &carried(transmit.bytes));
            }
        }
        let ports = [manager.switch().0, client.switch().0];
        assert!(ports.iter().all(|ports| (0..2).all(|port| links[port] || !ports[port])));
        assert!(damaged || ports != [[true; 2]; 2], "a loop");
    }
});
