//! The transports of the async client.

use std::{boxed::Box, io, net::SocketAddr};
use tokio::io::{AsyncRead, AsyncWrite};

/// A byte stream to a CPU.
pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// Opens streams: the place for TLS, a tunnel, or a choice of network interface.
///
/// Implement it under `#[s7comm::async_trait::async_trait]`.
#[async_trait::async_trait]
pub trait Connector: Send + Sync + 'static {
    /// Connects to `address`. The future is dropped when the client gives up.
    ///
    /// # Errors
    /// Its text becomes the cause of the path's failure.
    async fn connect(&self, address: SocketAddr) -> io::Result<Box<dyn Stream>>;
}

/// Plain TCP: `TcpConnector::default()`.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct TcpConnector;

#[async_trait::async_trait]
impl Connector for TcpConnector {
    async fn connect(&self, address: SocketAddr) -> io::Result<Box<dyn Stream>> {
        let stream = tokio::net::TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        Ok(Box::new(stream))
    }
}
