//! A witness on a UDP socket.

use crate::{Witness, WitnessError};
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::{io, sync::Arc, thread, time::Duration};

/// Serves a [`Witness`] from a thread of its own, until it is dropped.
#[derive(Debug)]
pub struct WitnessServer {
    address: SocketAddr,
    stop: Arc<AtomicBool>,
    thread: Option<thread::JoinHandle<()>>,
}

impl WitnessServer {
    /// Binds `address` and starts to answer. A term that cannot be saved is not granted, and is logged as an error.
    ///
    /// # Errors
    /// If the address cannot be bound or the thread cannot start.
    pub fn spawn(mut witness: Witness, address: SocketAddr) -> io::Result<Self> {
        let socket: UdpSocket = super::udp::bind(address)?;
        socket.set_read_timeout(Some(Duration::from_millis(50)))?;
        let (address, stop) = (socket.local_addr()?, Arc::new(AtomicBool::new(false)));
        let stopped = stop.clone();
        let thread = thread::Builder::new().name("witness".into()).spawn(move || {
            let mut datagram = [0; 256];
            while !stopped.load(Ordering::Relaxed) {
                let Ok((len, from)) = socket.recv_from(&mut datagram) else { continue };
                match witness.handle_datagram(super::now(), &datagram[..len]) {
                    // The CPU asks again if the answer is lost.
                    Ok(answer) => drop(socket.send_to(answer, from)),
                    Err(WitnessError::Dropped(_)) => {}
                    Err(error) => log::error!("the witness cannot grant a term: {error}"),
                }
            }
        })?;
        Ok(Self { address, stop, thread: Some(thread) })
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for WitnessServer {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        self.thread.take().map(thread::JoinHandle::join);
    }
}
