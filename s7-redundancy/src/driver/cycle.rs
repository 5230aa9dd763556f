//! What both drivers do with an engine, apart from waiting and datagrams.

use super::handle::{Answer, Request};
use super::{Handle, HandleError, ProcessIo};
use crate::handover::{self, Consumer};
use crate::{Engine, Event, JobId};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc::SyncSender};
use std::{collections::VecDeque, time::Duration, vec::Vec};

/// The most requests that the cycle takes between two steps.
const REQUESTS_PER_TURN: usize = 32;

pub(super) struct Cycle<I> {
    pub(super) engine: Engine,
    io: I,
    /// Where events also go, and the count of those that found it full.
    pub(super) listener: Option<(SyncSender<Event>, Arc<AtomicUsize>)>,
    requests: Consumer<Request>,
    answers: VecDeque<(JobId, Answer<Vec<u8>>)>,
}

impl<I: ProcessIo> Cycle<I> {
    pub(super) fn new(engine: Engine, io: I, doorbell: impl Fn() + Send + Sync + 'static) -> (Self, Handle) {
        let (producer, requests) = handover::queue(engine.config().max_jobs + REQUESTS_PER_TURN);
        let handle = Handle::new(producer, doorbell);
        (Self { engine, io, listener: None, requests, answers: VecDeque::new() }, handle)
    }

    /// Passes requests and inputs in, and advances the engine.
    pub(super) fn step(&mut self, now: Duration) {
        for _ in 0..REQUESTS_PER_TURN {
            match self.requests.pop() {
                Some(Request::Visit(visit)) => visit(now, &mut self.engine),
                Some(Request::Job(job, answer)) => match self.engine.submit(job) {
                    Ok(id) => self.answers.push_back((id, answer)),
                    Err(error) => drop(answer.send(Err(error.into()))),
                },
                None => break,
            }
        }
        self.io.read_inputs(now, &mut self.engine);
        self.engine.advance(now);
    }

    /// Passes outputs, replies and events on.
    pub(super) fn deliver(&mut self, now: Duration) {
        self.io.write_outputs(now, &mut self.engine);
        while let Some(reply) = self.engine.poll_reply() {
            let index = self.answers.iter().position(|(id, _)| *id == reply.id);
            if let Some((_, answer)) = index.and_then(|index| self.answers.remove(index)) {
                drop(answer.send(reply.result.map_err(HandleError::Job)));
            }
        }
        while let Some(event) = self.engine.poll_event() {
            self.io.handle_event(event);
            if let Some((listener, lost)) = &self.listener
                && listener.try_send(event).is_err()
            {
                lost.fetch_add(1, Ordering::Relaxed);
            }
        }
    }

    pub(super) fn next_deadline(&self) -> Duration {
        let engine = if self.requests.is_empty() { self.engine.deadline() } else { Duration::ZERO };
        self.io.next_deadline().map_or(engine, |io| io.min(engine))
    }
}
