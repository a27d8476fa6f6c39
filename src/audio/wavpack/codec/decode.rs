//! Deals blocks out to lanes, and gives each lane the next block as soon as its own has ended.

use fearless_simd::Level;

use super::bodies::Bodies;
use super::lanes::{Lanes, STRIP_FRAMES};
use super::low_bits::LowBits;
#[cfg(optimised)]
use super::vector::sixteen_lanes;
use super::vector::{Register, Vector};
use crate::audio::wavpack::block::{MAX_FRAMES, WavPackBlock, flag};

/// Fewer blocks are decoded one by one, since an idle lane costs as much as a busy one.
const FEWEST_SIDE_BY_SIDE: usize = 3;

/// A block to decode. The CRC of a `correction` covers the exact samples, so it also shows whether
/// the two belong together.
#[derive(Clone, Copy)]
pub struct CodedBlock<'a> {
    pub block: WavPackBlock<'a>,
    pub correction: Option<WavPackBlock<'a>>,
}

/// What the samples of a block are worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockVerdict {
    /// They match its CRCs.
    Sound,
    /// They were to be exact, but the bitstream with their lowest bits is missing.
    LacksLowBits,
    /// The block makes no sense, or fails a CRC.
    Failed,
}

/// Gets the index of a block, a frame of that block, and the samples from there on, channel by
/// channel within each frame. A float comes as its bits.
pub type SampleSink<'a> = dyn FnMut(usize, usize, &[i32]) + 'a;

/// Hands the samples of `blocks` to `sink` before their CRCs are known, and returns their verdicts.
pub fn decode_all(blocks: &[CodedBlock], sink: &mut SampleSink) -> Vec<BlockVerdict> {
    if blocks.len() < FEWEST_SIDE_BY_SIDE {
        return decode_in(0, blocks, sink);
    }
    // Without optimisation, vectors are slower than one lane, and need a megabyte of stack.
    #[allow(clippy::match_single_binding, reason = "the other arms depend on the target")]
    match Level::new() {
        #[cfg(all(optimised, target_arch = "x86_64"))]
        Level::Avx512(simd) => decode_in(sixteen_lanes(simd), blocks, sink),
        #[cfg(all(optimised, target_arch = "x86_64"))]
        Level::Avx2(simd) => decode_in(sixteen_lanes(simd), blocks, sink),
        #[cfg(all(optimised, target_arch = "aarch64"))]
        Level::Neon(simd) => decode_in(sixteen_lanes(simd), blocks, sink),
        // Before AVX2, x86 cannot shift each lane by its own count.
        _ => decode_in(0, blocks, sink),
    }
}

/// The same in the lanes of registers such as `zero`.
pub fn decode_in<R: Register>(
    zero: R,
    blocks: &[CodedBlock],
    sink: &mut SampleSink,
) -> Vec<BlockVerdict> {
    let mut verdicts = vec![BlockVerdict::Failed; blocks.len()];
    for (is_mono, is_hybrid) in [(false, false), (false, true), (true, false), (true, true)] {
        let is_of_this_kind = |&index: &usize| {
            let header = &blocks[index].block.header;
            header.has(flag::MONO | flag::FALSE_STEREO) == is_mono
                && header.has(flag::HYBRID) == is_hybrid
        };
        let waiting: Vec<usize> = (0..blocks.len()).filter(is_of_this_kind).collect();
        if waiting.is_empty() {
            continue;
        }
        let decode = if is_mono { decode_alike::<R, 1> } else { decode_alike::<R, 2> };
        decode(Vector(zero), is_hybrid, blocks, waiting, sink, &mut verdicts);
    }
    verdicts
}

/// The block that a lane is working on.
struct OpenBlock<'a> {
    index: usize,
    frames_done: usize,
    frames_left: usize,
    low_bits: LowBits<'a>,
}

/// Decodes those of `blocks` that are `waiting`, which have `C` coded channels.
fn decode_alike<R: Register, const C: usize>(
    zero: Vector<R>,
    is_hybrid: bool,
    blocks: &[CodedBlock],
    waiting: Vec<usize>,
    sink: &mut SampleSink,
    verdicts: &mut [BlockVerdict],
) {
    let mut waiting = waiting.into_iter();
    let mut lanes = Lanes::<R, C>::new(zero, is_hybrid);
    let mut open_next = |lanes: &mut _, lane| {
        let next = waiting.find_map(|index| OpenBlock::new(lanes, lane, index, &blocks[index]));
        if next.is_none() {
            lanes.idle(lane);
        }
        next
    };
    let mut open: Vec<_> =
        (0..Vector::<R>::LANES).map(|lane| open_next(&mut lanes, lane)).collect();
    let mut samples = [0; 2 * STRIP_FRAMES];
    while let Some(frames) = open.iter().flatten().map(|it| it.frames_left.min(STRIP_FRAMES)).min()
    {
        lanes.decode_strip(frames);
        for (lane, slot) in open.iter_mut().enumerate() {
            let Some(current) = slot else { continue };
            let CodedBlock { block, correction } = &blocks[current.index];
            let samples = &mut samples[..frames * block.header.channels()];
            lanes.copy_out(lane, &mut samples[..frames * C]);
            current.low_bits.restore(&mut samples[..frames * C]);
            if C < block.header.channels() {
                copy_to_both_channels(samples);
            }
            sink(current.index, current.frames_done, samples);
            current.frames_done += frames;
            current.frames_left -= frames;
            if lanes.has_failed(lane) {
                *slot = open_next(&mut lanes, lane);
            } else if current.frames_left == 0 {
                let crc_holds = lanes.crc(lane) == correction.as_ref().unwrap_or(block).crc();
                verdicts[current.index] = current.verdict(crc_holds);
                *slot = open_next(&mut lanes, lane);
            }
        }
    }
}

impl<'a> OpenBlock<'a> {
    /// Starts `lane` on a block. `None` if it makes no sense.
    fn new<R: Register, const C: usize>(
        lanes: &mut Lanes<'a, R, C>,
        lane: usize,
        index: usize,
        CodedBlock { block, correction }: &CodedBlock<'a>,
    ) -> Option<Self> {
        let header = &block.header;
        let (is_hybrid, is_corrected) = (header.has(flag::HYBRID), correction.is_some());
        if header.has(flag::DSD) || header.frames > MAX_FRAMES || (is_corrected && !is_hybrid) {
            return None;
        }
        let bodies = Bodies::of(block, correction.as_ref());
        let low_bits = LowBits::new(header, &bodies, is_hybrid && !is_corrected)?;
        lanes.load(lane, block, &bodies, is_corrected)?;
        Some(Self { index, frames_done: 0, frames_left: header.frames as usize, low_bits })
    }

    fn verdict(&self, crc_holds: bool) -> BlockVerdict {
        if !crc_holds || !self.low_bits.crc_holds() {
            BlockVerdict::Failed
        } else if self.low_bits.are_missing() {
            BlockVerdict::LacksLowBits
        } else {
            BlockVerdict::Sound
        }
    }
}

/// Spreads the first half of `samples` over both channels, for a block whose two were the same.
fn copy_to_both_channels(samples: &mut [i32]) {
    for frame in (0..samples.len() / 2).rev() {
        let sample = samples[frame];
        samples[2 * frame..2 * frame + 2].fill(sample);
    }
}
