//! Ten times the usual number of connections and of waiting requests.

use crate::rig::*;
use crate::robustness::server;
use s7comm::Request;
use s7comm::client::ClientConfig;
use s7comm::server::{Server, ServerConfig};
use std::time::Duration;

const MB0_EVERY_100_MS: &str = "32070000000100080014 0001120411420100 ff090010 00010001 120a10020001000083000000";
const INTERVAL: Duration = Duration::from_millis(100);

/// A server whose clients have subscribed one after the other within one interval.
fn with_subscribers(count: u16) -> Server<Cpu> {
    let mut config = ServerConfig::default();
    config.max_connections = count + 2;
    let mut server = server(config);
    let clients: Vec<Raw> = (0..count).map(|_| Raw::connect(&mut server, 3).unwrap()).collect();
    for (index, client) in (0..).zip(clients) {
        server.handle_bytes(INTERVAL * index / count.into(), client.0, &packet(MB0_EVERY_100_MS));
        assert!(!client.output(&mut server).0.is_empty());
    }
    server
}

#[test]
fn each_of_1200_subscribers_is_served_on_time_without_allocation() {
    let mut server = with_subscribers(1200);
    // Late answers make each session change its deadline twice in an interval.
    server.backend_mut().holds = true;
    let mut run = |intervals: std::ops::Range<u32>| {
        for (interval, index) in intervals.flat_map(|interval| (0..1200).map(move |index| (interval, index))) {
            let now = INTERVAL * interval + INTERVAL * index / 1200;
            assert!(server.next_deadline().unwrap() <= now);
            server.advance(now);
            let (ticket, answer) = server.backend_mut().held.pop().unwrap();
            server.complete(now, ticket, answer);
            assert_eq!(server.poll_transmit(now).unwrap().connection.get(), u64::from(index) + 1);
            assert!(server.poll_transmit(now).is_none() && server.backend().held.is_empty());
        }
    };
    run(1..2);
    assert_eq!(allocation_counter::measure(|| run(2..12)).count_total, 0);
}

#[test]
fn memory_grows_no_faster_than_the_connections() {
    let [usual, tenfold] =
        [120, 1200].map(|count| allocation_counter::measure(|| drop(with_subscribers(count))).bytes_max);
    assert!(tenfold <= 10 * usual, "{usual} and {tenfold} bytes");
}

#[test]
fn connections_that_come_and_go_leave_nothing_behind() {
    let mut server = server(open_config());
    let mut churn = |count| {
        for _ in 0..count {
            let connection = Raw::connect(&mut server, 3).unwrap().0;
            server.handle_closed(Duration::ZERO, connection, "closed");
            while server.poll_event().is_some() || server.poll_transmit(Duration::ZERO).is_some() {}
        }
    };
    churn(100);
    assert_eq!(allocation_counter::measure(|| churn(5000)).bytes_current, 0);
}

#[test]
fn memory_grows_no_faster_than_the_waiting_requests() {
    let peak = |count: usize| {
        let mut config = ClientConfig::single(host(0), 0, 3);
        config.max_requests = count;
        let mut rig = Rig::new(config, vec![open_config()]);
        rig.traffic = None;
        let work = || {
            (0..count).for_each(|_| assert!(rig.client.submit(rig.now, Request::Read(batch(&["MB0"]))).is_ok()));
            rig.settle();
            let ended = std::iter::from_fn(|| rig.client.poll_completion());
            assert_eq!(ended.filter(|done| done.result.is_ok()).count(), count);
        };
        allocation_counter::measure(work).bytes_max
    };
    // Queues double, so 2,560 take the room of 4,096: at most 1.6 times their share.
    let [usual, tenfold] = [256, 2560].map(peak);
    assert!(tenfold <= 16 * usual, "{usual} and {tenfold} bytes");
    assert!(peak(4096) <= 16 * usual);
}
