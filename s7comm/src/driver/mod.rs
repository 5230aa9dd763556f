//! Sockets, threads and clocks around the state machines.
//!
//! An HMI for an H pair, with two servers that stand in for the CPUs:
//!
//! ```
//! use s7comm::client::{ClientConfig, ClientError, Event, Subscription};
//! use s7comm::driver::{BlockingClient, TcpServer};
//! use s7comm::server::{MemoryBackend, ServerConfig};
//! use s7comm::{Batch, szl::{HGroup, Mode}};
//! use std::{sync::{Arc, Mutex}, time::Duration};
//!
//! // The CPUs of a pair have the same data, and agree on their master.
//! let group = HGroup::pair(Some(0), [Some(Mode::RUN_REDUNDANT); 2]);
//! let memory = Arc::new(Mutex::new(MemoryBackend::default().with_db(1, 100).with_h_group(0, group)));
//! let cpu = |rack| {
//!     TcpServer::bind(([127, 0, 0, 1], 0).into(), ServerConfig::default().with_position(rack, 3), memory.clone())
//! };
//! let (rack_0, rack_1) = (cpu(0)?, cpu(1)?);
//!
//! let mut client = BlockingClient::connect(ClientConfig::pair([rack_0.local_addr(), rack_1.local_addr()], 3))?;
//! let (level, pump) = ("DB1.DBD4:REAL".parse()?, "M0.1".parse()?);
//! match client.write(pump, &true.into()) {
//!     // A failover cut it off. Look before you write again.
//!     Err(ClientError::OutcomeUnknown(_)) => println!("the pump is {}", client.read(pump)?),
//!     other => other?,
//! }
//! client.subscribe(Subscription::Cyclic(Batch::from_iter([level, pump]), Duration::from_millis(500)))?;
//!
//! drop(rack_0); // The master fails, and the data goes on.
//! while let Some(event) = client.next_event(Duration::from_secs(5))? {
//!     match event {
//!         Event::Data(_, values) => {
//!             let (level, running): (f32, bool) = (values.get(0)?, values.get(1)?);
//!             println!("level {level:.1}, pump {running}");
//! #           assert!(running);
//! #           return Ok(());
//!         }
//!         Event::Offline => println!("the values on the screen are old"),
//!         Event::SubscriptionFailed(_, why) => return Err(why.into()),
//!         other => println!("{other}"),
//!     }
//! }
//! # Err::<(), _>("no data")?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! With the feature `tokio`, `AsyncClient` has the same calls, and its events come apart from it.

#[cfg(feature = "tokio")]
mod actor;
#[cfg(feature = "tokio")]
mod async_client;
mod blocking;
mod client_loop;
#[cfg(feature = "tokio")]
mod connector;
mod server_handle;
mod server_loop;
mod services;
mod socket;
mod tcp_server;

#[cfg(feature = "tokio")]
pub use async_client::{AsyncClient, Events};
pub use blocking::{BlockingClient, RackClient};
#[cfg(feature = "tokio")]
pub use connector::{Connector, Stream, TcpConnector};
pub use server_handle::ServerHandle;
pub use tcp_server::{Responder, ServerError, TcpServer};
