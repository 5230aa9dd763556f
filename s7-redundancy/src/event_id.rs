//! The ids of diagnostic entries and start information.

use core::fmt;

/// Says what a diagnostic entry, or the start of an OB, is about.
///
/// The ids are those of an S7-400H where it has the event. Ids from `0xB000` are ours, in a range that Siemens leaves
/// to users. Where a constant names details, they are a [`Cause`](crate::Cause)'s `info1` and `info2`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct EventId(pub u16);

macro_rules! event_ids {
    ($($name:ident = $id:literal, $text:literal $(, $details:literal)?;)*) => {
        impl EventId {
            $(#[doc = concat!("`", stringify!($id), "`: ", $text, "." $(, " Details: ", $details, ".")?)] pub const $name: Self = Self($id);)*

            /// A few words on the event, if it is one of the constants.
            pub fn description(self) -> Option<&'static str> {
                match self.0 {
                    $($id => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

event_ids! {
    CYCLE = 0x1103, "free cycle";
    FIRST_CYCLE = 0x1101, "first cycle after a restart";
    FIRST_CYCLE_AFTER_CHANGEOVER = 0x1105, "first cycle after a changeover";
    INTERRUPT = 0x1141, "interrupt";
    WARM_RESTART = 0x1381, "warm restart";
    COLD_RESTART = 0x1385, "cold restart";
    READ_OUT_OF_RANGE = 0x2522, "read beyond the end of an area",
        "the data block, or 0 for another area; the offset";
    WRITE_OUT_OF_RANGE = 0x2523, "write beyond the end of an area",
        "the data block, or 0 for another area; the offset";
    BLOCK_READ_ONLY = 0x2530, "write to a read-only block", "its number";
    BLOCK_MISSING = 0x253A, "data block not loaded", "its number";
    PROGRAM_ERROR = 0x253C, "programming error",
        "an OB that was wrongly named; the code of a [`Fault::Custom`](crate::Fault::Custom)";
    IO_READ_ERROR = 0x2942, "I/O access error, reading", "0; the offset";
    IO_WRITE_ERROR = 0x2943, "I/O access error, writing", "0; the offset";
    CYCLE_TIME_EXCEEDED = 0x3501, "cycle time exceeded", "0; the time in ms";
    OB_STILL_RUNNING = 0x3502, "requested OB is still running", "the OB";
    TIME_OF_DAY_SKIPPED = 0x3505, "time-of-day interrupt skipped by setting the clock", "the OB";
    OB_REQUESTS_OVERFLOW = 0x3507, "too many OB requests", "the OB";
    RECONFIGURED = 0x350A, "RUN resumed after a change of configuration";
    PROCESSING_ABORTED = 0x3576, "OB aborted";
    MEMORY_ERROR_CORRECTED = 0x3582, "memory error found and corrected", "0; the vendor's code";
    MULTIPLE_BIT_ERROR = 0x3587, "multiple-bit error", "0; the vendor's code";
    OB_MISSING = 0x35A1, "start event for an OB that is not loaded", "the OB";
    COMMUNICATION_ERROR = 0x35E1, "communication error";
    MODULE_OK = 0x3842, "module fault gone";
    MODULE_FAULT = 0x3942, "module fault";
    MODULE_PLUGGED = 0x3861, "module plugged";
    MODULE_PULLED = 0x3961, "module pulled";
    STATION_RETURNED = 0x38C4, "station returned", "the station; the rack that serves it";
    STATION_FAILED = 0x39C4, "station failed", "the station";
    LOCKED = 0x42F4, "link-up, update or redundancy locked", "a sum of 1, 2 and 4 for these";
    POWER_ON = 0x4300, "power on";
    STOP_TO_STARTUP = 0x4301, "STOP to STARTUP", "1 for a cold restart";
    STARTUP_TO_RUN = 0x4302, "STARTUP to RUN";
    STOP_BY_COMMAND = 0x4304, "STOP by command";
    MEMORY_RESET = 0x4308, "memory reset";
    STANDBY_STOP = 0x43D3, "standby in STOP";
    CHANGEOVER_ABANDONED = 0x43DC, "link-up with changeover abandoned";
    UPDATE_WILL_RETRY = 0x43DE, "update timed out, will be tried again", "the attempts so far";
    UPDATE_GIVEN_UP = 0x43DF, "update timed out for the last time", "the attempts so far";
    SOLO_TO_LINK_UP = 0x43E0, "solo to link-up";
    LINK_UP_TO_UPDATE = 0x43E1, "link-up to update";
    UPDATE_TO_REDUNDANT = 0x43E2, "update to redundant";
    REDUNDANT_TO_SOLO = 0x43E3, "redundant to solo";
    ERROR_SEARCH_ENTERED = 0x43E4, "standby enters ERROR-SEARCH";
    ERROR_SEARCH_LEFT = 0x43E5, "standby leaves ERROR-SEARCH";
    LINK_UP_ABANDONED = 0x43E6, "link-up abandoned on the standby";
    UPDATE_ABANDONED_ON_STANDBY = 0x43E7, "update abandoned on the standby";
    SWITCHOVER = 0x43F1, "master and standby changed roles";
    REBOOT = 0x452B, "automatic reboot";
    DEFECTIVE = 0x4520, "CPU defective";
    STOP_BY_ERROR = 0x4562, "STOP because an error OB is missing or the error repeated",
        "the OB; the id of the error";
    REFUSED_MEMORY = 0x45D5, "link-up refused: memory or capacity differs";
    REFUSED_FIRMWARE = 0x45D6, "link-up refused: firmware or hardware version differs";
    BOTH_MASTER = 0x49D4, "both CPUs were master";
    REFUSED_PROGRAM = 0x49D7, "link-up refused: program or configuration differs";
    MEMORY_RESET_REQUESTED = 0x6523, "memory reset requested";
    IO_REDUNDANCY_REGAINED = 0x72A3, "station has both channels again", "the station; the rack that serves it";
    CONNECTION_REDUNDANCY_REGAINED = 0x72E0, "connection redundancy regained";
    REDUNDANCY_LOST = 0x7301, "redundancy lost by CPU failure";
    REDUNDANCY_LOST_BY_STOP = 0x7302, "redundancy lost by STOP of the standby";
    REDUNDANT = 0x7303, "redundant", "0; the inhibit time in ms";
    MEMORY_DIFFERS = 0x7320, "comparison error in a data block", "its number, or 0 for the inputs; the offset";
    OUTPUTS_DIFFER = 0x7321, "comparison error in the outputs";
    MARKERS_DIFFER = 0x7322, "comparison error in markers, timers or counters", "0, 1 or 2 for these; the offset";
    SYSTEM_DATA_DIFFERS = 0x7323, "comparison error in system data";
    MASTER_FAILED = 0x7331, "takeover because the master failed";
    CHANGEOVER = 0x7333, "changeover during operation";
    SYNC_ERROR = 0x7340, "synchronisation error";
    IO_REDUNDANCY_LOST = 0x73A3, "station lost one channel", "the station; the rack that serves it";
    UPDATE_ABANDONED = 0x73C1, "update abandoned";
    UPDATE_TIMED_OUT = 0x73C2, "update attempt timed out",
        "the attempt, plus 256 times 1 for the cycle extension, 2 for the inhibit time or 3 for communication";
    CONNECTION_REDUNDANCY_LOST = 0x73E0, "connection redundancy lost";
    LINK_RESTORED = 0x7855, "sync link restored", "0 for link A, 1 for link B";
    LINK_LOST = 0x7955, "sync link lost", "0 for link A, 1 for link B";
    ARBITER_BACK = 0xB201, "arbiter answers again";
    ARBITER_LOST = 0xB301, "arbiter does not answer";
    ARBITRATION_OVERDUE = 0xB302, "no verdict in time: outputs stay off until the arbiter or an operator decides";
    ARBITRATION_LOST = 0xB303, "the partner won the arbitration";
    FORCED = 0xB304, "operator ordered this CPU to go on without the arbiter";
    PROGRAM_PANICKED = 0xB305, "the program panicked", "the OB";
    CHECKSUM_ERROR = 0xB306, "checksum error", "0; the vendor's code";
    SELF_TEST_FAILED = 0xB307, "self-test found a hardware fault", "1 for a crash; the vendor's code";
    ONE_SIDED_ERROR = 0xB308, "programming error on one CPU only";
    HOLD = 0xB309, "HOLD";
    BLOCK_CHANGED = 0xB30A, "data block loaded or deleted", "its number; its new length, or 0";
    MIGRATION_FAILED = 0xB30B, "data block could not be carried over", "its number";
    CLOCK_SET = 0xB30C, "time of day set";
    RESTORED = 0xB30E, "retentive memory restored";
    LINK_UP_NEEDS_BOTH_LINKS = 0xB30D, "link-up refused: wrong number of sync links";
}

impl fmt::Debug for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EventId({:#06X})", self.0)
    }
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X} {}", self.0, self.description().unwrap_or("user event"))
    }
}
