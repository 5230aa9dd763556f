//! Datagrams in flight, and what befalls them.

use crate::{Channel, Epoch, Rack};
use fastrand::Rng;
use std::collections::BTreeMap;
use std::{time::Duration, vec::Vec};

/// One of the simulated machines.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Party {
    /// A CPU.
    Cpu(Rack),
    /// The witness.
    Witness,
    /// The I/O stations.
    Plant,
}

impl Party {
    pub(super) const ALL: [Self; 4] = [Self::Cpu(Rack::Zero), Self::Cpu(Rack::One), Self::Witness, Self::Plant];

    pub(super) fn index(self) -> usize {
        match self {
            Self::Cpu(rack) => rack.index(),
            Self::Witness => 2,
            Self::Plant => 3,
        }
    }
}

/// One direction of one connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Path {
    /// What this CPU sends on a channel.
    From(Rack, Channel),
    /// What the witness sends to this CPU.
    FromWitness(Rack),
}

impl Path {
    /// Both directions of a sync link.
    pub fn link(channel: Channel) -> [Self; 2] {
        Rack::BOTH.map(|rack| Self::From(rack, channel))
    }

    /// Both directions between a CPU and the witness.
    pub fn witness(rack: Rack) -> [Self; 2] {
        [Self::From(rack, Channel::Arbiter), Self::FromWitness(rack)]
    }

    pub(super) fn all() -> impl Iterator<Item = Self> {
        [Self::link(Channel::LinkA), Self::link(Channel::LinkB), Self::witness(Rack::Zero), Self::witness(Rack::One)]
            .into_iter()
            .flatten()
    }

    fn index(self) -> usize {
        match self {
            Self::From(rack, channel) => 4 * rack.index() + channel.index(),
            Self::FromWitness(rack) => 4 * rack.index() + 3,
        }
    }
}

/// How a path treats datagrams. Chances are from 0 to 1.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// The chance of loss.
    pub loss: f64,
    /// The chance of a second copy.
    pub duplication: f64,
    /// The chance of a flipped bit.
    pub corruption: f64,
    /// The least delay.
    pub delay: Duration,
    /// The most further delay. It reorders datagrams.
    pub jitter: Duration,
}

impl Noise {
    /// A perfect path of 50 µs.
    pub const NONE: Self =
        Self { loss: 0.0, duplication: 0.0, corruption: 0.0, delay: Duration::from_micros(50), jitter: Duration::ZERO };
    /// A cut cable.
    pub const CUT: Self = Self { loss: 1.0, ..Self::NONE };

    fn delay(&self, rng: &mut Rng) -> Duration {
        self.delay + self.jitter.mul_f64(rng.f64())
    }
}

#[derive(Debug, Clone)]
pub(super) struct Frame {
    pub(super) rack: Rack,
    pub(super) epoch: Epoch,
    pub(super) step: u64,
    pub(super) substitute: bool,
    pub(super) image: Vec<u8>,
    /// The stations that get it, counted from 1. Station 0 stands for all bytes outside the project's stations.
    pub(super) stations: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(super) enum Packet {
    Datagram(Path, Vec<u8>),
    Outputs(Frame),
}

impl Packet {
    pub(super) fn receiver(&self) -> Party {
        match self {
            Self::Datagram(Path::From(_, Channel::Arbiter), _) => Party::Witness,
            Self::Datagram(Path::From(rack, _), _) => Party::Cpu(rack.other()),
            Self::Datagram(Path::FromWitness(rack), _) => Party::Cpu(*rack),
            Self::Outputs(_) => Party::Plant,
        }
    }
}

#[derive(Debug)]
pub(super) struct Network {
    rng: Rng,
    noise: [Noise; 8],
    /// What a path returns to when it is repaired. The fieldbus has its delays too.
    pub(super) usual: Noise,
    in_flight: BTreeMap<(Duration, u64), Packet>,
    sent: u64,
}

impl Network {
    pub(super) fn new(rng: Rng, usual: Noise) -> Self {
        Self { rng, noise: [usual; 8], usual, in_flight: BTreeMap::new(), sent: 0 }
    }

    pub(super) fn set_noise(&mut self, path: Path, noise: Noise) {
        self.noise[path.index()] = noise;
    }

    pub(super) fn send(&mut self, now: Duration, path: Path, datagram: &[u8]) {
        let noise = self.noise[path.index()];
        if self.rng.f64() < noise.loss {
            return;
        }
        for _ in 0..=usize::from(self.rng.f64() < noise.duplication) {
            let mut bytes = datagram.to_vec();
            if self.rng.f64() < noise.corruption {
                bytes[self.rng.usize(..datagram.len())] ^= 1 << self.rng.u8(..8);
            }
            let arrival = now + noise.delay(&mut self.rng);
            self.schedule(arrival, Packet::Datagram(path, bytes));
        }
    }

    pub(super) fn send_outputs(&mut self, now: Duration, frame: Frame) {
        let arrival = now + self.usual.delay(&mut self.rng);
        self.schedule(arrival, Packet::Outputs(frame));
    }

    pub(super) fn lose_outputs(&mut self) {
        self.in_flight.retain(|_, packet| !matches!(packet, Packet::Outputs(_)));
    }

    fn schedule(&mut self, arrival: Duration, packet: Packet) {
        self.sent += 1;
        self.in_flight.insert((arrival, self.sent), packet);
    }

    pub(super) fn next_arrival(&self) -> Option<Duration> {
        self.in_flight.first_key_value().map(|((arrival, _), _)| *arrival)
    }

    pub(super) fn take_arrived(&mut self, now: Duration) -> Option<Packet> {
        self.in_flight.first_entry().filter(|entry| entry.key().0 <= now).map(|entry| entry.remove())
    }
}
