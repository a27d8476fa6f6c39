//! Where one file's bytes come from, and what one read of them proves.

use std::io::{self, Read, Seek, Write};
use std::ops::Range;

use super::codec_check::Uncovered;
use super::digest::{hash_of_ranges, head_of};
use super::rescue::RescueImage;
use crate::audio::Recording;
use crate::extract::CopyError;
use crate::extract::stored::StoredStream;
use crate::extract::wav::trust_to_the_end;
use crate::{
    AudioError, Codec, Encoding, Error, Export, Extent, Finding, Object, Progress, Result, Summary,
    Take, TakeOptions, Trust,
};

/// In bytes: small enough to stay in the processor's cache while it is hashed and handed round.
const COPIED_AT_ONCE: u64 = 256 << 10;
/// In bytes. Rescued blocks are read with no window before them, so this is one request to the card.
const RESCUED_AT_ONCE: u64 = 1 << 20;
const SAMPLES: usize = 8;
/// In bytes: one small request.
const SAMPLE_LEN: u64 = 4096;

pub enum FileSource {
    /// A stream from this byte on.
    Stored(Box<StoredStream>, u64),
    Wav(Box<Export>),
    Image(RescueImage),
}

/// What must still be read a second time before a file's bytes count as the card's.
#[derive(Clone)]
pub enum SecondRead {
    Needless,
    OfSome(Uncovered),
    OfAll,
}

/// What a WAV file lacks of its take's stored bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LeftOut {
    Nothing,
    /// Only this many bytes at the stream's end: part of a frame.
    Tail(u64),
    /// Bytes that make sense only in their place, or exact samples.
    More,
}

impl FileSource {
    pub fn size(&self) -> u64 {
        match self {
            Self::Stored(stored, from) => stored.size().saturating_sub(*from),
            Self::Wav(export) => export.size(),
            Self::Image(image) => image.size(),
        }
    }

    pub fn stream(&self) -> u8 {
        match self {
            Self::Stored(stored, _) => stored.stream,
            Self::Wav(export) => export.as_take().summary().stream,
            Self::Image(_) => 0,
        }
    }

    pub fn take_mut(&mut self) -> Option<&mut Take> {
        match self {
            Self::Stored(stored, _) => stored.take.as_mut(),
            Self::Wav(export) => Some(export.as_take_mut()),
            Self::Image(_) => None,
        }
    }

    pub fn summary(&self) -> Option<Summary> {
        match self {
            Self::Stored(stored, _) => stored.take.as_ref().map(|take| *take.summary()),
            Self::Wav(export) => Some(*export.as_take().summary()),
            Self::Image(_) => None,
        }
    }

    pub fn head(&mut self) -> io::Result<u128> {
        match self {
            Self::Stored(stored, 0) => head_of(&mut stored.quick_reader()?),
            Self::Stored(stored, from) => {
                let tail = *from..stored.size();
                hash_of_ranges(&mut stored.quick_reader()?, &[tail])
            }
            Self::Wav(export) => head_of(export),
            Self::Image(image) => head_of(image),
        }
    }

    /// A hash of some of its bytes, found without proving the blocks before them.
    pub fn hash_of(&mut self, ranges: &[Range<u64>]) -> io::Result<u128> {
        match self {
            Self::Stored(stored, _) => hash_of_ranges(&mut stored.quick_reader()?, ranges),
            Self::Wav(export) => hash_of_ranges(export, ranges),
            Self::Image(image) => hash_of_ranges(image, ranges),
        }
    }

    /// A few small pieces that are cheap to reach: its end, and where some of its blocks start. Any
    /// other place costs version 1 a walk of its block.
    pub fn samples(&self) -> Vec<Range<u64>> {
        let mut starts = Vec::new();
        if let Self::Stored(stored, 0) = self
            && let Some(chain) = stored.object.chain()
        {
            let links = chain.links.iter().step_by(chain.links.len().div_ceil(SAMPLES)).skip(1);
            starts.extend(links.map(|link| link.before[stored.stream]));
        }
        starts.push(self.size().saturating_sub(SAMPLE_LEN));
        starts.into_iter().map(|start| start..start + SAMPLE_LEN).collect()
    }

    /// Copies all of it, past any damage. The rescue image has no trust: it is only what lies there.
    pub fn copy(&mut self, out: &mut dyn Write, progress: &dyn Progress) -> Result<Option<Trust>> {
        let size = self.size();
        match self {
            Self::Stored(stored, from) => {
                let mut reader = stored.reader(*from)?;
                copy_bytes(&mut reader, out, size.min(COPIED_AT_ONCE), progress)?;
                Ok(Some(stored.trust(&reader, Extent::ToTheEnd)))
            }
            Self::Wav(export) => {
                export.write_to(out, progress).map_err(as_error)?;
                Ok(Some(trust_to_the_end(export.as_take_mut())))
            }
            Self::Image(image) => {
                image.rewind().map_err(|error| Error::io("copy", error))?;
                copy_bytes(image, out, RESCUED_AT_ONCE, progress).map(|()| None)
            }
        }
    }

    /// For a file that has just been copied with this outcome. Stored WavPack is judged later, from
    /// its copy.
    pub fn second_read(&mut self, trust: Option<&Trust>) -> SecondRead {
        let is_a_fault = |it: &Finding| matches!(it, Finding::Damaged(_) | Finding::Inexact(..));
        if trust.is_none_or(|trust| trust.findings().iter().any(is_a_fault)) {
            return SecondRead::OfAll;
        }
        match self {
            Self::Stored(stored, _) if stored.object.has_checksums() => SecondRead::Needless,
            Self::Wav(export) if export.as_take().object().has_checksums() => SecondRead::Needless,
            Self::Wav(export) => {
                around_decoded_samples(export).map_or(SecondRead::OfAll, SecondRead::OfSome)
            }
            _ => SecondRead::OfAll,
        }
    }

    pub fn left_out(&mut self) -> LeftOut {
        let Self::Wav(export) = self else { return LeftOut::Nothing };
        let size = export.size();
        let take = export.as_take_mut();
        let summary = *take.summary();
        let Summary { codec, format, stream, .. } = summary;
        let stored = take.object().stream_size(stream);
        let left_out = take.bytes_left_out();
        let carries_the_rest = match codec {
            Codec::WavPack | Codec::WavPackHybrid => {
                left_out == 0 && summary.is_lossless() && !has_lone_correction(take.object())
            }
            Codec::Wav => size + left_out >= stored,
            // The format of raw samples is someone's word, so the bytes that it calls padding count.
            _ => !matches!(format.encoding, Encoding::S24In32Le | Encoding::S24In32Be),
        };
        if !carries_the_rest {
            return LeftOut::More;
        }
        if left_out == 0 {
            return LeftOut::Nothing;
        }
        let last_frame = summary.frames.checked_sub(1).and_then(|last| take.locate(last).ok());
        let samples_end = last_frame.map(|start| start + format.frame_bytes());
        let is_a_tail = left_out < format.frame_bytes() && samples_end == Some(stored - left_out);
        if is_a_tail { LeftOut::Tail(left_out) } else { LeftOut::More }
    }
}

fn copy_bytes(
    source: &mut dyn Read,
    out: &mut dyn Write,
    at_once: u64,
    progress: &dyn Progress,
) -> Result<()> {
    let failed = |error| Error::io("copy", error);
    let mut buffer = vec![0; at_once.max(512) as usize];
    while let len @ 1.. = source.read(&mut buffer).map_err(failed)? {
        out.write_all(&buffer[..len]).map_err(failed)?;
        progress.report(len as u64)?;
    }
    Ok(())
}

/// WavPack's CRCs have held on the samples of this WAV, which leaves the chunks around them.
fn around_decoded_samples(export: &mut Export) -> Option<Uncovered> {
    if !matches!(export.as_take().summary().codec, Codec::WavPack | Codec::WavPackHybrid) {
        return None;
    }
    let size = export.size();
    let wav = Recording::probe(export, size).ok()?;
    let ranges = vec![0..wav.data_start, wav.frame_offset(wav.frames)..size];
    Some(Uncovered { hash: hash_of_ranges(export, &ranges).ok()?, ranges })
}

/// Such a correction may belong to a stream that was exported, and is of no use without its bytes.
fn has_lone_correction(object: &Object) -> bool {
    object.streams().any(|(stream, _)| {
        let options = TakeOptions { stream: Some(stream), ..TakeOptions::default() };
        matches!(Take::open(&object.quick(), &options), Err(AudioError::LoneCorrection))
    })
}

fn as_error(error: impl Into<CopyError>) -> Error {
    match error.into() {
        CopyError::Other(error) => error,
        CopyError::Audio(error) => Error::io("decode it", io::Error::other(error.to_string())),
    }
}
