//! The engine's state as S7 status lists, and its events as S7 messages.

use s7_redundancy::{Diagnostic, Engine, Event, Led, Leds, OperatingState, Rack, Role, SystemState};
use s7comm::chrono::{DateTime, NaiveDateTime};
use s7comm::szl::{self, DiagnosticEntry, HGroup, LedId, Mode, ModeRecord, RackTag, SwitchedSlave, SystemStatus, Szl};
use s7comm::wire::{BlockCount, BlockEntry, BlockInfo};
use s7comm::{Answer, BlockType, DateAndTime, ErrorCode, Notification, Request, Response};
use std::time::Duration;

/// Our own list: the engine's whole status as JSON, in records of two bytes.
pub(crate) const STATUS_LIST: u16 = 0x00F1;

fn calendar(time_of_day: Duration) -> NaiveDateTime {
    DateTime::from_timestamp_micros(time_of_day.as_micros() as i64).unwrap_or_default().naive_utc()
}

fn mode(cpu: OperatingState, pair: SystemState) -> Mode {
    match cpu {
        OperatingState::Run if pair == SystemState::Redundant => Mode::RUN_REDUNDANT,
        OperatingState::Run => Mode::RUN,
        OperatingState::Startup => Mode::WARM_START,
        OperatingState::Hold => Mode::HOLD,
        OperatingState::LinkUp => Mode::LINK_UP,
        OperatingState::Update => Mode::UPDATE,
        OperatingState::ErrorSearch => Mode::SELF_TEST,
        OperatingState::Defective => Mode::DEFECTIVE,
        _ => Mode::STOP,
    }
}

/// The data id carries the rack that made the entry.
fn entry(Diagnostic { cause, rack, time_of_day, .. }: &Diagnostic) -> DiagnosticEntry {
    let (time, data_id) = (DateAndTime::new(calendar(*time_of_day)).unwrap_or_default(), rack.index() as u16);
    DiagnosticEntry {
        event_id: cause.id.0,
        data_id,
        info_1: cause.info1,
        info_2: cause.info2,
        time,
        ..Default::default()
    }
}

fn led_records(rack: Rack, leds: Leds) -> [szl::Led; 11] {
    let tag = if leds.master == Led::Lit { RackTag::master } else { RackTag::standby }(rack.index() as u8);
    [
        (LedId::RUN, leds.run),
        (LedId::STOP, leds.stop),
        (LedId::MSTR, leds.master),
        (LedId::REDF, leds.redundancy_fault),
        (LedId::INTF, leds.internal_fault),
        (LedId::EXTF, leds.external_fault),
        (LedId::BUS1F, leds.bus_fault),
        (LedId::IFM1F, leds.link_fault[0]),
        (LedId::IFM2F, leds.link_fault[1]),
        (LedId::RACK0, leds.rack[0]),
        (LedId::RACK1, leds.rack[1]),
    ]
    .map(|(id, led)| szl::Led {
        tag,
        id,
        lit: (led != Led::Dark).into(),
        flashing: u8::from(led == Led::Fast) | u8::from(led == Led::Slow) << 1,
    })
}

fn system_status(engine: &Engine) -> SystemStatus {
    let (status, mut lists) = (engine.status(), SystemStatus::default());
    let state_of = |rack| if rack == status.rack { Some(status.operating_state) } else { status.partner };
    let modes = Rack::BOTH.map(|rack| state_of(rack).map(|state| mode(state, status.system_state)));
    let mut group = HGroup::pair(status.master.map(|rack| rack.index() as u8), modes);
    group.locks = u16::from(status.update_locked) << 1 | u16::from(status.link_up_locked) << 2;
    lists.h_group = Some(group);
    lists.diagnostics = engine.diagnostics().map(entry).collect();
    let since = lists.diagnostics.iter().find(|entry| entry.event_id >> 12 == 4).map(|entry| entry.time);
    lists.mode = ModeRecord::new(mode(status.operating_state, status.system_state), since.unwrap_or_default());
    let panels = [(status.rack, Some(engine.leds())), (status.rack.other(), engine.partner_leds())];
    lists.leds = panels.into_iter().filter_map(|(rack, leds)| Some(led_records(rack, leds?))).flatten().collect();
    let in_sync = status.role == Role::Master || status.system_state == SystemState::Redundant;
    let stations = (0..).map_while(|number| Some((number, engine.station(number).filter(|_| in_sync)?)));
    let slave = |(number, station): (usize, s7_redundancy::StationStatus)| {
        SwitchedSlave::new(
            number as u16,
            number as u8,
            station.channels,
            station.active.map_or(0, |rack| rack.index() as u8),
        )
    };
    lists.switched_slaves = stations.map(slave).collect();
    lists
}

/// Answers the requests that only look at the engine.
pub(crate) fn answer(engine: &Engine, request: &Request) -> Answer {
    let info = |block: &s7_redundancy::DataBlock| BlockInfo::data_block(block.number(), block.size() as u16);
    let blocks = |block_type| engine.memory().data_blocks().filter(move |_| block_type == BlockType::DB).map(info);
    Ok(match *request {
        Request::ReadSzl { id: STATUS_LIST, index } => {
            let json = serde_json::to_vec(&engine.status()).map_err(|_| ErrorCode::SERVICE_FAILED)?;
            let words = json.chunks(2).map(|pair| u16::from_be_bytes([pair[0], *pair.get(1).unwrap_or(&b' ')]));
            Response::Szl(Szl::new(STATUS_LIST, index, words))
        }
        Request::ReadSzl { id, index } => Response::Szl(system_status(engine).list(id, index)?),
        Request::ReadClock => Response::Clock(calendar(engine.status().time_of_day)),
        Request::CountBlocks => Response::BlockCounts(
            BlockType::ALL.map(|block_type| BlockCount { block_type, count: blocks(block_type).count() as u16 }).into(),
        ),
        Request::ListBlocks(block_type) => Response::Blocks(
            blocks(block_type)
                .map(|info| BlockEntry { number: info.header.number, flags: 0x22, language: info.header.language })
                .collect(),
        ),
        Request::BlockInfo(id) => {
            Response::BlockInfo(blocks(id.block_type).find(|info| info.id() == id).ok_or(ErrorCode::BLOCK_NOT_FOUND)?)
        }
        _ => return Err(ErrorCode::UNSUPPORTED),
    })
}

/// What to push to subscribers for an event.
pub(crate) fn notification(event: &Event) -> Option<Notification> {
    match event {
        Event::State { operating_state, system_state, .. } => {
            Some(Notification::Mode(mode(*operating_state, *system_state)))
        }
        Event::Diagnostic(diagnostic) => Some(Notification::Diagnostic(entry(diagnostic))),
        _ => None,
    }
}
