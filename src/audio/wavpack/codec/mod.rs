//! The arithmetic of WavPack's blocks. No input makes it panic: what makes no sense fails the CRC.
//!
//! Each sample depends on the one before, but blocks are independent. So `decode` gives each block a
//! lane of a `vector`, and `lanes` runs the stages on all of them at once. `entropy` turns `bits` into
//! residuals, to within a hybrid block's `tolerance`. `predict` turns those into integers, and
//! `shaping` takes the noise out of corrected ones. `low_bits` makes them the samples of the file.
//! Each stage starts from the `bodies` of a block's sub-blocks, which mostly hold `logarithm`s.
//! `encode` goes the other way.

#![allow(clippy::needless_range_loop, reason = "one channel indexes several arrays")]

mod bits;
mod bodies;
mod decode;
mod encode;
mod entropy;
mod lanes;
#[cfg(any(test, fuzzing))]
mod lanes_agree;
mod logarithm;
mod low_bits;
mod predict;
mod shaping;
mod tolerance;
mod vector;

use super::block::WavPackBlock;
pub use decode::{BlockVerdict, CodedBlock, decode_all};
pub use encode::{Sample, encode, encode_pair};
#[cfg(any(test, fuzzing))]
pub use lanes_agree::assert_lanes_agree;
pub use vector::LANES;

/// The samples of a single block, if they match its CRC. [`decode_all`] is far quicker for many.
pub fn decode(block: &WavPackBlock) -> Option<Vec<i32>> {
    decode_one(CodedBlock { block: *block, correction: None })
}

/// The same for a hybrid block with its correction.
pub fn decode_pair(block: &WavPackBlock, correction: &WavPackBlock) -> Option<Vec<i32>> {
    decode_one(CodedBlock { block: *block, correction: Some(*correction) })
}

fn decode_one(block: CodedBlock) -> Option<Vec<i32>> {
    let mut samples = Vec::new();
    let verdicts = decode_all(&[block], &mut |_, _, run| samples.extend(run));
    (verdicts != [BlockVerdict::Failed]).then_some(samples)
}
