//! `s7h decode` and `s7h describe` on PROFINET.

use profinet_io::wire::block::{Block, SrInfo};
use profinet_io::wire::{Mac, ethernet, ip, rpc};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::{fs::File, process::Command, time::Duration};

fn s7h(command: &str, file: &Path) -> Vec<Value> {
    let output = Command::new(env!("CARGO_BIN_EXE_s7h")).args([command, "--json"]).arg(file).output().unwrap();
    assert!(output.status.success(), "{file:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn corpus(folder: &str) -> Vec<PathBuf> {
    let folder = Path::new(&std::env::var_os("S7H_CORPUS").expect("S7H_CORPUS names the corpus")).join(folder);
    let mut files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|path| !path.ends_with("SOURCES.tsv"));
    assert!(files.len() >= 7);
    files
}

#[test]
fn a_fragmented_call_shows_its_blocks_and_a_short_frame_its_error() {
    let (mut body, mut frames, mut packets) = (Vec::new(), Vec::new(), Vec::new());
    let blocks = [Block::SrInfo(SrInfo { hold_factor: 200, properties: 5 })];
    let mut content = Vec::new();
    Block::encode_all(&blocks, &mut content).unwrap();
    rpc::Arguments::new(64, 64, content).encode(rpc::ByteOrder::Big, &mut body).unwrap();
    let header =
        |ether_type| ethernet::Header { destination: Mac([2; 6]), source: Mac([4; 6]), vlan: None, ether_type };
    for (fragment, (body, flags)) in (0..).zip(body.chunks(24).zip([0x04, 0x06])) {
        let call = rpc::Header { interface: rpc::DEVICE_INTERFACE, flags, ..Default::default() };
        let (mut payload, socket) = (Vec::new(), "10.0.0.1:49155".parse().unwrap());
        rpc::Packet { header: call, fragment, authentication: 0, serial_low: 0, body }.encode(&mut payload).unwrap();
        packets.push(hex::encode(&payload));
        let datagram = ip::Datagram { source: socket, destination: socket, payload: payload.into() };
        frames.push(header(ethernet::IPV4).frame(|out| datagram.encode(out)).unwrap());
    }
    frames.push([&header(ethernet::PROFINET).frame(|_| Ok(())).unwrap()[..14], &[0xFE, 0xFE, 0, 0, 0, 0]].concat());
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = pcap_file::pcap::PcapWriter::new(File::create(file.path()).unwrap()).unwrap();
    for frame in &frames {
        writer.write_packet(&pcap_file::pcap::PcapPacket::new(Duration::ZERO, frame.len() as u32, frame)).unwrap();
    }
    let pdus = s7h("decode", file.path());
    assert_eq!([&pdus[0]["encoded"], &pdus[1]["encoded"]], [&packets[0], &packets[1]]);
    assert_eq!(pdus[1]["blocks"][0]["sr_info"]["hold_factor"], 200);
    assert_eq!((&pdus[2]["protocol"], &pdus[2]["frame_id"]), (&"dcp".into(), &0xFEFE.into()));
    assert!(pdus[2]["error"].as_str().unwrap().contains("`xid` at offset 4"));
}

#[test]
fn a_gsdml_file_is_described() {
    let file = &s7h("describe", Path::new("../../profinet-io/tests/profinet/sample.xml"))[0];
    assert_eq!(file["format"], "gsdml");
    assert_eq!((&file["vendor_id"], &file["device_id"]), (&0x123.into(), &0x456.into()));
    assert_eq!((file["modules"].as_array().unwrap().len(), &file["warnings"]), (2, &Value::Array(Vec::new())));
}

#[test]
#[ignore = "needs the corpus and tshark"]
fn every_frame_of_the_corpus_encodes_back_to_its_bytes() {
    for path in corpus("profinet") {
        let filter = "pn_rt || lldp || pn_mrp || dcerpc";
        let mut tshark = Command::new("tshark");
        let output =
            tshark.args(["-n", "--disable-protocol", "wg", "-Y", filter, "-T", "json", "-x", "-j", "frame", "-r"]);
        let frames: Vec<Value> = serde_json::from_slice(&output.arg(&path).output().unwrap().stdout).unwrap();
        let pdus = s7h("decode", &path);
        assert!(!pdus.is_empty() && pdus.len() == frames.len(), "{path:?}: {} of {}", pdus.len(), frames.len());
        for (pdu, frame) in pdus.iter().zip(&frames) {
            let frame = frame["_source"]["layers"]["frame_raw"][0].as_str().unwrap();
            let start =
                14 + if &frame[24..28] == "8100" { 4 } else { 0 } + if pdu["protocol"] == "rpc" { 28 } else { 0 };
            let padding = pdu["encoded"].as_str().and_then(|encoded| frame[2 * start..].strip_prefix(encoded));
            assert!(padding.is_some_and(|padding| padding.is_empty() || frame.len() <= 2 * 64), "{path:?}: {pdu}");
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_gsdml_file_of_the_corpus_is_described_with_all_its_modules() {
    for path in corpus("gsdml") {
        let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
        let uncommented = text.split("<!--").map(|part| part.split_once("-->").map_or(part, |(_, rest)| rest));
        let expected: usize = uncommented.map(|part| part.matches("<ModuleItem ").count()).sum();
        assert_eq!(s7h("describe", &path)[0]["modules"].as_array().unwrap().len(), expected, "{path:?}");
    }
}
