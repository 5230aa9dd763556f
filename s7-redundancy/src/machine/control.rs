//! What SFC 90 `H_CTRL` can order.

use crate::Rack;

bitflags::bitflags! {
    /// Parts of the cyclic self-test.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    pub struct Tests: u8 {
        /// Compares the two CPUs' memories.
        const COMPARISON = 1;
        /// Checks read-only blocks against their start values.
        const CHECKSUM = 2;
        /// Runs the vendor's hardware tests.
        const HARDWARE = 4;
    }
}

/// An order that steers redundancy. Its effect is replicated, so it outlasts a takeover. A restart undoes it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Control {
    /// While `true`, no link-up starts.
    LockLinkUp(bool),
    /// While `true`, a link-up waits before its update, which is the part that holds the program up.
    LockUpdate(bool),
    /// While `true`, the standby is dismissed. It neither links up nor starts by itself if the master fails.
    LockRedundancy(bool),
    /// Leaves these parts out of the self-test.
    SuspendTests(Tests),
    /// Takes these parts into the self-test again.
    ResumeTests(Tests),
    /// Runs one whole pass of these parts as fast as the steps allow.
    RunTests(Tests),
    /// Swaps master and standby. It does nothing unless the pair is redundant.
    Switchover,
    /// Makes the CPU in this rack the master. It does nothing unless the pair is redundant.
    MakeMaster(Rack),
}
