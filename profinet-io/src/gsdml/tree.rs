//! The elements of an XML document, within limits. GSDML keeps all that matters in attributes.

use super::GsdmlError;
use quick_xml::events::{Event, attributes::Attributes};
use std::{borrow::Cow, format, string::String, string::ToString, vec::Vec};

const MAX_DEPTH: usize = 64;
const MAX_ELEMENTS: usize = 2_000_000;
const MAX_ATTRIBUTES: usize = 256;

#[derive(Debug)]
struct Node<'a> {
    /// Between the angle brackets.
    tag: &'a str,
    name_length: usize,
    line: usize,
    /// The index after its last descendant.
    end: usize,
}

/// In document order.
#[derive(Debug)]
pub(super) struct Tree<'a>(Vec<Node<'a>>);

impl<'a> Tree<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self, GsdmlError> {
        // The parser would skip a second mark without counting it in its positions.
        let text = text.trim_start_matches('\u{FEFF}');
        let (mut reader, mut nodes, mut open) = (quick_xml::Reader::from_str(text), Vec::<Node<'a>>::new(), Vec::new());
        let (mut line, mut counted) = (1, 0);
        loop {
            let start = (reader.buffer_position() as usize).clamp(counted, text.len());
            line += text.as_bytes()[counted..start].iter().filter(|byte| **byte == b'\n').count();
            counted = start;
            let invalid = |problem: String| GsdmlError::Invalid { line, problem };
            let event = reader.read_event().map_err(|error| invalid(error.to_string()))?;
            match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    let raw = text.get(start + 1..start + 1 + tag.len()).unwrap_or_default();
                    let node =
                        Node { tag: raw, name_length: tag.name().0.len().min(raw.len()), line, end: nodes.len() + 1 };
                    let count = node.attributes().try_fold(0, |count, attribute| attribute.map(|_| count + 1));
                    let count = count.map_err(|error| invalid(format!("an attribute is malformed: {error}")))?;
                    for (count, limit, what) in [
                        (open.len() + 1, MAX_DEPTH, "levels of nesting"),
                        (nodes.len() + 1, MAX_ELEMENTS, "elements"),
                        (count, MAX_ATTRIBUTES, "attributes in one element"),
                    ] {
                        if count > limit {
                            return Err(invalid(format!("there are more than {limit} {what}")));
                        }
                    }
                    open.extend(matches!(event, Event::Start(_)).then_some(nodes.len()));
                    nodes.push(node);
                }
                Event::End(_) => {
                    let end = nodes.len();
                    open.pop().into_iter().for_each(|at: usize| nodes[at].end = end);
                }
                Event::DocType(content) if content.windows(8).any(|word| word == b"<!ENTITY") => {
                    return Err(invalid(
                        "the file declares entities, which GSDML has no use for and which are not expanded".into(),
                    ));
                }
                Event::Eof if nodes.is_empty() => return Err(invalid("the file has no XML elements".into())),
                Event::Eof => return Err(invalid("the file is cut short: an element is still open".into())),
                _ => {}
            }
            // Whatever follows the root, such as a signature or an end-of-file byte, says nothing about the device.
            if open.is_empty() && !nodes.is_empty() {
                return Ok(Self(nodes));
            }
        }
    }

    pub(super) fn root(&self) -> Element<'_> {
        Element { nodes: &self.0, at: 0 }
    }

    pub(super) fn elements(&self) -> impl Iterator<Item = Element<'_>> {
        (0..self.0.len()).map(|at| Element { nodes: &self.0, at })
    }
}

impl<'a> Node<'a> {
    fn attributes(&self) -> Attributes<'a> {
        let mut attributes = Attributes::new(self.tag, self.name_length);
        // The search for duplicates takes quadratic time.
        attributes.with_checks(false);
        attributes
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Element<'a> {
    nodes: &'a [Node<'a>],
    at: usize,
}

impl<'a> Element<'a> {
    /// Without any namespace prefix.
    pub(super) fn name(self) -> &'a str {
        let node = &self.nodes[self.at];
        node.tag.get(..node.name_length).and_then(|name| name.rsplit(':').next()).unwrap_or_default()
    }

    /// The name and the attributes, as they are written.
    pub(super) fn tag(self) -> &'a str {
        self.nodes[self.at].tag
    }

    pub(super) fn line(self) -> usize {
        self.nodes[self.at].line
    }

    /// A stray ampersand stays as it is.
    pub(super) fn get(self, name: &str) -> Option<Cow<'a, str>> {
        let attribute =
            self.nodes[self.at].attributes().flatten().find(|attribute| attribute.key.0 == name.as_bytes())?;
        let Cow::Borrowed(raw) = attribute.value else { return None };
        let raw = str::from_utf8(raw).ok()?;
        Some(quick_xml::escape::unescape(raw).unwrap_or(raw.into()))
    }

    pub(super) fn children(self) -> impl Iterator<Item = Self> {
        let (Self { nodes, at }, end) = (self, self.nodes[self.at].end);
        let within = move |at: usize| (at < end).then_some(at);
        core::iter::successors(within(at + 1), move |at| within(nodes[*at].end)).map(move |at| Self { nodes, at })
    }

    pub(super) fn named(self, name: &'static str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    /// The children of each child with that name.
    pub(super) fn list(self, name: &'static str) -> impl Iterator<Item = Self> {
        self.named(name).flat_map(Self::children)
    }

    pub(super) fn find(self, path: &[&'static str]) -> Option<Self> {
        path.iter().try_fold(self, |element, name| element.named(name).next())
    }
}
