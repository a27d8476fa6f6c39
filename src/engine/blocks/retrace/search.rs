//! Searches a damaged block for its tags.
//!
//! Any four bytes that could be a tag are a candidate, and score the bits of evidence that they are
//! not chance. The reading is the row of candidates with the highest score, less a cost for each gap
//! in it. So data that looks like a tag loses to the true chunks that it would leap over.

use std::ops::Range;

use rangemap::RangeSet;

use crate::engine::blocks::walker::{DataExtent, Walker};
use crate::engine::blocks::window::Window;
use crate::layout::chunk::{DATA, END, END_CHUNK, MAX_SEEK_LEN, SEEK, TAG_LEN, Tag};
use crate::layout::geometry::Shape;
use crate::layout::header::Version;
use crate::layout::totals::Totals;
use crate::layout::{SECTOR, is_erased};

/// In bits. A block of 4 MiB has 2^22 places, so noise pays this about once in a thousand blocks.
const GAP_COST: i32 = 32;
/// In bits, less those of its length: a tag has 32, and about 5 go to how long a length is.
const TAG_BITS: i32 = 27;
/// In bits, for a stream that the take is not known to have: one of 16, and unexpected.
const NEW_STREAM_COST: i32 = 5;
/// In bits, for a chunk that ends just where its block or sub-block does.
const BOUNDARY_BITS: i32 = 24;
/// In bits, for an end chunk that padding follows, and for one without, which quiet sound can spell.
const PADDED_END_BITS: i32 = 40;
const BARE_END_BITS: i32 = 12;
/// Candidates take 20 bytes each. Sound has about 30,000 in 4 MiB.
const MOST_CANDIDATES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub enum BlockStretch {
    Data(DataExtent),
    /// A seek chunk starts here.
    Seek(u32),
    /// No tag was found in these bytes, and the first of them should have been one.
    Gap(Range<u32>),
}

pub struct Found {
    /// In order, from the block's first chunk. A gap is last unless they reach an end.
    pub pieces: Vec<BlockStretch>,
    /// Where the last chunk ends, or the end chunk starts.
    pub end: u32,
    /// The sectors that are erased or unreadable, and those of them that are unreadable.
    pub blank: RangeSet<u32>,
    pub unreadable: RangeSet<u32>,
}

/// What is known of a block before it is searched.
pub struct Bounds {
    /// The streams that are known to have data.
    pub streams: Totals,
    /// Where the data ends and how much there is, if the catalog says so.
    pub sealed: Option<(u32, Totals)>,
}

#[derive(Clone, Copy)]
struct CandidateTag {
    at: u32,
    tag: Tag,
    /// Its own bits at first, and then those of the best row that starts with it.
    score: i32,
    /// The number of the next candidate in that row.
    next: u32,
}

const NONE: u32 = u32::MAX;

struct Search<'a> {
    shape: Shape,
    bounds: &'a Bounds,
    limit: u32,
    /// In the order of their places.
    candidates: Vec<CandidateTag>,
    blank: RangeSet<u32>,
    unreadable: RangeSet<u32>,
}

/// `walker` stands at the block's first chunk. `None` if too much of the block looks like tags.
pub fn search(window: &mut Window, walker: &Walker, bounds: &Bounds) -> Option<Found> {
    let shape = walker.shape;
    let mut search = Search {
        shape,
        bounds,
        limit: bounds.sealed.map_or(shape.limit, |(end, _)| end.min(shape.limit)),
        candidates: Vec::new(),
        blank: RangeSet::new(),
        unreadable: RangeSet::new(),
    };
    search.scan(window, walker)?;
    let first = search.score_rows(walker.at);
    Some(search.follow(walker.at, first, walker.available()))
}

impl Search<'_> {
    /// Reads the block a sector at a time, as far as a padded end chunk. What lies behind that can
    /// be an earlier take's.
    fn scan(&mut self, window: &mut Window, walker: &Walker) -> Option<()> {
        const SECTOR_LEN: u32 = SECTOR as u32;
        let limit = walker.start + u64::from(self.limit);
        // The bytes in hand, which start with those of the sector before that could begin a tag.
        let mut bytes: Vec<u8> = Vec::new();
        let mut at = walker.at;
        while at < self.limit {
            let mut end = self.limit.min((at + 1).next_multiple_of(SECTOR_LEN));
            let len = (end - at) as usize;
            let loads = window.loads();
            let sector = window.get(walker.start + u64::from(at), len, limit).map(|it| &it[..len]);
            let is_blank = sector.is_none_or(is_erased);
            bytes.drain(..bytes.len().saturating_sub(TAG_LEN as usize - 1));
            match sector {
                Some(sector) if is_blank => bytes = sector[len.saturating_sub(3)..].to_vec(),
                Some(sector) => bytes.extend(sector),
                None => {
                    bytes.clear();
                    self.unreadable.insert(at..end);
                }
            }
            if is_blank {
                if loads != window.loads() && !bytes.is_empty() {
                    let data = window.disk().next_data(walker.start + u64::from(end)).min(limit);
                    let hole_end = data.saturating_sub(walker.start) as u32;
                    end = end.max(hole_end - hole_end % SECTOR_LEN);
                }
                self.blank.insert(at..end);
            } else if self.note_candidates(end - bytes.len() as u32, &bytes) {
                break;
            }
            if self.candidates.len() > MOST_CANDIDATES {
                return None;
            }
            at = end;
        }
        Some(())
    }

    /// `bytes` start at `start`, and end with a sector. Returns whether the take ends in them.
    fn note_candidates(&mut self, start: u32, bytes: &[u8]) -> bool {
        for last in TAG_LEN as usize - 1..bytes.len() {
            let kind = bytes[last];
            if kind & 0xf0 != DATA && kind != SEEK && kind != END {
                continue;
            }
            let first = last + 1 - TAG_LEN as usize;
            let at = start + first as u32;
            let Some(tag) = Tag::decode(&bytes[first..]) else { continue };
            let score = self.score_of(at, tag, &bytes[last + 1..]);
            self.candidates.extend(score.map(|score| CandidateTag { at, tag, score, next: NONE }));
            if kind == END && score == Some(PADDED_END_BITS) {
                return true;
            }
        }
        false
    }

    /// `None` if no writer would put this tag there. `rest` is what follows it in its sector.
    fn score_of(&self, at: u32, tag: Tag, rest: &[u8]) -> Option<i32> {
        let room = (self.shape.region_end(at).min(self.limit) - at).checked_sub(TAG_LEN)?;
        let opens_sub_block = at.is_multiple_of(self.shape.region);
        if opens_sub_block || tag.kind == SEEK {
            let fits = tag.len.is_multiple_of(4) && tag.len <= room.min(MAX_SEEK_LEN - TAG_LEN);
            return (opens_sub_block && tag.kind == SEEK && fits).then_some(TAG_BITS);
        }
        if tag.encode() == END_CHUNK {
            let padding = if self.shape.version == Version::One { 0xff } else { 0 };
            let is_padded = rest.len() >= 4 && rest.iter().all(|&byte| byte == padding);
            let bits = if is_padded { PADDED_END_BITS } else { BARE_END_BITS };
            return self.bounds.sealed.is_none().then_some(bits);
        }
        let stream = tag.stream()?;
        let held = self.bounds.sealed.map_or(u64::MAX, |(_, held)| held[stream]);
        if !(1..=room).contains(&tag.len) || u64::from(tag.len) > held {
            return None;
        }
        let cost = if self.bounds.streams[stream] > 0 { 0 } else { NEW_STREAM_COST };
        Some((TAG_BITS - tag.len.ilog2() as i32 - cost).max(1))
    }

    /// Scores the best row from each candidate, the last first. Returns the start of the best of all.
    fn score_rows(&mut self, first_chunk: u32) -> u32 {
        // For each candidate, the number of the best one from there on.
        let mut best_from = vec![NONE; self.candidates.len() + 1];
        for number in (0..self.candidates.len()).rev() {
            let CandidateTag { at, tag, .. } = self.candidates[number];
            if tag.kind != END {
                let (score, next) = self.best_after(at + TAG_LEN + tag.len, &best_from);
                self.candidates[number].score += score;
                self.candidates[number].next = next;
            }
            let later = best_from[number + 1];
            let is_best = self.candidates[number].score >= self.score(later).unwrap_or(0);
            best_from[number] = if is_best { number as u32 } else { later };
        }
        self.best_after(first_chunk, &best_from).1
    }

    fn score(&self, number: u32) -> Option<i32> {
        self.candidates.get(number as usize).map(|it| it.score)
    }

    /// The score and the first candidate of the best row behind a chunk that ends at `end`.
    fn best_after(&self, end: u32, best_from: &[u32]) -> (i32, u32) {
        let at = self.next_tag(end);
        let bonus = if at >= self.region_end(end) { BOUNDARY_BITS } else { 0 };
        let number = self.candidates.partition_point(|it| it.at < at);
        let adjacent = self.candidates.get(number).filter(|it| it.at == at);
        let directly = adjacent.map_or((0, NONE), |it| (it.score, number as u32));
        let past_a_gap = self.score(best_from[number]).map_or(0, |score| score - GAP_COST);
        let (score, next) =
            if past_a_gap > directly.0 { (past_a_gap, best_from[number]) } else { directly };
        (bonus + score, next)
    }

    /// The end of the sub-block of a chunk that ends at `end`.
    fn region_end(&self, end: u32) -> u32 {
        self.shape.region_end(end - 1).min(self.limit)
    }

    /// Where the tag behind a chunk belongs: at its `end`, or past the bytes that a writer leaves unused.
    fn next_tag(&self, end: u32) -> u32 {
        let region_end = self.region_end(end).max(end);
        let has_a_tag = || self.candidates.binary_search_by_key(&end, |it| it.at).is_ok();
        if region_end - end >= self.shape.room_for_data() || has_a_tag() { end } else { region_end }
    }

    /// The row that starts with candidate `number`. The image ends at byte `available` of the block.
    fn follow(self, first_chunk: u32, mut number: u32, available: u32) -> Found {
        let mut pieces = Vec::new();
        let mut end = first_chunk;
        loop {
            let candidate = self.candidates.get(number as usize);
            let gap = self.next_tag(end)..candidate.map_or(self.limit, |it| it.at);
            if !gap.is_empty() {
                pieces.push(BlockStretch::Gap(gap));
            }
            let Some(&CandidateTag { at, tag, next, .. }) = candidate else { break };
            if tag.kind == END {
                end = at;
                break;
            }
            let len = tag.len.min(available.saturating_sub(at + TAG_LEN));
            pieces.push(match tag.stream() {
                Some(stream) => BlockStretch::Data(DataExtent { stream, at: at + TAG_LEN, len }),
                None => BlockStretch::Seek(at),
            });
            end = at + TAG_LEN + len;
            number = next;
        }
        Found { pieces, end, blank: self.blank, unreadable: self.unreadable }
    }
}
