//! Subscriptions, which follow the connection in use.

use super::connection::{Connection, Owner, error_of};
use super::{Client, ClientError, Event, SubscriptionId};
use crate::data::Purpose;
use crate::wire::{
    Body, CyclicRequest, List, Message, MessageClasses, MessageSubscription, Payload, Service, Text, UserData,
};
use crate::{Batch, RequestError};
use alloc::vec::Vec;
use core::time::Duration;

const MAX_SUBSCRIPTIONS: usize = 64;

/// What a CPU shall push.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subscription {
    /// The variables, at this interval: [`Event::Data`]. The interval is from 100 ms to 2,550 s, and is rounded to
    /// the nearest that the protocol can express.
    Cyclic(Batch, Duration),
    /// The same, but after the first time only when they have changed.
    OnChange(Batch, Duration),
    /// These classes of messages: [`Event::Notification`]. What a CPU sends during a failover is lost.
    Messages(MessageClasses),
}

#[derive(Debug)]
pub(super) struct Entry {
    id: SubscriptionId,
    subscription: Subscription,
    /// The path that it is placed on.
    path: Option<usize>,
    planned: usize,
    /// For each job that was asked for, its number once granted.
    jobs: Vec<Option<u8>>,
}

impl Entry {
    fn service(&self) -> Service {
        if matches!(self.subscription, Subscription::OnChange(..)) {
            Service::CYCLIC_ON_CHANGE
        } else {
            Service::CYCLIC
        }
    }

    /// Takes it off its connection, and cancels there what was granted.
    fn withdraw(&mut self, connections: &mut [Connection]) {
        let service = self.service();
        if let Some(connection) =
            self.path.take().map(|path| &mut connections[path]).filter(|connection| connection.is_up())
        {
            let session = &mut connection.session;
            session.to_cancel.extend(self.jobs.iter().flatten().map(|&job| (service, job)));
            let own =
                session.jobs.iter_mut().filter(|job| matches!(job.owner, Owner::Subscription(id, _) if id == self.id));
            own.for_each(|job| job.owner = Owner::Nobody);
        }
        self.jobs.clear();
    }
}

/// The time base and factor.
fn encode_interval(interval: Duration) -> Option<(u8, u8)> {
    let millis = u64::try_from(interval.as_millis()).ok().filter(|millis| (100..=2_550_000).contains(millis))?;
    let choices = (0..3)
        .zip(CyclicRequest::BASES_MS)
        .map(|(code, base)| (code, base, ((millis + base / 2) / base).clamp(1, 255)));
    // Of equals the coarsest base, which is what CPUs see from other clients.
    let (code, _, factor) =
        choices.min_by_key(|&(code, base, factor)| (millis.abs_diff(base * factor), u8::MAX - code))?;
    Some((code, factor as u8))
}

impl Client {
    /// Subscribes now or as soon as there is a connection, and again after every failover.
    ///
    /// # Errors
    /// If there are 64 already, or it has no variables or an interval out of range.
    /// A CPU's refusal comes as [`Event::SubscriptionFailed`].
    pub fn subscribe(&mut self, now: Duration, subscription: Subscription) -> Result<SubscriptionId, RequestError> {
        if self.subscriptions.len() == MAX_SUBSCRIPTIONS {
            return Err(RequestError::Busy);
        } else if let Subscription::Cyclic(batch, interval) | Subscription::OnChange(batch, interval) = &subscription
            && (batch.is_empty() || encode_interval(*interval).is_none())
        {
            return Err(RequestError::Invalid("a subscription needs variables and an interval from 100 ms to 2,550 s"));
        }
        let id = SubscriptionId(self.next_id());
        self.subscriptions.push(Entry { id, subscription, path: None, planned: 0, jobs: Vec::new() });
        self.pump(now);
        Ok(id)
    }

    /// Ends a subscription. Events that already wait stay.
    pub fn unsubscribe(&mut self, now: Duration, id: SubscriptionId) {
        self.remove_subscription(id);
        self.pump(now);
    }

    fn remove_subscription(&mut self, id: SubscriptionId) {
        if let Some(index) = self.subscriptions.iter().position(|entry| entry.id == id) {
            self.subscriptions.remove(index).withdraw(&mut self.connections);
        }
    }

    pub(super) fn withdraw_subscriptions(&mut self, path: usize) {
        self.subscriptions
            .iter_mut()
            .filter(|entry| entry.path == Some(path))
            .for_each(|entry| entry.withdraw(&mut self.connections));
    }

    /// Brings what the CPU on `path` pushes in line with what is wanted from it.
    pub(super) fn place_subscriptions(&mut self, now: Duration, path: usize) {
        let (connection, active) = (&mut self.connections[path], self.active == Some(path));
        while connection.has_free_job()
            && let Some((service, job)) = connection.session.to_cancel.pop()
        {
            let cancel = Payload::CyclicCancel { function: service.subfunction(), job };
            let _always_fits = connection.ask(now, Owner::Nobody, Service::CYCLIC_CANCEL, cancel);
        }
        let (mut classes, mut owner) = (MessageClasses::empty(), Owner::Nobody);
        for entry in self.subscriptions.iter_mut().filter(|_| active) {
            let service = entry.service();
            let (batch, interval) = match &mut entry.subscription {
                Subscription::Cyclic(batch, interval) | Subscription::OnChange(batch, interval) => (batch, *interval),
                Subscription::Messages(wanted) => {
                    if !connection.session.classes.contains(*wanted) {
                        owner = Owner::Subscription(entry.id, 0);
                    }
                    classes |= *wanted;
                    continue;
                }
            };
            if entry.path.replace(path).is_none() {
                entry.planned = batch.prepare(connection.shape(Purpose::Subscribe));
            }
            while entry.jobs.len() < entry.planned && connection.has_free_job() {
                let (job, (time_base, factor)) = (entry.jobs.len(), encode_interval(interval).unwrap_or_default());
                let request = CyclicRequest {
                    time_base,
                    factor,
                    items: List::collect_in(&mut self.scratch[0], batch.items(job)),
                };
                let _planned_to_fit =
                    connection.ask(now, Owner::Subscription(entry.id, job), service, Payload::CyclicRequest(request));
                entry.jobs.push(None);
            }
        }
        if classes != connection.session.classes && connection.has_free_job() {
            let alarm_type =
                classes.contains(MessageClasses::ALARMS).then_some([if self.config.alarm_s { 9 } else { 5 }, 0]);
            let request = MessageSubscription { classes, reserved: 0, name: Text::new("s7comm", 0), alarm_type };
            let _always_fits = connection.ask(now, owner, Service::SUBSCRIBE_MESSAGES, Payload::Subscribe(request));
            connection.session.classes = classes;
        }
    }

    /// Takes the reply to a job of `owner`, or to one whose subscription has ended meanwhile.
    pub(super) fn take_subscription_reply(
        &mut self,
        path: usize,
        owner: Option<(SubscriptionId, usize)>,
        reply: &Message<'_>,
    ) {
        let entry =
            owner.and_then(|(id, job)| Some((self.subscriptions.iter_mut().find(|entry| entry.id == id)?, job)));
        match (entry, reply.body, error_of(reply)) {
            (Some((entry, job)), Body::UserData(data), None) if job < entry.jobs.len() => {
                entry.jobs[job] = Some(data.sequence);
                self.take_cyclic_data(path, &data);
            }
            (Some((entry, _)), Body::UserData(_), None) if entry.jobs.is_empty() => {}
            (Some((entry, _)), _, error) => {
                let id = entry.id;
                self.fail_subscription(id, error.map_or(ClientError::UnexpectedReply, ClientError::Refused));
            }
            (None, Body::UserData(data), None)
                if data.service.is_cyclic() && self.connections[path].session.to_cancel.len() < 256 =>
            {
                self.connections[path].session.to_cancel.push((data.service, data.sequence));
            }
            (None, ..) => {}
        }
    }

    pub(super) fn take_cyclic_data(&mut self, path: usize, data: &UserData<'_>) {
        let mut placed = self.subscriptions.iter_mut().filter(|entry| entry.path == Some(path));
        let found =
            placed.find_map(|entry| Some((entry.jobs.iter().position(|job| *job == Some(data.sequence))?, entry)));
        let (Some((job, entry)), Payload::CyclicData(items)) = (found, data.payload) else { return };
        let (id, Subscription::Cyclic(batch, _) | Subscription::OnChange(batch, _)) =
            (entry.id, &mut entry.subscription)
        else {
            return;
        };
        if !batch.absorb(job, items) {
            self.fail_subscription(id, ClientError::UnexpectedReply);
        } else if entry.jobs.iter().flatten().count() == entry.planned {
            self.events.push_data(id, batch);
        }
    }

    fn fail_subscription(&mut self, id: SubscriptionId, error: ClientError) {
        self.remove_subscription(id);
        self.events.push(Event::SubscriptionFailed(id, error));
    }
}
