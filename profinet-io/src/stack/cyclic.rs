//! The two ends of cyclic data.

use super::{NEVER, Nanos};
use crate::Mac;
use crate::wire::block::IocrRequest;
use crate::wire::cyclic::{DataStatus, Frame};
use crate::wire::ethernet::{Header, PROFINET};
use alloc::vec::Vec;

/// The unit of send clocks and cycle counters.
pub(crate) const TICK: Nanos = 31_250;
pub(crate) const MAX_WATCHDOG: Nanos = 1_920_000_000;
/// Where the data starts in a tagged frame.
const DATA: usize = 20;

pub(crate) fn period(iocr: &IocrRequest) -> Nanos {
    u64::from(iocr.send_clock) * u64::from(iocr.reduction_ratio) * TICK
}

/// One submodule's data in a frame. Its IOPS follows it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span {
    /// The index of the submodule in the station's list.
    pub(crate) submodule: usize,
    pub(crate) in_image: usize,
    pub(crate) in_frame: usize,
    pub(crate) length: usize,
}

impl Span {
    #[inline]
    pub(crate) fn image(&self) -> core::ops::Range<usize> {
        self.in_image..self.in_image + self.length
    }

    #[inline]
    pub(crate) fn frame(&self) -> core::ops::Range<usize> {
        self.in_frame..self.in_frame + self.length
    }
}

/// Keeps a frame ready to send, and the time for it.
#[derive(Debug)]
pub(crate) struct Provider {
    frame: Vec<u8>,
    period: Nanos,
    pub(crate) due: Nanos,
    cycle_counter: u16,
    step: u16,
}

impl Provider {
    /// It is silent until started.
    pub(crate) fn new(source: Mac, destination: Mac, iocr: &IocrRequest) -> Self {
        let header = Header { destination, source, vlan: Some(iocr.vlan), ether_type: PROFINET };
        let mut frame = header.frame(|_| Ok(())).unwrap_or_default();
        frame.resize(DATA + usize::from(iocr.data_length) + 4, 0);
        let step = iocr.send_clock.wrapping_mul(iocr.reduction_ratio);
        Self { frame, period: period(iocr), due: NEVER, cycle_counter: 0, step }
    }

    /// Frames are due at `first`, and at whole periods after it.
    pub(crate) fn start(&mut self, first: Nanos, frame_id: u16) {
        self.frame[DATA - 2..DATA].copy_from_slice(&frame_id.to_be_bytes());
        self.due = first;
    }

    #[inline]
    pub(crate) fn data(&mut self) -> &mut [u8] {
        let end = self.frame.len() - 4;
        &mut self.frame[DATA..end]
    }

    /// Finishes the frame. Cycles that were missed are not made up for.
    #[inline]
    pub(crate) fn emit(&mut self, now: Nanos, status: DataStatus) -> &[u8] {
        if self.due <= now {
            self.due += self.period;
            if self.due <= now {
                self.due += ((now - self.due) / self.period + 1) * self.period;
            }
        }
        self.cycle_counter = self.cycle_counter.wrapping_add(self.step);
        let ([high, low], end) = (self.cycle_counter.to_be_bytes(), self.frame.len());
        self.frame[end - 4..].copy_from_slice(&[high, low, status.bits(), 0]);
        &self.frame
    }
}

/// Lets only newer frames through, and watches that they keep coming.
#[derive(Debug)]
pub(crate) struct Consumer {
    pub(crate) frame_id: u16,
    length: usize,
    watchdog: Nanos,
    /// The watchdog runs from the first frame.
    pub(crate) expiry: Nanos,
    cycle_counter: Option<u16>,
}

impl Consumer {
    pub(crate) fn new(frame_id: u16, iocr: &IocrRequest) -> Self {
        let watchdog = period(iocr) * u64::from(iocr.data_hold_factor);
        Self { frame_id, length: iocr.data_length.into(), watchdog, expiry: NEVER, cycle_counter: None }
    }

    #[inline]
    pub(crate) fn accept(&mut self, frame: &Frame<'_>) -> bool {
        let newer = |last: u16| (1..=0xF000).contains(&frame.cycle_counter.wrapping_sub(last));
        let usable = frame.data.len() == self.length
            && frame.transfer_status == 0
            && !frame.data_status.contains(DataStatus::IGNORE)
            && self.cycle_counter.is_none_or(newer);
        if usable {
            self.cycle_counter = Some(frame.cycle_counter);
        }
        usable
    }

    #[inline]
    pub(crate) fn feed_watchdog(&mut self, now: Nanos) {
        self.expiry = now + self.watchdog;
    }

    #[inline]
    pub(crate) fn has_heard(&self) -> bool {
        self.expiry != NEVER
    }
}
