//! Ten times the usual size, against the usual size ten times over.

use crate::measure::{Comparison, loops_in_turns};
use profibus_dp::Station;
use profibus_dp::gsd::Gsd;
use profibus_dp::master::{Master, MasterConfig, Mode, SlaveSetup};
use profibus_dp::slave::{Slave, SlaveConfig};
use profibus_dp::wire::Frame;
use std::{hint::black_box, time::Duration};

/// About 400 bytes for each module, with its own parameter, texts and diagnosis.
fn device_file(modules: usize) -> anyhow::Result<String> {
    let entry = |number: usize| {
        format!(
            "PrmText = {number}\nText(0) = \"0..10 V\"\nText(1) = \"4..20 mA\"\nEndPrmText\n\
             ExtUserPrmData = {number} \"Range\"\nBitArea(4-5) 0 0,1\nPrm_Text_Ref = {number}\nEndExtUserPrmData\n\
             Unit_Diag_Bit({number}) = \"Fuse\"\nUnit_Diag_Bit_Help({number}) = \"Replace it\"\n\
             Module = \"2 AI, type {number:04}\" 0x51 ; two words\n{number}\nExt_Module_Prm_Data_Len = 2\n\
             Ext_User_Prm_Data_Const(0) = 0x15, 0x00\nExt_User_Prm_Data_Ref(1) = {number}\nEndModule\n"
        )
    };
    let file = String::from("#Profibus_DP\nIdent_Number = 1\n") + &(0..modules).map(entry).collect::<String>();
    let gsd = Gsd::parse(file.as_bytes())?;
    anyhow::ensure!(gsd.modules.len() == modules && gsd.warnings.is_empty(), "the generated file is faulty");
    Ok(file)
}

/// The ratio lies above 1 though the instructions are linear: only the baseline can reuse warm memory.
pub(super) fn gsd() -> anyhow::Result<Comparison> {
    let (usual, tenfold) = (device_file(500)?, device_file(5000)?);
    loops_in_turns(
        1,
        || drop(black_box(Gsd::parse(tenfold.as_bytes()))),
        || (0..10).for_each(|_| drop(black_box(Gsd::parse(usual.as_bytes())))),
    )
}

/// A master and its slaves. Each telegram goes to its receiver alone, as slaves have processors of their own.
struct Line {
    master: Master,
    /// By address.
    slaves: Vec<Slave>,
    now: Duration,
}

impl Line {
    fn new(count: u8) -> anyhow::Result<Self> {
        let mut master = Master::new(MasterConfig::for_datagrams(125, Duration::from_millis(10)))?;
        let mut slaves = Vec::new();
        for address in 0..count {
            master.add_slave(SlaveSetup::new(address, 1, [0x37]))?;
            slaves.push(Slave::new(SlaveConfig::new(address, 1, [0x37]))?);
        }
        master.set_mode(Mode::Operate);
        let mut line = Self { master, slaves, now: Duration::ZERO };
        (0..10).for_each(|_| line.cycle());
        Ok(line)
    }

    fn cycle(&mut self) {
        self.now += Duration::from_millis(1);
        self.master.advance(self.now);
        while let Some(request) = self.master.poll_transmit(self.now) {
            if let Ok(Frame::Telegram(telegram)) = Frame::decode(request.bytes)
                && let Some(slave) = self.slaves.get_mut(usize::from(telegram.destination))
            {
                slave.handle_bytes(self.now, request.bytes);
                if let Some(reply) = slave.poll_transmit(self.now) {
                    self.master.handle_bytes(self.now, reply.bytes);
                }
            }
        }
    }

    fn is_exchanging(&self) -> bool {
        self.master.retries() == 0 && self.master.slaves().all(|slave| self.master.inputs(slave.address).is_some())
    }
}

/// One round of 120 slaves, and ten rounds of 12.
pub(super) fn slaves() -> anyhow::Result<Comparison> {
    let (mut usual, mut tenfold) = (Line::new(12)?, Line::new(120)?);
    let comparison = loops_in_turns(20, || tenfold.cycle(), || (0..10).for_each(|_| usual.cycle()))?;
    anyhow::ensure!(usual.is_exchanging() && tenfold.is_exchanging(), "a slave is not in data exchange");
    Ok(comparison)
}
