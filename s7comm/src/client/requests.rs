//! The requests that have not ended: their order, their turn to send, and their deadlines.
//!
//! A request that has never started cannot start before the earlier ones to the same place, and cannot time out before
//! them. So only the first of each lane is looked at, and the cost of a request does not depend on how many wait.

use super::operation::Operation;
use super::{Cause, Client, ClientError, Completion};
use crate::Response;
use alloc::collections::VecDeque;
use core::time::Duration;

/// One for the master, and one for each rack of a pair.
const LANES: usize = 3;

#[derive(Debug, Default)]
pub(super) struct Requests {
    /// Those that have never started, in the order of their submission.
    lanes: [VecDeque<Operation>; LANES],
    /// The others, in that order too. They are few: about as many as there are parallel jobs.
    pub(super) started: VecDeque<Operation>,
    pub(super) completions: VecDeque<Completion>,
}

impl Requests {
    /// The untaken completions count too.
    pub(super) fn len(&self) -> usize {
        self.lanes.iter().map(VecDeque::len).sum::<usize>() + self.started.len() + self.completions.len()
    }

    pub(super) fn push(&mut self, operation: Operation) {
        self.lanes[operation.rack.map_or(0, |rack| 1 + usize::from(rack % 2))].push_back(operation);
    }

    pub(super) fn next_deadline(&self) -> Option<Duration> {
        self.lanes.iter().filter_map(VecDeque::front).chain(&self.started).map(|operation| operation.deadline).min()
    }

    /// Ends a request that has started.
    pub(super) fn finish(&mut self, index: usize, result: Result<Response, ClientError>) {
        self.completions.extend(self.started.remove(index).map(|operation| Completion { id: operation.id, result }));
    }

    /// The oldest first request of a lane that is `wanted`, with its lane.
    fn oldest_waiting(&self, wanted: impl Fn(usize, &Operation) -> bool) -> Option<(usize, &Operation)> {
        let firsts = self.lanes.iter().enumerate().filter_map(|(lane, waiting)| Some((lane, waiting.front()?)));
        firsts.filter(|(lane, operation)| wanted(*lane, operation)).min_by_key(|(_, operation)| operation.id)
    }

    fn fail_first(&mut self, lane: usize, error: ClientError) {
        let failed = self.lanes[lane].pop_front();
        self.completions.extend(failed.map(|operation| Completion { id: operation.id, result: Err(error) }));
    }
}

/// What the earlier requests mean for the later ones, by path.
#[derive(Default)]
struct Earlier {
    /// One has yet to send.
    unsent: [bool; 4],
    /// One for the master has a change under way.
    changing: [bool; 4],
}

impl Client {
    pub(super) fn is_in_dialogue(&self, path: usize) -> bool {
        self.requests.started.iter().any(|operation| operation.path == Some(path) && operation.is_dialogue())
    }

    pub(super) fn expire_requests(&mut self, now: Duration) {
        while let Some(index) = self.requests.started.iter().position(|operation| operation.deadline <= now) {
            let operation = &self.requests.started[index];
            // The CPU would stay in the middle of the dialogue.
            let stuck = operation.path.filter(|_| operation.is_dialogue());
            let error = operation.cut_off(self.why_no_path(operation.rack));
            self.requests.finish(index, Err(error));
            if let Some(path) = stuck {
                self.fail_path(now, path, Cause::TimedOut);
            }
        }
        while let Some((lane, operation)) = self.requests.oldest_waiting(|_, operation| operation.deadline <= now) {
            self.requests.fail_first(lane, self.why_no_path(operation.rack));
        }
    }

    /// Gives each request that could send its turn, in the order of their submission.
    pub(super) fn send_requests(&mut self, now: Duration) {
        let (mut earlier, mut stalled, mut index) = (Earlier::default(), [false; LANES], 0);
        loop {
            let next_started = self.requests.started.get(index).map(|operation| operation.id);
            let waiting = self
                .requests
                .oldest_waiting(|lane, operation| !stalled[lane] && next_started.is_none_or(|id| operation.id < id));
            if let Some((lane, operation)) = waiting {
                match self.route(operation) {
                    Ok(Some(path)) if self.may_send(operation, path, &earlier) => {
                        if let Some(operation) = self.requests.lanes[lane].pop_front() {
                            self.requests.started.insert(index, operation);
                            index += self.send_request(now, index, path, &mut earlier);
                        }
                    }
                    Ok(path) => {
                        stalled[lane] = true;
                        path.into_iter().for_each(|path| earlier.unsent[path] = true);
                    }
                    Err(error) => self.requests.fail_first(lane, error),
                }
                continue;
            }
            let Some(operation) = self.requests.started.get(index) else { return };
            match self.route(operation) {
                Ok(Some(path)) if self.may_send(operation, path, &earlier) => {
                    index += self.send_request(now, index, path, &mut earlier);
                }
                Ok(path) => {
                    path.into_iter().for_each(|path| earlier.add(operation, path));
                    index += 1;
                }
                Err(error) => self.requests.finish(index, Err(error)),
            }
        }
    }

    /// Its path, `None` if it has to wait for one, or why it fails at once.
    fn route(&self, operation: &Operation) -> Result<Option<usize>, ClientError> {
        match operation.path.or_else(|| self.path_for(operation.rack)) {
            None if operation.rack.is_some_and(|rack| self.is_unreachable(rack)) => {
                Err(self.why_no_path(operation.rack))
            }
            path => Ok(path),
        }
    }

    fn may_send(&self, operation: &Operation, path: usize, earlier: &Earlier) -> bool {
        let connection = &self.connections[path];
        let overtakes = || operation.rack.is_none() && (0..4).any(|other| other != path && earlier.changing[other]);
        let collides = || operation.is_dialogue() && (connection.is_probing() || self.is_in_dialogue(path));
        connection.has_free_job()
            && (operation.path.is_some()
                || !(earlier.unsent[path] || connection.is_congested() || overtakes() || collides()))
    }

    /// Returns 1 if the request goes on, and 0 if it has ended and left its place to the next.
    fn send_request(&mut self, now: Duration, index: usize, path: usize, earlier: &mut Earlier) -> usize {
        let operation = &mut self.requests.started[index];
        match operation.send(now, path, &mut self.connections[path], &mut self.scratch).transpose() {
            Some(result) => {
                self.requests.finish(index, result);
                0
            }
            None => {
                earlier.add(operation, path);
                1
            }
        }
    }
}

impl Earlier {
    fn add(&mut self, operation: &Operation, path: usize) {
        self.unsent[path] |= operation.has_unsent_jobs();
        self.changing[path] |= operation.rack.is_none() && operation.may_have_effect();
    }
}
