//! Set_Prm.

use super::reader::{Decoded, Reader};
use super::{DecodeError, EncodeError, PrmCmd, fits, put};
use bytes::BufMut;
use core::time::Duration;

flags! {
    /// The first byte of Set_Prm.
    ParameterFlags: u8 {
        WATCHDOG = 0x08, "The slave watches the master.";
        FREEZE = 0x10, "The master will use Freeze.";
        SYNC = 0x20, "The master will use Sync.";
        UNLOCK = 0x40, "The master releases the slave.";
        LOCK = 0x80, "The master takes the slave.";
    }
}

flags! {
    /// The first three user bytes of a DP-V1 slave's parameters, the first byte lowest.
    Dpv1Status: u32 {
        WATCHDOG_BASE_1MS = 0x04, "The watchdog counts in 1 ms, not in 10 ms.";
        PUBLISHER = 0x20, "The slave publishes its inputs.";
        FAIL_SAFE = 0x40, "In Clear, the master sends no outputs instead of zeros.";
        DPV1 = 0x80, "Records and alarms are in use.";
        CHECK_CFG_MODE = 0x0100, "The slave may accept a configuration that differs.";
        UPDATE_ALARM = 0x0400, "Enables update alarms.";
        STATUS_ALARM = 0x0800, "Enables status alarms.";
        VENDOR_ALARM = 0x1000, "Enables vendors' alarms.";
        DIAGNOSTIC_ALARM = 0x2000, "Enables diagnostic alarms.";
        PROCESS_ALARM = 0x4000, "Enables process alarms.";
        PULL_PLUG_ALARM = 0x8000, "Enables pull and plug alarms.";
        ALARM_MODE = 0x07_0000, "Three bits: see [`Dpv1Status::open_alarms`].";
        STRUCTURED = 0x08_0000, "Blocks follow.";
        ISOCHRONOUS = 0x10_0000, "Isochronous mode.";
        PRM_CMD = 0x80_0000, "A PrmCmd block follows.";
    }
}

impl Dpv1Status {
    /// Enables every type of alarm.
    pub const ALL_ALARMS: Self = Self::from_bits_retain(0xFC00);

    /// Splits user parameters into the three status bytes and the rest.
    pub fn split(user: &[u8]) -> Option<(Self, &[u8])> {
        let mut reader = Reader::new(user);
        Some((Self::from_bits_retain(reader.status("DP-V1 status").ok()?), reader.rest()))
    }

    /// The three bytes.
    pub const fn to_bytes(self) -> [u8; 3] {
        let [first, second, third, _] = self.bits().to_le_bytes();
        [first, second, third]
    }

    /// How many alarms may await their acknowledgement; `None` for one of each type.
    pub const fn open_alarms(self) -> Option<u8> {
        [None, Some(2), Some(4), Some(8), Some(12), Some(16), Some(24), Some(32)][(self.bits() >> 16 & 7) as usize]
    }
}

/// The two factors of the watchdog time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
pub struct Watchdog(pub [u8; 2]);

impl Watchdog {
    /// The factors of the shortest time that is at least `time`, if there are any. `base` is 10 ms or 1 ms.
    pub fn at_least(time: Duration, base: Duration) -> Option<Self> {
        let ticks = time.as_nanos().div_ceil(base.as_nanos().max(1)).max(1);
        let factors =
            (1..=u8::MAX).filter_map(|second| Some([u8::try_from(ticks.div_ceil(second.into())).ok()?, second]));
        factors.map(Self).min_by_key(|watchdog| watchdog.ticks())
    }

    /// The product.
    pub fn ticks(self) -> u32 {
        u32::from(self.0[0]) * u32::from(self.0[1])
    }

    pub(crate) fn base(status: Dpv1Status) -> Duration {
        Duration::from_millis(if status.contains(Dpv1Status::WATCHDOG_BASE_1MS) { 1 } else { 10 })
    }
}

/// The parameters that a master gives a slave.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct SetPrm<'a> {
    /// The station status.
    pub flags: ParameterFlags,
    /// The watchdog time.
    pub watchdog: Watchdog,
    /// min Tsdr in bit times; 0 leaves it as it is.
    pub min_station_delay: u8,
    /// The type of device that the master expects.
    pub ident_number: u16,
    /// The groups that the slave belongs to, a bit each.
    pub groups: u8,
    /// The rest. For a DP-V1 slave it starts with [`Dpv1Status`].
    pub user: &'a [u8],
}

impl<'a> SetPrm<'a> {
    /// Decodes a telegram's data.
    ///
    /// # Errors
    /// If there are fewer than 7 bytes.
    pub fn decode(data: &'a [u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(data);
        Ok(Self {
            flags: ParameterFlags::from_bits_retain(reader.u8("station status")?),
            watchdog: Watchdog(reader.array("watchdog factors")?),
            min_station_delay: reader.u8("min Tsdr")?,
            ident_number: reader.u16("ident number")?,
            groups: reader.u8("groups")?,
            user: reader.rest(),
        })
    }

    /// Appends the data to `out`.
    ///
    /// # Errors
    /// If `out` is too small.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        let ident = self.ident_number.to_be_bytes();
        put(
            out,
            &[&[self.flags.bits()], &self.watchdog.0, &[self.min_station_delay], &ident, &[self.groups], self.user],
        )
    }

    /// The blocks after the DP-V1 status: all of structured parameters, or else the PrmCmd that it announces.
    pub fn blocks(&self) -> impl Iterator<Item = Result<ParameterBlock<'a>, DecodeError>> + use<'a> {
        let (status, rest) = Dpv1Status::split(self.user).unwrap_or_default();
        let count = if status.contains(Dpv1Status::STRUCTURED) {
            usize::MAX
        } else {
            status.contains(Dpv1Status::PRM_CMD).into()
        };
        Reader::at(10, rest).sequence(ParameterBlock::read).take(count)
    }
}

/// A block of structured parameters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(tag = "block", rename_all = "snake_case"))]
#[non_exhaustive]
pub enum ParameterBlock<'a> {
    /// A command to a redundant slave.
    PrmCmd(PrmCmd),
    /// Any other block.
    Other {
        /// 3 link table, 4 isochronous mode, 5 PROFIsafe, 7 subscriber table, 8 time, 0x81 user data.
        structure: u8,
        /// The module that it is for; 0 for the station.
        slot: u8,
        /// The fourth byte.
        specifier: u8,
        /// The rest.
        data: &'a [u8],
    },
}

impl<'a> ParameterBlock<'a> {
    fn read(reader: &mut Reader<'a>) -> Decoded<Self> {
        let mut block = *reader;
        let length = usize::from(block.u8_if("block length", |length| length >= 4)?);
        if let Ok(command) = PrmCmd::decode(reader.bytes("parameter block", length)?) {
            return Ok(Self::PrmCmd(command));
        }
        let [structure, slot, specifier] = block.array("block header")?;
        Ok(Self::Other { structure, slot, specifier, data: block.bytes("block data", length - 4)? })
    }

    /// Appends the block to `out`.
    ///
    /// # Errors
    /// If the data is too long, or `out` is too small.
    pub fn encode(&self, out: &mut impl BufMut) -> Result<(), EncodeError> {
        match *self {
            Self::PrmCmd(command) => put(out, &[&command.to_bytes()]),
            Self::Other { structure, slot, specifier, data } => {
                fits("data", data.len() <= 251)?;
                put(out, &[&[data.len() as u8 + 4, structure, slot, specifier], data])
            }
        }
    }
}
