//! `status`, `ctl`, the S7 services and Ctrl-C.

use crate::{S7H, s7h, turn};
use rustix::process::{Pid, Signal, kill_process, test_kill_process_group};
use s7comm::chrono::{NaiveDateTime, TimeDelta};
use s7comm::client::{ClientConfig, Event, Subscription};
use s7comm::szl::{Mode, ModeRecord};
use s7comm::{Address, Batch, driver::BlockingClient};
use s7h::station::{Fieldbus, Station};
use s7h::{hmi::Hmi, rig::Rig};
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

#[test]
fn an_operator_reads_writes_switches_stops_and_starts() {
    let _turn = turn();
    let mut rig = Rig::new(S7H.as_ref(), Fieldbus::Profinet).unwrap();
    let file = rig.file();
    assert_eq!(s7h("status", &file, &[]).code, Some(1), "nothing runs yet");
    let master = rig.start().unwrap();
    let ctl = |arguments: &[&str]| {
        let outcome = s7h("ctl", &file, arguments);
        assert_eq!(outcome.code, Some(0), "{outcome:?}");
        outcome.lines
    };

    let status = &s7h("status", &file, &[]).lines[master.index()];
    assert_eq!((&status["system_state"], &status["role"]), (&"redundant".into(), &"master".into()));
    assert_eq!((&status["leds"]["MSTR"], &status["leds"]["STOP"]), (&"lit".into(), &"dark".into()));

    ctl(&["write", "DB2.DBW65532:INT", "-7"]);
    ctl(&["switchover"]);
    rig.wait("the other master", |rig| rig.redundant_master().filter(|rack| *rack != master)).unwrap();
    assert_eq!(ctl(&["read", "DB2.DBW65532:INT"])[0]["value"], "-7");
    assert_eq!(s7h("ctl", &file, &["read", "DB9.DBW0"]).code, Some(1));
    assert_eq!(s7h("ctl", &file, &["read", "nonsense"]).code, Some(2));

    ctl(&["stop"]);
    rig.wait("the safe state", |rig| rig.last_row().filter(|row| row.safe_state)).unwrap();
    ctl(&["start"]);
    rig.await_redundancy().unwrap();
    rig.wait("live outputs", |rig| rig.last_row().filter(|row| !row.safe_state)).unwrap();
}

#[test]
fn the_state_changes_only_with_the_password() {
    let _turn = turn();
    let mut rig = Rig::new(S7H.as_ref(), Fieldbus::Profinet).unwrap();
    let (master, station) = (rig.start().unwrap(), Station::load(&rig.file()).unwrap());
    for password in [None, Some("wrong".parse().unwrap())] {
        let mut hmi = Hmi::of(&station, password).unwrap();
        assert!(hmi.command(master, s7_redundancy::Command::StopPair).is_err());
        assert!(hmi.client.request(s7comm::Request::Stop).is_err());
    }
    assert_eq!(s7h("status", rig.file(), &[]).lines[0]["system_state"], "redundant");
}

#[test]
fn both_cpus_serve_the_clock_cyclic_data_and_their_mode() {
    const PATIENCE: Duration = Duration::from_secs(20);
    let _turn = turn();
    let mut rig = Rig::new(S7H.as_ref(), Fieldbus::Profinet).unwrap();
    let (master, station) = (rig.start().unwrap(), Station::load(&rig.file()).unwrap());
    // A client for each CPU, for one of the pair would subscribe at the master only.
    let mut clients = [master, master.other()].map(|rack| {
        let config = ClientConfig::single(station.rack(rack).s7, rack.index() as u8, 3);
        BlockingClient::connect(config.with_password(station.password().unwrap())).unwrap()
    });
    let mailbox: Address = "DB2.DBD0:DINT".parse().unwrap();
    for (own, time) in [(0, "2031-05-06T07:08:09"), (1, "2001-02-03T04:05:06")] {
        let record: ModeRecord = clients[own].read_szl(0x0424, 0).unwrap().first().unwrap();
        assert_eq!(record.mode(), Mode::RUN_REDUNDANT);

        let time: NaiveDateTime = time.parse().unwrap();
        clients[own].set_clock(time).unwrap();
        for client in &mut clients {
            // The standby has the step when it is acknowledged, and runs it a little later.
            let is_set = |clock: &NaiveDateTime| (time..time + TimeDelta::minutes(1)).contains(clock);
            let first = rig.wait("the new time", |_| client.clock().ok().filter(is_set)).unwrap();
            rig.wait("a running clock", |_| client.clock().ok().filter(|clock| *clock > first)).unwrap();
        }

        let subscription = Subscription::Cyclic(Batch::from_iter([mailbox]), Duration::from_millis(100));
        let id = clients[own].subscribe(subscription).unwrap();
        for value in [41 + own as i32, -7] {
            clients[1 - own].write(mailbox, &value.into()).unwrap();
            let events = std::iter::from_fn(|| clients[own].next_event(PATIENCE).unwrap()).take(100);
            let pushes = events.filter(|event| matches!(event, Event::Data(_, data) if data.get(0) == Ok(value)));
            assert_eq!(pushes.take(2).count(), 2, "an unchanged value is pushed again");
        }
        clients[own].unsubscribe(id);
    }

    clients[1].stop().unwrap();
    let modes = [Ok(Mode::RUN), Ok(Mode::STOP)];
    rig.wait("solo mode", |_| (clients.each_mut().map(BlockingClient::mode) == modes).then_some(())).unwrap();
}

#[test]
fn an_interrupted_demo_leaves_no_process_and_no_file() {
    let (_turn, folder) = (turn(), tempfile::tempdir().unwrap());
    let mut command = Command::new(S7H);
    let mut demo = command
        .arg("demo")
        .env("TMPDIR", folder.path())
        .process_group(0)
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut progress = BufReader::new(demo.stderr.take().unwrap()).lines().map_while(Result::ok);
    // A frozen CPU is the hardest to end.
    assert!(progress.any(|line| line.contains("Freeze")));
    let pid = Pid::from_child(&demo);
    assert!(test_kill_process_group(pid).is_ok());
    kill_process(pid, Signal::INT).unwrap();
    assert_eq!(demo.wait().unwrap().code(), Some(1));
    assert!(test_kill_process_group(pid).is_err());
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
