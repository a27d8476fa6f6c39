//! One block, with its correction if it has one, through every stage.

use super::entropy::ResidualReader;
use super::logarithm::signed_of;
use super::low_bits::{Extension, FloatLayout, IntegerLayout};
use super::predict::{HISTORY_FRAMES, Predictor};
use super::shaping::NoiseShaper;
use super::tolerance::Tolerance;
use crate::audio::wavpack::block::{Block, MAX_FRAMES, flag, id};

/// The version whose hybrid blocks keep the shaper's feedback before the predictor's history.
const FIRST_VERSION: u16 = 0x402;

/// Decodes one block after another in the same two buffers.
#[derive(Default)]
pub struct BlockDecoder {
    samples: Vec<i32>,
    errors: Vec<i32>,
}

/// The samples of a block, which match its CRC.
pub struct BlockSamples<'a> {
    /// Channel by channel within each frame. A float comes as its bits.
    pub values: &'a [i32],
    /// They were to be exact, but the bitstream with their lowest bits is missing.
    pub lack_low_bits: bool,
}

/// The bodies of the sub-blocks that decoding needs, by their kind.
struct Bodies<'a>([Option<&'a [u8]>; 14], Option<&'a [u8]>);

impl<'a> Bodies<'a> {
    fn of(block: &Block<'a>, correction: Option<&Block<'a>>) -> Self {
        let mut bodies = Self([None; 14], None);
        block.sub_blocks().for_each(|it| bodies.keep(it.id, it.body));
        if let Some(correction) = correction {
            let may_correct = [id::SHAPING, id::CORRECTION, id::EXTENSION, id::LIMITED_EXTENSION];
            let own = correction.sub_blocks().filter(|it| may_correct.contains(&it.id));
            own.for_each(|it| bodies.keep(it.id, it.body));
        }
        bodies
    }

    fn keep(&mut self, id: u8, body: &'a [u8]) {
        if id == id::LIMITED_EXTENSION {
            self.1 = Some(body);
        } else if let Some(slot) = self.0.get_mut(usize::from(id)) {
            *slot = Some(body);
        }
    }

    fn get(&self, id: u8) -> Option<&'a [u8]> {
        self.0[usize::from(id)]
    }

    fn or_empty(&self, id: u8) -> &'a [u8] {
        self.get(id).unwrap_or_default()
    }
}

impl BlockDecoder {
    /// `None` if the block makes no sense or fails its CRC. That of a `correction` covers the exact
    /// samples, so it also shows whether the two belong together.
    pub fn decode(
        &mut self,
        block: &Block,
        correction: Option<&Block>,
    ) -> Option<BlockSamples<'_>> {
        let header = &block.header;
        let is_hybrid = header.has(flag::HYBRID);
        if header.has(flag::DSD)
            || header.frames > MAX_FRAMES
            || (correction.is_some() && !is_hybrid)
        {
            return None;
        }
        let bodies = Bodies::of(block, correction);
        let frames = header.frames as usize;
        let start = 2 * HISTORY_FRAMES;
        if self.errors.len() < 2 * frames || self.samples.is_empty() {
            self.samples.resize(start + 2 * frames, 0);
            self.errors.resize(2 * frames, 0);
        }
        let is_stereo = !header.has(flag::MONO | flag::FALSE_STEREO);
        let (crc, count) = if is_stereo {
            (self.decode_integers::<2>(block, &bodies, correction.is_some())?, 2 * frames)
        } else {
            (self.decode_integers::<1>(block, &bodies, correction.is_some())?, frames)
        };
        if crc != correction.unwrap_or(block).crc() {
            return None;
        }

        let values = &mut self.samples[start..start + frames * header.channels()];
        let is_lossy = is_hybrid && correction.is_none();
        let extension = match (bodies.1, bodies.get(id::EXTENSION)) {
            _ if !header.has(flag::FLOAT | flag::WIDE_INTEGERS) => None,
            (Some(body), _) => Some(Extension::new(body, true)?),
            (None, Some(body)) => Some(Extension::new(body, false)?),
            (None, None) => None,
        };
        let mut lack_low_bits = !is_lossy && extension.is_none();
        if header.has(flag::FLOAT) {
            let layout = FloatLayout::new(bodies.get(id::FLOAT)?)?;
            lack_low_bits &= layout.needs_extension();
            layout.restore(&mut values[..count], extension)?;
        } else {
            let layout = IntegerLayout::new(header, bodies.get(id::WIDE_INTEGERS))?;
            lack_low_bits &= layout.needs_extension();
            layout.restore(&mut values[..count], extension, is_lossy)?;
        }
        if count < values.len() {
            for frame in (0..frames).rev() {
                let sample = values[frame];
                values[2 * frame..2 * frame + 2].fill(sample);
            }
        }
        Some(BlockSamples { values, lack_low_bits })
    }

    /// Leaves the integers of `C` coded channels in `samples`, and returns their CRC.
    fn decode_integers<const C: usize>(
        &mut self,
        block: &Block,
        bodies: &Bodies,
        is_corrected: bool,
    ) -> Option<u32> {
        let header = &block.header;
        let frames = header.frames as usize;
        let buffer = self.samples[(2 - C) * HISTORY_FRAMES..].as_chunks_mut::<C>().0;
        let buffer = &mut buffer[..HISTORY_FRAMES + frames];
        let errors = &mut self.errors.as_chunks_mut::<C>().0[..frames];

        let mut history = bodies.or_empty(id::HISTORY);
        let mut feedback = [0; C];
        if block.version() == FIRST_VERSION && header.has(flag::HYBRID) && !history.is_empty() {
            feedback = history.split_off(..2 * C)?.as_chunks().0.first_chunk()?.map(signed_of);
        }
        let predictor =
            Predictor::new(bodies.or_empty(id::TERMS), bodies.or_empty(id::WEIGHTS), history)?;

        let reader = ResidualReader::new(bodies.get(id::ENTROPY)?, bodies.get(id::SAMPLES)?)?;
        let residuals = &mut buffer[HISTORY_FRAMES..];
        if header.has(flag::HYBRID) {
            let tolerance = Tolerance::new(header, bodies.get(id::PROFILE)?)?;
            // A correction has no bitstream if its lossy block is exact already.
            match bodies.get(id::CORRECTION).filter(|_| is_corrected) {
                Some(bits) => reader.read_hybrid::<true>(tolerance, bits, residuals, errors)?,
                None => reader.read_hybrid::<false>(tolerance, &[], residuals, errors)?,
            }
        } else {
            reader.read_lossless(residuals)?;
        }

        let errors_cross = is_corrected && header.has(flag::CROSS);
        predictor.run(buffer, errors_cross.then_some(&mut *errors));
        let samples = &mut buffer[HISTORY_FRAMES..];
        let is_joint = header.has(flag::JOINT);
        if !is_corrected {
            return Some(finish(samples, is_joint));
        }
        let mut shaper = None;
        if header.has(flag::SHAPING) {
            let is_recursive = header.has(flag::NEW_SHAPING);
            shaper = Some(NoiseShaper::new(bodies.or_empty(id::SHAPING), feedback, is_recursive)?);
        }
        Some(finish_corrected(samples, errors, is_joint, shaper))
    }
}

/// Separates joint channels, and returns the CRC.
#[inline(never)]
fn finish<const C: usize>(samples: &mut [[i32; C]], is_joint: bool) -> u32 {
    samples.iter_mut().fold(u32::MAX, |crc, frame| {
        *frame = left_and_right(*frame, is_joint);
        add_to_crc(crc, frame)
    })
}

/// The same for lossy samples that their `errors` make exact.
#[inline(never)]
fn finish_corrected<const C: usize>(
    samples: &mut [[i32; C]],
    errors: &[[i32; C]],
    is_joint: bool,
    mut shaper: Option<NoiseShaper<C>>,
) -> u32 {
    let mut crc = u32::MAX;
    for (frame, errors) in samples.iter_mut().zip(errors) {
        let lossy = left_and_right(*frame, is_joint);
        let corrected = std::array::from_fn(|channel| frame[channel].wrapping_add(errors[channel]));
        let mut exact = left_and_right(corrected, is_joint);
        if let Some(shaper) = &mut shaper {
            for channel in 0..C {
                let noise = shaper.next(channel, exact[channel].wrapping_sub(lossy[channel]));
                exact[channel] = exact[channel].wrapping_sub(noise);
            }
        }
        *frame = exact;
        crc = add_to_crc(crc, frame);
    }
    crc
}

/// Joint channels are the difference of left and right, and their mean.
#[inline(always)]
fn left_and_right<const C: usize>(mut frame: [i32; C], is_joint: bool) -> [i32; C] {
    if let ([side, middle], true) = (&mut frame[..], is_joint) {
        let right = middle.wrapping_sub(*side >> 1);
        (*side, *middle) = (side.wrapping_add(right), right);
    }
    frame
}

#[inline(always)]
fn add_to_crc<const C: usize>(crc: u32, frame: &[i32; C]) -> u32 {
    frame.iter().fold(crc, |crc, &sample| crc.wrapping_mul(3).wrapping_add_signed(sample))
}
