//! Blocks side by side, through every stage that is the same for all of them.

use super::bodies::Bodies;
use super::entropy::ResidualReader;
use super::logarithm::signed_of;
use super::predict::{HISTORY_FRAMES, Predictor, SampleFrame};
use super::shaping::NoiseShaper;
use super::tolerance::Tolerance;
use super::vector::{Register, Vector, mask};
use crate::audio::wavpack::block::{WavPackBlock, flag, id};

/// The frames that go through one stage before the next. With their errors they are 16 KiB in 16
/// lanes, so they stay in the first cache.
pub const STRIP_FRAMES: usize = 64;
/// The version whose hybrid blocks keep the shaper's feedback before the predictor's history.
const FIRST_VERSION: u16 = 0x402;

/// The state of a block in each lane, of `C` coded channels. They are all hybrid, or none is.
pub struct Lanes<'a, R, const C: usize> {
    is_hybrid: bool,
    reader: ResidualReader<'a, R, C>,
    tolerance: Tolerance<R, C>,
    predictor: Predictor<R, C>,
    shaper: NoiseShaper<R, C>,
    /// A mask of the lanes whose channels are the difference of left and right, and their mean.
    is_joint: Vector<R>,
    crcs: Vector<R>,
    buffer: [SampleFrame<R, C>; HISTORY_FRAMES + STRIP_FRAMES],
    errors: [SampleFrame<R, C>; STRIP_FRAMES],
}

impl<'a, R: Register, const C: usize> Lanes<'a, R, C> {
    /// Each lane must be loaded or made idle before the first strip.
    pub fn new(zero: Vector<R>, is_hybrid: bool) -> Self {
        Self {
            is_hybrid,
            reader: ResidualReader::new(zero),
            tolerance: Tolerance::new(zero),
            predictor: Predictor::new(zero),
            shaper: NoiseShaper::new(zero),
            is_joint: zero,
            crcs: zero,
            buffer: [[zero; C]; _],
            errors: [[zero; C]; _],
        }
    }

    /// Starts `lane` on `block`. `None` if its sub-blocks make no sense.
    pub fn load(
        &mut self,
        lane: usize,
        block: &WavPackBlock,
        bodies: &Bodies<'a>,
        is_corrected: bool,
    ) -> Option<()> {
        let header = &block.header;
        let correction = bodies.get(id::CORRECTION).filter(|_| is_corrected);
        self.reader.load(lane, bodies.get(id::ENTROPY)?, bodies.get(id::SAMPLES)?, correction)?;
        let mut history = bodies.or_empty(id::HISTORY);
        if self.is_hybrid {
            self.tolerance.load(lane, header, bodies.get(id::PROFILE)?)?;
            let mut feedback = [0; C];
            if block.version() == FIRST_VERSION && !history.is_empty() {
                feedback = history.split_off(..2 * C)?.as_chunks().0.first_chunk()?.map(signed_of);
            }
            let is_shaped = is_corrected && header.has(flag::SHAPING);
            let shaping = if is_shaped { bodies.or_empty(id::SHAPING) } else { &[] };
            self.shaper.load(lane, shaping, feedback, header.has(flag::NEW_SHAPING))?;
        }
        self.is_joint[lane] = mask(header.has(flag::JOINT));
        self.crcs[lane] = -1;
        let passes = [bodies.or_empty(id::TERMS), bodies.or_empty(id::WEIGHTS), history];
        self.predictor.load(lane, passes, is_corrected && header.has(flag::CROSS))
    }

    pub fn idle(&mut self, lane: usize) {
        self.reader.idle(lane);
        self.predictor.idle(lane);
    }

    pub fn has_failed(&self, lane: usize) -> bool {
        self.reader.has_failed(lane)
    }

    /// Of the integers that `lane` has given since it was loaded.
    pub fn crc(&self, lane: usize) -> u32 {
        self.crcs[lane].cast_unsigned()
    }

    /// Fills `integers` from one lane of the last strip.
    pub fn copy_out(&self, lane: usize, integers: &mut [i32]) {
        let rows = self.buffer[HISTORY_FRAMES..].as_flattened();
        integers.iter_mut().zip(rows).for_each(|(integer, row)| *integer = row[lane]);
    }

    /// Decodes the next `frames` of every lane, which are at most [`STRIP_FRAMES`].
    pub fn decode_strip(&mut self, frames: usize) {
        self.crcs.0.enter(
            #[inline(always)]
            || {
                if self.is_hybrid {
                    self.read_hybrid(frames)
                } else {
                    self.read_lossless(frames)
                }
                let buffer = &mut self.buffer[..HISTORY_FRAMES + frames];
                self.predictor.run(buffer, &mut self.errors);
                self.finish(frames);
            },
        );
    }

    #[inline(always)]
    fn read_lossless(&mut self, frames: usize) {
        for frame in &mut self.buffer[HISTORY_FRAMES..][..frames] {
            for (channel, residual) in frame.iter_mut().enumerate() {
                *residual = self.reader.read_lossless(channel);
            }
        }
    }

    #[inline(always)]
    fn read_hybrid(&mut self, frames: usize) {
        for (frame, errors) in
            self.buffer[HISTORY_FRAMES..].iter_mut().zip(&mut self.errors[..frames])
        {
            for channel in 0..C {
                (frame[channel], errors[channel]) =
                    self.reader.read_hybrid(channel, &mut self.tolerance);
            }
        }
    }

    /// Separates joint channels, corrects lossy samples, and adds them all to the CRCs.
    #[inline(always)]
    fn finish(&mut self, frames: usize) {
        let mut crcs = self.crcs;
        for (frame, errors) in self.buffer[HISTORY_FRAMES..].iter_mut().zip(&self.errors[..frames])
        {
            let mut samples = left_and_right(*frame, self.is_joint);
            if self.is_hybrid {
                for channel in 0..C {
                    frame[channel] = frame[channel] + errors[channel];
                }
                let corrected = left_and_right(*frame, self.is_joint);
                for channel in 0..C {
                    let noise = self.shaper.next(channel, corrected[channel] - samples[channel]);
                    samples[channel] = corrected[channel] - noise;
                }
            }
            for sample in samples {
                crcs = crcs + (crcs << 1) + sample;
            }
            *frame = samples;
        }
        self.crcs = crcs;
    }
}

#[inline(always)]
fn left_and_right<R: Register, const C: usize>(
    mut frame: SampleFrame<R, C>,
    is_joint: Vector<R>,
) -> SampleFrame<R, C> {
    if let [first, second] = &mut frame[..] {
        *second = *second - ((*first >> 1) & is_joint);
        *first = *first + (*second & is_joint);
    }
    frame
}
