use super::within;
use crate::network::ms;
use crate::ring::{Ports, config};
use profinet_io::mrp::{Client, Link, Manager, Profile, RingPort};

#[test]
fn events_and_frames() {
    let mut manager = Manager::new(config(0, Profile::Ms200), Ports::default()).unwrap();
    let mut client = Client::new(config(1, Profile::Ms200), Ports::default()).unwrap();
    manager.handle_link(ms(0), RingPort::First, Link::Up);
    let test = manager.poll_transmit(ms(0)).unwrap().bytes.to_vec();
    client.handle_link(ms(0), RingPort::Second, Link::Up);
    within(1_000_000, || {
        for _ in 0..10_000 {
            client.handle_frame(ms(0), RingPort::First, &test);
            manager.handle_link(ms(0), RingPort::Second, Link::Up);
            manager.handle_frame(ms(0), RingPort::Second, &test);
            manager.handle_link(ms(0), RingPort::Second, Link::Down);
        }
    });
    assert_eq!((manager.counters().lost_events, client.counters().lost_frames > 7000), (20_000 - 4096, true));
    assert_eq!(std::iter::from_fn(|| manager.poll_transmit(ms(0)).map(drop)).count(), 2048);
    assert_eq!(std::iter::from_fn(|| client.poll_transmit(ms(0)).map(drop)).count(), 2048);
}
