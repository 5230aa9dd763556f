//! The parts of the `s7h` tool. They are a library so that its tests and benchmarks can run stations too.
//!
//! It is no API for others: only the command line and the station file are kept from one release to the next.
#![doc(hidden)]
#![allow(clippy::missing_errors_doc, reason = "every error is a message for the user")]

pub mod cli;
pub mod cpu;
pub mod decode;
pub mod demo;
pub mod describe;
mod glue;
pub mod hmi;
pub mod init;
pub mod plant;
pub mod process;
pub mod program;
mod recording;
pub mod rig;
pub mod sim;
pub mod station;
pub mod tank;
pub mod trace;

use std::io::Write;

/// Prints one line. A reader that has gone away, such as `head`, is no reason to panic.
pub fn say(line: impl std::fmt::Display) {
    let _closed = writeln!(std::io::stdout(), "{line}");
}

/// A thread that panicked with the lock leaves data that are still good to read.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Reads a rack's number from the command line.
pub fn parse_rack(text: &str) -> Result<s7_redundancy::Rack, &'static str> {
    text.parse().ok().and_then(s7_redundancy::Rack::from_index).ok_or("the rack is 0 or 1")
}
