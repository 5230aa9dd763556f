//! The records that only an H CPU has.

use super::Mode;

codes! {
    /// The byte that says which CPU of a pair a record describes.
    RackTag(u8) {
        STANDARD = 0x00, "standard CPU";
        RACK_0_STANDBY = 0xF0, "rack 0, standby";
        RACK_1_STANDBY = 0xF1, "rack 1, standby";
        RACK_0_MASTER = 0xF8, "rack 0, master";
        RACK_1_MASTER = 0xF9, "rack 1, master";
    }
}

impl RackTag {
    /// The tag of the master in `rack` (0 to 7).
    pub fn master(rack: u8) -> Self {
        Self(0xF8 | rack & 7)
    }

    /// The tag of the standby in `rack` (0 to 7).
    pub fn standby(rack: u8) -> Self {
        Self(0xF0 | rack & 7)
    }

    /// The rack.
    pub fn rack(self) -> u8 {
        self.0 & 7
    }

    /// Whether the CPU is master.
    pub fn is_master(self) -> bool {
        self.0 & 8 != 0
    }
}

record! {
    /// `0071`: the state of the H system.
    HGroup {
        /// `0x0011` for a lone H CPU, `0x0012` for a pair.
        redundancy: u16,
        /// Bits 4 and 5: rack 0 or rack 1 is master.
        master_status: u8,
        /// Bit 0: the sync link works. Bits 4 and 5: a CPU is present, except in redundant mode. Bit 7: switched over.
        link_status: u8,
        /// Bit 0: re-enabling runs. Bit 1: update is locked. Bit 2: link-up is locked.
        locks: u16,
        /// Reserved.
        reserved: u16,
        /// The mode of rack 0, for [`mode`](Self::mode).
        mode_0: u16,
        /// The mode of rack 1.
        mode_1: u16,
        /// Reserved.
        mode_2: u16,
        /// Bits 0 and 1: the mode of rack 0 or rack 1 is valid.
        modes_valid: u8,
        /// The state of the sync link; its bits are not documented.
        sync_status: u8,
    }
}

impl HGroup {
    /// The state of a pair. A rack's mode is `None` if the CPU that answers does not know it.
    pub fn pair(master: Option<u8>, modes: [Option<Mode>; 2]) -> Self {
        let modes_valid = u8::from(modes[0].is_some()) | u8::from(modes[1].is_some()) << 1;
        let present = if modes == [Some(Mode::RUN_REDUNDANT); 2] { 0 } else { modes_valid << 4 };
        let [mode_0, mode_1] = modes.map(|mode| mode.unwrap_or_default().0.into());
        let master_status = master.map_or(0, |rack| 0x10 << (rack & 1));
        Self {
            redundancy: 0x12,
            master_status,
            link_status: present | u8::from(modes_valid == 3),
            mode_0,
            mode_1,
            modes_valid,
            ..Self::default()
        }
    }

    /// The master's rack, if exactly one is named.
    pub fn master(&self) -> Option<u8> {
        match self.master_status & 0x30 {
            0x10 => Some(0),
            0x20 => Some(1),
            _ => None,
        }
    }

    /// The mode of `rack`, if it is known.
    pub fn mode(&self, rack: u8) -> Option<Mode> {
        let mode = *[self.mode_0, self.mode_1].get(usize::from(rack))?;
        u8::try_from(mode).ok().filter(|_| self.modes_valid >> rack & 1 == 1).map(Mode)
    }

    /// Whether both CPUs are in RUN-redundant.
    pub fn is_redundant(&self) -> bool {
        [0, 1].map(|rack| self.mode(rack)) == [Some(Mode::RUN_REDUNDANT); 2]
    }
}

record! {
    /// `0C75`: a station that both CPUs can reach.
    SwitchedSlave {
        /// Master system (high byte) and station, through rack 0.
        station_0: u16,
        /// Slot and subslot, through rack 0.
        slot_0: u16,
        /// Master system and station, through rack 1.
        station_1: u16,
        /// Slot and subslot, through rack 1.
        slot_1: u16,
        /// Reserved.
        reserved: u32,
        /// The diagnostic address, which is the list's index. Bit 15 marks an output.
        address: u16,
        /// Bits 0 and 1: unreachable through rack 0 or 1. Bits 8 and 9: both work, and rack 0 or 1 is active.
        status: u16,
    }
}

impl SwitchedSlave {
    /// Station `station` of master systems 1 and 2. `active` counts only if both racks reach it.
    pub fn new(address: u16, station: u8, reachable: [bool; 2], active: u8) -> Self {
        let status = match reachable {
            [true, true] => 0x100 << (active & 1),
            [first, second] => u16::from(!first) | u16::from(!second) << 1,
        };
        let station = u16::from(station);
        Self { station_0: 0x100 | station, station_1: 0x200 | station, address, status, ..Self::default() }
    }

    /// Whether each rack reaches the station.
    pub fn reachable(&self) -> [bool; 2] {
        [self.status & 1 == 0, self.status & 2 == 0]
    }

    /// The rack whose channel is in use.
    pub fn active(&self) -> Option<u8> {
        match (self.reachable(), self.status & 0x300) {
            ([true, false], _) | ([true, true], 0x100) => Some(0),
            ([false, true], _) | ([true, true], 0x200) => Some(1),
            _ => None,
        }
    }
}
