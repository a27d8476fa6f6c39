//! Small reads: whether a block starts at a place, and where to look for one.

use std::ops::Range;

use crate::engine::blocks::disk::Disk;
use crate::layout::chunk::{CountChunk, Opening, Tag};
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::geometry::MAX_BLOCKS;
use crate::layout::header::{HEADER_LEN, Header, Mark, Version};
use crate::layout::label::Label;
use crate::layout::totals::Totals;
use crate::layout::{SECTOR, is_erased};

pub const SECTOR_LEN: u64 = SECTOR as u64;

/// The allocation units of SD cards, and the sizes that `format` picks for the largest, ascending.
pub fn usual_sizes() -> impl DoubleEndedIterator<Item = u64> + Clone {
    let mebibytes = [1, 2, 4, 8, 12, 16, 24, 32, 64, 128, 256].map(|count| count << 20);
    (14..20).map(|power| 1 << power).chain(mebibytes)
}

/// Every block size that divides `bytes`, ascending.
pub fn divisors(bytes: u64) -> Vec<u64> {
    let sectors = bytes / SECTOR_LEN;
    let small = (1..=sectors.isqrt()).filter(|&count| sectors.is_multiple_of(count));
    let mut sizes: Vec<u64> =
        small.flat_map(|count| [count, sectors / count]).map(|it| it * SECTOR_LEN).collect();
    sizes.sort_unstable();
    sizes.dedup();
    sizes
}

/// How many blocks of `size` the medium has, a last partial one included.
pub fn blocks_on(disk: &Disk, size: u64) -> u64 {
    disk.size().div_ceil(size).min(MAX_BLOCKS.into())
}

/// The starts of those `blocks` of `size` that are on the medium and not in a hole.
pub fn grid(disk: &Disk, size: u64, blocks: Range<u64>) -> impl Iterator<Item = u64> {
    let mut at = blocks.start * size;
    let end = blocks.end.min(blocks_on(disk, size)) * size;
    std::iter::from_fn(move || {
        while at < end {
            let data = disk.next_data(at);
            if data < at + SECTOR_LEN {
                at += size;
                return Some(at - size);
            }
            at = (data - data % SECTOR_LEN).next_multiple_of(size);
        }
        None
    })
}

/// Where the blocks of `size` lie that have a header.
pub fn headers(disk: &Disk, size: u64) -> impl Iterator<Item = u64> {
    let has_header = |&at: &u64| Start::read(disk, at).is_some_and(|it| it.header.is_some());
    grid(disk, size, 0..MAX_BLOCKS.into()).filter(has_header)
}

pub fn sector(disk: &Disk, at: u64) -> Option<[u8; SECTOR]> {
    let mut bytes = [0; SECTOR];
    disk.read_cached(at, &mut bytes).ok().map(|()| bytes)
}

/// Sectors that cannot be read come back as zeros.
pub fn read_leniently(disk: &Disk, at: u64, len: usize) -> Vec<u8> {
    disk.read_vec_cached(at, len).unwrap_or_else(|_| {
        let places = (at..at + len as u64).step_by(SECTOR);
        places.flat_map(|at| sector(disk, at).unwrap_or([0; SECTOR])).collect()
    })
}

/// The first sector of `range` that is not erased.
pub fn next_content(disk: &Disk, range: Range<u64>) -> Option<u64> {
    let mut at = range.start;
    let end = range.end.min(disk.size());
    let mut step = 4 << 10;
    loop {
        at = at.max(disk.next_data(at) / SECTOR_LEN * SECTOR_LEN);
        let len = end.checked_sub(at).filter(|&left| left > 0)?.min(step);
        let bytes = disk.read_vec_cached(at, len as usize).ok()?;
        if let Some(number) = bytes.chunks(SECTOR).position(|sector| !is_erased(sector)) {
            return Some(at + number as u64 * SECTOR_LEN);
        }
        at += len;
        step = (step * 4).min(256 << 10);
    }
}

/// The totals in the footer of a block that ends at `end`.
pub fn footer_before(disk: &Disk, end: u64) -> Option<Totals> {
    footer::decode(&sector(disk, end - SECTOR_LEN)?[SECTOR - FOOTER_LEN as usize..])
}

/// The copy of the label, if this is the first sector of a catalog that has one.
fn label_copy(sector: &[u8]) -> Option<Label> {
    if !opens_catalog(sector) {
        return None;
    }
    let mut places = (0..sector.len()).filter(|&at| Label::has_magic(&sector[at..]));
    places.find_map(|at| Label::decode(&sector[at..]))
}

pub fn opens_catalog(sector: &[u8]) -> bool {
    let is_first = |header: Header| header.version == Version::One && header.index == 0;
    let chunk = sector.get(HEADER_LEN as usize..).unwrap_or_default();
    Mark::decode(sector).header().is_some_and(is_first)
        && Tag::decode(chunk).is_some_and(|it| [4084, 500].map(|n| Tag::data(15, n)).contains(&it))
        && chunk[4..].starts_with(b"afsctlog")
}

/// A sector that opens as a block does: a header, then the chunks that must follow it.
#[derive(Clone, Debug)]
pub struct Start {
    pub at: u64,
    /// `None` if it was blanked. A retired header counts.
    pub header: Option<Header>,
    /// The object's bytes before this block.
    pub before: Totals,
    pub first_chunk: u32,
    pub label_copy: Option<Label>,
}

impl Start {
    pub fn read(disk: &Disk, at: u64) -> Option<Self> {
        Self::decode(at, &sector(disk, at)?)
    }

    pub fn decode(at: u64, sector: &[u8]) -> Option<Self> {
        let mark = Mark::decode(sector);
        let index = match mark.origin() {
            Some(header) => header.index,
            None if !matches!(mark, Mark::Blank | Mark::Cleared) => return None,
            None => CountChunk::Offset.decode(sector.get(HEADER_LEN as usize..)?).is_some().into(),
        };
        let Opening { before, first_chunk } = Opening::decode(sector, index);
        let tag = Tag::decode(sector.get(first_chunk as usize..)?)?;
        let is_sound = tag.is_content() && (tag.len > 0 || tag.stream().is_none());
        if !is_sound {
            return None;
        }
        Some(Self {
            at,
            header: mark.origin(),
            before: before?,
            first_chunk,
            label_copy: label_copy(sector),
        })
    }

    pub fn version(&self) -> Option<Version> {
        self.header.map(|header| header.version)
    }

    /// The mean payload of the object's earlier blocks, all of which were full.
    pub fn mean_payload(&self) -> Option<u64> {
        self.before.sum().checked_div(self.header?.index.into())
    }
}
