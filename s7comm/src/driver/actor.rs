//! The tasks of an async client: one for the state machine, and one for each stream.

use super::connector::Connector;
use super::socket::CHUNK;
use crate::Response;
use crate::client::{Action, Client, ClientError, Event, RequestId, Transmit};
use std::collections::BTreeMap;
use std::string::{String, ToString};
use std::{boxed::Box, io, net::SocketAddr, sync::Arc, time::Duration, vec, vec::Vec};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{mpsc, oneshot};
use tokio::{runtime::Handle, task::JoinHandle, time::Instant};

/// The length of the channels between the tasks.
const QUEUE: usize = 64;

pub(super) type Command = Box<dyn FnOnce(&mut Actor, Duration) + Send>;
pub(super) type Reply<T> = oneshot::Sender<Result<T, ClientError>>;

enum Input {
    Connected,
    Bytes(Vec<u8>),
    Closed(String),
}

/// The task of one stream. Dropping this ends it.
struct Link {
    /// Tells its input from that of the path's earlier streams.
    serial: u64,
    output: mpsc::Sender<Vec<u8>>,
    task: JoinHandle<()>,
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Link {
    fn open(
        serial: u64,
        connector: Arc<dyn Connector>,
        address: SocketAddr,
        inputs: mpsc::Sender<(u64, Input)>,
    ) -> Self {
        let (output, mut to_send) = mpsc::channel::<Vec<u8>>(4 * QUEUE);
        let task = tokio::spawn(async move {
            let tell =
                async |input| inputs.send((serial, input)).await.map_err(|_| io::Error::other("the client has ended"));
            let carry = async {
                let (mut stream, mut buffer) = (connector.connect(address).await?, vec![0; CHUNK]);
                tell(Input::Connected).await?;
                loop {
                    tokio::select! {
                        len = stream.read(&mut buffer) => match len? {
                            0 => return Err(io::Error::other("closed by the peer")),
                            len => tell(Input::Bytes(buffer[..len].into())).await?,
                        },
                        Some(bytes) = to_send.recv() => {
                            stream.write_all(&bytes).await?;
                            stream.flush().await?;
                        }
                    }
                }
            };
            let Err::<core::convert::Infallible, _>(error) = carry.await;
            let _ended_anyway = tell(Input::Closed(error.to_string())).await;
        });
        Self { serial, output, task }
    }
}

pub(super) struct Actor {
    pub(super) client: Client,
    links: Vec<Option<Link>>,
    pub(super) waiting: BTreeMap<RequestId, Reply<Response>>,
    pub(super) on_connect: Option<Reply<()>>,
}

impl Actor {
    pub(super) fn spawn(
        runtime: &Handle,
        client: Client,
        connector: Arc<dyn Connector>,
    ) -> (mpsc::Sender<Command>, mpsc::Receiver<Event>) {
        let links = client.config().paths.iter().map(|_| None).collect();
        let actor = Self { client, links, waiting: BTreeMap::new(), on_connect: None };
        let ((commands, command_queue), (event_queue, events)) = (mpsc::channel(QUEUE), mpsc::channel(1));
        runtime.spawn(actor.run(connector, command_queue, event_queue));
        (commands, events)
    }

    async fn run(
        mut self,
        connector: Arc<dyn Connector>,
        mut commands: mpsc::Receiver<Command>,
        events: mpsc::Sender<Event>,
    ) {
        let (origin, (input_queue, mut inputs)) = (Instant::now(), mpsc::channel(QUEUE));
        let (mut serial, mut event) = (0, None);
        loop {
            let now = origin.elapsed();
            self.client.advance(now);
            while let Some(Transmit { path, action, bytes }) = self.client.poll_transmit(now) {
                match action {
                    Action::Open(address) => {
                        serial += 1;
                        self.links[path] = Some(Link::open(serial, connector.clone(), address, input_queue.clone()));
                    }
                    Action::Send => {
                        let sent = self.links[path].as_ref().map(|link| link.output.try_send(bytes.into()));
                        if matches!(sent, Some(Err(mpsc::error::TrySendError::Full(_)))) {
                            self.client.handle_closed(now, path, "the peer does not read");
                        }
                    }
                    Action::Close => {
                        if let Some(mut link) = self.links[path].take() {
                            // Its stream must be gone before the next is opened.
                            link.task.abort();
                            let _cancelled = (&mut link.task).await;
                        }
                    }
                }
            }
            self.answer_callers();
            event = event.or_else(|| self.client.poll_event());
            let wake = self.client.next_deadline().map(|deadline| origin + deadline);
            tokio::select! {
                command = commands.recv() => match command {
                    Some(command) => command(&mut self, origin.elapsed()),
                    None => return,
                },
                Some(input) = inputs.recv() => self.take_input(origin.elapsed(), input),
                permit = events.reserve(), if event.is_some() => permit.ok().zip(event.take()).into_iter().for_each(|(permit, event)| permit.send(event)),
                () = tokio::time::sleep_until(wake.unwrap_or(origin)), if wake.is_some() => {}
            }
        }
    }

    fn take_input(&mut self, now: Duration, (serial, input): (u64, Input)) {
        let Some(path) = self.links.iter().position(|link| link.as_ref().is_some_and(|link| link.serial == serial))
        else {
            return;
        };
        match input {
            Input::Connected => self.client.handle_connected(now, path),
            Input::Bytes(bytes) => self.client.handle_bytes(now, path, &bytes),
            Input::Closed(reason) => self.client.handle_closed(now, path, &reason),
        }
    }

    fn answer_callers(&mut self) {
        while let Some(completion) = self.client.poll_completion() {
            if let Some(reply) = self.waiting.remove(&completion.id) {
                let _caller_may_be_gone = reply.send(completion.result);
            }
        }
        if self.on_connect.is_some()
            && let Some(result) = self.client.connected()
        {
            let _caller_may_be_gone = self.on_connect.take().map(|reply| reply.send(result));
        }
    }
}
