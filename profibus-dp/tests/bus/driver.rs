use crate::common::*;
use profibus_dp::driver::{Direction, Link};
use profibus_dp::master::{Event, Fault, MasterConfig};
use profibus_dp::{Station, slave::Slave};
use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::{cell::Cell, time::Duration};

/// An adapter that echoes, delivers three bytes at a time, and has a slave behind it.
struct Adapter {
    slave: Slave,
    received: VecDeque<u8>,
    unplugged: Cell<bool>,
}

impl Read for Adapter {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.received.read(&mut buffer[..3])? {
            0 if !self.unplugged.get() => Err(ErrorKind::WouldBlock.into()),
            length => Ok(length),
        }
    }
}

impl Write for Adapter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unplugged.get() {
            return Err(ErrorKind::BrokenPipe.into());
        }
        self.received.extend(bytes);
        self.slave.handle_bytes(Duration::ZERO, bytes);
        self.received.extend(self.slave.poll_transmit(ms(1)).map_or(&[][..], |reply| reply.bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn an_echo_is_dropped_and_a_broken_stream_is_a_dead_line() {
    let adapter =
        Adapter { slave: Slave::new(device(5)).unwrap(), received: VecDeque::new(), unplugged: Cell::new(false) };
    let (mut link, mut master) =
        (Link::new(adapter).with_echo(), operating(MasterConfig::for_host(1, RATE, ms(10)), [setup(5)]));
    master.set_outputs(5, &[0xE5; 4]).unwrap();
    (0..50).for_each(|time| link.poll(ms(time), &mut master).unwrap());
    assert_eq!((link.stream().slave.outputs(), events(&mut master)), (&[0xE5; 4][..], vec![Event::Started(5)]));
    link.stream().unplugged.set(true);
    assert!((50..100).all(|time| link.poll(ms(time), &mut master).is_err()));
    assert_eq!(events(&mut master), [Event::Failed(5, Fault::NoReply)]);
}

#[test]
fn a_telegram_that_found_no_room_is_neither_shown_as_sent_nor_awaited_as_an_echo() {
    struct Jammed(VecDeque<u8>);
    impl Read for Jammed {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            if self.0.is_empty() { Err(ErrorKind::WouldBlock.into()) } else { self.0.read(buffer) }
        }
    }
    impl Write for Jammed {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(ErrorKind::WouldBlock.into())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    // The request and its reply start with the same byte.
    let request = [0x10, 0x05, 0x02, 0x49, 0x50, 0x16];
    let (mut link, mut slave) = (Link::new(Jammed(VecDeque::new())).with_echo(), Slave::new(device(5)).unwrap());
    let mut seen = Vec::new();
    for time in 0..4 {
        link.stream_mut().0.extend(request.iter().filter(|_| time % 2 == 0));
        link.poll_with(ms(time), &mut slave, |direction, bytes| seen.push((direction, bytes.to_vec()))).unwrap();
    }
    assert_eq!((seen, link.unsent()), (vec![(Direction::Received, request.to_vec()); 2], 2));
}
