//! How much memory a file's items will take. A short file can name one long text, or a long record, very often.

use super::reader::Texts;
use super::tree::{Element, Tree};
use super::{AccessPoint, ModuleItem, SubmoduleItem, Usable};
use crate::Parameter;
use crate::model::MAX_RECORD;
use std::{ops::RangeInclusive, vec::Vec};

const MAX_EXPANSION: usize = 256_000_000;
/// Any item may turn out to be faulty, and then keeps a line that says how.
const DEFECT: usize = 96;

/// A list with no spare room, which the costs here leave out. A list of one would have room for four.
pub(super) fn tight<T>(mut items: Vec<T>) -> Vec<T> {
    items.shrink_to_fit();
    items
}

/// The element at which the items pass the limit. Finding it allocates none of them.
pub(super) fn first_excess<'a>(tree: &'a Tree<'_>, texts: &Texts<'_>) -> Option<Element<'a>> {
    let mut total = 0usize;
    tree.elements().find(|element| {
        total = total.saturating_add(cost(*element, texts));
        total > MAX_EXPANSION
    })
}

fn cost(element: Element<'_>, texts: &Texts<'_>) -> usize {
    let text = || element.get("TextId").and_then(|id| texts.get(&*id)).map_or(0, |text| text.len());
    match element.name() {
        "Name" | "InfoText" => text(),
        "ParameterRecordDataItem" => {
            size_of::<Parameter>()
                + DEFECT
                + element.required("Length").ok().filter(|length| *length <= MAX_RECORD).unwrap_or(0)
        }
        "UseableModules" | "UseableSubmodules" => {
            element.children().map(|reference| size_of::<Usable>() + attributes(reference)).sum()
        }
        name if name.ends_with("SubmoduleItem") => size_of::<SubmoduleItem>() + DEFECT + attributes(element) + text(),
        name if name.ends_with("ModuleItem") => size_of::<ModuleItem>() + DEFECT + attributes(element),
        name if name.ends_with("DeviceAccessPointItem") => size_of::<AccessPoint>() + DEFECT + attributes(element),
        _ => 0,
    }
}

/// Each attribute may be kept as text, or as a list of slots.
fn attributes(element: Element<'_>) -> usize {
    let words = element.tag().bytes().filter(|byte| byte.is_ascii_whitespace() || *byte == b',').count();
    element.tag().len() + words * size_of::<RangeInclusive<u16>>()
}
