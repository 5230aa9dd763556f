//! Frames from pcap and pcapng files, all in the shape of Ethernet.

use super::pcapng;
use anyhow::Context;
use pcap_file::{DataLink, pcap::PcapReader};
use std::io::{self, Read};

#[derive(Debug, Clone, Copy)]
pub(super) enum Format {
    Pcap,
    PcapNg,
}

impl Format {
    /// Judges by content, for names often lie.
    pub(super) fn of(start: &[u8]) -> Option<Self> {
        match u32::from_be_bytes(*start.first_chunk()?) {
            0xA1B2_C3D4 | 0xD4C3_B2A1 | 0xA1B2_3C4D | 0x4D3C_B2A1 => Some(Self::Pcap),
            0x0A0D_0D0A => Some(Self::PcapNg),
            _ => None,
        }
    }
}

/// Calls `each` with the number, from 1, and the bytes of every frame of a link type that we know.
pub(super) fn for_each_frame(
    format: Format,
    file: impl Read,
    mut each: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> anyhow::Result<()> {
    let mut number = 0;
    let mut take = |link: Option<DataLink>, data: &[u8]| {
        number += 1;
        match link {
            Some(DataLink::ETHERNET) => each(number, data),
            link => link.and_then(|link| as_ethernet(link, data)).map_or(Ok(()), |frame| each(number, &frame)),
        }
    };
    const DAMAGED: &str = "the capture is damaged or cut short, or has a record of more than 8 MB";
    match format {
        Format::Pcap => {
            let mut reader = PcapReader::new(file).context(DAMAGED)?;
            let link = reader.header().datalink;
            while let Some(packet) = reader.next_raw_packet() {
                take(Some(link), &packet.context(DAMAGED)?.data)?;
            }
        }
        Format::PcapNg => {
            let mut reader = pcapng::Reader::new(file);
            while let Some((link, data)) = reader.next_frame().context(DAMAGED)? {
                take(link, data)?;
            }
        }
    }
    Ok(())
}

fn as_ethernet(link: DataLink, data: &[u8]) -> Option<Vec<u8>> {
    let ip_type = |packet: &[u8]| Some(if packet.first()? >> 4 == 6 { [0x86, 0xDD] } else { [0x08, 0x00] });
    let (source, ether_type, payload) = match link {
        DataLink::LINUX_SLL => (data.get(6..12)?, *data.get(14..)?.first_chunk()?, data.get(16..)?),
        DataLink::LINUX_SLL2 => (data.get(12..18)?, *data.first_chunk()?, data.get(20..)?),
        DataLink::NULL | DataLink::LOOP => (&[0; 6][..], ip_type(data.get(4..)?)?, data.get(4..)?),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => (&[0; 6][..], ip_type(data)?, data),
        _ => return None,
    };
    Some([&[0; 6], source, &ether_type, payload].concat())
}
