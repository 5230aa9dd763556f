//! One application relation of a controller, from its Connect request to its end.

use super::calls::Calls;
use super::layout::Layout;
use super::{ConnectionConfig, Context, DeviceHandle, Difference, Event, differences, request};
use crate::model::Images;
use crate::stack::alarms::{Alarms, Received};
use crate::stack::cyclic::{Consumer, Provider, Span, TICK};
use crate::stack::interface::Peer;
use crate::stack::rpc_client::Client;
use crate::stack::{MILLISECOND, NEVER, Nanos};
use crate::wire::block::{AlarmAck, ApiDiff, Block, IocrRequest};
use crate::wire::cyclic::{DataStatus, Ioxs};
use crate::wire::{Uuid, alarm, rpc};
use crate::{Address, Mac, Priority, Status, Submodule};
use alloc::vec::Vec;
use core::net::SocketAddrV4;

/// What a device gets for an alarm that it sends to its backup.
const ALARM_ON_BACKUP: Status = Status::pnio(0xDA, 0x3C, 2);
pub(super) const START_UP_TIME: Nanos = request::ACTIVITY_TIMEOUT as Nanos * 100 * MILLISECOND;
/// Each device has this many input frame IDs and uses them in turn, so that an old AR's frames fit no new one.
pub(super) const FRAME_IDS_PER_DEVICE: u16 = 16;

#[derive(Debug)]
pub(super) struct Ar {
    pub(super) mac: Mac,
    pub(super) provider: Provider,
    pub(super) consumer: Consumer,
    /// Of the inputs and the outputs.
    layouts: [Layout; 2],
    pub(super) inputs: Vec<Span>,
    pub(super) outputs: Vec<Span>,
    /// The device has answered Connect.
    pub(super) accepted: bool,
    pub(super) up: bool,
    /// That of the device's last frame.
    pub(super) heard: DataStatus,
    pub(super) device: DeviceHandle,
    pub(super) uuid: Uuid,
    pub(super) session_key: u16,
    pub(super) config_id: u64,
    pub(super) client: Client,
    pub(super) calls: Calls,
    pub(super) alarms: Alarms,
    /// By priority: one that waits for the last to be acknowledged.
    next_alarm_acks: [Option<Block>; 2],
    /// Both sorted by address.
    expected: Vec<Address>,
    pub(super) differences: Vec<Difference>,
    send_clock: Nanos,
    /// By when the device must be ready and sending.
    pub(super) patience: Nanos,
}

/// Where an AR stands among the others of its device.
pub(super) struct Origin {
    pub(super) device: DeviceHandle,
    pub(super) mac: Mac,
    pub(super) config_id: u64,
    /// Counts the device's ARs.
    pub(super) serial: u16,
}

impl Ar {
    /// Sends Connect.
    pub(super) fn connect(context: &mut Context, config: &ConnectionConfig, images: &Images, origin: Origin) -> Self {
        let Origin { device, mac, config_id, serial } = origin;
        let uuid = match config.redundancy {
            Some(redundancy) => request::redundant_ar(redundancy.set, config_id, redundancy.ar_number),
            None => Uuid(context.random.u128(..)),
        };
        let frame_id = context.first_frame_id + device.index * FRAME_IDS_PER_DEVICE + serial % FRAME_IDS_PER_DEVICE;
        let legacy = context.first_frame_id >= 0xC000;
        let input = request::iocr(config, IocrRequest::INPUT, frame_id, legacy, device.index);
        let output = request::iocr(config, IocrRequest::OUTPUT, 0xFFFF, legacy, device.index);
        let (alarm_cr, session_key) = (request::alarm_cr(frame_id), serial.max(1));
        let peer = Peer { mac, socket: SocketAddrV4::new(config.ip.address, rpc::PORT) };
        let object = rpc::object(config.instance, config.device_id, config.vendor_id);

        let identity = context.interface.identity();
        let mut ar = Self {
            mac,
            provider: Provider::new(identity.mac, mac, &output),
            consumer: Consumer::new(frame_id, &input),
            layouts: [&input, &output].map(|iocr| Layout::new(iocr, &config.submodules, images)),
            inputs: Vec::new(),
            outputs: Vec::new(),
            accepted: false,
            up: false,
            heard: DataStatus::empty(),
            device,
            uuid,
            session_key,
            config_id,
            client: Client::new(context.now, &mut context.random, peer, object, rpc::DEVICE_INTERFACE),
            calls: Calls::start_up(config),
            alarms: Alarms::new(mac, alarm_cr.reference, 0, &alarm_cr),
            next_alarm_acks: [None, None],
            expected: config.submodules.iter().map(|submodule| submodule.address).collect(),
            differences: Vec::new(),
            send_clock: u64::from(output.send_clock) * TICK,
            patience: NEVER,
        };
        ar.expected.sort_unstable();
        ar.map_images(&config.submodules, images);
        let data = ar.provider.data();
        ar.outputs.iter().for_each(|span| data[span.frame().end] = Ioxs::GOOD.0);
        output.apis.iter().flat_map(|api| &api.iocs).for_each(|iocs| data[usize::from(iocs.offset)] = Ioxs::GOOD.0);

        let head = Block::ArRequest(request::ar(identity, config, uuid, session_key));
        let relations = [head, Block::IocrRequest(input), Block::IocrRequest(output), Block::AlarmCrRequest(alarm_cr)];
        let blocks: Vec<Block> = relations.into_iter().chain(request::expectations(config)).collect();
        ar.client.call(context.now, &mut context.interface, rpc::operation::CONNECT, Block::join(&blocks), 4096);
        ar
    }

    /// Takes the answer to Connect.
    pub(super) fn accept(&mut self, now: Nanos, content: &[u8]) -> Result<(), Status> {
        let (mut granted, mut output_id, mut alarm_reference) = (false, None, None);
        for block in Block::decode_all(content).map_err(|_| Status::PROTOCOL_VIOLATION)? {
            match block {
                Block::ArResponse(response) => {
                    granted = (response.ar, response.session_key) == (self.uuid, self.session_key)
                }
                Block::IocrResponse(iocr) if iocr.iocr_type == IocrRequest::OUTPUT => output_id = Some(iocr.frame_id),
                Block::IocrResponse(iocr) if iocr.frame_id != self.consumer.frame_id => {
                    return Err(Status::PROTOCOL_VIOLATION);
                }
                Block::AlarmCrResponse(response) => alarm_reference = Some(response.reference),
                Block::ModuleDiff(report) => self.note_differences(&report),
                _ => {}
            }
        }
        let (true, Some(output_id @ 0x8000..=0xFBFF), Some(reference)) = (granted, output_id, alarm_reference) else {
            return Err(Status::PROTOCOL_VIOLATION);
        };
        // On a common grid, the controller wakes once a send clock and not once for each device.
        self.provider.start(now - now % self.send_clock, output_id);
        (self.alarms.remote, self.accepted) = (reference, true);
        Ok(())
    }

    pub(super) fn note_differences(&mut self, report: &[ApiDiff]) {
        self.differences = differences::of(&self.expected, report);
    }

    /// Points the spans into the images of a configuration. Outputs that it lacks keep their last values.
    pub(super) fn map_images(&mut self, submodules: &[Submodule], images: &Images) {
        [self.inputs, self.outputs] = self.layouts.each_ref().map(|layout| layout.spans(submodules, images));
    }

    /// Whether the start-up has just come to its end.
    pub(super) fn comes_up(&mut self) -> bool {
        let finished = self.calls.is_settled() && self.consumer.has_heard();
        if finished {
            self.patience = NEVER;
        }
        finished && !core::mem::replace(&mut self.up, true)
    }

    pub(super) fn receive_alarm(
        &mut self,
        context: &mut Context,
        pdu: alarm::Pdu,
        primary: bool,
    ) -> Result<(), Status> {
        // The device repeats an alarm that has no transport acknowledgement, so leaving it unanswered loses nothing.
        if context.events.is_crowded() && pdu.header.pdu_type == alarm::pdu_type::DATA {
            context.interface.counters.unexpected += 1;
            return Ok(());
        }
        match self.alarms.receive(&mut context.interface, pdu) {
            Some(Received::Abort(reason)) => {
                self.accepted = false;
                return Err(reason);
            }
            Some(Received::Block(priority, Block::AlarmHigh(alarm) | Block::AlarmLow(alarm))) => {
                let status = if primary { Status::OK } else { ALARM_ON_BACKUP };
                let ack = AlarmAck {
                    alarm_type: alarm.alarm_type,
                    address: alarm.address,
                    specifier: alarm.specifier,
                    status,
                };
                let block = if priority == Priority::High { Block::AlarmAckHigh } else { Block::AlarmAckLow };
                self.next_alarm_acks[priority as usize] = Some(block(ack));
                if primary {
                    context.events.push(Event::Alarm { device: self.device, priority, alarm });
                }
            }
            Some(Received::Block(..)) => context.interface.counters.unexpected += 1,
            None => {}
        }
        for priority in [Priority::High, Priority::Low] {
            if let Some(ack) = self.next_alarm_acks[priority as usize].take_if(|_| self.alarms.is_idle(priority)) {
                self.alarms.send(context.now, &mut context.interface, priority, ack);
            }
        }
        Ok(())
    }

    pub(super) fn advance(&mut self, context: &mut Context) -> Result<(), Status> {
        if self.consumer.expiry <= context.now {
            return Err(Status::WATCHDOG_EXPIRED);
        }
        if self.patience <= context.now {
            return Err(Status::START_UP_TIMEOUT);
        }
        self.client.advance(context.now, &mut context.interface)?;
        self.alarms.advance(context.now, &mut context.interface)
    }

    pub(super) fn due(&self) -> Nanos {
        self.consumer.expiry.min(self.patience).min(self.client.due()).min(self.alarms.due())
    }

    /// Tells the device once; if that is lost, its watchdog ends the AR.
    pub(super) fn end(mut self, context: &mut Context, reason: Status) {
        if self.accepted && reason == Status::RELEASED {
            self.send_release(context);
        } else if self.accepted {
            self.alarms.send_abort(&mut context.interface, reason);
        }
        for request in self.calls.requests() {
            context.events.push(Event::Completed { device: self.device, request, result: Err(reason) });
        }
    }
}
