//! Real telegrams and device files, from the folder that `S7H_CORPUS` names.

use crate::codec::encode_again;
use profibus_dp::gsd::Gsd;
use profibus_dp::slave::{Slave, SlaveConfig, SlaveState};
use profibus_dp::{Line, Station};
use std::path::PathBuf;

fn path(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("S7H_CORPUS").expect("S7H_CORPUS must name the corpus")).join(name)
}

fn rows(name: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(path(name)).unwrap();
    let rows: Vec<Vec<String>> =
        text.lines().skip(1).map(|line| line.split('\t').map(String::from).collect()).collect();
    assert!(!rows.is_empty());
    rows
}

fn bytes(hex: &str) -> Vec<u8> {
    hex.split(' ').map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

#[test]
#[ignore = "needs the corpus"]
fn every_telegram_encodes_back() {
    for row in rows("profibus/telegrams.tsv") {
        assert_eq!(encode_again(&bytes(&row[0])), Ok(bytes(&row[0])), "{}", row[1]);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn our_slave_answers_as_a_real_one_did() {
    let rows = rows("profibus/telegrams.tsv");
    let log: Vec<_> = rows.iter().filter(|row| row[1].starts_with("Festo")).map(|row| bytes(&row[0])).collect();
    let mut slave = Slave::new(SlaveConfig::new(8, 0x0A35, [0x21])).unwrap();
    for pair in log.chunks_exact(2) {
        slave.handle_bytes(Default::default(), &pair[0]);
        assert_eq!(slave.poll_transmit(Default::default()).unwrap().bytes, pair[1]);
    }
    assert_eq!(slave.state(Line::A), SlaveState::DataExchange);
}

#[test]
#[ignore = "needs the corpus"]
fn every_device_file_matches_its_row_and_yields_a_setup() {
    for row in rows("gsd/expected.tsv") {
        let gsd = Gsd::open(path("gsd").join(&row[0])).unwrap();
        assert_eq!([format!("{:#06X}", gsd.ident_number), gsd.modules.len().to_string()], row[1..3], "{}", row[0]);
        assert!(gsd.modules.iter().all(|module| module.lengths().is_some()), "{}", row[0]);
        let mut selection = gsd.select();
        if selection.configuration().is_ok_and(|configuration| configuration.is_empty()) {
            selection.add_module_at(0).unwrap();
        }
        assert_eq!(selection.setup(5).err(), None, "{}", row[0]);
    }
}
