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

/// Each with its ending, which is CR LF by the specification and either alone in practice.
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
    // It names one piece of material, which a part is not.
    if let Some(umid) = body.get_mut(UMID) {
        umid.fill(0);
    }
    if order.u16(body, VERSION) >= 2 {
        LOUDNESS.step_by(2).for_each(|at| order.set_u16(body, at, LOUDNESS_UNKNOWN));
    }
    if excerpt.is_pick() && body.len() >= DESCRIPTION.end {
        let (text, charset) = field(body, DESCRIPTION);
        let channels = excerpt.source.channels.into();
        let mut bytes =
            charset.encode(&pick_tracks(&text, channels, &excerpt.channels, DESCRIPTION.end));
        bytes.resize(DESCRIPTION.end, 0);
        body[DESCRIPTION].copy_from_slice(&bytes);
    }
}
