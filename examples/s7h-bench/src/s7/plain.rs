//! The least that a client and a server can do for a 4-byte read: fixed bytes over blocking sockets.

use anyhow::{Result, ensure};
use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};

pub(super) const CONNECT: &[u8] = b"\x03\0\0\x16\x11\xE0\0\0\0\x01\0\xC0\x01\x0A\xC1\x02\x01\0\xC2\x02\x01\x02";
pub(super) const SETUP: &[u8] = b"\x03\0\0\x19\x02\xF0\x80\x32\x01\0\0\0\x01\0\x08\0\0\xF0\0\0\x01\0\x01\x01\xE0";
/// DB2.DBD0.
const READ: &[u8] =
    b"\x03\0\0\x1F\x02\xF0\x80\x32\x01\0\0\0\x02\0\x0E\0\0\x04\x01\x12\x0A\x10\x02\0\x04\0\x02\x84\0\0\0";
const REPLY: &[u8] = b"\x03\0\0\x1D\x02\xF0\x80\x32\x03\0\0\0\x02\0\x02\0\x08\0\0\x04\x01\xFF\x04\0\x20\0\x01\x02\x03";

pub(super) struct PlainClient(TcpStream);

impl PlainClient {
    fn open(address: SocketAddr) -> Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        Ok(Self(stream))
    }

    /// Connects to an S7 server.
    pub(super) fn connect(address: SocketAddr) -> Result<Self> {
        let mut client = Self::open(address)?;
        for request in [CONNECT, SETUP] {
            let mut header = [0; 4];
            client.0.write_all(request)?;
            client.0.read_exact(&mut header)?;
            client.0.read_exact(&mut vec![0; usize::from(header[3]).saturating_sub(header.len())])?;
        }
        Ok(client)
    }

    /// Connects to a thread that answers without looking, and ends with the connection.
    pub(super) fn with_bare_server() -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let client = Self::open(listener.local_addr()?)?;
        let (mut stream, _) = listener.accept()?;
        stream.set_nodelay(true)?;
        std::thread::spawn(move || {
            while stream.read_exact(&mut [0; READ.len()]).and_then(|()| stream.write_all(REPLY)).is_ok() {}
        });
        Ok(client)
    }

    pub(super) fn read(&mut self) -> Result<()> {
        let mut reply = [0; REPLY.len()];
        self.0.write_all(READ)?;
        self.0.read_exact(&mut reply)?;
        ensure!(reply == REPLY, "wrong reply");
        Ok(())
    }
}
