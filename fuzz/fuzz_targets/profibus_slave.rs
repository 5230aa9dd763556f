//! No traffic makes a slave panic, or take outputs from an interface that is not primary and in data exchange.
#![no_main]

mod profibus_script;

use arbitrary::{Result, Unstructured};
use profibus_dp::master::{Master, MasterConfig, Mode, SlaveSetup};
use profibus_dp::slave::{OutputState, Severity, Slave, SlaveConfig, SlaveState};
use profibus_dp::wire::{AlarmType, DiagnosisBlock, Dpv1Status, Specifier};
use profibus_dp::{Line, Role, Station};
use profibus_script::*;
use std::time::Duration;

fn run(input: &mut Unstructured<'_>) -> Result<()> {
    let redundancy = redundancy(input)?;
    let mut slave =
        Slave::new(SlaveConfig::new(SLAVE, IDENT, MODULES).with_dpv1().with_redundancy(redundancy)).unwrap();
    let mut masters = Line::BOTH.map(|_| {
        let mut master = Master::new(MasterConfig::for_datagrams(MASTER, Duration::from_millis(2))).unwrap();
        let setup = SlaveSetup::new(SLAVE, IDENT, MODULES)
            .with_watchdog(Duration::from_millis(100))
            .with_dpv1(Dpv1Status::ALL_ALARMS);
        master.add_slave(setup.with_redundancy(redundancy, Duration::from_millis(50))).unwrap();
        master.set_outputs(SLAVE, &[1, 2]).unwrap();
        master.set_mode(Mode::Operate);
        master
    });
    let mut now = Duration::ZERO;
    while !input.is_empty() {
        let line = *input.choose(&Line::BOTH)?;
        let master = &mut masters[line.index()];
        match input.int_in_range(0..=11)? {
            0..=2 => converse(&mut now, input.int_in_range(1..=30)?, master, &mut slave.port(line)),
            3 => now += Duration::from_millis(input.arbitrary::<u8>()?.into()),
            4 => _ = master.set_role(SLAVE, *input.choose(&[Role::Primary, Role::Backup])?),
            5 => slave.set_defective(now, line, input.arbitrary()?),
            6 => _ = slave.raise_alarm(AlarmType(input.arbitrary()?), 1, Specifier::PLAIN, &[0; 59]),
            7 => _ = slave.set_diagnosis(&[DiagnosisBlock::Device(some_bytes(input)?); 20], Severity::Fault),
            8 => slave.poll_record().into_iter().for_each(|request| slave.answer_record(&request, Ok(&[0; 255]))),
            _ => slave.port(line).handle_bytes(now, &made_up_bytes(input)?),
        }
        carry(now, &mut slave.port(line), master);
        match slave.output_state() {
            OutputState::Live => {
                assert_eq!(slave.output_source(), slave.primary());
                assert_eq!(slave.state(slave.primary().unwrap()), SlaveState::DataExchange);
            }
            OutputState::Held => assert!(slave.next_deadline().is_some()),
            OutputState::Substituted => assert_eq!(slave.outputs(), [0, 0]),
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = run(&mut Unstructured::new(bytes));
});
