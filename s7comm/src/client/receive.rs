//! What arrives on a connection: replies, pushes, and the CPU's own jobs.

use super::connection::Owner;
use super::operation::Progress;
use super::{Cause, Client, Event, Phase};
use crate::link::{Inbound, Input, MAX_BUFFERED};
use crate::wire::{Body, Direction, Kind, Message, Payload, UserData};
use crate::{Alarm, ErrorCode, Notification};
use core::time::Duration;

impl Client {
    pub(super) fn receive(&mut self, now: Duration, path: usize, inbound: &mut Inbound) -> Result<(), Cause> {
        while let Some(input) = inbound.next()? {
            let connection = &mut self.connections[path];
            match input {
                Input::Segment => {}
                Input::Control(tpdu) => connection.handle_control(now, &self.config, tpdu)?,
                Input::Message(_) if connection.phase < Some(Phase::Setup) => {
                    return Err(Cause::Protocol("data before the connection was confirmed"));
                }
                Input::Message(_) if connection.session.out.bytes.len() > MAX_BUFFERED => {
                    return Err(Cause::Protocol("too many jobs at once"));
                }
                Input::Message(bytes) => {
                    if !self.pair {
                        connection.session.probe_at = now + self.config.probe_interval;
                    }
                    self.take_message(now, path, &Message::decode(bytes)?)?;
                }
            }
        }
        Ok(())
    }

    fn take_message(&mut self, now: Duration, path: usize, message: &Message<'_>) -> Result<(), Cause> {
        match (message.kind, message.body) {
            (Kind::JOB, _) => self.answer_job(now, path, message),
            (_, Body::ModeChange { mode, .. }) => {
                self.notify(path, Notification::Mode(mode.into()));
                self.probe_soon(now);
            }
            (_, Body::Send(send)) => self.notify(
                path,
                Notification::Areas {
                    r_id: send.r_id,
                    areas: send.areas.iter().map(|area| area.data.into()).collect(),
                },
            ),
            (_, Body::UserData(push)) if push.direction != Direction::REPLY => {
                self.take_push(path, message.reference, &push)
            }
            _ => return self.take_reply(now, path, message),
        }
        Ok(())
    }

    fn take_reply(&mut self, now: Duration, path: usize, reply: &Message<'_>) -> Result<(), Cause> {
        let connection = &mut self.connections[path];
        match connection.take_job(reply.reference) {
            Some(Owner::Handshake) => {
                connection.continue_handshake(now, &self.config, reply)?;
                if connection.is_up() {
                    self.events.push(Event::PathUp(path));
                }
            }
            Some(Owner::Probe) => connection.take_probe_reply(now, &self.config, reply),
            Some(Owner::Subscription(id, job)) => self.take_subscription_reply(path, Some((id, job)), reply),
            Some(Owner::Nobody) => self.take_subscription_reply(path, None, reply),
            Some(Owner::Request(id, job)) => {
                if let Some(index) = self.requests.started.iter().position(|operation| operation.id == id) {
                    let progress = self.requests.started[index].take_reply(job, reply);
                    self.record_progress(now, index, progress);
                }
            }
            None => {}
        }
        Ok(())
    }

    fn record_progress(&mut self, now: Duration, index: usize, progress: Progress) {
        match progress.transpose() {
            Some(result) => self.requests.finish(index, result),
            None if self.requests.started[index].restarted => {}
            None => self.requests.started[index].deadline = now + self.config.request_timeout,
        }
    }

    fn answer_job(&mut self, now: Duration, path: usize, job: &Message<'_>) {
        let connection = &mut self.connections[path];
        let mut running =
            self.requests.started.iter_mut().enumerate().filter(|(_, operation)| operation.path == Some(path));
        let answered = running.find_map(|(index, operation)| {
            let Body::Transfer(transfer) = job.body else { return None };
            Some((index, operation.dialogue.answer_job(&operation.request, job.reference, transfer, connection)?))
        });
        match answered {
            Some((index, progress)) => self.record_progress(now, index, progress),
            None => drop(connection.session.out.send(&Message::refusal(job.reference, ErrorCode::UNSUPPORTED))),
        }
    }

    fn take_push(&mut self, path: usize, reference: u16, push: &UserData<'_>) {
        match push.payload {
            Payload::CyclicData(_) => self.take_cyclic_data(path, push),
            Payload::Diagnostic(entry) => self.notify(path, Notification::Diagnostic(entry)),
            Payload::Alarm(message) => message.objects.iter().for_each(|object| {
                let values = object.values.iter().map(|value| value.data.into()).collect();
                self.notify(
                    path,
                    Notification::Alarm(Alarm {
                        service: push.service,
                        time: message.time,
                        state: object.state,
                        values,
                    }),
                );
            }),
            Payload::AlarmAck { time: Some(time), alarms, .. } => {
                alarms.iter().for_each(|alarm| self.notify(path, Notification::AlarmAcknowledged(time, alarm)))
            }
            Payload::BlockSegment(segment) => {
                let session = &mut self.connections[path].session;
                let mut received = session.receiver.push(segment, push.has_more());
                if matches!(received, Ok(Some(_))) && !self.events.takes_block() {
                    received = Err(ErrorCode::NO_RECEIVER);
                }
                session.out.acknowledge_segment(reference, received.as_ref().err().copied().unwrap_or(ErrorCode::NONE));
                if let Ok(Some(data)) = received {
                    self.notify(path, Notification::Block { r_id: segment.r_id, data });
                }
            }
            _ => {}
        }
    }

    fn notify(&mut self, path: usize, notification: Notification) {
        self.events.push(Event::Notification(self.connections[path].path.rack, notification));
    }
}
