//! The bodies of the datagrams between a CPU and the witness.

use super::ArbiterRequest;
use crate::wire::{Decoded, Reader};
use bytes::BufMut;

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

#[derive(Debug, Clone, Copy)]
pub(super) struct Answer {
    pub(super) term: u32,
    pub(super) won: bool,
    /// In µs. Zero if the request neither renewed nor won the term.
    pub(super) lease: u32,
}

impl Answer {
    pub(super) fn encode(self, out: &mut impl BufMut) {
        out.put_u32(self.term);
        out.put_u8(self.won.into());
        out.put_u32(self.lease);
    }

    pub(super) fn decode(body: &[u8]) -> Decoded<Self> {
        let mut reader = Reader::new(body);
        Ok(Self { term: reader.u32("term")?, won: reader.flag("won")?, lease: reader.u32("lease")? })
    }
}
