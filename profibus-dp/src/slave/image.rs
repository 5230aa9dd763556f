//! The process data of a slave, with Sync, Freeze, holding and substitution.

use crate::Line;
use crate::wire::{ControlCommand, IoLengths};
use alloc::vec::Vec;
use core::time::Duration;

/// Where a slave's outputs come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum OutputState {
    /// A master drives them.
    Live,
    /// They keep their last values during a changeover.
    Held,
    /// They have their substitute values.
    Substituted,
}

#[derive(Debug)]
pub(super) struct Image {
    pub(super) inputs: Vec<u8>,
    pub(super) outputs: Vec<u8>,
    pub(super) state: OutputState,
    pub(super) source: Option<Line>,
    pub(super) hold_until: Option<Duration>,
    pub(super) synced: bool,
    pub(super) frozen: bool,
    substitutes: Vec<u8>,
    frozen_inputs: Vec<u8>,
    /// Outputs that wait for Sync, and their line.
    waiting: Vec<u8>,
    waiting_from: Option<Line>,
}

impl Image {
    pub(super) fn new(lengths: IoLengths, substitutes: Vec<u8>) -> Self {
        let mut image = Self {
            inputs: Vec::new(),
            outputs: Vec::new(),
            state: OutputState::Substituted,
            source: None,
            hold_until: None,
            synced: false,
            frozen: false,
            substitutes,
            frozen_inputs: Vec::new(),
            waiting: Vec::new(),
            waiting_from: None,
        };
        image.resize(lengths);
        image
    }

    pub(super) fn resize(&mut self, lengths: IoLengths) {
        self.inputs.resize(lengths.inputs, 0);
        self.frozen_inputs.resize(lengths.inputs, 0);
        self.outputs.resize(lengths.outputs, 0);
        self.waiting.resize(lengths.outputs, 0);
        self.substitute();
    }

    pub(super) fn visible_inputs(&self) -> &[u8] {
        if self.frozen { &self.frozen_inputs } else { &self.inputs }
    }

    /// `outputs` has the configured length.
    pub(super) fn accept(&mut self, line: Line, outputs: &[u8]) {
        self.waiting.copy_from_slice(outputs);
        self.waiting_from = Some(line);
        if !self.synced {
            self.apply();
        }
    }

    fn apply(&mut self) {
        if let Some(line) = self.waiting_from.take() {
            self.outputs.copy_from_slice(&self.waiting);
            (self.state, self.source, self.hold_until) = (OutputState::Live, Some(line), None);
        }
    }

    pub(super) fn control(&mut self, command: ControlCommand) {
        if command.intersects(ControlCommand::SYNC | ControlCommand::UNSYNC) {
            self.synced = !command.contains(ControlCommand::UNSYNC);
            self.apply();
        }
        if command.intersects(ControlCommand::FREEZE | ControlCommand::UNFREEZE) {
            self.frozen = !command.contains(ControlCommand::UNFREEZE);
            self.frozen_inputs.copy_from_slice(&self.inputs);
        }
    }

    /// Ends what the last master ordered, and keeps live outputs until `deadline`. A running hold is not extended.
    pub(super) fn hold(&mut self, deadline: Duration) {
        (self.synced, self.frozen, self.waiting_from) = (false, false, None);
        if self.state == OutputState::Live {
            (self.state, self.hold_until) = (OutputState::Held, Some(deadline));
        }
    }

    pub(super) fn substitute(&mut self) {
        let values = self.substitutes.iter().copied().chain(core::iter::repeat(0));
        self.outputs.iter_mut().zip(values).for_each(|(output, value)| *output = value);
        (self.state, self.hold_until, self.waiting_from) = (OutputState::Substituted, None, None);
    }
}
