//! Finds a take's chunks again in a block whose start is overwritten, as by a partition table.

use std::ops::Range;

use crate::engine::blocks::table::Unexplained;
use crate::engine::blocks::walker::{DataExtent, Step, Stop, Walker};
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::layout::chunk::{TAG_LEN, Tag};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::geometry::Shape;
use crate::layout::header::Version;
use crate::layout::{SECTOR, is_erased};

/// Chunks in a row that must lead exactly to a block's end. Chance makes one or two.
const FEWEST_CHUNKS_TO_AN_END: usize = 3;
/// Chunks in a row that must lead to erased space, which chance does more easily.
const FEWEST_CHUNKS_TO_ERASED_SPACE: usize = 8;
/// The search gives up after this many steps over chunks.
const MOST_STEPS: usize = 1 << 23;
/// What is found is held in memory, so the search stays in blocks up to this size.
const LARGEST_BLOCK: u32 = 64 << 20;
/// A tag that comes again within this many bytes is part of a pattern that fills the block.
const LONGEST_PATTERN: usize = 64;

/// What is left of a take in such a block.
pub struct Survivors {
    pub block: u16,
    /// Never empty. The first may have lost its tag and its start.
    pub extents: Vec<DataExtent>,
    /// Bytes between the damage and the first extent, of which nothing says whose they are.
    pub unplaced: Range<u32>,
    /// Whether the take went on in another block.
    pub is_full: bool,
}

impl Survivors {
    /// `None` if no chunks are found, or the block only needs its header restored.
    pub fn of(card: &Card, block: u16, why: Unexplained) -> Option<Self> {
        let table_end = match why {
            _ if card.geometry.block_size > LARGEST_BLOCK => return None,
            Unexplained::WrongHeader(..) => return None,
            Unexplained::Overwritten => None,
            Unexplained::UnderATable(end) => Some(end),
        };
        SurvivorSearch::new(card, block).behind(table_end)
    }
}

/// Chunks that follow each other from some place on.
struct Trail {
    extents: Vec<DataExtent>,
    /// Where the first tag or seek chunk lies.
    from: u32,
    stop: Stop,
    /// Where it stops.
    at: u32,
}

struct SurvivorSearch<'a> {
    card: &'a Card,
    block: u16,
    start: u64,
    window: Window,
    steps_left: usize,
}

impl<'a> SurvivorSearch<'a> {
    fn new(card: &'a Card, block: u16) -> Self {
        let start = card.geometry.start_of(block);
        let window = Window::new(card.disk.clone());
        Self { card, block, start, window, steps_left: MOST_STEPS }
    }

    /// Without a partition table, nothing says where the damage ends.
    fn behind(mut self, table_end: Option<u32>) -> Option<Survivors> {
        let block_size = self.card.geometry.block_size;
        // The search leaps about, so the window gets all of the block if it can.
        self.bytes(0, block_size as usize);
        // Partitioning tools clear some space behind the table.
        let mut sectors = (table_end.unwrap_or(SECTOR as u32)..block_size).step_by(SECTOR);
        let damage_end = sectors.find(|&at| !self.bytes(at, SECTOR).is_none_or(is_erased))?;
        let indexed = self.by_seek_chunks(damage_end);
        let version = if indexed.is_some() { Version::Two } else { Version::One };
        let trail = indexed.or_else(|| self.by_tags(damage_end))?;

        let mut extents = trail.extents;
        let first = *extents.first()?;
        let mut unplaced = damage_end..trail.from.max(damage_end);
        // With one stream, the bytes before the first tag are the end of a chunk, unless they are
        // too many for one.
        let has_one_stream = extents.iter().all(|it| it.stream == first.stream);
        let len = unplaced.len() as u32;
        let region_end = self.card.geometry.shape(version).region_end(damage_end);
        let may_be_padded = trail.from == region_end && self.bytes(region_end - 1, 1) == Some(&[0]);
        let is_one_chunk =
            trail.from <= region_end && !may_be_padded && extents.iter().any(|it| it.len >= len);
        if table_end.is_some() && has_one_stream && is_one_chunk && len > 0 {
            extents.insert(0, DataExtent { stream: first.stream, at: damage_end, len });
            unplaced = 0..0;
        }
        let is_full = trail.stop == Stop::Full;
        Some(Survivors { block: self.block, extents, unplaced, is_full })
    }

    /// Version 2 goes on at a sub-block. Tags alone then find the rest of the sub-block before it.
    fn by_seek_chunks(&mut self, damage_end: u32) -> Option<Trail> {
        let shape = self.card.geometry.shape(Version::Two);
        let mut walker =
            Walker::new(&self.card.disk, self.start, shape, damage_end.checked_sub(1)?);
        if !walker.resume(&mut self.window) {
            return None;
        }
        let boundary = walker.at;
        let mut trail = self.follow(walker);
        let has_footer =
            self.bytes(shape.limit, FOOTER_LEN as usize).and_then(footer::decode).is_some();
        if trail.extents.is_empty() || !(has_footer || self.is_convincing(&trail, 1)) {
            return None;
        }
        let ends_there = |_: &mut Self, trail: &Trail| trail.stop == Stop::Full;
        let from = damage_end.max(boundary - shape.region);
        if let Some(before) = self.longest_trail(from..boundary, ends_there) {
            trail.from = before.from;
            trail.extents.splice(..0, before.extents);
        }
        Some(trail)
    }

    fn by_tags(&mut self, damage_end: u32) -> Option<Trail> {
        let is_long_enough = |search: &mut Self, trail: &Trail| {
            let to_erased_space = trail.stop == Stop::Erased;
            let fewest = if to_erased_space {
                FEWEST_CHUNKS_TO_ERASED_SPACE
            } else {
                FEWEST_CHUNKS_TO_AN_END
            };
            search.is_convincing(trail, fewest)
        };
        self.longest_trail(damage_end..self.card.geometry.block_size, is_long_enough)
    }

    fn is_convincing(&mut self, trail: &Trail, fewest_chunks: usize) -> bool {
        let behind = (trail.at + TAG_LEN).next_multiple_of(SECTOR as u32);
        let ends_well = match trail.stop {
            Stop::Erased => self.bytes(behind, SECTOR).is_none_or(is_erased),
            stop => matches!(stop, Stop::Full | Stop::End),
        };
        ends_well && trail.extents.len() >= fewest_chunks
    }

    /// Of the first good trail and those that start inside its first chunk, the one with the most
    /// chunks: data can look like a tag that leaps to a true one.
    fn longest_trail(
        &mut self,
        range: Range<u32>,
        is_good: impl Fn(&mut Self, &Trail) -> bool,
    ) -> Option<Trail> {
        let shape = Shape { version: Version::One, limit: range.end, region: range.end };
        let mut best: Option<Trail> = None;
        for at in range.clone() {
            let first = best.as_ref().map(|best| best.extents[0]);
            if self.steps_left == 0 || first.is_some_and(|first| at >= first.at + first.len) {
                break;
            }
            let Some(tag) = self.bytes(at, TAG_LEN as usize).and_then(Tag::decode) else {
                continue;
            };
            if tag.stream().is_none() || tag.len == 0 || at + TAG_LEN + tag.len > range.end {
                continue;
            }
            if self.is_a_pattern(at, tag) {
                continue;
            }
            let trail = self.follow(Walker::new(&self.card.disk, self.start, shape, at));
            let to_beat = best.as_ref().map_or(0, |best| best.extents.len());
            if trail.extents.len() > to_beat && is_good(self, &trail) {
                best = Some(trail);
            }
        }
        best
    }

    fn is_a_pattern(&mut self, at: u32, tag: Tag) -> bool {
        let data = self.bytes(at + TAG_LEN, LONGEST_PATTERN.min(tag.len as usize));
        data.is_some_and(|data| data.windows(TAG_LEN as usize).any(|it| it == tag.encode()))
    }

    fn follow(&mut self, mut walker: Walker) -> Trail {
        let from = walker.at;
        let mut extents = Vec::new();
        loop {
            self.steps_left = self.steps_left.saturating_sub(1);
            match walker.step(&mut self.window) {
                Step::Data(extent) => extents.push(extent),
                Step::Seek { .. } => {}
                Step::Stop(stop) => return Trail { extents, from, stop, at: walker.at },
            }
        }
    }

    /// `None` if they cannot be read, or the block ends before they do.
    fn bytes(&mut self, at: u32, len: usize) -> Option<&[u8]> {
        let size = self.card.geometry.block_size;
        if at as usize + len > size as usize {
            return None;
        }
        let bytes =
            self.window.get(self.start + u64::from(at), len, self.start + u64::from(size))?;
        Some(&bytes[..len])
    }
}
