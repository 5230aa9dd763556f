//! A station run as child processes on free ports, with the means to harm it.

mod relay;

pub(crate) use relay::relay_s7;

use crate::lock;
use crate::process::OwnedChild;
use crate::station::Fieldbus;
use crate::trace::{self, Row};
use anyhow::{Context, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};
use s7_redundancy::{Rack, Role, SystemState};
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};
use std::{fs, thread};

/// Generous, for a loaded host.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
pub(crate) struct CpuState {
    pub(crate) role: Role,
    pub(crate) system_state: SystemState,
}

#[derive(Debug)]
struct Process {
    child: OwnedChild,
    log: PathBuf,
    /// What it reported last, which it still believes while it is frozen.
    state: Arc<Mutex<Option<CpuState>>>,
}

/// When each CPU reported which state, on the plant's clock. `None` says that it is off or frozen.
pub(crate) type History = Vec<(Duration, Rack, Option<CpuState>)>;

/// The plant and two CPUs in a temporary folder. Dropping it ends them and removes the folder.
#[derive(Debug)]
pub struct Rig {
    cpus: [Option<Process>; 2],
    plant: Option<Process>,
    links_cut: Arc<AtomicBool>,
    history: Arc<Mutex<History>>,
    /// Whether the plant is to record the fieldbus.
    pub(crate) record_bus: bool,
    base_port: u16,
    program: PathBuf,
    folder: tempfile::TempDir,
}

impl Rig {
    /// Writes a station for the `s7h` at `program`. Nothing runs yet.
    pub fn new(program: &Path, io: Fieldbus) -> anyhow::Result<Self> {
        let (folder, base_port) = (tempfile::Builder::new().prefix("s7h-").tempdir()?, free_ports()?);
        crate::init::write(folder.path(), io, base_port)?;
        Ok(Self {
            cpus: [None, None],
            plant: None,
            links_cut: Arc::default(),
            history: Arc::default(),
            record_bus: false,
            base_port,
            program: program.into(),
            folder,
        })
    }

    /// The station file.
    pub fn file(&self) -> PathBuf {
        self.folder.path().join("station.toml")
    }

    /// Replaces text in the station file.
    pub fn edit(&self, from: &str, to: &str) -> anyhow::Result<()> {
        let text = fs::read_to_string(self.file())?;
        ensure!(text.contains(from), "the station file has no {from:?}");
        Ok(fs::write(self.file(), text.replace(from, to))?)
    }

    /// Cuts or mends both sync links.
    pub fn cut_links(&self, cut: bool) {
        self.links_cut.store(cut, Ordering::Relaxed);
    }

    /// Starts the plant and both CPUs, and waits for redundancy and the first outputs. Returns the master.
    pub fn start(&mut self) -> anyhow::Result<Rack> {
        let (trace, capture) = (self.folder.path().join("trace.csv"), self.bus_capture());
        let options =
            ["--faults".as_ref(), "--trace".as_ref(), trace.as_os_str(), "--pcap".as_ref(), capture.as_os_str()];
        self.plant = Some(self.spawn(None, &options[..if self.record_bus { 5 } else { 3 }])?);
        Rack::BOTH.into_iter().try_for_each(|rack| self.start_cpu(rack))?;
        self.wait("the first outputs", Self::last_row)?;
        self.await_redundancy()
    }

    /// Starts one CPU.
    pub fn start_cpu(&mut self, rack: Rack) -> anyhow::Result<()> {
        let number = rack.index().to_string();
        self.cpus[rack.index()] = Some(self.spawn(Some(rack), &["--rack".as_ref(), number.as_ref()])?);
        Ok(())
    }

    /// Tells the plant of a fault, as a line of its standard input.
    pub fn disturb(&mut self, fault: &str) -> anyhow::Result<()> {
        let input =
            self.plant.as_mut().and_then(|plant| plant.child.0.stdin.as_mut()).context("the plant does not run")?;
        Ok(writeln!(input, "{fault}")?)
    }

    pub(crate) fn bus_capture(&self) -> PathBuf {
        self.folder.path().join("bus.pcap")
    }

    pub(crate) fn history(&self) -> MutexGuard<'_, History> {
        lock(&self.history)
    }

    /// The process id of a CPU.
    pub fn pid(&self, rack: Rack) -> Option<u32> {
        self.cpus[rack.index()].as_ref().map(|cpu| cpu.child.0.id())
    }

    fn spawn(&self, rack: Option<Rack>, options: &[&std::ffi::OsStr]) -> anyhow::Result<Process> {
        let (verb, name) = rack.map_or(("plant", "plant"), |rack| ("cpu", ["cpu0", "cpu1"][rack.index()]));
        let log = self.folder.path().join(name).with_extension("log");
        let mut command = Command::new(&self.program);
        command.arg(verb).arg(self.file()).args(options).args(["--json", "--tethered"]);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(fs::File::options().create(true).append(true).open(&log)?);
        let mut child = command.spawn().with_context(|| format!("cannot run {}", self.program.display()))?;
        let (lines, state) =
            (BufReader::new(child.stdout.take().context("no pipe")?).lines(), Arc::new(Mutex::new(None)));
        let (latest, history) = (state.clone(), self.history.clone());
        thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                let state = serde_json::from_str(&line).ok();
                *lock(&latest) = state;
                lock(&history).extend(rack.map(|rack| (trace::clock(), rack, state)));
            }
        });
        Ok(Process { child: OwnedChild(child), log, state })
    }

    /// Sends SIGKILL.
    pub fn kill(&mut self, rack: Rack) {
        self.history().push((trace::clock(), rack, None));
        self.cpus[rack.index()] = None;
    }

    /// Sends SIGSTOP, or SIGCONT.
    pub fn freeze(&self, rack: Rack, frozen: bool) -> anyhow::Result<()> {
        let cpu = self.cpus[rack.index()].as_ref().context("that CPU does not run")?;
        self.history().push((trace::clock(), rack, self.state(rack).filter(|_| !frozen)));
        Ok(kill_process(Pid::from_child(&cpu.child.0), if frozen { Signal::STOP } else { Signal::CONT })?)
    }

    fn state(&self, rack: Rack) -> Option<CpuState> {
        *lock(&self.cpus[rack.index()].as_ref()?.state)
    }

    /// The master, if both CPUs last reported the redundant state in different roles.
    pub fn redundant_master(&self) -> Option<Rack> {
        let is = |rack, role| self.state(rack) == Some(CpuState { role, system_state: SystemState::Redundant });
        Rack::BOTH.into_iter().find(|rack| is(*rack, Role::Master) && is(rack.other(), Role::Standby))
    }

    /// Waits until the pair is redundant, and returns the master.
    pub fn await_redundancy(&mut self) -> anyhow::Result<Rack> {
        // A CPU that has just woken still has its old line.
        let settled =
            |rig: &Self| rig.history().last().is_some_and(|(at, ..)| trace::clock() - *at > Duration::from_millis(20));
        self.wait("the redundant state", |rig| rig.redundant_master().filter(|_| settled(rig)))
    }

    /// Waits until a CPU runs alone and the plant takes its outputs, and returns it.
    pub fn await_solo(&mut self) -> anyhow::Result<Rack> {
        let solo = Some(CpuState { role: Role::Master, system_state: SystemState::Solo });
        let rack = self.wait("a solo master", |rig| Rack::BOTH.into_iter().find(|rack| rig.state(*rack) == solo))?;
        let since = trace::clock();
        self.wait("its outputs", |rig| {
            rig.last_row().is_some_and(|row| row.time > since && row.rack == rack.index()).then_some(rack)
        })
    }

    /// Waits until `check` has a result. Fails if a process ends, on Ctrl-C, and after 20 s.
    pub fn wait<T>(&mut self, what: &str, mut check: impl FnMut(&Self) -> Option<T>) -> anyhow::Result<T> {
        let start = Instant::now();
        loop {
            ensure!(!crate::process::interrupted(), "interrupted");
            if let Some(result) = check(self) {
                return Ok(result);
            }
            for process in self.cpus.iter_mut().chain([&mut self.plant]).flatten() {
                if let Some(status) = process.child.0.try_wait()? {
                    bail!("a process ended with {status}:\n{}", fs::read_to_string(&process.log)?);
                }
            }
            ensure!(start.elapsed() < PATIENCE, "waited in vain for {what}\n{}", self.logs());
            thread::sleep(Duration::from_millis(2));
        }
    }

    /// Lets the station run.
    pub fn pause(&mut self, duration: Duration) -> anyhow::Result<()> {
        let start = Instant::now();
        self.wait("time to pass", |_| (start.elapsed() >= duration).then_some(()))
    }

    /// The plant's trace so far.
    pub fn trace(&self) -> anyhow::Result<Vec<Row>> {
        trace::read(&self.folder.path().join("trace.csv"))
    }

    /// What the plant accepted last.
    pub fn last_row(&self) -> Option<Row> {
        trace::last(&self.folder.path().join("trace.csv")).ok()?
    }

    /// The last lines that each process has logged.
    pub fn logs(&self) -> String {
        let tail = |name: &str| {
            let text = fs::read_to_string(self.folder.path().join(name)).unwrap_or_default();
            let lines: Vec<&str> = text.lines().collect();
            format!("{name}:\n{}\n", lines[lines.len().saturating_sub(25)..].join("\n"))
        };
        ["plant.log", "cpu0.log", "cpu1.log"].map(tail).concat()
    }
}

/// The first of 50 free ports, below the range that the system hands out by itself.
pub fn free_ports() -> anyhow::Result<u16> {
    let free = |port| {
        UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).is_ok() && TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok()
    };
    for _ in 0..100 {
        let base = 11_000 + (getrandom::u32()? % 420) as u16 * 50;
        if (base..base + 50).all(free) {
            return Ok(base);
        }
    }
    bail!("found no 50 free ports in a row between 11000 and 32000")
}
