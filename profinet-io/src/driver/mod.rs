//! Ports that carry Ethernet frames, and the few lines that join them to a controller or a device.
//!
//! The stations have their own ARP, IPv4 and UDP, so one port carries everything.

#[cfg(target_os = "linux")]
mod raw;
mod udp;
mod wait;

#[cfg(target_os = "linux")]
pub use raw::RawPort;
pub use udp::UdpPort;
pub use wait::wait;

use crate::wire::ethernet::MAX_FRAME;
use crate::{Controller, Device};
use std::hash::{BuildHasher, RandomState};
#[cfg(unix)]
use std::os::fd::BorrowedFd;
use std::{boxed::Box, io, time::Duration};

/// How many frames one exchange takes from a port, so that a flood cannot keep a station from sending.
const MAX_BURST: usize = 2048;

/// Sends and receives whole Ethernet frames, and never blocks.
pub trait Port {
    /// Sends a frame. One that cannot go out just now, as when the link is down, is lost without an error.
    ///
    /// # Errors
    /// If the port is broken.
    fn send(&mut self, frame: &[u8]) -> io::Result<()>;

    /// Copies the next frame into `buffer` and returns its length, or nothing if none waits.
    ///
    /// # Errors
    /// If the port is broken.
    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>>;

    /// What becomes readable when a frame waits, if the port has such a thing.
    #[cfg(unix)]
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}

impl<P: Port + ?Sized> Port for Box<P> {
    fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        (**self).send(frame)
    }

    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        (**self).receive(buffer)
    }

    #[cfg(unix)]
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        (**self).descriptor()
    }
}

impl<P: Port + ?Sized> Port for &mut P {
    fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        (**self).send(frame)
    }

    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        (**self).receive(buffer)
    }

    #[cfg(unix)]
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        (**self).descriptor()
    }
}

/// A seed for a controller or a device that differs at each call and each start.
pub fn random_seed() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}

/// Turns the errors that mean only "no frame" or "this frame is lost" into nothing.
fn unless_passing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    use io::ErrorKind::*;
    let Err(error) = result else { return result.map(Some) };
    #[cfg(unix)]
    if rustix::io::Errno::from_io_error(&error) == Some(rustix::io::Errno::NOBUFS) {
        return Ok(None);
    }
    match error.kind() {
        WouldBlock | Interrupted | NetworkDown | NetworkUnreachable | HostUnreachable => Ok(None),
        ConnectionRefused | ConnectionReset => Ok(None),
        _ => Err(error),
    }
}

fn drain(port: &mut (impl Port + ?Sized), mut take: impl FnMut(&[u8])) -> io::Result<()> {
    // One byte more than a frame can have shows a frame that is too long.
    let mut buffer = [0; MAX_FRAME + 1];
    for _ in 0..MAX_BURST {
        let Some(length) = port.receive(&mut buffer)? else { break };
        take(buffer.get(..length).unwrap_or(&buffer));
    }
    Ok(())
}

impl Controller {
    /// Takes the frames that wait at the port, runs the timers, and sends what is due. It never blocks.
    ///
    /// # Errors
    /// The first error of the port. The timers have run, and every frame has been offered, all the same.
    pub fn exchange(&mut self, now: Duration, port: &mut (impl Port + ?Sized)) -> io::Result<()> {
        let mut result = drain(port, |frame| self.handle_frame(now, frame));
        while let Some(transmit) = self.poll_transmit(now) {
            result = result.and(port.send(transmit.bytes));
        }
        result
    }
}

impl Device {
    /// Takes the frames that wait at the ports, one for each interface, runs the timers, and sends what is due. It
    /// never blocks.
    ///
    /// # Errors
    /// The first error of a port. The other port has been served all the same.
    pub fn exchange<P: Port>(&mut self, now: Duration, ports: &mut [P]) -> io::Result<()> {
        let mut result = Ok(());
        for (interface, port) in ports.iter_mut().enumerate() {
            result = result.and(drain(port, |frame| self.handle_frame(now, interface, frame)));
        }
        while let Some(transmit) = self.poll_transmit(now) {
            let missing = || Err(io::Error::new(io::ErrorKind::InvalidInput, "an interface has no port"));
            result =
                result.and(ports.get_mut(transmit.interface).map_or_else(missing, |port| port.send(transmit.bytes)));
        }
        result
    }
}
