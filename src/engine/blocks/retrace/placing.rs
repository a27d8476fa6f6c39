//! Gives the chunks that were found their positions in their streams.
//!
//! The block is cut at the places whose totals are known: its start, its seek chunks and its end.
//! Between two of them, the chunks before a gap count from the first and those behind it from the
//! second. Where that does not settle a chunk, its position is a guess.

use std::ops::Range;

use rangemap::RangeSet;

use super::gap::Gap;
use super::reading::{KnownTotals, Retraced, Unsettled, Worth};
use super::search::{BlockStretch, Found};
use crate::engine::blocks::chain::Flaw;
use crate::engine::blocks::walker::{DataExtent, Walker};
use crate::engine::blocks::window::Window;
use crate::layout::SECTOR;
use crate::layout::chunk::{MAX_SEEK_LEN, TAG_LEN, Tag};
use crate::layout::totals::Totals;

/// In bytes: the largest flash page. Noise over a tag is taken to reach no further from it.
const FLASH_PAGE: u32 = 16 << 10;

/// A piece of the block that waits for its position.
enum Waiting {
    Data(DataExtent),
    /// A gap whose chunks are not known, and the number of its piece.
    Gap(Gap, usize),
}

pub struct Placer<'a> {
    window: &'a mut Window,
    walker: &'a Walker,
    found: &'a Found,
    held: KnownTotals,
    usual_len: u32,
    /// The bytes that were found of each stream. One that the take had before counts at least one.
    streams: Totals,
    /// Since the last place whose totals are known.
    waiting: Vec<Waiting>,
    unsettled: Unsettled,
    /// The bytes of the block that are lost with a tag, and those that may be.
    lost: RangeSet<u32>,
    spoilt: RangeSet<u32>,
    reading: Retraced,
}

impl<'a> Placer<'a> {
    /// `walker` stands at the block's first chunk.
    pub fn new(
        window: &'a mut Window,
        walker: &'a Walker,
        found: &'a Found,
        before: &Totals,
        held: KnownTotals,
    ) -> Self {
        let mut streams = Totals::default();
        before.streams().for_each(|(stream, _)| streams[stream] = 1);
        let mut lens = Vec::new();
        for piece in &found.pieces {
            if let BlockStretch::Data(chunk) = piece {
                streams[chunk.stream] += u64::from(chunk.len);
                lens.push(chunk.len);
            }
        }
        lens.sort_unstable();
        Self {
            usual_len: lens.get(lens.len() / 2).copied().unwrap_or(SECTOR as u32),
            window,
            walker,
            found,
            held,
            streams,
            waiting: Vec::new(),
            unsettled: Unsettled::default(),
            lost: RangeSet::new(),
            spoilt: RangeSet::new(),
            reading: Retraced { end: found.end, ..Retraced::default() },
        }
    }

    pub fn place_all(mut self) -> Retraced {
        let found = self.found;
        for (number, piece) in found.pieces.iter().enumerate() {
            match piece {
                BlockStretch::Data(chunk) => {
                    let sector_of = |at: u32| at / SECTOR as u32;
                    let crosses =
                        sector_of(chunk.at - TAG_LEN) != sector_of(chunk.at + chunk.len - 1);
                    self.reading.goes_on_past_damage |= crosses && !self.reading.flaws.is_empty();
                    self.add_data(*chunk);
                    self.reading.last = Some(*chunk);
                }
                BlockStretch::Seek(at) => {
                    let stated = self.walker.stated_at(self.window, *at);
                    if let Some(stated) = stated.filter(|it| self.unsettled.has_room_for(it)) {
                        self.settle(Some(stated), true);
                    }
                    self.reading.last = None;
                }
                BlockStretch::Gap(bytes) => self.add_gap(bytes.clone(), number),
            }
        }
        let held = self.held.totals().filter(|it| self.unsettled.has_room_for(it));
        if held.is_none() && self.unsettled.gap_bytes > 0 {
            let limit = self.walker.shape.limit;
            let is_full = !found.blank.contains(&(limit - 1));
            self.reading.unsettled = Some(Unsettled { is_full, ..self.unsettled });
        }
        self.reading.adds_up = held.is_some();
        self.settle(held, !matches!(self.held, KnownTotals::Perhaps(_)));
        self.reading.mark(&self.lost, &self.spoilt);
        self.reading
    }

    fn add_data(&mut self, chunk: DataExtent) {
        self.unsettled.least[chunk.stream] += u64::from(chunk.len);
        self.waiting.push(Waiting::Data(chunk));
    }

    fn add_gap(&mut self, bytes: Range<u32>, number: usize) {
        let pieces = &self.found.pieces;
        let gap = Gap::new(bytes.clone(), &pieces[..number], &pieces[number + 1..], self.usual_len);
        let is_last = bytes.start >= self.found.end;
        let flaw = self.flaw_at(&bytes);
        let is_complete = self.held.totals().is_none_or(|held| held == self.unsettled.least);
        if is_last && is_complete && matches!(flaw, Flaw::Erased(_)) {
            // As far as these bytes show, power failed here.
            let content = self.found.blank.gaps(&bytes).last();
            if content.is_none_or(|it| it.end + SECTOR as u32 <= bytes.end) {
                return;
            }
        } else {
            self.reading.flaws.push(flaw);
            self.reading.has_lost_its_end = is_last;
        }
        let shape = self.walker.shape;
        let in_one_region = !is_last && bytes.end <= shape.region_end(bytes.start);
        if in_one_region && let Some(chunks) = gap.by_repetition() {
            self.note_damage(&gap, chunks.last().map_or(bytes.end, |it| it.at));
            return chunks.into_iter().for_each(|chunk| self.add_data(chunk));
        }
        let sub_blocks = bytes.end.div_ceil(shape.region) - bytes.start.div_ceil(shape.region);
        self.unsettled.gap_bytes += bytes.len() as u64;
        self.unsettled.most_overhead +=
            gap.most_overhead() + u64::from(sub_blocks * (MAX_SEEK_LEN + 2 * TAG_LEN));
        self.waiting.push(Waiting::Gap(gap, number));
    }

    fn flaw_at(&mut self, gap: &Range<u32>) -> Flaw {
        let at = self.walker.start + u64::from(gap.start);
        let tag_end = gap.start + TAG_LEN;
        if self.found.unreadable.overlaps(&(gap.start..tag_end)) {
            return Flaw::Unreadable(gap.start);
        }
        match self.window.get(at, TAG_LEN as usize, at).and_then(Tag::decode) {
            Some(tag) if !tag.is_erased() => Flaw::Bad(gap.start, tag),
            _ => Flaw::Erased(gap.start),
        }
    }

    /// The blank sectors in which a gap starts, if it does.
    fn blank_at_start(&self, gap: &Gap) -> Option<Range<u32>> {
        self.found.blank.overlapping(gap.bytes.start..gap.bytes.start + TAG_LEN).next().cloned()
    }

    /// Notes which bytes went with a gap's tags, the last of which ends at `last_tag`. Blank sectors
    /// show how far the damage reaches, and noise does not.
    fn note_damage(&mut self, gap: &Gap, last_tag: u32) {
        let blank = self.blank_at_start(gap);
        let is_explained = blank.as_ref().is_some_and(|it| it.end + TAG_LEN > last_tag);
        let from = blank.as_ref().map_or(gap.bytes.start, |it| it.end);
        // Checksums say for themselves which bytes are wrong.
        let reach = if matches!(self.held, KnownTotals::Sealed(..)) { 0 } else { FLASH_PAGE };
        if let Some(blank) = blank {
            self.lost.insert(blank.start.max(gap.start_of_last_chunk())..blank.end.max(from));
        } else {
            let start = gap.start_of_last_chunk().max(from.saturating_sub(reach));
            self.spoilt.insert(start..from + 1);
        }
        let until = gap.bytes.end.min(last_tag + reach);
        if !is_explained && from < until {
            self.spoilt.insert(from..until);
        }
    }

    /// Places what waits, up to a place at which the block holds `held`, if that is known.
    fn settle(&mut self, held: Option<Totals>, is_sure: bool) {
        let waiting = std::mem::take(&mut self.waiting);
        let gaps = waiting.iter().filter(|it| matches!(it, Waiting::Gap(..))).count();
        let is_tight = held.is_some_and(|held| self.unsettled.is_filled_by(&held));
        let mut missing = held.map(|held| held.less(&self.unsettled.least));
        let mut gaps_left = gaps;
        for piece in waiting {
            let is_counted_back = gaps_left == 0 && is_sure && held.is_some();
            match piece {
                Waiting::Data(chunk) if gaps_left == gaps || is_counted_back => {
                    self.reading.push(chunk, Worth::Right);
                }
                Waiting::Data(chunk) => self.reading.push(chunk, Worth::Displaced),
                Waiting::Gap(gap, number) => {
                    gaps_left -= 1;
                    if gaps_left > 0 || !is_tight || !self.fill_with_one_chunk(&gap, missing) {
                        let exact = missing.filter(|_| gaps_left == 0);
                        let lost = self.fill(&gap, number, exact, missing);
                        missing = missing.map(|missing| missing.less(&lost));
                    }
                }
            }
        }
        self.unsettled = Unsettled { least: self.reading.here, ..Unsettled::default() };
    }

    /// Returns whether the gap has room for just one tag beside the bytes that one stream lacks.
    fn fill_with_one_chunk(&mut self, gap: &Gap, missing: Option<Totals>) -> bool {
        let streams: Vec<(u8, u64)> = missing.unwrap_or_default().streams().collect();
        let [(stream, len)] = streams[..] else { return false };
        let overhead = (gap.bytes.len() as u64).saturating_sub(len);
        let is_the_only_gap = self.unsettled.gap_bytes == gap.bytes.len() as u64;
        let fits = overhead / u64::from(TAG_LEN) == 1 && is_the_only_gap;
        if !fits || matches!(self.held, KnownTotals::Perhaps(_)) {
            return false;
        }
        let at = gap.bytes.start + TAG_LEN;
        self.note_damage(gap, at);
        self.reading.push(DataExtent { stream, at, len: len as u32 }, Worth::Right);
        true
    }

    /// Counts a gap as `exact`, or else as a guess of at most `most`, and returns that count. The
    /// end of its last chunk is kept, if its stream can be told.
    fn fill(
        &mut self,
        gap: &Gap,
        number: usize,
        exact: Option<Totals>,
        most: Option<Totals>,
    ) -> Totals {
        self.note_damage(gap, gap.bytes.start);
        let is_last = gap.bytes.start >= self.found.end;
        if is_last && exact.is_none() {
            return Totals::default();
        }
        let last_blank =
            self.found.blank.overlapping(&gap.bytes).next_back().map_or(0, |it| it.end);
        let mut tail = last_blank.max(gap.bytes.start).min(gap.bytes.end)..gap.bytes.end;
        if let Some(exact) = exact {
            // What does not make up a whole tag is padding at the end of a block or sub-block.
            let overhead = (gap.bytes.len() as u64).saturating_sub(exact.sum());
            tail.end = tail.start.max(tail.end - (overhead % u64::from(TAG_LEN)) as u32);
        }
        let after = &self.found.pieces[number + 1..];
        let streams = exact.unwrap_or(self.streams);
        let owner = Gap::stream_of(self.window, self.walker.start, tail.clone(), &streams, after);
        let mut lost = exact.unwrap_or_else(|| self.share_out(gap.guess_len(), owner, tail.len()));
        if let Some(most) = most {
            lost = lost.less(&lost.less(&most));
        }
        let after_gap = self.reading.here + lost;
        if let Some(stream) = owner {
            let len = lost[stream].min(tail.len() as u64);
            self.reading.here[stream] = after_gap[stream] - len;
            let len = len as u32;
            self.reading.push(DataExtent { stream, at: tail.end - len, len }, Worth::Spoilt);
        }
        self.reading.here = after_gap;
        lost
    }

    /// Gives `owner` its `tail`, and each stream its usual share of the rest of `bytes`.
    fn share_out(&self, bytes: u64, owner: Option<u8>, tail: usize) -> Totals {
        let mut shares = Totals::default();
        if let Some(owner) = owner {
            shares[owner] = bytes.min(tail as u64);
        }
        let rest = bytes - shares.sum();
        for (stream, found) in self.streams.streams() {
            shares[stream] += rest * found / self.streams.sum();
        }
        shares
    }
}
