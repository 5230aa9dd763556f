//! From chosen modules and values to the bytes of Set_Prm and Chk_Cfg.

use super::part::{Part, positions};
use super::{Features, Finding, Gsd, Module};
use crate::ConfigError;
use crate::master::SlaveSetup;
use crate::wire::{Diagnosis, Dpv1Status, IoLengths, MAX_DATA, identifiers};
use alloc::{string::String, vec::Vec};
use core::ops::Range;

/// A choice that the device file does not allow.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum SelectionError {
    /// The file has no such module.
    #[error("there is no module \"{0}\"")]
    UnknownModule(String),
    /// The station or module has no such parameter.
    #[error("there is no parameter \"{0}\" here")]
    UnknownParameter(String),
    /// Several modules or parameters have this name. Choose by position.
    #[error("\"{name}\" has {count} meanings; choose one by its position")]
    #[non_exhaustive]
    Ambiguous { name: String, count: usize },
    /// The parameter cannot have this value.
    #[error("\"{parameter}\" cannot be {value}; it takes {allowed}")]
    #[non_exhaustive]
    BadValue { parameter: String, value: String, allowed: String },
    /// The station has no module by default, and none was added.
    #[error("the station has no module; add at least one")]
    NoModule,
    /// The module does not fit its slot.
    #[error("module \"{module}\" does not fit slot {slot}")]
    #[non_exhaustive]
    WrongSlot { module: String, slot: u8 },
    /// The choice exceeds one of the device's limits.
    #[error("{count} {what} exceed the device's limit of {limit}")]
    #[non_exhaustive]
    TooMany { what: &'static str, count: usize, limit: usize },
    /// The choice needs a part of the file that has a warning.
    #[error("the file's description of {0} is faulty; see its warnings")]
    Faulty(String),
    /// The result does not fit on the wire.
    #[error(transparent)]
    Setup(#[from] ConfigError),
}

/// Where a module's data lies in its station's inputs and outputs.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Placement<'a> {
    /// The module.
    pub module: &'a Module,
    /// Its bytes of [`Master::inputs`](crate::master::Master::inputs).
    pub inputs: Range<usize>,
    /// Its bytes of [`Master::set_outputs`](crate::master::Master::set_outputs).
    pub outputs: Range<usize>,
}

/// A station as it is to be fitted and set.
#[derive(Debug, Clone)]
pub struct Selection<'a> {
    station: Part<'a>,
    modules: Vec<Part<'a>>,
    /// The modules that the file put there, and the user has not named yet.
    unnamed: Range<usize>,
}

impl Gsd {
    /// Starts a choice of modules and values, with the preset modules in place.
    ///
    /// If no module is added, a compact station gets all its modules, and a modular one the defaults of its slots.
    /// [`Selection::modules_mut`] reaches their parameters.
    pub fn select(&self) -> Selection<'_> {
        let modules: Vec<_> =
            self.modules.iter().filter(|module| module.preset).map(|module| Part::new(self, Some(module))).collect();
        Selection { station: Part::new(self, None), unnamed: 0..modules.len(), modules }
    }
}

impl<'a> Selection<'a> {
    /// The station's own parameters.
    pub fn station_mut(&mut self) -> &mut Part<'a> {
        &mut self.station
    }

    /// Fits the next slot with the module of this name. Letter case and blanks need not match. Naming the preset
    /// modules first does not add them twice.
    ///
    /// # Errors
    /// If the name is unknown or ambiguous.
    pub fn add_module(&mut self, name: &str) -> Result<&mut Part<'a>, SelectionError> {
        match positions(self.station.gsd.modules.iter().map(|module| &module.name[..]), name)[..] {
            [] => Err(SelectionError::UnknownModule(name.into())),
            [position] => self.add_module_at(position),
            ref several => Err(SelectionError::Ambiguous { name: name.into(), count: several.len() }),
        }
    }

    /// The same by position in [`Gsd::modules`].
    ///
    /// # Errors
    /// If there is none.
    pub fn add_module_at(&mut self, position: usize) -> Result<&mut Part<'a>, SelectionError> {
        let gsd = self.station.gsd;
        let module =
            gsd.modules.get(position).ok_or_else(|| SelectionError::UnknownModule(alloc::format!("#{position}")))?;
        let preset =
            self.unnamed.find(|&place| self.modules[place].module.is_some_and(|preset| core::ptr::eq(preset, module)));
        let place = preset.unwrap_or(self.modules.len());
        if preset.is_none() {
            self.modules.push(Part::new(gsd, Some(module)));
        }
        Ok(&mut self.modules[place])
    }

    /// The fitted modules in slot order, to set their parameters. Those that are there by default stay from now on,
    /// and a module that is added later follows them.
    pub fn modules_mut(&mut self) -> &mut [Part<'a>] {
        self.modules = self.fitted();
        self.unnamed = 0..0;
        &mut self.modules
    }

    /// Where each fitted module's data lies, in slot order.
    ///
    /// # Errors
    /// If a module's identifiers are faulty.
    pub fn placements(&self) -> Result<Vec<Placement<'a>>, SelectionError> {
        let mut end = IoLengths::default();
        let place = |part: &Part<'a>| {
            let (module, lengths) =
                part.module.and_then(|module| Some((module, module.lengths()?))).ok_or_else(|| part.faulty())?;
            let start = end;
            end = IoLengths { inputs: start.inputs + lengths.inputs, outputs: start.outputs + lengths.outputs };
            Ok(Placement { module, inputs: start.inputs..end.inputs, outputs: start.outputs..end.outputs })
        };
        self.fitted().iter().map(place).collect()
    }

    fn fitted(&self) -> Vec<Part<'a>> {
        let gsd = self.station.gsd;
        let part = |module| Part::new(gsd, Some(module));
        let mut parts = self.modules.clone();
        if self.unnamed.len() < parts.len() {
            return parts;
        }
        if !gsd.features.contains(Features::MODULAR) && gsd.slots.is_empty() {
            return gsd.modules.iter().map(part).collect();
        }
        let defaults = gsd.slots.iter().skip(parts.len());
        parts.extend(
            defaults
                .map_while(|slot| gsd.modules.iter().find(|module| module.reference == Some(slot.default)))
                .map(part),
        );
        parts
    }

    /// The data of Chk_Cfg.
    ///
    /// # Errors
    /// If a module is faulty or in the wrong slot, or a limit is exceeded.
    pub fn configuration(&self) -> Result<Vec<u8>, SelectionError> {
        let (gsd, placements) = (self.station.gsd, self.placements()?);
        let first_slot = usize::from(gsd.slots.iter().all(|slot| slot.number != 0));
        let mut configuration = Vec::new();
        if gsd.features.contains(Features::MODULAR) {
            within("modules", placements.len(), gsd.limits.modules)?;
        }
        for (number, Placement { module, .. }) in (first_slot..).zip(&placements) {
            if let Some(slot) = gsd.slots.iter().find(|slot| usize::from(slot.number) == number)
                && let Some(reference) =
                    module.reference.filter(|&reference| reference != slot.default && !module.preset)
                && !slot.allowed.iter().any(|range| range.contains(&reference.into()))
            {
                return Err(SelectionError::WrongSlot { module: module.name.clone(), slot: slot.number });
            }
            configuration.extend_from_slice(&module.configuration);
            within("bytes of configuration", configuration.len(), Some(MAX_DATA))?;
        }
        if let Some(Placement { inputs, outputs, .. }) = placements.last()
            && gsd.features.contains(Features::MODULAR)
        {
            within("input bytes", inputs.end, gsd.limits.inputs)?;
            within("output bytes", outputs.end, gsd.limits.outputs)?;
            within("input and output bytes", inputs.end + outputs.end, gsd.limits.data)?;
        }
        Ok(configuration)
    }

    /// The user bytes of Set_Prm, exactly as the file describes them.
    ///
    /// # Errors
    /// If their description is faulty, or there are too many.
    pub fn user_parameters(&self) -> Result<Vec<u8>, SelectionError> {
        let mut bytes = Vec::new();
        for part in [&self.station].into_iter().chain(&self.fitted()) {
            bytes.append(&mut part.user_parameters()?);
            within("bytes of parameters", bytes.len(), Some(MAX_DATA - 7))?;
        }
        within("bytes of parameters", bytes.len(), self.station.gsd.limits.parameters.filter(|&limit| limit > 0))?;
        Ok(bytes)
    }

    /// All that a master needs, with the device's timing and the DP-V1 bits that it requires.
    /// [`SlaveSetup::to_set_prm`] gives the whole Set_Prm.
    ///
    /// # Errors
    /// As for the configuration and the parameters, and if the address is out of range or no module was chosen.
    pub fn setup(&self, address: u8) -> Result<SlaveSetup, SelectionError> {
        let gsd = self.station.gsd;
        let configuration =
            Some(self.configuration()?).filter(|bytes| !bytes.is_empty()).ok_or(SelectionError::NoModule)?;
        let mut setup =
            SlaveSetup::new(address, gsd.ident_number, configuration).with_parameters(self.user_parameters()?);
        setup.dpv1 = gsd.features.contains(Features::DPV1) && setup.parameters.len() >= 3;
        if setup.dpv1 {
            setup.parameters.iter_mut().zip(gsd.required.to_bytes()).for_each(|(byte, bits)| *byte |= bits);
        }
        setup.fail_safe = if setup.dpv1 {
            setup.status().contains(Dpv1Status::FAIL_SAFE)
        } else {
            gsd.features.contains(Features::FAIL_SAFE)
        };
        setup.min_interval = gsd.min_slave_interval;
        setup.record_timeout = gsd.record_timeout.unwrap_or(setup.record_timeout);
        setup.validate()?;
        Ok(setup)
    }

    /// As [`Gsd::explain`], with the chosen modules' names and their own texts for channel errors.
    pub fn explain(&self, diagnosis: &Diagnosis<'_>) -> Vec<Finding<'a>> {
        let modules = self.fitted().into_iter().filter_map(|part| part.module);
        let owners: Vec<&Module> =
            modules.flat_map(|module| identifiers(&module.configuration).map(move |_| module)).take(MAX_DATA).collect();
        self.station.gsd.explain_with(diagnosis, &owners)
    }
}

fn within(what: &'static str, count: usize, limit: Option<usize>) -> Result<(), SelectionError> {
    limit.filter(|&limit| count > limit).map_or(Ok(()), |limit| Err(SelectionError::TooMany { what, count, limit }))
}
