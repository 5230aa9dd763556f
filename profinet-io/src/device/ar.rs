//! One application relation of a device.

use super::Initiator;
use crate::stack::alarms::Alarms;
use crate::stack::cyclic::{Consumer, Provider, Span};
use crate::stack::interface::Interface;
use crate::stack::rpc_client::Client;
use crate::stack::{NEVER, Nanos};
use crate::wire::Uuid;
use crate::wire::block::{ApiDiff, Block, Control};
use crate::wire::rpc::operation;
use crate::{Address, Status};
use alloc::vec::Vec;

/// An AR's place in its set, and the set's terms.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Member {
    pub(super) set: u64,
    pub(super) config_id: u64,
    pub(super) hold_time: Nanos,
    pub(super) valid_on_backup: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// After Connect or PrmBegin.
    Parameters,
    /// After PrmEnd.
    Parameterized,
    /// ApplicationReady has gone out.
    Ready,
    Running,
}

/// What the controller's frames last said about its role.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Asking {
    /// Nothing that counts. A first frame that says primary gets only a vacant role, and only if no
    /// other controller has followed this one as primary.
    Nothing,
    /// The next frame that says primary is a fresh request.
    Backup,
    /// The request has been decided, and repeating it changes nothing.
    Primary,
}

/// What an AR with cyclic data has, and one for device access lacks.
#[derive(Debug)]
pub(super) struct Io {
    pub(super) provider: Provider,
    pub(super) consumer: Consumer,
    pub(super) inputs: Vec<Span>,
    pub(super) outputs: Vec<Span>,
    /// Where the input frames have the IOCS of outputs that the device takes.
    pub(super) iocs: Vec<usize>,
    pub(super) alarms: Alarms,
    pub(super) low_priority_only: bool,
    /// By priority: the alarm that awaits its acknowledgement.
    pub(super) alarms_in_flight: [Option<u64>; 2],
    pub(super) alarm_sequence: u16,
}

#[derive(Debug)]
pub(super) struct Ar {
    pub(super) id: u64,
    pub(super) uuid: Uuid,
    pub(super) session_key: u16,
    pub(super) initiator: Initiator,
    pub(super) member: Option<Member>,
    pub(super) io: Option<Io>,
    pub(super) phase: Phase,
    /// It has been running, though PrmBegin may have taken it back since.
    pub(super) up: bool,
    pub(super) asking: Asking,
    pub(super) client: Client,
    /// The submodules that are as the controller expects them, sorted.
    pub(super) submodules: Vec<Address>,
    pub(super) differences: Vec<ApiDiff>,
    /// The start-up parameters of a redundant AR, which wait until it is primary.
    pub(super) staged: super::store::Store,
    pub(super) activity_timeout: Nanos,
    pub(super) last_activity: Nanos,
}

impl Ar {
    /// Once data flows, the watchdog takes over from the activity timeout.
    fn patience(&self) -> Nanos {
        let flowing = self.phase == Phase::Running && self.io.as_ref().is_some_and(|io| io.consumer.has_heard());
        if flowing { NEVER } else { self.last_activity + self.activity_timeout }
    }

    pub(super) fn due(&self) -> Nanos {
        let io = self.io.as_ref().map_or(NEVER, |io| io.consumer.expiry.min(io.alarms.due()));
        io.min(self.patience()).min(self.client.due())
    }

    pub(super) fn advance(&mut self, now: Nanos, interface: &mut Interface) -> Result<(), Status> {
        if self.patience() <= now {
            return Err(Status::START_UP_TIMEOUT);
        }
        let Some(io) = &mut self.io else { return Ok(()) };
        if io.consumer.expiry <= now {
            return Err(Status::WATCHDOG_EXPIRED);
        }
        io.alarms.advance(now, interface)?;
        // A redundant AR is ready only once a frame has shown its role, so that its next request is seen as an edge.
        if self.phase == Phase::Parameterized && (self.member.is_none() || io.consumer.has_heard()) {
            let command = Control::APPLICATION_READY;
            let ready = Control { ar: self.uuid, session_key: self.session_key, command, ..Control::default() };
            let blocks: Vec<Block> = [Block::ApplicationReady(ready)].into_iter().chain(self.module_diff()).collect();
            self.client.call(now, interface, operation::CONTROL, Block::join(&blocks), 0);
            self.phase = Phase::Ready;
        }
        self.client.advance(now, interface)
    }

    pub(super) fn module_diff(&self) -> Option<Block> {
        (!self.differences.is_empty()).then(|| Block::ModuleDiff(self.differences.clone()))
    }

    pub(super) fn number_bit(&self) -> u8 {
        self.initiator.ar_number.map_or(0, |number| 1 << number)
    }

    pub(super) fn owns(&self, address: Address) -> bool {
        self.submodules.binary_search(&address).is_ok()
    }
}
