//! The frames of a pcapng file, in bounded memory.
//!
//! The reader of `pcap-file` keeps every interface with all its options, and so lets a file decide how much it holds.

use anyhow::{Context, bail, ensure};
use pcap_file::DataLink;
use std::io::{self, Read};

/// As `pcap-file` has it for pcap.
const MAX_BLOCK: u64 = 8_000_000;
const MAX_INTERFACES: usize = 65_536;

const SECTION: u32 = 0x0A0D_0D0A;
const INTERFACE: u32 = 1;
const OLD_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;

pub(super) struct Reader<R> {
    file: R,
    big_endian: bool,
    links: Vec<DataLink>,
    /// The last block, from its type to its closing length.
    block: Vec<u8>,
}

impl<R: Read> Reader<R> {
    pub(super) fn new(file: R) -> Self {
        Self { file, big_endian: false, links: Vec::new(), block: Vec::new() }
    }

    /// The next frame, with its link type if its interface was described.
    pub(super) fn next_frame(&mut self) -> anyhow::Result<Option<(Option<DataLink>, &[u8])>> {
        while let Some(kind) = self.next_block()? {
            let end = self.block.len() - 4;
            let (interface, start, len) = match kind {
                ENHANCED_PACKET => (self.number(8, 4)?, 28, self.number(20, 4)?),
                OLD_PACKET => (self.number(8, 2)?, 28, self.number(20, 4)?),
                // It has only the length on the wire, of which less may have been captured.
                SIMPLE_PACKET => (0, 12, self.number(8, 4)?.min(end.saturating_sub(12) as u32)),
                INTERFACE => {
                    ensure!(self.links.len() < MAX_INTERFACES, "a section has more than 65,536 interfaces");
                    self.links.push(self.number(8, 2)?.into());
                    continue;
                }
                _ => continue,
            };
            let data = self.block.get(start..end).and_then(|data| data.get(..len as usize));
            return Ok(Some((self.links.get(interface as usize).copied(), data.context("a frame exceeds its block")?)));
        }
        Ok(None)
    }

    /// Reads a whole block, and returns its type.
    fn next_block(&mut self) -> anyhow::Result<Option<u32>> {
        self.block.clear();
        // The shortest block, and enough of a section's to tell its byte order.
        if self.read(12)? == 0 {
            return Ok(None);
        }
        let kind = self.number(0, 4)?;
        if kind == SECTION {
            self.links.clear();
            self.big_endian = match self.block.get(8..) {
                Some([0x1A, 0x2B, 0x3C, 0x4D]) => true,
                Some([0x4D, 0x3C, 0x2B, 0x1A]) => false,
                _ => bail!("a section has no byte order"),
            };
        }
        let len = self.number(4, 4)?;
        ensure!((12..=MAX_BLOCK).contains(&len.into()) && len % 4 == 0, "a block claims {len} bytes");
        self.read(len - 12)?;
        ensure!(self.number(len as usize - 4, 4)? == len, "the two lengths of a block differ");
        Ok(Some(kind))
    }

    fn read(&mut self, len: u32) -> io::Result<usize> {
        self.file.by_ref().take(len.into()).read_to_end(&mut self.block)
    }

    fn number(&self, offset: usize, width: usize) -> anyhow::Result<u32> {
        let bytes = self.block.get(offset..offset + width).context("a block ends too early")?.iter();
        let push = |number: u32, byte: &u8| number << 8 | u32::from(*byte);
        Ok(if self.big_endian { bytes.fold(0, push) } else { bytes.rfold(0, push) })
    }
}
