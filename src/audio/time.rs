//! A position in a recording, as a user writes it.

use std::str::FromStr;

/// Decimal places kept: far finer than a frame at any rate.
const DECIMALS: usize = 18;
const SECOND: u128 = 10u128.pow(DECIMALS as u32);

/// `83.5`, `83.5s`, `1:23.5`, `0:01:23.5` or `4008000f`.
#[derive(Clone, Copy, Debug)]
pub struct Time(Unit);

#[derive(Clone, Copy, Debug)]
enum Unit {
    Frames(u64),
    Attoseconds(u128),
}

impl Time {
    /// The frame with this number, counted from 0.
    pub fn frame(number: u64) -> Self {
        Self(Unit::Frames(number))
    }

    /// The nearest frame, so that a time printed to a few decimals finds its frame again.
    pub fn frames(&self, sample_rate: u32) -> u64 {
        match self.0 {
            Unit::Frames(frames) => frames,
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
            None => attoseconds(text.strip_suffix('s').unwrap_or(text)).map(Unit::Attoseconds),
        };
        unit.map(Self).ok_or_else(|| {
            format!("{text:?} is not a time: write 83.5s, 1:23.5, 0:01:23.5 or 4008000f (frames)")
        })
    }
}

fn number(digits: &str) -> Option<u64> {
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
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
