//! A line made of datagrams.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, UdpSocket};

/// One telegram a datagram, between two fixed addresses. It never blocks, and an absent peer is just a silent line.
#[derive(Debug)]
pub struct Udp(UdpSocket);

impl Udp {
    /// Binds to `local`, and exchanges datagrams with `peer` alone.
    ///
    /// # Errors
    /// If the address is in use or the peer has no route. The message names the address.
    pub fn bind(local: SocketAddr, peer: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(local)
            .map_err(|error| io::Error::new(error.kind(), std::format!("cannot bind UDP {local}: {error}")))?;
        Self::connect(socket, peer)
    }

    /// The same with a socket that is bound already.
    ///
    /// # Errors
    /// If the peer has no route.
    pub fn connect(socket: UdpSocket, peer: SocketAddr) -> io::Result<Self> {
        socket
            .connect(peer)
            .map_err(|error| io::Error::new(error.kind(), std::format!("cannot reach UDP {peer}: {error}")))?;
        socket.set_nonblocking(true)?;
        Ok(Self(socket))
    }

    /// The socket.
    pub fn socket(&self) -> &UdpSocket {
        &self.0
    }
}

/// An earlier datagram found nobody. The call that reports this has done nothing else.
fn is_bounce(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::ConnectionRefused | ErrorKind::ConnectionReset)
}

impl Read for Udp {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.recv(buffer) {
            Ok(0) => Err(ErrorKind::Interrupted.into()),
            Err(error) if is_bounce(&error) => Err(ErrorKind::Interrupted.into()),
            result => result,
        }
    }
}

impl Write for Udp {
    fn write(&mut self, telegram: &[u8]) -> io::Result<usize> {
        match self.0.send(telegram).or_else(|error| if is_bounce(&error) { self.0.send(telegram) } else { Err(error) })
        {
            Err(error)
                if is_bounce(&error)
                    || matches!(
                        error.kind(),
                        ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable | ErrorKind::NetworkDown
                    ) =>
            {
                Err(ErrorKind::WouldBlock.into())
            }
            result => result,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
