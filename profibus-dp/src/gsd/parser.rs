//! Reads the statements of a file. No fault ends it, and none hides a later statement.

use super::keywords::Keywords;
use super::lines::{Statements, trim_end};
use super::values::{Cursor, Statement};
use super::{
    DataType, DiagnosisText, Gsd, GsdError, Layout, MAX_ENTRIES, MAX_LIST, MAX_MODULES, MAX_SLOTS, Module, Parameter,
    Slot, Warnings,
};
use alloc::{string::String, vec::Vec};
use core::ops::RangeInclusive;

/// Longer than any keyword that has a meaning here.
const LONGEST_KEYWORD: usize = 32;
/// How far back a help text looks for the text that it belongs to.
const HELP_REACH: usize = 512;

/// The block that a statement stands in. Whatever opens a block closes the last.
#[derive(Default)]
enum Block {
    #[default]
    None,
    Module(Module),
    Texts(u32, Vec<(i64, String)>),
    /// Becomes a parameter with its line of type and values.
    Untyped(u32, String),
    Parameter(u32, Parameter),
}

#[derive(Default)]
struct Parser {
    gsd: Gsd,
    keywords: Keywords,
    warnings: Warnings,
    line: usize,
    /// Statements and allowed values so far.
    entries: usize,
    has_marker: bool,
    block: Block,
    block_line: usize,
    diagnosis_type: Option<u8>,
    diagnosis_area: Option<RangeInclusive<u16>>,
    plain_parameters: Layout,
    /// Each reference to a parameter that was not defined yet, with its line.
    forward_references: Vec<(usize, u32)>,
}

pub(super) fn parse(text: &str) -> Result<Gsd, GsdError> {
    let mut parser = Parser::default();
    for (line, statement) in Statements::new(text) {
        parser.line = line;
        if parser.statement(&statement).is_none() {
            let shown: String =
                statement.chars().take(60).map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
            parser.warnings.add(line, format_args!("cannot read `{shown}`, so it is ignored"));
        }
        parser.entries += 1;
        parser.check_limits()?;
    }
    parser.open(Block::None);
    parser.check_limits()?;
    let Parser { mut gsd, keywords, mut warnings, has_marker, plain_parameters, forward_references, .. } = parser;
    match keywords.apply(&mut gsd, &mut warnings) {
        Err(GsdError::NoIdentNumber) if !has_marker => return Err(GsdError::NotGsd),
        result => result?,
    }
    if !has_marker {
        warnings.add(1, "`#Profibus_DP` is missing");
    }
    // Files keep the plain bytes for old tools. The newer description replaces them.
    if gsd.layout.constants.is_empty() {
        let Layout { length, constants, unreadable_line, .. } = plain_parameters;
        (gsd.layout.length, gsd.layout.constants) = (length, constants);
        gsd.layout.unreadable_line = gsd.layout.unreadable_line.or(unreadable_line);
    }
    super::checks::check(&gsd, &forward_references, &mut warnings);
    gsd.warnings = warnings.0;
    gsd.warnings.sort_by_key(|warning| warning.line);
    Ok(gsd)
}

impl Parser {
    fn check_limits(&self) -> Result<(), GsdError> {
        match (self.gsd.modules.len(), self.entries) {
            (..=MAX_MODULES, ..=MAX_ENTRIES) => Ok(()),
            (..=MAX_MODULES, _) => Err(GsdError::TooManyEntries),
            _ => Err(GsdError::TooManyModules),
        }
    }

    /// `None` if it cannot be read.
    fn statement(&mut self, text: &str) -> Option<()> {
        let statement @ Statement { keyword, index, mut value, assigns } = Statement::split(text);
        let mut buffer = [0; LONGEST_KEYWORD];
        let lower = buffer.get_mut(..keyword.len()).unwrap_or_default();
        lower.iter_mut().zip(keyword.bytes()).for_each(|(to, from)| *to = from.to_ascii_lowercase());
        match (&*lower, &mut self.block) {
            (b"ext_user_prm_data_ref" | b"ext_user_prm_data_const" | b"ext_module_prm_data_len", _) => {
                return self.layout_entry(lower, false, &statement);
            }
            (b"f_ext_user_prm_data_ref" | b"f_ext_user_prm_data_const" | b"f_ext_module_prm_data_len", _) => {
                return self.layout_entry(lower, true, &statement);
            }
            (b"user_prm_data" | b"user_prm_data_len", _) => return self.layout_entry(lower, false, &statement),
            (b"text", Block::Texts(_, texts)) if texts.len() == MAX_LIST => {
                self.warnings.add(self.line, format_args!("a text after the first {MAX_LIST} of its list is ignored"))
            }
            (b"text", Block::Texts(_, texts)) => texts.push((index.only_number()?, value.text().into())),
            (b"prmtext", _) => self.open(Block::Texts(value.number()?, Vec::new())),
            (b"extuserprmdata", _) => self.open(Block::Untyped(value.number()?, value.text().into())),
            (b"prm_text_ref", Block::Parameter(_, parameter)) => parameter.texts = Some(value.number()?),
            (b"changeable", Block::Parameter(_, parameter)) => parameter.changeable = value.number::<i64>()? != 0,
            (b"visible", Block::Parameter(_, parameter)) => parameter.visible = value.number::<i64>()? != 0,
            (b"module", _) if assigns || value.0.starts_with('"') => self.open_module(value),
            (b"info_text", Block::Module(module)) => module.info = value.text().into(),
            (b"preset", Block::Module(module)) => module.preset = value.number::<i64>()? != 0,
            (b"channel_diag", Block::Module(module)) => {
                drop(module.channel_texts.insert(index.only_number()?, value.text().into()))
            }
            (b"channel_diag", _) => drop(self.gsd.channel_texts.insert(index.only_number()?, value.text().into())),
            ([b'0'..=b'9', ..], Block::Module(module)) if !assigns && module.reference.is_none() => {
                module.reference = Some(Cursor(text).only_number()?);
            }
            (b"endmodule" | b"end_module", Block::Module(_))
            | (b"endprmtext", Block::Texts(..))
            | (b"endextuserprmdata", Block::Parameter(..) | Block::Untyped(..)) => {
                self.close();
                if !value.is_empty() {
                    self.warnings.add(self.line, format_args!("what follows `{keyword}` is ignored"));
                }
            }
            (b"endmodule", _) => {
                self.warnings.add(self.line, "`EndModule` has no `Module`, so a module may be missing")
            }
            (_, Block::Untyped(..)) if !assigns || !keyword.contains('_') => {
                self.define_parameter(lower, index, value)?
            }
            (b"slot", _) if !index.is_empty() && self.gsd.slots.len() == MAX_SLOTS => {
                self.warnings.add(self.line, format_args!("a slot after the first {MAX_SLOTS} is ignored"))
            }
            (b"slot", _) if !index.is_empty() => {
                let (number, name, default) = (index.only_number()?, value.quoted()?.into(), value.number()?);
                let allowed = value.list(Cursor::range)?;
                self.entries += allowed.len();
                self.gsd.slots.push(Slot { number, name, default, allowed });
            }
            ([b'#', ..], _) => self.marker(text),
            (b"unitdiagtype", _) => self.diagnosis_type = Some(value.number()?),
            (b"endunitdiagtype", _) => self.diagnosis_type = None,
            _ => return self.diagnosis_or_other(lower, &statement),
        }
        Some(())
    }

    fn marker(&mut self, text: &str) {
        let is_ours = text
            .get(1..)
            .and_then(|name| name.trim_start().get(..11))
            .is_some_and(|name| name.eq_ignore_ascii_case("profibus_dp"));
        // What precedes the marker is free text, unless it has turned out to describe the device.
        if is_ours && !self.has_marker && self.gsd.modules.is_empty() && !self.keywords.has_ident_number() {
            *self = Self::default();
        }
        self.has_marker |= is_ours;
    }

    fn open(&mut self, block: Block) {
        let unclosed = match self.block {
            Block::None => None,
            Block::Module(_) => Some("EndModule"),
            Block::Texts(..) => Some("EndPrmText"),
            Block::Untyped(..) | Block::Parameter(..) => Some("EndExtUserPrmData"),
        };
        if let Some(end) = unclosed {
            self.warnings.add(self.block_line, format_args!("`{end}` is missing"));
            self.close();
        }
        (self.block, self.block_line) = (block, self.line);
    }

    fn close(&mut self) {
        let line = self.block_line;
        match core::mem::take(&mut self.block) {
            Block::None => {}
            Block::Module(module) => self.gsd.modules.push(module),
            Block::Untyped(number, _) => self.warnings.add(line, format_args!("parameter {number} has no data type")),
            Block::Texts(number, texts) => {
                if self
                    .gsd
                    .value_texts
                    .insert(number, texts)
                    .is_some_and(|old| self.gsd.value_texts.get(&number) != Some(&old))
                {
                    self.warnings.add(line, format_args!("text list {number} is defined again, and this one counts"));
                }
            }
            Block::Parameter(number, parameter) => {
                let old = self.gsd.parameters.insert(number, parameter);
                if old.is_some_and(|old| self.gsd.parameters.get(&number) != Some(&Parameter { line, ..old })) {
                    self.warnings.add(line, format_args!("parameter {number} is defined again, and this one counts"));
                }
            }
        }
    }

    fn open_module(&mut self, mut value: Cursor<'_>) {
        let name = value.quoted().unwrap_or_else(|| {
            self.warnings.add(self.line, "the module's name lacks a quote");
            let (name, rest) =
                value.0.split_at(value.0.find(" 0x").or_else(|| value.0.find(" 0X")).unwrap_or(value.0.len()));
            value = Cursor(rest);
            Cursor(name).text()
        });
        let rest = trim_end(value.0);
        let ended = rest
            .split_at_checked(rest.len().saturating_sub(9))
            .filter(|(_, end)| end.eq_ignore_ascii_case("endmodule"));
        let configuration = Cursor(ended.map_or(rest, |(bytes, _)| bytes)).list(Cursor::number).unwrap_or_default();
        self.open(Block::Module(Module { name: name.into(), configuration, line: self.line, ..Module::default() }));
        if ended.is_some() {
            self.close();
        }
    }

    fn define_parameter(&mut self, keyword: &[u8], mut index: Cursor<'_>, mut value: Cursor<'_>) -> Option<()> {
        let data_type = match keyword {
            b"bit" | b"bitarea" => {
                let (first, last): (u8, u8) = index.range()?.into_inner();
                (first.max(last) < 8).then_some(DataType::Bits { first: first.min(last), last: first.max(last) })?
            }
            b"unsigned8" => DataType::Unsigned(1),
            b"unsigned16" => DataType::Unsigned(2),
            b"unsigned32" => DataType::Unsigned(4),
            b"signed8" => DataType::Signed(1),
            b"signed16" => DataType::Signed(2),
            b"signed32" => DataType::Signed(4),
            _ => return None,
        };
        let (default, mut allowed) = (value.number()?, value.list(Cursor::range)?);
        self.entries += allowed.len();
        if allowed.is_empty() {
            allowed.push(data_type.range());
        }
        let Block::Untyped(number, name) = core::mem::take(&mut self.block) else { return None };
        let line = self.block_line;
        self.block = Block::Parameter(
            number,
            Parameter { name, data_type, default, allowed, texts: None, changeable: true, visible: true, line },
        );
        Some(())
    }

    fn layout_entry(
        &mut self,
        keyword: &[u8],
        safety: bool,
        Statement { index, value, .. }: &Statement<'_>,
    ) -> Option<()> {
        let plain = keyword.starts_with(b"user");
        let layout = match &mut self.block {
            Block::Module(module) if safety => &mut module.safety_layout,
            Block::Module(module) if !plain => &mut module.layout,
            _ if plain => &mut self.plain_parameters,
            _ => &mut self.gsd.layout,
        };
        let offset = if plain { Some(0) } else { index.only_number() };
        let read = if keyword.ends_with(b"len") {
            value.only_number().map(|length| layout.length = Some(length))
        } else if layout.references.len() + layout.constants.len() == MAX_LIST {
            None
        } else if keyword.ends_with(b"ref") {
            offset.zip(value.only_number()).map(|(offset, number)| {
                layout.references.push((offset, number));
                if !self.gsd.parameters.contains_key(&number) {
                    self.forward_references.push((self.line, number));
                }
            })
        } else {
            offset.zip(value.list(Cursor::number)).map(|constant| layout.constants.push(constant))
        };
        if read.is_none() {
            layout.unreadable_line.get_or_insert(self.line);
        }
        read
    }

    fn diagnosis_or_other(&mut self, keyword: &[u8], statement: &Statement<'_>) -> Option<()> {
        let &Statement { index, mut value, assigns, .. } = statement;
        let (block_type, name) =
            keyword.strip_prefix(b"x_").map_or((None, keyword), |name| (self.diagnosis_type, name));
        let (name, is_help) = name.strip_suffix(b"_help").map_or((name, false), |name| (name, true));
        let bit = || index.only_number().map(|bit| bit..=bit);
        let (bits, number) = match name {
            b"unit_diag_bit" => (bit()?, 1),
            b"unit_diag_not_bit" | b"unit_diag_!bit" => (bit()?, 0),
            b"value" => (self.diagnosis_area.clone()?, index.only_number()?),
            b"unit_diag_area" => {
                self.diagnosis_area = value.range().filter(|bits| !bits.is_empty());
                return self.diagnosis_area.as_ref().map(drop);
            }
            b"text" => return None,
            _ if assigns => return self.other_keyword(statement),
            // The start or the end of a block that needs no more than its contents.
            [b'a'..=b'z', ..] if value.is_empty() => return Some(()),
            _ => return None,
        };
        let texts = &mut self.gsd.diagnosis_texts;
        let is_same =
            |text: &&mut DiagnosisText| (text.block_type, &text.bits, text.value) == (block_type, &bits, number);
        if !is_help {
            texts.push(DiagnosisText {
                block_type,
                bits,
                value: number,
                text: value.text().into(),
                help: String::new(),
            });
        } else if let Some(text) = texts.iter_mut().rev().take(HELP_REACH).find(is_same) {
            text.help = value.text().into();
        }
        Some(())
    }

    /// Vendors may add keywords of their own, so one that is merely unknown is no fault.
    fn other_keyword(&mut self, Statement { keyword, index, value, .. }: &Statement<'_>) -> Option<()> {
        if keyword.is_empty()
            || !keyword.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'-'))
        {
            return None;
        }
        if index.is_empty() && !matches!(self.block, Block::Module(_)) {
            self.keywords.insert(self.line, keyword, value.text(), &mut self.warnings);
        }
        Some(())
    }
}
