//! Real traffic and vendors' files, from the folder that `S7H_CORPUS` names.

use crate::network::*;
use crate::third_party::udp_payload;
use pcap_file::pcap::PcapReader;
use profinet_io::gsdml::Gsdml;
use profinet_io::wire::block::Block;
use profinet_io::wire::rpc::{Arguments, ByteOrder, Packet, operation, packet_type};
use profinet_io::*;
use std::{fs::File, net::Ipv4Addr, path::PathBuf, time::Duration};

fn corpus(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("S7H_CORPUS").expect("S7H_CORPUS names the corpus")).join(path)
}

fn frames(name: &str) -> Vec<Vec<u8>> {
    let mut reader = PcapReader::new(File::open(corpus("profinet").join(name)).unwrap()).unwrap();
    std::iter::from_fn(|| reader.next_raw_packet().map(|packet| packet.unwrap().data.into())).collect()
}

/// The device that a recorded Connect expects.
fn device_for(connect: &[u8]) -> Device {
    let payload = udp_payload(connect).unwrap();
    let arguments = Arguments::decode(Packet::decode(&payload).unwrap().body, ByteOrder::Little).unwrap();
    let mut submodules = Vec::new();
    for block in Block::decode_all(arguments.content()).unwrap() {
        let Block::ExpectedSubmodules(modules) = block else { continue };
        for (module, item) in modules.iter().flat_map(|module| module.submodules.iter().map(move |item| (module, item)))
        {
            let submodule = Submodule::new(Address::new(module.slot, item.subslot), module.ident, item.ident);
            submodules
                .push(submodule.with_inputs(item.length(1).unwrap_or(0)).with_outputs(item.length(2).unwrap_or(0)));
        }
    }
    let identity = Identity::new(Mac(connect[..6].try_into().unwrap()), "recorded");
    let address = Ipv4Addr::from(<[u8; 4]>::try_from(&connect[30..34]).unwrap());
    Device::new(DeviceConfig::new(identity.with_ip(address), submodules), 1).unwrap()
}

/// Hands over a frame, and returns the RPC packets that the device then sends.
fn answers(device: &mut Device, now: Duration, frame: &[u8]) -> Vec<Vec<u8>> {
    device.handle_frame(now, 0, frame);
    std::iter::from_fn(|| device.poll_transmit(now).map(|transmit| udp_payload(transmit.bytes))).flatten().collect()
}

fn status(response: &[u8]) -> Status {
    Status(Arguments::decode(Packet::decode(response).unwrap().body, ByteOrder::Little).unwrap().maximum_or_status)
}

#[test]
#[ignore = "needs the corpus"]
fn our_device_serves_the_recorded_s7_1500() {
    let mut frames = frames("s7-1500_et200sp_connect.pcap").split_off(11);
    let (mut device, cpu) = (device_for(&frames[0]), frames[0][6..12].to_vec());
    frames.retain(|frame| frame[6..12] == cpu);
    let (mut served, mut activity, mut now) = (Vec::new(), Vec::new(), ms(0));
    for mut frame in frames {
        now += ms(1);
        if let Some(payload) = udp_payload(&frame) {
            // The recorded device had another port, and its own activity for ApplicationReady.
            frame[36..38].copy_from_slice(&wire::rpc::PORT.to_be_bytes());
            frame[40..42].fill(0);
            if payload[1] == packet_type::RESPONSE {
                frame[82..98].copy_from_slice(&activity);
            }
        }
        for answer in answers(&mut device, now, &frame) {
            match Packet::decode(&answer).unwrap().header {
                header if header.packet_type == packet_type::REQUEST => activity = answer[40..56].into(),
                header => served.push((header.operation, status(&answer))),
            }
        }
    }
    assert_eq!(
        served,
        [operation::CONNECT, operation::WRITE, operation::CONTROL].map(|operation| (operation, Status::OK))
    );
    let written =
        std::iter::from_fn(|| device.poll_event()).filter(|event| matches!(event, device::Event::RecordWritten { .. }));
    assert_eq!((written.count(), device.status().connections), (15, 1));
    assert_eq!((device.status().outputs, device.counters()), (OutputState::Live, Counters::default()));
}

#[test]
#[ignore = "needs the corpus"]
fn our_device_accepts_the_other_recorded_connects() {
    let connects = frames("siemens_connect_requests.pcap");
    assert_eq!(connects.len(), 4);
    for connect in connects {
        // The file was edited after it was recorded, so the frame is made again with right checksums.
        let (header, payload) = wire::ethernet::Header::decode(&connect).unwrap();
        let datagram = wire::ip::Receiver::for_captures().receive(payload).unwrap().unwrap();
        let connect = header.frame(|out| datagram.encode(out)).unwrap();
        assert_eq!(status(&answers(&mut device_for(&connect), ms(0), &connect)[0]), Status::OK);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_gsdml_file_loads_and_each_of_its_modules_connects() {
    let paths = corpus("gsdml").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|extension| extension == "xml")).collect();
    assert!(paths.len() >= 8);
    for path in paths {
        let file = Gsdml::open(&path).unwrap();
        assert!(!file.access_points.is_empty() && !file.modules.is_empty());
        for (head, usable) in
            file.access_points.iter().flat_map(|head| head.usable_modules.iter().map(move |usable| (head, usable)))
        {
            let mut station = file.select(&head.module.id).unwrap();
            let mut slots = [&usable.fixed, &usable.used, &usable.allowed].into_iter().flat_map(|slots| slots.iter());
            assert!(slots.any(|slot| station.plug(slot, &usable.target).is_ok()), "{path:?} {}", usable.target);
            let config =
                station.connection("io-0", connection(0).ip).unwrap_or_else(|error| panic!("{path:?}: {error}"));
            assert!(crate::gsdml::comes_up(config), "{path:?} {}", usable.target);
        }
    }
}
