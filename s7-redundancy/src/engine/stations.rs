//! I/O stations: which CPU serves each, and the forwarding for those that the standby serves.

use super::link_up::has_bulk_room;
use super::master::MAX_REQUESTS;
use super::{Coupling, Engine, Phase};
use crate::machine::StationState;
use crate::wire::{Action, Message};
use crate::{Cause, EventId, Ob, Project, Rack, Redundancy};
use alloc::{vec, vec::Vec};
use core::ops::Range;

/// No station changes while this many OBs wait, so that the failure of a whole bus does not overflow their queue.
const MAX_WAITING_OBS: usize = 8;

/// Why an interrupt or a channel's state was not taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The project has no station with this number.
    #[error("the project has no station {0}")]
    NoSuchStation(usize),
    /// Only the engine or the program can call this OB.
    #[error("{0} cannot be called from outside")]
    WrongOb(Ob),
    /// 64 interrupts wait already. Leave this one unacknowledged at its source, and try again.
    #[error("too many interrupts wait")]
    QueueFull,
    /// This CPU is neither master nor in sync.
    #[error("this CPU is not in sync")]
    NotInSync,
}

#[derive(Debug, Clone, Copy, Default)]
struct Channels {
    own: bool,
    /// `None` until a standby has told. Its coming and going is a matter for OB 72, not OB 70.
    partner: Option<bool>,
    /// Whether the last state that was recorded took the partner's word into account.
    partner_counted: bool,
    /// Whether the station has been there since the program started. Its first arrival is no return.
    seen: bool,
    /// On a standby, what the master was last told.
    told: Option<bool>,
    /// On a master, the end of the record that took the station from the standby.
    drive_from: u64,
    /// Whether to take the station over although its channel works, as a new master does.
    claim: bool,
}

#[derive(Debug)]
pub(super) struct Stations {
    channels: Vec<Channels>,
    /// For each station, whether this CPU sends its outputs.
    pub(super) driven: Vec<bool>,
    /// The stations that the standby serves, in order.
    pub(super) on_standby: Vec<usize>,
    /// The input bytes that this CPU's own bus does not supply, in order.
    pub(super) not_read: Vec<Range<usize>>,
    /// The first station that may need a record or a message.
    review_from: usize,
    /// The greatest `drive_from` that is not acknowledged.
    awaiting_ack: Option<u64>,
    forwarded: Vec<u8>,
    pub(super) inputs_changed: bool,
    resend_inputs: bool,
    /// The module faults that have come and not gone.
    pub(super) module_faults: u32,
}

impl Stations {
    pub(super) fn new(project: &Project) -> Self {
        let count = project.stations.len();
        Self {
            channels: vec![Channels::default(); count],
            driven: vec![false; count],
            on_standby: Vec::with_capacity(count),
            not_read: Vec::with_capacity(count),
            review_from: 0,
            awaiting_ack: None,
            forwarded: vec![0; if count > 0 { project.inputs } else { 0 }],
            inputs_changed: false,
            resend_inputs: false,
            module_faults: 0,
        }
    }

    /// For another project, with what is known of the stations that remain.
    pub(super) fn continued(&self, project: &Project) -> Self {
        let mut stations = Self::new(project);
        stations.channels.iter_mut().zip(&self.channels).for_each(|(new, old)| *new = *old);
        stations
    }

    /// To a program that starts afresh, no station returns.
    pub(super) fn forget_arrivals(&mut self) {
        self.channels.iter_mut().for_each(|channels| channels.seen = false);
    }

    pub(super) fn own_channel(&self, station: usize) -> bool {
        self.channels[station].own
    }
}

impl Engine {
    /// Says whether this CPU's bus reaches a station. It reaches none until it is told so, and drives none till then.
    ///
    /// If the serving CPU loses its channel, that station alone changes over, with OB 70. If both are lost, OB 86 is
    /// called and the station's inputs keep their last values.
    ///
    /// # Errors
    /// If there is no such station.
    pub fn set_station_reachable(&mut self, station: usize, reachable: bool) -> Result<(), RequestError> {
        let wired = self
            .machine
            .project
            .stations
            .get(station)
            .ok_or(RequestError::NoSuchStation(station))?
            .is_wired_to(self.config.rack);
        if core::mem::replace(&mut self.stations.channels[station].own, reachable && wired) != (reachable && wired) {
            self.stations.review_from = self.stations.review_from.min(station);
            self.refresh_driven();
        }
        Ok(())
    }

    /// The CPU that serves a station, and whether each rack reaches it. `None` if there is no such station.
    pub fn station(&self, station: usize) -> Option<crate::StationStatus> {
        let StationState { active, channels } = *self.machine.system.stations.get(station)?;
        Some(crate::StationStatus { active, channels })
    }

    /// Asks for a hardware interrupt (OB 40 to 47), a DP-V1 interrupt (55 to 57), or OB 73, 82 to 85 or 87.
    ///
    /// Either CPU takes it. The error OBs' causes are logged. An interrupt is lost if the master fails before it
    /// has recorded it, which it does ahead of the next step.
    ///
    /// # Errors
    /// For another OB, if too many wait, or if this CPU is not in sync.
    pub fn interrupt(&mut self, ob: Ob, cause: Cause) -> Result<(), RequestError> {
        if !matches!(ob.0, 40..=47 | 55..=57 | 73 | 82..=85 | 87) {
            return Err(RequestError::WrongOb(ob));
        }
        if !self.phase.has_history() {
            return Err(RequestError::NotInSync);
        }
        if self.lead.requests.len() >= MAX_REQUESTS {
            return Err(RequestError::QueueFull);
        }
        if ob.is_error() {
            self.log(cause);
        }
        self.lead.request(ob, cause);
        Ok(())
    }

    /// Starts the stations' bookkeeping for a new phase.
    pub(super) fn reset_stations(&mut self) {
        let (partner, coupled) = (self.config.rack.other().index(), self.phase == Phase::Master(Coupling::Redundant));
        let handed_over = coupled && self.journal.role != crate::Role::Master;
        for (channels, state) in self.stations.channels.iter_mut().zip(&self.machine.system.stations) {
            let partner = if handed_over {
                Some(state.channels[partner])
            } else {
                channels.partner.filter(|_| self.phase.is_coupled())
            };
            let (own, seen) = (channels.own, channels.seen || state.active.is_some());
            *channels = Channels {
                own,
                partner,
                partner_counted: handed_over,
                seen,
                told: None,
                drive_from: 0,
                claim: handed_over,
            };
        }
        (self.stations.review_from, self.stations.awaiting_ack) = (0, None);
        self.refresh_driven();
    }

    pub(super) fn refresh_driven(&mut self) {
        let (rack, acked, stations) = (self.config.rack, self.link.tx.acked(), &mut self.stations);
        let shared =
            self.config.redundancy == Redundancy::Lockstep && (self.phase.is_coupled() || self.phase == Phase::Standby);
        let standby = if self.phase.is_master() { rack.other() } else { rack };
        stations.on_standby.clear();
        stations.not_read.clear();
        for (number, (channels, state)) in stations.channels.iter().zip(&self.machine.system.stations).enumerate() {
            let ours = if shared {
                state.active == Some(rack) && acked >= channels.drive_from
            } else {
                self.phase.is_master()
            };
            self.field.fresh |=
                core::mem::replace(&mut stations.driven[number], ours && channels.own) != (ours && channels.own);
            if shared && state.active == Some(standby) {
                stations.on_standby.push(number);
            }
            let inputs = self.machine.project.stations[number].inputs();
            if !inputs.is_empty()
                && (!channels.own || (shared && state.active == Some(rack.other()) && self.phase.is_master()))
            {
                stations.not_read.push(inputs);
            }
        }
        stations.not_read.sort_unstable_by_key(|range| range.start);
        (stations.resend_inputs, stations.inputs_changed) = (true, true);
    }

    pub(super) fn stations_acknowledged(&mut self) {
        if self.stations.awaiting_ack.is_some() {
            self.stations.awaiting_ack.take_if(|end| *end <= self.link.tx.acked());
            self.refresh_driven();
        }
    }

    pub(super) fn stations_need_records(&self) -> bool {
        self.stations.review_from < self.stations.channels.len()
            && self.lead.requests.is_empty()
            && self.machine.system.schedule.waiting.len() < MAX_WAITING_OBS
    }

    pub(super) fn record_stations(&mut self) {
        while self.stations_need_records() && self.may_record() {
            self.stations.review_from += 1;
            self.review_station(self.stations.review_from - 1);
        }
    }

    fn review_station(&mut self, number: usize) {
        let (rack, old) = (self.config.rack, self.machine.system.stations[number]);
        let known = self.stations.channels[number];
        let mut channels = [known.partner == Some(true); 2];
        channels[rack.index()] = known.own;
        let serves =
            |cpu: &Rack| channels[cpu.index()] && (*cpu == rack || self.config.redundancy == Redundancy::Lockstep);
        let active =
            [old.active.filter(|_| !known.claim), Some(rack), Some(rack.other())].into_iter().flatten().find(serves);
        let new = StationState { active, channels };
        self.stations.channels[number] = Channels {
            claim: false,
            seen: known.seen || active.is_some(),
            partner_counted: known.partner.is_some(),
            ..known
        };
        if new == old {
            return;
        }
        self.commit(Action::Station(number as u16, new));
        if self.phase.is_coupled() && old.active == Some(rack.other()) && active == Some(rack) {
            // Until then the standby may still send outputs that are newer than ours.
            self.stations.channels[number].drive_from = self.link.tx.end();
            self.stations.awaiting_ack = Some(self.link.tx.end());
        }
        self.refresh_driven();
        let (was_redundant, is_redundant) = (old.channels == [true; 2], channels == [true; 2]);
        let (ob, id) = match (old.active, active) {
            // Without a replay the standby cannot serve a station, so the whole CPU changes over.
            _ if self.config.redundancy == Redundancy::Software && self.standby_reaches_more() => {
                self.lead.switchover = true;
                (Ob::IO_REDUNDANCY, EventId::IO_REDUNDANCY_LOST)
            }
            (Some(_), None) => (Ob::STATION_FAILURE, EventId::STATION_FAILED),
            (None, Some(_)) if known.seen => (Ob::STATION_FAILURE, EventId::STATION_RETURNED),
            _ if was_redundant == is_redundant || !known.partner_counted || known.partner.is_none() => return,
            _ if is_redundant => (Ob::IO_REDUNDANCY, EventId::IO_REDUNDANCY_REGAINED),
            _ => (Ob::IO_REDUNDANCY, EventId::IO_REDUNDANCY_LOST),
        };
        let cause = Cause::new(id, number as u16, active.map_or(0, |rack| rack.index() as u32));
        self.log(cause);
        self.lead.request(ob, cause);
    }

    fn standby_reaches_more(&self) -> bool {
        let stations = self.machine.project.stations.iter().zip(&self.stations.channels);
        let switched = stations.filter(|(station, _)| station.only.is_none());
        let count = |reaches: fn(&Channels) -> bool| switched.clone().filter(|(_, channels)| reaches(channels)).count();
        count(|channels| channels.partner == Some(true)) > count(|channels| channels.own)
    }

    pub(super) fn take_channel(&mut self, station: usize, up: bool) -> Option<()> {
        self.stations.channels.get_mut(station)?.partner = Some(up);
        self.stations.review_from = self.stations.review_from.min(station);
        Some(())
    }

    pub(super) fn take_forwarded_inputs(&mut self, station: usize, bytes: &[u8]) -> Option<()> {
        let range = self
            .machine
            .project
            .stations
            .get(station)
            .map(|station| station.inputs())
            .filter(|range| range.len() == bytes.len())?;
        if self.stations.on_standby.binary_search(&station).is_ok() {
            self.field.inputs[range].copy_from_slice(bytes);
        }
        Some(())
    }

    pub(super) fn has_news_for_master(&self) -> bool {
        let stations = &self.stations;
        let news = stations.review_from < stations.channels.len()
            || (stations.inputs_changed && !stations.on_standby.is_empty())
            || !self.lead.requests.is_empty();
        news && self.phase == Phase::Standby
            && !self.follow.retiring
            && has_bulk_room(&self.link, self.config.link_buffer)
    }

    /// Passes the standby's interrupts, channels and inputs on.
    pub(super) fn inform_master(&mut self) {
        while self.has_news_for_master() {
            let stations = &mut self.stations;
            if let Some((ob, cause)) = self.lead.requests.pop_front() {
                self.link.tx.push(&Message::Request(ob, cause));
            } else if let Some(channels) = stations.channels.get_mut(stations.review_from) {
                if channels.told.replace(channels.own) != Some(channels.own) {
                    self.link.tx.push(&Message::Channel { station: stations.review_from as u16, up: channels.own });
                }
                stations.review_from += 1;
            } else {
                // All inputs together are less than the half of the buffer that bulk room leaves free.
                for &number in &stations.on_standby {
                    let range = self.machine.project.stations[number].inputs();
                    let (bytes, known) = (&self.field.inputs[range.clone()], &mut stations.forwarded[range]);
                    if stations.resend_inputs || bytes != known {
                        known.copy_from_slice(bytes);
                        self.link.tx.push(&Message::Inputs { station: number as u16, bytes });
                    }
                }
                (stations.inputs_changed, stations.resend_inputs) = (false, false);
            }
        }
    }
}
