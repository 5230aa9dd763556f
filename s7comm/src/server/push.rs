//! What the server sends unasked.

use super::session::Session;
use super::shared::Shared;
use crate::link::{BlockSender, TooLarge, octet_items};
use crate::wire::{
    AlarmMessage, AlarmObject, Body, Direction, Kind, Message, MessageClasses, Payload, Service, UserData,
};
use crate::{ErrorCode, Notification, RequestError};

impl Session {
    pub(super) fn subscribes_to(&self, notification: &Notification) -> bool {
        let class = match notification {
            Notification::Mode(_) => MessageClasses::MODE,
            Notification::Diagnostic(entry) if entry.is_user_event() => MessageClasses::USER_DIAGNOSTICS,
            Notification::Diagnostic(_) => MessageClasses::SYSTEM_DIAGNOSTICS,
            Notification::Alarm(_) | Notification::AlarmAcknowledged(..) => MessageClasses::ALARMS,
            Notification::Block { .. } | Notification::Areas { .. } => return false,
        };
        self.is_established() && self.classes.contains(class)
    }

    pub(super) fn push(&mut self, shared: &mut Shared, notification: &Notification) -> Result<(), RequestError> {
        let sent = match notification {
            Notification::Mode(mode) => {
                self.out.send(&Message::new(Kind::USER_DATA, 0, Body::mode_change((*mode).into())))
            }
            Notification::Diagnostic(entry) => self.push_payload(Service::DIAGNOSTIC, Payload::Diagnostic(*entry)),
            Notification::Alarm(alarm) => {
                let (values, edges) =
                    (octet_items(&alarm.values), (alarm.service == Service::NOTIFY_8).then_some([0; 4]));
                // An alarm whose values exceed the PDU goes without them.
                [values.as_slice(), &[]]
                    .into_iter()
                    .find_map(|values| {
                        let objects = [AlarmObject { state: alarm.state, edges, values: values.into() }];
                        let message = AlarmMessage { time: alarm.time, function: 0x40, objects: (&objects).into() };
                        self.push_payload(alarm.service, Payload::Alarm(message)).ok()
                    })
                    .ok_or(TooLarge)
            }
            Notification::AlarmAcknowledged(time, alarm) => {
                let alarms = core::slice::from_ref(alarm).into();
                self.push_payload(
                    Service::ALARM_ACKNOWLEDGED,
                    Payload::AlarmAck { time: Some(*time), function: 9, alarms },
                )
            }
            Notification::Areas { r_id, areas } => self.out.send_areas(*r_id, areas),
            Notification::Block { .. } if self.asked_at.is_some() => return Err(RequestError::Busy),
            Notification::Block { r_id, data } => {
                return BlockSender::new(*r_id, data).map(|sender| self.send_segment(shared, sender, 0));
            }
        };
        Ok(sent?)
    }

    fn push_payload(&mut self, service: Service, payload: Payload<'_>) -> Result<(), TooLarge> {
        self.out.send_user_data(0, UserData::new(Direction::PUSH, service, 0, None, payload))
    }

    fn send_segment(&mut self, shared: &Shared, mut sender: BlockSender, sequence: u8) {
        let _cut_to_fit = self.out.send_user_data(0, sender.segment(self.out.pdu_size, sequence));
        (self.sender, self.asked_at) = (Some(sender), Some(shared.now));
    }

    pub(super) fn continue_block_send(&mut self, shared: &Shared, reply: &UserData<'_>) {
        if let Some(sender) = self.sender.take_if(|_| reply.service == Service::BLOCK_SEND) {
            self.asked_at = None;
            if !sender.is_done() && reply.error() == ErrorCode::NONE {
                self.send_segment(shared, sender, reply.sequence);
            }
        }
    }
}
