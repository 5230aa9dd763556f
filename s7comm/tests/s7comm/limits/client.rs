//! Floods against the client.

use super::{KIB, db, within};
use crate::rig::*;
use s7comm::client::{Client, ClientConfig, ClientError, Event, Path, Subscription};
use s7comm::szl::{Mode, Szl};
use s7comm::wire::MessageClasses;
use s7comm::{Notification, Request, RequestError, Response, Value};

fn unrecorded() -> Rig {
    let mut rig = Rig::single(open_config());
    rig.traffic = None;
    rig.events();
    rig
}

#[test]
fn four_paths() {
    let config = ClientConfig::new(vec![Path::new(host(0), 0, 3); 100_000]);
    within(KIB, || assert_eq!(Client::new(config).unwrap_err().field, "number of paths"));
}

#[test]
fn the_pdu_size_and_the_jobs_whatever_a_cpu_grants() {
    let mut client = Client::new(ClientConfig::single(host(0), 0, 3)).unwrap();
    let sent = |client: &mut Client| -> Vec<u8> {
        std::iter::from_fn(|| client.poll_transmit(SECOND).map(|transmit| transmit.bytes.to_vec())).flatten().collect()
    };
    client.advance(SECOND);
    sent(&mut client);
    client.handle_connected(SECOND, 0);
    client.handle_bytes(SECOND, 0, &unhex("0300000e09d00001000100c0010d"));
    sent(&mut client);
    client.handle_bytes(SECOND, 0, &packet("320300000001000800000000 f000ffffffffffff"));
    let request = Request::Write(batch(&["DB2.DBB0:BYTE[65534]"]));
    within(64 * KIB, || {
        client.submit(SECOND, request).unwrap();
        assert_eq!(pdus(&sent(&mut client)).iter().map(Vec::len).collect::<Vec<_>>(), [960; 8]);
    });
}

#[test]
fn waiting_requests() {
    let mut rig = unrecorded();
    within(256 * KIB, || {
        let refused = (0..100_000).filter_map(|_| rig.client.submit(rig.now, Request::ReadClock).err());
        assert_eq!(refused.filter(|error| *error == RequestError::Busy).count(), 100_000 - 256);
        rig.settle();
        assert_eq!(rig.client.submit(rig.now, Request::ReadClock), Err(RequestError::Busy));
    });
    assert_eq!(std::iter::from_fn(|| rig.client.poll_completion()).filter(|done| done.result.is_ok()).count(), 256);
}

#[test]
fn usends_that_waited_for_a_connection_do_not_overrun_it() {
    let mut config = ClientConfig::single(host(0), 0, 3);
    config.max_requests = 5000;
    let mut rig = Rig::new(config, vec![open_config()]);
    for _ in 0..5000 {
        rig.client.submit(rig.now, Request::Send { r_id: 1, areas: vec![vec![0; 400]] }).unwrap();
    }
    rig.settle();
    assert_eq!(rig.events(), [Event::PathUp(0)]);
    assert_eq!(rig.take_pdus().iter().filter(|(_, pdu)| pdu.len() > 400).count(), 5000);
}

#[test]
fn subscriptions() {
    let mut rig = unrecorded();
    within(128 * KIB, || {
        let subscribe = |_| rig.client.subscribe(rig.now, Subscription::Cyclic(batch(&["MB0"]), SECOND)).err();
        assert_eq!((0..100_000).filter_map(subscribe).filter(|error| *error == RequestError::Busy).count(), 99_936);
    });
}

#[test]
fn events_and_the_latest_values_of_each_subscription_survive() {
    let mut rig = unrecorded();
    rig.items(write("MB1", "7"));
    let quiet = rig.client.subscribe(rig.now, Subscription::OnChange(batch(&["MB1"]), 1000 * SECOND)).unwrap();
    rig.client.subscribe(rig.now, Subscription::Cyclic(batch(&["MB0"]), SECOND / 10)).unwrap();
    rig.client.subscribe(rig.now, Subscription::Messages(MessageClasses::MODE)).unwrap();
    within(1024 * KIB, || {
        rig.run(2000 * SECOND);
        for _ in 0..10_000 {
            rig.servers[0].publish(rig.now, &Notification::Mode(Mode::RUN));
            rig.settle();
        }
    });
    let events = rig.events();
    assert_eq!((events.len(), rig.client.status().lost_events), (1024, 1 + 20_001 + 10_000 - 1024));
    assert!(matches!(&events[0], Event::Data(id, values) if *id == quiet && values.value(0) == Ok(Value::Byte(7))));
    assert!(matches!(&events[1], Event::Data(id, _) if *id != quiet));
}

#[test]
fn blocks_that_were_acknowledged_are_kept_and_the_rest_refused() {
    let mut rig = unrecorded();
    rig.client.subscribe(rig.now, Subscription::Messages(MessageClasses::MODE)).unwrap();
    within(1024 * KIB, || {
        for r_id in 0..5000 {
            let block = Notification::Block { r_id, data: vec![0; 1000] };
            rig.servers[0].send_to(rig.now, rig.sockets[0].unwrap(), &block).unwrap();
            rig.servers[0].publish(rig.now, &Notification::Mode(Mode::RUN));
            rig.settle();
        }
    });
    let kept = rig.events().into_iter().filter_map(|event| match event {
        Event::Notification(_, Notification::Block { r_id, .. }) => Some(r_id),
        _ => None,
    });
    let kept: Vec<u32> = kept.collect();
    assert!(kept.len() >= 256 && kept.iter().copied().eq(0..kept.len() as u32), "{kept:?}");
}

#[test]
fn the_length_of_a_list_or_upload() {
    let huge = || vec![0; 48 << 20];
    let list = |data| Response::Szl(Szl { data, ..Szl::default() });
    let cases: [(_, fn(_) -> _); 2] =
        [(Request::Upload(db(1)), Response::Block), (Request::ReadSzl { id: 0xA0, index: 0 }, list)];
    for (request, response) in cases {
        let mut rig = unrecorded();
        rig.cpu(0).holds = true;
        let id = rig.submit(request);
        let (ticket, _) = rig.cpu(0).held.pop().unwrap();
        rig.servers[0].complete(rig.now, ticket, Ok(response(huge())));
        within(13 * 1024 * KIB, || assert_eq!(rig.wait(id), Err(ClientError::ReplyTooLong)));
    }
}

#[test]
fn a_cpu_that_floods_is_dropped() {
    let (endless, jobs) = (unhex("0300000802f00032").repeat(100_000), packet("32010000000300020000 7700"));
    for (flood, why) in [(endless, "is too long"), (jobs.repeat(100_000), "too many jobs")] {
        let mut rig = unrecorded();
        within(512 * KIB, || flood.chunks(8192).for_each(|chunk| rig.client.handle_bytes(rig.now, 0, chunk)));
        assert!(rig.events()[0].to_string().contains(why));
    }
}
