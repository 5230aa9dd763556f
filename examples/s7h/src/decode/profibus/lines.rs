//! The lines of a text file of any size, of which one is in memory at a time.

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::{self, BufRead};
use std::{borrow::Cow, collections::VecDeque};

/// Dozens of the longest telegram in the widest spelling.
pub(super) const MAX_LINE: usize = 64 << 10;

pub(super) enum Line {
    Text(String),
    TooLong,
}

pub(super) struct Lines<R> {
    file: R,
    utf16: Option<Decoder>,
    /// The rest of one buffer of the file, in UTF-8 or Windows-1252.
    unread: VecDeque<u8>,
    after_return: bool,
    /// In the rest of a line that was too long.
    skipping: bool,
}

impl<R: BufRead> Lines<R> {
    pub(super) fn new(mut file: R) -> io::Result<Self> {
        let utf16 = match file.fill_buf()? {
            [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => Some(UTF_16LE.new_decoder()),
            [0xFE, 0xFF, ..] | [0, _, ..] => Some(UTF_16BE.new_decoder()),
            _ => None,
        };
        Ok(Self { file, utf16, unread: VecDeque::new(), after_return: false, skipping: false })
    }

    fn next_byte(&mut self) -> io::Result<Option<u8>> {
        while self.unread.is_empty() {
            let chunk = self.file.fill_buf()?;
            let length = chunk.len();
            match &mut self.utf16 {
                _ if length == 0 => break,
                Some(decoder) => {
                    // Twice what the widest characters need, so the decoder takes the whole chunk.
                    let mut text = String::with_capacity(3 * length + 16);
                    let _ = decoder.decode_to_string(chunk, &mut text, false);
                    self.unread.extend(text.as_bytes());
                }
                None => self.unread.extend(chunk),
            }
            self.file.consume(length);
        }
        Ok(self.unread.pop_front())
    }

    /// A line ends with CR, LF or both.
    pub(super) fn next_line(&mut self) -> io::Result<Option<Line>> {
        let mut line = Vec::new();
        while let Some(byte) = self.next_byte()? {
            let after_return = std::mem::replace(&mut self.after_return, byte == b'\r');
            match byte {
                b'\n' if after_return => {}
                b'\n' | b'\r' if self.skipping => self.skipping = false,
                b'\n' | b'\r' => return Ok(Some(text(&line))),
                _ if self.skipping => {}
                _ if line.len() == MAX_LINE => {
                    self.skipping = true;
                    return Ok(Some(Line::TooLong));
                }
                _ => line.push(byte),
            }
        }
        Ok((!line.is_empty()).then(|| text(&line)))
    }
}

fn text(line: &[u8]) -> Line {
    let text = str::from_utf8(line).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Cow::Borrowed);
    // DOS marks the end of a file so.
    Line::Text(text.trim_end_matches('\u{1A}').into())
}
