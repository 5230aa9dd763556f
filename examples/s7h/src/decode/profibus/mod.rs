//! PROFIBUS telegrams from a text file, one a line in hex.

mod lines;
mod telegram;

use super::Pdu;
use lines::{Line, Lines, MAX_LINE};
use profibus_dp::wire::Frame;
use std::io;

/// How many unreadable lines may precede the first telegram. Their errors wait until it shows that this is a log.
const MAX_PREAMBLE: usize = 1000;
const NO_LOG: &str = "this is neither pcap nor pcapng, and";

/// Calls `each` with the number, from 1, and the telegram of every line.
pub(super) fn decode_text(
    file: impl io::BufRead,
    mut each: impl FnMut(u64, Pdu) -> io::Result<()>,
) -> anyhow::Result<()> {
    let (mut lines, mut decoder) = (Lines::new(file)?, telegram::Decoder::default());
    let (mut errors, mut has_heading, mut is_log) = (Vec::new(), false, false);
    for number in 1.. {
        let parsed = match lines.next_line()? {
            None => break,
            Some(Line::TooLong) => {
                anyhow::ensure!(is_log, "{NO_LOG} line {number} has more than {MAX_LINE} bytes");
                Some(Err(format!("the line has more than {MAX_LINE} bytes")))
            }
            Some(Line::Text(line)) if !is_log && !has_heading && errors.is_empty() && is_heading(&line) => {
                has_heading = true;
                None
            }
            Some(Line::Text(line)) => parse_line(&line),
        };
        match parsed {
            None => {}
            Some(Ok(bytes)) => {
                is_log = true;
                errors
                    .drain(..)
                    .try_for_each(|(number, error)| each(number, telegram::failure(String::new(), error)))?;
                frames(&bytes).into_iter().try_for_each(|frame| each(number, decoder.decode(frame)))?;
            }
            Some(Err(error)) if is_log => each(number, telegram::failure(String::new(), error))?,
            Some(Err(error)) => {
                anyhow::ensure!(
                    errors.len() < MAX_PREAMBLE,
                    "{NO_LOG} none of its first {number} lines is a telegram in hex"
                );
                errors.push((number, error));
            }
        }
    }
    anyhow::ensure!(errors.is_empty(), "{NO_LOG} no line of it is a telegram in hex");
    Ok(())
}

/// The first line of a table names its columns.
fn is_heading(line: &str) -> bool {
    let first = line.split(['\t', ';', ',']).next().unwrap_or_default().trim_matches([' ', '"', '\u{FEFF}']);
    ["hex", "telegram", "bytes", "data", "frame"].iter().any(|name| first.eq_ignore_ascii_case(name))
}

/// A line may hold a request with its reply. Unless all of it is frames, it is one damaged frame.
fn frames(line: &[u8]) -> Vec<&[u8]> {
    let (mut frames, mut rest) = (Vec::new(), line);
    while let Ok((_, length)) = Frame::decode_prefix(rest) {
        frames.push(&rest[..length]);
        rest = &rest[length..];
    }
    if rest.is_empty() { frames } else { vec![line] }
}

/// `None` for a line that is blank or a comment. Columns after the bytes are remarks.
fn parse_line(line: &str) -> Option<Result<Vec<u8>, String>> {
    let line = line
        .split('#')
        .next()?
        .split("//")
        .next()?
        .trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{FEFF}');
    if line.starts_with(';') && line.contains(char::is_alphanumeric) {
        return None;
    }
    // Logs put a time or a direction in front.
    let line = line.split_once(": ").filter(|(label, _)| !label.contains(['\t', ';'])).map_or(line, |(_, rest)| rest);
    let mut bytes = Vec::new();
    // A comma parts bytes, unless a whole frame precedes it and a remark follows.
    if let Some((first, rest)) = line.split_once(',')
        && let Ok(frame) = parse_hex(first)
        && Frame::decode(&frame).is_ok()
        && rest.split(['\t', ';']).next().is_some_and(|column| parse_hex(column).is_err())
    {
        return Some(Ok(frame));
    }
    for column in line.split(['\t', ';']) {
        match parse_hex(column) {
            Ok(more) => bytes.extend(more),
            Err(error) if bytes.is_empty() => return Some(Err(error)),
            Err(_) => break,
        }
        if bytes.len() > 1 && Frame::decode(&bytes).is_ok() {
            break;
        }
    }
    (!bytes.is_empty()).then_some(Ok(bytes))
}

fn parse_hex(text: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let words = text.split(|letter: char| letter.is_whitespace() || ",:-\"'[]{}\\$".contains(letter));
    for word in words.filter(|word| !word.is_empty()) {
        let prefixed = ["0x", "0X", "x"].iter().find_map(|prefix| word.strip_prefix(prefix));
        let digits = prefixed.or_else(|| word.strip_suffix(['h', 'H'])).unwrap_or(word);
        // A serial monitor prints 0x05 as 5.
        let decoded = if digits.len() == 1 { hex::decode(format!("0{digits}")) } else { hex::decode(digits) };
        let shown = || word.chars().take(20).flat_map(char::escape_debug).collect::<String>();
        bytes.extend(
            decoded
                .ok()
                .filter(|bytes| !bytes.is_empty())
                .ok_or_else(|| format!("`{}` is not whole bytes in hex", shown()))?,
        );
    }
    Ok(bytes)
}
