//! One direction of a TCP connection, from a capture that may lack, repeat or reorder segments.
//!
//! Captures are often filtered, so a gap may never be filled. A segment beyond a gap that begins a PDU therefore
//! starts a run of its own at once. Any other waits until a run reaches it.

use super::Sink;
use super::describe::{self, LongReplies};
use s7comm::wire::{Deframer, Message, Reassembler, Tpdu};
use std::collections::{BTreeMap, VecDeque};
use std::io;

const MAX_RUNS: usize = 256;
const MAX_WAITING: usize = 64;
/// How much of a segment is compared to tell a retransmission from a new connection.
const COMPARED: usize = 256;
/// How much of a segment a run takes at a time, and may wait for one.
const PIECE: usize = 65_536;
/// The header and two sections of 16-bit length.
const MAX_MESSAGE: usize = 12 + 2 * 65_535;

#[derive(Debug, Default)]
pub(super) struct Stream {
    /// The last sequence number, and where that is in a count that does not wrap.
    anchor: Option<(u32, i64)>,
    /// By their first byte.
    runs: BTreeMap<i64, Run>,
    waiting: VecDeque<(i64, Vec<u8>)>,
    /// The start of the last segment that began a PDU.
    last_start: (u32, Vec<u8>),
    /// Whether it has shown itself to be COTP.
    recognised: bool,
    long_replies: LongReplies,
}

/// Bytes without a gap.
#[derive(Debug, Default)]
struct Run {
    end: i64,
    /// It lost its framing, and takes no more.
    broken: bool,
    packets: Deframer,
    segments: Reassembler,
    /// The most bytes that `packets` has held since it was last empty, and the same for `segments`.
    buffered: [usize; 2],
}

fn begins_pdu(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [3, 0, _, _, 2, 0xF0, _, Message::PROTOCOL_ID, ..]
            | [3, 0, 0, 7, 2, 0xF0, ..]
            | [3, 0, 0, _, 6..=0xFE, 0xE0 | 0xD0 | 0x80, ..]
    )
}

impl Stream {
    pub(super) fn start(&mut self, sequence: u32) {
        *self = Self { anchor: Some((sequence, 0)), runs: [(0, Run::default())].into(), ..Self::default() };
    }

    /// At least the bytes that it has on the heap. A buffer that grows may take twice its content.
    pub(super) fn held(&self) -> usize {
        let runs = self.runs.values().map(|run| size_of::<Run>() + run.buffered[0] + run.buffered[1]);
        let waiting = self.waiting.iter().map(|(_, bytes)| size_of::<(i64, Vec<u8>)>() + bytes.len());
        2 * runs.chain(waiting).chain(self.long_replies.values().map(Vec::len)).sum::<usize>()
    }

    pub(super) fn push(&mut self, sequence: u32, bytes: &[u8], usual_port: bool, each: Sink<'_>) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        if begins_pdu(bytes) {
            // Other bytes under the same number are no retransmission: the ports are in use again.
            if self.last_start.0 == sequence && self.last_start.1.iter().zip(bytes).any(|(old, new)| old != new) {
                *self = Self::default();
            }
            self.last_start = (sequence, bytes[..bytes.len().min(COMPARED)].into());
        }
        let offset = self.anchor.map_or(0, |(last, offset)| offset + i64::from(sequence.wrapping_sub(last) as i32));
        self.anchor = Some((sequence, offset));
        let is_first = self.runs.is_empty() && usual_port && bytes.starts_with(&[3, 0]);
        if (is_first || begins_pdu(bytes)) && self.run_at(offset).is_none() {
            self.runs.insert(offset, Run { end: offset, ..Run::default() });
            if self.runs.len() > MAX_RUNS {
                self.runs.pop_first();
            }
        }
        if self.run_at(offset).is_some() {
            self.extend(offset, bytes, each)?;
            while let Some(index) = self.waiting.iter().position(|(offset, _)| self.run_at(*offset).is_some()) {
                let (offset, bytes) = self.waiting.remove(index).unwrap_or_default();
                self.extend(offset, &bytes, each)?;
            }
        } else if self.recognised || usual_port || self.runs.values().any(|run| !run.broken) {
            self.waiting.push_front((offset, bytes[..bytes.len().min(PIECE)].into()));
            self.waiting.truncate(MAX_WAITING);
        }
        Ok(())
    }

    /// The start of the run that holds the byte at `offset`, or would take it next.
    fn run_at(&self, offset: i64) -> Option<i64> {
        let (start, run) = self.runs.range(..=offset).next_back()?;
        (offset < run.end || (offset == run.end && !run.broken)).then_some(*start)
    }

    /// Gives each run that the segment touches the bytes that it lacks.
    fn extend(&mut self, offset: i64, bytes: &[u8], each: Sink<'_>) -> io::Result<()> {
        let (mut position, end) = (offset, offset + bytes.len() as i64);
        while let Some(start) = self.run_at(position).filter(|_| position < end) {
            let limit = self.runs.range(start + 1..).next().map_or(end, |(next, _)| end.min(*next));
            if let Some(run) = self.runs.get_mut(&start).filter(|run| run.end < limit && !run.broken) {
                let new = &bytes[(run.end - offset) as usize..(limit - offset) as usize];
                run.end = limit;
                for piece in new.chunks(PIECE) {
                    if !run.broken {
                        run.packets.push(piece);
                        run.buffered[0] = run.buffered[0].max(run.packets.pending());
                        run.decode(&mut self.recognised, &mut self.long_replies, each)?;
                    }
                }
                run.release();
            }
            position = limit;
        }
        Ok(())
    }
}

impl Run {
    /// Frees the buffers that hold nothing of use.
    fn release(&mut self) {
        if self.broken || self.packets.pending() == 0 {
            (self.packets, self.buffered[0]) = (Deframer::default(), 0);
        }
        if self.broken || !self.segments.is_partial() {
            (self.segments, self.buffered[1]) = (Reassembler::default(), 0);
        }
    }

    fn decode(&mut self, recognised: &mut bool, long_replies: &mut LongReplies, each: Sink<'_>) -> io::Result<()> {
        loop {
            let tpdu = match self.packets.next_packet(usize::MAX) {
                Ok(None) => return Ok(()),
                Ok(Some(packet)) => Tpdu::decode(packet),
                Err(error) => {
                    self.broken = true;
                    return if *recognised { each(describe::failure("cotp", &error)) } else { Ok(()) };
                }
            };
            *recognised |= tpdu.is_ok_and(|tpdu| !matches!(tpdu, Tpdu::Other { .. }));
            if let Ok(Tpdu::Data { data, .. }) = tpdu {
                self.buffered[1] = (self.buffered[1] + data.len()).min(MAX_MESSAGE);
            }
            let pdu = match tpdu {
                Ok(tpdu @ Tpdu::Data { last, data, .. }) => match self.segments.push(data, last, MAX_MESSAGE) {
                    Ok(Some(message @ [Message::PROTOCOL_ID, ..])) => describe::message(message, long_replies),
                    Ok(_) => describe::tpdu(&tpdu),
                    Err(error) => describe::failure("cotp", &error),
                },
                Ok(tpdu) => describe::tpdu(&tpdu),
                Err(error) => describe::failure("cotp", &error),
            };
            if *recognised {
                each(pdu)?;
            }
        }
    }
}
