//! Redundant I/O inside a redundant program. Its state lies in a data block, so the standby always has it.

use redundant_io::{Config, ConfigError, Depassivation, Diagnosis, Quality, RedundantIo, SetStatus};
use s7_redundancy::{Area, Cause, Context, DataBlock, EventId, Fault, Ob, Project};

/// The OB that an operator's request for depassivation calls.
pub(crate) const DEPASSIVATE: Ob = Ob::MANUFACTURER_INTERRUPT;

#[derive(Debug, Clone)]
pub(crate) struct ModulePairs {
    io: RedundantIo,
    block: u16,
}

/// It can fail only if a client has written over the state, and then OB 121 is called.
fn checked<T>(result: Result<T, redundant_io::RequestError>) -> Result<T, Fault> {
    result.map_err(|_| Fault::Custom(450))
}

impl ModulePairs {
    /// The pairs must all be in partition 0, and their stations have the project's numbers.
    pub(crate) fn new(config: Config, block: u16) -> Result<Self, ConfigError> {
        Ok(Self { io: RedundantIo::new(config)?, block })
    }

    pub(crate) fn declare(&self, project: Project) -> Project {
        let state = DataBlock::new(self.block, self.io.state_len());
        project.with_data_block(state).with_ob(Ob::WARM_RESTART).with_ob(Ob::COLD_RESTART).with_ob(DEPASSIVATE)
    }

    /// Does what the present OB calls for. In OB 1, `cycle` runs between RED_IN and RED_OUT.
    pub(crate) fn around(
        &self,
        ctx: &mut Context<'_>,
        cycle: impl FnOnce(&mut Context<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let (now, ob, cause) = (ctx.now(), ctx.ob(), ctx.cause());
        let [state] = ctx.memory_mut().areas_mut([Area::Db(self.block)])?;
        let reason = match (ob, cause.id) {
            (Ob::MAIN, _) => return self.read(ctx).and_then(|()| cycle(ctx)).and_then(|()| self.write(ctx)),
            (Ob::WARM_RESTART | Ob::COLD_RESTART, _) => return checked(self.io.init(state)),
            (Ob::PROGRAMMING_ERROR, _) if self.io.status(state).is_err() => return checked(self.io.init(state)),
            (Ob::CPU_REDUNDANCY, EventId::REDUNDANT) => Depassivation::CpusRedundant,
            (Ob::CPU_REDUNDANCY, EventId::CHANGEOVER) => Depassivation::Reconfigured,
            (DEPASSIVATE, _) => Depassivation::RequestAll,
            _ => return Ok(()),
        };
        if self.io.depassivate(state, now, reason).is_err() {
            ctx.report_fault(Fault::Custom(451));
        }
        Ok(())
    }

    fn read(&self, ctx: &mut Context<'_>) -> Result<(), Fault> {
        let now = ctx.now();
        // Asking in each cycle also covers a station that was never there, for which no OB 86 comes.
        for station in 0..ctx.project().stations().len() {
            let (present, diagnosis) = (ctx.serving_rack(station).is_some(), Diagnosis::Station(station as u16));
            let [state] = ctx.memory_mut().areas_mut([Area::Db(self.block)])?;
            checked(if present {
                self.io.fault_gone(state, now, diagnosis)
            } else {
                self.io.fault_came(state, diagnosis)
            })?;
        }
        let [state, inputs] = ctx.memory_mut().areas_mut([Area::Db(self.block), Area::Inputs])?;
        checked(self.io.read_inputs(state, now, 0, inputs))
    }

    fn write(&self, ctx: &mut Context<'_>) -> Result<(), Fault> {
        let now = ctx.now();
        let [state, outputs] = ctx.memory_mut().areas_mut([Area::Db(self.block), Area::Outputs])?;
        checked(self.io.write_outputs(state, now, 0, outputs))?;
        // One event a cycle is enough, for the rest wait in the state.
        if let Some(event) = checked(self.io.poll_event(state))? {
            ctx.log(Cause::new(EventId(event.id.0), event.set as u16, event.side.unwrap_or(0) as u32));
        }
        Ok(())
    }

    pub(crate) fn quality(&self, ctx: &Context<'_>, set: usize, channel: u16) -> Result<Quality, Fault> {
        Ok(checked(self.io.status_of_channel(ctx.memory().area(Area::Db(self.block))?, set, channel))?.quality)
    }

    pub(crate) fn status(&self, ctx: &Context<'_>, set: usize) -> Result<SetStatus, Fault> {
        checked(self.io.status_of_set(ctx.memory().area(Area::Db(self.block))?, set))
    }
}
