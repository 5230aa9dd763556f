//! The client's deadlines, reconnections and failovers.

use crate::rig::*;
use s7comm::client::{Cause, ClientConfig, ClientError, Event, Phase, Subscription};
use s7comm::{Request, Response, Value, szl::Mode};

fn connected(paths: u8, master: u8) -> Rig {
    let mut rig = Rig::pair(paths, master);
    rig.settle();
    rig
}

fn established(rig: &Rig) -> Vec<usize> {
    (0..4)
        .filter(|&path| rig.client.status().paths.get(path).is_some_and(|path| path.phase == Some(Phase::Established)))
        .collect()
}

#[test]
fn requests_follow_the_master() {
    let mut rig = connected(2, 1);
    let events = rig.events();
    assert!(events.contains(&Event::Master(Some(1))) && events.contains(&Event::RedundancyRestored));
    assert_eq!(rig.read("MB0"), Value::Byte(1));
    rig.set_group(0, [Mode::RUN, Mode::STOP]);
    rig.run(SECOND);
    assert_eq!((rig.events(), rig.read("MB0")), (vec![Event::Master(Some(0))], Value::Byte(0)));
    let id = rig.client.submit_to(rig.now, Some(1), Request::Read(batch(&["MB0"]))).unwrap();
    assert!(matches!(rig.wait(id), Ok(Response::Items(batch)) if batch.data(0) == Ok(&[1])));
}

#[test]
fn a_read_in_flight_goes_on_over_the_other_rack() {
    let mut rig = connected(2, 0);
    rig.lines[0] = Line::Silent;
    assert_eq!((rig.read("MB0"), rig.now), (Value::Byte(1), 2 * SECOND));
    assert!(rig.events().contains(&Event::RedundancyLost));
    let id = rig.client.submit_to(rig.now, Some(0), Request::ReadClock).unwrap();
    assert!(matches!((rig.wait(id), rig.now.as_secs()), (Err(ClientError::Connection(_)), 2)));
    rig.lines[0] = Line::Good;
    rig.run(SECOND);
    assert_eq!((rig.events(), rig.read("MB0")), (vec![Event::PathUp(0), Event::RedundancyRestored], Value::Byte(0)));
}

#[test]
fn a_write_in_flight_has_an_unknown_outcome_and_is_not_repeated() {
    let mut rig = connected(2, 0);
    rig.cpu(0).holds = true;
    let id = rig.submit(write("MB5", "1"));
    rig.cut(0);
    assert!(matches!(rig.wait(id), Err(ClientError::OutcomeUnknown(_))));
    (rig.lines[0], rig.cpu(0).holds) = (Line::Good, false);
    rig.run(20 * SECOND);
    assert_eq!([rig.cpu(0).writes, rig.cpu(1).writes], [1, 0]);
}

#[test]
fn a_write_that_was_not_sent_waits_and_then_fails_for_certain() {
    let mut rig = connected(2, 0);
    (0..2).for_each(|path| rig.cut(path));
    assert!(matches!((rig.ask(write("MB5", "1")), rig.now.as_secs()), (Err(ClientError::Connection(_)), 10)));
    rig.lines[1] = Line::Good;
    assert!(rig.ask(write("MB5", "2")).is_ok());
    assert_eq!([rig.cpu(0).writes, rig.cpu(1).writes], [0, 1]);
}

#[test]
fn a_write_does_not_overtake_another_across_a_switchover() {
    let mut rig = connected(2, 0);
    rig.cpu(0).holds = true;
    rig.submit(write("MB5", "1"));
    rig.cpu(0).holds = false;
    rig.set_group(1, [Mode::RUN_REDUNDANT; 2]);
    rig.run(SECOND);
    rig.submit(write("MB5", "2"));
    assert_eq!((rig.client.status().active, rig.cpu(1).writes), (Some(1), 0));
    let (ticket, answer) = rig.cpu(0).held.pop().unwrap();
    rig.servers[0].complete(rig.now, ticket, answer);
    rig.settle();
    assert_eq!(rig.cpu(1).writes, 1);
}

#[test]
fn a_standby_that_is_not_in_step_serves_no_reads() {
    let mut rig = Rig::pair(2, 0);
    rig.set_group(0, [Mode::RUN, Mode::LINK_UP]);
    rig.lines[0] = Line::Refusing;
    assert_eq!(rig.ask(Request::Read(batch(&["MB0"]))), Err(ClientError::NoMaster));
    rig.set_group(1, [Mode::NO_POWER, Mode::RUN]);
    assert_eq!(rig.read("MB0"), Value::Byte(1));
}

#[test]
fn subscriptions_move_and_leave_nothing_behind() {
    let mut rig = connected(2, 0);
    rig.client.subscribe(rig.now, Subscription::Cyclic(batch(&["MB0"]), SECOND / 10)).unwrap();
    let racks = |rig: &mut Rig| {
        rig.run(SECOND);
        rig.events();
        rig.take_pdus();
        rig.run(SECOND);
        let pushes = rig.take_pdus().iter().filter(|(_, pdu)| pdu[4..6] == [0, 0]).count();
        let data: Vec<u8> = rig
            .events()
            .into_iter()
            .filter_map(|event| if let Event::Data(_, batch) = event { Some(batch.data(0).unwrap()[0]) } else { None })
            .collect();
        assert_eq!(pushes, data.len());
        data
    };
    assert_eq!(racks(&mut rig), [0; 10]);
    rig.set_group(1, [Mode::RUN_REDUNDANT; 2]);
    assert_eq!(racks(&mut rig), [1; 10]);
    rig.cut(1);
    assert_eq!(racks(&mut rig), [0; 10]);
}

#[test]
fn two_of_four_paths_are_kept_established() {
    let mut rig = connected(4, 0);
    assert_eq!(established(&rig), [0, 1]);
    rig.cut(0);
    assert_eq!(established(&rig), [1, 2]);
    rig.cut(2);
    rig.run(SECOND);
    assert_eq!((established(&rig), rig.client.status().redundant), (vec![1, 3], false));
    rig.lines[0] = Line::Good;
    rig.run(10 * SECOND);
    assert_eq!(
        (established(&rig).len(), rig.client.status().active, rig.client.status().redundant),
        (2, Some(0), true)
    );
}

#[test]
fn a_quiet_link_is_probed_and_reconnection_backs_off() {
    let mut rig = Rig::single(open_config());
    rig.run(600 * SECOND);
    assert_eq!(rig.events(), [Event::PathUp(0)]);
    rig.lines[0] = Line::Silent;
    rig.run(3 * SECOND);
    assert!(matches!(&rig.events()[..], [Event::PathDown(0, error), Event::Offline] if error.cause == Cause::TimedOut));
    rig.lines[0] = Line::Refusing;
    rig.run(17 * SECOND);
    let waits: Vec<_> = rig.attempts[1..].windows(2).map(|pair| (pair[1] - pair[0]).as_millis()).collect();
    assert_eq!(waits, [200, 400, 800, 1600, 3200, 5000, 5000]);
    assert_eq!(rig.events().len(), 1);
}

#[test]
fn a_refusal_names_the_phase_and_the_tsap() {
    let mut rig = Rig::new(ClientConfig::single(host(0), 1, 2), vec![open_config().with_position(1, 3)]);
    rig.settle();
    let text = rig.client.connected().unwrap().unwrap_err().to_string();
    assert!(text.starts_with("COTP connect") && text.contains("TSAP 01.22"), "{text}");
}

#[test]
fn offline_is_told_only_while_no_cpu_has_current_data() {
    let reach = |rig: &mut Rig| -> Vec<Event> {
        rig.run(10 * SECOND);
        rig.events().into_iter().filter(|event| matches!(event, Event::Offline | Event::Online)).collect()
    };
    let mut rig = connected(2, 0);
    rig.cut(0);
    assert_eq!(reach(&mut rig), []);
    rig.set_group(0, [Mode::RUN, Mode::LINK_UP]);
    assert_eq!(reach(&mut rig), [Event::Offline]);
    rig.lines[0] = Line::Good;
    assert_eq!(reach(&mut rig), [Event::Online]);
    let mut rig = Rig::pair(2, 0);
    rig.lines = [Line::Refusing; 4];
    assert_eq!(reach(&mut rig), [Event::Offline]);
}

#[test]
fn waiting_requests_keep_their_order_and_a_silent_rack_holds_up_no_other() {
    let mut rig = Rig::pair(2, 0);
    rig.lines[1] = Line::Silent;
    let stuck = rig.client.submit_to(rig.now, Some(1), Request::ReadClock).unwrap();
    // In turns for the master and for its rack, which share a connection.
    let ids: Vec<_> = (0..100_u8)
        .map(|value| {
            let rack = (value % 3 == 0).then_some(0);
            rig.client.submit_to(rig.now, rack, write("MB5", &value.to_string())).unwrap()
        })
        .collect();
    rig.settle();
    let mut ended: Vec<_> = std::iter::from_fn(|| rig.client.poll_completion()).map(|done| done.id).collect();
    let is_for_rack = |id: &_| ids.iter().step_by(3).any(|other| other == id);
    assert!(ended.iter().filter(|id| is_for_rack(id)).is_sorted());
    assert!(ended.iter().filter(|id| !is_for_rack(id)).is_sorted());
    ended.sort();
    assert_eq!((ended, rig.read("MB5")), (ids, Value::Byte(99)));
    assert!(matches!((rig.wait(stuck), rig.now.as_secs()), (Err(ClientError::Connection(_)), 3)));
}

#[test]
fn under_random_faults_each_request_ends_once_and_no_write_runs_twice() {
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut rig = connected(random.u8(2..=4), 0);
        let paths = rig.client.config().paths.len();
        let mut open = std::collections::BTreeMap::new();
        for _ in 0..100 {
            match random.u8(..10) {
                0 => rig.cut(random.usize(..paths)),
                1 => rig.lines[random.usize(..paths)] = Line::Silent,
                2 | 3 => rig.lines[random.usize(..paths)] = Line::Good,
                4 => rig.set_group(random.u8(..2), [Mode::RUN_REDUNDANT; 2]),
                5 | 6 => assert_eq!(open.insert(rig.submit(write("MB5", "1")), true), None),
                7 => assert_eq!(open.insert(rig.submit(Request::ReadSzl { id: 0x1C, index: 0 }), false), None),
                _ => assert_eq!(open.insert(rig.submit(Request::Read(batch(&["DB2.DBB0:BYTE[5000]"]))), false), None),
            }
            rig.run(SECOND * random.u32(..20) / 10);
        }
        rig.run(30 * SECOND);
        let (mut done, mut unknown) = (0, 0);
        while let Some(completion) = rig.client.poll_completion() {
            match (open.remove(&completion.id).unwrap(), completion.result) {
                (true, Ok(_)) => done += 1,
                (true, Err(ClientError::OutcomeUnknown(_))) => unknown += 1,
                (false, Err(ClientError::OutcomeUnknown(_))) => {
                    panic!("seed {seed}: a read has no effect to be unsure of")
                }
                _ => {}
            }
        }
        assert!(open.is_empty(), "seed {seed}");
        assert!((done..=done + unknown).contains(&(rig.cpu(0).writes + rig.cpu(1).writes)), "seed {seed}");
    }
}

#[test]
fn slow_probes_leave_time_for_requests() {
    let mut rig = connected(2, 0);
    rig.cpu(0).holds = true;
    rig.run(SECOND);
    let id = rig.submit(Request::ReadClock);
    for _ in 0..2 {
        rig.run(SECOND * 3 / 2);
        let (ticket, answer) = rig.cpu(0).held.remove(0);
        rig.servers[0].complete(rig.now, ticket, answer);
    }
    rig.settle();
    assert!(rig.client.poll_completion().is_some_and(|completion| completion.id == id && completion.result.is_ok()));
}

#[test]
fn the_status_and_events_serialise() {
    let mut rig = connected(2, 0);
    rig.cut(1);
    let status = serde_json::to_value(rig.client.status()).unwrap();
    assert_eq!(status["master"], 0);
    assert_eq!([&status["paths"][0]["phase"], &status["paths"][1]["failure"]["cause"]], ["established", "reset"]);
    rig.client.subscribe(rig.now, Subscription::Cyclic(batch(&["MB0", "DB9.DBB0"]), SECOND)).unwrap();
    rig.settle();
    let values = serde_json::json!([
        { "address": "MB0", "value": "0", "error": null },
        { "address": "DB9.DBB0", "value": null, "error": "object does not exist" },
    ]);
    assert_eq!(serde_json::to_value(rig.events().pop()).unwrap()["data"][1], values);
    assert_eq!(serde_json::to_value(rig.servers[0].poll_event()).unwrap()["id"], 98);
}
