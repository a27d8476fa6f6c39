//! Reads spans in order, finds the correction of each, and deals them out in batches.

use std::collections::VecDeque;
use std::io::{self, Read, Seek};

use super::batch::{MOST_BYTES, SpanBatch};
use super::pair::Pair;
use super::span::Span;
use super::stream::WavPackStream;
use super::timeline::{Walk, approach};
use crate::audio::Loss;

/// A correction is looked for among this many, so that one with a wrong number blocks no other.
const CANDIDATES: usize = 3;

pub struct Feed {
    walk: Walk,
    /// The next span, which no batch has had room for.
    waiting: Option<Span>,
    corrections: Corrections,
    /// Where the next batch starts.
    frame: u64,
    /// The end of the last span that was dealt, in the stream and in time.
    dealt: Option<(u64, u64)>,
}

impl Feed {
    pub fn starting_at<R: Read + Seek>(pair: &mut Pair<R>, frame: u64) -> io::Result<Self> {
        let is_start = frame == pair.frames.start;
        let take = pair.frames();
        let search = |stream: &mut WavPackStream<R>| {
            if is_start { Ok(stream.start()) } else { approach(stream, frame, &take) }
        };
        let byte = search(&mut pair.main)?;
        let mut feed = Self {
            walk: Walk::from_byte(&mut pair.main, byte)?,
            waiting: None,
            corrections: Corrections::default(),
            frame,
            // A stream whose beginning is lost always opens with a broken span, which is not
            // reported as damage.
            dealt: (is_start && pair.main.start() == 0).then_some((0, frame)),
        };
        feed.advance(pair)?;
        while feed.waiting.as_ref().is_some_and(|span| span.frames().end <= frame) {
            feed.advance(pair)?;
        }
        if let Some(span) = &feed.waiting {
            feed.frame = frame.min(span.frames().start);
        }
        if let Some(correction) = &mut pair.correction {
            feed.corrections.next_byte = Some(search(correction)?);
        }
        Ok(feed)
    }

    /// The frame at which the next batch starts.
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// The next frames, up to the span that reaches `until`.
    pub fn next_batch<R: Read + Seek>(
        &mut self,
        pair: &mut Pair<R>,
        until: u64,
    ) -> io::Result<SpanBatch> {
        let most_frames = (MOST_BYTES / pair.format().frame_bytes()).max(1);
        let until = until.min(self.frame + most_frames);
        let mut batch = SpanBatch::new(pair.shape, self.frame);
        if self.frame == pair.frames.start && pair.lacks.start {
            batch.note_missing(pair.frames.start);
        }
        while self.frame < until && !batch.is_full() {
            match self.waiting.take_if(|span| span.frames().start <= self.frame) {
                Some(span) => self.deal(pair, span, &mut batch)?,
                None => {
                    let next = self.waiting.as_ref().map_or(until, |span| span.frames().start);
                    batch.add_gap(next.min(until));
                }
            }
            self.frame = batch.end();
        }
        if self.frame >= pair.frames.end && !self.has_dealt_all(pair) {
            batch.note_unplaced(pair.frames.end);
        }
        if self.frame >= pair.frames.end && pair.lacks.end {
            batch.note_missing(pair.frames.end);
        }
        Ok(batch)
    }

    fn deal<R: Read + Seek>(
        &mut self,
        pair: &mut Pair<R>,
        span: Span,
        batch: &mut SpanBatch,
    ) -> io::Result<()> {
        let frames = span.frames();
        if span.follows_damage && self.dealt.is_some_and(|(_, frame)| frame == frames.start) {
            batch.note_unplaced(frames.start);
        }
        self.dealt = Some((span.place.end, frames.end));
        let mut partner = None;
        if let Some(stream) = &mut pair.correction {
            partner = self.corrections.partner_of(stream, &span)?;
            if partner.is_none() {
                let is_tail = !pair.lacks.end_of_correction
                    && pair.corrected_until.is_some_and(|frame| frame <= frames.start);
                batch.note(frames, if is_tail { Loss::LossyTail } else { Loss::Lossy });
            }
        }
        batch.add_span(span, partner);
        self.advance(pair)
    }

    fn advance<R: Read + Seek>(&mut self, pair: &mut Pair<R>) -> io::Result<()> {
        self.waiting = self.walk.next(&mut pair.main, |span| span.decodes(&pair.shape))?;
        Ok(())
    }

    /// At the take's end: whether every stored byte has had its frames, or its stretch of silence.
    fn has_dealt_all<R>(&self, pair: &Pair<R>) -> bool {
        let ends_in_silence = pair.ending.frame < pair.frames.end;
        let met_the_last = self.dealt.is_some_and(|(byte, _)| byte == pair.ending.last.end);
        ends_in_silence || (met_the_last && !pair.ending.is_damaged)
    }
}

/// The spans of a correction stream. The CRC shows whether one was the right one.
#[derive(Default)]
struct Corrections {
    candidates: VecDeque<Span>,
    /// `None` once the stream has ended.
    next_byte: Option<u64>,
}

impl Corrections {
    fn partner_of<R: Read + Seek>(
        &mut self,
        stream: &mut WavPackStream<R>,
        span: &Span,
    ) -> io::Result<Option<Span>> {
        loop {
            if let Some(place) = self.candidates.iter().position(|it| it.frames() == span.frames())
            {
                self.candidates.drain(..place);
                return Ok(self.candidates.pop_front());
            }
            self.candidates.retain(|it| it.frames().start > span.frames().start);
            let Some(byte) = self.next_byte else { return Ok(None) };
            if self.candidates.len() == CANDIDATES {
                return Ok(None);
            }
            let next = stream.next_span(byte)?;
            self.next_byte = next.as_ref().map(|next| next.place.end);
            self.candidates.extend(next);
        }
    }
}
