//! A slave at address 8 on a serial port, whose two input bytes are its two output bytes inverted.
//! `serial_slave.gsd` describes it.
//!
//! `cargo run -p profibus-dp --features serial --example serial_slave -- /dev/ttyUSB0 19200`

use profibus_dp::BaudRate;
use profibus_dp::driver::{Link, Serial};
use profibus_dp::slave::{Slave, SlaveConfig};
use std::time::{Duration, Instant};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, path, rate] = <[String; 3]>::try_from(std::env::args().collect::<Vec<_>>())
        .map_err(|_| "usage: serial_slave PORT BITS_PER_SECOND")?;
    let rate = BaudRate::try_from(rate.parse::<u32>()?)?;
    let mut slave = Slave::new(SlaveConfig::new(8, 0x4711, [0x21, 0x11]).with_baud_rate(rate))?;
    let mut link = Link::new(Serial::open(&path, rate)?);
    println!("listening on {path} at {rate}");
    let start = Instant::now();
    loop {
        link.poll(start.elapsed(), &mut slave)?;
        let inverted = [!slave.outputs()[0], !slave.outputs()[1]];
        slave.inputs_mut().copy_from_slice(&inverted);
        while let Some(event) = slave.poll_event() {
            println!("{event:?}");
        }
        std::thread::sleep(Duration::from_micros(200));
    }
}
