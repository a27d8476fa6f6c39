//! A forgiving index of an XML text, so that edits leave every other byte alone.

use std::ops::Range;

use quick_xml::{Reader, escape::unescape, events::Event};

use super::charset::non_empty;

/// This and `MAX_DEPTH` bound the memory that a hostile chunk can take.
const MAX_ELEMENTS: usize = 50_000;
const MAX_DEPTH: usize = 32;

/// An element that was both opened and closed, as byte ranges of the text.
pub struct Element {
    name: Range<usize>,
    pub outer: Range<usize>,
    pub inner: Range<usize>,
}

pub struct Document<'a> {
    pub text: &'a str,
    /// In the order of their start tags.
    elements: Vec<Element>,
    /// What follows the point where reading had to stop.
    pub unread: &'a str,
}

fn lenient_reader(text: &str) -> Reader<&[u8]> {
    let mut reader = Reader::from_str(text);
    let config = reader.config_mut();
    config.allow_dangling_amp = true;
    config.allow_unmatched_ends = true;
    config.check_end_names = false;
    reader
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str) -> Self {
        let mut elements = Vec::new();
        let mut open = Vec::<Element>::new();
        // The reader would skip a byte order mark without counting it.
        let base = text.find('<').unwrap_or(text.len());
        let mut reader = lenient_reader(&text[base..]);
        let mut at = base;
        while elements.len() < MAX_ELEMENTS && open.len() < MAX_DEPTH {
            let event = reader.read_event();
            let end = base + reader.buffer_position() as usize;
            match event {
                Ok(Event::Start(tag)) => {
                    let name = at + 1..at + 1 + tag.name().0.len();
                    open.push(Element { name, outer: at..end, inner: end..end });
                }
                Ok(Event::End(tag)) => {
                    let closes =
                        |element: &Element| text.get(element.name.clone()) == Some(tag.name().0);
                    if let Some(depth) = open.iter().rposition(closes)
                        && let Some(mut element) = open.drain(depth..).next()
                    {
                        element.inner.end = at;
                        element.outer.end = end;
                        elements.push(element);
                    }
                }
                Ok(Event::Eof) | Err(_) => break,
                Ok(_) => {}
            }
            at = end;
        }
        elements.sort_by_key(|element| element.outer.start);
        Self { text, elements, unread: text.get(at..).unwrap_or_default() }
    }

    pub fn slice(&self, range: &Range<usize>) -> &'a str {
        self.text.get(range.clone()).unwrap_or_default()
    }

    /// The elements called `name`, at any depth of `parent` or of the whole text.
    pub fn all(&self, parent: Option<&Element>, name: &str) -> impl Iterator<Item = &Element> {
        let scope = parent.map_or(0..usize::MAX, |parent| parent.inner.clone());
        let first = self.elements.partition_point(|element| element.outer.start < scope.start);
        self.elements[first..]
            .iter()
            .take_while(move |element| element.outer.start < scope.end)
            .filter(move |element| self.slice(&element.name).eq_ignore_ascii_case(name))
    }

    pub fn first(&self, parent: Option<&Element>, name: &str) -> Option<&Element> {
        self.all(parent, name).next()
    }

    /// The first element called `name` that lies directly in `parent`.
    pub fn child(&self, parent: &Element, name: &str) -> Option<&Element> {
        let mut at = parent.inner.start;
        loop {
            let next = self.elements.partition_point(|element| element.outer.start < at);
            let child = self.elements.get(next).filter(|it| it.outer.start < parent.inner.end)?;
            if self.slice(&child.name).eq_ignore_ascii_case(name) {
                return Some(child);
            }
            at = child.outer.end;
        }
    }

    /// The text of the first element called `name`.
    pub fn value(&self, parent: Option<&Element>, name: &str) -> Option<String> {
        self.text_of(self.first(parent, name)?)
    }

    /// With entities and CDATA resolved.
    pub fn text_of(&self, element: &Element) -> Option<String> {
        let mut reader = lenient_reader(self.slice(&element.inner));
        let mut value = String::new();
        loop {
            match reader.read_event() {
                Ok(Event::Text(text)) => value += &text.into_inner(),
                Ok(Event::CData(text)) => value += &text.into_inner(),
                Ok(Event::GeneralRef(entity)) => {
                    let written = format!("&{};", entity.into_inner());
                    value += unescape(&written).as_deref().unwrap_or(&written);
                }
                Ok(Event::Eof) | Err(_) => return non_empty(&value),
                Ok(_) => {}
            }
        }
    }

    pub fn number(&self, parent: Option<&Element>, name: &str) -> Option<u64> {
        self.value(parent, name)?.parse().ok()
    }

    /// `range` of the text with `edits` made. An edit inside an earlier one is moot.
    pub fn edited(&self, range: &Range<usize>, mut edits: Vec<TextEdit>) -> String {
        edits.sort_by_key(|edit| edit.0.start);
        let mut text = String::new();
        let mut at = range.start;
        for (replaced, replacement) in edits {
            if replaced.start >= at {
                text += self.slice(&(at..replaced.start));
                text += &replacement;
                at = replaced.end;
            }
        }
        text + self.slice(&(at..range.end))
    }
}

/// A range of the text, and what takes its place.
pub type TextEdit = (Range<usize>, String);
