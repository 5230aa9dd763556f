//! From a byte stream to packets and messages, and back.

use super::{DecodeError, Problem};
use alloc::vec::Vec;
use nom::number::streaming::{be_u8, be_u16};
use nom::{Parser, combinator::verify};

pub(super) const TPKT_VERSION: u8 = 3;
pub(super) const TPKT_HEADER: usize = 4;
const DATA_HEADER: usize = 3;

/// Cuts a TCP stream into TPKT packets.
///
/// It holds what was pushed and not yet taken, so a caller that takes every packet holds less than one besides.
#[derive(Debug, Clone, Default)]
pub struct Deframer {
    buffer: Vec<u8>,
    taken: usize,
}

impl Deframer {
    /// Adds received bytes.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..core::mem::take(&mut self.taken));
        self.buffer.extend_from_slice(bytes);
    }

    /// The number of bytes not yet taken.
    pub fn pending(&self) -> usize {
        self.buffer.len() - self.taken
    }

    /// The content of the next whole packet, for [`Tpdu::decode`](super::Tpdu::decode).
    ///
    /// # Errors
    /// If the stream is not TPKT, or the content exceeds `limit`. The stream cannot be continued then.
    pub fn next_packet(&mut self, limit: usize) -> Result<Option<&[u8]>, DecodeError> {
        let bytes = &self.buffer[self.taken..];
        let version = verify(be_u8::<_, ()>, |version| *version == TPKT_VERSION);
        let len = match (version, be_u8, be_u16).parse(bytes) {
            Ok((_, (_, _, len))) => usize::from(len),
            Err(nom::Err::Incomplete(_)) => return Ok(None),
            Err(_) => return Err(DecodeError::new("TPKT version", 0, Problem::Invalid)),
        };
        if len < DATA_PREFIX {
            return Err(DecodeError::new("TPKT length", 2, Problem::Invalid));
        } else if len - TPKT_HEADER > limit {
            return Err(DecodeError::new("TPKT length", 2, Problem::TooLong));
        }
        Ok(bytes.get(TPKT_HEADER..len).inspect(|_| self.taken += len))
    }
}

/// Joins the segments of data TPDUs into messages.
#[derive(Debug, Clone, Default)]
pub struct Reassembler {
    buffer: Vec<u8>,
    complete: bool,
}

impl Reassembler {
    /// Adds a segment, and returns the message that it completes, unless that is empty.
    ///
    /// # Errors
    /// If the message grows beyond `limit` bytes. What was gathered is dropped.
    pub fn push<'a>(
        &'a mut self,
        segment: &'a [u8],
        last: bool,
        limit: usize,
    ) -> Result<Option<&'a [u8]>, DecodeError> {
        if core::mem::replace(&mut self.complete, last) {
            self.buffer.clear();
        }
        if self.buffer.len() + segment.len() > limit {
            self.buffer.clear();
            return Err(DecodeError::new("segmented message", limit, Problem::TooLong));
        }
        if last && self.buffer.is_empty() {
            return Ok(Some(segment).filter(|message| !message.is_empty()));
        }
        self.buffer.extend_from_slice(segment);
        Ok(last.then_some(&self.buffer[..]))
    }

    /// Whether a message is begun and not ended.
    pub fn is_partial(&self) -> bool {
        !self.complete && !self.buffer.is_empty()
    }
}

/// The bytes of a packet before its segment.
pub(crate) const DATA_PREFIX: usize = TPKT_HEADER + DATA_HEADER;

fn data_prefix(segment_len: usize, last: bool) -> [u8; DATA_PREFIX] {
    let [high, low] = ((DATA_PREFIX + segment_len) as u16).to_be_bytes();
    [TPKT_VERSION, 0, high, low, 2, 0xF0, u8::from(last) << 7]
}

/// Turns the end of `out` into packets whose TPDUs have at most `tpdu_size` (128 to 8192) bytes. From `start` on it
/// holds room for one prefix, and then a message. `spare` is needed only if that takes several packets.
pub(crate) fn frame(out: &mut Vec<u8>, start: usize, tpdu_size: usize, spare: &mut Vec<u8>) {
    let (len, room) = (out.len() - start - DATA_PREFIX, tpdu_size - DATA_HEADER);
    if len <= room {
        return out[start..][..DATA_PREFIX].copy_from_slice(&data_prefix(len, true));
    }
    spare.clear();
    spare.extend(out.drain(start..).skip(DATA_PREFIX));
    let mut segments = spare.chunks(room).peekable();
    while let Some(segment) = segments.next() {
        out.extend_from_slice(&data_prefix(segment.len(), segments.peek().is_none()));
        out.extend_from_slice(segment);
    }
}
