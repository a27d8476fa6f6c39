//! What a gap between two runs of chunks held, as far as the chunks around it tell.

use std::ops::Range;

use super::search::BlockStretch;
use crate::audio::wavpack::{JOIN_REACH, is_continued_by};
use crate::engine::blocks::walker::DataExtent;
use crate::engine::blocks::window::Window;
use crate::layout::chunk::TAG_LEN;
use crate::layout::totals::Totals;

/// Chunks that are looked at on each side of a gap: twice round 16 streams.
const NEIGHBOURS: usize = 32;
/// Chunks that must repeat before their sizes count as the recorder's habit.
const FEWEST_REPEATS: usize = 4;

pub struct Gap {
    pub bytes: Range<u32>,
    /// The chunks on each side, the nearest first, as far as they follow each other.
    before: Vec<DataExtent>,
    after: Vec<DataExtent>,
    /// The median length of the chunks that were found in the block.
    usual_len: u32,
}

impl Gap {
    pub fn new(
        bytes: Range<u32>,
        before: &[BlockStretch],
        after: &[BlockStretch],
        usual_len: u32,
    ) -> Self {
        let data = |piece: &BlockStretch| {
            if let BlockStretch::Data(it) = piece { Some(*it) } else { None }
        };
        Self {
            bytes,
            before: before.iter().rev().map_while(data).take(NEIGHBOURS).collect(),
            after: after.iter().map_while(data).take(NEIGHBOURS).collect(),
            usual_len,
        }
    }

    fn len(&self) -> u32 {
        self.bytes.end - self.bytes.start
    }

    /// Where the chunk before it starts.
    pub fn start_of_last_chunk(&self) -> u32 {
        self.before.first().map_or(self.bytes.start, |chunk| chunk.at)
    }

    /// The most of it that can be tags and padding, if chunks there were a quarter of the usual size.
    pub fn most_overhead(&self) -> u64 {
        let tags = 4 * u64::from(self.len()) / u64::from(self.usual_len + TAG_LEN) + 4;
        tags * u64::from(TAG_LEN)
    }

    /// Its chunks, if the recorder wrote the same sizes over and over, and those fill it exactly.
    pub fn by_repetition(&self) -> Option<Vec<DataExtent>> {
        let mut chunks = match repeat(&self.before, self.len(), &self.after) {
            Some(chunks) => chunks,
            None => repeat(&self.after, self.len(), &self.before)?.into_iter().rev().collect(),
        };
        let mut end = self.bytes.start;
        for chunk in &mut chunks {
            chunk.at = end + TAG_LEN;
            end = chunk.at + chunk.len;
        }
        Some(chunks)
    }

    /// A guess at its data bytes. It keeps whole frames if all the writes around it were.
    pub fn guess_len(&self) -> u64 {
        // The outermost chunks may be cut short by the ends of the block.
        let inner = |side: &[DataExtent]| side[..side.len().saturating_sub(1)].to_vec();
        let neighbours = [inner(&self.before), inner(&self.after)].concat();
        let unit = neighbours.iter().fold(0, |unit, chunk| gcd(unit, chunk.len));
        let tags = self.len().div_ceil(self.usual_len + TAG_LEN);
        let len_with = |tags: u32| self.len().saturating_sub(tags.max(1) * TAG_LEN);
        let nearby = [0, -1, 1, -2, 2].map(|step| len_with(tags.saturating_add_signed(step)));
        nearby.into_iter().find(|len| len.is_multiple_of(unit)).unwrap_or(nearby[0]).into()
    }

    /// The stream of the chunk whose end lies in `tail` of the block at `start`, and whose tag is
    /// lost. That is the block's only stream, or the one in which the tail's WavPack blocks go on.
    pub fn stream_of(
        window: &mut Window,
        start: u64,
        tail: Range<u32>,
        streams: &Totals,
        after: &[BlockStretch],
    ) -> Option<u8> {
        if let [(only, _)] = streams.streams().collect::<Vec<_>>()[..] {
            return Some(only);
        }
        let mut read = |bytes: Range<u32>| {
            let at = start + u64::from(bytes.start);
            let found = window.get(at, bytes.len(), at)?;
            Some(found[..bytes.len()].to_vec())
        };
        let tail = read(tail.start.max(tail.end.saturating_sub(JOIN_REACH as u32))..tail.end)?;
        let goes_on_in = |&stream: &u8| {
            let mut sequel = Vec::new();
            for piece in after.iter().take(NEIGHBOURS) {
                let room = (JOIN_REACH - sequel.len()) as u32;
                if let BlockStretch::Data(DataExtent { stream: own, at, len }) = *piece
                    && own == stream
                {
                    sequel.extend(read(at..at + len.min(room)).unwrap_or_default());
                }
            }
            is_continued_by(&tail, &sequel)
        };
        let fitting: Vec<u8> = streams.streams().map(|it| it.0).filter(goes_on_in).collect();
        if let [only] = fitting[..] { Some(only) } else { None }
    }
}

/// Carries the sizes of `near` on through `len` bytes, and checks them against the `far` side.
fn repeat(near: &[DataExtent], len: u32, far: &[DataExtent]) -> Option<Vec<DataExtent>> {
    let is_like =
        |one: &DataExtent, other: &DataExtent| (one.stream, one.len) == (other.stream, other.len);
    // The outermost chunk may be a header, or be cut short by an end of the block.
    let near = near.split_last().filter(|(_, inner)| inner.len() >= FEWEST_REPEATS)?.1;
    let repeats_after =
        |&period: &usize| near.iter().zip(&near[period..]).all(|it| is_like(it.0, it.1));
    let period = (1..=near.len() / 2).find(repeats_after)?;
    let mut sizes = near[..period].iter().rev().cycle();
    let mut chunks = Vec::new();
    let mut left = len;
    while left > 0 {
        let chunk = *sizes.next()?;
        left = left.checked_sub(TAG_LEN + chunk.len)?;
        chunks.push(chunk);
    }
    let is_borne_out = far.len() < 2 || is_like(&far[0], sizes.next()?);
    is_borne_out.then_some(chunks)
}

fn gcd(one: u32, other: u32) -> u32 {
    if other == 0 { one } else { gcd(other, one % other) }
}
