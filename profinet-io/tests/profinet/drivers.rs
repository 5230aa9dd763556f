use crate::network::*;
use profinet_io::driver::{self, Port, UdpPort};
use profinet_io::*;
use std::time::Instant;

fn port() -> UdpPort {
    UdpPort::bind(([127, 0, 0, 1], 0).into(), []).unwrap()
}

#[test]
fn an_s2_pair_switches_over_across_udp() {
    let (mut net, mut device_port, mut cpu_ports) = (Network::s2(), [port()], [port(), port()]);
    for cpu_port in &mut cpu_ports {
        cpu_port.add_peer(device_port[0].local_addr().unwrap());
        device_port[0].add_peer(cpu_port.local_addr().unwrap());
    }
    let start = Instant::now();
    for master in [0, 1] {
        net.cpus[master].drive(master as u32 + 1);
        while net.output() != (master as u32 + 1, OutputState::Live) {
            assert!(start.elapsed() < ms(60_000));
            // The sockets are real and the clock is not, so a slow host trips no watchdog.
            net.now += ms(1);
            for (cpu, port) in net.cpus.iter_mut().zip(&mut cpu_ports) {
                cpu.controller.exchange(net.now, port).unwrap();
            }
            driver::wait(&device_port, Some(ms(1))).unwrap();
            net.devices[0].exchange(net.now, &mut device_port).unwrap();
        }
        assert_eq!(net.primary(), Some(master));
    }
}

#[test]
fn a_udp_port_hears_only_its_peers_and_names_a_busy_address() {
    let (mut listener, mut friend, mut stranger) = ([port()], port(), port());
    let address = listener[0].local_addr().unwrap();
    listener[0].add_peer(friend.local_addr().unwrap());
    for (sender, length) in [(&mut stranger, 60), (&mut friend, 61)] {
        sender.add_peer(address);
        sender.send(&vec![2; length]).unwrap();
    }
    let first = (0..100).find_map(|_| {
        driver::wait(&listener, Some(ms(100))).unwrap();
        listener[0].receive(&mut [0; 100]).unwrap()
    });
    assert_eq!(first, Some(61));
    assert!(UdpPort::bind(address, []).unwrap_err().to_string().contains(&address.to_string()));
}

/// Cannot receive, and has nothing to wait on.
struct Deaf(usize);

impl Port for Deaf {
    fn send(&mut self, _: &[u8]) -> std::io::Result<()> {
        self.0 += 1;
        Ok(())
    }

    fn receive(&mut self, _: &mut [u8]) -> std::io::Result<Option<usize>> {
        Err(std::io::Error::other("deaf"))
    }
}

#[test]
fn a_port_that_fails_to_receive_still_sends_and_is_not_waited_on_for_ever() {
    let (mut net, mut ports) = (Network::plain(), [Deaf(0), Deaf(0)]);
    assert!(net.cpus[0].controller.exchange(net.now, &mut ports[0]).is_err());
    assert!(net.devices[0].exchange(net.now, &mut ports[1..]).is_err());
    assert_eq!(ports.each_ref().map(|port| port.0), [2, 1]);
    driver::wait(&ports, None).unwrap();
}

// Stations and errors can be shared between threads and held across an `await`.
const _: () = {
    const fn shared<T: Send + Sync>() {}
    shared::<(Controller, Device, UdpPort, mrp::Manager<()>, mrp::Client<()>)>();
    shared::<(ConfigError, RequestError, DecodeError, EncodeError, gsdml::GsdmlError, Status)>();
};
