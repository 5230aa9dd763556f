//! Access to a running engine from other threads and tasks.

use crate::handover::Producer;
use crate::{Command, CommandError, Diagnostic, Engine, Job, JobError, Status};
use futures_channel::oneshot;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{self, Poll, Wake, Waker};
use std::{boxed::Box, vec::Vec};
use std::{fmt, pin::Pin, thread, time::Duration, time::Instant};

/// Why a request through a [`Handle`] failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HandleError {
    /// The job failed.
    #[error(transparent)]
    Job(#[from] JobError),
    /// The command was refused.
    #[error(transparent)]
    Command(#[from] CommandError),
    /// Too many requests wait for the cycle. This one was not queued.
    #[error("too many requests wait for the CPU")]
    Busy,
    /// The driver has ended. A job may or may not have taken effect.
    #[error("the CPU's driver has ended")]
    Gone,
    /// No answer came in time. The request may still take effect.
    #[error("the CPU did not answer in time")]
    TimedOut,
}

pub(super) type Answer<T> = oneshot::Sender<Result<T, HandleError>>;
type Visit = Box<dyn FnOnce(Duration, &mut Engine) + Send>;

pub(super) enum Request {
    Job(Job, Answer<Vec<u8>>),
    Visit(Visit),
}

/// A way to a running engine. It is cheap to clone, and never makes the cycle wait.
#[derive(Clone)]
pub struct Handle {
    /// Callers take turns at this lock. The cycle does not use it.
    requests: Arc<Mutex<Producer<Request>>>,
    doorbell: Arc<dyn Fn() + Send + Sync>,
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Handle")
    }
}

impl Handle {
    pub(super) fn new(requests: Producer<Request>, doorbell: impl Fn() + Send + Sync + 'static) -> Self {
        Self { requests: Arc::new(Mutex::new(requests)), doorbell: Arc::new(doorbell) }
    }

    /// Submits a job. The answer is the bytes read, or empty.
    pub fn submit(&self, job: Job) -> Pending<Vec<u8>> {
        self.send(|answer| Request::Job(job, answer))
    }

    /// Gives an operator's order.
    pub fn command(&self, command: Command) -> Pending<()> {
        self.try_visit(move |now, engine| Ok(engine.command(now, command)?))
    }

    /// Asks for the status.
    pub fn status(&self) -> Pending<Status> {
        self.visit(|_, engine| engine.status())
    }

    /// Asks for the diagnostic buffer, newest entry first.
    pub fn diagnostics(&self) -> Pending<Vec<Diagnostic>> {
        self.visit(|_, engine| engine.diagnostics().copied().collect())
    }

    /// Runs `visitor` in the cycle, between two steps, with the time and the engine. It must be quick.
    pub fn visit<T: Send + 'static>(
        &self,
        visitor: impl FnOnce(Duration, &mut Engine) -> T + Send + 'static,
    ) -> Pending<T> {
        self.try_visit(|now, engine| Ok(visitor(now, engine)))
    }

    /// Makes the driver call its [`ProcessIo`](super::ProcessIo) now, for a bus thread that has published inputs.
    pub fn wake(&self) {
        (self.doorbell)();
    }

    fn try_visit<T: Send + 'static>(
        &self,
        visitor: impl FnOnce(Duration, &mut Engine) -> Result<T, HandleError> + Send + 'static,
    ) -> Pending<T> {
        self.send(|answer| Request::Visit(Box::new(|now, engine| drop(answer.send(visitor(now, engine))))))
    }

    fn send<T>(&self, request: impl FnOnce(Answer<T>) -> Request) -> Pending<T> {
        let (answer, receiver) = oneshot::channel();
        let mut requests = self.requests.lock().unwrap_or_else(PoisonError::into_inner);
        let refusal = match requests.push(request(answer)) {
            _ if requests.is_abandoned() => Some(HandleError::Gone),
            Ok(()) => None,
            Err(_) => Some(HandleError::Busy),
        };
        drop(requests);
        self.wake();
        Pending { receiver, refusal }
    }
}

/// An answer that is yet to come. Await it, or [`wait`](Self::wait) for it. Dropping it does not cancel the request.
#[derive(Debug)]
#[must_use = "the request may fail"]
pub struct Pending<T> {
    receiver: oneshot::Receiver<Result<T, HandleError>>,
    refusal: Option<HandleError>,
}

impl<T> Pending<T> {
    /// Blocks the calling thread for up to `timeout`.
    ///
    /// # Errors
    /// If the request fails or the time runs out.
    pub fn wait(mut self, timeout: Duration) -> Result<T, HandleError> {
        struct Unpark(thread::Thread);
        impl Wake for Unpark {
            fn wake(self: Arc<Self>) {
                self.0.unpark();
            }
        }
        let (waker, start) = (Waker::from(Arc::new(Unpark(thread::current()))), Instant::now());
        loop {
            if let Poll::Ready(result) = Pin::new(&mut self).poll(&mut task::Context::from_waker(&waker)) {
                return result;
            }
            thread::park_timeout(timeout.checked_sub(start.elapsed()).ok_or(HandleError::TimedOut)?);
        }
    }
}

impl<T> Future for Pending<T> {
    type Output = Result<T, HandleError>;

    fn poll(mut self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<Self::Output> {
        match self.refusal {
            Some(refusal) => Poll::Ready(Err(refusal)),
            None => Pin::new(&mut self.receiver).poll(context).map(|answer| answer.unwrap_or(Err(HandleError::Gone))),
        }
    }
}
