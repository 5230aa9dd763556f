//! `s7h decode` on S7 traffic whose TCP segments are split, joined, repeated, reordered or lost.

mod captures;

use pcap_file::pcap::{PcapPacket, PcapWriter};
use serde_json::Value;
use std::{ops::Range, process::Command, time::Duration};

/// Near the wrap of the sequence numbers.
const FIRST: u32 = u32::MAX - 40;
const PACKET: usize = 31;

fn read_job(reference: usize) -> String {
    format!("32010000{reference:04x}000e00000401120a10020001000083000000")
}

fn jobs(count: usize) -> Vec<u8> {
    (0..count).flat_map(|reference| hex::decode(format!("0300001f02f080{}", read_job(reference))).unwrap()).collect()
}

/// Decodes a SYN and then these ranges of `stream`, on a port other than 102.
fn decode(stream: &[u8], segments: &[Range<usize>]) -> Vec<Value> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = PcapWriter::new(file.as_file()).unwrap();
    let tcp = |sequence| {
        etherparse::PacketBuilder::ethernet2([2; 6], [4; 6])
            .ipv4([127, 0, 0, 1], [127, 0, 0, 2], 64)
            .tcp(50_000, 10_102, sequence, 1000)
    };
    let data = segments.iter().map(|range| (tcp(FIRST.wrapping_add(range.start as u32)), &stream[range.clone()]));
    for (builder, payload) in [(tcp(FIRST - 1).syn(), &[][..])].into_iter().chain(data) {
        let mut frame = Vec::new();
        builder.write(&mut frame, payload).unwrap();
        writer.write_packet(&PcapPacket::new(Duration::ZERO, frame.len() as u32, &frame)).unwrap();
    }
    let output = Command::new(env!("CARGO_BIN_EXE_s7h")).args(["decode", "--json"]).arg(file.path()).output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The frame and the reference of each job.
fn found(segments: &[Range<usize>]) -> Vec<(u64, u64)> {
    let check = |pdu: &Value| {
        let reference = pdu["pdu_ref"].as_u64().unwrap();
        assert_eq!(pdu["encoded"], read_job(reference as usize));
        (pdu["frame"].as_u64().unwrap(), reference)
    };
    decode(&jobs(20), segments).iter().map(check).collect()
}

#[test]
fn a_pdu_belongs_to_the_frame_that_completes_it() {
    assert_eq!(found(&[0..2, 2..40, 40..93]), [(3, 0), (4, 1), (4, 2)]);
    assert_eq!(found(&[0..31, 0..31, 20..62]), [(2, 0), (4, 1)]);
    assert_eq!(found(&[10..31, 0..10]), [(3, 0)]);
}

#[test]
fn a_gap_costs_only_the_pdus_in_it() {
    assert_eq!(found(&[0..40, 62..93, 100..124, 124..155]), [(2, 0), (3, 2), (5, 4)]);
    assert_eq!(found(&[0..31, 62..93, 31..124]), [(2, 0), (3, 2), (4, 1), (4, 3)]);
}

#[test]
fn any_order_of_overlapping_segments_gives_each_pdu_once() {
    for seed in 0..30 {
        let mut random = fastrand::Rng::with_seed(seed);
        let starts = (0..20 * PACKET).step_by(random.usize(20..40));
        let mut segments: Vec<_> = starts.map(|start| start..(start + random.usize(40..90)).min(20 * PACKET)).collect();
        random.shuffle(&mut segments);
        let mut references: Vec<u64> = found(&segments).into_iter().map(|(_, reference)| reference).collect();
        references.sort();
        assert_eq!(references, Vec::from_iter(0..20), "seed {seed}");
    }
}

#[test]
fn cotp_segments_are_joined_and_a_malformed_pdu_is_reported() {
    let job = read_job(7);
    let packets =
        format!("0300000702f000 0300000c02f000{} 0300001a02f080{} 0300000d02f080320100000009", &job[..10], &job[10..]);
    let stream = hex::decode(packets.replace(' ', "")).unwrap();
    let pdus = decode(&stream, &[0..9, 9..stream.len()]);
    assert_eq!(pdus.iter().map(|pdu| &pdu["protocol"]).collect::<Vec<_>>(), ["cotp", "cotp", "s7comm", "s7comm"]);
    assert_eq!([&pdus[0]["encoded"], &pdus[2]["encoded"], &pdus[2]["summary"]], ["02f000", &job, "read MB0"]);
    assert_eq!(pdus[3]["error"], "parameter length at offset 6 is cut short");
    assert!(pdus[2].get("error").is_none());
}

#[test]
fn other_traffic_is_skipped() {
    assert_eq!(decode(b"GET / HTTP/1.1\r\n\r\n", &[0..9, 9..18]), Vec::<Value>::new());
}
