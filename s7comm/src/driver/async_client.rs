//! The calls of a client that works in a Tokio task.

use super::actor::{Actor, Command, Reply};
use super::connector::{Connector, TcpConnector};
use super::services::services;
use crate::client::{Client, ClientConfig, ClientError, Event, Status, Subscription, SubscriptionId};
use crate::{Request, Response};
use std::{boxed::Box, string::ToString, sync::Arc, time::Duration};
use tokio::sync::{mpsc, oneshot};

/// An async client for one CPU or an H pair. Clones share its connections, which end with the last of them.
///
/// Dropping the future of a call does not withdraw its request. While
/// [`max_requests`](ClientConfig::max_requests) calls wait, a further one is refused.
///
/// ```
/// use s7comm::client::{ClientConfig, Event, Subscription};
/// use s7comm::{Batch, driver::AsyncClient};
/// use std::time::Duration;
/// # use s7comm::{driver::TcpServer, server::{MemoryBackend, ServerConfig}};
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let cpu = TcpServer::bind(([127, 0, 0, 1], 0).into(), ServerConfig::default(), MemoryBackend::default())?;
/// # let address = cpu.local_addr();
///
/// let (client, mut events) = AsyncClient::connect(ClientConfig::single(address, 0, 3)).await?;
/// let speed = "MW10:INT".parse()?;
/// client.write(speed, &1500_i16.into()).await?;
/// client.subscribe(Subscription::OnChange(Batch::from_iter([speed]), Duration::from_secs(1))).await?;
/// while let Some(event) = events.next_event().await {
///     if let Event::Data(_, values) = event {
///         assert_eq!(values.get::<i16>(0)?, 1500);
///         break;
///     }
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct AsyncClient {
    commands: mpsc::Sender<Command>,
    rack: Option<u8>,
}

/// The events of an [`AsyncClient`]. It may be dropped or left unread.
#[derive(Debug)]
pub struct Events(mpsc::Receiver<Event>);

impl Events {
    /// The next event, or `None` once the client has ended. No event is lost if this future is dropped, so it may be
    /// used in `select!` or `timeout`.
    pub async fn next_event(&mut self) -> Option<Event> {
        self.0.recv().await
    }
}

fn ended() -> ClientError {
    ClientError::Driver("the client's task has ended".into())
}

impl AsyncClient {
    /// Starts a client on the current runtime, which needs its I/O and time drivers. It connects in the background.
    ///
    /// # Errors
    /// If a setting cannot work, or there is no runtime.
    pub fn spawn(config: ClientConfig, connector: impl Connector) -> Result<(Self, Events), ClientError> {
        let runtime = tokio::runtime::Handle::try_current().map_err(|error| ClientError::Driver(error.to_string()))?;
        let (commands, events) = Actor::spawn(&runtime, Client::new(config)?, Arc::new(connector));
        Ok((Self { commands, rack: None }, Events(events)))
    }

    /// Starts a client over TCP, and waits until it is connected to at least one CPU.
    ///
    /// # Errors
    /// As for [`spawn`](Self::spawn), and if every path fails.
    pub async fn connect(config: ClientConfig) -> Result<(Self, Events), ClientError> {
        let (client, events) = Self::spawn(config, TcpConnector)?;
        client.call(|actor, _, reply| actor.on_connect = Some(reply)).await?;
        Ok((client, events))
    }

    /// Carries out any request.
    ///
    /// # Errors
    /// If it fails.
    pub async fn request(&self, request: Request) -> Result<Response, ClientError> {
        let (rack, repeatable) = (self.rack, request.is_repeatable());
        let result = self.call(move |actor, now, reply| match actor.client.submit_to(now, rack, request) {
            Ok(id) => drop(actor.waiting.insert(id, reply)),
            Err(error) => drop(reply.send(Err(error.into()))),
        });
        result.await.map_err(|error| {
            if !repeatable && error == ended() { ClientError::OutcomeUnknown(error.into()) } else { error }
        })
    }

    /// A handle whose requests go to the CPU in `rack` whatever its role, and fail at once while it cannot be reached.
    #[must_use]
    pub fn rack(&self, rack: u8) -> Self {
        Self { rack: Some(rack), ..self.clone() }
    }

    services!(&Self, async, await);

    /// Subscribes; the data comes from [`Events`].
    ///
    /// # Errors
    /// As for [`Client::subscribe`].
    pub async fn subscribe(&self, subscription: Subscription) -> Result<SubscriptionId, ClientError> {
        self.call(|actor, now, reply| drop(reply.send(actor.client.subscribe(now, subscription).map_err(Into::into))))
            .await
    }

    /// Ends a subscription.
    pub async fn unsubscribe(&self, id: SubscriptionId) {
        let _ended_anyway = self.commands.send(Box::new(move |actor, now| actor.client.unsubscribe(now, id))).await;
    }

    /// How the client is connected.
    ///
    /// # Errors
    /// If its runtime has ended.
    pub async fn status(&self) -> Result<Status, ClientError> {
        self.call(|actor, _, reply| drop(reply.send(Ok(actor.client.status())))).await
    }

    async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Actor, Duration, Reply<T>) + Send + 'static,
    ) -> Result<T, ClientError> {
        let (reply, result) = oneshot::channel();
        self.commands.send(Box::new(|actor, now| work(actor, now, reply))).await.map_err(|_| ended())?;
        result.await.map_err(|_| ended())?
    }
}
