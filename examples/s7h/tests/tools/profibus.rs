//! `s7h decode` and `s7h describe` on PROFIBUS files.

use serde_json::{Value, json};
use std::process::Command;

fn run(command: &str, content: &[u8]) -> (Option<i32>, Vec<Value>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_s7h")).args([command, "--json"]).arg(file.path()).output().unwrap();
    let lines = String::from_utf8(output.stdout).unwrap();
    (output.status.code(), lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
}

#[test]
fn telegrams_are_read_as_people_write_them() {
    let log = "\u{FEFF}hex\tmeaning\r\n10 05 02 49 50 16\tada\r\n\r\n# a remark\r\n0x10, 0x5, 0x2, 0x49, 0x50, 0x16\r\nTX: 100502495016e5\r\n10 05 02 49 51 16\r\nDC 0z\r\n";
    let (code, pdus) = run("decode", log.as_bytes());
    let seen: Vec<Value> =
        pdus.iter().map(|pdu| json!([pdu["frame"], pdu.get("encoded").unwrap_or(&pdu["error"])])).collect();
    let status = "100502495016";
    let expected = json!([
        [2, status],
        [5, status],
        [6, status],
        [6, "e5"],
        [7, "`checksum` at offset 4 is invalid"],
        [8, "`0z` is not whole bytes in hex"]
    ]);
    assert_eq!((code, json!(seen)), (Some(0), expected));
    assert_eq!(run("decode", b"no telegrams\nat all"), (Some(1), vec![]));
}

#[test]
fn a_device_file_is_described() {
    let (code, files) = run("describe", b"#Profibus_DP\nIdent_Number=0x4711\nModule=\"\xB5\" 0x31\n");
    assert_eq!((code, &files[0]["ident_number"]), (Some(0), &json!(0x4711)));
    assert_eq!(
        (&files[0]["modules"][0]["name"], &files[0]["warnings"]),
        (&json!("µ"), &json!(["line 3: `EndModule` is missing"]))
    );
}

#[test]
fn a_log_reads_the_same_however_it_was_saved() {
    // Longer than a buffer, so that characters and line endings straddle its end.
    let log = "hex;meaning\n".to_owned() + &"10\u{A0}05 02 49 50 16;Maß\n".repeat(1000);
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let expected = run("decode", log.as_bytes());
    assert_eq!((expected.1.len(), &expected.1[999]["encoded"]), (1000, &json!("100502495016")));
    for file in [
        utf16(&format!("\u{FEFF}{log}"), u16::to_le_bytes),
        utf16(&log, u16::to_be_bytes),
        log.chars().map(|letter| letter as u8).collect(),
        log.replace(';', ",").into_bytes(),
        log.replace('\n', "\r").into_bytes(),
        (log.replace('\n', "\r\n") + "\x1A").into_bytes(),
    ] {
        assert_eq!(run("decode", &file), expected);
    }
}

#[test]
fn a_log_is_limited_in_its_lines_and_in_what_precedes_its_telegrams() {
    let (code, pdus) = run("decode", format!("E5\n{}\r\nE5", "E5".repeat(1 << 20)).as_bytes());
    let seen: Vec<Value> = pdus.iter().map(|pdu| json!([pdu["frame"], pdu["error"]])).collect();
    assert_eq!(
        (code, json!(seen)),
        (Some(0), json!([[1, null], [2, "the line has more than 65536 bytes"], [3, null]]))
    );
    let after = |lines| run("decode", ("no\n".repeat(lines) + "E5").as_bytes());
    assert_eq!((after(1000).1.len(), after(100_000)), (1001, (Some(1), vec![])));
    assert!(s7h::decode::for_each_pdu("/dev/zero".as_ref(), |_, _| Ok(())).is_err());
}
