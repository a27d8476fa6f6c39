//! Which bytes of a source frame make up a frame of the export. Samples are only moved, but for
//! Cool Edit's floats, which are scaled.

use crate::audio::excerpt::Excerpt;
use crate::audio::{AudioError, Encoding, PcmFormat, Recording};

#[derive(Debug)]
pub struct FrameMap {
    /// The format of the export.
    pub format: PcmFormat,
    source_bytes: usize,
    /// For each byte of an output frame, its place in the source frame.
    places: Vec<usize>,
    /// Whether each sample keeps its bytes in order, so that it can be moved whole.
    keeps_samples: bool,
    /// A power of two that brings floats to the usual full scale.
    scale: Option<f32>,
}

impl FrameMap {
    pub fn new(recording: &Recording, excerpt: &Excerpt) -> Result<Self, AudioError> {
        let source = recording.format.encoding;
        let width = source.bytes();
        let (mut encoding, mut sample): (_, Vec<_>) = (source, (0..width).collect());
        // Players get big-endian and low-aligned samples wrong, so raw ones take the usual form.
        if recording.container.is_none() {
            encoding = source.little_endian();
            if encoding != source {
                sample.reverse();
            }
            if encoding == Encoding::S24In32Le {
                encoding = Encoding::S24Le;
                sample.pop();
            }
        }
        let scale = source.float_scale();
        if scale.is_some() {
            encoding = Encoding::F32Le;
        }
        let channels = excerpt.channels.len();
        if channels * sample.len() > u16::MAX.into() {
            let message = format!("{channels} channels of {encoding} do not fit in a WAV frame");
            return Err(AudioError::Unsupported(message));
        }
        let of_channel = |channel| sample.iter().map(move |byte| channel * width + byte);
        Ok(Self {
            format: PcmFormat { encoding, channels: channels as u16, ..recording.format },
            keeps_samples: sample.is_sorted(),
            scale,
            source_bytes: recording.format.frame_bytes() as usize,
            places: excerpt.channels.iter().copied().flat_map(of_channel).collect(),
        })
    }

    pub fn is_identity(&self) -> bool {
        self.scale.is_none() && self.places.iter().copied().eq(0..self.source_bytes)
    }

    /// Converts whole `frames`, and hands them on in runs no longer than `frames` itself or than
    /// one frame, since a channel picked many times makes the output the larger.
    pub fn convert(
        &self,
        frames: &[u8],
        scratch: &mut Vec<u8>,
        mut emit: impl FnMut(&[u8]) -> std::io::Result<()>,
    ) -> std::io::Result<()> {
        let run_frames = (frames.len() / self.places.len()).max(1);
        for run in frames.chunks(run_frames * self.source_bytes) {
            scratch.resize(run.len() / self.source_bytes * self.places.len(), 0);
            match self.format.encoding.bytes() {
                2 if self.keeps_samples => self.gather::<2>(run, scratch),
                3 if self.keeps_samples => self.gather::<3>(run, scratch),
                4 if self.keeps_samples => self.gather::<4>(run, scratch),
                _ => self.gather::<1>(run, scratch),
            }
            if let Some(scale) = self.scale {
                for sample in scratch.as_chunks_mut().0 {
                    *sample = (f32::from_le_bytes(*sample) * scale).to_le_bytes();
                }
            }
            emit(scratch)?;
        }
        Ok(())
    }

    /// Moves `WIDTH` bytes at a time, one column after another, so that the inner loop is tiny.
    fn gather<const WIDTH: usize>(&self, frames: &[u8], output: &mut [u8]) {
        let slots = output.as_chunks_mut::<WIDTH>().0;
        let columns = self.places.len() / WIDTH;
        for (column, &place) in self.places.iter().step_by(WIDTH).enumerate() {
            let frames = frames.chunks_exact(self.source_bytes);
            for (slots, frame) in slots.chunks_exact_mut(columns).zip(frames) {
                slots[column].copy_from_slice(&frame[place..place + WIDTH]);
            }
        }
    }
}
