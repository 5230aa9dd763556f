//! What the targets for state machines share: honest traffic, mixed with whatever the fuzzer makes up.

use arbitrary::{Result, Unstructured};
use profibus_dp::wire::{Control, Frame, Sap, Telegram};
use profibus_dp::{Redundancy, Station, Transmit};
use std::time::Duration;

pub const MASTER: u8 = 1;
pub const SLAVE: u8 = 5;
pub const IDENT: u16 = 0x4711;
pub const MODULES: [u8; 1] = [0x31];

pub fn redundancy(input: &mut Unstructured<'_>) -> Result<Redundancy> {
    input.choose(&[Redundancy::System, Redundancy::Flying, Redundancy::None]).copied()
}

pub fn some_bytes<'a>(input: &mut Unstructured<'a>) -> Result<&'a [u8]> {
    let length = usize::from(input.arbitrary::<u8>()?);
    input.bytes(if length < 240 { length % 24 } else { length.min(244) })
}

/// Noise, a token, or a sound frame between the stations that matter.
pub fn made_up_bytes(input: &mut Unstructured<'_>) -> Result<Vec<u8>> {
    let mut address = || input.choose(&[MASTER, SLAVE, SLAVE + 64, 0, 2, 126, 127]).copied();
    let (destination, source) = (address()?, address()?);
    let frame = match input.int_in_range(0..=7)? {
        0 => return Ok(some_bytes(input)?.to_vec()),
        1 => Frame::Token { destination: destination.min(126), source: source.min(126) },
        kind => {
            let telegram = Telegram::new(destination, source, Control(input.arbitrary()?), some_bytes(input)?);
            let mut sap = || input.int_in_range(48..=63).map(Sap);
            Frame::Telegram(if kind == 2 { telegram } else { telegram.with_saps(sap()?, sap()?) })
        }
    };
    let mut bytes = Vec::new();
    frame.encode(&mut bytes).unwrap();
    Ok(bytes)
}

/// Lets both sides speak for some milliseconds, and checks that they send only sound frames.
pub fn converse(now: &mut Duration, millis: u8, master: &mut impl Station, slave: &mut impl Station) {
    for _ in 0..millis {
        *now += Duration::from_millis(1);
        carry(*now, master, slave);
        carry(*now, slave, master);
    }
}

pub fn carry(now: Duration, from: &mut impl Station, to: &mut impl Station) {
    from.advance(now);
    if let Some(Transmit { bytes, .. }) = from.poll_transmit(now) {
        Frame::decode(bytes).unwrap();
        to.handle_bytes(now, bytes);
    }
}
