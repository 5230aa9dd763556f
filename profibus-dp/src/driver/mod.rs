//! Joins a [`Station`] to a byte stream, a UDP socket or a serial port.
//!
//! ```no_run
//! # use profibus_dp::{driver::{Link, Udp}, master::{Master, MasterConfig}};
//! # use std::time::{Duration, Instant};
//! let mut master = Master::new(MasterConfig::for_datagrams(1, Duration::from_millis(60)))?;
//! let mut link = Link::new(Udp::bind("127.0.0.1:4000".parse()?, "127.0.0.1:4001".parse()?)?);
//! let start = Instant::now();
//! loop {
//!     link.poll(start.elapsed(), &mut master)?;
//!     std::thread::sleep(Duration::from_micros(500));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "serial")]
mod serial;
mod udp;

#[cfg(feature = "serial")]
pub use serial::Serial;
pub use udp::Udp;

use crate::{Station, wire::MAX_FRAME};
use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::time::Duration;

/// The most reads of one poll, so that a babbling line cannot hold up the caller.
const MAX_READS: usize = 64;

/// A byte stream of any type, for programs that choose theirs at run time: `Link<Box<dyn Stream>>`.
pub trait Stream: Read + Write + Send {}

impl<T: Read + Write + Send> Stream for T {}

/// Which way bytes went.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the line.
    Received,
    /// To the line.
    Sent,
}

/// Carries telegrams over a stream that does not block, or blocks only for a short timeout.
#[derive(Debug)]
pub struct Link<S> {
    stream: S,
    /// What was sent and has yet to come back, if the adapter echoes.
    echo: Option<VecDeque<u8>>,
    unsent: u64,
}

impl<S: Read + Write> Link<S> {
    /// Takes the stream.
    pub fn new(stream: S) -> Self {
        Self { stream, echo: None, unsent: 0 }
    }

    /// For RS-485 adapters that receive what they send: drops that echo.
    pub fn with_echo(self) -> Self {
        Self { echo: Some(VecDeque::with_capacity(2 * MAX_FRAME)), ..self }
    }

    /// The stream, for instance to wait until it is readable.
    pub fn stream(&self) -> &S {
        &self.stream
    }

    /// The stream, for instance to replace one that has failed.
    pub fn stream_mut(&mut self) -> &mut S {
        &mut self.stream
    }

    /// Gives the stream back.
    pub fn into_stream(self) -> S {
        self.stream
    }

    /// How many telegrams the stream had no room for. They count as lost, since a late telegram is worse than none.
    pub fn unsent(&self) -> u64 {
        self.unsent
    }

    /// Passes on what has arrived, runs the station's timers, and sends what is due.
    ///
    /// # Errors
    /// If the stream fails or ends. The timers have run even so, so keep polling: the station then sees a dead line.
    pub fn poll(&mut self, now: Duration, station: &mut (impl Station + ?Sized)) -> io::Result<()> {
        self.poll_with(now, station, |_, _| {})
    }

    /// The same, and shows the traffic to `tap`.
    ///
    /// # Errors
    /// As for [`Self::poll`].
    pub fn poll_with(
        &mut self,
        now: Duration,
        station: &mut (impl Station + ?Sized),
        mut tap: impl FnMut(Direction, &[u8]),
    ) -> io::Result<()> {
        let received = self.receive(|bytes| {
            tap(Direction::Received, bytes);
            station.handle_bytes(now, bytes);
        });
        station.advance(now);
        while let Some(transmit) = station.poll_transmit(now) {
            match self.send(transmit.bytes) {
                Ok(()) => tap(Direction::Sent, transmit.bytes),
                Err(error) if is_not_ready(&error) => self.unsent += 1,
                Err(error) => return Err(error),
            }
        }
        received
    }

    fn receive(&mut self, mut each: impl FnMut(&[u8])) -> io::Result<()> {
        let mut buffer = [0; 1024];
        for _ in 0..MAX_READS {
            let mut bytes = match self.stream.read(&mut buffer) {
                Ok(0) => return Err(io::Error::new(ErrorKind::UnexpectedEof, "the line's stream has ended")),
                Ok(length) => &buffer[..length],
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) if is_not_ready(&error) => break,
                Err(error) => return Err(error),
            };
            if let Some(echo) = &mut self.echo {
                let echoed = echo.iter().zip(bytes).take_while(|(sent, received)| sent == received).count();
                bytes = &bytes[echoed..];
                echo.drain(..if bytes.is_empty() { echoed } else { echo.len() });
            }
            if !bytes.is_empty() {
                each(bytes);
            }
        }
        Ok(())
    }

    fn send(&mut self, telegram: &[u8]) -> io::Result<()> {
        self.stream.write_all(telegram)?;
        // Only what was written comes back. Waiting for more would eat the start of another station's telegram.
        if let Some(echo) = &mut self.echo {
            if echo.len() > MAX_FRAME {
                echo.clear();
            }
            echo.extend(telegram);
        }
        self.stream.flush()
    }
}

fn is_not_ready(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}
