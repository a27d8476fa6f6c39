//! Frames that are not what was recorded, and what stands in for them.

use std::collections::BTreeMap;
use std::ops::Range;

use rangemap::RangeMap;

use super::PcmFormat;

/// Past this many ranges, further damage widens the last one.
const MAX_RANGES: usize = 1 << 16;

/// What became of some frames. The milder come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Loss {
    /// They are the lossy samples, since the correction stream ends early, as after a power cut.
    LossyTail,
    /// They are the lossy samples, since their correction is damaged.
    Lossy,
    /// Their bytes are lost and read as silence, or are in doubt and read as they are on the card.
    Doubtful,
    /// They are silent, since their block is damaged or missing.
    Silence,
    /// A point, not a range: stored bytes here yield no frames, so sound may be missing.
    Unplaced,
    /// A point, not a range: the blocks say that the take had more sound at this end.
    Missing,
}

impl Loss {
    /// One word for scripts: `lossy`, `doubtful`, `silence`, `unplaced` or `missing`.
    pub fn name(self) -> &'static str {
        match self {
            Self::LossyTail | Self::Lossy => "lossy",
            Self::Doubtful => "doubtful",
            Self::Silence => "silence",
            Self::Unplaced => "unplaced",
            Self::Missing => "missing",
        }
    }
}

/// A run of frames that are not exactly what was recorded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// Counted from the start of the take.
    pub frames: Range<u64>,
    /// What became of them.
    pub loss: Loss,
}

impl Damage {
    /// A sentence such as `0:01.2 to 0:01.3 (frames 57600..58600) is damaged`.
    pub fn describe(&self, format: &PcmFormat) -> String {
        let Range { start, end } = self.frames;
        let what = match self.loss {
            Loss::LossyTail => "is lossy: the correction stream ends before it",
            Loss::Lossy => "is lossy: its correction is damaged or missing",
            Loss::Doubtful => "is damaged",
            Loss::Silence => "is silent: its block is damaged or missing",
            Loss::Unplaced => {
                let time = format.clock(start);
                return format!(
                    "at {time} (frame {start}), damaged or misplaced blocks are left out"
                );
            }
            Loss::Missing => {
                let time = format.clock(start);
                return format!(
                    "at {time} (frame {start}), sound is missing: the blocks say that the take is longer"
                );
            }
        };
        format!("{} (frames {start}..{end}) {what}", format.span(&self.frames))
    }
}

/// The damage that has been met, merged and in order.
#[derive(Debug, Default)]
pub struct DamageLog {
    ranges: RangeMap<u64, Loss>,
    points: BTreeMap<u64, Loss>,
}

impl DamageLog {
    pub fn note(&mut self, frames: Range<u64>, loss: Loss) {
        if frames.is_empty() {
            if self.points.len() < MAX_RANGES {
                self.points.insert(frames.start, loss);
            }
        } else if self.ranges.len() < MAX_RANGES {
            self.ranges.insert(frames, loss);
        } else if let Some((last, _)) = self.ranges.last_range_value() {
            let widened = last.start.min(frames.start)..last.end.max(frames.end);
            self.ranges.insert(widened, Loss::Doubtful);
        }
    }

    /// The first of `frames` that a fault has cost. A lossy tail is as the recorder left it.
    pub fn first_fault_in(&self, frames: &Range<u64>) -> Option<Range<u64>> {
        let (fault, _) =
            self.ranges.overlapping(frames).find(|(_, loss)| **loss != Loss::LossyTail)?;
        Some(fault.start.max(frames.start)..fault.end.min(frames.end))
    }

    pub fn list(&self) -> Vec<Damage> {
        let ranges =
            self.ranges.iter().map(|(frames, &loss)| Damage { frames: frames.clone(), loss });
        // Bytes that yield no frames next to a silent range are that range's own, so they are not
        // listed a second time.
        let is_silent = |frame: u64| self.ranges.get(&frame) == Some(&Loss::Silence);
        let is_news = |&(&at, &loss): &(&u64, &Loss)| {
            loss == Loss::Missing || !(is_silent(at) || is_silent(at.saturating_sub(1)))
        };
        let points =
            self.points.iter().filter(is_news).map(|(&at, &loss)| Damage { frames: at..at, loss });
        let mut list: Vec<Damage> = ranges.chain(points).collect();
        list.sort_by_key(|damage| (damage.frames.start, damage.frames.end));
        list
    }
}
