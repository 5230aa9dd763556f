//! DCP: finding, naming and resetting devices.

use crate::network::*;
use crate::third_party::dcp_frame;
use profinet_io::controller::Event;
use profinet_io::device::ResetScope;
use profinet_io::wire::{dcp, ethernet, lldp};
use profinet_io::*;
use std::net::Ipv4Addr;

#[test]
fn a_spare_is_named_by_its_place_and_a_named_device_is_left_alone() {
    for (name, adopted) in [("", true), ("other", false)] {
        let spare = DeviceConfig::new(Identity::new(Mac([2, 0, 0, 0, 9, 9]), name), modules());
        let mut net = Network::new(vec![Cpu::new(0, 1, connection(0).with_alias("port-002.switch"))], [spare]);
        net.step();
        let id = |text: &str| lldp::Id { subtype: 7, id: text.into() };
        let tlvs = vec![lldp::Tlv::Chassis(id("switch")), lldp::Tlv::Port(id("port-002")), lldp::Tlv::TimeToLive(20)];
        let header = ethernet::Header {
            destination: lldp::ADDRESS,
            source: Mac([2; 6]),
            vlan: None,
            ether_type: ethernet::LLDP,
        };
        net.devices[0].handle_frame(net.now, 0, &header.frame(|out| lldp::Pdu { tlvs }.encode(out)).unwrap());
        net.run(1000);
        assert_eq!(net.cpus[0].status().up, adopted);
        assert_eq!(net.devices[0].identity(0).unwrap().name, if adopted { "io-0" } else { name });
    }
}

#[test]
fn stations_are_discovered_and_commissioned_unless_they_are_in_use() {
    let mut net = Network::new(Network::plain().cpus, [device_config(0), device_config(77)]).started();
    net.cpus[0].controller.discover();
    net.run(1100);
    let ip = IpSettings::from(Ipv4Addr::new(10, 0, 3, 3));
    for (n, accepted) in [(0, false), (77, true)] {
        let mac = device_identity(n).mac;
        assert!(net.cpus[0].events.iter().any(|event| matches!(event, Event::Discovered(found) if found.mac == mac)));
        net.cpus[0].controller.commission(mac, "renamed", ip).unwrap();
        net.run(3);
        let Some(&Event::Commissioned { mac: answerer, accepted: answer, .. }) = net.cpus[0].events.last() else {
            panic!()
        };
        assert_eq!((answerer, answer), (mac, accepted));
    }
    assert_eq!(net.devices[1].identity(0), Some(&Identity::new(device_identity(77).mac, "renamed").with_ip(ip)));
}

#[test]
fn a_device_that_cannot_be_had_is_reported_once_with_the_cause() {
    let events = |device: DeviceConfig| {
        let mut net = Network::new(Network::plain().cpus, [device]);
        net.run(5000);
        assert_eq!(net.cpus[0].status().last_error, Some(Status::NAME_NOT_RESOLVED));
        net.cpus.remove(0).events
    };
    assert!(matches!(events(device_config(1))[..], [Event::ConnectFailed { reason: Status::NAME_NOT_RESOLVED, .. }]));
    let foreign = DeviceConfig::new(device_identity(0).with_product(7, 1), modules());
    assert!(matches!(&events(foreign)[..], [Event::WrongDevice { found, .. }] if found.vendor_id == 7));

    let (mut net, mut elsewhere) = (Network::s2(), redundant(0, 1));
    net.cpus.pop();
    let mut net = net.started();
    elsewhere.ip.address = Ipv4Addr::new(10, 0, 9, 9);
    net.cpus.push(Cpu::new(1, 1, elsewhere));
    net.run(5000);
    assert!(matches!(net.cpus[1].events[..], [Event::AddressRefused { mac, .. }] if mac == device_identity(0).mac));
}

#[test]
fn a_factory_reset_clears_what_it_names() {
    for (mode, expected, name, record) in [
        (1, ResetScope::Application, "io-0", None),
        (2, ResetScope::Communication, "", Some(&[1][..])),
        (3, ResetScope::Engineering, "io-0", None),
        (4, ResetScope::All, "", None),
    ] {
        let mut device = Device::new(device_config(0), 1).unwrap();
        device.set_record(IO, 1, &[1]).unwrap();
        let reset = dcp::Block::new(Some(mode << 1), dcp::Value::ResetToFactory(Default::default()));
        device.handle_frame(ms(0), 0, &dcp_frame(dcp::GET_SET, dcp::service::SET, reset));
        let last = std::iter::from_fn(|| device.poll_event()).last();
        assert!(matches!(last, Some(device::Event::FactoryReset { scope, .. }) if scope == expected));
        assert_eq!((&*device.identity(0).unwrap().name, device.record(IO, 1)), (name, record));
    }
}
