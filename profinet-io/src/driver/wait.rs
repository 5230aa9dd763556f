//! Sleeping until there is something to do.

use super::Port;
use std::{io, time::Duration};

/// How long a frame may wait at a port that cannot wake the thread.
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// Sleeps until a frame waits at one of the ports, or `timeout` has passed; without one, until a frame comes.
///
/// It may return early. It does so within a millisecond if a port has no descriptor, and on systems other than Unix.
///
/// # Errors
/// If the system refuses to wait.
pub fn wait<P: Port>(ports: &[P], timeout: Option<Duration>) -> io::Result<()> {
    let brief = timeout.map_or(POLL_INTERVAL, |timeout| timeout.min(POLL_INTERVAL));
    #[cfg(unix)]
    return poll(ports, if ports.iter().all(|port| port.descriptor().is_some()) { timeout } else { Some(brief) });
    #[cfg(not(unix))]
    {
        let _ = ports;
        std::thread::sleep(brief);
        Ok(())
    }
}

#[cfg(unix)]
fn poll<P: Port>(ports: &[P], timeout: Option<Duration>) -> io::Result<()> {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    let mut descriptors =
        ports.iter().filter_map(Port::descriptor).map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
    let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
    // One or two ports need no allocation.
    let result = match [descriptors.next(), descriptors.next(), descriptors.next()] {
        [Some(only), None, _] => poll(&mut [only], timeout.as_ref()),
        [Some(first), Some(second), None] => poll(&mut [first, second], timeout.as_ref()),
        many => {
            poll(&mut many.into_iter().flatten().chain(descriptors).collect::<std::vec::Vec<_>>(), timeout.as_ref())
        }
    };
    match result {
        Ok(_) | Err(rustix::io::Errno::INTR) => Ok(()),
        Err(error) => Err(error.into()),
    }
}
