//! A run of frames with all that it takes to decode them, so that any thread can.

use std::ops::Range;

use super::codec::BlockDecoder;
use super::samples;
use super::span::{Shape, Span};
use crate::audio::{Damage, Loss};

pub struct Batch {
    shape: Shape,
    frames: Range<u64>,
    /// Each with its correction.
    spans: Vec<(Span, Option<Span>)>,
    stored_bytes: u64,
    damage: Vec<Damage>,
}

/// The samples of a batch.
#[derive(Default)]
pub struct Decoded {
    pub frames: Range<u64>,
    pub bytes: Vec<u8>,
    /// Of two that overlap, the later holds.
    pub damage: Vec<Damage>,
}

impl Batch {
    pub fn new(shape: Shape, start: u64) -> Self {
        Self { shape, frames: start..start, spans: Vec::new(), stored_bytes: 0, damage: Vec::new() }
    }

    pub fn end(&self) -> u64 {
        self.frames.end
    }

    pub fn stored_bytes(&self) -> u64 {
        self.stored_bytes
    }

    /// The memory that it needs until its samples have been read.
    pub fn weight(&self) -> u64 {
        self.stored_bytes + self.offset_of(self.frames.end) as u64
    }

    /// `span` must start where the batch ends.
    pub fn add_span(&mut self, span: Span, correction: Option<Span>) {
        self.frames.end = span.frames().end;
        let stored = correction.iter().chain([&span]).map(|it| it.bytes.len() as u64);
        self.stored_bytes += stored.sum::<u64>();
        self.spans.push((span, correction));
    }

    pub fn add_gap(&mut self, until: u64) {
        self.note(self.frames.end..until, Loss::Silence);
        self.frames.end = until;
    }

    pub fn note(&mut self, frames: Range<u64>, loss: Loss) {
        self.damage.push(Damage { frames, loss });
    }

    pub fn note_unplaced(&mut self, frame: u64) {
        self.note(frame..frame, Loss::Unplaced);
    }

    pub fn note_missing(&mut self, frame: u64) {
        self.note(frame..frame, Loss::Missing);
    }

    pub fn decode(mut self) -> Decoded {
        let mut bytes = vec![self.shape.format().silence(); self.offset_of(self.frames.end)];
        let decoder = &mut BlockDecoder::default();
        for (span, correction) in std::mem::take(&mut self.spans) {
            let frames = span.frames();
            let place = self.offset_of(frames.start)..self.offset_of(frames.end);
            if let Some(loss) =
                samples::decode(&span, decoder, &self.shape, correction.as_ref(), &mut bytes[place])
            {
                self.note(frames, loss);
            }
        }
        Decoded { frames: self.frames, bytes, damage: self.damage }
    }

    fn offset_of(&self, frame: u64) -> usize {
        ((frame - self.frames.start) * self.shape.format().frame_bytes()) as usize
    }
}
