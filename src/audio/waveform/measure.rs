//! The outline and levels of each channel, from one pass over the samples.

use std::io::{Read, Seek};
use std::ops::Range;

use super::column::Column;
use crate::audio::{AudioError, PcmFormat, Recording, Selection};

const MAX_CHANNELS: usize = 64;
const MAX_COLUMNS: usize = 4096;
/// A Braille character is two dots wide.
pub(super) const SLICES_PER_COLUMN: usize = 2;

/// The outline of a span of a recording.
#[derive(Debug)]
pub struct Waveform {
    pub(super) format: PcmFormat,
    pub(super) frames: Range<u64>,
    pub(super) lanes: Vec<Lane>,
    /// By slice.
    pub(super) damaged: Vec<bool>,
}

/// How loud one channel gets.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Level {
    /// Counted from 1.
    pub channel: u16,
    /// `None` for digital silence.
    pub peak_dbfs: Option<f64>,
    /// Samples at or beyond full scale.
    pub clipped_samples: u64,
}

#[derive(Debug)]
pub(super) struct Lane {
    /// Counted from 0.
    pub channel: usize,
    pub slices: Vec<WaveformSlice>,
    clipped_samples: u64,
}

/// One channel over a short time.
#[derive(Clone, Copy, Debug)]
pub(super) struct WaveformSlice {
    pub low: f32,
    pub high: f32,
    pub clipped: bool,
}

impl Waveform {
    /// Whether a whole recording makes a picture: it has frames, and not too many channels.
    pub(crate) fn can_draw(format: &PcmFormat, frames: u64) -> bool {
        frames > 0 && usize::from(format.channels) <= MAX_CHANNELS
    }

    pub(crate) fn measure<R: Read + Seek>(
        recording: &Recording,
        source: &mut R,
        selection: &Selection,
        columns: usize,
    ) -> Result<Self, AudioError> {
        let excerpt = selection.resolve(recording, source)?;
        if excerpt.channels.len() > MAX_CHANNELS {
            return Err(AudioError::Selection(format!(
                "at most {MAX_CHANNELS} channels can be drawn at once, not {}: pick some with \
                 --channels",
                excerpt.channels.len()
            )));
        }
        let format = recording.format;
        let total = excerpt.frame_count();
        let count = columns.clamp(1, MAX_COLUMNS) * SLICES_PER_COLUMN;
        let blank = WaveformSlice { low: f32::MAX, high: f32::MIN, clipped: false };
        let lane = |&channel| Lane { channel, slices: vec![blank; count], clipped_samples: 0 };
        let mut lanes: Vec<_> = excerpt.channels.iter().map(lane).collect();

        let frame_bytes = format.frame_bytes() as usize;
        let mut done = 0u64;
        recording.for_each_batch(source, excerpt.frames.clone(), |mut batch| {
            while !batch.is_empty() {
                let slice = u128::from(done) * count as u128 / u128::from(total);
                let end = ((slice + 1) * u128::from(total)).div_ceil(count as u128) as u64;
                let frames = (end - done).min((batch.len() / frame_bytes) as u64);
                let run;
                (run, batch) = batch.split_at(frames as usize * frame_bytes);
                lanes.iter_mut().for_each(|lane| lane.add(slice as usize, run, &format));
                done += frames;
            }
            Ok(())
        })?;
        // With fewer frames than slices, a sample is held until the next.
        for lane in &mut lanes {
            let mut held = WaveformSlice { low: 0.0, high: 0.0, clipped: false };
            for slice in &mut lane.slices {
                if slice.low <= slice.high {
                    held = *slice;
                }
                *slice = held;
            }
        }
        Ok(Self { format, frames: excerpt.frames, lanes, damaged: vec![false; count] })
    }

    /// Marks `frames`, counted from the start of the whole recording, as lost or doubtful.
    pub(crate) fn mark_damage(&mut self, frames: Range<u64>) {
        let start = frames.start.max(self.frames.start);
        let end = frames.end.min(self.frames.end);
        if start < end {
            let total = u128::from(self.frames.end - self.frames.start);
            let scaled = |frame| u128::from(frame - self.frames.start) * self.damaged.len() as u128;
            let slices = (scaled(start) / total) as usize..scaled(end).div_ceil(total) as usize;
            self.damaged[slices].fill(true);
        }
    }

    /// How loud each channel gets, in the order in which they were selected.
    pub fn levels(&self) -> Vec<Level> {
        self.lanes.iter().map(Lane::level).collect()
    }

    /// The level at the edge of every lane, in dBFS: the nearest multiple of 6 above the loudest
    /// peak, so that a quiet take is not a flat line and the channels can still be compared.
    pub(super) fn edge_dbfs(&self) -> i32 {
        let peaks = self.lanes.iter().filter_map(|lane| lane.level().peak_dbfs);
        peaks.reduce(f64::max).map_or(0, |peak| ((peak / 6.0).ceil() as i32 * 6).max(-96))
    }

    /// What to multiply a sample by so that the edge of a lane is at 1.
    pub(super) fn gain(&self) -> f32 {
        10f32.powf(-self.edge_dbfs() as f32 / 20.0)
    }
}

impl Lane {
    fn add(&mut self, slice: usize, frames: &[u8], format: &PcmFormat) {
        let encoding = format.encoding;
        let offset = self.channel * encoding.bytes();
        let column = Column { frames, frame_bytes: format.frame_bytes() as usize, offset };
        let (low, high) = column.extremes(encoding);
        let ceiling = encoding.ceiling();
        let mut clipped = 0;
        if high.max(-low) >= ceiling {
            clipped = column.values(encoding).filter(|value| value.abs() >= ceiling).count() as u64;
        }
        let slice = &mut self.slices[slice];
        slice.low = slice.low.min(low as f32);
        slice.high = slice.high.max(high as f32);
        slice.clipped |= clipped > 0;
        self.clipped_samples += clipped;
    }

    pub fn level(&self) -> Level {
        let peak = self.slices.iter().map(|slice| slice.high.max(-slice.low)).fold(0.0, f32::max);
        Level {
            channel: self.channel as u16 + 1,
            peak_dbfs: if peak > 0.0 { Some(20.0 * f64::from(peak).log10()) } else { None },
            clipped_samples: self.clipped_samples,
        }
    }
}
