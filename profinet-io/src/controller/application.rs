//! The application's devices: their configuration, roles and images.

use super::claim::Claim;
use super::station::{Station, Which};
use super::{ConnectionConfig, ConnectionStatus, Context, Controller, DeviceHandle, Mode, Role};
use crate::error::fill;
use crate::wire::cyclic::DataStatus;
use crate::{Address, ConfigError, RequestError, Status};

const MAX_DEVICES: usize = 256;

impl Controller {
    #[inline]
    pub(super) fn station(&self, device: DeviceHandle) -> Option<&Station> {
        self.stations.get(device.index())?.as_ref().filter(|station| station.handle == device)
    }

    #[inline]
    pub(super) fn station_mut(&mut self, device: DeviceHandle) -> Result<(&mut Station, &mut Context), RequestError> {
        let station = self.stations.get_mut(device.index()).and_then(Option::as_mut);
        Ok((station.filter(|station| station.handle == device).ok_or(RequestError::UnknownDevice)?, &mut self.context))
    }

    /// Adds a device, also in RUN, and starts to look for it. A redundant one starts as backup.
    ///
    /// # Errors
    /// If a setting cannot work, the name or the address is taken, or there are 256 devices.
    pub fn add_device(&mut self, config: ConnectionConfig) -> Result<DeviceHandle, ConfigError> {
        config.validate()?;
        let own = self.context.interface.identity();
        let others = self.stations.iter().flatten().map(|station| (&station.config.name, &station.config.ip));
        for (name, ip) in others.chain([(&own.name, &own.ip)]) {
            ConfigError::unless(*name != config.name, "name", format_args!("{name:?} is taken"))?;
            let address = ip.address;
            ConfigError::unless(address != config.ip.address, "ip", format_args!("{address} is taken by {name:?}"))?;
        }
        let index = self.stations.iter().position(Option::is_none).unwrap_or(self.stations.len());
        ConfigError::check("devices", index + 1, 1..=MAX_DEVICES)?;
        self.stations.resize_with(self.stations.len().max(index + 1), || None);
        self.serial += 1;
        let handle = DeviceHandle { index: index as u16, generation: self.serial as u32 };
        // In a switchover, each device can be lost and won again before the application looks.
        self.context.events.make_room(2 * self.stations.len());
        self.by_ip.insert(config.ip.address, index);
        self.stations[index] = Some(Station::new(&mut self.context, handle, config));
        self.context.review();
        Ok(handle)
    }

    /// Releases a device's AR and forgets the device.
    ///
    /// # Errors
    /// If there is no such device.
    pub fn remove_device(&mut self, device: DeviceHandle) -> Result<(), RequestError> {
        let (station, context) = self.station_mut(device)?;
        station.end(context, Which::Main, Status::RELEASED);
        let address = station.config.ip.address;
        self.by_ip.remove(&address);
        self.stations[device.index()] = None;
        Ok(())
    }

    /// Every device, in the order of [`DeviceHandle::index`].
    pub fn devices(&self) -> impl Iterator<Item = DeviceHandle> {
        self.stations.iter().flatten().map(|station| station.handle)
    }

    /// The settings that a device was added or last reconfigured with.
    pub fn connection(&self, device: DeviceHandle) -> Option<&ConnectionConfig> {
        self.station(device).map(|station| &station.config)
    }

    /// Changes a device's submodules, parameters or timing. The images have the new layout when this returns, with
    /// the values of the submodules that stay: the same product in the same place.
    ///
    /// A redundant connection changes without a bump: a second AR starts beside the first, takes over its role, and
    /// [`Event::Reconfigured`](super::Event::Reconfigured) follows. A plain one is released and made again, unless
    /// nothing has changed. The other settings of a redundant connection count from its next AR, with no event.
    ///
    /// # Errors
    /// If there is no such device, a setting cannot work, or the name, the address or the place in the AR set differs.
    pub fn reconfigure(&mut self, device: DeviceHandle, config: ConnectionConfig) -> Result<(), ConfigError> {
        config.validate()?;
        let (station, context) = self.station_mut(device).map_err(|_| ConfigError::new("device", "is unknown"))?;
        let member = |config: &ConnectionConfig| config.redundancy.map(|terms| (terms.set, terms.ar_number));
        const FIXED: &str = "cannot change; remove the device and add it again";
        ConfigError::unless(config.name == station.config.name, "name", FIXED)?;
        ConfigError::unless(config.ip == station.config.ip, "ip", FIXED)?;
        ConfigError::unless(member(&config) == member(&station.config), "redundancy", FIXED)?;
        if config != station.config {
            station.reconfigure(context, config);
            context.review();
        }
        Ok(())
    }

    /// Says what this controller is to be at a redundant device. It may be called in every cycle: only a change
    /// from backup to primary makes a request. A plain connection ignores it.
    ///
    /// The request displaces the other controller. It goes out at once, provided that outputs have been written since
    /// this controller was last primary, so that it never brings old ones with it.
    ///
    /// # Errors
    /// If there is no such device.
    pub fn set_role(&mut self, device: DeviceHandle, role: Role) -> Result<(), RequestError> {
        let (station, context) = self.station_mut(device)?;
        let claim = match (role, station.claim) {
            (Role::Primary, Claim::None) if station.config.redundancy.is_some() => Claim::Fresh,
            (Role::Primary, _) | (Role::Backup, Claim::None) => return Ok(()),
            (Role::Backup, _) => Claim::None,
        };
        station.change_claim(context, claim);
        context.review();
        Ok(())
    }

    /// Makes a new request to be primary if the last one has lapsed, and does nothing otherwise.
    ///
    /// A request lapses when another controller takes over, and when this one stalls past the end of its AR. It never
    /// revives by itself. Call this only after making sure, since then, that this controller is still the one to drive.
    ///
    /// # Errors
    /// If there is no such device.
    pub fn renew_primary(&mut self, device: DeviceHandle) -> Result<(), RequestError> {
        let (station, context) = self.station_mut(device)?;
        if station.claim == Claim::Lapsed {
            station.change_claim(context, Claim::Fresh);
            context.review();
        }
        Ok(())
    }

    /// Tells every device whether the controller is in RUN. In STOP they use their substitute values.
    pub fn set_mode(&mut self, mode: Mode) {
        self.running.set(DataStatus::RUN, mode == Mode::Run);
    }

    /// RUN or STOP.
    pub fn mode(&self) -> Mode {
        if self.running.is_empty() { Mode::Stop } else { Mode::Run }
    }

    /// Sets a device's whole output image.
    ///
    /// # Errors
    /// If there is no such device, or the length is wrong.
    #[inline]
    pub fn set_outputs(&mut self, device: DeviceHandle, image: &[u8]) -> Result<(), RequestError> {
        self.write_outputs(device, image, |station| Ok(0..station.images.outputs.len()))
    }

    /// Sets the outputs of one submodule.
    ///
    /// # Errors
    /// If there is no such device or submodule, or the length is wrong.
    pub fn set_submodule_outputs(
        &mut self,
        device: DeviceHandle,
        address: Address,
        data: &[u8],
    ) -> Result<(), RequestError> {
        self.write_outputs(device, data, |station| Ok(station.images.place(address)?.outputs))
    }

    #[inline]
    fn write_outputs(
        &mut self,
        device: DeviceHandle,
        data: &[u8],
        place: impl FnOnce(&Station) -> Result<core::ops::Range<usize>, RequestError>,
    ) -> Result<(), RequestError> {
        let (station, context) = self.station_mut(device)?;
        let place = place(station)?;
        fill(&mut station.images.outputs[place], data)?;
        if !core::mem::replace(&mut station.outputs_written, true) {
            context.review();
        }
        Ok(())
    }

    /// A device's whole input image, while it is up and its inputs are current. Those of a submodule that is not good
    /// read as zeros.
    #[inline]
    pub fn inputs(&self, device: DeviceHandle) -> Option<&[u8]> {
        self.station(device)
            .filter(|station| station.inputs_current && station.is_up())
            .map(|station| &station.images.inputs[..])
    }

    /// The inputs of one submodule, while they are current and good.
    pub fn submodule_inputs(&self, device: DeviceHandle, address: Address) -> Option<&[u8]> {
        let images = &self.station(device)?.images;
        let submodule = images.position(address).ok().filter(|submodule| images.inputs_good[*submodule])?;
        self.inputs(device)?.get(images.places[submodule].inputs.clone())
    }

    /// The state of the connection to a device. One that was removed is down.
    pub fn status(&self, device: DeviceHandle) -> ConnectionStatus {
        self.station(device).map(Station::status).unwrap_or_default()
    }
}
