//! Other people's programs, which `.ci/steps/61-profinet-peers` sets up.

use crate::network::ms;
use pcap_file::pcap::{PcapPacket, PcapWriter};
use profinet_io::controller::Event;
use profinet_io::driver::{self, RawPort};
use profinet_io::wire::block::Block;
use profinet_io::*;
use std::collections::BTreeSet;
use std::{net::Ipv4Addr, process::Command, time::Instant};

#[test]
#[ignore = "needs the pnio crate's device behind the interface that S7H_INTERFACE names"]
fn our_controller_drives_the_pnio_device() {
    let mut port = [RawPort::open(&std::env::var("S7H_INTERFACE").unwrap()).unwrap()];
    let identity = Identity::new(port[0].mac(), "our-cpu").with_ip(Ipv4Addr::new(192, 168, 77, 1));
    let mut controller = Controller::new(ControllerConfig::new(identity), driver::random_seed()).unwrap();
    let module = |slot: u16| Submodule::new(Address::new(slot, 1), 0x100 + u32::from(slot), 1);
    let mut submodules = Submodule::access_point(1);
    submodules.extend([
        module(1).with_inputs(64),
        module(2).with_inputs(4),
        module(3).with_outputs(64),
        module(4).with_outputs(4),
    ]);
    let config = ConnectionConfig::new("pnio-dev", Ipv4Addr::new(192, 168, 77, 2), submodules);
    let device = controller.add_device(config.with_product(0xFFFF, 1).with_timing(ms(8), ms(1000))).unwrap();

    let (start, mut events) = (Instant::now(), Vec::new());
    let mut run_until = |controller: &mut Controller, done: &dyn Fn(&Controller, &[Event]) -> bool| {
        while !done(controller, &events) {
            assert!(
                start.elapsed() < ms(30_000),
                "{events:?} {:?} {:?}",
                controller.status(device),
                controller.counters()
            );
            driver::wait(&port, controller.next_deadline().map(|due| due.saturating_sub(start.elapsed()))).unwrap();
            controller.exchange(start.elapsed(), &mut port[0]).unwrap();
            events.extend(std::iter::from_fn(|| controller.poll_event()));
        }
    };
    for round in 1..=50 {
        // The device sends its outputs back as inputs.
        controller.set_outputs(device, &[round; 68]).unwrap();
        run_until(&mut controller, &|controller, _| controller.inputs(device) == Some(&[round; 68]));
    }
    controller.read_record(device, Address::new(0, 1), wire::record::index::IM0, 1024).unwrap();
    run_until(&mut controller, &|_, events| matches!(events.last(), Some(Event::Completed { .. })));
    // The device may have started after the first searches for it.
    events.retain(|event| !matches!(event, Event::ConnectFailed { reason: Status::NAME_NOT_RESOLVED, .. }));
    let [Event::Connected { differences, .. }, Event::Completed { result: Ok(record), .. }] = &events[..] else {
        panic!("{events:?}")
    };
    assert!(differences.is_empty());
    assert!(
        matches!(&Block::decode_all(record).unwrap()[..], [Block::Im0(im0)] if im0.order_id.to_string() == "PNIO-SAMPLE")
    );
}

#[test]
#[ignore = "needs tshark"]
fn tshark_decodes_all_we_send() {
    let path = format!("{}/profinet.pcap", env!("CARGO_TARGET_TMPDIR"));
    let mut writer = PcapWriter::new(std::fs::File::create(&path).unwrap()).unwrap();
    for (number, frame) in (0..).zip(crate::codecs::all_we_send()) {
        writer.write_packet(&PcapPacket::new(ms(number), frame.len() as u32, &frame)).unwrap();
    }
    let values = |filter: &str, field: &str| -> BTreeSet<String> {
        let mut tshark = Command::new("tshark");
        tshark.args([
            "-n",
            "-o",
            "ip.check_checksum:TRUE",
            "-o",
            "udp.check_checksum:TRUE",
            "--disable-protocol",
            "wg",
        ]);
        let output = tshark.args(["-r", &path, "-Y", filter, "-T", "fields", "-e", field]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout)
            .unwrap()
            .split([',', '\n'])
            .filter(|value| !value.is_empty())
            .map(String::from)
            .collect()
    };
    let set = |values: &[&str]| values.iter().map(|value| value.to_string()).collect::<BTreeSet<_>>();
    assert_eq!(values("_ws.malformed || _ws.expert.severity >= warning", "frame.number"), set(&[]), "in {path}");
    assert_eq!(values("!(pn_rt || pn_mrp || lldp || dcerpc)", "frame.number"), set(&[]), "in {path}");
    assert_eq!(values("pn_rt", "pn_rt.ds"), set(&["0x14", "0x15", "0x16", "0x17", "0x34", "0x35", "0x36"]));
    assert_eq!(values("dcerpc", "pn_io.sr_properties"), set(&["0x00000005"]));
    assert_eq!(values("dcerpc", "pn_io.RedundancyDataHoldFactor"), set(&["0x01f4"]));
    assert_eq!(values("pn_mrp", "pn_mrp.type"), set(&["0x00", "0x01", "0x02", "0x03", "0x04", "0x05"]));
    assert!(
        values("dcerpc", "pn_io.block_type").is_superset(&set(&["0x0010", "0x0020", "0x0118", "0x020f", "0x8114"]))
    );
}
