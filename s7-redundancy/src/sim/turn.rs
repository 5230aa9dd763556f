//! One moment of the simulation: deliveries, the plant, and what a driver does for each CPU.

use super::checker::{Finding, StationLog};
use super::network::{Frame, Packet};
use super::world::TICK;
use super::{Party, Path, Sabotage, Simulation, probe};
use crate::{Area, Channel, Engine, Event, Job, Outputs, Rack, RetentiveImage, Role};
use std::{format, time::Duration, vec};

/// The virtual time that one call of `advance` takes.
const TURN: Duration = Duration::from_micros(20);
/// The most replies that wait for [`Simulation::poll_reply`].
const MAX_REPLIES: usize = 4096;

impl Simulation {
    pub(super) fn step(&mut self) -> Finding {
        self.genealogy.lock().now = self.now;
        while let Some(packet) = self.network.take_arrived(self.now) {
            self.hosts[packet.receiver().index()].receive(packet);
        }
        for index in 0..self.hosts.len() {
            while let Some(packet) = self.hosts[index].next_packet() {
                self.deliver(packet)?;
            }
        }
        if self.now >= self.ticked_at + TICK {
            self.tick();
        }
        for rack in Rack::BOTH {
            if self.hosts[rack.index()].runs()
                && self.cpus[rack.index()].as_ref().is_some_and(|cpu| cpu.wake_at <= self.now)
            {
                self.turn(rack);
                self.take_news(rack)?;
                self.checker.see_masters(self.masters(), &self.genealogy.lock())?;
            }
        }
        let mut watched = self.stations.iter().filter(|_| self.hosts[Party::Plant.index()].runs());
        watched.try_for_each(|station| self.checker.check_gap(self.now, station))
    }

    fn deliver(&mut self, packet: Packet) -> Finding {
        let (receiver, now) = (packet.receiver(), self.hosts[packet.receiver().index()].local(self.now));
        match (packet, receiver) {
            (Packet::Datagram(path, datagram), Party::Cpu(rack)) => {
                let channel = if let Path::From(_, channel) = path { channel } else { Channel::Arbiter };
                self.visit(rack, |now, engine| engine.handle_datagram(now, channel, &datagram));
            }
            (Packet::Datagram(Path::From(rack, _) | Path::FromWitness(rack), datagram), _) => {
                if let Some(Ok(answer)) = self.witness.as_mut().map(|witness| witness.handle_datagram(now, &datagram)) {
                    self.network.send(self.now, Path::FromWitness(rack), answer);
                }
            }
            (Packet::Outputs(frame), _) => frame.stations.iter().try_for_each(|index| self.accept(*index, &frame))?,
        }
        Ok(())
    }

    fn accept(&mut self, index: usize, frame: &Frame) -> Finding {
        let station = &mut self.stations[index];
        if station.cut[frame.rack.index()] || !station.fence.admit(frame.epoch, frame.step) {
            return Ok(());
        }
        self.checker.see_outputs(self.now, station, index == 0, frame, &self.genealogy.lock())?;
        let image = &frame.image[..frame.image.len() - probe::OUTPUT_BYTES];
        let Some(cpu) = self.cpus.iter().flatten().max_by_key(|cpu| cpu.engine.project().stations.len()) else {
            return Ok(());
        };
        let mut ranges = cpu.engine.project().stations.iter().map(|station| station.outputs());
        let parts = match index.checked_sub(1) {
            Some(number) => ranges.nth(number).into_iter().collect(),
            None => crate::machine::gaps(image.len(), ranges.filter(|range| range.end <= image.len())),
        };
        self.outputs.resize(self.outputs.len().max(image.len()), 0);
        for part in parts.into_iter().filter(|part| part.end <= image.len()) {
            self.outputs[part.clone()].copy_from_slice(&image[part]);
        }
        Ok(())
    }

    fn tick(&mut self) {
        let elapsed = self.now - core::mem::replace(&mut self.ticked_at, self.now);
        for project in self.cpus.iter().flatten().map(|cpu| cpu.engine.project()) {
            self.inputs.resize(self.inputs.len().max(project.inputs), 0);
            self.outputs.resize(self.outputs.len().max(project.outputs - probe::OUTPUT_BYTES), 0);
            let added = project.stations.iter().skip(self.stations.len() - 1);
            self.stations.extend(added.map(|station| StationLog::new(station.only.is_none())));
        }
        self.scenario.plant.advance(elapsed, &self.outputs, &mut self.inputs);
        let index = self.rng.usize(..2);
        if let Some(cpu) = self.cpus[index].as_mut().filter(|cpu| cpu.writing.is_none() && self.hosts[index].runs()) {
            self.writes += 1;
            let mailbox = probe::MAILBOXES[index];
            let job = Job::Write { area: mailbox.area, offset: mailbox.offset, data: self.writes.to_be_bytes().into() };
            cpu.writing = cpu.engine.submit(job).ok().map(|id| (id, self.writes));
            cpu.wake_at = cpu.wake_at.min(self.now);
        }
    }

    fn turn(&mut self, rack: Rack) {
        let host = &self.hosts[rack.index()];
        let (now, Some(cpu)) = (host.local(self.now), self.cpus[rack.index()].as_mut()) else { return };
        read_inputs(&mut cpu.engine, &self.inputs, &self.stations);
        let cycle_before = cpu.engine.memory().get(probe::CYCLE);
        for advance in [false, true] {
            if advance {
                cpu.engine.advance(now);
            }
            while let Some(transmit) = cpu.engine.poll_transmit(now) {
                transmit
                    .channels
                    .iter()
                    .for_each(|channel| self.network.send(self.now, Path::From(rack, *channel), transmit.bytes));
            }
            if let Some(outputs @ Outputs { epoch, step, substitute, role, .. }) = cpu.engine.poll_outputs(now) {
                let gets =
                    |index: &usize| index.checked_sub(1).map_or(role == Role::Master, |number| outputs.drives(number));
                let stations = (0..self.stations.len()).filter(gets).collect();
                self.network.send_outputs(
                    self.now,
                    Frame { rack, epoch, step, substitute, image: outputs.image.into(), stations },
                );
            }
        }
        if self.scenario.sabotage == Some(Sabotage::EarlyRelease)
            && cpu.engine.memory().get(probe::CYCLE) != cycle_before
        {
            let (status, image) =
                (cpu.engine.status(), cpu.engine.memory().area(Area::Outputs).unwrap_or_default().to_vec());
            if status.role == Role::Master && probe::cycle_of(&image) != 0 {
                let frame =
                    Frame { rack, epoch: status.epoch, step: status.step, substitute: false, image, stations: vec![0] };
                self.network.send_outputs(self.now, frame);
            }
        }
        cpu.wake_at = host.global(cpu.engine.deadline()).max(self.now + TURN);
    }

    fn take_news(&mut self, rack: Rack) -> Finding {
        let Some(cpu) = self.cpus[rack.index()].as_mut() else { return Ok(()) };
        while let Some(reply) = cpu.engine.poll_reply() {
            if let Some((_, value)) = cpu.writing.take_if(|(id, _)| *id == reply.id) {
                reply
                    .result
                    .iter()
                    .for_each(|_| self.checker.see_acknowledgement(rack, value, &cpu.engine, &self.genealogy.lock()));
            } else if cpu.saving.take_if(|id| *id == reply.id).is_some() {
                let image = reply.result.ok().and_then(|bytes| RetentiveImage::from_reply(bytes).ok());
                self.retained[rack.index()] = image.or(self.retained[rack.index()].take());
            } else if cpu.replies.len() < MAX_REPLIES {
                cpu.replies.push_back(reply);
            }
        }
        while let Some(event) = self.cpus[rack.index()].as_mut().and_then(|cpu| cpu.engine.poll_event()) {
            match event {
                Event::State { role, operating_state, system_state } => {
                    self.note(format_args!("{rack} is {role} in {operating_state}, {system_state}"))
                }
                Event::Diagnostic(entry) if entry.rack == rack => {
                    self.note(format_args!("{entry}"));
                    self.count(format!("event {}", entry.cause.id));
                }
                Event::Diagnostic(_) => {}
            }
            self.checker.see_event(rack, &event)?;
        }
        Ok(())
    }
}

/// A CPU reads rubbish from a station that it does not reach.
fn read_inputs(engine: &mut Engine, inputs: &[u8], stations: &[StationLog]) {
    let rack = engine.config().rack;
    let mut image = inputs[..inputs.len().min(engine.project().inputs)].to_vec();
    for (number, log) in stations.iter().skip(1).enumerate().take(engine.project().stations.len()) {
        let station = &engine.project().stations[number];
        let up = !log.cut[rack.index()] && station.is_wired_to(rack);
        image.get_mut(station.inputs()).filter(|_| !up).unwrap_or_default().fill(0xEE);
        let _exists = engine.set_station_reachable(number, up);
    }
    let _fits = engine.set_inputs(0, &image);
}
