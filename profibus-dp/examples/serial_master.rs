//! Starts one device from its GSD file, and prints its inputs as they change. Its outputs stay safe.
//!
//! `cargo run -p profibus-dp --features serial --example serial_master -- PORT BAUD_RATE ADDRESS FILE [MODULE]...`
//!
//! For the `serial_slave` example, the last arguments are `8 serial_slave.gsd "2 out" "2 in"`.

use profibus_dp::BaudRate;
use profibus_dp::driver::{Link, Serial};
use profibus_dp::gsd::Gsd;
use profibus_dp::master::{Event, Master, MasterConfig, Mode};
use std::time::{Duration, Instant};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [port, baud_rate, address, file, modules @ ..] = &arguments[..] else {
        return Err("usage: serial_master PORT BAUD_RATE ADDRESS FILE [MODULE]...".into());
    };
    let (baud_rate, address) = (BaudRate::try_from(baud_rate.parse::<u32>()?)?, address.parse()?);

    let gsd = Gsd::open(file)?;
    let mut selection = gsd.select();
    for name in modules {
        selection.add_module(name)?;
    }
    let placements = selection.placements()?;
    let config = MasterConfig::for_host(1, baud_rate, Duration::from_millis(60));
    gsd.check_timing(&config.timing)?;
    let mut master = Master::new(config)?;
    master.add_slave(selection.setup(address)?)?;
    master.set_mode(Mode::Clear);

    let mut link = Link::new(Serial::open(port, baud_rate)?);
    let (start, mut shown) = (Instant::now(), Vec::new());
    loop {
        link.poll(start.elapsed(), &mut master)?;
        while let Some(event) = master.poll_event() {
            match (event, master.diagnosis(address)) {
                (Event::Failed(_, fault), _) => println!("{fault}"),
                (Event::Diagnosis(_), Some(diagnosis)) => {
                    selection.explain(&diagnosis).iter().for_each(|finding| println!("diagnosis: {finding}"))
                }
                (event, _) => println!("{event:?}"),
            }
        }
        if let Some(inputs) = master.inputs(address).filter(|inputs| *inputs != shown) {
            for place in &placements {
                println!("{}: {:02X?}", place.module.name, &inputs[place.inputs.clone()]);
            }
            shown = inputs.to_vec();
        }
        std::thread::sleep(Duration::from_micros(500));
    }
}
