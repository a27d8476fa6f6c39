//! A selection in the frames and channels of one recording.

use std::ops::Range;

use super::format::PcmFormat;

#[derive(Clone, Debug)]
pub struct Excerpt {
    pub source: PcmFormat,
    pub source_frames: u64,
    pub frames: Range<u64>,
    /// Counted from 0.
    pub channels: Vec<usize>,
    /// Its place among the files of a split.
    pub member: Option<SplitMember>,
}

#[derive(Clone, Copy, Debug)]
pub struct SplitMember {
    /// Counted from 1.
    pub number: usize,
    pub count: usize,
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

    /// What is left of a region of `length` frames. One of no length is a marker.
    pub fn place_region(&self, start: u64, length: u64) -> Option<Range<u64>> {
        let end = start.saturating_add(length).min(self.frames.end);
        let holds_the_first_frame = (start..end).contains(&self.frames.start);
        let first = if holds_the_first_frame { 0 } else { self.place(start)? };
        Some(first..end - self.frames.start)
    }

    /// One for each of its channels.
    pub fn split(&self) -> impl Iterator<Item = Self> {
        let count = self.channels.len();
        (1..).zip(&self.channels).map(move |(number, &channel)| Self {
            channels: vec![channel],
            frames: self.frames.clone(),
            member: Some(SplitMember { number, count }),
            ..*self
        })
    }
}
