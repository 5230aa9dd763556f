//! The station and other people's programs. `.ci/run station-peers` installs them.

use crate::{S7H, s7h, turn};
use s7_redundancy::Rack;
use s7h::station::{Fieldbus, Station};
use s7h::{process::OwnedChild, rig::Rig, trace};
use std::process::Command;
use std::time::Duration;

const BUSES: [Fieldbus; 2] = [Fieldbus::Profinet, Fieldbus::Profibus];

#[test]
#[ignore = "needs python-snap7"]
fn snap7_sees_redundancy_and_keeps_every_acknowledged_write() {
    let _turn = turn();
    for (io, at_master) in BUSES.into_iter().flat_map(|io| [(io, true), (io, false)]) {
        let mut rig = Rig::new(S7H.as_ref(), io).unwrap();
        let (master, station) = (rig.start().unwrap(), Station::load(&rig.file()).unwrap());
        let mut client = Command::new(std::env::var("SNAP7_PYTHON").unwrap());
        client.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/../../.ci/peers/station/test_snap7_failover.py"));
        client.arg(station.rack(Rack::Zero).s7.port().to_string());
        let written = if at_master { master } else { master.other() };
        client.args(
            [master.index(), written.index(), rig.pid(master).unwrap() as usize].map(|number| number.to_string()),
        );
        assert!(client.status().unwrap().success(), "{}", rig.logs());
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_nothing_malformed_in_the_demo() {
    let (_turn, folder) = (turn(), tempfile::tempdir().unwrap());
    for io in BUSES {
        let capture = folder.path().join("demo.pcap");
        assert_eq!(s7h("demo", "--io", &[io.name(), "--pcap", capture.to_str().unwrap()]).code, Some(0));
        let mut tshark = Command::new("tshark");
        let output = tshark
            .args(["-n", "-T", "fields", "-e", "frame.number", "-e", "frame.protocols", "-e", "_ws.malformed", "-r"])
            .arg(&capture)
            .output()
            .unwrap();
        assert!(output.status.success());
        let frames = String::from_utf8(output.stdout).unwrap();
        assert_eq!(frames.lines().find(|frame| frame.to_lowercase().contains("malformed")), None);
        let expected: &[&str] =
            if io == Fieldbus::Profinet { &["s7comm", "pn_rt", "pn_dcp", "dcerpc"] } else { &["s7comm"] };
        assert!(expected.iter().all(|protocol| frames.contains(protocol)));
    }
}

#[test]
#[ignore = "needs socat"]
fn profibus_fails_over_on_serial_lines() {
    let _turn = turn();
    let mut rig = Rig::new(S7H.as_ref(), Fieldbus::Profibus).unwrap();
    let station = Station::load(&rig.file()).unwrap();
    rig.edit("# baud_rate", "baud_rate").unwrap();
    let _lines = Rack::BOTH.map(|rack| {
        let ends = [&station.rack(rack).bus, &station.plant.bus[rack.index()]].map(|port| {
            let address = port.udp().unwrap();
            let path = rig.file().with_file_name(format!("tty{}", address.port()));
            rig.edit(&format!("udp:{address}"), &format!("serial:{}", path.display())).unwrap();
            path
        });
        let ptys = ends.each_ref().map(|path| format!("pty,rawer,link={}", path.display()));
        let line = OwnedChild(Command::new("socat").args(ptys).spawn().unwrap());
        rig.wait("the line", |_| ends.iter().all(|path| path.exists()).then_some(())).unwrap();
        line
    });
    let master = rig.start().unwrap();
    rig.pause(Duration::from_secs(1)).unwrap();
    rig.kill(master);
    assert_eq!(rig.await_solo().unwrap(), master.other());
    rig.pause(Duration::from_secs(1)).unwrap();
    assert_eq!(trace::find_bump(&rig.trace().unwrap()), None, "{}", rig.logs());
}
