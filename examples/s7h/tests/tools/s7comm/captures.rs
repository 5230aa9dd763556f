//! Huge, hostile and damaged captures, each decoded with no more memory than the manual states.

use super::jobs;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use pcap_file::pcapng::blocks::{enhanced_packet::EnhancedPacketBlock, simple_packet::SimplePacketBlock};
use pcap_file::{DataLink, Endianness, pcap::PcapPacket, pcap::PcapWriter, pcapng::PcapNgWriter};
use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdin, Command, Stdio};
use std::time::Duration;

const LIMIT_KIB: u32 = 256 << 10;

#[derive(Debug)]
struct Outcome {
    code: Option<i32>,
    lines: usize,
    last: String,
    errors: String,
}

fn decode(write: impl FnOnce(&mut ChildStdin) + Send) -> Outcome {
    let script = format!("ulimit -v {LIMIT_KIB} && exec \"$0\" decode /dev/stdin");
    let mut command = Command::new("sh");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_s7h")]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let (lines, last) = std::thread::scope(|scope| {
        scope.spawn(move || write(&mut input));
        output.lines().fold((0, String::new()), |(count, _), line| (count + 1, line.unwrap()))
    });
    let output = child.wait_with_output().unwrap();
    Outcome { code: output.status.code(), lines, last, errors: String::from_utf8(output.stderr).unwrap() }
}

/// A segment to port 102. Its IP length is 0, as with segmentation offload, so that it may have any size.
fn frame(flow: u32, sequence: u32, payload: &[u8]) -> Vec<u8> {
    let ip = etherparse::PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4((127 << 24 | flow).to_be_bytes(), [127; 4], 64);
    let mut frame = Vec::new();
    ip.tcp(50_000, 102, sequence, 1000).write(&mut frame, &[]).unwrap();
    frame[16..18].fill(0);
    frame.extend_from_slice(payload);
    frame
}

/// Decodes `frames` and then a read, which must still be found. Returns the number of PDUs before that.
fn survives(frames: impl Iterator<Item = Vec<u8>> + Send) -> usize {
    let outcome = decode(|input| {
        let header = pcap_file::pcap::PcapHeader { snaplen: u32::MAX, ..Default::default() };
        let mut writer = PcapWriter::with_header(std::io::BufWriter::new(input), header).unwrap();
        let mut frames = frames.chain([frame(0xFF_FFFF, 0, &jobs(1))]);
        frames.all(|frame| writer.write_packet(&PcapPacket::new(Duration::ZERO, frame.len() as u32, &frame)).is_ok());
    });
    assert!(outcome.code == Some(0) && outcome.last.ends_with("read MB0"), "{outcome:?}");
    outcome.lines - 1
}

/// 60,000 bytes of a packet that claims 65,535.
fn unfinished() -> Vec<u8> {
    [&[3, 0, 0xFF, 0xFF, 2, 0xF0, 0x80, 0x32][..], &[0; 59_992]].concat()
}

#[test]
fn many_flows() {
    let payload = unfinished();
    assert_eq!(survives((0..6000).map(|flow| frame(flow, 0, &payload))), 0);
    assert_eq!(survives((0..200_000).map(|flow| frame(flow, 0, &payload[..20]))), 0);
}

#[test]
fn many_gaps() {
    for payload in [unfinished(), vec![7; 60_000]] {
        assert_eq!(survives((0..6000).map(|index| frame(index % 100, index * 1000, &payload))), 0);
    }
}

#[test]
fn a_giant_frame_of_tiny_packets() {
    assert_eq!(survives([frame(0, 0, &[3, 0, 0, 7, 2, 0xF0, 0].repeat(300_000))].into_iter()), 300_000);
}

/// A list of LEDs, which has the shortest records, in parts of 32,000 bytes.
fn long_reply(parts: u32) -> impl Iterator<Item = Vec<u8>> {
    (0..parts).map(move |part| {
        let more = u8::from(part + 1 < parts);
        let head =
            format!("03007d2102f080 320700000001000c7d04 000112081284010101{more:02x}0000 ff097d00 0074000000040000");
        let mut packet = hex::decode(head.replace(' ', "")).unwrap();
        packet.resize(0x7D21, 0);
        frame(0, part * 0x7D21, &packet)
    })
}

#[test]
fn long_replies() {
    assert_eq!([8, 130].map(|parts| survives(long_reply(parts))), [8, 130]);
}

/// A section with two reads, on flows that no section of the other byte order has.
fn pcapng(endianness: Endianness) -> Vec<u8> {
    let mut writer = PcapNgWriter::with_endianness(Vec::new(), endianness).unwrap();
    writer.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::ETHERNET, 0)).unwrap();
    writer.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::RAW, 0)).unwrap();
    let [first, second] = [0, 1].map(|flow| frame(flow + 2 * endianness as u32, 0, &jobs(1)));
    writer.write_pcapng_block(SimplePacketBlock { original_len: first.len() as u32, data: first.into() }).unwrap();
    let (data, timestamp) = (second[14..].into(), Duration::ZERO);
    let packet = EnhancedPacketBlock { interface_id: 1, timestamp, original_len: 71, data, options: Vec::new() };
    writer.write_pcapng_block(packet).unwrap();
    writer.into_inner()
}

fn decode_file(file: &[u8]) -> Outcome {
    decode(|input| drop(input.write_all(file)))
}

#[test]
fn pcapng_sections_of_both_byte_orders_and_any_cut() {
    let file = [Endianness::Big, Endianness::Little].map(pcapng).concat();
    let whole = decode_file(&file);
    assert!(whole.code == Some(0) && whole.lines == 4 && whole.last.ends_with("read MB0"), "{whole:?}");
    for cut in (1..100).step_by(7) {
        let outcome = decode_file(&file[..file.len() - cut]);
        assert!(outcome.code == Some(1) && outcome.lines == 3 && outcome.errors.contains("cut short"), "{outcome:?}");
    }
}

#[test]
fn giant_records_and_endless_interfaces() {
    let start = pcapng(Endianness::Little);
    let block = |kind: u32, body: &[u8]| {
        let len = (body.len() as u32 + 12).to_le_bytes();
        [&kind.to_le_bytes(), &len, body, &len].concat()
    };
    let interface = [1, 0, 0, 0, 0, 0, 0, 0];
    let with_options = block(1, &[&interface[..], &[1, 0, 0, 0].repeat(1_900_000), &[0; 4]].concat());
    let outcome = decode_file(&[start.clone(), with_options.repeat(5), pcapng(Endianness::Big)].concat());
    assert_eq!((outcome.code, outcome.lines), (Some(0), 4), "{outcome:?}");
    let pcap = PcapWriter::new(Vec::new()).unwrap().into_writer();
    for (file, why) in [
        ([start.clone(), block(1, &interface).repeat(100_000)].concat(), "65,536 interfaces"),
        ([start, vec![6, 0, 0, 0, 0xF0, 0xFF, 0xFF, 0xFF], vec![0; 9 << 20]].concat(), "claims 4294967280 bytes"),
        ([pcap, vec![0xFF; 9 << 20]].concat(), "more than 8 MB"),
    ] {
        let outcome = decode_file(&file);
        assert!(outcome.code == Some(1) && outcome.errors.contains(why), "{outcome:?}");
    }
}
