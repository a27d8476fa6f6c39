//! What a take is and how long it lasts, from the two ends of its streams.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::block::{self, Block, HEADER_BYTES, Header, MAGIC, MAX_FRAMES, flag};
use super::codec;
use super::span::{self, Shape, Span};
use super::stream::Stream;
use super::timeline::{Walk, approach};
use crate::audio::{AudioError, PcmFormat};

/// No CRC covers the format, so this many spans vote on it.
const VOTERS: usize = 3;
/// How far into a stream its first whole span may start.
const SEARCH_BYTES: u64 = 4 << 20;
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
    pub fn of<R: Read + Seek>(stream: &mut Stream<R>) -> io::Result<Option<Self>> {
        let spans = first_spans(stream)?;
        Ok(elect(&spans).map(|shape| match shape.has(flag::HYBRID) {
            true if spans.iter().all(Span::is_correction) => Self::Correction,
            true => Self::Lossy,
            false => Self::Lossless,
        }))
    }
}

/// How a stream ends.
#[derive(Clone, Debug)]
pub(super) struct Ending {
    /// The place of the last span that is believed.
    pub last: Range<u64>,
    /// The frame at which that span ends.
    pub frame: u64,
    /// Where the blocks of metadata that follow that span end.
    pub blocks_end: u64,
    /// Whether anything follows but metadata, or a span that a power cut left unfinished.
    pub is_damaged: bool,
}

/// The main stream of a take, with its correction if it has one.
pub struct Pair<R> {
    pub(super) main: Stream<R>,
    pub(super) correction: Option<Stream<R>>,
    pub(super) shape: Shape,
    pub(super) speaker_mask: u32,
    /// As the blocks number them.
    pub(super) frames: Range<u64>,
    pub(super) ending: Ending,
    /// The frame from which a correction that is sound as far as it goes has nothing to say.
    pub(super) corrected_until: Option<u64>,
}

impl<R: Read + Seek> Pair<R> {
    pub fn open(
        mut main: Stream<R>,
        mut correction: Option<Stream<R>>,
    ) -> Result<Self, AudioError> {
        main.leave_out_tags()?;
        let voters = first_spans(&mut main)?;
        let shape = elect(&voters).ok_or_else(no_sound_block)?;
        refuse_unless_playable(&shape)?;
        let decodes = |span: &Span| span.decodes(&shape);
        let ending = find_ending(&mut main, &shape, decodes)?;
        let mut start = find_start(&mut main, &shape)?;
        let mut end = ending.frame;
        if ending.is_damaged {
            end += frames_of_spoilt_span(&mut main, &ending)?;
        }
        let mut corrected_until = None;
        if let Some(correction) = &mut correction {
            let its_ending = find_ending(correction, &shape, |_| true)?;
            if !its_ending.is_damaged {
                corrected_until = Some(its_ending.frame);
                if ending.is_damaged && its_ending.frame > ending.frame {
                    end = its_ending.frame;
                }
            }
            if correction.start() > 0
                && let Some(first) = first_spans(correction)?.first()
                && (start..end).contains(&first.frames().start)
            {
                start = first.frames().start;
            }
        }
        if end <= start || end - start > most_frames_in(main.end() - main.start()) {
            return Err(no_sound_block());
        }
        let speaker_mask = voters.first().map_or(0, Span::speaker_mask);
        let frames = start..end;
        Ok(Self { main, correction, shape, speaker_mask, frames, ending, corrected_until })
    }

    /// Whether `correction` makes any of the first spans that it shares with `main` exact.
    pub fn belong_together(main: &mut Stream<R>, correction: &mut Stream<R>) -> io::Result<bool> {
        let Some(first) = first_spans(main)?.pop() else { return Ok(false) };
        let mut byte = approach(correction, first.frames().start)?;
        let mut attempts = VOTERS;
        while attempts > 0
            && let Some(partner) = correction.next_span(byte)?
        {
            byte = partner.place.end;
            if partner.frames().start < first.frames().start {
                continue;
            }
            attempts -= 1;
            if let Some(span) = span_from_frame(main, partner.frames().start)? {
                let shape = span.shape();
                let size = span.header.frames as usize * shape.format().frame_bytes() as usize;
                if span.decode(&shape, Some(&partner), &mut vec![0; size]).is_none() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    pub fn format(&self) -> PcmFormat {
        self.shape.format()
    }

    /// The frames that it has, as the blocks number them.
    pub fn frames(&self) -> Range<u64> {
        self.frames.clone()
    }

    /// The byte of the main stream after which nothing is of use.
    pub fn blocks_end(&self) -> u64 {
        self.ending.blocks_end
    }

    pub fn is_hybrid(&self) -> bool {
        self.shape.has(flag::HYBRID)
    }

    /// Whether every frame was stored exactly.
    pub fn is_lossless(&self) -> bool {
        let is_corrected = self.corrected_until.is_none_or(|frame| frame >= self.frames.end);
        !self.is_hybrid() || (self.correction.is_some() && is_corrected)
    }

    /// The main stream's source, and then the correction's.
    pub fn sources(&self) -> impl Iterator<Item = &R> {
        std::iter::once(&self.main).chain(&self.correction).map(Stream::source)
    }

    /// Where the span that holds `frame` starts in the main stream. Frames count from the take's start.
    pub fn locate(&mut self, frame: u64) -> io::Result<u64> {
        let span = span_from_frame(&mut self.main, self.frames.start + frame)?;
        Ok(span.map_or(self.ending.last.end, |span| span.place.start))
    }

    /// The frames that depend on `bytes` of the stream that has this role.
    pub fn frames_in(&mut self, role: Role, bytes: &Range<u64>) -> io::Result<Range<u64>> {
        let stream = match (role, &mut self.correction) {
            (Role::Correction, Some(correction)) => correction,
            _ => &mut self.main,
        };
        let mut walk = Walk::before_byte(stream, bytes.start)?;
        let mut start = self.frames.start;
        while let Some(span) = walk.next(stream, |_| true)?
            && span.place.end <= bytes.start
        {
            start = span.frames().end;
        }
        let end = stream.next_span(bytes.end)?.map_or(self.frames.end, |it| it.frames().start);
        let within =
            |frame: u64| frame.clamp(self.frames.start, self.frames.end) - self.frames.start;
        Ok(within(start)..within(end.max(start)))
    }
}

/// The first believed span that ends after `frame`.
fn span_from_frame<R: Read + Seek>(stream: &mut Stream<R>, frame: u64) -> io::Result<Option<Span>> {
    let byte = approach(stream, frame)?;
    let mut walk = Walk::from_byte(stream, byte)?;
    while let Some(span) = walk.next(stream, |_| true)? {
        if span.frames().end > frame {
            return Ok(Some(span));
        }
    }
    Ok(None)
}

fn first_spans<R: Read + Seek>(stream: &mut Stream<R>) -> io::Result<Vec<Span>> {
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

/// The commonest shape, and the earliest of equals.
fn elect(spans: &[Span]) -> Option<Shape> {
    let shapes: Vec<Shape> = spans.iter().map(Span::shape).collect();
    let votes = |shape: &Shape| shapes.iter().filter(|other| *other == shape).count();
    shapes.iter().copied().rev().max_by_key(votes)
}

fn refuse_unless_playable(shape: &Shape) -> Result<(), AudioError> {
    if shape.has(flag::DSD) {
        return Err(AudioError::Unsupported(
            "the audio is DSD, which a WAV file cannot hold: `wvunpack FILE.wv` decodes it".into(),
        ));
    }
    if shape.channels > MAX_CHANNELS || shape.sample_rate == 0 {
        return Err(no_sound_block());
    }
    Ok(())
}

pub fn no_sound_block() -> AudioError {
    AudioError::Unsupported(format!(
        "the WavPack stream has no run of whole blocks: it is cut short, damaged, or has more than \
         {} samples in the blocks of one moment",
        span::MAX_SAMPLES
    ))
}

/// The most frames that so many bytes can stand for.
fn most_frames_in(bytes: u64) -> u64 {
    (bytes / HEADER_BYTES as u64).saturating_mul(MAX_FRAMES.into())
}

/// The take's first frame: 0, unless the stream is a part of a longer one.
fn find_start<R: Read + Seek>(stream: &mut Stream<R>, shape: &Shape) -> Result<u64, AudioError> {
    let mut walk = Walk::from_byte(stream, stream.start())?;
    let first = walk.next(stream, |span| span.decodes(shape))?.ok_or_else(no_sound_block)?;
    let frame = first.frames().start;
    let lost_its_start =
        stream.start() == 0 && first.follows_damage && frame <= most_frames_in(first.place.start);
    Ok(if lost_its_start { 0 } else { frame })
}

fn find_ending<R: Read + Seek>(
    stream: &mut Stream<R>,
    shape: &Shape,
    decodes: impl Fn(&Span) -> bool,
) -> io::Result<Ending> {
    let mut ending =
        Ending { last: stream.start()..stream.start(), frame: 0, blocks_end: 0, is_damaged: false };
    let mut walk = Walk::before_byte(stream, stream.end())?;
    while let Some(span) = walk.next(stream, &decodes)? {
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
    stream: &mut Stream<R>,
    shape: &Shape,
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
    Ok(Header::parse(rest).is_some_and(|header| {
        let only_its_size_is_wrong =
            Block::with_header(header, rest).is_some_and(|it| it.has_samples());
        header.size > rest.len() && !only_its_size_is_wrong
    }))
}

/// How long the span after the last believed one was, as far as its header can tell.
fn frames_of_spoilt_span<R: Read + Seek>(
    stream: &mut Stream<R>,
    ending: &Ending,
) -> io::Result<u64> {
    let bytes = stream.peek(ending.last.end, block::MAX_BYTES)?;
    let Some(header) = Header::read(bytes) else { return Ok(0) };
    if header.first != ending.frame && !bytes.starts_with(MAGIC) {
        return Ok(0);
    }
    // The count may be the very thing that is wrong. The CRC knows the right one.
    let crc_holds = |&frames: &u32| {
        let Some(mut mended) = bytes.get(..header.size).map(<[u8]>::to_vec) else { return false };
        if mended.len() >= HEADER_BYTES {
            Header { frames, ..header }.write(&mut mended);
        }
        Block::parse(&mended).is_some_and(|block| codec::decode(&block).is_some())
    };
    let one_bit_away = (0..u32::BITS).map(|bit| header.frames ^ 1 << bit);
    let mut counts = std::iter::once(header.frames).chain(one_bit_away);
    let stated = if header.frames <= MAX_FRAMES { header.frames } else { 0 };
    Ok(counts.find(crc_holds).unwrap_or(stated).into())
}
