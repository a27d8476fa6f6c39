//! The part of a recording that a user asked for.

use std::io::{Read, Seek};
use std::ops::Range;

use super::channels::Channels;
use super::error::AudioError;
use super::excerpt::Excerpt;
use super::recording::Recording;
use super::tags::Metadata;
use super::time::Time;

/// A span and a list of channels. The default is everything.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The first frame.
    pub from: Option<Time>,
    /// Exclusive, and cut to the end of the recording.
    pub to: Option<Time>,
    /// The channels, in the order wanted.
    pub channels: Option<Channels>,
}

impl Selection {
    pub(crate) fn frame_range(&self, recording: &Recording) -> Result<Range<u64>, AudioError> {
        let Recording { format, frames, .. } = *recording;
        let describe = |frame| format!("{} (frame {frame})", format.clock(frame));
        let from = self.from.map_or(0, |time| time.frames(format.sample_rate));
        let to = self.to.map_or(u64::MAX, |time| time.frames(format.sample_rate));
        if to < from {
            let from = describe(from);
            let to = describe(to);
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

    /// Checks the selection against a recording, whose metadata places timecodes and track names.
    pub(crate) fn resolve<R: Read + Seek>(
        &self,
        recording: &Recording,
        source: &mut R,
    ) -> Result<Excerpt, AudioError> {
        let needs_metadata = self.from.iter().chain(&self.to).any(|time| time.timecode().is_some())
            || self.channels.as_ref().is_some_and(Channels::has_names);
        let said = if needs_metadata { recording.metadata(source)? } else { Metadata::default() };
        let count = recording.format.channels;
        let numbers = match &self.channels {
            Some(channels) => channels.numbers(count, &said.tracks)?,
            None => (1..=count).collect(),
        };
        let place = |time: Option<Time>| time.map(|it| placed(it, recording, &said)).transpose();
        let span = Self { from: place(self.from)?, to: place(self.to)?, channels: None };
        Ok(Excerpt {
            source: recording.format,
            source_frames: recording.frames,
            frames: span.frame_range(recording)?,
            channels: numbers.iter().map(|&number| usize::from(number) - 1).collect(),
            member: None,
        })
    }
}

/// `time` as counted from the start of the recording.
fn placed(time: Time, recording: &Recording, said: &Metadata) -> Result<Time, AudioError> {
    let Some(timecode) = time.timecode() else { return Ok(time) };
    let (Some(start), Some(rate)) = (said.time_reference, said.frame_rate) else {
        return Err(AudioError::Selection(format!(
            "{timecode} is a timecode, and the recording has none with a frame rate: count from \
             its start, as in 1:23.5"
        )));
    };
    let sample_rate = recording.format.sample_rate;
    let Some([today, tomorrow]) = timecode.samples(sample_rate, rate) else {
        return Err(AudioError::Selection(format!("the recording's frame rate has no {timecode}")));
    };
    let starts_at = said.timecode.as_deref().unwrap_or_default();
    // A take starts within the video frame that its timecode names.
    if today >= start || starts_at.replace(';', ":") == timecode.to_string() {
        return Ok(Time::frame(today.saturating_sub(start)));
    }
    match tomorrow.checked_sub(start) {
        Some(frame) if frame <= recording.frames => Ok(Time::frame(frame)),
        _ => Err(AudioError::PastEnd(format!("{timecode} is before the start, at {starts_at}"))),
    }
}
