//! What a take is and how long it lasts, from the two ends of its streams.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::block::{self, HEADER_BYTES, MAGIC, MAX_FRAMES, WavPackBlock, WavPackHeader, flag};
use super::codec;
use super::span::{Span, SpanShape};
use super::stream::WavPackStream;
use super::timeline::Walk;
use crate::audio::AudioError;

/// No CRC covers the format, so this many spans vote on it.
pub const VOTERS: usize = 3;
/// How far into a stream its first whole span may start.
const SEARCH_BYTES: u64 = 4 << 20;
/// The same where nothing else speaks for WavPack. Longer damage spoils the card's own tags too.
/// It ends short of 256 KiB, where the read-ahead would take its next, larger step.
const SPOILT_BYTES: u64 = 240 << 10;
const MAX_CHANNELS: usize = 4096;

/// What a stream is to a take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Lossless,
    Lossy,
    Correction,
}

impl Role {
    /// `None` if the stream has no whole span near its start.
    pub fn of<R: Read + Seek>(stream: &mut WavPackStream<R>) -> io::Result<Option<Self>> {
        let spans = first_spans(stream)?;
        let Some(shape) = elect(&spans) else { return Ok(None) };
        // A tie goes to the correction, since overlooking one would lose sound without a word.
        let corrections = spans.iter().filter(|span| span.is_correction()).count();
        Ok(Some(if 2 * corrections >= spans.len() {
            Self::Correction
        } else if shape.has(flag::HYBRID) {
            Self::Lossy
        } else {
            Self::Lossless
        }))
    }
}

/// How a stream ends.
#[derive(Clone, Debug)]
pub struct StreamEnd {
    /// The place of the last span that is believed.
    pub last: Range<u64>,
    /// The frame at which that span starts.
    pub last_start: u64,
    /// The frame at which that span ends.
    pub frame: u64,
    /// Where the blocks of metadata that follow that span end.
    pub blocks_end: u64,
    /// Whether anything follows but metadata, or a span that a power cut left unfinished.
    pub is_damaged: bool,
}

pub fn first_spans<R: Read + Seek>(stream: &mut WavPackStream<R>) -> io::Result<Vec<Span>> {
    let mut spans = Vec::new();
    let mut from = stream.start();
    // A wrapped header of any size is no distance.
    while let Some(block) = stream.block_at(from)?
        && block.header.frames == 0
    {
        from += block.bytes.len() as u64;
    }
    while spans.len() < VOTERS
        && let Some(span) = stream.find_span(from..from + SEARCH_BYTES)?
    {
        from = span.place.end;
        if span.blocks().all(|block| block.checksum_holds() == Some(true)) {
            return Ok(vec![span]);
        }
        spans.push(span);
    }
    Ok(spans)
}

/// The last few spans that are believed.
pub fn last_spans<R: Read + Seek>(stream: &mut WavPackStream<R>) -> io::Result<Vec<Span>> {
    let mut spans = Vec::new();
    let mut walk = Walk::before_byte(stream, stream.end())?;
    while let Some(span) = walk.next(stream, |_| true)? {
        if spans.len() == VOTERS {
            spans.remove(0);
        }
        spans.push(span);
    }
    Ok(spans)
}

/// The commonest shape, and the earliest of equals.
pub fn elect(spans: &[Span]) -> Option<SpanShape> {
    let shapes: Vec<SpanShape> = spans.iter().map(Span::shape).collect();
    let votes = |shape: &SpanShape| shapes.iter().filter(|other| *other == shape).count();
    shapes.iter().copied().rev().max_by_key(votes)
}

/// The length that the first spans state, if a checksum or a second span vouches for it.
pub fn stated_total(voters: &[Span]) -> Option<u64> {
    let is_vouched_for = |span: &&Span| {
        let agreeing = voters.iter().filter(|other| other.header.total == span.header.total);
        agreeing.count() > 1 || span.blocks().all(|block| block.checksum_holds() == Some(true))
    };
    voters.iter().find(is_vouched_for)?.header.total
}

/// What [`has_spoilt_start`] asks first.
pub fn has_span_near_its_start<R: Read + Seek>(stream: &mut WavPackStream<R>) -> io::Result<bool> {
    let start = stream.start();
    Ok(stream.find_span(start..start + SPOILT_BYTES)?.is_some())
}

/// Whether a stream that does not start with a block is WavPack all the same. An archive that holds
/// a `.wv` file is not: it has the file from its first frame, and goes on after it.
pub fn has_spoilt_start<R: Read + Seek>(stream: &mut WavPackStream<R>) -> io::Result<bool> {
    let start = stream.start();
    let Some(first) = stream.find_span(start..start + SPOILT_BYTES)? else { return Ok(false) };
    if first.frames().start > 0 {
        return Ok(true);
    }
    stream.leave_out_tags()?;
    Ok(!find_ending(stream, &first.shape(), |_| true)?.is_damaged)
}

pub fn refuse_unless_playable(shape: &SpanShape) -> Result<(), AudioError> {
    if shape.has(flag::DSD) {
        return Err(AudioError::Unsupported(
            "the audio is DSD, which a WAV file cannot hold: `wvunpack FILE.wv` decodes it".into(),
        ));
    }
    if shape.channels > MAX_CHANNELS || shape.sample_rate == 0 {
        return Err(AudioError::NoWholeBlocks);
    }
    Ok(())
}

/// The most frames that so many bytes can stand for.
pub fn most_frames_in(bytes: u64) -> u64 {
    (bytes / HEADER_BYTES as u64).saturating_mul(MAX_FRAMES.into())
}

/// The take's first frame: 0, unless the stream is a part of a longer one.
pub fn find_start<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    shape: &SpanShape,
) -> Result<u64, AudioError> {
    let mut walk = Walk::from_byte(stream, stream.start())?;
    let first = walk.next(stream, |span| span.decodes(shape))?.ok_or(AudioError::NoWholeBlocks)?;
    let frame = first.frames().start;
    let lost_its_start =
        stream.start() == 0 && first.follows_damage && frame <= most_frames_in(first.place.start);
    Ok(if lost_its_start { 0 } else { frame })
}

pub fn find_ending<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    shape: &SpanShape,
    decodes: impl Fn(&Span) -> bool,
) -> io::Result<StreamEnd> {
    let last = stream.start()..stream.start();
    let mut ending = StreamEnd { last, last_start: 0, frame: 0, blocks_end: 0, is_damaged: false };
    let mut walk = Walk::before_byte(stream, stream.end())?;
    while let Some(span) = walk.next(stream, &decodes)? {
        ending.last_start = span.frames().start;
        ending.frame = span.frames().end;
        ending.last = span.place;
    }
    ending.blocks_end = ending.last.end;
    while let Some(block) = stream.block_at(ending.blocks_end)?
        && block.header.frames == 0
    {
        ending.blocks_end += block.bytes.len() as u64;
    }
    ending.is_damaged = !ends_well(stream, shape, ending.last.end)?;
    Ok(ending)
}

/// Whether the stream has only metadata from `at` on, or the beginning of one more span.
fn ends_well<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    shape: &SpanShape,
    mut at: u64,
) -> io::Result<bool> {
    let mut channels = 0;
    while let Some(block) = stream.block_at(at)? {
        if block.header.frames > 0 {
            channels += block.header.channels();
        }
        let ends_a_span = block.header.frames > 0 && block.header.has(flag::FINAL);
        if ends_a_span || channels >= shape.channels || block.fails_checksum() {
            return Ok(false);
        }
        at += block.bytes.len() as u64;
    }
    if stream.find_block(at..stream.end())?.is_some() {
        return Ok(false);
    }
    let rest = stream.peek(at, block::MAX_BYTES)?;
    if rest.len() < HEADER_BYTES {
        return Ok(rest.iter().zip(MAGIC).all(|(found, wanted)| found == wanted));
    }
    Ok(WavPackHeader::parse(rest).is_some_and(|header| {
        let only_its_size_is_wrong =
            WavPackBlock::with_header(header, rest).is_some_and(|it| it.has_samples());
        header.size > rest.len() && !only_its_size_is_wrong
    }))
}

/// How long the span after the last believed one was, as far as its header can tell.
pub fn frames_of_spoilt_span<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    ending: &StreamEnd,
) -> io::Result<u64> {
    let bytes = stream.peek(ending.last.end, block::MAX_BYTES)?;
    let Some(header) = WavPackHeader::read(bytes) else { return Ok(0) };
    if header.first != ending.frame && !bytes.starts_with(MAGIC) {
        return Ok(0);
    }
    // The count may be the very thing that is wrong. The CRC knows the right one.
    let crc_holds = |&frames: &u32| {
        let Some(mut mended) = bytes.get(..header.size).map(<[u8]>::to_vec) else { return false };
        if mended.len() >= HEADER_BYTES {
            WavPackHeader { frames, ..header }.write(&mut mended);
        }
        WavPackBlock::parse(&mended).is_some_and(|block| codec::decode(&block).is_some())
    };
    let one_bit_away = (0..u32::BITS).map(|bit| header.frames ^ 1 << bit);
    let mut counts = std::iter::once(header.frames).chain(one_bit_away);
    let stated = if header.frames <= MAX_FRAMES { header.frames } else { 0 };
    Ok(counts.find(crc_holds).unwrap_or(stated).into())
}

/// Whether the blocks in `tail` go on in `sequel`: the next header is where the last block ends,
/// with the next frame, and both blocks are corrections or neither is.
pub fn is_continued_by(tail: &[u8], sequel: &[u8]) -> bool {
    let bytes = [tail, sequel].concat();
    let block_at = |at: usize| {
        let rest = bytes.get(at..).filter(|rest| rest.starts_with(MAGIC))?;
        let header = WavPackHeader::parse(rest)?;
        Some(WavPackBlock { header, bytes: &rest[..header.size.min(rest.len())] })
    };
    let starts = (0..tail.len().saturating_sub(HEADER_BYTES)).rev();
    let Some((at, last)) = starts.filter_map(|at| Some((at, block_at(at)?))).next() else {
        return false;
    };
    block_at(at + last.header.size).is_some_and(|next| {
        let is_correction = |block: &WavPackBlock| block.find(block::id::ENTROPY).is_none();
        [last.header.first, last.header.end()].contains(&next.header.first)
            && is_correction(&last) == is_correction(&next)
    })
}
