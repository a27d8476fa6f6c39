//! Spans to the bytes of a WAV file's frames: the best samples that each block can give.

use std::ops::Range;

use super::block::Block;
use super::codec::BlockDecoder;
use super::span::{Shape, Span};
use crate::audio::{Loss, PcmFormat};

/// Decodes `span` into `frames`, which are silent and as long as it is. `Lossy` means that
/// `correction` did not hold.
pub fn decode(
    span: &Span,
    decoder: &mut BlockDecoder,
    shape: &Shape,
    correction: Option<&Span>,
    frames: &mut [u8],
) -> Option<Loss> {
    if span.channels() != shape.channels {
        return Some(Loss::Silence);
    }
    let mut partners = correction.into_iter().flat_map(Span::blocks);
    let mut worst = None;
    let mut channel = 0;
    for block in span.blocks() {
        let partner = partners.next();
        if correction.is_some() && partner.is_none() {
            worst = worst.max(Some(Loss::Lossy));
        }
        let channels = channel..channel + block.header.channels();
        channel = channels.end;
        let keep = |samples: &[i32]| store(samples, &shape.format(), channels, frames);
        worst = worst.max(decode_block(decoder, shape, &block, partner, keep));
    }
    worst
}

/// Hands the best samples that can be had to `keep`.
fn decode_block(
    decoder: &mut BlockDecoder,
    shape: &Shape,
    block: &Block,
    partner: Option<Block>,
    keep: impl FnOnce(&[i32]),
) -> Option<Loss> {
    if !shape.admits(block) {
        return Some(Loss::Silence);
    }
    if let Some(partner) = &partner
        && !partner.fails_checksum()
        && let Some(samples) = decoder.decode(block, Some(partner))
    {
        keep(samples.values);
        return samples.lack_low_bits.then_some(Loss::Lossy);
    }
    let Some(samples) = decoder.decode(block, None) else { return Some(Loss::Silence) };
    keep(samples.values);
    (partner.is_some() || samples.lack_low_bits).then_some(Loss::Lossy)
}

/// Puts the samples of one block into their `channels` of `frames`.
fn store(samples: &[i32], format: &PcmFormat, channels: Range<usize>, frames: &mut [u8]) {
    match format.encoding.bytes() {
        1 => store_as(samples, format, channels, frames, |[a, ..]| [a ^ 0x80]),
        2 => store_as(samples, format, channels, frames, |[a, b, ..]| [a, b]),
        3 => store_as(samples, format, channels, frames, |[a, b, c, _]| [a, b, c]),
        _ => store_as(samples, format, channels, frames, |bytes| bytes),
    }
}

fn store_as<const WIDTH: usize>(
    samples: &[i32],
    format: &PcmFormat,
    channels: Range<usize>,
    frames: &mut [u8],
    narrow: impl Fn([u8; 4]) -> [u8; WIDTH],
) {
    let fill = |slots: &mut [[u8; WIDTH]], samples: &[i32]| {
        for (slot, sample) in slots.iter_mut().zip(samples) {
            *slot = narrow(sample.to_le_bytes());
        }
    };
    let slots = frames.as_chunks_mut().0;
    if channels.len() == usize::from(format.channels) {
        return fill(slots, samples);
    }
    let frames = slots.chunks_exact_mut(format.channels.into());
    for (frame, samples) in frames.zip(samples.chunks_exact(channels.len())) {
        fill(&mut frame[channels.clone()], samples);
    }
}
