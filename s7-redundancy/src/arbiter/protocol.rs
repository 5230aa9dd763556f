//! The bodies of the datagrams between a CPU and the witness.

use super::{ArbiterRequest, Ruling};
use crate::wire::{Decoded, Reader};
use bytes::BufMut;
use core::time::Duration;

pub(super) fn encode_request(request: ArbiterRequest, out: &mut impl BufMut) {
    let (kind, term) = match request {
        ArbiterRequest::Query => (0, 0),
        ArbiterRequest::Renew(term) => (1, term),
        ArbiterRequest::Claim(term) => (2, term),
        ArbiterRequest::Start(term) => (3, term),
    };
    out.put_u8(kind);
    out.put_u32(term);
}

pub(super) fn decode_request(body: &[u8]) -> Decoded<ArbiterRequest> {
    let mut reader = Reader::new(body);
    let kinds: [fn(u32) -> ArbiterRequest; 4] =
        [|_| ArbiterRequest::Query, ArbiterRequest::Renew, ArbiterRequest::Claim, ArbiterRequest::Start];
    Ok(reader.choice("request kind", &kinds)?(reader.u32("term")?))
}

/// The lease is in µs, and zero if there is none.
pub(super) fn encode_ruling(ruling: Ruling, out: &mut impl BufMut) {
    out.put_u32(ruling.term);
    out.put_u8(ruling.won.into());
    out.put_u32(ruling.lease.map_or(0, |lease| lease.as_micros() as u32));
}

pub(super) fn decode_ruling(body: &[u8]) -> Decoded<Ruling> {
    let mut reader = Reader::new(body);
    let (term, won, lease) = (reader.u32("term")?, reader.flag("won")?, reader.u32("lease")?);
    Ok(Ruling { term, won, lease: (lease > 0).then(|| Duration::from_micros(lease.into())) })
}
