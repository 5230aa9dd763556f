//! The CPU's end of the path to the witness.

use super::protocol::{decode_ruling, encode_request};
use super::{Arbiter, ArbiterRequest, Claimant, Verdict};
use crate::wire::{Dropped, Kind, Party, Seal, Sealer};
use crate::{Boot, Config};
use alloc::vec::Vec;
use core::time::Duration;

#[derive(Debug)]
pub(crate) struct WitnessClient {
    sealer: Sealer,
    witness: Seal,
    /// The stamp of the newest request that was answered.
    answered: u64,
    request: ArbiterRequest,
    unsent: bool,
    /// Whether the request may go out once more, should the witness ask for proof of life.
    may_repeat: bool,
    verdict: Option<Verdict>,
}

impl WitnessClient {
    pub(crate) fn new(config: &Config, boot: Boot) -> Self {
        Self {
            sealer: Sealer::new(Party::Cpu(config.rack), config.pair, config.key.clone(), boot),
            witness: Seal::default(),
            answered: 0,
            request: ArbiterRequest::Query,
            unsent: false,
            may_repeat: false,
            verdict: None,
        }
    }
}

impl Arbiter for WitnessClient {
    fn request(&mut self, _: Duration, _: Claimant, request: ArbiterRequest) {
        (self.request, self.unsent, self.may_repeat) = (request, true, true);
    }

    fn poll_verdict(&mut self, _: Duration) -> Option<Verdict> {
        self.verdict.take()
    }

    fn write_datagram(&mut self, now: Duration, datagram: &mut Vec<u8>) {
        if core::mem::take(&mut self.unsent) {
            self.sealer.seal(now, Kind::Request, self.witness, datagram, |out| encode_request(self.request, out));
        }
    }

    fn handle_datagram(&mut self, _: Duration, datagram: &[u8]) -> Result<(), Dropped> {
        let envelope = self.sealer.open(datagram)?;
        let answer = match (envelope.sender, envelope.kind) {
            (Party::Witness, Kind::Verdict) => Some(decode_ruling(envelope.body)?),
            (Party::Witness, Kind::Hello) => None,
            _ => return Err(Dropped::Foreign),
        };
        let asked_at = self.sealer.sent_at(envelope.echo).ok_or(Dropped::Unproven)?;
        if envelope.echo.stamp <= self.answered {
            return Err(Dropped::Replayed);
        }
        (self.answered, self.witness) = (envelope.echo.stamp, envelope.seal);
        match answer {
            Some(ruling) => self.verdict = Some(ruling.verdict(asked_at)),
            None => self.unsent |= core::mem::take(&mut self.may_repeat),
        }
        Ok(())
    }
}
