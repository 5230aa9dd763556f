//! What a slave keeps for each of its bus interfaces.

use crate::wire::{DiagnosisFlags, Dpv1Status, FrameCount, MAX_FRAME, ParameterFlags, PrmCmd};
use alloc::vec::Vec;
use core::time::Duration;

/// How far an interface has come in its start-up.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum SlaveState {
    /// It waits for Set_Prm.
    #[default]
    WaitParameters,
    /// It waits for Chk_Cfg.
    WaitConfiguration,
    /// It exchanges data.
    DataExchange,
}

/// What the master that holds an interface has set.
#[derive(Debug, Clone, Copy)]
pub(super) struct Session {
    pub(super) master: u8,
    pub(super) flags: ParameterFlags,
    pub(super) status: Dpv1Status,
    pub(super) groups: u8,
    pub(super) watchdog: Option<Duration>,
    pub(super) last_heard: Duration,
    pub(super) uses_commands: bool,
    pub(super) clear: bool,
    pub(super) exchanging: bool,
}

#[derive(Debug, Default)]
pub(super) struct Interface {
    pub(super) address: u8,
    pub(super) session: Option<Session>,
    pub(super) faults: DiagnosisFlags,
    pub(super) diagnosis_changed: bool,
    pub(super) station_delay: u8,
    pub(super) defective: bool,
    pub(super) heard_line: bool,
    /// Outlives the session, so that a repeated command is still known after a restart.
    pub(super) last_command: Option<PrmCmd>,
    pub(super) command_unanswered: bool,
    /// Its master has asked for the primary role since the partner last got it.
    pub(super) entitled: bool,
    /// The sender and count of the request that `counted_reply` answers.
    pub(super) last_request: Option<(u8, FrameCount)>,
    pub(super) counted_reply: Vec<u8>,
    pub(super) reply: Vec<u8>,
    pub(super) reply_due: Option<Duration>,
}

impl Interface {
    pub(super) fn new(address: u8) -> Self {
        let buffer = || Vec::with_capacity(MAX_FRAME);
        Self { address, station_delay: 11, counted_reply: buffer(), reply: buffer(), ..Self::default() }
    }

    pub(super) fn state(&self) -> SlaveState {
        match self.session {
            None => SlaveState::WaitParameters,
            Some(Session { exchanging: false, .. }) => SlaveState::WaitConfiguration,
            Some(_) => SlaveState::DataExchange,
        }
    }

    pub(super) fn is_exchanging(&self) -> bool {
        self.state() == SlaveState::DataExchange
    }

    pub(super) fn session_of(&self, master: u8) -> Option<Session> {
        self.session.filter(|session| session.master == master)
    }

    pub(super) fn watchdog_deadline(&self) -> Option<Duration> {
        self.session.and_then(|session| Some(session.last_heard.saturating_add(session.watchdog?)))
    }
}
