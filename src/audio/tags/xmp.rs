//! Adobe's XMP, which repeats `bext` and can hold markers and timecodes of its own.
//!
//! A writer may choose any prefix for a namespace, so properties go by their local names.

use super::charset::Charset;
use crate::audio::excerpt::Excerpt;

const TIME_REFERENCE: &str = "timeReference";
/// Prefixes of the properties that count from the first frame. Their units and structures are their
/// own, so a cut cannot move them.
const FALSE_AFTER_A_CUT: [&str; 7] = [
    "startTime",
    "duration",
    "altTimecode",
    "relativeTimestamp",
    "introTime",
    "outCue",
    "timestampSamples",
];
/// Properties that name this very file.
const IDENTITIES: [&str; 4] = ["umid", "InstanceID", "DocumentID", "fileUid"];

/// A body that is true of `excerpt`; `None` if it has times that cannot be moved.
pub fn rewrite(body: &[u8], excerpt: &Excerpt) -> Option<Vec<u8>> {
    let (mut text, charset) = Charset::decode_document(body);
    let has = |name: &&str| text.match_indices(name).any(|(at, _)| form(&text[..at]).is_some());
    if excerpt.is_cut() && FALSE_AFTER_A_CUT.iter().any(has) {
        return None;
    }
    text = with_values(&text, TIME_REFERENCE, |value| {
        Some(value.trim().parse::<u64>().ok()?.wrapping_add(excerpt.frames.start).to_string())
    })?;
    for name in IDENTITIES {
        text = with_values(&text, name, |_| Some(String::new()))?;
    }
    Some(charset.encode(&text))
}

/// The text of `CreateDate`.
pub fn creation_date(body: &[u8]) -> Option<String> {
    let mut date = None;
    with_values(&Charset::decode_document(body).0, "CreateDate", |value| {
        Some(date.get_or_insert(value.to_owned()).clone())
    });
    date
}

/// How a property is written.
enum PropertyForm {
    Element,
    Attribute,
}

/// Whether a local name that follows `before` opens an element or an attribute. `None` in an end
/// tag or in a longer word.
fn form(before: &str) -> Option<PropertyForm> {
    if before.ends_with('<') {
        return Some(PropertyForm::Element);
    }
    let is_in_prefix = |letter: char| letter.is_alphanumeric() || "_-.".contains(letter);
    match before.strip_suffix(':')?.trim_end_matches(is_in_prefix).chars().last()? {
        '<' => Some(PropertyForm::Element),
        '/' => None,
        _ => Some(PropertyForm::Attribute),
    }
}

/// `text` with each value of a property changed, be it written as an element or as an attribute.
fn with_values(
    mut text: &str,
    name: &str,
    mut change: impl FnMut(&str) -> Option<String>,
) -> Option<String> {
    let mut edited = String::new();
    while let Some((before, after)) = text.split_once(name) {
        edited += before;
        edited += name;
        text = after;
        let opening = match form(before) {
            Some(PropertyForm::Element) if !after.starts_with(char::is_alphanumeric) => {
                after.find('>')?
            }
            Some(PropertyForm::Attribute) if after.trim_start().starts_with('=') => {
                after.find(['"', '\''])?
            }
            _ => continue,
        };
        let closing = match &after[opening..=opening] {
            ">" => "<",
            quote => quote,
        };
        let start = opening + 1;
        let end = start + after[start..].find(closing)?;
        edited += &after[..start];
        edited += &change(&after[start..end])?;
        text = &after[end..];
    }
    Some(edited + text)
}
