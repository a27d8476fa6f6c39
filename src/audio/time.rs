//! A position in a recording, as a user writes it.

use std::str::FromStr;

use super::tags::timecode::Timecode;

/// Decimal places kept: far finer than a frame at any rate.
const DECIMALS: usize = 18;
const SECOND: u128 = 10u128.pow(DECIMALS as u32);

/// A position in a recording: `83.5`, `83.5s`, `1m23.5s`, `1:23.5`, `0:01:23.5` or `4008000f` from its
/// start, or a timecode such as `06:42:10:12`, as the recorder showed it.
#[derive(Clone, Copy, Debug)]
pub struct Time(Unit);

#[derive(Clone, Copy, Debug)]
enum Unit {
    Frames(u64),
    Attoseconds(u128),
    Timecode(Timecode),
}

impl Time {
    /// The frame with this number, counted from 0.
    pub fn frame(number: u64) -> Self {
        Self(Unit::Frames(number))
    }

    pub(super) fn timecode(&self) -> Option<Timecode> {
        if let Unit::Timecode(timecode) = self.0 { Some(timecode) } else { None }
    }

    /// The nearest frame, so that a time printed to a few decimals finds its frame again. A
    /// timecode must have been placed first.
    pub(crate) fn frames(&self, sample_rate: u32) -> u64 {
        match self.0 {
            Unit::Frames(frames) => frames,
            Unit::Timecode(_) => u64::MAX,
            Unit::Attoseconds(time) => {
                let rate = u128::from(sample_rate);
                let frames = time / SECOND * rate + (time % SECOND * rate + SECOND / 2) / SECOND;
                frames.try_into().unwrap_or(u64::MAX)
            }
        }
    }
}

impl FromStr for Time {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let unit = match text.strip_suffix('f') {
            Some(frames) => number(frames).map(Unit::Frames),
            None if text.contains(['h', 'm']) => with_units(text).map(Unit::Attoseconds),
            None => Timecode::parse(text).map(Unit::Timecode).or_else(|| {
                attoseconds(text.strip_suffix('s').unwrap_or(text)).map(Unit::Attoseconds)
            }),
        };
        unit.map(Self).ok_or_else(|| {
            format!(
                "{text:?} is not a time: write 83.5s, 1m23.5s, 1:23.5, 0:01:23.5, 4008000f (frames) \
                 or 06:42:10:12 (timecode)"
            )
        })
    }
}

fn number(digits: &str) -> Option<u64> {
    if digits.starts_with('+') { None } else { digits.parse().ok() }
}

/// `1h`, `1m30s`, `1.5m` or `2s500ms`: each unit once at most, the largest first.
fn with_units(mut text: &str) -> Option<u128> {
    let mut total = 0u128;
    for (unit, milliseconds) in [("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1)] {
        let (amount, rest) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let (name, rest) =
            rest.split_at(rest.find(|it: char| !it.is_alphabetic()).unwrap_or(rest.len()));
        if name == unit && !amount.contains(':') {
            total = total.checked_add((attoseconds(amount)? / 1000).checked_mul(milliseconds)?)?;
            text = rest;
        }
    }
    (text.is_empty() && total / SECOND <= u64::MAX.into()).then_some(total)
}

fn attoseconds(text: &str) -> Option<u128> {
    let (whole, fraction) = match text.split_once('.') {
        Some(("", fraction)) => ("0", fraction),
        Some(parts) => parts,
        None => (text, "0"),
    };
    if fraction.is_empty() || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let mut seconds = 0u64;
    for (index, field) in whole.split(':').enumerate() {
        let value = number(field).filter(|&value| index == 0 || (index < 3 && value < 60))?;
        seconds = seconds.checked_mul(60)?.checked_add(value)?;
    }
    let fraction = number(&format!("{fraction:0<DECIMALS$.DECIMALS$}"))?;
    Some(u128::from(seconds) * SECOND + u128::from(fraction))
}
