//! COTP and S7 PDUs from Ethernet frames.

mod describe;
mod tcp;

use super::Pdu;
use etherparse::{LaxNetSlice, LaxSlicedPacket, TransportSlice};
use std::collections::HashMap;
use std::{cmp::Reverse, io, net::SocketAddr};
use tcp::Stream;

/// The directions of TCP connections that are followed at once. Beyond that the older half is forgotten.
const MAX_STREAMS: usize = 16_384;
/// The bytes of unfinished PDUs in all of them, with the same consequence.
const MAX_HELD: usize = 32 << 20;
/// Remote Desktop uses TPKT and COTP too.
const RDP_PORT: u16 = 3389;

/// Takes PDUs one at a time, for one frame may hold a million.
type Sink<'a> = &'a mut dyn FnMut(Pdu) -> io::Result<()>;

#[derive(Debug, Default)]
pub(super) struct Decoder {
    /// Each with the number of its last segment.
    streams: HashMap<[SocketAddr; 2], (u64, Stream)>,
    segments: u64,
    held: usize,
}

impl Decoder {
    /// Passes on the PDUs that this frame completes. S7 is recognised by content, so on any port.
    pub(super) fn decode(&mut self, frame: &[u8], each: Sink<'_>) -> io::Result<()> {
        let Ok(LaxSlicedPacket { net: Some(net), transport: Some(TransportSlice::Tcp(tcp)), .. }) =
            LaxSlicedPacket::from_ethernet(frame)
        else {
            return Ok(());
        };
        let (source, destination) = match net {
            LaxNetSlice::Ipv4(ip) => (ip.header().source_addr().into(), ip.header().destination_addr().into()),
            LaxNetSlice::Ipv6(ip) => (ip.header().source_addr().into(), ip.header().destination_addr().into()),
            _ => return Ok(()),
        };
        let ends = [SocketAddr::new(source, tcp.source_port()), SocketAddr::new(destination, tcp.destination_port())];
        if tcp.rst() || ends.iter().any(|end| end.port() == RDP_PORT) {
            return Ok(());
        }
        self.segments += 1;
        let (last, stream) = self.streams.entry(ends).or_default();
        *last = self.segments;
        self.held -= stream.held();
        let sequence = tcp.sequence_number().wrapping_add(tcp.syn().into());
        if tcp.syn() {
            stream.start(sequence);
        }
        let usual_port = ends.iter().any(|end| end.port() == s7comm::wire::PORT);
        let printed = stream.push(sequence, tcp.payload(), usual_port, &mut |pdu| each(with_ends(pdu, ends)));
        self.held += stream.held();
        if self.streams.len() > MAX_STREAMS || self.held > MAX_HELD {
            self.forget_the_older();
        }
        printed
    }

    /// Keeps the most recent streams that fit into half of each limit.
    fn forget_the_older(&mut self) {
        let mut streams: Vec<_> = self.streams.drain().collect();
        streams.sort_unstable_by_key(|(_, (last, _))| Reverse(*last));
        self.held = 0;
        for (ends, (last, stream)) in streams.into_iter().take(MAX_STREAMS / 2) {
            if self.held + stream.held() <= MAX_HELD / 2 {
                self.held += stream.held();
                self.streams.insert(ends, (last, stream));
            }
        }
    }
}

fn with_ends(mut pdu: Pdu, [source, destination]: [SocketAddr; 2]) -> Pdu {
    pdu.summary = format!("{source} > {destination} {}", pdu.summary);
    pdu.fields.insert("source".into(), source.to_string().into());
    pdu.fields.insert("destination".into(), destination.to_string().into());
    pdu
}
