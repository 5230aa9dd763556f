//! No traffic on either side makes a Y-link panic, or drive its lower line while its own outputs are substituted.
#![no_main]

mod profibus_script;

use arbitrary::{Result, Unstructured};
use profibus_dp::master::{LinePair, MasterConfig, Mode, SlaveSetup};
use profibus_dp::slave::{OutputState, Slave, SlaveConfig};
use profibus_dp::wire::{AlarmType, Dpv1Status, Specifier};
use profibus_dp::{Line, Redundancy, Station, y_link::YLink};
use profibus_script::*;
use std::time::Duration;

fn run(input: &mut Unstructured<'_>) -> Result<()> {
    let config = MasterConfig::for_datagrams(MASTER, Duration::from_millis(2));
    let setup = SlaveSetup::new(SLAVE, IDENT, MODULES).with_dpv1(Dpv1Status::ALL_ALARMS);
    let (device, hold) = (SlaveConfig::new(SLAVE, IDENT, MODULES).with_dpv1(), Duration::from_millis(50));
    let upper = device.clone().with_redundancy(redundancy(input)?);
    let Ok(mut link) = YLink::new(upper, config.clone(), [setup.clone()]) else { return Ok(()) };
    let (mut pair, mut slave, mut now) = (LinePair::new(config).unwrap(), Slave::new(device).unwrap(), Duration::ZERO);
    pair.add_slave(setup.with_redundancy(Redundancy::System, hold)).unwrap();
    pair.set_outputs(SLAVE, &[1, 2]).unwrap();
    pair.set_mode(Mode::Operate);
    while !input.is_empty() {
        let line = *input.choose(&Line::BOTH)?;
        match input.int_in_range(0..=8)? {
            0 | 1 => {
                converse(&mut now, input.int_in_range(1..=30)?, pair.line_mut(line), &mut link.upper_mut().port(line))
            }
            2 | 3 => converse(&mut now, input.int_in_range(1..=30)?, link.lower_mut(), &mut slave),
            4 => {
                _ = (
                    pair.line_mut(line).poll_record(SLAVE),
                    pair.line_mut(line).read_record(SLAVE, input.arbitrary()?, 1, 9),
                )
            }
            5 => _ = slave.raise_alarm(AlarmType::PROCESS, input.arbitrary()?, Specifier::PLAIN, &[]),
            6 => slave.poll_record().into_iter().for_each(|request| slave.answer_record(&request, Ok(&[1]))),
            7 => link.upper_mut().port(line).handle_bytes(now, &made_up_bytes(input)?),
            _ => link.lower_mut().handle_bytes(now, &made_up_bytes(input)?),
        }
        pair.supervise();
        link.transfer();
        assert_eq!(link.lower().mode() == Mode::Clear, link.upper().output_state() == OutputState::Substituted);
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = run(&mut Unstructured::new(bytes));
});
