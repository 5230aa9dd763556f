//! A CPU that is only memory.

use super::{Backend, Ticket};
use crate::szl::{DiagnosticEntry, HGroup, Led, LedId, Mode, ModeRecord, SystemStatus};
use crate::wire::{BlockCount, BlockEntry, BlockInfo};
use crate::{Answer, Area, BlockId, BlockType, DateAndTime, ErrorCode, Notification, Request, Response, ReturnCode};
use alloc::collections::{BTreeMap, VecDeque};
use alloc::{vec, vec::Vec};
use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};
use core::time::Duration;

const MAX_LOAD_MEMORY: usize = 32 << 20;
const MAX_DIAGNOSTICS: usize = 120;
const MAX_RECEIVED: usize = 64;
const FIRST_DAY: NaiveDate = NaiveDate::from_ymd_opt(1994, 1, 1).unwrap();

/// A backend for simulators, gateways and tests. It runs no program, and answers everything at once.
///
/// It starts in RUN with 16 KiB each of inputs, outputs and markers, 2,048 timers and counters, no blocks, and its
/// clock at 1994-01-01. Downloads may fill 32 MiB. The diagnostic buffer keeps 120 entries.
#[derive(Debug, Clone)]
pub struct MemoryBackend {
    areas: BTreeMap<Area, Vec<u8>>,
    /// The content of a data block is in `areas`.
    blocks: BTreeMap<BlockId, (BlockInfo, Vec<u8>)>,
    status: SystemStatus,
    /// The calendar time at the origin of `now`.
    origin: NaiveDateTime,
    notifications: VecDeque<Notification>,
    received: VecDeque<Notification>,
}

impl Default for MemoryBackend {
    fn default() -> Self {
        let sizes = [
            (Area::Inputs, 16_384),
            (Area::Outputs, 16_384),
            (Area::Markers, 16_384),
            (Area::Timers, 4096),
            (Area::Counters, 4096),
        ];
        let mut backend = Self {
            areas: sizes.into_iter().map(|(area, len)| (area, vec![0; len])).collect(),
            blocks: BTreeMap::new(),
            status: SystemStatus::default(),
            origin: FIRST_DAY.and_time(NaiveTime::MIN),
            notifications: VecDeque::new(),
            received: VecDeque::new(),
        };
        backend.set_mode(Duration::ZERO, Mode::RUN);
        backend
    }
}

impl MemoryBackend {
    /// Adds data block `number` with `len` zero bytes.
    #[must_use]
    pub fn with_db(mut self, number: u16, len: u16) -> Self {
        let info = BlockInfo::data_block(number, len);
        self.blocks.insert(info.id(), (info, info.image(&vec![0; len.into()])));
        self.areas.insert(Area::Db(number), vec![0; len.into()]);
        self
    }

    /// Makes it the H CPU in `rack`: it tells of `group`, and starts in the mode that this gives for its rack.
    /// [`status_mut`](Self::status_mut) changes the group later.
    #[must_use]
    pub fn with_h_group(mut self, rack: u8, group: HGroup) -> Self {
        self.status.h_group = Some(group);
        group.mode(rack).into_iter().for_each(|mode| self.set_mode(Duration::ZERO, mode));
        self
    }

    /// The bytes of an area. The peripheral area is the inputs.
    pub fn area(&self, area: Area) -> Option<&[u8]> {
        self.areas.get(&stored_as(area, Area::Inputs)).map(Vec::as_slice)
    }

    /// The bytes of an area, to change them. The peripheral area is the outputs.
    pub fn area_mut(&mut self, area: Area) -> Option<&mut [u8]> {
        self.areas.get_mut(&stored_as(area, Area::Outputs)).map(Vec::as_mut_slice)
    }

    /// What the status lists tell.
    pub fn status_mut(&mut self) -> &mut SystemStatus {
        &mut self.status
    }

    /// Sets the clock.
    pub fn set_clock(&mut self, now: Duration, time: NaiveDateTime) {
        self.origin = TimeDelta::from_std(now).ok().and_then(|now| time.checked_sub_signed(now)).unwrap_or(time);
    }

    /// Changes the mode, with its LEDs, diagnostic entry and pushes.
    pub fn set_mode(&mut self, now: Duration, mode: Mode) {
        let (previous, time) = (self.status.mode.mode(), self.stamp(now));
        self.status.mode = ModeRecord::new(mode, time);
        self.status.leds.retain(|led| !matches!(led.id, LedId::RUN | LedId::STOP));
        let leds = [(LedId::RUN, mode.is_run()), (LedId::STOP, mode.is_stop())];
        self.status.leds.extend(leds.map(|(id, lit)| Led { id, lit: lit.into(), ..Led::default() }));
        let event_id = if mode.is_stop() { 0x4304 } else { 0x4302 };
        let entry = DiagnosticEntry {
            event_id,
            priority: 0xFF,
            ob: previous.0 << 4 | mode.0 & 15,
            time,
            ..DiagnosticEntry::default()
        };
        self.status.diagnostics.insert(0, entry);
        self.status.diagnostics.truncate(MAX_DIAGNOSTICS);
        self.notifications.truncate(MAX_DIAGNOSTICS);
        self.notifications.extend([Notification::Diagnostic(entry), Notification::Mode(mode)]);
    }

    /// The oldest data that a client sent by BSEND or USEND. While 64 wait, more is refused.
    pub fn take_received(&mut self) -> Option<Notification> {
        self.received.pop_front()
    }

    fn clock(&self, now: Duration) -> NaiveDateTime {
        TimeDelta::from_std(now).ok().and_then(|now| self.origin.checked_add_signed(now)).unwrap_or(self.origin)
    }

    fn stamp(&self, now: Duration) -> DateAndTime {
        DateAndTime::new(self.clock(now)).unwrap_or_default()
    }

    fn blocks_of(&self, block_type: BlockType) -> impl Iterator<Item = &BlockInfo> {
        self.blocks.range(BlockId::new(block_type, 0)..=BlockId::new(block_type, u16::MAX)).map(|(_, (info, _))| info)
    }

    fn upload(&self, block: BlockId) -> Answer {
        let mut image = self.blocks.get(&block).ok_or(ErrorCode::BLOCK_MISSING)?.1.clone();
        if let Some(data) = data_area(block).and_then(|area| self.area(area)) {
            const HEADER: usize = 36;
            image[HEADER..][..data.len()].copy_from_slice(data);
        }
        Ok(Response::Block(image))
    }

    fn download(&mut self, images: &[Vec<u8>]) -> Result<(), ErrorCode> {
        let parsed: Vec<_> = images
            .iter()
            .map(|image| BlockInfo::of_image(image))
            .collect::<Option<_>>()
            .ok_or(ErrorCode::BLOCK_LENGTH)?;
        let kept = self.blocks.iter().filter(|(id, _)| parsed.iter().all(|(info, _)| info.id() != **id));
        if kept.map(|(_, (_, image))| image).chain(images).map(Vec::len).sum::<usize>() > MAX_LOAD_MEMORY {
            return Err(ErrorCode::NO_RESOURCES);
        }
        for ((info, content), image) in parsed.into_iter().zip(images) {
            self.areas.extend(data_area(info.id()).map(|area| (area, content.to_vec())));
            self.blocks.insert(info.id(), (info, image.clone()));
        }
        Ok(())
    }

    fn change(&mut self, now: Duration, request: Request) -> Result<(), ErrorCode> {
        match request {
            Request::SetClock(time) => self.set_clock(now, time),
            Request::Download(images) => self.download(&images)?,
            Request::Delete(blocks) if !blocks.iter().all(|block| self.blocks.contains_key(block)) => {
                return Err(ErrorCode::BLOCK_NOT_FOUND);
            }
            Request::Delete(blocks) => blocks.into_iter().for_each(|block| {
                self.blocks.remove(&block);
                data_area(block).and_then(|area| self.areas.remove(&area));
            }),
            Request::Start(_) if !self.status.mode.mode().is_run() => self.set_mode(now, Mode::RUN),
            Request::Stop if !self.status.mode.mode().is_stop() => self.set_mode(now, Mode::STOP),
            Request::Start(_) | Request::Stop | Request::Compress | Request::CopyRamToRom => {}
            Request::BlockSend { .. } | Request::Send { .. } if self.received.len() >= MAX_RECEIVED => {
                return Err(ErrorCode::NO_RECEIVER);
            }
            Request::BlockSend { r_id, data } => self.received.push_back(Notification::Block { r_id, data }),
            Request::Send { r_id, areas } => self.received.push_back(Notification::Areas { r_id, areas }),
            Request::AcknowledgeAlarms(alarms) => {
                let time = self.stamp(now);
                self.notifications.extend(alarms.into_iter().map(|alarm| Notification::AlarmAcknowledged(time, alarm)));
            }
            _ => return Err(ErrorCode::UNSUPPORTED),
        }
        Ok(())
    }
}

fn stored_as(area: Area, peripheral: Area) -> Area {
    match area {
        Area::Peripheral => peripheral,
        Area::InstanceDb(number) => Area::Db(number),
        area => area,
    }
}

fn data_area(block: BlockId) -> Option<Area> {
    (block.block_type == BlockType::DB).then_some(Area::Db(block.number))
}

impl Backend for MemoryBackend {
    fn handle(&mut self, now: Duration, request: Request, _: Ticket) -> Option<Answer> {
        Some(match request {
            Request::Read(mut batch) => {
                batch.serve(|address, data| {
                    address.load(self.area(address.area()).ok_or(ReturnCode::NO_SUCH_OBJECT)?, data)
                });
                Ok(Response::Items(batch))
            }
            Request::Write(mut batch) => {
                batch.serve(|address, data| {
                    address.store(self.area_mut(address.area()).ok_or(ReturnCode::NO_SUCH_OBJECT)?, data)
                });
                Ok(Response::Items(batch))
            }
            Request::ReadSzl { id, index } => self.status.list(id, index).map(Response::Szl),
            Request::ReadClock => Ok(Response::Clock(self.clock(now))),
            Request::CountBlocks => {
                let count = |block_type| BlockCount {
                    block_type,
                    count: self.blocks_of(block_type).count().try_into().unwrap_or(u16::MAX),
                };
                Ok(Response::BlockCounts(BlockType::ALL.map(count).into()))
            }
            Request::ListBlocks(block_type) => {
                let entry = |info: &BlockInfo| BlockEntry {
                    number: info.header.number,
                    flags: 0x22,
                    language: info.header.language,
                };
                Ok(Response::Blocks(self.blocks_of(block_type).map(entry).collect()))
            }
            Request::BlockInfo(block) => {
                self.blocks.get(&block).map(|(info, _)| Response::BlockInfo(*info)).ok_or(ErrorCode::BLOCK_NOT_FOUND)
            }
            Request::Upload(block) => self.upload(block),
            request => self.change(now, request).map(|()| Response::Done),
        })
    }

    fn poll_notification(&mut self) -> Option<Notification> {
        self.notifications.pop_front()
    }
}
