//! The driver with a thread of its own.

use super::{Handle, ProcessIo, ThreadOptions, UdpChannels, now};
use super::{alarm::Alarm, cycle::Cycle};
use crate::{Channel, Engine, Event};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::os::{fd::AsFd, fd::OwnedFd, unix::net::UnixDatagram};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::vec::Vec;
use std::{io, sync::Arc, sync::mpsc, thread, time::Duration};

/// The most datagrams read between two steps, so that a flood cannot starve the program.
const DATAGRAMS_PER_TURN: usize = 128;

const MAX_EVENTS: usize = 1024;

/// An engine on a dedicated thread, with UDP. Dropping it powers the CPU off.
#[derive(Debug)]
pub struct CpuThread {
    handle: Handle,
    events: mpsc::Receiver<Event>,
    lost_events: Arc<AtomicUsize>,
    stop: Arc<AtomicBool>,
    thread: Option<thread::JoinHandle<()>>,
}

impl CpuThread {
    /// Starts the thread. The engine must have been booted on [`now`](super::now), as by [`boot`](super::boot).
    ///
    /// # Errors
    /// If the thread cannot start with these options.
    pub fn spawn(
        engine: Engine,
        channels: UdpChannels,
        io: impl ProcessIo,
        options: ThreadOptions,
    ) -> io::Result<Self> {
        channels.set_nonblocking()?;
        let ((bell, ear), bus) = (UnixDatagram::pair()?, io.wake_sources()?);
        bell.set_nonblocking(true)?;
        ear.set_nonblocking(true)?;
        let name = std::format!("cpu-{}", engine.config().rack.index());
        // If the socket is full, the thread has been rung already.
        let (mut cycle, handle) = Cycle::new(engine, io, move || drop(bell.send(&[0])));
        let (listener, events) = mpsc::sync_channel(MAX_EVENTS);
        let lost_events = Arc::<AtomicUsize>::default();
        cycle.listener = Some((listener, lost_events.clone()));
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = stop.clone();
        let (started, outcome) = mpsc::sync_channel(1);
        let thread = thread::Builder::new().name(name).spawn(move || {
            let applied = options.apply();
            let ready = applied.is_ok();
            if started.send(applied).is_ok() && ready {
                run(cycle, &channels, &ear, &bus, &stopped, options.busy_poll);
            }
        })?;
        outcome.recv().map_err(io::Error::other)??;
        Ok(Self { handle, events, lost_events, stop, thread: Some(thread) })
    }

    /// The way to the engine.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Waits up to `timeout` for the engine's next event. While 1,024 wait, newer ones are dropped.
    pub fn next_event(&mut self, timeout: Duration) -> Option<Event> {
        self.events.recv_timeout(timeout).ok()
    }

    /// How many events [`next_event`](Self::next_event) has missed that way. The [`ProcessIo`] got them all.
    pub fn lost_events(&self) -> u64 {
        self.lost_events.load(Ordering::Relaxed) as u64
    }

    /// Whether the thread has ended, which it does only if the [`ProcessIo`] or a visitor panics.
    pub fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(thread::JoinHandle::is_finished)
    }
}

impl Drop for CpuThread {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        self.handle.wake();
        self.thread.take().map(thread::JoinHandle::join);
    }
}

fn run(
    mut cycle: Cycle<impl ProcessIo>,
    channels: &UdpChannels,
    ear: &UnixDatagram,
    bus: &[OwnedFd],
    stop: &AtomicBool,
    busy_poll: bool,
) {
    let sockets: Vec<_> = Channel::ALL
        .into_iter()
        .zip(&channels.sockets)
        .filter_map(|(channel, socket)| Some((channel, &socket.as_ref()?.0)))
        .collect();
    let alarm = Alarm::new();
    let others = bus.iter().map(AsFd::as_fd).chain(alarm.source().filter(|_| !busy_poll)).chain([ear.as_fd()]);
    let sources = sockets.iter().map(|(_, socket)| socket.as_fd()).chain(others);
    let mut sources: Vec<PollFd<'_>> = sources.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
    let mut datagram = std::vec![0; 1 << 16];
    while !stop.load(Ordering::Relaxed) {
        let wait = if busy_poll { Some(Duration::ZERO) } else { alarm.set(now(), cycle.next_deadline()) };
        let mut wait = wait.and_then(|wait| Timespec::try_from(wait).ok());
        let mut budget = DATAGRAMS_PER_TURN;
        while budget > 0 && poll(&mut sources, wait.as_ref()).is_ok_and(|ready| ready > 0) {
            let mut more = false;
            for ((channel, socket), _) in
                sockets.iter().zip(&sources).filter(|(_, source)| !source.revents().is_empty())
            {
                // Outside a link-up one datagram is all there is, and reading on would cost a system call in vain.
                for _ in 0..if budget < DATAGRAMS_PER_TURN { 16 } else { 1 } {
                    let Ok(len) = socket.recv(&mut datagram) else { break };
                    let _counted = cycle.engine.handle_datagram(now(), *channel, &datagram[..len]);
                    more |= len == cycle.engine.config().mtu;
                }
            }
            if sources.last().is_some_and(|ear| !ear.revents().is_empty()) {
                (0..DATAGRAMS_PER_TURN).map_while(|_| ear.recv(&mut datagram).ok()).for_each(drop);
            }
            // After a long absence the partner's newer datagrams must be read before it is judged silent.
            let backlog = more || cycle.engine.is_in_doubt(now());
            (wait, budget) = (Some(Timespec::default()), if backlog { budget.saturating_sub(16) } else { 0 });
        }
        transmit(&mut cycle.engine, channels);
        cycle.deliver(now());
        if let Some(next) = cycle.engine.following_cycle(now()).filter(|_| !busy_poll) {
            alarm.set(now(), next);
        }
        cycle.step(now());
        transmit(&mut cycle.engine, channels);
        cycle.deliver(now());
    }
}

fn transmit(engine: &mut Engine, channels: &UdpChannels) {
    while let Some(transmit) = engine.poll_transmit(now()) {
        for (socket, remote) in
            transmit.channels.iter().filter_map(|channel| channels.sockets[channel.index()].as_ref())
        {
            // A datagram that cannot be sent is a lost datagram, which the protocol deals with.
            let _ = socket.send_to(transmit.bytes, remote);
        }
    }
}
