//! The report that opens every datagram between the CPUs: the sender's whole standing, so any one may be lost.

use super::{Decoded, Reader, choice_of};
use crate::{Epoch, OperatingState, SystemState};
use bytes::BufMut;

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub(crate) struct Flags: u16 {
        const MASTER = 1;
        /// A standby that holds the whole history.
        const IN_SYNC = 1 << 1;
        /// The sender is neither, and would start the program if it found no master.
        const CANDIDATE = 1 << 2;
        /// An operator told the sender to start, so a master in STOP should make way.
        const START_ORDERED = 1 << 3;
        const ARBITER_ANSWERS = 1 << 4;
        const ACCEPTS_LINK_UP = 1 << 5;
        /// A master that has waited for the arbiter past the deadline.
        const OVERDUE = 1 << 6;
        /// The sender has stream bytes beyond a gap.
        const GAP = 1 << 7;
        /// A master whose partner must not start by itself: it is stopping the pair, or redundancy is locked.
        const HALT = 1 << 8;
    }
}

/// Why a session, the span from one link-up to the loss of the standby, is over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Silence, a restart or a lost arbitration.
    Lost,
    Stopped,
    /// The master cannot link up just now.
    Unavailable,
    Protocol,
    OtherFirmware,
    OtherMemory,
    OtherProgram,
    OtherLinks,
    CycleExtension,
    InhibitTime,
    CommunicationDelay,
    CatchUpOverflow,
    Diverged,
    /// The sender's own hardware or program is at fault.
    Faulty,
    OneLinkLost,
    ChangedOver,
    MigrationFailed,
    MultipleBit,
}

const ENDINGS: [Option<Ending>; 19] = {
    use Ending::*;
    [
        None,
        Some(Lost),
        Some(Stopped),
        Some(Unavailable),
        Some(Protocol),
        Some(OtherFirmware),
        Some(OtherMemory),
        Some(OtherProgram),
        Some(OtherLinks),
        Some(CycleExtension),
        Some(InhibitTime),
        Some(CommunicationDelay),
        Some(CatchUpOverflow),
        Some(Diverged),
        Some(Faulty),
        Some(OneLinkLost),
        Some(ChangedOver),
        Some(MigrationFailed),
        Some(MultipleBit),
    ]
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Report {
    pub(crate) flags: Flags,
    pub(crate) state: OperatingState,
    pub(crate) system: SystemState,
    /// For this many µs after it got the echoed datagram, the sender will not make itself master.
    pub(crate) vouch: u32,
    /// The epoch of the newest history that the sender's memory has held, or one that a master offers its standby.
    pub(crate) epoch: Epoch,
    /// The last epoch in which the sender was master.
    pub(crate) mastered: Epoch,
    pub(crate) session: u32,
    pub(crate) ending: Option<Ending>,
    /// The stream bytes received without a gap.
    pub(crate) ack: u64,
    /// The bytes that the sender can take beyond `ack`.
    pub(crate) window: u32,
    pub(crate) step: u64,
    pub(crate) digest: u64,
    /// Where in the stream the datagram's remaining bytes belong.
    pub(crate) offset: u64,
}

impl Report {
    pub(crate) const LEN: usize = 65;

    pub(crate) fn has(&self, flags: Flags) -> bool {
        self.flags.contains(flags)
    }

    pub(crate) fn encode(&self, out: &mut impl BufMut) {
        let mut bytes = [0; Self::LEN];
        let mut cursor = &mut bytes[..];
        cursor.put_u16(self.flags.bits());
        cursor.put_u8(choice_of(self.state, &OperatingState::ALL));
        cursor.put_u8(choice_of(self.system, &SystemState::ALL));
        cursor.put_u8(choice_of(self.ending, &ENDINGS));
        for number in [self.vouch, self.session, self.window] {
            cursor.put_u32(number);
        }
        for number in [self.epoch.to_bits(), self.mastered.to_bits(), self.ack, self.step, self.digest, self.offset] {
            cursor.put_u64(number);
        }
        out.put_slice(&bytes);
    }

    /// Returns the report and the stream bytes that follow it.
    pub(crate) fn decode(body: &[u8]) -> Decoded<(Self, &[u8])> {
        let mut reader = Reader::new(body);
        let report = Self {
            flags: Flags::from_bits_retain(reader.u16("flags")?),
            state: reader.choice("operating state", &OperatingState::ALL)?,
            system: reader.choice("system state", &SystemState::ALL)?,
            ending: reader.choice("ending", &ENDINGS)?,
            vouch: reader.u32("vouch")?,
            session: reader.u32("session")?,
            window: reader.u32("window")?,
            epoch: Epoch::from_bits(reader.u64("epoch")?),
            mastered: Epoch::from_bits(reader.u64("mastered epoch")?),
            ack: reader.u64("acknowledgement")?,
            step: reader.u64("step")?,
            digest: reader.u64("digest")?,
            offset: reader.u64("stream offset")?,
        };
        Ok((report, reader.rest()))
    }
}
