//! Which paths are kept established, which rack is master, and which path requests take.

use super::connection::Connection;
use super::{Cause, Client, ClientError, Event, PathError, Phase};
use crate::szl::{HGroup, Mode};
use alloc::{boxed::Box, vec::Vec};
use core::time::Duration;

/// How a client is connected.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Status {
    /// The master's rack, as the pair tells it.
    pub master: Option<u8>,
    /// Whether both racks can be reached. Whether the CPUs themselves are redundant is in [`PathStatus::group`].
    pub redundant: bool,
    /// The index of the path that requests take.
    pub active: Option<usize>,
    /// Each path, in the order of the settings.
    pub paths: Vec<PathStatus>,
    /// How many events were dropped, because too many were waiting.
    pub lost_events: u64,
}

/// The state of a path.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct PathStatus {
    /// The rack that it leads to.
    pub rack: u8,
    /// How far its connection has come; `None` while it is closed.
    pub phase: Option<Phase>,
    /// The negotiated PDU size, once it is established.
    pub pdu_size: Option<usize>,
    /// What its CPU last said about the pair.
    pub group: Option<HGroup>,
    /// Its last failure, until it is established again.
    pub failure: Option<PathError>,
}

impl Connection {
    fn claims_master(&self) -> bool {
        self.session.group.is_some_and(|group| group.master() == Some(self.path.rack))
    }

    fn own_mode(&self) -> Option<Mode> {
        self.session.group?.mode(self.path.rack)
    }

    /// Whether its memory is the process's: not so in a standby that is stopped or still linking up.
    fn is_current(&self) -> bool {
        let names_other = self.session.group.is_some_and(|group| group.master().is_some()) && !self.claims_master();
        self.is_up() && self.session.probed && (!names_other || self.own_mode() == Some(Mode::RUN_REDUNDANT))
    }

    /// Whether it is the master or in step with it, so that there is no better CPU to wait for.
    fn is_in_process(&self) -> bool {
        self.own_mode().is_some_and(|mode| mode.is_run() || (self.claims_master() && !mode.is_stop()))
    }
}

impl Client {
    /// How the client is connected.
    pub fn status(&self) -> Status {
        let path = |connection: &Connection| PathStatus {
            rack: connection.path.rack,
            phase: connection.phase,
            pdu_size: connection.is_up().then(|| connection.pdu_size()),
            group: connection.session.group,
            failure: connection.failure.clone(),
        };
        Status {
            master: self.master,
            redundant: self.redundant == Some(true),
            active: self.active,
            paths: self.connections.iter().map(path).collect(),
            lost_events: self.events.lost,
        }
    }

    /// The outcome of the first attempt to connect, once it is known: good if any CPU can be asked.
    pub fn connected(&self) -> Option<Result<(), ClientError>> {
        if self.active.is_some() {
            Some(Ok(()))
        } else if self.is_undecided() {
            None
        } else {
            Some(if self.connections.iter().any(Connection::is_up) { Ok(()) } else { Err(self.why_no_path(None)) })
        }
    }

    /// Whether a rack has neither answered nor failed yet.
    fn is_undecided(&self) -> bool {
        self.connections.iter().map(|connection| connection.path.rack).any(|rack| {
            !self.is_unreachable(rack)
                && !self.to_rack(rack).any(|(_, connection)| connection.is_up() && connection.session.probed)
        })
    }

    fn to_rack(&self, rack: u8) -> impl Iterator<Item = (usize, &Connection)> {
        self.connections.iter().enumerate().filter(move |(_, connection)| connection.path.rack == rack)
    }

    pub(super) fn is_unreachable(&self, rack: u8) -> bool {
        self.to_rack(rack).all(|(_, connection)| connection.failure.is_some())
    }

    pub(super) fn path_for(&self, rack: Option<u8>) -> Option<usize> {
        rack.map_or(self.active, |rack| {
            self.to_rack(rack).find(|(_, connection)| connection.is_up()).map(|(path, _)| path)
        })
    }

    pub(super) fn why_no_path(&self, rack: Option<u8>) -> ClientError {
        let mut candidates =
            self.connections.iter().filter(|connection| rack.is_none_or(|rack| connection.path.rack == rack));
        if self.path_for(rack).is_some() {
            ClientError::TimedOut
        } else if candidates.clone().any(|connection| connection.is_up() && connection.session.probed) {
            ClientError::NoMaster
        } else {
            candidates
                .find_map(|connection| connection.failure.clone())
                .map_or(ClientError::TimedOut, |failure| ClientError::Connection(Box::new(failure)))
        }
    }

    /// Whether `path`, which is closed, is to be opened once its wait is over.
    pub(super) fn wants(&self, path: usize) -> bool {
        let rack = self.connections[path].path.rack;
        let open = self.to_rack(rack).filter(|(_, connection)| connection.phase.is_some()).count();
        self.connections[path].phase.is_none() && open < self.share(rack)
    }

    /// The connections to keep to `rack`: one, or both if no other rack can be reached.
    fn share(&self, rack: u8) -> usize {
        if self.connections.iter().all(|other| other.path.rack == rack || other.failure.is_some()) { 2 } else { 1 }
    }

    pub(super) fn maintain_paths(&mut self, now: Duration) {
        // The one that has waited longest goes first, so that a path which always times out starves no other.
        let due = |client: &Self| {
            let wanted = (0..client.connections.len())
                .filter(|&path| client.wants(path) && client.connections[path].retry_at <= now);
            wanted.min_by_key(|&path| client.connections[path].retry_at)
        };
        while let Some(path) = due(self) {
            self.connections[path].open(now);
        }
        self.follow_master(now);
        for path in (0..self.connections.len()).rev() {
            let (connection, rack) = (&self.connections[path], self.connections[path].path.rack);
            let surplus =
                connection.is_up() && self.to_rack(rack).filter(|(_, other)| other.is_up()).count() > self.share(rack);
            if surplus
                && self.active != Some(path)
                && self.requests.started.iter().all(|operation| operation.path != Some(path))
            {
                self.connections[path].close();
            }
        }
    }

    fn follow_master(&mut self, now: Duration) {
        let connections = self.connections.iter().enumerate();
        // Should both claim to be master, the one that runs counts, and then the one that was.
        let claimant =
            connections.clone().map(|(_, connection)| connection).filter(|connection| connection.claims_master());
        let claimant =
            claimant.max_by_key(|connection| (connection.is_in_process(), self.master == Some(connection.path.rack)));
        let master = claimant
            .map(|connection| connection.path.rack)
            .or_else(|| connections.clone().find_map(|(_, connection)| connection.session.group?.master()));
        let usable = connections.filter(|(_, connection)| connection.is_current());
        let best = usable.rev().max_by_key(|&(path, connection)| {
            (connection.is_in_process(), master == Some(connection.path.rack), self.active == Some(path))
        });
        // A CPU outside the process is used only when its partner is known to be no better.
        let active = best
            .filter(|(_, connection)| connection.is_in_process() || !self.pair || !self.is_undecided())
            .map(|(path, _)| path);
        if let Some(old) = core::mem::replace(&mut self.active, active).filter(|&old| Some(old) != active) {
            self.withdraw_subscriptions(old);
        }
        if core::mem::replace(&mut self.master, master) != master {
            self.events.push(Event::Master(master));
            self.probe_soon(now);
        }
        self.report_reach();
    }

    fn report_reach(&mut self) {
        let online = self.active.is_some();
        if online || self.online.is_some() || !self.is_undecided() {
            match (self.online.replace(online), online) {
                (None | Some(true), false) => self.events.push(Event::Offline),
                (Some(false), true) => self.events.push(Event::Online),
                _ => {}
            }
        }
        let reached = |rack| self.path_for(Some(rack)).is_some();
        let redundant = reached(0) && reached(1);
        let known = redundant || self.redundant.is_some() || self.is_unreachable(0) || self.is_unreachable(1);
        if self.pair && known && self.redundant.replace(redundant) != Some(redundant) {
            self.events.push(if redundant { Event::RedundancyRestored } else { Event::RedundancyLost });
        }
    }

    /// Asks the pair for its master without waiting for the interval.
    pub(super) fn probe_soon(&mut self, now: Duration) {
        self.connections.iter_mut().filter(|_| self.pair).for_each(|connection| connection.session.probe_at = now);
    }

    pub(super) fn fail_path(&mut self, now: Duration, path: usize, cause: Cause) {
        let connection = &mut self.connections[path];
        let (was_up, failure) = (connection.is_up(), connection.fail(now, &self.config, cause));
        if connection.failure.replace(failure.clone()).as_ref() != Some(&failure) {
            self.events.push(Event::PathDown(path, failure.clone()));
        }
        self.withdraw_subscriptions(path);
        if was_up {
            self.probe_soon(now);
        }
        while let Some(index) = self.requests.started.iter().position(|operation| operation.path == Some(path)) {
            let operation = &mut self.requests.started[index];
            if operation.may_have_effect() {
                let error = operation.cut_off(ClientError::Connection(Box::new(failure.clone())));
                self.requests.finish(index, Err(error));
            } else {
                operation.restart();
            }
        }
    }
}
