//! The start times that wildlife recorders note: GUANO, Wildlife Acoustics' `wamd`, and AudioMoth's
//! comment. Calls are filed by them, so a cut moves them. A cut gives `None` for a time that it cannot move.

use jiff::SignedDuration;
use jiff::civil::DateTime;

use super::charset::Charset;
use crate::audio::excerpt::Excerpt;
use crate::audio::wav::ByteOrder::Little;

const WAMD_TIMESTAMP: u16 = 0x05;
const WAMD_TIME_EXPANSION: u16 = 0x0f;
const AUDIOMOTH_LEAD: &[u8] = b"Recorded at ";
const AUDIOMOTH_FORMAT: &str = "%H:%M:%S %d/%m/%Y";
const CLOCK_BYTES: usize = "2024-05-31T22:39:11".len();

/// When a recording began, as one of its notes states it.
pub struct StatedStart {
    /// By the recorder's clock: `2024-05-31T10:00:00`, or only the day.
    pub clock: String,
    /// In seconds east of Greenwich.
    pub utc_offset: Option<i32>,
}

impl StatedStart {
    /// `2024-05-31T22:39:11.5+01:00` and the like.
    pub fn parse(stamp: &str) -> Option<Self> {
        let (clock, rest) = stamp.trim().split_at_checked(CLOCK_BYTES)?;
        let zone = rest.trim_start_matches(|it: char| it.is_ascii_digit() || ".,".contains(it));
        Some(Self {
            clock: clock.parse::<DateTime>().ok()?.to_string(),
            utc_offset: seconds_east(zone),
        })
    }
}

/// `Z`, `UTC`, `+05:45`, `+0545`, `-4:00` or `UTC+1`.
fn seconds_east(zone: &str) -> Option<i32> {
    let zone = zone.trim_matches(['\0', ' ']);
    if ["Z", "z", "UTC"].contains(&zone) {
        return Some(0);
    }
    let (sign, digits) = zone.trim_start_matches("UTC").split_at_checked(1)?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() > 2 => digits.split_at_checked(digits.len() - 2)?,
        None => (digits, "0"),
    };
    let (hours @ 0..24, minutes @ 0..60) = (hours.parse::<i32>().ok()?, minutes.parse().ok()?)
    else {
        return None;
    };
    match sign {
        "+" => Some((hours * 60 + minutes) * 60),
        "-" => Some(-(hours * 60 + minutes) * 60),
        _ => None,
    }
}

pub fn guano_start(body: &[u8]) -> Option<StatedStart> {
    StatedStart::parse(guano_value(&Charset::decode_field(body).0, "Timestamp")?)
}

pub fn wamd_start(body: &[u8]) -> Option<StatedStart> {
    let (_, stamp) = wamd_entries(body)?.0.into_iter().find(|(id, _)| *id == WAMD_TIMESTAMP)?;
    StatedStart::parse(str::from_utf8(stamp).ok()?)
}

/// From `Recorded at 22:39:11 31/05/2024 (UTC+1) by AudioMoth`, in a `LIST INFO` body.
pub fn audiomoth_start(body: &[u8]) -> Option<StatedStart> {
    let (stamp, rest) = body[audiomoth_stamp_at(body)?..].split_at_checked(CLOCK_BYTES)?;
    let (rest, _) = Charset::decode_field(rest);
    let zone = rest.strip_prefix(" (").and_then(|it| it.split_once(')'));
    Some(StatedStart {
        clock: DateTime::strptime(AUDIOMOTH_FORMAT, stamp).ok()?.to_string(),
        utc_offset: zone.and_then(|(zone, _)| seconds_east(zone)),
    })
}

fn audiomoth_stamp_at(body: &[u8]) -> Option<usize> {
    let find = |text: &[u8]| body.windows(text.len()).position(|bytes| bytes == text);
    find(b"AudioMoth")?;
    Some(find(AUDIOMOTH_LEAD)? + AUDIOMOTH_LEAD.len())
}

type WamdEntry<'a> = (u16, &'a [u8]);

/// Each ID with its value, and the padding after them.
fn wamd_entries(mut rest: &[u8]) -> Option<(Vec<WamdEntry<'_>>, &[u8])> {
    let mut entries = Vec::new();
    while let Some(header) = rest.split_off(..6) {
        entries.push((Little.u16(header, 0), rest.split_off(..Little.u32(header, 2) as usize)?));
    }
    Some((entries, rest))
}

fn guano_value<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let mut entries = text.lines().filter_map(|line| line.split_once(':'));
    Some(entries.find(|(own, _)| own.trim() == key)?.1.trim())
}

pub fn cut_guano(body: &[u8], excerpt: &Excerpt) -> Option<Vec<u8>> {
    let (text, charset) = Charset::decode_field(body);
    // A bat call may be stored slowed down, while its time stamps are in real time.
    let factor = |key| guano_value(&text, key)?.parse::<f64>().ok().filter(|it| *it >= 1.0);
    let played_at = f64::from(excerpt.source.sample_rate);
    let rate = match factor("TE") {
        Some(expansion) => played_at * expansion,
        None => factor("Samplerate").unwrap_or(played_at),
    };
    let mut edited = String::new();
    for line in text.split_inclusive('\n') {
        match line.split_once(':').map(|(key, value)| (key.trim(), value.trim())) {
            Some(("Timestamp", stamp)) => {
                let moved = later(stamp, offset(excerpt, rate)?, Precision::Microsecond)?;
                edited += &format!("Timestamp: {moved}\n");
            }
            Some(("Length", _)) => {
                let seconds = (excerpt.frame_count() as f64 / rate * 1e6).round() / 1e6;
                edited += &format!("Length: {seconds:?}\n");
            }
            _ => edited += line,
        }
    }
    let mut bytes = charset.encode(&edited);
    bytes.resize(bytes.len().next_multiple_of(2), b' ');
    Some(bytes)
}

pub fn cut_wamd(body: &[u8], excerpt: &Excerpt) -> Option<Vec<u8>> {
    let (entries, rest) = wamd_entries(body)?;
    let expansion = entries.iter().find(|(id, _)| *id == WAMD_TIME_EXPANSION);
    let expansion = expansion.map_or(1, |(_, value)| Little.u16(value, 0).max(1));
    let offset = offset(excerpt, f64::from(excerpt.source.sample_rate) * f64::from(expansion))?;
    let mut edited = Vec::new();
    for (id, value) in entries {
        let value = match id {
            WAMD_TIMESTAMP => {
                later(str::from_utf8(value).ok()?, offset, Precision::AsWritten)?.into()
            }
            _ => value.to_vec(),
        };
        edited.extend(id.to_le_bytes());
        edited.extend((value.len() as u32).to_le_bytes());
        edited.extend(value);
    }
    edited.extend(rest);
    Some(edited)
}

/// A `LIST INFO` body. The time keeps its length, so the list keeps its sizes.
pub fn cut_audiomoth(body: &[u8], excerpt: &Excerpt) -> Option<Vec<u8>> {
    let mut body = body.to_vec();
    let Some(at) = audiomoth_stamp_at(&body) else { return Some(body) };
    let stamp = body.get_mut(at..)?.get_mut(..CLOCK_BYTES)?;
    let start = DateTime::strptime(AUDIOMOTH_FORMAT, &stamp).ok()?;
    let moved = start.checked_add(offset(excerpt, excerpt.source.sample_rate.into())?).ok()?;
    let text = moved.strftime(AUDIOMOTH_FORMAT).to_string();
    stamp.copy_from_slice(text.as_bytes().get(..CLOCK_BYTES)?);
    Some(body)
}

fn offset(excerpt: &Excerpt, rate: f64) -> Option<SignedDuration> {
    SignedDuration::try_from_secs_f64(excerpt.frames.start as f64 / rate).ok()
}

#[derive(Clone, Copy)]
enum Precision {
    AsWritten,
    /// Wherever the time is not a whole second.
    Microsecond,
}

/// `2024-05-31T22:39:11.5+01:00` and the like, moved on, with its separator and zone as they were.
fn later(stamp: &str, offset: SignedDuration, precision: Precision) -> Option<String> {
    let fraction = stamp.get(CLOCK_BYTES..)?.strip_prefix(['.', ',']);
    let written = fraction.map_or(0, |it| it.bytes().take_while(u8::is_ascii_digit).count());
    let (clock, zone) = stamp.split_at(CLOCK_BYTES + fraction.map_or(0, |_| 1 + written));
    let moved = clock.parse::<DateTime>().ok()?.checked_add(offset).ok()?;
    let digits = match precision {
        Precision::Microsecond if moved.subsec_nanosecond() >= 1000 => 6,
        _ => written,
    };
    Some(format!("{}{}{:.digits$}{zone}", moved.date(), clock.get(10..11)?, moved.time()))
}
