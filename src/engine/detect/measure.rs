//! Walks a block's chunks without knowing where the block ends, to learn how large it is.

use std::sync::Arc;

use super::probe::{self, SECTOR_LEN, Start};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::walker::{Step, Stop, Walker};
use crate::engine::blocks::window::Window;
use crate::layout::chunk::{CountChunk, TAG_LEN};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::geometry::{MAX_BLOCK_SIZE, MAX_V2_BLOCK_SIZE, MIN_BLOCK_SIZE, Shape};
use crate::layout::header::Version;
use crate::layout::is_erased;
use crate::layout::totals::{Digest, Totals};

/// A writer leaves at most this many bytes unused before a boundary.
const MAX_PADDING: u64 = 5;
/// How many candidate ends of a block are kept. What follows a full block can pass for a chunk or
/// two, so its true end is among the last few.
const EDGES: usize = 4;
/// How many multiples of the sub-block size are tried for a footer.
const SUB_BLOCK_PROBES: u64 = 1024;
/// How many bytes of erased space are followed in search of a footer.
const FOOTER_SEARCH: u64 = 64 << 20;

/// A block and what its chunks show. Lengths count from the block's start.
#[derive(Clone, Debug)]
pub struct Measured {
    pub start: Start,
    pub stop: Stop,
    /// Where the chunks end.
    pub reach: u64,
    /// How much of `reach` holds even if the last chunk's length is damaged.
    pub firm: u64,
    /// Where the first seek chunk lies.
    pub sub_block_size: Option<u64>,
    /// The block size, where the block itself or its neighbour proves it.
    pub size: Option<u64>,
    /// Sector boundaries at which a version 1 block may be full, with the object's totals there.
    pub edges: Vec<(u64, Digest)>,
    here: Totals,
}

impl Measured {
    /// Walks to the last chunk and looks for proof of the size.
    pub fn whole(disk: &Arc<Disk>, start: Start) -> Self {
        let mut block = Self::walk(disk, start, |_| false);
        let version = block.start.version();
        if block.size.is_none() && block.stop == Stop::End && version != Some(Version::One) {
            block.size = block.size_by_footer(disk);
        }
        if block.size.is_none() {
            block.size = block.size_by_neighbour(disk);
        }
        block.size = block.size.filter(|&size| size >= MIN_BLOCK_SIZE.into());
        if block.size.is_some() {
            block.firm = block.reach;
        }
        block
    }

    /// Walks to the first seek chunk, and no further than `limit`.
    pub fn first_sub_block(disk: &Arc<Disk>, start: Start, limit: u64) -> Self {
        Self::walk(disk, start, |block| block.sub_block_size.is_some() || block.reach > limit)
    }

    fn walk(disk: &Arc<Disk>, start: Start, is_enough: impl Fn(&Self) -> bool) -> Self {
        let free = Shape { version: Version::One, limit: MAX_BLOCK_SIZE, region: MAX_BLOCK_SIZE };
        let mut walker = Walker::new(disk, start.at, free, start.first_chunk);
        let mut window = Window::new(disk.clone());
        let version = start.version();
        let reach = u64::from(start.first_chunk);
        let mut block = Self {
            start,
            stop: Stop::Full,
            reach,
            firm: reach,
            sub_block_size: None,
            size: None,
            edges: Vec::new(),
            here: Totals::default(),
        };
        while !is_enough(&block) {
            let Step::Stop(stop) = walker.step(&mut window) else {
                block.firm = block.reach;
                block.reach = walker.at.into();
                if version != Some(Version::Two) {
                    block.note_edge(&walker.here);
                }
                continue;
            };
            block.stop = stop;
            block.here = walker.here;
            if stop == Stop::End {
                block.reach += u64::from(TAG_LEN);
                block.firm = block.reach;
            } else if version != Some(Version::One) && block.cross_boundary(&mut window) {
                walker.at = block.reach as u32;
                continue;
            }
            break;
        }
        block
    }

    fn note_edge(&mut self, here: &Totals) {
        let edge = self.reach.next_multiple_of(SECTOR_LEN);
        if edge - self.reach <= MAX_PADDING && edge >= MIN_BLOCK_SIZE.into() {
            if self.edges.len() == EDGES {
                self.edges.remove(0);
            }
            self.edges.push((edge, (self.start.before + *here).digest()));
        }
    }

    /// Looks behind any padding for a seek chunk, which it steps over, or for the footer.
    fn cross_boundary(&mut self, window: &mut Window) -> bool {
        let at = self.start.at + self.reach;
        let need = (MAX_PADDING as u32 + FOOTER_LEN) as usize;
        let Some(bytes) = window.get(at, need, u64::MAX >> 1) else { return false };
        let seek = CountChunk::Seek.encode(&self.here);
        for padding in (0..MAX_PADDING as usize).take_while(|&len| is_erased(&bytes[..len])) {
            let boundary = self.reach + padding as u64;
            let end = boundary + u64::from(FOOTER_LEN);
            if bytes[padding..].starts_with(&seek) && end <= MAX_V2_BLOCK_SIZE.into() {
                self.sub_block_size.get_or_insert(boundary);
                self.reach = boundary + seek.len() as u64;
                self.firm = self.reach;
                return true;
            }
            if end.is_multiple_of(SECTOR_LEN)
                && footer::decode(&bytes[padding..]) == Some(self.here)
            {
                self.size = Some(end);
            }
        }
        false
    }

    /// The footer of an object's last block lies at an unknown distance behind the end chunk.
    fn size_by_footer(&self, disk: &Disk) -> Option<u64> {
        let at = self.start.at;
        let least = self.reach + u64::from(FOOTER_LEN);
        let has_footer = |&size: &u64| {
            (least..=MAX_V2_BLOCK_SIZE.into()).contains(&size)
                && size % SECTOR_LEN == 0
                && at + size <= disk.size()
                && probe::footer_before(disk, at + size) == Some(self.here)
        };
        let by_sub_blocks = self.sub_block_size.into_iter().flat_map(|step| {
            (least.div_ceil(step)..).take(SUB_BLOCK_PROBES as usize).map(move |count| count * step)
        });
        let behind_erased = std::iter::once_with(|| {
            let content = probe::next_content(disk, self.end_of_sectors()..at + FOOTER_SEARCH)?;
            Some(content + SECTOR_LEN - at)
        });
        let near = std::iter::once(least.next_multiple_of(SECTOR_LEN));
        let usual = probe::usual_sizes().filter(|&size| at.is_multiple_of(size));
        let mut sizes = near.chain(usual).chain(behind_erased.flatten()).chain(by_sub_blocks);
        // The footer that was found may be a later block's with the same totals, so the smallest
        // divisor that has it wins.
        let size = probe::divisors(sizes.find(has_footer)?).into_iter().find(has_footer)?;
        let is_version_2 = |other: Start| other.version() == Some(Version::Two);
        if size / 2 >= self.reach && Start::read(disk, at + size / 2).is_some_and(is_version_2) {
            return None;
        }
        Some(size)
    }

    /// The distance to the next block's start, if only erased bytes lie between the chunks and that
    /// start, and no second block fits there.
    fn size_by_neighbour(&self, disk: &Disk) -> Option<u64> {
        let at = self.start.at;
        let end = self.end_of_sectors();
        let is_full = self.edges.last().is_some_and(|&(edge, _)| at + edge == end);
        if !is_full && !matches!(self.stop, Stop::End | Stop::Erased) {
            return None;
        }
        let next = Start::read(disk, probe::next_content(disk, end..at + 2 * self.reach)?)?;
        // An unfinished chunk may owe its length to damage.
        let least = if is_full { self.reach } else { self.firm };
        let is_near = next.at - at < 2 * least;
        (is_near && (next.header.is_some() || is_full)).then_some(next.at - at)
    }

    /// The place on the disk behind the last sector that holds a chunk.
    pub fn end_of_sectors(&self) -> u64 {
        self.start.at + self.reach.next_multiple_of(SECTOR_LEN)
    }

    /// Whether this is surely a block. Without a header, chance could have made its first tag.
    pub fn is_certain(&self) -> bool {
        let is_indexed = self.sub_block_size.is_some() || self.start.before.sum() > 0;
        self.start.header.is_some() || self.size.is_some() || self.stop == Stop::End || is_indexed
    }

    /// Whether it proves a size whose grid it does not lie on, as a file inside something else does.
    pub fn is_stray(&self) -> bool {
        self.size.is_some_and(|size| !self.start.at.is_multiple_of(size))
    }

    /// Whether `at` is surely payload of this block, or the space behind it.
    pub fn encloses(&self, at: u64) -> bool {
        // Without a header the space behind the chunks is free, and may hold newer blocks.
        let len = match self.size {
            Some(size) if self.start.header.is_some() && !self.is_stray() => size,
            _ => self.firm,
        };
        self.is_certain() && self.covers(at, len)
    }

    /// Whether `at` is payload if the last chunk's length is right.
    pub fn may_enclose(&self, at: u64) -> bool {
        !matches!(self.stop, Stop::Bad(_)) && self.covers(at, self.reach)
    }

    fn covers(&self, at: u64, len: u64) -> bool {
        at > self.start.at && at - self.start.at < len
    }
}
