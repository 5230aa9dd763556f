//! The two drivers as one pair, over loopback. The times are generous, for a loaded host.

use crate::common::*;
use s7_redundancy::driver::*;
use s7_redundancy::*;
use std::net::UdpSocket;

const PATIENCE: std::time::Duration = std::time::Duration::from_secs(30);

fn await_state(handle: &Handle, state: SystemState) -> Status {
    let start = std::time::Instant::now();
    loop {
        let status = handle.status().wait(PATIENCE).unwrap();
        if status.system_state == state {
            return status;
        }
        assert!(start.elapsed() < PATIENCE, "{status:?}");
        std::thread::sleep(ms(5));
    }
}

#[test]
fn a_tokio_standby_takes_over_from_a_thread_master() {
    let witness = Witness::new(WitnessConfig::default(), MemoryStorage::default(), boot().unwrap()).unwrap();
    let witness = WitnessServer::spawn(witness, "127.0.0.1:0".parse().unwrap()).unwrap();
    let socket = || UdpSocket::bind("127.0.0.1:0").unwrap();
    let links = [[socket(), socket()], [socket(), socket()]];
    let parts = |rack: Rack| {
        let mut config = Config::new(rack);
        (config.link_timeout, config.power_on_window) = (ms(500), ms(500));
        let mut channels = UdpChannels::new().with_socket(Channel::Arbiter, socket(), witness.local_addr());
        for (link, channel) in links.iter().zip([Channel::LinkA, Channel::LinkB]) {
            channels = channels.with_socket(
                channel,
                link[rack.index()].try_clone().unwrap(),
                link[rack.other().index()].local_addr().unwrap(),
            );
        }
        (Engine::new(config, counter(project()), Arbitration::Witness, boot().unwrap()).unwrap(), channels)
    };

    let (engine, channels) = parts(Zero);
    let master = CpuThread::spawn(engine, channels, (), ThreadOptions::default()).unwrap();
    await_state(master.handle(), SystemState::Solo);
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let (engine, channels) = parts(One);
    let cpu = runtime.block_on(async { AsyncCpu::new(engine, TokioUdp::new(channels).unwrap(), ()) });
    let standby = cpu.handle().clone();
    runtime.spawn(cpu.run());
    await_state(&standby, SystemState::Redundant);

    runtime.block_on(standby.submit(Job::Write { area: Area::Db(1), offset: 8, data: vec![42] })).unwrap();
    assert!(matches!(standby.command(Command::Hold).wait(PATIENCE), Err(HandleError::Command(_))));
    let gone = master.handle().clone();
    drop(master);
    assert_eq!(gone.status().wait(PATIENCE), Err(HandleError::Gone));
    assert_eq!(await_state(&standby, SystemState::Solo).role, Role::Master);
    assert_eq!(standby.submit(Job::Read { area: Area::Db(1), offset: 8, len: 1 }).wait(PATIENCE), Ok(vec![42]));
    let diagnostics = standby.diagnostics().wait(PATIENCE).unwrap();
    assert!(diagnostics.iter().any(|entry| entry.cause.id == EventId::MASTER_FAILED));
}

#[test]
fn a_port_in_use_is_named() {
    let taken = UdpSocket::bind("127.0.0.1:0").unwrap();
    let local = taken.local_addr().unwrap();
    let error = UdpChannels::new().bind(Channel::LinkA, Endpoint { local, remote: local }).unwrap_err();
    assert!(error.to_string().contains(&local.to_string()));
}

#[test]
#[cfg(target_os = "linux")]
fn thread_options_take_effect_or_are_refused_by_name() {
    let spawn = |change: &dyn Fn(&mut ThreadOptions)| {
        let mut options = ThreadOptions::default();
        change(&mut options);
        CpuThread::spawn(
            Engine::new(Config::new(Zero), counter(project()), Arbitration::None, boot().unwrap()).unwrap(),
            UdpChannels::new(),
            (),
            options,
        )
    };
    let allowed_cores = || {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap().trim().to_owned()
    };
    let core: usize = allowed_cores().rsplit([',', '-']).next().unwrap().parse().unwrap();
    let pinned = spawn(&|options| (options.core, options.busy_poll) = (Some(core), true)).unwrap();
    assert_eq!(pinned.handle().visit(move |_, _| allowed_cores()).wait(PATIENCE), Ok(core.to_string()));
    drop(pinned);
    assert!(spawn(&|options| options.core = Some(100_000)).unwrap_err().to_string().contains("`core`"));
    assert!(spawn(&|options| options.priority = Some(200)).unwrap_err().to_string().contains("`priority`"));
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs root, and locks the whole process's memory"]
fn priority_and_locked_memory_take_effect() {
    let mut options = ThreadOptions::default();
    (options.priority, options.lock_memory) = (Some(42), true);
    let engine = Engine::new(Config::new(Zero), counter(project()), Arbitration::None, boot().unwrap()).unwrap();
    let cpu = CpuThread::spawn(engine, UdpChannels::new(), (), options).unwrap();
    await_state(cpu.handle(), SystemState::Solo);
    let stat = cpu.handle().visit(|_, _| std::fs::read_to_string("/proc/thread-self/stat").unwrap());
    let stat = stat.wait(PATIENCE).unwrap();
    let (priority, policy) = (stat.split(' ').nth(39), stat.split(' ').nth(40));
    assert_eq!((priority, policy), (Some("42"), Some("1")), "policy 1 is SCHED_FIFO");
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let kilobytes =
        |name| status.split(name).nth(1).unwrap().split_whitespace().next().unwrap().parse::<u64>().unwrap();
    assert!(kilobytes("VmLck:") >= kilobytes("VmData:"), "{status}");
}
