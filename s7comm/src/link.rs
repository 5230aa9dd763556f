//! What both ends of a connection do alike: framing, and BSEND in segments.

use crate::wire::{
    self, BlockSegment, Body, DataItem, DataSize, Direction, Kind, Message, Part, Payload, Service, Tpdu,
    UncoordinatedSend, UserData,
};
use crate::wire::{Deframer, Reassembler};
use crate::{DecodeError, ErrorCode, RequestError, ReturnCode};
use alloc::vec::Vec;

/// The largest TPDU that we propose or grant, as a power of two.
pub(crate) const TPDU_EXPONENT: u8 = 10;
/// The TPDU size when a peer names none. ISO 8073 says 128, and any peer can take that.
pub(crate) const DEFAULT_TPDU_SIZE: usize = 128;
/// The largest TPDU or message that is read. One that only exceeds the negotiated size gets an error reply.
const MAX_MESSAGE: usize = 4096;
/// The most bytes that may wait in each direction of a connection.
pub(crate) const MAX_BUFFERED: usize = 128 * 1024;

pub(crate) enum Input<'a> {
    /// A TPDU other than data.
    Control(Tpdu<'a>),
    Message(&'a [u8]),
    /// A segment that completes nothing.
    Segment,
}

#[derive(Debug, Default)]
pub(crate) struct Inbound {
    pub(crate) packets: Deframer,
    segments: Reassembler,
}

impl Inbound {
    pub(crate) fn next(&mut self) -> Result<Option<Input<'_>>, DecodeError> {
        let Some(packet) = self.packets.next_packet(MAX_MESSAGE)? else { return Ok(None) };
        Ok(Some(match Tpdu::decode(packet)? {
            Tpdu::Data { last, data, .. } => {
                self.segments.push(data, last, MAX_MESSAGE)?.map_or(Input::Segment, Input::Message)
            }
            control => Input::Control(control),
        }))
    }

    pub(crate) fn is_partial(&self) -> bool {
        self.packets.pending() > 0 || self.segments.is_partial()
    }
}

#[derive(Debug)]
pub(crate) struct Outbound {
    pub(crate) bytes: Vec<u8>,
    scratch: Vec<u8>,
    pub(crate) tpdu_size: usize,
    pub(crate) pdu_size: usize,
}

/// A message does not fit the PDU.
#[derive(Debug)]
pub(crate) struct TooLarge;

impl From<TooLarge> for RequestError {
    fn from(_: TooLarge) -> Self {
        Self::Invalid("it does not fit into a PDU")
    }
}

impl Default for Outbound {
    fn default() -> Self {
        Self { bytes: Vec::new(), scratch: Vec::new(), tpdu_size: DEFAULT_TPDU_SIZE, pdu_size: 240 }
    }
}

impl Outbound {
    pub(crate) fn send(&mut self, message: &Message<'_>) -> Result<(), TooLarge> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(&[0; wire::DATA_PREFIX]);
        if message.encode(&mut self.bytes).is_err() || self.bytes.len() - start - wire::DATA_PREFIX > self.pdu_size {
            self.bytes.truncate(start);
            return Err(TooLarge);
        }
        wire::frame(&mut self.bytes, start, self.tpdu_size, &mut self.scratch);
        Ok(())
    }

    pub(crate) fn send_user_data(&mut self, reference: u16, user_data: UserData<'_>) -> Result<(), TooLarge> {
        self.send(&Message::new(Kind::USER_DATA, reference, Body::UserData(user_data)))
    }

    /// Sends a USEND.
    pub(crate) fn send_areas(&mut self, r_id: u32, areas: &[Vec<u8>]) -> Result<(), TooLarge> {
        let areas = octet_items(areas);
        let send = UncoordinatedSend { r_id, reserved: [0; 2], areas: areas.as_slice().into() };
        self.send(&Message::new(Kind::USER_DATA, 0, Body::Send(send)))
    }

    /// Acknowledges a segment of BSEND, or refuses it.
    pub(crate) fn acknowledge_segment(&mut self, reference: u16, error: ErrorCode) {
        let reply = UserData { sequence: 1, ..UserData::refusal(Service::BLOCK_SEND, error) };
        let _always_fits = self.send_user_data(reference, reply);
    }
}

pub(crate) fn octet_items(values: &[Vec<u8>]) -> Vec<DataItem<'_>> {
    values.iter().map(|value| DataItem::new(ReturnCode::SUCCESS, DataSize::OCTETS, value)).collect()
}

/// Cuts the data of a BSEND into segments.
#[derive(Debug, Default)]
pub(crate) struct BlockSender {
    r_id: u32,
    /// The total length, then the data.
    stream: Vec<u8>,
    sent: usize,
}

impl BlockSender {
    pub(crate) fn new(r_id: u32, data: &[u8]) -> Result<Self, RequestError> {
        let len = u16::try_from(data.len()).or(Err(RequestError::Invalid("BSEND takes at most 65,535 bytes")))?;
        Ok(Self { r_id, stream: [&len.to_be_bytes(), data].concat(), sent: 0 })
    }

    pub(crate) fn is_done(&self) -> bool {
        self.sent == self.stream.len()
    }

    /// The next segment. `sequence` is that of the last acknowledgement.
    pub(crate) fn segment(&mut self, pdu_size: usize, sequence: u8) -> UserData<'_> {
        let (start, room) = (self.sent, pdu_size - UserData::OVERHEAD - BlockSegment::OVERHEAD);
        self.sent = self.stream.len().min(start + room);
        let part =
            Part { unit: u8::from(self.stream.len() > room), more: u8::from(!self.is_done()), error: ErrorCode::NONE };
        let segment = BlockSegment { reserved: 0, r_id: self.r_id, data: &self.stream[start..self.sent] };
        UserData::new(Direction::REQUEST, Service::BLOCK_SEND, sequence, Some(part), Payload::BlockSegment(segment))
    }
}

/// Joins the segments of one BSEND at a time.
#[derive(Debug, Default)]
pub(crate) struct BlockReceiver(Option<(u32, usize, Vec<u8>)>);

impl BlockReceiver {
    /// The data that `segment` completes.
    pub(crate) fn push(&mut self, segment: BlockSegment<'_>, more: bool) -> Result<Option<Vec<u8>>, ErrorCode> {
        let (total, mut data, new) = match (self.0.take(), segment.data.split_first_chunk()) {
            (Some((r_id, total, data)), _) if r_id == segment.r_id => (total, data, segment.data),
            (None, Some((total, new))) => (u16::from_be_bytes(*total).into(), Vec::new(), new),
            _ => return Err(ErrorCode::SERVICE_FAILED),
        };
        data.extend_from_slice(new);
        if data.len() > total || (!more && data.len() < total) {
            return Err(ErrorCode::SERVICE_FAILED);
        } else if !more {
            return Ok(Some(data));
        }
        self.0 = Some((segment.r_id, total, data));
        Ok(None)
    }
}
