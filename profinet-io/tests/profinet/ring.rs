//! MRP on a ring whose link `n` joins the second port of node `n` to the first of the next. Node 0 is the manager.

use crate::network::ms;
use profinet_io::Mac;
use profinet_io::mrp::{Client, Event, Link, Manager, Profile, RingConfig, RingPort, Switch};
use std::time::Duration;

/// The time that a frame takes from one node to the next.
const HOP: Duration = Duration::from_micros(100);

#[derive(Default)]
pub(crate) struct Ports {
    forwarding: [bool; 2],
    flushed: bool,
}

impl Switch for Ports {
    fn set_forwarding(&mut self, port: RingPort, forwarding: bool) {
        self.forwarding[port as usize] = forwarding;
    }

    fn flush_addresses(&mut self) {
        self.flushed = true;
    }
}

macro_rules! node {
    ($ring:expr, $n:expr, $($call:tt)*) => {
        match $n {
            0 => $ring.manager.$($call)*,
            n => $ring.clients[n - 1].$($call)*,
        }
    };
}

pub(crate) struct Ring {
    now: Duration,
    manager: Manager<Ports>,
    clients: Vec<Client<Ports>>,
    carries: Vec<bool>,
    in_flight: Vec<(usize, RingPort, Vec<u8>)>,
    pub(crate) capture: Option<Vec<Vec<u8>>>,
}

pub(crate) fn config(n: usize, profile: Profile) -> RingConfig {
    let mut config = RingConfig::new(Mac([2, 0, 0, 0, 2, n as u8]));
    config.profile = profile;
    config
}

impl Ring {
    pub(crate) fn closed(size: usize, profile: Profile) -> Self {
        let manager = Manager::new(config(0, profile), Ports::default()).unwrap();
        let clients = (1..size).map(|n| Client::new(config(n, profile), Ports::default()).unwrap()).collect();
        let mut ring =
            Self { now: ms(0), manager, clients, carries: vec![false; size], in_flight: Vec::new(), capture: None };
        (0..size).for_each(|link| ring.set_link(link, true, true));
        ring.run(ms(600));
        assert!(ring.manager.is_ring_closed() && ring.gaps() == 1);
        ring
    }

    /// A break that is not `noticed` leaves the link lights on.
    pub(crate) fn set_link(&mut self, link: usize, up: bool, noticed: bool) {
        self.carries[link] = up;
        if noticed {
            let state = if up { Link::Up } else { Link::Down };
            node!(self, link, handle_link(self.now, RingPort::Second, state));
            node!(self, (link + 1) % self.carries.len(), handle_link(self.now, RingPort::First, state));
        }
    }

    /// How many links carry no ordinary traffic. None is a loop; more than one is a split.
    fn gaps(&mut self) -> usize {
        let size = self.carries.len();
        let works = |link: &usize| {
            self.carries[*link]
                && node!(self, *link, switch()).forwarding[1]
                && node!(self, (link + 1) % size, switch()).forwarding[0]
        };
        size - (0..size).filter(works).count()
    }

    pub(crate) fn run(&mut self, time: Duration) {
        let (size, end) = (self.carries.len(), self.now + time);
        while self.now < end {
            self.now += HOP;
            for (n, port, frame) in std::mem::take(&mut self.in_flight) {
                node!(self, n, handle_frame(self.now, port, &frame));
            }
            for n in 0..size {
                while node!(self, n, next_deadline()).is_some_and(|due| due <= self.now) {
                    let Some(transmit) = node!(self, n, poll_transmit(self.now)) else { break };
                    let next = if transmit.port == RingPort::Second { (n + 1) % size } else { (n + size - 1) % size };
                    self.capture.iter_mut().for_each(|capture| capture.push(transmit.bytes.into()));
                    if self.carries[if transmit.port == RingPort::Second { n } else { next }] {
                        self.in_flight.push((next, transmit.port.other(), transmit.bytes.into()));
                    }
                }
            }
            assert_ne!(self.gaps(), 0, "a loop at {:?}", self.now);
        }
    }

    /// How long it takes until all nodes are joined and, if the traffic's path changes, have forgotten the old one.
    fn time_to_heal(&mut self, link: usize, up: bool, noticed: bool) -> Duration {
        let (size, start) = (self.carries.len(), self.now);
        let was_blocked =
            !node!(self, link, switch()).forwarding[1] || !node!(self, (link + 1) % size, switch()).forwarding[0];
        (0..size).for_each(|n| node!(self, n, switch_mut()).flushed = was_blocked && !up);
        self.set_link(link, up, noticed);
        while self.gaps() > 1 || !(0..size).all(|n| node!(self, n, switch()).flushed) {
            self.run(HOP);
            assert!(self.now < start + ms(2000), "link {link} never heals");
        }
        self.now - start
    }
}

#[test]
fn a_ring_of_50_heals_in_time_wherever_it_breaks_and_is_mended() {
    for (profile, limit) in [(Profile::Ms200, ms(200)), (Profile::Ms500, ms(500))] {
        let (mut ring, mut longest) = (Ring::closed(50, profile), ms(0));
        for (link, up) in (0..50).flat_map(|link| [(link, false), (link, true)]) {
            longest = longest.max(ring.time_to_heal(link, up, true));
            ring.run(limit + HOP * link as u32);
            assert_eq!((ring.manager.is_ring_closed(), ring.gaps()), (up, 1));
        }
        println!("{profile:?}: healed within {longest:?}");
        assert!(longest <= limit);
    }
}

#[test]
fn a_break_that_no_node_notices_heals_too() {
    for phase in 0..20 {
        let mut ring = Ring::closed(50, Profile::Ms200);
        ring.run(ms(phase));
        assert!(ring.time_to_heal(20, false, false) <= ms(200));
        assert!(std::iter::from_fn(|| ring.manager.poll_event()).eq([Event::RingClosed, Event::RingOpened]));
    }
}

#[test]
fn flapping_links_never_make_a_loop() {
    for seed in 0..20 {
        let (mut random, size) = (fastrand::Rng::with_seed(seed), [3, 8, 50][seed as usize % 3]);
        let (mut ring, mut down) = (Ring::closed(size, Profile::Ms200), Vec::new());
        for _ in 0..150 {
            let (link, up) = if down.len() > random.usize(..3) / 2 {
                (down.swap_remove(random.usize(..down.len())), true)
            } else {
                (random.usize(..size), false)
            };
            down.extend((!up).then_some(link));
            ring.set_link(link, up, true);
            ring.run(HOP * random.u32(..1200));
        }
        down.into_iter().for_each(|link| ring.set_link(link, true, true));
        ring.run(ms(200));
        assert_eq!((ring.manager.is_ring_closed(), ring.gaps()), (true, 1), "seed {seed}");
    }
}

#[test]
fn a_second_manager_is_reported_and_another_domain_is_not_heard() {
    for (domain, expected) in [(0xFF, Some(Event::OtherManager(Mac([2, 0, 0, 0, 2, 1])))), (1, None)] {
        let mut other = config(1, Profile::Ms200);
        other.domain = [domain; 16];
        let [mut ours, mut other] =
            [config(0, Profile::Ms200), other].map(|config| Manager::new(config, Ports::default()).unwrap());
        other.handle_link(ms(0), RingPort::First, Link::Up);
        ours.handle_frame(ms(0), RingPort::First, other.poll_transmit(ms(0)).unwrap().bytes);
        assert_eq!(ours.poll_event(), expected);
    }
}

#[test]
fn a_node_with_nothing_to_do_has_no_deadline() {
    let ring = Ring::closed(3, Profile::Ms200);
    assert_eq!((ring.clients[0].next_deadline(), ring.manager.next_deadline().is_some()), (None, true));
}
