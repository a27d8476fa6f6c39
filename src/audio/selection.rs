//! The part of a recording that a user asked for.

use std::ops::Range;

use super::{AudioError, PcmFormat, Recording, Time};

/// A span and a list of channels. The default is everything.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The first frame.
    pub from: Option<Time>,
    /// Exclusive, and cut to the end of the recording.
    pub to: Option<Time>,
    /// Counted from 1, in the order wanted.
    pub channels: Option<Vec<u16>>,
}

impl Selection {
    pub(crate) fn frame_range(&self, recording: &Recording) -> Result<Range<u64>, AudioError> {
        let Recording { format, frames, .. } = *recording;
        let describe = |frame| format!("{} (frame {frame})", format.clock(frame));
        let from = self.from.map_or(0, |time| time.frames(format.sample_rate));
        let to = self.to.map_or(u64::MAX, |time| time.frames(format.sample_rate));
        if to < from {
            let (from, to) = (describe(from), describe(to));
            return Err(AudioError::Selection(format!("--to {to} is before --from {from}")));
        }
        if from > frames {
            return Err(AudioError::PastEnd(format!(
                "{} is past the end: the recording lasts {} ({frames} frames)",
                describe(from),
                format.clock(frames)
            )));
        }
        Ok(from..to.min(frames))
    }

    pub(crate) fn channel_numbers(&self, recording: &Recording) -> Result<Vec<u16>, AudioError> {
        let count = recording.format.channels;
        let chosen = self.channels.clone().unwrap_or_else(|| (1..=count).collect());
        if chosen.is_empty() {
            return Err(AudioError::Selection("no channel is selected".into()));
        }
        if let Some(wrong) = chosen.iter().find(|channel| !(1..=count).contains(channel)) {
            let known =
                if count == 1 { "only channel 1".into() } else { format!("channels 1 to {count}") };
            let message = format!("there is no channel {wrong}: the recording has {known}");
            return Err(AudioError::Selection(message));
        }
        Ok(chosen)
    }

    /// Checks the selection against a recording.
    pub(super) fn resolve(&self, recording: &Recording) -> Result<Excerpt, AudioError> {
        let chosen = self.channel_numbers(recording)?;
        Ok(Excerpt {
            source: recording.format,
            source_frames: recording.frames,
            frames: self.frame_range(recording)?,
            channels: chosen.iter().map(|&channel| usize::from(channel) - 1).collect(),
        })
    }
}

/// A selection in the frames and channels of one recording.
#[derive(Clone, Debug)]
pub(super) struct Excerpt {
    pub source: PcmFormat,
    source_frames: u64,
    pub frames: Range<u64>,
    /// Counted from 0.
    pub channels: Vec<usize>,
}

impl Excerpt {
    pub fn frame_count(&self) -> u64 {
        self.frames.end - self.frames.start
    }

    pub fn is_cut(&self) -> bool {
        self.frames != (0..self.source_frames)
    }

    pub fn is_pick(&self) -> bool {
        !self.channels.iter().copied().eq(0..self.source.channels.into())
    }

    /// Where a marker at `frame` lands. One at the very end stays for as long as the end does.
    pub fn place(&self, frame: u64) -> Option<u64> {
        let at_kept_end = frame == self.frames.end && frame == self.source_frames;
        (self.frames.contains(&frame) || at_kept_end).then(|| frame - self.frames.start)
    }

    pub fn only(&self, channel: usize) -> Self {
        Self { channels: vec![channel], frames: self.frames.clone(), ..*self }
    }
}
