//! Downloads, in which the server asks and the client answers.

use super::session::Session;
use super::shared::Shared;
use crate::wire::{BlockInfo, Body, Kind, Message, Transfer, TransferStep};
use crate::{BlockId, ErrorCode};
use alloc::{collections::BTreeMap, vec::Vec};

#[derive(Debug, Default)]
pub(super) struct Downloads {
    running: Option<Download>,
    /// Blocks that wait to be activated.
    passive: BTreeMap<BlockId, Vec<u8>>,
    passive_len: usize,
    reference: u16,
}

#[derive(Debug)]
struct Download {
    block: BlockId,
    len: usize,
    image: Vec<u8>,
}

impl Downloads {
    /// All of `blocks`, or none.
    pub(super) fn take(&mut self, blocks: &[BlockId]) -> Result<Vec<Vec<u8>>, ErrorCode> {
        if !blocks.iter().all(|block| self.passive.contains_key(block)) {
            return Err(ErrorCode::BLOCK_NOT_FOUND);
        }
        Ok(blocks.iter().filter_map(|block| self.remove(block)).collect())
    }

    fn remove(&mut self, block: &BlockId) -> Option<Vec<u8>> {
        self.passive.remove(block).inspect(|image| self.passive_len -= image.len())
    }
}

impl Session {
    pub(super) fn start_download(
        &mut self,
        shared: &Shared,
        reference: u16,
        block: BlockId,
        lengths: &[u8],
    ) -> Result<(), ErrorCode> {
        let len: usize = lengths
            .get(1..7)
            .and_then(|digits| core::str::from_utf8(digits).ok()?.parse().ok())
            .ok_or(ErrorCode::BLOCK_LENGTH)?;
        if self.asked_at.is_some() {
            return Err(ErrorCode::INVALID_STATE);
        }
        self.downloads.remove(&block);
        if len + self.downloads.passive_len > shared.config.max_download {
            return Err(ErrorCode::NO_RESOURCES);
        }
        self.downloads.running = Some(Download { block, len, image: Vec::new() });
        self.acknowledge(reference, Body::Transfer(Transfer::bare(TransferStep::START_DOWNLOAD)));
        self.ask(shared, TransferStep::DOWNLOAD, block, ErrorCode::NONE);
        Ok(())
    }

    fn ask(&mut self, shared: &Shared, step: TransferStep, block: BlockId, error: ErrorCode) {
        let (name, status) = (block.file_name(b'P'), if error == ErrorCode::NONE { 0 } else { Transfer::FAILED });
        let job = Transfer { status: Some(status), session: Some((error, 0)), ..Transfer::job(step, 0, Some(&name)) };
        self.downloads.reference = self.downloads.reference.wrapping_add(1);
        self.asked_at = Some(shared.now);
        self.send(Message::new(Kind::JOB, self.downloads.reference, Body::Transfer(job)));
    }

    pub(super) fn continue_download(&mut self, shared: &Shared, reply: &Message<'_>) {
        if reply.reference != self.downloads.reference || self.sender.is_some() {
            return;
        }
        self.asked_at = None;
        let Some(mut download) = self.downloads.running.take() else { return };
        let block = download.block;
        let (piece, more) = match reply.body {
            Body::Transfer(transfer) if reply.error == ErrorCode::NONE && !transfer.has(Transfer::FAILED) => {
                (transfer.data.map_or(&[][..], |data| data.bytes), transfer.has(Transfer::MORE))
            }
            _ => return self.ask(shared, TransferStep::END_DOWNLOAD, block, ErrorCode::SERVICE_FAILED),
        };
        download.image.extend_from_slice(piece);
        if more && !piece.is_empty() && download.image.len() < download.len {
            self.downloads.running = Some(download);
            return self.ask(shared, TransferStep::DOWNLOAD, block, ErrorCode::NONE);
        }
        let error = match BlockInfo::of_image(&download.image).filter(|_| download.image.len() == download.len) {
            None => ErrorCode::BLOCK_LENGTH,
            Some((info, _)) if info.id() != block => ErrorCode::BLOCK_NAME,
            Some(_) => {
                self.downloads.passive_len += download.len;
                self.downloads.passive.insert(block, download.image);
                ErrorCode::NONE
            }
        };
        self.ask(shared, TransferStep::END_DOWNLOAD, block, error);
    }
}
