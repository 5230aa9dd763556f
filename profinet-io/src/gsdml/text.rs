//! From a file's bytes to its text.

use super::GsdmlError;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::{borrow::Cow, format, string::String};

fn declared_label(bytes: &[u8]) -> Option<String> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1024)]);
    let declaration = start.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    Some(declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?.into())
}

/// The text, and a warning if the bytes are not what the file says.
pub(super) fn decode(bytes: &[u8]) -> Result<(Cow<'_, str>, Option<String>), GsdmlError> {
    let (encoding, mark) = match (bytes, Encoding::for_bom(bytes)) {
        ([0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..], _) => return Err(GsdmlError::Encoding("UTF-32".into())),
        (_, Some(marked)) => marked,
        ([1..=0xFF, 0, ..], _) => (UTF_16LE, 0),
        ([0, 1..=0xFF, ..], _) => (UTF_16BE, 0),
        // A declaration that can be read byte by byte is not in UTF-16, whatever it says.
        _ => match declared_label(bytes) {
            Some(label) => (
                Encoding::for_label_no_replacement(label.as_bytes())
                    .ok_or(GsdmlError::Encoding(label))?
                    .output_encoding(),
                0,
            ),
            None => (UTF_8, 0),
        },
    };
    let bytes = &bytes[mark..];
    if encoding == UTF_8 && mark == 0 && str::from_utf8(bytes).is_err() {
        let warning = "the file should be UTF-8 but is not, so it was read as Windows-1252";
        return Ok((WINDOWS_1252.decode_without_bom_handling(bytes).0, Some(warning.into())));
    }
    let (text, damaged) = encoding.decode_without_bom_handling(bytes);
    Ok(if damaged {
        (text, Some(format!("some bytes are not valid {}, and were replaced", encoding.name())))
    } else if encoding.is_single_byte() && !bytes.is_ascii() && str::from_utf8(bytes).is_ok() {
        (text, Some(format!("the file was read as {}, as it declares, but looks like UTF-8", encoding.name())))
    } else {
        (text, None)
    })
}
