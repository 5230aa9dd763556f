//! The async driver.

use super::cycle::Cycle;
use super::{Handle, ProcessIo, UdpChannels, origin};
use crate::{Channel, Engine};
use async_trait::async_trait;
use std::{boxed::Box, vec::Vec};
use std::{convert::Infallible, fmt, io, net::SocketAddr, sync::Arc, task::Poll, time::Duration};
use tokio::{io::ReadBuf, net::UdpSocket, sync::Notify, time::Instant};

const DATAGRAMS_PER_TURN: usize = 128;

/// Carries a CPU's datagrams. They may be lost, repeated or reordered.
#[async_trait]
pub trait Transport: Send {
    /// Sends a datagram, or drops it. It must not wait for the receiver.
    async fn send(&mut self, channel: Channel, datagram: &[u8]);

    /// Waits for a datagram on any channel, and returns the channel and the length.
    ///
    /// It must be cancel-safe: the driver drops the future whenever a deadline comes first.
    ///
    /// # Errors
    /// An error ends the driver, so return one only if no channel can ever work again.
    async fn receive(&mut self, datagram: &mut [u8]) -> io::Result<(Channel, usize)>;
}

/// A [`Transport`] over tokio's UDP sockets.
#[derive(Debug)]
pub struct TokioUdp {
    sockets: Vec<(Channel, UdpSocket, SocketAddr)>,
}

impl TokioUdp {
    /// Moves the sockets to the present runtime.
    ///
    /// # Errors
    /// If the runtime refuses one.
    ///
    /// # Panics
    /// Outside a tokio runtime with I/O enabled.
    pub fn new(channels: UdpChannels) -> io::Result<Self> {
        channels.set_nonblocking()?;
        let present =
            Channel::ALL.into_iter().zip(channels.sockets).filter_map(|(channel, socket)| Some((channel, socket?)));
        let sockets = present.map(|(channel, (socket, remote))| Ok((channel, UdpSocket::from_std(socket)?, remote)));
        Ok(Self { sockets: sockets.collect::<io::Result<_>>()? })
    }
}

#[async_trait]
impl Transport for TokioUdp {
    async fn send(&mut self, channel: Channel, datagram: &[u8]) {
        if let Some((_, socket, remote)) = self.sockets.iter().find(|(own, ..)| *own == channel) {
            let _lost = socket.try_send_to(datagram, *remote);
        }
    }

    async fn receive(&mut self, datagram: &mut [u8]) -> io::Result<(Channel, usize)> {
        // Each channel goes first in turn, so that a flood on one does not hide the others.
        let shift = self.sockets.len().min(1);
        self.sockets.rotate_left(shift);
        std::future::poll_fn(|context| {
            for (channel, socket, _) in &self.sockets {
                let mut buffer = ReadBuf::new(datagram);
                match socket.poll_recv_from(context, &mut buffer) {
                    Poll::Ready(Ok(_)) => return Poll::Ready(Ok((*channel, buffer.filled().len()))),
                    // Some systems report an unreachable partner here.
                    Poll::Ready(Err(_)) => context.waker().wake_by_ref(),
                    Poll::Pending => {}
                }
            }
            Poll::Pending
        })
        .await
    }
}

/// An engine to run as a tokio task. The program runs inside the task, so give it a runtime that can spare a worker.
pub struct AsyncCpu<T, I> {
    cycle: Cycle<I>,
    transport: T,
    handle: Handle,
    doorbell: Arc<Notify>,
}

impl<T, I> fmt::Debug for AsyncCpu<T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncCpu").field("engine", &self.cycle.engine).finish_non_exhaustive()
    }
}

impl<T: Transport, I: ProcessIo> AsyncCpu<T, I> {
    /// The engine must have been booted on [`now`](super::now), as by [`boot`](super::boot).
    pub fn new(engine: Engine, transport: T, io: I) -> Self {
        let doorbell = Arc::new(Notify::new());
        let bell = doorbell.clone();
        let (cycle, handle) = Cycle::new(engine, io, move || bell.notify_one());
        Self { cycle, transport, handle, doorbell }
    }

    /// The way to the engine.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Runs the CPU. Dropping the future powers it off.
    ///
    /// # Errors
    /// If the transport fails for good.
    pub async fn run(mut self) -> io::Result<Infallible> {
        let mut datagram = std::vec![0; 1 << 16];
        let origin = Instant::from_std(origin());
        loop {
            let deadline = self.cycle.next_deadline().min(origin.elapsed() + Duration::from_secs(1));
            let mut wait = deadline > origin.elapsed();
            for _ in 0..DATAGRAMS_PER_TURN {
                let (channel, len) = tokio::select! {
                    biased;
                    received = self.transport.receive(&mut datagram) => received?,
                    () = std::future::ready(()), if !wait => break,
                    () = self.doorbell.notified() => break,
                    () = tokio::time::sleep_until(origin + deadline) => break,
                };
                let _counted = self.cycle.engine.handle_datagram(
                    origin.elapsed(),
                    channel,
                    datagram.get(..len).unwrap_or_default(),
                );
                wait = false;
            }
            self.transmit(origin).await;
            self.cycle.step(origin.elapsed());
            self.transmit(origin).await;
            // A free-running program never waits, and the runtime must still get to poll the sockets.
            tokio::task::yield_now().await;
        }
    }

    async fn transmit(&mut self, origin: Instant) {
        while let Some(transmit) = self.cycle.engine.poll_transmit(origin.elapsed()) {
            for channel in transmit.channels {
                self.transport.send(*channel, transmit.bytes).await;
            }
        }
        self.cycle.deliver(origin.elapsed());
    }
}
