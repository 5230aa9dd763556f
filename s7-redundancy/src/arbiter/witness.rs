//! The arbiter that this crate ships.

use super::protocol::{decode_request, encode_ruling};
use super::{Claimant, Ledger};
use crate::link::{Age, Peer};
use crate::storage::{self, Storage, StorageError};
use crate::wire::{Decoded, DropCounts, Dropped, Kind, Party, Reader, Sealer};
use crate::{Boot, ConfigError, Key, Rack};
use alloc::{boxed::Box, vec::Vec};
use bytes::BufMut;
use core::{fmt, time::Duration};

const MAGIC: &[u8; 8] = b"S7H-WITN";
const VERSION: u16 = 1;

/// The settings of a [`Witness`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct WitnessConfig {
    /// The CPUs' [`pair`](crate::Config::pair).
    pub pair: u32,
    /// The CPUs' [`key`](crate::Config::key).
    pub key: Option<Key>,
    /// How long a silent master counts as alive. A CPU that is not in sync waits this long to start, and a lone
    /// master drives this long without the witness. Make it at least twice the link timeout. Default 500 ms.
    pub lease: Duration,
}

impl Default for WitnessConfig {
    fn default() -> Self {
        Self { pair: 1, key: None, lease: Duration::from_millis(500) }
    }
}

/// Why a witness does not start or does not answer.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WitnessError {
    /// A setting cannot work.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The term cannot be read or saved. Nothing was granted.
    #[error(transparent)]
    Storage(#[from] StorageError),
    /// The datagram was dropped.
    #[error(transparent)]
    Dropped(#[from] Dropped),
}

/// An arbiter of a few hundred bytes that answers datagrams. It has no timers, so it fits into an I/O station.
///
/// It saves 27 bytes before it grants a term, and at no other time, so its restart breaks no promise.
pub struct Witness {
    sealer: Sealer,
    cpus: [Peer; 2],
    ledger: Ledger,
    storage: Box<dyn Storage>,
    answer: Vec<u8>,
    dropped: DropCounts,
}

impl fmt::Debug for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Witness").field("ledger", &self.ledger).finish_non_exhaustive()
    }
}

impl Witness {
    /// Starts from the term in `storage`.
    ///
    /// # Errors
    /// If the lease is not from 2 ms to 1 h, or the storage is damaged or cannot be written.
    pub fn new(config: WitnessConfig, mut storage: impl Storage, boot: Boot) -> Result<Self, WitnessError> {
        ConfigError::check("lease", config.lease, Duration::from_millis(2)..=Duration::from_secs(3600))?;
        boot.validate()?;
        let (term, holder) = match storage.load()? {
            Some(bytes) => decode_ledger(storage::unwrap(storage.name(), MAGIC, VERSION, &bytes)?)
                .map_err(|error| StorageError::new(storage.name(), error))?,
            None => (0, None),
        };
        let ledger = Ledger::new(term, holder, config.lease, boot.now);
        // Storage that cannot be written must show now, not at the first takeover.
        storage.save(&encode_ledger(&ledger))?;
        Ok(Self {
            sealer: Sealer::new(Party::Witness, config.pair, config.key, boot),
            cpus: Default::default(),
            ledger,
            storage: Box::new(storage),
            answer: Vec::with_capacity(Sealer::OVERHEAD + 16),
            dropped: DropCounts::default(),
        })
    }

    /// Takes a datagram, and returns the answer to send back to where it came from.
    ///
    /// # Errors
    /// If it is dropped, or a new term cannot be saved.
    pub fn handle_datagram(&mut self, now: Duration, datagram: &[u8]) -> Result<&[u8], WitnessError> {
        match self.answer(now, datagram) {
            Err(WitnessError::Dropped(reason)) => {
                self.dropped.count(&reason);
                // A CPU that has just started needs our answer to prove that it is alive.
                if reason == Dropped::Unproven { Ok(&self.answer) } else { Err(reason.into()) }
            }
            result => result.map(|()| &self.answer[..]),
        }
    }

    fn answer(&mut self, now: Duration, datagram: &[u8]) -> Result<(), WitnessError> {
        let envelope = self.sealer.open(datagram)?;
        let (Party::Cpu(rack), Kind::Request) = (envelope.sender, envelope.kind) else {
            return Err(Dropped::Foreign.into());
        };
        let request = decode_request(envelope.body).map_err(Dropped::from)?;
        // A request that was held back for long no longer says what its sender wants.
        let recent = self.sealer.sent_at(envelope.echo).is_some_and(|at| now.saturating_sub(at) <= self.ledger.lease());
        match recent.then(|| self.cpus[rack.index()].admit(&envelope, &self.sealer)) {
            Some(Ok(Age::Old)) => return Err(Dropped::Replayed.into()),
            Some(Ok(_)) => {}
            None | Some(Err(_)) => {
                self.sealer.seal(now, Kind::Hello, envelope.seal, &mut self.answer, |_| {});
                return Err(Dropped::Unproven.into());
            }
        }
        let (cpu, mut ledger) = (Claimant { rack, nonce: envelope.seal.nonce }, self.ledger);
        let ruling = ledger.judge(now, cpu, request);
        if ledger.term() != self.ledger.term() {
            self.storage.save(&encode_ledger(&ledger))?;
        }
        self.ledger = ledger;
        self.sealer.seal(now, Kind::Verdict, envelope.seal, &mut self.answer, |out| encode_ruling(ruling, out));
        Ok(())
    }

    /// The term and who won it.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// The datagrams dropped since power-on.
    pub fn dropped(&self) -> DropCounts {
        self.dropped
    }
}

fn encode_ledger(ledger: &Ledger) -> Vec<u8> {
    storage::wrap(MAGIC, VERSION, |out| {
        out.put_u32(ledger.term());
        out.put_u8(ledger.holder().map_or(2, |cpu| cpu.rack.index() as u8));
        out.put_u64(ledger.holder().map_or(0, |cpu| cpu.nonce));
    })
}

fn decode_ledger(body: &[u8]) -> Decoded<(u32, Option<Claimant>)> {
    let mut reader = Reader::new(body);
    let term = reader.u32("term")?;
    let rack = reader.choice("holder", &[Some(Rack::Zero), Some(Rack::One), None])?;
    let nonce = reader.u64("holder's nonce")?;
    Ok((term, rack.map(|rack| Claimant { rack, nonce })))
}
