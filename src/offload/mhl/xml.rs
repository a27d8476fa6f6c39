//! XML as the elements that end, each with the names of those around it.

use std::io::{self, ErrorKind};

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

const DEEPEST: usize = 64;

pub struct EndedElement<'a> {
    tag: &'a BytesStart<'a>,
    parent: Option<&'a BytesStart<'a>>,
    /// What stands in it after its last child, with entities resolved.
    pub text: &'a str,
}

impl EndedElement<'_> {
    /// Its parent's name and its own, without namespaces.
    pub fn place(&self) -> (&str, &str) {
        (self.parent.map_or("", local_name), local_name(self.tag))
    }

    pub fn attribute(&self, name: &str) -> Option<String> {
        Some(self.tag.try_get_attribute(name).ok()??.value.into_owned())
    }
}

fn local_name<'a>(tag: &'a BytesStart) -> &'a str {
    tag.local_name().into_inner()
}

/// Fails unless `text` is a whole document whose outermost element is `root`.
pub fn visit(text: &str, root: &str, mut visit: impl FnMut(EndedElement)) -> io::Result<()> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut open: Vec<BytesStart> = Vec::new();
    let mut content = String::new();
    loop {
        match reader.read_event().map_err(malformed)? {
            Event::Start(tag) if open.len() < DEEPEST => {
                content.clear();
                open.push(tag);
            }
            Event::Start(_) => return Err(malformed("its elements nest too deeply")),
            Event::Text(text) => content += &text.into_inner(),
            Event::CData(text) => content += &text.into_inner(),
            Event::GeneralRef(entity) => {
                content += &unescape(&format!("&{};", entity.into_inner())).map_err(malformed)?;
            }
            Event::End(_) => {
                let tag = open.pop().ok_or_else(|| malformed("it ends before it starts"))?;
                if open.is_empty() {
                    let is_right = local_name(&tag) == root;
                    return if is_right { Ok(()) } else { Err(malformed("it is other XML")) };
                }
                visit(EndedElement { tag: &tag, parent: open.last(), text: &content });
                content.clear();
            }
            Event::Eof => return Err(malformed("it is cut short")),
            _ => {}
        }
    }
}

pub fn malformed(reason: impl ToString) -> io::Error {
    let message =
        format!("{}; moving the folder `ascmhl` away begins a new one", reason.to_string());
    io::Error::new(ErrorKind::InvalidData, message)
}
