//! The only file that knows the codec crate. It is given one block at a time, which `block` has
//! bounded, and a panic in it is a block that does not decode.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use oxideav_wavpack::{self as wavpack, DecorrProfile};

use super::block::Block;

const PROFILE: DecorrProfile = DecorrProfile::Fast;
/// What the lossy stream of a hybrid pair spends on a sample.
const LOSSY_BITS: f64 = 4.0;

thread_local! {
    static IS_IN_CODEC: Cell<bool> = const { Cell::new(false) };
}

/// The samples of a block, channel by channel within each frame, if they match its CRC. A float
/// comes as its bits.
pub fn decode(block: &Block) -> Option<Vec<i32>> {
    let (samples, crc_holds) =
        guarded(|| wavpack::parse_block(block.bytes)?.0.decode_member_samples_muted())?;
    crc_holds.then_some(samples)
}

/// The same for a hybrid block with its correction, whose CRC is that of the exact samples.
pub fn decode_pair(block: &Block, correction: &Block) -> Option<Vec<i32>> {
    let (samples, crc_holds) = guarded(|| {
        let (block, _) = wavpack::parse_block(block.bytes)?;
        let (correction, _) = wavpack::parse_block(correction.bytes)?;
        block.decode_samples_with_correction_muted(&correction)
    })?;
    crc_holds.then_some(samples)
}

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
    guarded(|| match (sample, channels) {
        (Sample::Narrow(bytes), 1) => encode_block_mono_auto(samples, PROFILE, bytes, 0, 0),
        (Sample::Narrow(bytes), _) => encode_block_stereo_joint_auto(samples, PROFILE, bytes, 0, 0),
        (Sample::Wide, 1) => encode_block_mono_int32_best(samples, PROFILE, 0, 0),
        (Sample::Wide, _) => encode_block_stereo_int32_best(samples, PROFILE, 0, 0),
        (Sample::FloatBits, 1) => encode_block_mono_float_best(&floats(samples), PROFILE, 0, 0),
        (Sample::FloatBits, _) => encode_block_stereo_float_best(&floats(samples), PROFILE, 0, 0),
    })
}

/// The same as a lossy block and its correction.
pub fn encode_pair(samples: &[i32], sample: Sample, channels: usize) -> Option<[Vec<u8>; 2]> {
    use wavpack::*;
    let mut options = HybridOptions::from_bits_per_sample(LOSSY_BITS);
    options.profile = Some(PROFILE);
    let pair = guarded(|| match (sample, channels) {
        (Sample::Narrow(bytes), 1) => encode_block_mono_hybrid(samples, bytes, &options, 0, 0),
        (Sample::Narrow(bytes), _) => encode_block_stereo_hybrid(samples, bytes, &options, 0, 0),
        (Sample::Wide, 1) => encode_block_mono_hybrid_int32(samples, &options, 0, 0),
        (Sample::Wide, _) => encode_block_stereo_hybrid_int32(samples, &options, 0, 0),
        (Sample::FloatBits, 1) => encode_block_mono_hybrid_float(&floats(samples), &options, 0, 0),
        (Sample::FloatBits, _) => {
            encode_block_stereo_hybrid_float(&floats(samples), &options, 0, 0)
        }
    })?;
    Some([pair.wv, pair.wvc?])
}

fn floats(bits: &[i32]) -> Vec<f32> {
    bits.iter().map(|bits| f32::from_bits(bits.cast_unsigned())).collect()
}

/// Runs `work`, and keeps quiet about a panic in it. Other panics reach the program's own hook.
fn guarded<T>(work: impl FnOnce() -> wavpack::Result<T>) -> Option<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_IN_CODEC.get() {
                earlier(panic);
            }
        }));
    });
    IS_IN_CODEC.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_IN_CODEC.set(false);
    outcome.ok()?.ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_is_a_block_that_does_not_decode() {
        assert_eq!(super::guarded::<u8>(|| panic!("in the codec")), None);
        assert_eq!(super::guarded(|| Ok(7)), Some(7));
    }
}
