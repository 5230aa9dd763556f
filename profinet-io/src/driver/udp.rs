//! Ethernet frames in UDP datagrams, for tests and demonstrations without privileges.

use super::{MAX_BURST, Port, unless_passing};
use crate::Mac;
use crate::wire::ethernet::Header;
use std::net::{SocketAddr, UdpSocket};
#[cfg(unix)]
use std::os::fd::{AsFd, BorrowedFd};
use std::{format, io, vec::Vec};

/// A port whose network is a list of other such ports, each datagram one frame.
///
/// Like a switch, it sends a frame to the peer that last used its destination address, or else to all. It takes
/// datagrams from its peers only.
#[derive(Debug)]
pub struct UdpPort {
    socket: UdpSocket,
    peers: Vec<(SocketAddr, Option<Mac>)>,
}

impl UdpPort {
    /// Listens on `local`.
    ///
    /// # Errors
    /// If the address is in use or not this host's. The message names it.
    pub fn bind(local: SocketAddr, peers: impl IntoIterator<Item = SocketAddr>) -> io::Result<Self> {
        let named = |error: io::Error| io::Error::new(error.kind(), format!("cannot listen on UDP {local}: {error}"));
        let socket = UdpSocket::bind(local).map_err(named)?;
        socket.set_nonblocking(true)?;
        // Room for the frames of a stall. The system may grant less.
        #[cfg(unix)]
        let _ = rustix::net::sockopt::set_socket_recv_buffer_size(&socket, 1 << 20);
        let mut port = Self { socket, peers: Vec::new() };
        peers.into_iter().for_each(|peer| port.add_peer(peer));
        Ok(port)
    }

    /// Adds a peer, unless it is one already.
    pub fn add_peer(&mut self, peer: SocketAddr) {
        if self.peers.iter().all(|(known, _)| *known != peer) {
            self.peers.push((peer, None));
        }
    }

    /// The address that it listens on.
    ///
    /// # Errors
    /// If the system cannot say.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}

impl Port for UdpPort {
    fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        let destination = frame.first_chunk().copied().map(Mac);
        let known = self.peers.iter().any(|(_, mac)| *mac == destination);
        for (peer, _) in self.peers.iter().filter(|(_, mac)| !known || *mac == destination) {
            match unless_passing(self.socket.send_to(frame, peer)) {
                // A firewall that drops the datagram says so; that is a lost frame.
                Err(error) if error.kind() != io::ErrorKind::PermissionDenied => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        for _ in 0..MAX_BURST {
            let Some((length, sender)) = unless_passing(self.socket.recv_from(buffer))? else { break };
            if let Some((_, mac)) = self.peers.iter_mut().find(|(peer, _)| *peer == sender) {
                let source = Header::decode(&buffer[..length]).ok().map(|(header, _)| header.source);
                *mac = source.filter(|source| !source.is_multicast()).or(*mac);
                return Ok(Some(length));
            }
        }
        Ok(None)
    }

    #[cfg(unix)]
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        Some(self.as_fd())
    }
}

#[cfg(unix)]
impl AsFd for UdpPort {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
