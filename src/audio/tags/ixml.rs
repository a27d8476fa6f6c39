//! The iXML chunk: its tracks and time stamps, and keeping them true of an excerpt.

use twox_hash::XxHash3_128;

use super::charset::Charset;
use super::xml::{Document, Element, TextEdit};
use super::{MAX_CHUNK_BYTES, bext};
use crate::audio::excerpt::{Excerpt, SplitMember};

/// The names of the high and low words of a 64-bit count.
type Halves = [&'static str; 2];

pub(super) const TIMESTAMP: Halves =
    ["TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"];
pub(super) const TIME_REFERENCE: Halves = ["BWF_TIME_REFERENCE_HIGH", "BWF_TIME_REFERENCE_LOW"];
const SYNC_POINT: Halves = ["SYNC_POINT_HIGH", "SYNC_POINT_LOW"];

/// The loudness element, and the copies of `bext`'s loudness fields.
const LOUDNESS: [&str; 6] = [
    "LOUDNESS",
    "BWF_LOUDNESS_VALUE",
    "BWF_LOUDNESS_RANGE",
    "BWF_MAX_TRUE_PEAK_LEVEL",
    "BWF_MAX_MOMENTARY_LOUDNESS",
    "BWF_MAX_SHORT_TERM_LOUDNESS",
];

fn long_number(document: &Document, parent: Option<&Element>, [high, low]: Halves) -> Option<u64> {
    // Some writers print the low word as a signed number.
    let low: i64 = document.value(parent, low)?.parse().ok()?;
    let low = u64::try_from(low).unwrap_or((low as u32).into());
    Some((document.number(parent, high).unwrap_or(0) << 32).wrapping_add(low))
}

/// The rate that the samples were taken at, and the one that the time stamp counts at.
fn rates(document: &Document, file_rate: u32) -> (u64, u64) {
    let rate = |name| document.number(None, name).filter(|&rate| rate > 0);
    let sampled = rate("DIGITIZER_SAMPLE_RATE").unwrap_or(file_rate.max(1).into());
    (sampled, rate("TIMESTAMP_SAMPLE_RATE").unwrap_or(sampled))
}

fn rescale(count: u64, from_rate: u64, to_rate: u64) -> u64 {
    (u128::from(count) * u128::from(to_rate) / u128::from(from_rate)) as u64
}

/// In samples at the file's rate, as in `bext`.
pub(super) fn time_reference(document: &Document, file_rate: u32) -> Option<u64> {
    long_number(document, None, TIME_REFERENCE).or_else(|| {
        let stamp = long_number(document, None, TIMESTAMP)?;
        Some(rescale(stamp, rates(document, file_rate).1, file_rate.into()))
    })
}

/// The `TRACK` element of each channel.
pub(super) fn tracks<'a>(document: &'a Document, channels: usize) -> Vec<Option<&'a Element>> {
    let listed: Vec<_> = document.all(None, "TRACK").collect();
    let mut tracks = vec![None; channels];
    for (rank, &track) in (1..).zip(&listed) {
        // CHANNEL_INDEX is the recorder's input, so it is only a last resort.
        let mut number = document.number(Some(track), "INTERLEAVE_INDEX");
        if number.is_none() && listed.len() != channels {
            number = document.number(Some(track), "CHANNEL_INDEX");
        }
        let number = number.unwrap_or(rank);
        if let Some(slot @ None) = tracks.get_mut((number as usize).wrapping_sub(1)) {
            *slot = Some(track);
        }
    }
    tracks
}

/// An iXML body that is true of `excerpt`; `None` if damage hides what would have to change.
pub fn rewrite(body: &[u8], excerpt: &Excerpt) -> Option<Vec<u8>> {
    let (text, charset) = Charset::decode_document(body);
    let document = Document::parse(&text);
    let unread = document.unread.to_ascii_uppercase();
    let hides = |words: &[&str]| words.iter().any(|word| unread.contains(word));
    if hides(&LOUDNESS) {
        return None;
    }
    let mut editor = IxmlEditor { document: &document, edits: Vec::new() };
    if excerpt.is_cut() {
        if hides(&["TIMESTAMP_SAMPLES", "TIME_REFERENCE", "SYNC_POINT"]) {
            return None;
        }
        editor.move_time_stamps(excerpt);
        editor.move_sync_points(excerpt);
    }
    if excerpt.is_pick() {
        if hides(&["<TRACK"]) {
            return None;
        }
        editor.pick_tracks(excerpt)?;
    }
    if hides(&["FILE_UID", "FILE_SET", "UMID"]) {
        return None;
    }
    editor.give_identity(excerpt);
    for name in LOUDNESS.iter().chain(&["BWF_UMID"]) {
        document.all(None, name).for_each(|element| editor.remove(element));
    }
    let mut bytes = charset.encode(&document.edited(&(0..text.len()), editor.edits));
    let has_room = body.last() == Some(&0);
    if has_room {
        // Keeps the padding, which recorders reserve so that the text can be edited in place.
        bytes.resize(bytes.len().max(body.len()), 0);
    }
    // Some readers lose their place at the pad byte after a chunk of odd length.
    if bytes.len() % 2 == 1 && bytes != body {
        bytes.push(if has_room { 0 } else { b' ' });
    }
    Some(bytes)
}

struct IxmlEditor<'a> {
    document: &'a Document<'a>,
    edits: Vec<TextEdit>,
}

impl IxmlEditor<'_> {
    fn remove(&mut self, element: &Element) {
        self.edits.push((element.outer.clone(), String::new()));
    }

    fn set(&mut self, parent: Option<&Element>, name: &str, value: u64) {
        if let Some(element) = self.document.first(parent, name) {
            self.edits.push((element.inner.clone(), value.to_string()));
        }
    }

    fn set_long(&mut self, parent: Option<&Element>, [high, low]: Halves, value: u64) {
        if self.document.first(parent, high).is_none()
            && value >> 32 != 0
            && let Some(element) = self.document.first(parent, low)
        {
            let at = element.outer.start;
            self.edits.push((at..at, format!("<{high}>{}</{high}>", value >> 32)));
        }
        self.set(parent, high, value >> 32);
        self.set(parent, low, value & 0xffff_ffff);
    }

    /// A part is another file than its source, and the files of a split are a set of their own.
    /// The identifiers follow from the source and the selection, so an export can be repeated.
    fn give_identity(&mut self, excerpt: &Excerpt) {
        let document = self.document;
        let identifier = |of_what: String| {
            let seed = format!("{}{:?}{of_what}", document.text, excerpt.frames);
            format!("{:032X}", XxHash3_128::oneshot(seed.as_bytes()))
        };
        let number = excerpt.member.map(|member| member.number);
        let own = identifier(format!("{:?}{number:?}", excerpt.channels));
        let Some(SplitMember { number, count }) = excerpt.member else {
            if let Some(element) = document.first(None, "FILE_UID") {
                self.edits.push((element.inner.clone(), own));
            }
            return;
        };
        let name = document.first(None, "FAMILY_NAME").map_or("", |it| document.slice(&it.outer));
        let family = identifier(count.to_string());
        self.put("FILE_UID", &own);
        self.put(
            "FILE_SET",
            &format!(
                "<TOTAL_FILES>{count}</TOTAL_FILES><FAMILY_UID>{family}</FAMILY_UID>{name}\
                 <FILE_SET_INDEX>{number}</FILE_SET_INDEX>"
            ),
        );
    }

    /// Sets what an element holds, and adds it to the root if it is missing.
    fn put(&mut self, name: &str, content: &str) {
        if let Some(element) = self.document.first(None, name) {
            self.edits.push((element.inner.clone(), content.into()));
        } else if let Some(root) = self.document.first(None, "BWFXML") {
            let end = root.inner.end;
            self.edits.push((end..end, format!("<{name}>{content}</{name}>")));
        }
    }

    fn move_time_stamps(&mut self, excerpt: &Excerpt) {
        let start = excerpt.frames.start;
        let (sampled, stamped) = rates(self.document, excerpt.source.sample_rate);
        let scaled = rescale(start, sampled, stamped);
        for (names, shift) in [(TIMESTAMP, scaled), (TIME_REFERENCE, start)] {
            if shift > 0
                && let Some(value) = long_number(self.document, None, names)
            {
                self.set_long(None, names, value.wrapping_add(shift));
            }
        }
    }

    fn move_sync_points(&mut self, excerpt: &Excerpt) {
        const DURATION: &str = "SYNC_POINT_EVENT_DURATION";
        let document = self.document;
        let mut kept = 0;
        for point in document.all(None, "SYNC_POINT") {
            let parent = Some(point);
            // An absolute point counts from midnight, so a cut does not move it.
            let kind = document.value(parent, "SYNC_POINT_TYPE").unwrap_or_default();
            let relative = !kind.eq_ignore_ascii_case("ABSOLUTE");
            if relative && let Some(frame) = long_number(document, parent, SYNC_POINT) {
                let duration = document.number(parent, DURATION).unwrap_or(0);
                let Some(region) = excerpt.place_region(frame, duration) else {
                    self.remove(point);
                    continue;
                };
                self.set_long(parent, SYNC_POINT, region.start);
                if duration > 0 {
                    self.set(parent, DURATION, region.end - region.start);
                }
            }
            kept += 1;
        }
        self.set(None, "SYNC_POINT_COUNT", kept);
    }

    fn pick_tracks(&mut self, excerpt: &Excerpt) -> Option<()> {
        let document = self.document;
        let channels = excerpt.source.channels.into();
        let tracks = tracks(document, channels);
        let mut list = String::new();
        let mut count = 0;
        for (number, &channel) in (1..).zip(&excerpt.channels) {
            let Some(track) = tracks[channel] else { continue };
            let edit = match document.first(Some(track), "INTERLEAVE_INDEX") {
                Some(index) => (index.inner.clone(), format!("{number}")),
                None => {
                    let at = track.inner.start;
                    (at..at, format!("<INTERLEAVE_INDEX>{number}</INTERLEAVE_INDEX>"))
                }
            };
            list += &document.edited(&track.outer, vec![edit]);
            count += 1;
            if list.len() as u64 > 2 * MAX_CHUNK_BYTES {
                return None;
            }
        }
        for track in document.all(None, "TRACK") {
            self.edits.push((track.outer.clone(), std::mem::take(&mut list)));
        }
        self.set(None, "TRACK_COUNT", count);
        if let Some(element) = document.first(None, "BWF_DESCRIPTION")
            && let Some(old) = document.value(None, "BWF_DESCRIPTION")
        {
            let new = bext::pick_tracks(&old, channels, &excerpt.channels, old.len().max(256));
            if new != old {
                self.edits.push((element.inner.clone(), quick_xml::escape::escape(new).into()));
            }
        }
        Some(())
    }
}
