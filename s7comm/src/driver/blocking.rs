//! A client whose calls work in the caller's thread.

use super::client_loop::{ClientLoop, driver_error};
use super::services::services;
use crate::client::{Client, ClientConfig, ClientError, Event, Status, Subscription, SubscriptionId};
use crate::{Request, Response};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::{thread, time::Duration};

/// How often the connections are looked after between calls.
const TICK: Duration = Duration::from_millis(25);

/// A blocking client for one CPU or an H pair.
///
/// A call uses the sockets itself, with no hand-over to another thread. Between calls a background thread looks after
/// them every 25 ms, so that probing, reconnecting and subscriptions go on.
#[derive(Debug)]
pub struct BlockingClient {
    shared: Arc<Mutex<ClientLoop>>,
    /// Dropping the sender ends the thread.
    keeper: Option<(mpsc::Sender<()>, thread::JoinHandle<()>)>,
}

fn keep(shared: &Mutex<ClientLoop>, stop: &mpsc::Receiver<()>) {
    while stop.recv_timeout(TICK) == Err(mpsc::RecvTimeoutError::Timeout) {
        // If it is locked, a call is doing the same. An error will meet the next call too.
        if let Ok(mut sockets) = shared.try_lock()
            && sockets.catch_up().is_ok()
        {
            sockets.transmit();
        }
    }
}

impl BlockingClient {
    /// A client that connects in the background.
    ///
    /// # Errors
    /// If a setting cannot work, or the system has no resources.
    pub fn spawn(config: ClientConfig) -> Result<Self, ClientError> {
        let (shared, (stop, stopped)) = (Arc::new(Mutex::new(ClientLoop::new(config)?)), mpsc::channel());
        let kept = shared.clone();
        let keeper = thread::Builder::new()
            .name("s7-client".into())
            .spawn(move || keep(&kept, &stopped))
            .map_err(driver_error)?;
        Ok(Self { shared, keeper: Some((stop, keeper)) })
    }

    /// A client that is connected to at least one CPU. The other of a pair may still be connecting.
    ///
    /// # Errors
    /// As for [`spawn`](Self::spawn), and if every path fails.
    pub fn connect(config: ClientConfig) -> Result<Self, ClientError> {
        let this = Self::spawn(config)?;
        this.lock().run_until(None, |client| client.connected())?.unwrap_or(Err(ClientError::TimedOut))?;
        Ok(this)
    }

    /// Carries out any request.
    ///
    /// # Errors
    /// If it fails.
    pub fn request(&mut self, request: Request) -> Result<Response, ClientError> {
        self.lock().request(None, request)
    }

    /// The same calls, for the CPU in `rack` whatever its role. They fail at once while it cannot be reached.
    pub fn rack(&mut self, rack: u8) -> RackClient<'_> {
        RackClient { client: self, rack }
    }

    services!(&mut Self);

    /// Subscribes; the data comes from [`next_event`](Self::next_event).
    ///
    /// # Errors
    /// As for [`Client::subscribe`].
    pub fn subscribe(&mut self, subscription: Subscription) -> Result<SubscriptionId, ClientError> {
        let mut sockets = self.lock();
        let now = sockets.catch_up()?;
        Ok(sockets.client.subscribe(now, subscription).inspect(|_| sockets.transmit())?)
    }

    /// Ends a subscription.
    pub fn unsubscribe(&mut self, id: SubscriptionId) {
        let mut sockets = self.lock();
        let now = sockets.time();
        sockets.client.unsubscribe(now, id);
        sockets.transmit();
    }

    /// The next event, or `None` if there is none within `timeout`.
    ///
    /// # Errors
    /// If the system cannot wait for sockets.
    pub fn next_event(&mut self, timeout: Duration) -> Result<Option<Event>, ClientError> {
        let mut sockets = self.lock();
        let end = sockets.time().saturating_add(timeout);
        sockets.run_until(Some(end), Client::poll_event)
    }

    /// How the client is connected.
    pub fn status(&self) -> Status {
        self.lock().client.status()
    }

    fn lock(&self) -> MutexGuard<'_, ClientLoop> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for BlockingClient {
    fn drop(&mut self) {
        if let Some((stop, keeper)) = self.keeper.take() {
            drop(stop);
            let _already_reported = keeper.join();
        }
    }
}

/// The calls of a [`BlockingClient`], for one rack.
#[derive(Debug)]
pub struct RackClient<'a> {
    client: &'a mut BlockingClient,
    rack: u8,
}

impl RackClient<'_> {
    /// Carries out any request.
    ///
    /// # Errors
    /// If it fails.
    pub fn request(&mut self, request: Request) -> Result<Response, ClientError> {
        self.client.lock().request(Some(self.rack), request)
    }

    services!(&mut Self);
}
