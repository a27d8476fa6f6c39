//! Which spans are where they say they are.
//!
//! A span is believed if the next one starts where it ends. Failing that, its CRC must vouch for its
//! length, and the span before for its start. So a wrong frame number or count costs that one span,
//! and moves no other.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::span::Span;
use super::stream::WavPackStream;

/// Walking this far is cheaper than another step of a search.
const NEAR_BYTES: u64 = 32 << 10;
/// How far back the first look for the span before a byte goes.
const FIRST_LOOK_BACK: u64 = 3 << 10;

/// Goes through the believed spans of a stream, in order.
pub struct Walk {
    ahead: Option<Span>,
    /// The frame at which the last believed span ended.
    reached: Option<u64>,
}

impl Walk {
    pub fn from_byte<R: Read + Seek>(stream: &mut WavPackStream<R>, byte: u64) -> io::Result<Self> {
        Ok(Self { ahead: stream.next_span(byte)?, reached: None })
    }

    /// Starts shortly before the span that holds `byte`.
    pub fn before_byte<R: Read + Seek>(
        stream: &mut WavPackStream<R>,
        byte: u64,
    ) -> io::Result<Self> {
        let mut until = byte;
        let mut distance = FIRST_LOOK_BACK;
        while byte.saturating_sub(distance) > stream.start() {
            let from = byte - distance;
            if let Some(anchor) = find_anchor(stream, from..until)?
                && anchor.place.end <= byte
            {
                return Ok(Self { ahead: Some(anchor), reached: None });
            }
            until = from;
            distance = distance.saturating_mul(2);
        }
        Self::from_byte(stream, stream.start())
    }

    /// `decodes` says whether a span's CRC holds.
    pub fn next<R: Read + Seek>(
        &mut self,
        stream: &mut WavPackStream<R>,
        decodes: impl Fn(&Span) -> bool,
    ) -> io::Result<Option<Span>> {
        while let Some(span) = self.ahead.take() {
            self.ahead = stream.next_span(span.place.end)?;
            if self.believes(&span, &decodes) {
                self.reached = Some(span.frames().end);
                return Ok(Some(span));
            }
            if let Some(next) = &mut self.ahead {
                next.follows_damage = true;
            }
        }
        Ok(None)
    }

    fn believes(&self, span: &Span, decodes: impl Fn(&Span) -> bool) -> bool {
        let frames = span.frames();
        let reached = self.reached.unwrap_or(0);
        let next_start = self.ahead.as_ref().map(|next| next.frames().start);
        if frames.start < reached {
            return false;
        }
        if next_start == Some(frames.end) {
            return true;
        }
        let may_follow_a_gap = span.follows_damage || self.reached.is_none();
        let has_room = next_start.is_none_or(|start| start >= frames.end);
        (frames.start == reached || (may_follow_a_gap && has_room)) && decodes(span)
    }
}

/// A byte from which a walk soon meets `frame`, found by bisecting on the frame numbers.
///
/// A reader may have to prove all that lies before what it reads. So the search looks no further
/// than it must: first a little past where `frame` would be if the `take` had an even bit rate.
pub fn approach<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    frame: u64,
    take: &Range<u64>,
) -> io::Result<u64> {
    let mut low = stream.start();
    let mut high = stream.end();
    let share = frame.saturating_sub(take.start) as f64 / (take.end - take.start) as f64;
    let mut margin = NEAR_BYTES.max((high - low) / 256);
    let estimate = low + ((high - low) as f64 * share.min(1.0)) as u64;
    while high.saturating_sub(low) > NEAR_BYTES {
        let mut middle = low.midpoint(high);
        let ahead = estimate.max(low) + margin;
        if high == stream.end() && ahead < high {
            middle = ahead;
            margin *= 2;
        }
        match find_anchor(stream, middle..high)? {
            Some(anchor) if anchor.frames().start <= frame => low = anchor.place.start,
            _ => high = middle,
        }
    }
    Ok(low)
}

/// The first span that starts in `within` and ends where the next one starts.
fn find_anchor<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    within: Range<u64>,
) -> io::Result<Option<Span>> {
    let mut candidate = stream.find_span(within.clone())?;
    while let Some(span) = candidate
        && span.place.start < within.end
    {
        candidate = stream.next_span(span.place.end)?;
        if candidate.as_ref().is_some_and(|next| next.frames().start == span.frames().end) {
            return Ok(Some(Span { follows_damage: false, ..span }));
        }
    }
    Ok(None)
}
