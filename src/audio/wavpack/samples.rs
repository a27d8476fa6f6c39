//! Spans to the bytes of a WAV file's frames: the best samples that each block can give.

use std::ops::Range;

use super::block::WavPackBlock;
use super::codec::{BlockVerdict, CodedBlock, decode_all};
use super::span::{Span, SpanShape};
use crate::audio::{Loss, PcmFormat};

/// Where the samples of a block go.
struct BlockPlace {
    /// The index of its span.
    span: usize,
    /// Counted from the first that is being decoded.
    frames: Range<usize>,
    channels: Range<usize>,
}

/// Decodes `spans`, each with its correction, into the silent `bytes` that begin at frame `start`.
/// Returns what each has lost. `Lossy` means that its correction did not hold.
pub fn decode(
    spans: &[(Span, Option<Span>)],
    shape: &SpanShape,
    start: u64,
    bytes: &mut [u8],
) -> Vec<Option<Loss>> {
    let mut losses = vec![None; spans.len()];
    let mut note = |span: usize, loss| losses[span] = losses[span].max(Some(loss));
    let (mut blocks, mut places) = (Vec::new(), Vec::new());
    for (index, (span, correction)) in spans.iter().enumerate() {
        if span.channels() != shape.channels {
            note(index, Loss::Silence);
            continue;
        }
        let frames = (span.frames().start - start) as usize..(span.frames().end - start) as usize;
        let mut partners = correction.iter().flat_map(Span::blocks);
        let mut channels = 0..0;
        for block in span.blocks() {
            channels = channels.end..channels.end + block.header.channels();
            let partner = partners.next().filter(|it: &WavPackBlock| !it.fails_checksum());
            if correction.is_some() && partner.is_none() {
                note(index, Loss::Lossy);
            }
            if shape.admits(&block) {
                blocks.push(CodedBlock { block, correction: partner });
                let (frames, channels) = (frames.clone(), channels.clone());
                places.push(BlockPlace { span: index, frames, channels });
            } else {
                note(index, Loss::Silence);
            }
        }
    }

    let format = shape.format();
    let frame_bytes = format.frame_bytes() as usize;
    // A block that fails with its correction has a second turn without.
    while !blocks.is_empty() {
        let verdicts = decode_all(&blocks, &mut |index, frame, samples| {
            let BlockPlace { frames, channels, .. } = &places[index];
            store(samples, &format, channels, &mut bytes[(frames.start + frame) * frame_bytes..]);
        });
        let tried = std::mem::take(&mut blocks).into_iter().zip(std::mem::take(&mut places));
        for ((coded, place), verdict) in tried.zip(verdicts) {
            match verdict {
                BlockVerdict::Sound => {}
                BlockVerdict::LacksLowBits => note(place.span, Loss::Lossy),
                BlockVerdict::Failed if coded.correction.is_some() => {
                    note(place.span, Loss::Lossy);
                    blocks.push(CodedBlock { correction: None, ..coded });
                    places.push(place);
                }
                BlockVerdict::Failed => {
                    note(place.span, Loss::Silence);
                    let silence = vec![0; place.frames.len() * place.channels.len()];
                    let frames = &mut bytes[place.frames.start * frame_bytes..];
                    store(&silence, &format, &place.channels, frames);
                }
            }
        }
    }
    losses
}

/// Puts the samples of one block into their `channels` of the first `frames`.
fn store(samples: &[i32], format: &PcmFormat, channels: &Range<usize>, frames: &mut [u8]) {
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
    channels: &Range<usize>,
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
