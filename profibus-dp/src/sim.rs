//! A line in virtual time, exact to the bit, to test masters and slaves without hardware.
//!
//! Characters take 11 bit times, and stations that send at once destroy each other's. The crate's front page has an
//! example.

use crate::{BaudRate, Station};
use alloc::{collections::VecDeque, vec::Vec};
use core::time::Duration;

/// Characters arrive in bursts that are shorter than any pause between telegrams.
const BURST: usize = 3;
const MAX_LOG: usize = 4096;

/// Something that was sent.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmission {
    /// When its first bit left.
    pub start: Duration,
    /// The sender's place among the stations; `None` if it was injected.
    pub sender: Option<usize>,
    /// What the sender meant to send.
    pub bytes: Vec<u8>,
}

#[derive(Debug)]
struct Signal {
    transmission: Transmission,
    delivered: usize,
    garbled: bool,
}

impl Signal {
    /// The end of the next burst, in characters and in time. The first is one character, which stops a slot timer.
    fn next_burst(&self, rate: BaudRate) -> (usize, Duration) {
        let end = if self.delivered == 0 { 1 } else { self.transmission.bytes.len().min(self.delivered + BURST) };
        (end, self.transmission.start.saturating_add(rate.time_of_bytes(end)))
    }
}

/// One line. It owns no stations: pass the same ones, in the same order, to every call.
#[derive(Debug)]
pub struct Bus {
    baud_rate: BaudRate,
    now: Duration,
    signals: Vec<Signal>,
    unplugged: Vec<usize>,
    /// The telegrams to spare, and then the ones to damage.
    damage: (u32, u32),
    collisions: u64,
    log: VecDeque<Transmission>,
}

impl Bus {
    /// A silent line at time zero.
    pub fn new(baud_rate: BaudRate) -> Self {
        Self {
            baud_rate,
            now: Duration::ZERO,
            signals: Vec::new(),
            unplugged: Vec::new(),
            damage: (0, 0),
            collisions: 0,
            log: VecDeque::new(),
        }
    }

    /// The time.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// Pulls the plug of the station at this place, or puts it back. The station itself runs on.
    pub fn set_connected(&mut self, station: usize, connected: bool) {
        self.unplugged.retain(|&other| other != station);
        self.unplugged.extend((!connected).then_some(station));
    }

    /// Lets `after` telegrams pass, and then damages `count`.
    pub fn damage(&mut self, after: u32, count: u32) {
        self.damage = (after, count);
    }

    /// Puts bytes on the line now, whoever else is sending.
    pub fn inject(&mut self, bytes: &[u8]) {
        self.start(None, bytes);
    }

    /// How often a transmission began during another.
    pub fn collisions(&self) -> u64 {
        self.collisions
    }

    /// Takes the record of what was sent, oldest first. It keeps the last 4096 transmissions.
    pub fn take_log(&mut self) -> Vec<Transmission> {
        self.log.drain(..).collect()
    }

    /// Runs the stations for a while.
    pub fn run_for(&mut self, time: Duration, stations: &mut [&mut dyn Station]) {
        let end = self.now.saturating_add(time);
        let mut next = self.poll(self.now, stations);
        while self.now < end {
            next = self.poll(next.min(end), stations);
        }
    }

    /// Does what is due at `now`, and returns when to call again. To run several lines that share stations, poll
    /// them all at the earliest of those times.
    pub fn poll(&mut self, now: Duration, stations: &mut [&mut dyn Station]) -> Duration {
        self.now = self.now.max(now);
        self.deliver(stations);
        let mut next = Duration::MAX;
        for (place, station) in stations.iter_mut().enumerate() {
            station.advance(self.now);
            if let Some(transmit) = station.poll_transmit(self.now).filter(|_| !self.unplugged.contains(&place)) {
                self.start(Some(place), transmit.bytes);
            }
            next = next.min(station.next_deadline().unwrap_or(Duration::MAX));
        }
        let next = self.signals.iter().map(|signal| signal.next_burst(self.baud_rate).1).fold(next, Duration::min);
        // Time must move even if a station keeps asking for the past.
        if next > self.now { next } else { self.now.saturating_add(self.baud_rate.time_of(1)) }
    }

    fn start(&mut self, sender: Option<usize>, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        let collides = !self.signals.is_empty();
        self.collisions += u64::from(collides);
        self.signals.iter_mut().for_each(|signal| signal.garbled = true);
        let damaged = matches!(self.damage, (0, 1..));
        self.damage = (self.damage.0.saturating_sub(1), self.damage.1 - u32::from(damaged));
        let transmission = Transmission { start: self.now, sender, bytes: bytes.to_vec() };
        if self.log.len() == MAX_LOG {
            self.log.pop_front();
        }
        self.log.push_back(transmission.clone());
        self.signals.push(Signal { transmission, delivered: 0, garbled: collides || damaged });
    }

    fn deliver(&mut self, stations: &mut [&mut dyn Station]) {
        // A station does not hear while it sends.
        let senders: Vec<usize> = self.signals.iter().filter_map(|signal| signal.transmission.sender).collect();
        for signal in &mut self.signals {
            while signal.delivered < signal.transmission.bytes.len() {
                let (end, arrival) = signal.next_burst(self.baud_rate);
                if self.now < arrival {
                    break;
                }
                let burst = &signal.transmission.bytes[signal.delivered..end];
                // A UART delivers a character with a parity error as zero.
                let burst = if signal.garbled { &[0; BURST][..burst.len()] } else { burst };
                for (place, station) in stations.iter_mut().enumerate() {
                    if !senders.contains(&place) && !self.unplugged.contains(&place) {
                        station.handle_bytes(self.now, burst);
                    }
                }
                signal.delivered = end;
            }
        }
        self.signals.retain(|signal| signal.delivered < signal.transmission.bytes.len());
    }
}
