//! An S2 device on a network interface, whose four input bytes are the complement of its four output bytes.
//!
//! `cargo run -p profinet-io --example mirror_device -- INTERFACE [NAME]`, with `CAP_NET_RAW`. Its description is
//! `mirror_device.xml`. Without a name it waits to be given one.

#[cfg(all(target_os = "linux", feature = "std"))]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use profinet_io::driver::{self, RawPort};
    use profinet_io::{Address, Device, DeviceConfig, Identity, Submodule};

    let mut arguments = std::env::args().skip(1);
    let mut ports = [RawPort::open(&arguments.next().ok_or("usage: mirror_device INTERFACE [NAME]")?)?];
    let identity = Identity::new(ports[0].mac(), arguments.next().unwrap_or_default()).with_product(1, 1);
    let mut submodules = Submodule::access_point(1);
    submodules.push(Submodule::new(Address::new(1, 1), 0x10, 1).with_inputs(4).with_outputs(4));
    let mut config = DeviceConfig::new(identity, submodules).with_substitute_outputs([0x0F; 4]);
    config.order_id = "MIRROR-4".into();
    let mut device = Device::new(config, driver::random_seed())?;

    let start = std::time::Instant::now();
    loop {
        device.exchange(start.elapsed(), &mut ports)?;
        let inputs: [u8; 4] = std::array::from_fn(|i| !device.outputs()[i]);
        device.set_inputs(&inputs)?;
        while let Some(event) = device.poll_event() {
            println!("{event:?}");
        }
        driver::wait(&ports, device.next_deadline().map(|due| due.saturating_sub(start.elapsed())))?;
    }
}

#[cfg(not(all(target_os = "linux", feature = "std")))]
fn main() {
    eprintln!("this example needs Linux and the feature `std`");
}
