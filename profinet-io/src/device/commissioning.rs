//! DCP Get and Set.

use super::store::Store;
use super::{Device, Event, ResetScope};
use crate::model::{validate_ip, validate_name};
use crate::wire::dcp::{Block, IpSettings, Outcome, Pdu, Value, service};
use crate::{Identity, Mac};

const UNKNOWN_OPTION: u8 = 1;
const UNKNOWN_SUBOPTION: u8 = 2;
const NOT_SET: u8 = 3;
const IN_OPERATION: u8 = 6;
/// Keeps the answer within a frame.
const MAX_OPTIONS: usize = 32;

fn unknown(option: u16) -> u8 {
    if matches!(option >> 8, 1 | 2 | 5) { UNKNOWN_SUBOPTION } else { UNKNOWN_OPTION }
}

fn outcome(option: u16, error: u8) -> Block {
    Block::new(None, Value::Outcome(Outcome { option, error }))
}

impl Device {
    pub(super) fn serve_dcp(&mut self, interface: usize, asker: Mac, request: &Pdu) {
        let mut response = Pdu {
            frame_id: request.frame_id,
            service: request.service,
            service_type: 1,
            xid: request.xid,
            ..Pdu::default()
        };
        match request.service {
            service::GET => {
                let mut wanted = request.wanted.clone();
                wanted.truncate(MAX_OPTIONS);
                wanted.sort_unstable();
                wanted.dedup();
                let get =
                    |code| self.heads[interface].interface.option(code).unwrap_or_else(|| outcome(code, unknown(code)));
                response.blocks = wanted.into_iter().map(get).collect();
            }
            service::SET => {
                for block in request.blocks.iter().take(MAX_OPTIONS) {
                    let error = self.set_option(interface, block).err();
                    self.heads[interface].interface.counters.refused += u64::from(error.is_some());
                    response.blocks.push(outcome(block.value.code(), error.unwrap_or(0)));
                }
            }
            _ => response.service_type = 5,
        }
        self.heads[interface].interface.send_dcp(asker, &response);
    }

    fn set_option(&mut self, interface: usize, block: &Block) -> Result<(), u8> {
        let (mut identity, qualifier) =
            (self.heads[interface].interface.identity().clone(), block.qualifier.unwrap_or(0));
        match &block.value {
            Value::StationName(name) => {
                identity.name = name
                    .as_str()
                    .filter(|name| name.is_empty() || validate_name("", name).is_ok())
                    .ok_or(NOT_SET)?
                    .into();
            }
            Value::Ip(ip) if ip.address.is_unspecified() || validate_ip(ip).is_ok() => identity.ip = *ip,
            Value::StartTransaction(_) | Value::EndTransaction(_) => return Ok(()),
            Value::Signal(_) => {
                self.events.push(Event::Signal);
                return Ok(());
            }
            Value::FactoryReset(_) => return self.reset(interface, 8, identity),
            Value::ResetToFactory(_) => return self.reset(interface, qualifier >> 1, identity),
            value if matches!(value.code(), 0x0102 | 0x0503) => return Err(NOT_SET),
            value => return Err(unknown(value.code())),
        }
        self.adopt(interface, identity, qualifier & 1 != 0)
    }

    /// A running plant is not renamed or readdressed from outside.
    fn adopt(&mut self, interface: usize, identity: Identity, permanent: bool) -> Result<(), u8> {
        let head = &mut self.heads[interface].interface;
        if identity != *head.identity() && self.ars.iter().any(|ar| ar.initiator.interface == interface) {
            return Err(IN_OPERATION);
        }
        head.change_identity(|own| *own = identity);
        self.events.push(Event::IdentityChanged { interface, permanent });
        Ok(())
    }

    fn reset(&mut self, interface: usize, mode: u16, identity: Identity) -> Result<(), u8> {
        let scope = match mode {
            1 => ResetScope::Application,
            2 => ResetScope::Communication,
            3 => ResetScope::Engineering,
            4 | 8 => ResetScope::All,
            _ => return Err(NOT_SET),
        };
        if !self.ars.is_empty() || self.hold.is_some() {
            return Err(IN_OPERATION);
        }
        if matches!(scope, ResetScope::Communication | ResetScope::All) {
            self.adopt(interface, Identity { name: "".into(), ip: IpSettings::NONE, ..identity }, true)?;
        }
        if scope != ResetScope::Communication {
            (self.records, self.applied_config) = (Store::initial(&self.config.submodules).unwrap_or_default(), None);
        }
        self.events.push(Event::FactoryReset { scope });
        Ok(())
    }
}
