//! The encoding, rate and channel count of a run of samples.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::Encoding;

/// What it takes to play headerless samples. Written as `s16le:48000:2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PcmFormat {
    /// How one sample is laid out.
    pub encoding: Encoding,
    /// Frames in a second.
    pub sample_rate: u32,
    /// Samples in a frame.
    pub channels: u16,
}

impl PcmFormat {
    /// The bytes of one sample of every channel. Never zero.
    pub fn frame_bytes(&self) -> u64 {
        self.encoding.bytes() as u64 * u64::from(self.channels.max(1))
    }

    /// The byte that, repeated, plays as silence.
    pub fn silence(&self) -> u8 {
        match self.encoding {
            Encoding::U8 => 0x80,
            Encoding::ALaw => 0xd5,
            Encoding::ULaw => 0xff,
            _ => 0,
        }
    }

    /// How long so many frames last.
    pub fn seconds(&self, frames: u64) -> f64 {
        frames as f64 / f64::from(self.sample_rate.max(1))
    }

    /// `41:07.2` or `1:02:03.4`. Rounds down, so it never promises audio that is not there.
    pub fn clock(&self, frames: u64) -> String {
        clock(u128::from(frames) * 10 / u128::from(self.sample_rate.max(1)), 1)
    }

    /// `0:01.2 to 0:03.4`. The end is rounded up, since damage must not be understated.
    pub fn span(&self, frames: &Range<u64>) -> String {
        let tenths = (u128::from(frames.end) * 10).div_ceil(self.sample_rate.max(1).into());
        format!("{} to {}", self.clock(frames.start), clock(tenths, 1))
    }
}

/// A time counted in units of its last decimal place, as `[H:]M:SS[.D]`.
pub(super) fn clock(units: u128, decimals: u32) -> String {
    let scale = 10u128.pow(decimals);
    let minutes = units / scale / 60;
    let seconds = units / scale % 60;
    let whole = match minutes / 60 {
        0 => format!("{minutes}:{seconds:02}"),
        hours => format!("{hours}:{:02}:{seconds:02}", minutes % 60),
    };
    match decimals as usize {
        0 => whole,
        width => format!("{whole}.{:0width$}", units % scale),
    }
}

impl fmt::Display for PcmFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{}:{}:{}", self.encoding, self.sample_rate, self.channels))
    }
}

impl FromStr for PcmFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let [encoding, rate, channels] = text.split(':').collect::<Vec<_>>()[..] else {
            return Err("a format is ENCODING:RATE:CHANNELS, such as s16le:48000:2".into());
        };
        let encoding = encoding.parse()?;
        let Some(sample_rate @ 1..) = hertz(rate) else {
            return Err(format!("{rate:?} is not a sample rate: write 48000, 48k or 44.1kHz"));
        };
        let Ok(channels @ 1..) = channels.parse() else {
            return Err(format!("{channels:?} is not a channel count from 1 to 65535"));
        };
        Ok(Self { encoding, sample_rate, channels })
    }
}

/// `48000`, `48000Hz`, `48k` or `44.1kHz`.
fn hertz(text: &str) -> Option<u32> {
    let text = text.to_ascii_lowercase();
    let number = text.strip_suffix("hz").unwrap_or(&text);
    let Some(kilohertz) = number.strip_suffix('k') else { return number.parse().ok() };
    let (whole, fraction) = kilohertz.split_once('.').unwrap_or((kilohertz, ""));
    if fraction.len() > 3 {
        return None;
    }
    format!("{whole}{fraction:0<3}").parse().ok()
}
