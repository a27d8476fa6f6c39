//! The streams of one take, and the questions about it that need no samples.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::block::flag;
use super::ends::{
    Role, StreamEnd, VOTERS, elect, find_ending, find_start, first_spans, frames_of_spoilt_span,
    last_spans, most_frames_in, refuse_unless_playable, stated_total,
};
use super::span::{Span, SpanShape};
use super::stream::WavPackStream;
use super::timeline::{Walk, approach};
use crate::audio::{AudioError, PcmFormat};

/// Makes a search start at the front.
const UNKNOWN_LENGTH: Range<u64> = 0..u64::MAX;

/// The main stream of a take, with its correction if it has one.
pub struct Pair<R> {
    pub(super) main: WavPackStream<R>,
    pub(super) correction: Option<WavPackStream<R>>,
    pub(super) shape: SpanShape,
    pub(super) speaker_mask: u32,
    /// As the blocks number them.
    pub(super) frames: Range<u64>,
    pub(super) ending: StreamEnd,
    /// The frame from which a correction that is sound as far as it goes has nothing to say.
    pub(super) corrected_until: Option<u64>,
    /// The length of the whole take, if its blocks state it.
    total: Option<u64>,
    /// The correction goes on for longer than a power cut explains.
    correction_runs_on: bool,
    pub(super) lacks: Lacks,
}

/// What a take should have by its own blocks, and has not.
#[derive(Clone, Copy, Default)]
pub(super) struct Lacks {
    pub start: bool,
    pub end: bool,
    pub end_of_correction: bool,
}

impl<R: Read + Seek> Pair<R> {
    pub fn open(
        mut main: WavPackStream<R>,
        mut correction: Option<WavPackStream<R>>,
    ) -> Result<Self, AudioError> {
        main.leave_out_tags()?;
        let voters = first_spans(&mut main)?;
        let shape = elect(&voters).ok_or(AudioError::NoWholeBlocks)?;
        refuse_unless_playable(&shape)?;
        let decodes = |span: &Span| span.decodes(&shape);
        let ending = find_ending(&mut main, &shape, decodes)?;
        let mut start = find_start(&mut main, &shape)?;
        let mut end = ending.frame;
        if ending.is_damaged {
            end += frames_of_spoilt_span(&mut main, &ending)?;
        }
        let mut corrected_until = None;
        let mut correction_runs_on = false;
        if let Some(correction) = &mut correction {
            let its_ending = find_ending(correction, &shape, |_| true)?;
            if !its_ending.is_damaged {
                corrected_until = Some(its_ending.frame);
                if ending.is_damaged && its_ending.frame > ending.frame {
                    end = its_ending.frame;
                }
            }
            // A recorder may have held back a block of the main stream, and a second in its buffer.
            correction_runs_on = its_ending.last_start > end + u64::from(shape.sample_rate);
            if correction.start() > 0
                && let Some(first) = first_spans(correction)?.first()
                && (start..end).contains(&first.frames().start)
            {
                start = first.frames().start;
            }
        }
        if end <= start || end - start > most_frames_in(main.end() - main.start()) {
            return Err(AudioError::NoWholeBlocks);
        }
        let speaker_mask = voters.first().map_or(0, Span::speaker_mask);
        let frames = start..end;
        let total = stated_total(&voters);
        let lacks = Lacks::default();
        Ok(Self {
            main,
            correction,
            shape,
            speaker_mask,
            frames,
            ending,
            corrected_until,
            total,
            correction_runs_on,
            lacks,
        })
    }

    /// For streams that should hold the take from its first frame. Silence keeps the later frames
    /// in their place, unless it would be most of the take.
    pub fn expect_start(&mut self) {
        if self.frames.start <= self.frames.end / 2 {
            self.frames.start = 0;
        } else {
            self.lacks.start = true;
        }
    }

    /// Whether [`Pair::expect_end`] could find anything amiss.
    pub fn may_end_early(&self) -> bool {
        match self.total {
            Some(total) => self.frames.end < total || !self.is_lossless(),
            None => self.correction_runs_on,
        }
    }

    /// For streams that were closed, and so should reach the length that they state. Where they
    /// state none, the correction tells it.
    pub fn expect_end(&mut self) {
        match self.total {
            Some(total) => {
                self.lacks.end = self.frames.end < total;
                self.lacks.end_of_correction = self.frames.end == total && !self.is_lossless();
            }
            None => self.lacks.end = self.correction_runs_on,
        }
    }

    /// Whether the take was longer than the frames that it has.
    pub fn lacks_frames(&self) -> bool {
        self.lacks.start || self.lacks.end
    }

    /// How many spans of `main` `correction` makes exact, of a few at either end. One proves little,
    /// since any silence corrects any other.
    pub fn agreement(
        main: &mut WavPackStream<R>,
        correction: &mut WavPackStream<R>,
    ) -> io::Result<usize> {
        let Some(first) = first_spans(main)?.pop() else { return Ok(0) };
        let mut exact = 0;
        let mut byte = approach(correction, first.frames().start, &UNKNOWN_LENGTH)?;
        let mut attempts = VOTERS;
        while attempts > 0
            && let Some(partner) = correction.next_span(byte)?
        {
            byte = partner.place.end;
            if partner.frames().start < first.frames().start {
                continue;
            }
            attempts -= 1;
            let span = span_from_frame(main, partner.frames().start, &UNKNOWN_LENGTH)?;
            if span.is_some_and(|span| span.is_made_exact_by(&partner)) {
                exact += 1;
            }
        }
        let partners = last_spans(correction)?;
        for span in last_spans(main)? {
            if partners.iter().any(|partner| span.is_made_exact_by(partner)) {
                exact += 1;
            }
        }
        Ok(exact)
    }

    pub fn format(&self) -> PcmFormat {
        self.shape.format()
    }

    /// The frames that it has, as the blocks number them.
    pub fn frames(&self) -> Range<u64> {
        self.frames.clone()
    }

    /// The bytes of the main stream before its start, and after its last block that is of use.
    pub fn bytes_beside_blocks(&self, stream_size: u64) -> u64 {
        self.main.start() + stream_size.saturating_sub(self.ending.blocks_end)
    }

    /// Those of them that are APEv2 and ID3 tags.
    pub fn tag_bytes(&self, stream_size: u64) -> u64 {
        self.main.start() + stream_size.saturating_sub(self.main.end())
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
        std::iter::once(&self.main).chain(&self.correction).map(WavPackStream::source)
    }

    /// The same, for replacing them.
    pub fn sources_afresh(&mut self) -> impl Iterator<Item = &mut R> {
        std::iter::once(&mut self.main)
            .chain(&mut self.correction)
            .map(WavPackStream::source_afresh)
    }

    /// Where the span that holds `frame` starts in the main stream. Frames count from the take's start.
    pub fn locate(&mut self, frame: u64) -> io::Result<u64> {
        let span = span_from_frame(&mut self.main, self.frames.start + frame, &self.frames)?;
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
fn span_from_frame<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    frame: u64,
    take: &Range<u64>,
) -> io::Result<Option<Span>> {
    let byte = approach(stream, frame, take)?;
    let mut walk = Walk::from_byte(stream, byte)?;
    while let Some(span) = walk.next(stream, |_| true)? {
        if span.frames().end > frame {
            return Ok(Some(span));
        }
    }
    Ok(None)
}
