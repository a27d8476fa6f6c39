//! The Broadcast Wave chunk, and the `sSCENE=` lines that recorders put in its description.

use std::ops::Range;

use jiff::civil::{Date, Time};

use super::charset::{Charset, legible, non_empty};
use crate::audio::excerpt::Excerpt;
use crate::audio::wav::ByteOrder;

const DESCRIPTION: Range<usize> = 0..256;
const ORIGINATOR: Range<usize> = 256..288;
const DAY: Range<usize> = 320..330;
const TIME_OF_DAY: Range<usize> = 330..338;
const TIME_REFERENCE: usize = 338;
const VERSION: usize = 346;
const UMID: Range<usize> = 348..412;
const LOUDNESS: Range<usize> = 412..422;
const FIXED_BYTES: usize = 602;
const LOUDNESS_UNKNOWN: u16 = 0x7fff;

fn field(body: &[u8], range: Range<usize>) -> (String, Charset) {
    Charset::decode_field(body.get(range.start..range.end.min(body.len())).unwrap_or_default())
}

pub fn description(body: &[u8]) -> Option<String> {
    non_empty(&legible(field(body, DESCRIPTION)))
}

pub fn originator(body: &[u8]) -> Option<String> {
    non_empty(&legible(field(body, ORIGINATOR)))
}

pub fn date(body: &[u8]) -> Option<String> {
    civil_date(&field(body, DAY).0, &field(body, TIME_OF_DAY).0)
}

/// In ISO form, without the time if that makes no sense. The specification allows any separator.
pub fn civil_date(day: &str, time: &str) -> Option<String> {
    let numbers = |text: &str| -> Option<[i16; 3]> {
        let fields = text.trim().split(|letter: char| !letter.is_ascii_digit());
        fields.map(|it| it.parse().ok()).collect::<Option<Vec<_>>>()?.try_into().ok()
    };
    let small = |number: i16| i8::try_from(number).ok();
    let [year, month, day] = numbers(day)?;
    if year < 1900 {
        return None;
    }
    let date = Date::new(year, small(month)?, small(day)?).ok()?;
    let time = numbers(time).and_then(|[hour, minute, second]| {
        Time::new(small(hour)?, small(minute)?, small(second)?, 0).ok()
    });
    Some(time.map_or_else(|| date.to_string(), |time| date.to_datetime(time).to_string()))
}

pub fn time_reference(body: &[u8], order: ByteOrder) -> Option<u64> {
    (body.len() >= VERSION).then(|| order.u64(body, TIME_REFERENCE))
}

/// A body that says nothing but where its first frame lies.
pub fn starting_at(time_reference: u64) -> Vec<u8> {
    let mut body = vec![0; FIXED_BYTES];
    ByteOrder::Little.set_u64(&mut body, TIME_REFERENCE, time_reference);
    body
}

/// `body` with every fixed field. An empty one becomes a version 1 chunk that names afsctl.
pub fn completed(body: &[u8], order: ByteOrder) -> Vec<u8> {
    let mut completed = body.to_vec();
    completed.resize(body.len().max(FIXED_BYTES), 0);
    if body.is_empty() {
        set_field(&mut completed, ORIGINATOR, b"afsctl");
        order.set_u16(&mut completed, VERSION, 1);
    }
    completed
}

fn set_field(body: &mut [u8], range: Range<usize>, bytes: &[u8]) {
    let mut bytes = bytes.to_vec();
    bytes.resize(range.len(), 0);
    body[range].copy_from_slice(&bytes);
}

/// This and the other setters take a [`completed`] body.
pub fn set_date(body: &mut [u8], day: &str, time: &str) {
    set_field(body, DAY, day.as_bytes());
    set_field(body, TIME_OF_DAY, time.as_bytes());
}

pub fn set_time_reference(body: &mut [u8], order: ByteOrder, reference: u64) {
    order.set_u64(body, TIME_REFERENCE, reference);
}

/// Sets the description's line for `key`, in the room that its other lines leave. A note is cut to
/// fit. Any other value is then left out, since a part of a scene's name is another scene.
pub fn set_line(body: &mut [u8], key: &str, new: &str) {
    if description(body).and_then(|text| value(&text, key)).as_deref() == Some(new) {
        return;
    }
    let (text, charset) = field(body, DESCRIPTION);
    let is_own = |line: &&str| entry(line).is_some_and(|entry| entry.0 == key);
    let mut before: String = lines(&text).take_while(|line| !is_own(line)).collect();
    let after: String = lines(&text[before.len()..]).filter(|line| !is_own(line)).collect();
    let own = lines(&text).find(is_own).and_then(|line| line.split_once('='));
    let lead = own.map_or(format!("s{key}"), |(lead, _)| lead.into());
    let line_break = if before.is_empty() || before.ends_with(['\r', '\n']) { "" } else { "\r\n" };
    let others = charset.encode(&format!("{before}{line_break}{lead}=\r\n{after}")).len();
    let room = DESCRIPTION.len().saturating_sub(others);
    let new = new.replace(char::is_control, " ");
    let fitting = &new[..new.floor_char_boundary(room)];
    if fitting == new || (key == "NOTE" && !fitting.is_empty()) {
        before += &format!("{line_break}{lead}={fitting}\r\n");
    }
    set_field(body, DESCRIPTION, &charset.encode(&(before + &after)));
}

/// Sets the lines of the channels that have a name, unless they say so already.
pub fn set_tracks(body: &mut [u8], names: &[Option<String>]) {
    if track_names(&description(body).unwrap_or_default(), names.len()) == names {
        return;
    }
    // The old lines may be numbered by the recorder's inputs, so all of them go.
    let (text, charset) = field(body, DESCRIPTION);
    let others: String = lines(&text).filter(|line| track(line).is_none()).collect();
    set_field(body, DESCRIPTION, &charset.encode(&others));
    for (number, name) in (1..).zip(names) {
        name.iter().for_each(|name| set_line(body, &format!("TRK{number}"), name));
    }
}

/// The lines, each with its ending: CR LF by the specification, and either alone in practice.
fn lines(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let end = match rest.find(['\r', '\n']) {
            Some(at) => at + 1 + usize::from(rest[at..].starts_with("\r\n")),
            None => rest.len(),
        };
        let line;
        (line, rest) = rest.split_at(end);
        (end > 0).then_some(line)
    })
}

/// The key and value of a line, without the maker's lower-case prefix.
fn entry(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.split_once('=')?;
    Some((key.trim().trim_start_matches(|letter: char| letter.is_ascii_lowercase()), value))
}

pub fn value(description: &str, key: &str) -> Option<String> {
    let mut entries = lines(description).filter_map(entry);
    non_empty(entries.find(|entry| entry.0 == key)?.1)
}

fn track(line: &str) -> Option<(usize, &str)> {
    let (key, name) = entry(line)?;
    Some((key.strip_prefix("TRK")?.parse().ok()?, name))
}

/// The name of each channel. The lines are numbered by the recorder's inputs, which are the file's
/// channels only if all were armed, so one line per channel is taken in order.
pub fn track_names(description: &str, channels: usize) -> Vec<Option<String>> {
    let mut tracks: Vec<_> = lines(description).filter_map(track).collect();
    tracks.sort_by_key(|track| track.0);
    let mut names = vec![None; channels];
    for (rank, &(number, name)) in tracks.iter().enumerate() {
        let index = if tracks.len() == channels { rank } else { number.wrapping_sub(1) };
        if let Some(slot) = names.get_mut(index) {
            *slot = non_empty(name);
        }
    }
    names
}

/// `description` with track lines for the picked channels only, in at most `room` bytes.
pub fn pick_tracks(description: &str, channels: usize, picked: &[usize], room: usize) -> String {
    let lines = || lines(description);
    let Some(first) = lines().position(|line| track(line).is_some()) else {
        return description.into();
    };
    let prefix = lines().nth(first).and_then(|line| line.split("TRK").next()).unwrap_or_default();
    let mut text: String = lines().take(first).collect();
    let after: String = lines().skip(first).filter(|line| track(line).is_none()).collect();
    let names = track_names(description, channels);
    for (number, &channel) in (1..).zip(picked) {
        if let Some(Some(name)) = names.get(channel)
            && text.len()
                + prefix.len()
                + format!("TRK{number}=\r\n").len()
                + name.len()
                + after.len()
                <= room
        {
            text += &format!("{prefix}TRK{number}={name}\r\n");
        }
    }
    text + &after
}

/// Makes a `bext` body true of `excerpt`.
pub fn rewrite(body: &mut [u8], order: ByteOrder, excerpt: &Excerpt) {
    if let Some(reference) = time_reference(body, order) {
        order.set_u64(body, TIME_REFERENCE, reference.wrapping_add(excerpt.frames.start));
    }
    // A UMID identifies the whole recording, so an excerpt must not carry it.
    if let Some(umid) = body.get_mut(UMID) {
        umid.fill(0);
    }
    if order.u16(body, VERSION) >= 2 {
        LOUDNESS.step_by(2).for_each(|at| order.set_u16(body, at, LOUDNESS_UNKNOWN));
    }
    if excerpt.is_pick() && body.len() >= DESCRIPTION.end {
        let (text, charset) = field(body, DESCRIPTION);
        let channels = excerpt.source.channels.into();
        let picked = pick_tracks(&text, channels, &excerpt.channels, DESCRIPTION.end);
        set_field(body, DESCRIPTION, &charset.encode(&picked));
    }
}
