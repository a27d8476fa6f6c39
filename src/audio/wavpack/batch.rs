//! A run of frames with all that it takes to decode them, so that any thread can.

use std::ops::Range;

use super::codec::LANES;
use super::samples;
use super::span::{Span, SpanShape};
use crate::audio::{Damage, Loss};

/// With this many bytes, stored or decoded, starting a thread costs about 1% of the decoding.
const ENOUGH_BYTES: u64 = 1 << 20;
/// Room for a block in every lane, of the 75,000 samples of 16 bits that `wavpack` puts in one at most.
pub const MOST_BYTES: u64 = 2400 << 10;

pub struct SpanBatch {
    shape: SpanShape,
    frames: Range<u64>,
    /// Each with its correction.
    spans: Vec<(Span, Option<Span>)>,
    blocks: usize,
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

impl SpanBatch {
    pub fn new(shape: SpanShape, start: u64) -> Self {
        Self {
            shape,
            frames: start..start,
            spans: Vec::new(),
            blocks: 0,
            stored_bytes: 0,
            damage: Vec::new(),
        }
    }

    pub fn end(&self) -> u64 {
        self.frames.end
    }

    /// Blocks are decoded [`LANES`] at a time, so a batch ends on a multiple of that if it can.
    pub fn is_full(&self) -> bool {
        let bytes = self.stored_bytes.max(self.offset_of(self.frames.end) as u64);
        bytes >= MOST_BYTES || (bytes >= ENOUGH_BYTES && self.blocks.is_multiple_of(LANES))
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
        self.blocks += span.blocks().count();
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
        let spans = std::mem::take(&mut self.spans);
        let losses = samples::decode(&spans, &self.shape, self.frames.start, &mut bytes);
        for ((span, _), loss) in spans.iter().zip(losses) {
            if let Some(loss) = loss {
                self.note(span.frames(), loss);
            }
        }
        Decoded { frames: self.frames, bytes, damage: self.damage }
    }

    fn offset_of(&self, frame: u64) -> usize {
        ((frame - self.frames.start) * self.shape.format().frame_bytes()) as usize
    }
}
