//! `s7h cpu`.

use crate::glue::{profibus::Profibus, profinet::Profinet, redundant_io::DEPASSIVATE, s7, s7_lists};
use crate::program::LevelControl;
use crate::station::{Fieldbus, Station};
use anyhow::Context;
use s7_redundancy::driver::{self, CpuThread, Endpoint, FileStorage, Handle, UdpChannels};
use s7_redundancy::{Arbitration, Channel, Command, Engine, Event, EventId, Rack, Storage};
use s7comm::ErrorCode;
use std::{path::Path, sync::Arc, time::Duration, time::Instant};

/// How often the S7 server's security log is printed.
const LOG_PERIOD: Duration = Duration::from_millis(100);

/// The names of our PI services. Like all such services they need the password.
pub(crate) mod service {
    /// Its argument is an engine command, as JSON.
    pub(crate) const COMMAND: &str = "H_COMMAND";
    /// Its argument is a program version, in decimal.
    pub(crate) const INSTALL: &str = "H_INSTALL";
    pub(crate) const DEPASSIVATE: &str = "RED_DEPA";
}

/// Runs one CPU until it is interrupted.
pub fn run(file: &Path, rack: Rack, json: bool) -> anyhow::Result<()> {
    crate::process::catch_interrupts()?;
    let station = Station::load(file)?;
    let (own, options) = (station.rack(rack), station.thread.clone());
    let program = LevelControl::new(installed_version(&station, rack)?, station.timing.cycle_ms.0)?;
    let engine = Engine::new(station.cpu_config(rack)?, program, Arbitration::Witness, driver::boot()?)?;
    let channels = UdpChannels::new()
        .bind(Channel::LinkA, own.link_a)?
        .bind(Channel::LinkB, own.link_b)?
        .bind(Channel::Arbiter, Endpoint { local: own.arbiter, remote: station.plant.witness })?;
    let mut cpu = match station.io {
        Fieldbus::Profinet => CpuThread::spawn(engine, channels, Profinet::open(&station, rack)?, options)?,
        Fieldbus::Profibus => CpuThread::spawn(engine, channels, Profibus::open(&station, rack)?, options)?,
    };
    let (handle, settings) = (cpu.handle().clone(), station.clone());
    let services = Arc::new(move |name: &str, argument: &[u8]| {
        invoke(&handle, &settings, rack, name, argument).map_err(|error| {
            eprintln!("{name} refused: {error:#}");
            ErrorCode::INVALID_STATE
        })
    });
    let server = s7::serve(own.s7, rack, station.password()?, cpu.handle(), services)?;
    let mut logged_at = Instant::now();
    while !crate::process::interrupted() {
        anyhow::ensure!(!cpu.has_ended(), "the cycle thread has ended");
        if let Some(event) = cpu.next_event(LOG_PERIOD) {
            print_event(rack, event, json);
            s7_lists::notification(&event).map(|notification| server.handle().publish(notification));
        }
        if logged_at.elapsed() >= LOG_PERIOD {
            server.handle().take_security_log().iter().for_each(|line| eprintln!("{line}"));
            logged_at = Instant::now();
        }
    }
    Ok(())
}

fn installed_version(station: &Station, rack: Rack) -> anyhow::Result<u32> {
    let mut file = FileStorage::new(station.version_file(rack));
    let Some(bytes) = file.load()? else { return Ok(1) };
    crate::station::decode_text(&bytes)
        .trim()
        .parse()
        .with_context(|| format!("{} holds no version number", file.name()))
}

fn invoke(cpu: &Handle, station: &Station, rack: Rack, name: &str, argument: &[u8]) -> anyhow::Result<()> {
    match name {
        service::COMMAND => cpu.command(serde_json::from_slice::<Command>(argument)?).wait(s7::PATIENCE)?,
        service::DEPASSIVATE => {
            cpu.visit(|_, engine| engine.interrupt(DEPASSIVATE, EventId::INTERRUPT.into())).wait(s7::PATIENCE)??
        }
        service::INSTALL => {
            let program = LevelControl::new(serde_json::from_slice(argument)?, station.timing.cycle_ms.0)?;
            cpu.visit(|_, engine| engine.load_program(program)).wait(s7::PATIENCE)??;
            FileStorage::new(station.version_file(rack)).save(argument)?;
        }
        _ => anyhow::bail!("there is no such service"),
    }
    Ok(())
}

fn print_event(rack: Rack, event: Event, json: bool) {
    match event {
        Event::State { role, operating_state, system_state } if json => crate::say(serde_json::json!({
            "rack": rack.index(), "system_state": system_state, "role": role, "operating_state": operating_state,
        })),
        Event::State { .. } => crate::say(format_args!("{rack}: {event}")),
        Event::Diagnostic(entry) if entry.rack == rack => eprintln!("{rack}: {}", crate::hmi::describe(entry.cause)),
        _ => {}
    }
}
