//! Finds frames in a stream of bytes.

use super::{DecodeError, Frame, MAX_FRAME};
use alloc::vec::Vec;

/// A piece of a stream. Every byte belongs to exactly one piece.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Received<'a> {
    /// A frame. Tokens and short acknowledges have no checksum, so distrust those that directly follow noise.
    Frame(Frame<'a>),
    /// Bytes that belong to no frame.
    Noise {
        /// The bytes.
        bytes: &'a [u8],
        /// Why no frame starts at the first of them.
        error: DecodeError,
    },
}

/// Splits a stream into frames and noise. It holds at most 510 bytes, and allocates only when it is made.
#[derive(Debug)]
pub struct StreamDecoder {
    pending: Vec<u8>,
}

impl Default for StreamDecoder {
    fn default() -> Self {
        Self::new()
    }
}

impl StreamDecoder {
    /// A decoder at the start of a stream.
    pub fn new() -> Self {
        Self { pending: Vec::with_capacity(2 * MAX_FRAME) }
    }

    /// Takes the next bytes, and calls `each` with every piece that they complete.
    pub fn feed(&mut self, bytes: &[u8], mut each: impl FnMut(Received<'_>)) {
        for chunk in bytes.chunks(MAX_FRAME) {
            self.pending.extend_from_slice(chunk);
            let used = split(&self.pending, false, &mut each);
            self.pending.drain(..used);
        }
    }

    /// Gives up waiting for the rest of a frame, because the line fell silent or the stream ended.
    pub fn flush(&mut self, mut each: impl FnMut(Received<'_>)) {
        split(&self.pending, true, &mut each);
        self.clear();
    }

    /// A stand-in that owns no memory.
    pub(crate) const fn unallocated() -> Self {
        Self { pending: Vec::new() }
    }

    /// The start of an incomplete frame.
    pub(crate) fn pending(&self) -> &[u8] {
        &self.pending
    }

    pub(crate) fn clear(&mut self) {
        self.pending.clear();
    }
}

/// Returns how many bytes it has reported.
fn split(bytes: &[u8], ended: bool, each: &mut impl FnMut(Received<'_>)) -> usize {
    let mut position = 0;
    let mut noise: Option<(usize, DecodeError)> = None;
    loop {
        let decoded = Frame::decode_prefix(&bytes[position..]);
        if let Err(error) = decoded
            && position < bytes.len()
            && (ended || !error.truncated)
        {
            noise.get_or_insert((position, error));
            position += 1;
            continue;
        }
        if let Some((start, error)) = noise.take() {
            each(Received::Noise { bytes: &bytes[start..position], error });
        }
        let Ok((frame, length)) = decoded else { return position };
        each(Received::Frame(frame));
        position += length;
    }
}
