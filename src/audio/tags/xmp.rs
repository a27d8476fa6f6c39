//! Adobe's XMP, which repeats `bext` and can hold markers and timecodes of its own.

use super::charset::Charset;
use crate::audio::excerpt::Excerpt;

const TIME_REFERENCE: &str = "bext:timeReference";
/// Properties that count from the first frame, in units and structures of their own.
const FALSE_AFTER_A_CUT: [&str; 7] = [
    "xmpDM:startTime",
    "xmpDM:duration",
    "xmpDM:altTimecode",
    "xmpDM:relativeTimestamp",
    "xmpDM:introTime",
    "xmpDM:outCue",
    "iXML:timestampSamples",
];
/// Properties that name this very file.
const IDENTITIES: [&str; 4] = ["bext:umid", "xmpMM:InstanceID", "xmpMM:DocumentID", "iXML:fileUid"];

/// A body that is true of `excerpt`; `None` if it has times that cannot be moved.
pub fn rewrite(body: &[u8], excerpt: &Excerpt) -> Option<Vec<u8>> {
    let (mut text, charset) = Charset::decode_document(body);
    if excerpt.is_cut() && FALSE_AFTER_A_CUT.iter().any(|name| text.contains(name)) {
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

/// `text` with each value of a property changed, be it written as an element or as an attribute.
fn with_values(
    mut text: &str,
    name: &str,
    change: impl Fn(&str) -> Option<String>,
) -> Option<String> {
    let mut edited = String::new();
    while let Some((before, after)) = text.split_once(name) {
        edited += before;
        edited += name;
        text = after;
        if before.ends_with('/') {
            continue;
        }
        let start = after.find(['>', '"', '\''])? + 1;
        let closing = match &after[start - 1..start] {
            ">" => "<",
            quote => quote,
        };
        let end = start + after[start..].find(closing)?;
        edited += &after[..start];
        edited += &change(&after[start..end])?;
        text = &after[end..];
    }
    Some(edited + text)
}
