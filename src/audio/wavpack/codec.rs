//! The only file that knows the codec crate. It is given one block at a time, which `block` has
//! bounded, and a panic in it is a block that does not decode.

use std::borrow::Cow;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use oxideav_wavpack::{self as wavpack, DecorrProfile, WavPackBlock};

use super::block::{Block, flag, id};

const PROFILE: DecorrProfile = DecorrProfile::Fast;
/// What the lossy stream of a hybrid pair spends on a sample.
const LOSSY_BITS: f64 = 4.0;

thread_local! {
    static IS_IN_CODEC: Cell<bool> = const { Cell::new(false) };
}

/// The samples of a block, channel by channel within each frame, if they match its CRC. A float
/// comes as its bits.
pub fn decode(block: &Block) -> Option<Vec<i32>> {
    let bytes = with_history_reordered(block);
    let (samples, crc_holds) =
        guarded(|| wavpack::parse_block(&bytes)?.0.decode_member_samples_muted())?;
    crc_holds.then_some(samples)
}

/// The same for a hybrid block with its correction, whose CRC is that of the exact samples.
pub fn decode_pair(block: &Block, correction: &Block) -> Option<Vec<i32>> {
    let bytes = with_history_reordered(block);
    let block = Block { bytes: &bytes, ..*block };
    let main = guarded(|| wavpack::parse_block(block.bytes))?.0;
    let partner = guarded(|| wavpack::parse_block(correction.bytes))?.0;
    if !correction_crosses_channels(&block)
        && let (samples, true) = guarded(|| main.decode_samples_with_correction_muted(&partner))?
    {
        return Some(samples);
    }
    let mut samples = guarded(|| decode_pair_in_steps(&block, correction, &main, &partner))?;
    let crc = if is_stereo(&block) { wavpack::crc_stereo_interleaved } else { wavpack::crc_mono };
    if crc(&samples) != partner.crc()
        || !guarded(|| restore_low_bits(&mut samples, &block, &partner))?
    {
        return None;
    }
    if block.header.channels() == 2 && !is_stereo(&block) {
        samples = samples.iter().flat_map(|&sample| [sample; 2]).collect();
    }
    Some(samples)
}

fn is_stereo(block: &Block) -> bool {
    !block.header.has(flag::MONO | flag::FALSE_STEREO)
}

fn coded_channels(block: &Block) -> usize {
    if is_stereo(block) { 2 } else { 1 }
}

/// The term of each pass of prediction, as they are stored.
fn terms<'a>(block: &Block<'a>) -> impl Iterator<Item = i8> + use<'a> {
    block.find(id::TERMS).unwrap_or_default().iter().map(|&byte| wavpack::decode_term_byte(byte).0)
}

/// Mends a fault of the crate. Each pass starts from the samples before the block. For terms 2 to 8
/// they are stored frame by frame, oldest first, and the crate expects them channel by channel,
/// newest first. For term -3 it expects the channels swapped.
fn with_history_reordered<'a>(block: &Block<'a>) -> Cow<'a, [u8]> {
    let mut bytes = Cow::Borrowed(block.bytes);
    let Some(history) = block.sub_blocks().find(|it| it.id == id::HISTORY) else { return bytes };
    let channels = coded_channels(block);
    let mut words: &[[u8; 2]] = history.body.as_chunks().0;
    let mut at = history.body_start;
    for term in terms(block) {
        let frames = if term > 8 { 2 } else { term.max(1) as usize };
        let Some(own) = words.split_off(..frames * channels) else { break };
        let newest_first = |channel| own.iter().skip(channel).step_by(channels).rev().copied();
        let reordered: Vec<[u8; 2]> = match term {
            2..=8 => (0..channels).flat_map(newest_first).collect(),
            -3 => own.iter().rev().copied().collect(),
            _ => Vec::new(),
        };
        if !reordered.is_empty() {
            bytes.to_mut()[at..at + 2 * own.len()].copy_from_slice(reordered.as_flattened());
        }
        at += 2 * own.len();
    }
    bytes
}

/// Terms -1 and -2 predict one channel from the other's sample of the same frame. With the cross
/// flag that is the corrected sample.
fn correction_crosses_channels(block: &Block) -> bool {
    is_stereo(block)
        && block.header.has(flag::CROSS)
        && terms(block).any(|term| matches!(term, -1 | -2))
}

/// A pair put together from the crate's own steps, which mends two more faults: it lets no
/// correction cross channels, and it shapes no noise where sound gives way to digital silence.
fn decode_pair_in_steps(
    block: &Block,
    correction: &Block,
    main: &WavPackBlock,
    partner: &WavPackBlock,
) -> wavpack::Result<Vec<i32>> {
    use wavpack::*;
    let body = |id| block.find(id).unwrap_or_default();
    let [terms, weights, history] = [id::TERMS, id::WEIGHTS, id::HISTORY].map(body);
    let (mut exact, mut lossy) = residuals(block, main, partner)?;
    if is_stereo(block) {
        for pass in assemble_stereo_passes(terms, weights, history)? {
            predict_stereo(block, pass, &mut exact, &mut lossy)?;
        }
    } else {
        let residuals = lossy.clone();
        decorrelate_mono(&mut assemble_mono_passes(terms, weights, history)?, &mut lossy)?;
        for ((exact, lossy), residual) in exact.iter_mut().zip(&lossy).zip(residuals) {
            *exact = exact.wrapping_add(lossy.wrapping_sub(residual));
        }
    }
    if is_stereo(block) && block.header.has(flag::JOINT) {
        for frame in exact.chunks_exact_mut(2).chain(lossy.chunks_exact_mut(2)) {
            (frame[0], frame[1]) = undo_joint_stereo(frame[0], frame[1]);
        }
    }
    let mut shaping = ShapingState::from_shaping_words(
        correction.find(id::SHAPING),
        is_stereo(block),
        block.header.has(flag::NEW_SHAPING),
    )?;
    let channels = (0..coded_channels(block)).cycle();
    for ((exact, lossy), channel) in exact.iter_mut().zip(lossy).zip(channels) {
        let noise = shaping.advance(channel);
        *exact = exact.wrapping_add(noise);
        shaping.update(channel, *exact, lossy, noise);
    }
    Ok(exact)
}

/// What the predictor missed: with the correction, and without.
fn residuals(
    block: &Block,
    main: &WavPackBlock,
    partner: &WavPackBlock,
) -> wavpack::Result<(Vec<i32>, Vec<i32>)> {
    use wavpack::*;
    let body = |id| block.find(id).unwrap_or_default();
    let entropy = expand_entropy(body(id::ENTROPY))?;
    let medians = |seeds| AdaptiveMedians::from_seed_values(seeds).ok_or(Error::Truncated);
    let bits = &main.packed_samples().ok_or(Error::Truncated)?;
    let extra = &partner.packed_correction_data().unwrap_or(expand_packed_correction_data(&[]));
    let frames = block.header.frames as usize;
    let profile = expand_hybrid_profile(body(id::PROFILE), is_stereo(block))?;
    let state = &mut HybridState::from_profile(&profile);
    let unshaped = &mut ShapingState::from_shaping_words(None, false, false)?;
    let mut left = medians(entropy.medians_left)?;
    if is_stereo(block) {
        let both = &mut [left, medians(entropy.medians_right)?];
        decode_packed_samples_stereo_hybrid_lossless(bits, extra, both, frames, state, unshaped)
    } else {
        decode_packed_samples_mono_hybrid_lossless(bits, extra, &mut left, frames, state, unshaped)
    }
}

/// Adds the predictions of one pass to both forms of the samples.
fn predict_stereo(
    block: &Block,
    mut pass: wavpack::DecorrPass,
    exact: &mut [i32],
    lossy: &mut [i32],
) -> wavpack::Result<()> {
    let crosses = block.header.has(flag::CROSS) && matches!(pass.term, -1 | -2);
    let leader = usize::from(pass.term == -2);
    let follower = 1 - leader;
    let mut weight = [pass.weight_a, pass.weight_b][follower];
    let residuals = lossy.to_vec();
    wavpack::decorrelate_stereo(std::slice::from_mut(&mut pass), lossy)?;
    let frames = exact.chunks_exact_mut(2).zip(lossy.chunks_exact(2));
    for ((exact, lossy), residual) in frames.zip(residuals.chunks_exact(2)) {
        let mut predictions = [0, 1].map(|channel| lossy[channel].wrapping_sub(residual[channel]));
        if crosses {
            let corrected = exact[leader].wrapping_add(predictions[leader]);
            predictions[follower] = wavpack::apply_weight(weight, corrected);
            weight =
                wavpack::update_weight_clip(weight, pass.delta, lossy[leader], residual[follower]);
        }
        exact[0] = exact[0].wrapping_add(predictions[0]);
        exact[1] = exact[1].wrapping_add(predictions[1]);
    }
    Ok(())
}

/// Turns what the predictor gave into floats or wide integers, and says whether their own CRC holds.
fn restore_low_bits(
    samples: &mut [i32],
    block: &Block,
    partner: &WavPackBlock,
) -> wavpack::Result<bool> {
    use wavpack::*;
    let extra = partner.packed_overflow_bits();
    let mut bits = extra.as_ref().map(|extra| extra.extension_bit_reader()).transpose()?;
    let crc = match (block.find(id::FLOAT), block.find(id::WIDE_INTEGERS)) {
        (Some(info), _) => reassemble_float(samples, &expand_float_info(info)?, bits.as_mut())?,
        (_, Some(info)) => reassemble_int32(samples, &expand_int32_info(info)?, bits.as_mut())?,
        _ => 0,
    };
    let shift = (block.header.flags & flag::SHIFT) >> flag::SHIFT.trailing_zeros();
    apply_left_shift_buffer(samples, shift as u8);
    extra.map_or(Ok(true), |extra| Ok(extra.crc_wvx()? == crc))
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
