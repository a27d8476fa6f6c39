//! A count of samples since midnight, as the recorder's display showed it.

use std::fmt;

/// Video frames per second, as a fraction.
#[derive(Clone, Copy, Debug)]
pub struct FrameRate {
    numerator: u128,
    denominator: u128,
    drop_frame: bool,
}

impl FrameRate {
    /// Reads iXML's `30000/1001` with its flag appended, or a description's `029.970-DF`.
    pub fn parse(text: &str) -> Option<Self> {
        let digits = text.trim_end_matches(|letter: char| !letter.is_ascii_digit());
        let rate = match digits.split_once('/') {
            Some((above, below)) => above.parse::<f64>().ok()? / below.parse::<f64>().ok()?,
            None => digits.parse().ok()?,
        };
        if !(1.0..=1000.0).contains(&rate) {
            return None;
        }
        let nominal = rate.round() as u128;
        let denominator = if rate.round() - rate > 0.01 { 1001 } else { 1000 };
        let flag = text[digits.len()..].trim_start_matches(['-', ' ']);
        let drop_frame = flag.starts_with(['D', 'd']) && nominal.is_multiple_of(30);
        Some(Self { numerator: nominal * 1000, denominator, drop_frame })
    }

    /// As iXML's `TIMECODE_RATE` has it: `25/1` or `30000/1001`.
    pub fn fraction(&self) -> String {
        match self.denominator {
            1000 => format!("{}/1", self.numerator / 1000),
            below => format!("{}/{below}", self.numerator),
        }
    }

    /// As iXML's `TIMECODE_FLAG` has it.
    pub fn flag(&self) -> &'static str {
        if self.drop_frame { "DF" } else { "NDF" }
    }
}

/// The samples since midnight at `HH:MM:SS` or `HH:MM:SS.mmm`.
pub fn samples_at_clock(text: &str, sample_rate: u32) -> Option<u64> {
    let time: jiff::civil::Time = text.parse().ok().filter(|_| text.contains(':'))?;
    let nanoseconds = time.duration_since(jiff::civil::Time::midnight()).as_nanos().unsigned_abs();
    Some((nanoseconds * u128::from(sample_rate)).div_ceil(1_000_000_000) as u64)
}

/// `HH:MM:SS:FF`, with `;` for drop frame, or `HH:MM:SS.mmm` when no frame rate is known.
pub fn timecode(samples: u64, sample_rate: u32, rate: Option<FrameRate>) -> String {
    let samples = u128::from(samples);
    let sample_rate = u128::from(sample_rate.max(1));
    let clock = |s: u128| format!("{:02}:{:02}:{:02}", s / 3600 % 24, s / 60 % 60, s % 60);
    let Some(FrameRate { numerator, denominator, drop_frame }) = rate else {
        return format!(
            "{}.{:03}",
            clock(samples / sample_rate),
            samples * 1000 / sample_rate % 1000
        );
    };
    let nominal = numerator / 1000;
    // Recorders round a frame's start down to a sample, so one sample early still counts.
    let mut frames = ((samples + 1) * numerator - 1) / (denominator * sample_rate);
    if drop_frame {
        // Numbers are skipped at each minute, except every tenth.
        let skipped = nominal / 15;
        let minute = nominal * 60 - skipped;
        let ten_minutes = nominal * 600 - 9 * skipped;
        let minutes = (frames % ten_minutes).saturating_sub(skipped) / minute;
        frames += skipped * (frames / ten_minutes * 9 + minutes);
    }
    let separator = if drop_frame { ';' } else { ':' };
    format!("{}{separator}{:02}", clock(frames / nominal), frames % nominal)
}

/// A time of day and a video frame, as a user copies it from a slate or a report.
#[derive(Clone, Copy, Debug)]
pub struct Timecode {
    seconds: u32,
    frame: u32,
}

impl Timecode {
    /// `HH:MM:SS:FF` or `HH:MM:SS;FF`, with every digit.
    pub fn parse(text: &str) -> Option<Self> {
        let field = |digits: &str| {
            let is_plain = digits.len() >= 2 && digits.bytes().all(|byte| byte.is_ascii_digit());
            if is_plain { digits.parse::<u32>().ok() } else { None }
        };
        let fields: Vec<u32> = text.split([':', ';']).map(field).collect::<Option<_>>()?;
        let [hours @ 0..24, minutes @ 0..60, seconds @ 0..60, frame @ 0..1000] = fields[..] else {
            return None;
        };
        Some(Self { seconds: (hours * 60 + minutes) * 60 + seconds, frame })
    }

    /// The samples since midnight at which it starts, on the first day and on the next.
    /// `None` if `rate` has no such frame.
    pub fn samples(&self, sample_rate: u32, rate: FrameRate) -> Option<[u64; 2]> {
        const DAY: u128 = 24 * 3600;
        let nominal = rate.numerator / 1000;
        let skipped = if rate.drop_frame { nominal / 15 } else { 0 };
        let frame = u128::from(self.frame);
        let is_skipped =
            self.seconds.is_multiple_of(60) && !self.seconds.is_multiple_of(600) && frame < skipped;
        if frame >= nominal || is_skipped {
            return None;
        }
        Some([0, DAY].map(|day| {
            let seconds = day + u128::from(self.seconds);
            let frames = seconds * nominal + frame - skipped * (seconds / 60 - seconds / 600);
            (frames * rate.denominator * u128::from(sample_rate) / rate.numerator) as u64
        }))
    }
}

impl fmt::Display for Timecode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seconds, frame } = self;
        write!(
            formatter,
            "{:02}:{:02}:{:02}:{frame:02}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        )
    }
}
