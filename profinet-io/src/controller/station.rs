//! A controller's view of one device: its images and role, and the ARs that come and go.

use super::ar::{Ar, Origin};
use super::claim::Claim;
use super::search::Search;
use super::{ConnectionConfig, Context, DeviceHandle, Event};
use crate::model::Images;
use crate::stack::interface::Peer;
use crate::stack::rpc_server::{self, Request, Server};
use crate::stack::{NEVER, Nanos, nanos};
use crate::wire::block::{Block, Control};
use crate::wire::rpc::{self, Packet};
use crate::wire::{alarm, dcp};
use crate::{Mac, Status};
use alloc::{boxed::Box, vec::Vec};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Which {
    Main,
    Second,
}

#[derive(Debug)]
pub(super) struct Station {
    pub(super) main: Option<Ar>,
    /// During a reconfiguration: first the new AR while it starts, then the old one until the new one is primary.
    pub(super) second: Option<Box<Ar>>,
    pub(super) second_is_retiring: bool,
    pub(super) images: Images,
    pub(super) inputs_current: bool,
    /// The application has written outputs since this controller last stopped being primary.
    pub(super) outputs_written: bool,
    pub(super) claim: Claim,
    pub(super) handle: DeviceHandle,
    pub(super) config: ConnectionConfig,
    pub(super) last_error: Option<Status>,
    config_id: u64,
    /// Its time also paces the attempts to reconfigure.
    search: Search,
    /// What was last reported of a station that answered in vain, so that it is not reported in every round.
    misfit: Option<Event>,
    server: Server,
    serial: u16,
}

impl Station {
    pub(super) fn new(context: &mut Context, handle: DeviceHandle, config: ConnectionConfig) -> Self {
        Self {
            main: None,
            second: None,
            second_is_retiring: false,
            images: Images::new(&config.submodules),
            inputs_current: false,
            outputs_written: false,
            claim: Claim::None,
            handle,
            last_error: None,
            config_id: config.config_id(),
            config,
            search: Search::default(),
            misfit: None,
            server: Server::new(rpc::CONTROLLER_INTERFACE, context.boot_time, 2),
            serial: context.random.u16(..),
        }
    }

    pub(super) fn ar(&mut self, which: Which) -> Option<&mut Ar> {
        match which {
            Which::Main => self.main.as_mut(),
            Which::Second => self.second.as_deref_mut(),
        }
    }

    #[inline]
    pub(super) fn find(&self, test: impl Fn(&Ar) -> bool) -> Option<Which> {
        let second = || self.second.as_deref().is_some_and(&test).then_some(Which::Second);
        self.main.as_ref().is_some_and(&test).then_some(Which::Main).or_else(second)
    }

    pub(super) fn is_up(&self) -> bool {
        self.main.as_ref().is_some_and(|ar| ar.up)
    }

    fn connect(&mut self, context: &mut Context, mac: Mac) -> Ar {
        // The frame ID of an AR that is still there is not free.
        let taken = self.main.as_ref().map(|ar| ar.consumer.frame_id % super::ar::FRAME_IDS_PER_DEVICE);
        self.serial = self.serial.wrapping_add(1);
        self.serial = self.serial.wrapping_add((taken == Some(self.serial % super::ar::FRAME_IDS_PER_DEVICE)).into());
        let origin = Origin { device: self.handle, mac, config_id: self.config_id, serial: self.serial };
        Ar::connect(context, &self.config, &self.images, origin)
    }

    pub(super) fn end(&mut self, context: &mut Context, which: Which, reason: Status) {
        let (ended, was_retiring) = (self.second.take(), core::mem::take(&mut self.second_is_retiring));
        if let Some(ar) = ended {
            ar.end(context, reason);
        }
        if which == Which::Second && was_retiring {
            return;
        }
        let main = self.main.take_if(|_| which == Which::Main);
        let was_up = main.as_ref().is_some_and(|ar| ar.up);
        if let Some(ar) = main {
            ar.end(context, reason);
            (self.claim, self.inputs_current) = (self.claim.disconnect(), false);
        }
        self.search = Search::at(context.now + if was_up { 0 } else { context.retry_interval });
        if was_up {
            self.last_error = Some(reason);
            context.events.push(Event::Disconnected { device: self.handle, reason });
        } else {
            self.report_failure(context, reason);
        }
    }

    fn report_failure(&mut self, context: &mut Context, reason: Status) {
        if reason != Status::RELEASED && self.last_error.replace(reason) != Some(reason) {
            context.events.push(Event::ConnectFailed { device: self.handle, reason });
        }
    }

    /// Lets one AR act, then ends it or moves on.
    fn with_ar(
        &mut self,
        context: &mut Context,
        which: Which,
        act: impl FnOnce(&mut Ar, &mut Context) -> Result<(), Status>,
    ) {
        match self.ar(which).map(|ar| act(ar, context)) {
            Some(Err(reason)) => self.end(context, which, reason),
            Some(Ok(())) => self.settle(context),
            None => {}
        }
    }

    /// Draws the consequences of a change in the ARs or the claim.
    pub(super) fn settle(&mut self, context: &mut Context) {
        let Some(main) = &mut self.main else { return };
        if main.comes_up() {
            context.events.push(Event::Connected { device: self.handle, differences: main.differences.clone() });
        }
        let Some(second) = &mut self.second else { return };
        second.comes_up();
        if second.up && !self.second_is_retiring && self.claim != Claim::Asked {
            core::mem::swap(main, second);
            self.second_is_retiring = true;
            if self.claim == Claim::Granted {
                self.claim = Claim::Fresh;
            } else {
                return self.retire(context);
            }
        }
        if self.second_is_retiring && !matches!(self.claim, Claim::Fresh | Claim::Asked) {
            self.retire(context);
        }
    }

    fn retire(&mut self, context: &mut Context) {
        self.end(context, Which::Second, Status::RELEASED);
        let differences = self.main.as_ref().map(|ar| ar.differences.clone()).unwrap_or_default();
        context.events.push(Event::Reconfigured { device: self.handle, differences });
    }

    /// Changes over to the images of `config` at once. The ARs follow.
    pub(super) fn reconfigure(&mut self, context: &mut Context, config: ConnectionConfig) {
        let mut images = Images::new(&config.submodules);
        for (new, submodule) in config.submodules.iter().enumerate() {
            let old = self.images.position(submodule.address).ok();
            let Some(old) = old.filter(|old| self.config.submodules[*old].kind() == submodule.kind()) else { continue };
            let (from, to) = (self.images.places[old].clone(), images.places[new].clone());
            if from.outputs.len() == to.outputs.len() {
                images.outputs[to.outputs].copy_from_slice(&self.images.outputs[from.outputs]);
            }
            if from.inputs.len() == to.inputs.len() {
                images.inputs[to.inputs].copy_from_slice(&self.images.inputs[from.inputs]);
                images.inputs_good[new] = self.images.inputs_good[old];
            }
        }
        if !self.is_up() || self.config.redundancy.is_none() {
            self.end(context, Which::Main, Status::RELEASED);
        } else if !self.second_is_retiring {
            self.end(context, Which::Second, Status::RELEASED);
        }
        for ar in self.main.iter_mut().chain(self.second.as_deref_mut()) {
            ar.map_images(&config.submodules, &images);
        }
        (self.config_id, self.config, self.images, self.search) =
            (config.config_id(), config, images, Search::default());
    }

    fn needs_new_ar(&self) -> bool {
        self.main.as_ref().is_none_or(|ar| ar.up && ar.config_id != self.config_id && self.second.is_none())
    }

    /// `lateness` is how long after its deadline the controller was called.
    pub(super) fn advance(&mut self, context: &mut Context, lateness: Nanos) {
        for which in [Which::Main, Which::Second] {
            self.with_ar(context, which, Ar::advance);
        }
        if lateness > 0 && !self.is_up() {
            self.lapse_if_stalled(context, lateness);
        }
        if self.needs_new_ar() && self.search.due <= context.now {
            match self.main.as_ref().map(|ar| ar.mac) {
                Some(mac) => self.second = Some(Box::new(self.connect(context, mac))),
                None => {
                    if self.search.is_in_vain() {
                        self.report_failure(context, Status::NAME_NOT_RESOLVED);
                    }
                    self.search.ask(context, self.handle, &self.config);
                }
            }
        }
    }

    /// A controller that slept through the end of its AR cannot know what happened meanwhile.
    fn lapse_if_stalled(&mut self, context: &mut Context, lateness: Nanos) {
        let Some(redundancy) = self.config.redundancy else { return };
        let watchdog = nanos(self.config.update_time) * u64::from(self.config.watchdog_factor());
        let bearable = match self.claim {
            Claim::None | Claim::Lapsed => return,
            Claim::Fresh => watchdog.max(nanos(redundancy.hold_time)),
            Claim::Asked | Claim::Granted => watchdog / 2,
        };
        if lateness > bearable {
            self.change_claim(context, Claim::Lapsed);
        }
    }

    pub(super) fn due(&self) -> Nanos {
        let search = if self.needs_new_ar() { self.search.due } else { NEVER };
        self.main.iter().chain(self.second.as_deref()).map(Ar::due).fold(search, Nanos::min)
    }

    pub(super) fn receive_dcp(&mut self, context: &mut Context, mac: Mac, response: &dcp::Pdu) {
        match self.search.hear(context, self.handle, &self.config, mac, response) {
            Ok(true) if self.main.is_none() => (self.main, self.misfit) = (Some(self.connect(context, mac)), None),
            Ok(_) => {}
            Err(misfit) => {
                self.last_error = Some(Status::NAME_NOT_RESOLVED);
                if self.misfit.replace(misfit.clone()).as_ref() != Some(&misfit) {
                    context.events.push(misfit);
                }
            }
        }
    }

    pub(super) fn receive_alarm(&mut self, context: &mut Context, source: Mac, pdu: alarm::Pdu) {
        let Some(which) = self.find(|ar| ar.accepted && ar.alarms.owns(source, &pdu)) else {
            context.interface.counters.unexpected += 1;
            return;
        };
        let primary = self.config.redundancy.is_none() || self.claim.says_primary() || self.second_is_retiring;
        self.with_ar(context, which, |ar, context| ar.receive_alarm(context, pdu, primary));
    }

    pub(super) fn receive_rpc(&mut self, context: &mut Context, peer: Peer, packet: &Packet<'_>) {
        if let Some(which) = self.find(|ar| ar.client.activity() == packet.header.activity) {
            self.with_ar(context, which, |ar, context| {
                let answer = ar.client.receive(context.now, &mut context.interface, peer, packet);
                answer.map_or(Ok(()), |answer| ar.take_answer(context, answer))
            });
        } else if !rpc_server::is_for_server(packet) {
            // Such as the answer to Release, which nobody waits for.
            context.interface.counters.unexpected += u64::from(packet.header.operation != rpc::operation::RELEASE);
        } else if let Some(request) = self.server.receive(&mut context.interface, peer, packet) {
            let (status, content) = match self.serve(context, &request) {
                Ok(response) => (Status::OK, Block::join(&[response])),
                Err(status) => (status, Vec::new()),
            };
            self.server.respond(&mut context.interface, &request, status, content);
            self.settle(context);
        }
    }

    /// Serves ApplicationReady, the only call that a device makes.
    fn serve(&mut self, context: &mut Context, request: &Request) -> Result<Block, Status> {
        let mut blocks =
            Block::decode_all(request.arguments.content()).map_err(|_| request.error(0x40, 0))?.into_iter();
        let (control, plugged) = match blocks.next().filter(|_| request.header.operation == rpc::operation::CONTROL) {
            Some(Block::ApplicationReady(control)) => (control, false),
            Some(Block::PlugReady(control)) => (control, true),
            _ => return Err(request.error(0x40, 1)),
        };
        let which = self.find(|ar| (ar.uuid, ar.session_key) == (control.ar, control.session_key));
        let ar = which.and_then(|which| self.ar(which)).ok_or(request.error(0x40, 5))?;
        let done = Control { command: Control::DONE, ..control };
        if plugged {
            return Ok(Block::PlugReadyResponse(done));
        }
        let differences = blocks.find_map(|block| if let Block::ModuleDiff(apis) = block { Some(apis) } else { None });
        let expected = ar.take_ready(context, &differences.unwrap_or_default());
        expected.then_some(Block::ApplicationReadyResponse(done)).ok_or(request.error(0x40, 6))
    }
}
