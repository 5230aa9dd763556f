//! DCP from the controller's side: finds a device by name or by place, and gives it its name and address.

use super::{ConnectionConfig, Context, Controller, DeviceHandle, Event};
use crate::model::{validate_ip, validate_name};
use crate::stack::Nanos;
use crate::wire::dcp::{self, Block, Pdu, Value, service};
use crate::{ConfigError, Identity, IpSettings, Mac};
use alloc::{string::ToString, vec, vec::Vec};

/// After so many requests without an answer, a device is reported as not found.
const PATIENCE: u8 = 4;
/// The low half of a transaction ID says who asked: a device's index, or one of these.
pub(super) const DISCOVERY: u16 = 0xFFFF;
pub(super) const COMMISSIONING: u16 = 0xFFFE;
const PERMANENT: Option<u16> = Some(1);
const TEMPORARY: Option<u16> = Some(0);

impl Context {
    fn send_dcp(&mut self, asker: u16, destination: Mac, pdu: Pdu) -> u32 {
        let xid = u32::from(self.random.u16(..)) << 16 | u32::from(asker);
        self.interface.send_dcp(destination, &Pdu { xid, ..pdu });
        xid
    }

    fn identify(&mut self, asker: u16, filter: Value, response_delay: u16) -> u32 {
        let (frame_id, service, blocks) = (dcp::IDENTIFY_REQUEST, service::IDENTIFY, vec![Block::new(None, filter)]);
        self.send_dcp(asker, dcp::IDENTIFY_ADDRESS, Pdu { frame_id, service, response_delay, blocks, ..Pdu::default() })
    }

    /// A name is always set for good; an address only if `keep_ip`.
    fn set(&mut self, asker: u16, mac: Mac, name: Option<&str>, ip: IpSettings, keep_ip: bool) -> u32 {
        let name = name.map(|name| Block::new(PERMANENT, Value::StationName(name.into())));
        let ip = Block::new(if keep_ip { PERMANENT } else { TEMPORARY }, Value::Ip(ip));
        let blocks: Vec<Block> = name.into_iter().chain([ip]).collect();
        self.send_dcp(asker, mac, Pdu { frame_id: dcp::GET_SET, service: service::SET, blocks, ..Pdu::default() })
    }
}

impl Controller {
    /// Asks every station to show itself. An [`Event::Discovered`] follows for each, within
    /// about a second.
    pub fn discover(&mut self) {
        self.context.identify(DISCOVERY, Value::All(Default::default()), 100);
    }

    /// Gives a station a name and an address for good. [`Event::Commissioned`] follows if
    /// it answers; the request is sent once.
    ///
    /// # Errors
    /// If no station can have that name or address.
    pub fn commission(&mut self, mac: Mac, name: &str, ip: impl Into<IpSettings>) -> Result<(), ConfigError> {
        let ip = ip.into();
        ConfigError::unless(!mac.is_multicast(), "mac", "is a multicast address")?;
        validate_name("name", name)?;
        validate_ip(&ip)?;
        self.context.set(COMMISSIONING, mac, Some(name), ip, true);
        Ok(())
    }
}

/// What an Identify response says.
pub(super) fn identity(mac: Mac, response: &Pdu) -> Identity {
    let mut identity = Identity { station_type: "".into(), ..Identity::new(mac, "") };
    for block in &response.blocks {
        match &block.value {
            Value::StationName(name) => identity.name = name.to_string(),
            Value::StationType(name) => identity.station_type = name.to_string(),
            Value::Ip(ip) => identity.ip = *ip,
            Value::DeviceId(id) => (identity.vendor_id, identity.device_id) = (id.vendor_id, id.device_id),
            _ => {}
        }
    }
    identity
}

/// Whether a Set response reports success throughout.
pub(super) fn is_accepted(response: &Pdu) -> bool {
    let done = |block: &Block| matches!(&block.value, Value::Outcome(outcome) if outcome.error == 0);
    response.service_type == 1 && !response.blocks.is_empty() && response.blocks.iter().all(done)
}

#[derive(Debug, Default)]
pub(super) struct Search {
    pub(super) due: Nanos,
    /// The request whose answer is awaited.
    xid: Option<u32>,
    by_alias: bool,
    /// How many requests in a row have had no answer.
    unanswered: u8,
}

impl Search {
    pub(super) fn at(due: Nanos) -> Self {
        Self { due, ..Self::default() }
    }

    pub(super) fn is_in_vain(&self) -> bool {
        self.unanswered >= PATIENCE
    }

    /// Asks by name and by place in turn, so that a name is given out only after nobody has answered to it.
    pub(super) fn ask(&mut self, context: &mut Context, device: DeviceHandle, config: &ConnectionConfig) {
        let alias = config.alias.as_deref().filter(|_| self.unanswered > 0 && !self.by_alias);
        let filter = alias.map_or(Value::StationName(config.name.as_str().into()), |alias| Value::Alias(alias.into()));
        let xid = Some(context.identify(device.index, filter, 1));
        let unanswered = self.unanswered.saturating_add(1);
        *self = Self { due: context.now + context.retry_interval, xid, by_alias: alias.is_some(), unanswered };
    }

    /// Takes a response, and says whether its sender is now ready for Connect. The error says why it is of no use.
    pub(super) fn hear(
        &mut self,
        context: &mut Context,
        device: DeviceHandle,
        config: &ConnectionConfig,
        mac: Mac,
        response: &Pdu,
    ) -> Result<bool, Event> {
        if self.xid.take_if(|xid| *xid == response.xid).is_none() {
            context.interface.counters.unexpected += 1;
            return Ok(false);
        }
        self.unanswered = 0;
        if response.service == service::SET {
            return if is_accepted(response) { Ok(true) } else { Err(Event::AddressRefused { device, mac }) };
        }
        let found = identity(mac, response);
        // Whatever stands at the place is renamed only if it is the same product, and belongs to nobody.
        let is_spare = self.by_alias && found.name.is_empty() && found.device_id == config.device_id;
        if found.vendor_id != config.vendor_id || !(is_spare || found.name.eq_ignore_ascii_case(&config.name)) {
            return Err(Event::WrongDevice { device, found });
        }
        if !is_spare && (found.ip.address, found.ip.netmask) == (config.ip.address, config.ip.netmask) {
            return Ok(true);
        }
        self.xid = Some(context.set(device.index, mac, is_spare.then_some(&config.name), config.ip, false));
        // A device may check its new address by ARP, and write its name to flash, before it answers.
        self.due = context.now + 4 * context.retry_interval;
        Ok(false)
    }
}
