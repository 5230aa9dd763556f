//! The values of a station or of one module, and the bytes that they make.

use super::{Gsd, Layout, Module, Parameter, SelectionError, Value};
use alloc::{collections::BTreeMap, vec, vec::Vec};

/// A longer name must match exactly, since thousands of references may lead to it.
const LONGEST_LOOSE_NAME: usize = 256;

/// Vendors pad names with blanks to line them up.
fn is_same_name(first: &str, second: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|letter| !letter.is_whitespace()).flat_map(char::to_lowercase)
    }
    first.len() <= LONGEST_LOOSE_NAME && letters(first).eq(letters(second))
}

/// The positions of those with exactly this name or, if there are none, with much the same.
pub(super) fn positions<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Vec<usize> {
    let find = |matches: fn(&str, &str) -> bool| -> Vec<usize> {
        names.clone().enumerate().filter(|(_, name)| matches(name, wanted)).map(|(position, _)| position).collect()
    };
    Some(find(|first, second| first == second)).filter(|found| !found.is_empty()).unwrap_or_else(|| find(is_same_name))
}

/// The station, or one chosen module, with its values.
#[derive(Debug, Clone)]
pub struct Part<'a> {
    pub(super) gsd: &'a Gsd,
    pub(super) module: Option<&'a Module>,
    /// By position in `parameters`.
    values: BTreeMap<usize, i64>,
}

impl<'a> Part<'a> {
    pub(super) fn new(gsd: &'a Gsd, module: Option<&'a Module>) -> Self {
        Self { gsd, module, values: BTreeMap::new() }
    }

    fn layouts(&self) -> impl Iterator<Item = &'a Layout> + Clone + use<'a> {
        [self.module.map_or(&self.gsd.layout, |module| &module.layout)]
            .into_iter()
            .chain(self.module.map(|module| &module.safety_layout))
    }

    /// The module; `None` for the station.
    pub fn module(&self) -> Option<&'a Module> {
        self.module
    }

    /// Its parameters, in the file's order.
    pub fn parameters(&self) -> impl Iterator<Item = &'a Parameter> + Clone + use<'a> {
        let gsd = self.gsd;
        self.layouts().flat_map(|layout| &layout.references).filter_map(move |(_, number)| gsd.parameters.get(number))
    }

    /// Sets a parameter by name. Letter case and blanks need not match.
    ///
    /// # Errors
    /// If the name is unknown or ambiguous, or the value is not allowed.
    pub fn set<'v>(&mut self, name: &str, value: impl Into<Value<'v>>) -> Result<&mut Self, SelectionError> {
        match positions(self.parameters().map(|parameter| &parameter.name[..]), name)[..] {
            [] => Err(SelectionError::UnknownParameter(name.into())),
            [position] => self.set_at(position, value),
            ref several => Err(SelectionError::Ambiguous { name: name.into(), count: several.len() }),
        }
    }

    /// Sets a parameter by its position in [`Self::parameters`].
    ///
    /// # Errors
    /// If there is none, or the value is not allowed.
    pub fn set_at<'v>(&mut self, position: usize, value: impl Into<Value<'v>>) -> Result<&mut Self, SelectionError> {
        let parameter = self
            .parameters()
            .nth(position)
            .ok_or_else(|| SelectionError::UnknownParameter(alloc::format!("#{position}")))?;
        let texts = parameter.texts.and_then(|number| self.gsd.value_texts.get(&number)).map_or(&[][..], Vec::as_slice);
        let (number, shown) = match value.into() {
            Value::Number(number) => (Some(number), alloc::format!("{number}")),
            Value::Text(text) => {
                let found = positions(texts.iter().map(|(_, text)| &text[..]), text);
                (
                    found.iter().map(|&position| texts[position].0).find(|&number| parameter.allows(number)),
                    alloc::format!("\"{text}\""),
                )
            }
        };
        let Some(number) = number.filter(|&number| parameter.allows(number)) else {
            let ranges = parameter.allowed.iter().map(|range| match (range.start(), range.end()) {
                (first, last) if first == last => alloc::format!("{first}"),
                (first, last) => alloc::format!("{first} to {last}"),
            });
            let texts = texts
                .iter()
                .filter(|(number, _)| parameter.allows(*number))
                .map(|(_, text)| alloc::format!("\"{text}\""));
            let allowed = ranges.chain(texts).collect::<Vec<_>>().join(", ");
            return Err(SelectionError::BadValue { parameter: parameter.name.clone(), value: shown, allowed });
        };
        self.values.insert(position, number);
        Ok(self)
    }

    pub(super) fn faulty(&self) -> SelectionError {
        SelectionError::Faulty(
            self.module.map_or("the station".into(), |module| alloc::format!("module \"{}\"", module.name)),
        )
    }

    pub(super) fn user_parameters(&self) -> Result<Vec<u8>, SelectionError> {
        fn reach(bytes: &mut Vec<u8>, offset: u8, length: usize) -> &mut [u8] {
            let offset = usize::from(offset);
            bytes.resize(bytes.len().max(offset + length), 0);
            &mut bytes[offset..offset + length]
        }
        let (mut all, mut position) = (Vec::new(), 0);
        for layout in self.layouts() {
            if layout.unreadable_line.is_some() {
                return Err(self.faulty());
            }
            let mut bytes = vec![0; layout.length.map_or(0, usize::from)];
            for (offset, constant) in &layout.constants {
                reach(&mut bytes, *offset, constant.len()).copy_from_slice(constant);
            }
            // Values go last, so that the default of a parameter that shares their bits cannot undo them.
            let mut chosen = Vec::new();
            for (offset, number) in &layout.references {
                let Parameter { data_type, default, .. } =
                    self.gsd.parameters.get(number).ok_or_else(|| self.faulty())?;
                data_type.write(*default, reach(&mut bytes, *offset, data_type.bytes()));
                chosen.extend(self.values.get(&position).map(|&value| (*offset, data_type, value)));
                position += 1;
            }
            for (offset, data_type, value) in chosen {
                data_type.write(value, reach(&mut bytes, offset, data_type.bytes()));
            }
            all.append(&mut bytes);
        }
        Ok(all)
    }
}
