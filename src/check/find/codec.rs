//! Verifies a take without checksums of ours by those of its codec.

use std::collections::HashSet;

use super::damage::{MAX_RANGES, first_few};
use crate::audio::{AudioError, Damage, Loss};
use crate::check::code::Code;
use crate::check::problem::DamagedRange;
use crate::error::{Error, Result};
use crate::{Codec, Object, Take, TakeOptions};

/// The moments that do not decode as they were recorded.
pub struct BadAudio {
    /// `ShortTake` if all that is wrong is an early end.
    pub code: Code,
    pub in_words: String,
    /// The blocks of the main stream that hold them.
    pub ranges: Vec<DamagedRange>,
}

/// `reached` is told often which link of the object's chain the decoding has come to.
pub fn verify(
    object: &Object,
    reached: &mut dyn FnMut(usize) -> Result<()>,
) -> Result<Option<BadAudio>> {
    let mut sentences = Vec::new();
    let mut ranges = Vec::new();
    let mut code = Code::ShortTake;
    for (stream, size, opened) in open_each_take(object) {
        // Otherwise a power cut explains it.
        if let Some(fault) = fault_of_whole_stream(object, &opened)
            && object.was_finished()
        {
            code = Code::BadAudio;
            sentences.push(format!("stream {stream} {fault}"));
            ranges.push(DamagedRange { stream, start: 0, end: size, time: None });
        }
        let Some(mut take) = if_audio(opened)? else { continue };
        let summary = *take.summary();
        if matches!(summary.codec, Codec::Wav | Codec::Pcm) {
            continue;
        }
        for damage in if_audio(take.decode_in_step(&mut *reached))?.unwrap_or_default() {
            if damage.loss != Loss::Missing || damage.frames.start < summary.frames {
                code = Code::BadAudio;
            }
            sentences.push(damage.describe(&summary.format));
            if ranges.len() < MAX_RANGES {
                ranges.push(in_bytes(&mut take, &damage));
            }
        }
    }
    Ok((!ranges.is_empty()).then(|| BadAudio {
        code,
        in_words: first_few(sentences, "; ", "more range"),
        ranges,
    }))
}

/// Each take with its first stream and that stream's size. All are opened before any is decoded, while
/// the start of the object is still in the card's cache.
fn open_each_take(object: &Object) -> Vec<(u8, u64, std::result::Result<Take, AudioError>)> {
    let mut claimed = HashSet::new();
    let mut takes = Vec::new();
    for (stream, size) in object.streams() {
        if !claimed.contains(&stream) {
            let options = TakeOptions { stream: Some(stream), ..TakeOptions::default() };
            let opened = Take::open(object, &options);
            claimed.extend(opened.iter().flat_map(|take| take.summary().streams()));
            takes.push((stream, size, opened));
        }
    }
    takes
}

fn fault_of_whole_stream(
    object: &Object,
    opened: &std::result::Result<Take, AudioError>,
) -> Option<&'static str> {
    match opened {
        Err(AudioError::NoWholeBlocks) => Some("has no WavPack block that can be decoded"),
        // By itself it is a `.wvc` file that someone stored.
        Err(AudioError::LoneCorrection) if object.streams().count() > 1 => {
            Some("is a WavPack correction that fits no lossy stream")
        }
        _ => None,
    }
}

/// What is not audio has no such checksums. Only a failure to read it stops the check.
fn if_audio<T>(outcome: std::result::Result<T, AudioError>) -> Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(AudioError::Io(error)) => match Error::io("read", error) {
            stop @ (Error::Cancelled | Error::Removed | Error::Gone) => Err(stop),
            _ => Ok(None),
        },
        Err(_) => Ok(None),
    }
}

fn in_bytes(take: &mut Take, damage: &Damage) -> DamagedRange {
    let summary = *take.summary();
    let size = take.object().totals()[summary.stream];
    let end = take.locate(damage.frames.end).unwrap_or(size);
    let start = take.locate(damage.frames.start).unwrap_or(end).min(end);
    let time = Some(summary.format.span(&damage.frames));
    DamagedRange { stream: summary.stream, start, end, time }
}
