//! `station.toml` and its secrets.

use crate::{S7H, s7h};
use s7_redundancy::Rack;
use s7h::rig::Rig;
use s7h::station::{Fieldbus, Station};
use std::net::{TcpListener, UdpSocket};
use std::{fs, os::unix::fs::PermissionsExt};

fn written() -> Rig {
    Rig::new(S7H.as_ref(), Fieldbus::Profinet).unwrap()
}

#[test]
fn init_makes_private_random_secrets_and_overwrites_nothing() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let secrets = folders.each_ref().map(|folder| {
        assert_eq!(s7h("init", folder.path(), &[]).code, Some(0));
        let path = folder.path().join("secrets.toml");
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
        fs::read_to_string(path).unwrap()
    });
    assert_eq!(secrets[0].lines().zip(secrets[1].lines()).filter(|(first, second)| first != second).count(), 2);
    assert_eq!(s7h("init", folders[0].path(), &[]).code, Some(1));
    assert_eq!(fs::read_to_string(folders[0].path().join("secrets.toml")).unwrap(), secrets[0]);
}

#[test]
fn it_is_read_as_editors_save_it() {
    let rig = written();
    let load = || format!("{:?}", Station::load(&rig.file()).unwrap());
    let (expected, text) =
        (load(), format!("\u{FEFF}{}", fs::read_to_string(rig.file()).unwrap().replace('\n', "\r\n")));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        fs::write(rig.file(), bytes).unwrap();
        assert_eq!(load(), expected);
    }
}

#[test]
fn a_mistake_names_its_line() {
    for (right, wrong) in
        [("hold_ms", "hlod_ms"), ("cycle_ms = 10", "cycle_ms = 0"), ("io = \"profinet\"", "io = \"can\"")]
    {
        let rig = written();
        rig.edit(right, wrong).unwrap();
        let line =
            fs::read_to_string(rig.file()).unwrap().lines().position(|line| line.starts_with(wrong)).unwrap() + 1;
        let outcome = s7h("plant", rig.file(), &[]);
        assert!(outcome.code == Some(1) && outcome.stderr.contains(&format!("line {line}:")), "{outcome:?}");
    }
}

#[test]
fn a_port_in_use_is_named() {
    let rig = written();
    let station = Station::load(&rig.file()).unwrap();
    let cpu = station.rack(Rack::Zero);
    let names = |verb, arguments, port: u16| {
        let outcome = s7h(verb, rig.file(), arguments);
        assert!(outcome.code == Some(1) && outcome.stderr.contains(&port.to_string()), "{port}: {outcome:?}");
    };
    for address in [cpu.link_b.local, cpu.arbiter, cpu.bus.udp().unwrap()] {
        let _taken = UdpSocket::bind(address).unwrap();
        names("cpu", &["--rack", "0"], address.port());
    }
    for address in [station.plant.witness, station.plant.bus[1].udp().unwrap()] {
        let _taken = UdpSocket::bind(address).unwrap();
        names("plant", &[], address.port());
    }
    let _taken = TcpListener::bind(cpu.s7).unwrap();
    names("cpu", &["--rack", "0"], cpu.s7.port());
}

/// Every later release must read this fixture, so it never changes.
#[test]
fn a_station_of_version_1_is_read() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/station-1/station.toml");
    let station = Station::load(file.as_ref()).unwrap();
    let config = station.cpu_config(Rack::One).unwrap();
    assert_eq!(config.key, Some(std::array::from_fn(|index| index as u8).into()));
    assert_eq!((config.link_timeout.as_millis(), station.rack(Rack::One).s7.port()), (100, 10201));
    assert!(station.password().is_ok());
}
