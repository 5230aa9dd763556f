//! A state of format version 1, as it lies in users' retentive memory. The fixture never changes.

use crate::rig::*;
use redundant_io::*;

/// At 40 ms, side 0 of channel 0 was passivated, and sides 0 and 1 had just begun to disagree on channel 1.
#[test]
fn a_state_of_version_1_goes_on() {
    let mut rig = Rig::new(set_of(ModuleKind::AnalogInput, 2, 2));
    (rig.state, rig.now) = (include_bytes!("../fixtures/state-1.bin").to_vec(), ms(40));
    assert_eq!((rig.channel(0).passivated, rig.channel(1).quality), ([true, false, false], Quality::Discrepant));
    assert_eq!(rig.events(), [EventId::ANALOG_INPUT_FAULT.0]);
    let readings = [(); 3].map(|()| rig.cycle(&[vec![1, 9000], vec![700, 100]]));
    assert_eq!(readings, [[700, 500], [700, 500], [700, 100]], "the last value, until the time runs out");
}
