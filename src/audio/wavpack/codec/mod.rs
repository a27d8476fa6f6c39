//! The arithmetic of one block. No input makes it panic: what makes no sense fails the CRC.
//!
//! `decode` runs the stages. `entropy` turns `bits` into residuals, to within a hybrid block's
//! `tolerance`. `predict` turns those into integers, `shaping` takes the noise out of corrected ones,
//! and `low_bits` makes them the samples of the file. Most stored values are `logarithm`s. `encode`
//! goes the other way.

mod bits;
mod decode;
mod encode;
mod entropy;
mod logarithm;
mod low_bits;
mod predict;
mod shaping;
mod tolerance;

use super::block::Block;
pub use decode::BlockDecoder;
pub use encode::{Sample, encode, encode_pair};

/// The samples of a single block, if they match its CRC. [`BlockDecoder`] is for many.
pub fn decode(block: &Block) -> Option<Vec<i32>> {
    Some(BlockDecoder::default().decode(block, None)?.values.to_vec())
}

/// The same for a hybrid block with its correction.
pub fn decode_pair(block: &Block, correction: &Block) -> Option<Vec<i32>> {
    Some(BlockDecoder::default().decode(block, Some(correction))?.values.to_vec())
}
