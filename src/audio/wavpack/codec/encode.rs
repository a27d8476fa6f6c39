//! Samples as blocks. This is the only file that knows the crate whose encoder makes them.

use oxideav_wavpack::{self as wavpack, DecorrProfile};

const PROFILE: DecorrProfile = DecorrProfile::Fast;
/// What the lossy stream of a hybrid pair spends on a sample.
const LOSSY_BITS: f64 = 4.0;

/// What an `i32` holds.
#[derive(Clone, Copy, Debug)]
pub enum Sample {
    /// An integer of one to three bytes.
    Narrow(u8),
    Wide,
    FloatBits,
}

/// A block of one or two `channels`, which starts at frame 0 and names no rate.
pub fn encode(samples: &[i32], sample: Sample, channels: usize) -> Option<Vec<u8>> {
    use wavpack::*;
    let block = match (sample, channels) {
        (Sample::Narrow(bytes), 1) => encode_block_mono_auto(samples, PROFILE, bytes, 0, 0),
        (Sample::Narrow(bytes), _) => encode_block_stereo_joint_auto(samples, PROFILE, bytes, 0, 0),
        (Sample::Wide, 1) => encode_block_mono_int32_best(samples, PROFILE, 0, 0),
        (Sample::Wide, _) => encode_block_stereo_int32_best(samples, PROFILE, 0, 0),
        (Sample::FloatBits, 1) => encode_block_mono_float_best(&floats(samples), PROFILE, 0, 0),
        (Sample::FloatBits, _) => encode_block_stereo_float_best(&floats(samples), PROFILE, 0, 0),
    };
    block.ok()
}

/// The same as a lossy block and its correction.
pub fn encode_pair(samples: &[i32], sample: Sample, channels: usize) -> Option<[Vec<u8>; 2]> {
    use wavpack::*;
    let mut options = HybridOptions::from_bits_per_sample(LOSSY_BITS);
    options.profile = Some(PROFILE);
    let pair = match (sample, channels) {
        (Sample::Narrow(bytes), 1) => encode_block_mono_hybrid(samples, bytes, &options, 0, 0),
        (Sample::Narrow(bytes), _) => encode_block_stereo_hybrid(samples, bytes, &options, 0, 0),
        (Sample::Wide, 1) => encode_block_mono_hybrid_int32(samples, &options, 0, 0),
        (Sample::Wide, _) => encode_block_stereo_hybrid_int32(samples, &options, 0, 0),
        (Sample::FloatBits, 1) => encode_block_mono_hybrid_float(&floats(samples), &options, 0, 0),
        (Sample::FloatBits, _) => {
            encode_block_stereo_hybrid_float(&floats(samples), &options, 0, 0)
        }
    };
    let pair = pair.ok()?;
    Some([pair.wv, pair.wvc?])
}

fn floats(bits: &[i32]) -> Vec<f32> {
    bits.iter().map(|bits| f32::from_bits(bits.cast_unsigned())).collect()
}
