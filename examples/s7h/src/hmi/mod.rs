//! The pair as an S7 client sees it. `status`, `watch`, `ctl` and the demo use nothing else.

pub mod ctl;
mod panel;
pub mod status;
pub mod watch;

use crate::cpu::service;
use crate::glue::{s7::SLOT, s7_lists::STATUS_LIST};
use crate::program::{VALUES_LEN, Values};
use crate::station::Station;
use crate::tank::STATIONS;
use anyhow::Context;
use s7_redundancy::{Cause, Command, EventId, Rack, Status, Upgrade, UpgradeStep};
use s7comm::client::ClientConfig;
use s7comm::szl::{self, DiagnosticEntry, SwitchedSlave};
use s7comm::{Address, Area, Password, Request, driver::BlockingClient};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

/// An event in words, be it the engine's or one of redundant I/O.
pub fn describe(cause @ Cause { id, info1, info2 }: Cause) -> String {
    match (redundant_io::EventId(id.0).description(), crate::program::PAIRS.get(usize::from(info1))) {
        (Some(text), Some(pair)) => format!("{:04X} {pair}: {text} (station {info2})", id.0),
        _ => cause.to_string(),
    }
}

fn describe_entry(entry: &DiagnosticEntry) -> String {
    let time = entry.time.get().map_or_else(String::new, |time| format!("{:.12}", format!("{:?}.000", time.time())));
    format!(
        "{time} rack {} {}",
        entry.data_id,
        describe(Cause::new(EventId(entry.event_id), entry.info_1, entry.info_2))
    )
}

/// What one CPU says of itself.
#[derive(Debug, Clone)]
pub struct CpuView {
    /// Its status.
    pub status: Status,
    /// Its LEDs.
    pub leds: Vec<szl::Led>,
    /// Its diagnostic buffer, newest first.
    pub diagnostics: Vec<DiagnosticEntry>,
}

/// The whole station at one moment.
#[derive(Debug, Clone)]
pub struct Snapshot {
    /// Each rack, or why it cannot be reached.
    pub cpus: [Result<CpuView, String>; 2],
    /// The I/O stations, if a master answers.
    pub stations: Vec<SwitchedSlave>,
    /// The program's values, if a master answers.
    pub values: Option<Values>,
}

impl Snapshot {
    /// The master's view, or else any.
    pub fn leading(&self) -> Option<&CpuView> {
        self.cpus.iter().flatten().max_by_key(|cpu| cpu.status.master == Some(cpu.status.rack))
    }
}

/// An H client of the station.
#[derive(Debug)]
pub struct Hmi {
    /// The connection to both racks.
    pub client: BlockingClient,
}

impl Hmi {
    /// A client that can only read and write memory, unless it has the password.
    pub fn new(addresses: [SocketAddr; 2], password: Option<Password>) -> anyhow::Result<Self> {
        let mut config = ClientConfig::pair(addresses, SLOT);
        let quick = Duration::from_millis(600);
        (config.password, config.connect_timeout, config.reply_timeout, config.max_backoff) =
            (password, quick, quick, quick);
        (config.request_timeout, config.probe_interval) = (5 * quick, quick / 3);
        Ok(Self { client: BlockingClient::spawn(config)? })
    }

    /// The same for the addresses in a station file.
    pub fn of(station: &Station, password: Option<Password>) -> anyhow::Result<Self> {
        Self::new(Rack::BOTH.map(|rack| station.rack(rack).s7), password)
    }

    /// One CPU's status.
    pub fn status(&mut self, rack: Rack) -> anyhow::Result<Status> {
        Ok(serde_json::from_slice(&self.client.rack(rack.index() as u8).read_szl(STATUS_LIST, 0)?.data)?)
    }

    /// The program's values.
    pub fn values(&mut self) -> anyhow::Result<Values> {
        let batch =
            self.client.read_batch([Address::bytes(Area::Db(1), 0, VALUES_LEN as u16)?].into_iter().collect())?;
        Ok(Values::decode(batch.data(0)?.try_into()?))
    }

    /// An I/O station's channels.
    pub fn station(&mut self, number: usize) -> anyhow::Result<SwitchedSlave> {
        Ok(self.client.read_szl(0x0C75, number as u16)?.first()?)
    }

    fn view(&mut self, rack: Rack) -> anyhow::Result<CpuView> {
        let (status, mut cpu) = (self.status(rack)?, self.client.rack(rack.index() as u8));
        let leds = cpu.leds()?.into_iter().filter(|led| usize::from(led.tag.rack()) == rack.index()).collect();
        Ok(CpuView { status, leds, diagnostics: cpu.diagnostics()? })
    }

    /// Reads all there is to show.
    pub fn snapshot(&mut self) -> Snapshot {
        let cpus = Rack::BOTH.map(|rack| self.view(rack).map_err(|error| error.to_string()));
        let has_master = cpus.iter().flatten().any(|cpu| {
            cpu.status.master == Some(cpu.status.rack) && cpu.status.system_state != s7_redundancy::SystemState::Hold
        });
        let stations = (0..STATIONS).map_while(|number| has_master.then(|| self.station(number).ok())?).collect();
        Snapshot { cpus, stations, values: has_master.then(|| self.values().ok()).flatten() }
    }

    /// The master's rack.
    pub fn master(&mut self) -> anyhow::Result<Rack> {
        let statuses = Rack::BOTH.map(|rack| self.status(rack));
        let master = statuses.iter().flatten().find_map(|status| status.master);
        match statuses {
            [Err(error), Err(_)] => Err(error.context("neither CPU answers")),
            _ => master.context("there is no master"),
        }
    }

    fn invoke(&mut self, rack: Rack, name: &str, argument: Vec<u8>) -> anyhow::Result<()> {
        let result = self.client.rack(rack.index() as u8).request(Request::Invoke { name: name.into(), argument });
        result.map(drop).map_err(|error| match self.status(rack) {
            Ok(status) => anyhow::anyhow!(
                "{rack}, {} in {} with the pair in {}: {error}",
                status.role,
                status.operating_state,
                status.system_state
            ),
            Err(_) => anyhow::anyhow!("{rack}: {error}"),
        })
    }

    /// Gives one CPU an order.
    pub fn command(&mut self, rack: Rack, command: Command) -> anyhow::Result<()> {
        self.invoke(rack, service::COMMAND, serde_json::to_vec(&command)?)
    }

    /// Asks for all passivated channels to be tried again.
    pub fn depassivate(&mut self) -> anyhow::Result<()> {
        let master = self.master()?;
        self.invoke(master, service::DEPASSIVATE, Vec::new())
    }

    /// Takes the running pair to another version of the program, and tells `progress` of each step.
    pub fn upgrade(&mut self, version: u32, mut progress: impl FnMut(UpgradeStep)) -> anyhow::Result<()> {
        anyhow::ensure!(crate::program::VERSIONS.contains(&version), "there is no program version {version}");
        let start = Instant::now();
        while start.elapsed() < Duration::from_secs(30) {
            let step = Upgrade::to_program(version).next_step([&self.status(Rack::Zero)?, &self.status(Rack::One)?]);
            (step != UpgradeStep::Wait).then(|| progress(step));
            match step {
                UpgradeStep::Command(rack, command) => self.command(rack, command)?,
                UpgradeStep::Install(rack) => self.invoke(rack, service::INSTALL, version.to_string().into())?,
                UpgradeStep::Failed(rack) => anyhow::bail!("the changeover to {rack} failed; the old program runs on"),
                UpgradeStep::Done => return Ok(()),
                _ => {}
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        anyhow::bail!("the upgrade has not finished in 30 s; run it again to go on")
    }
}
