//! For tests and fuzzing: one lane and sixteen must make the same of any blocks.

use super::decode::{BlockVerdict, CodedBlock, decode_in};
use super::vector::Register;
use crate::audio::wavpack::block::WavPackBlock;

/// A few bytes can stand for minutes of silence, which need not all be decoded.
const MOST_FRAMES: u32 = 10_000;

/// Decodes the blocks that two streams start with in every kind of register that this processor has.
/// Returns how many were sound.
pub fn assert_lanes_agree(main: &[u8], correction: &[u8]) -> usize {
    let mut corrections = blocks_of(correction);
    let blocks = blocks_of(main).map(|block| CodedBlock { block, correction: corrections.next() });
    let blocks: Vec<_> = blocks.filter(|it| it.block.header.frames <= MOST_FRAMES).collect();
    let alone = sound_samples(0, &blocks);
    #[cfg(all(optimised, target_arch = "x86_64"))]
    {
        assert_agrees(fearless_simd::Level::new().as_avx2(), &blocks, &alone);
        assert_agrees(fearless_simd::Level::new().as_avx512(), &blocks, &alone);
    }
    #[cfg(all(optimised, target_arch = "aarch64"))]
    assert_agrees(fearless_simd::Level::new().as_neon(), &blocks, &alone);
    alone.iter().flatten().count()
}

#[cfg(optimised)]
fn assert_agrees(
    simd: Option<impl fearless_simd::Simd>,
    blocks: &[CodedBlock],
    alone: &[Option<Vec<i32>>],
) {
    if let Some(simd) = simd {
        assert!(
            sound_samples(super::vector::sixteen_lanes(simd), blocks) == alone,
            "{:?}",
            simd.level()
        );
    }
}

fn blocks_of(mut stream: &[u8]) -> impl Iterator<Item = WavPackBlock<'_>> {
    std::iter::from_fn(move || {
        let block = WavPackBlock::parse(stream)?;
        stream = &stream[block.bytes.len()..];
        Some(block)
    })
    .filter(|block| block.header.frames > 0)
}

fn sound_samples<R: Register>(zero: R, blocks: &[CodedBlock]) -> Vec<Option<Vec<i32>>> {
    let mut samples = vec![Vec::new(); blocks.len()];
    let verdicts = decode_in(zero, blocks, &mut |index, _, run| samples[index].extend(run));
    let judged = samples.into_iter().zip(verdicts);
    judged.map(|(samples, verdict)| (verdict != BlockVerdict::Failed).then_some(samples)).collect()
}
