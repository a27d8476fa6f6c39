//! Whether a block without a header holds a take's chunks, other data, or nothing.

use crate::engine::blocks::disk::Disk;
use crate::engine::detect::probe::{footer_before, read_leniently};
use crate::layout::catalog::{self, page_len};
use crate::layout::chunk::{END_CHUNK, SEEK, TAG_LEN, Tag, padding_after_end};
use crate::layout::geometry::Geometry;
use crate::layout::{SECTOR, is_erased};

/// Bytes read in one piece from a blank block's start: a flash page of 16 KiB, and two sectors.
const FIRST_SAMPLE: u64 = 17 << 10;
/// Noise has a tag that fits at 1 place in 100, so it makes a run this long in 1 block in 10^9.
const CHUNKS_IN_A_RUN: usize = 8;
/// Fewer are enough if they end exactly with their block or at an end chunk: 1 block in 10^5.
const CHUNKS_TO_AN_END: usize = 3;

/// The start and length of each sample by which a block of `size` bytes counts as blank. They lie at
/// each power of two, since damage that erases a header ends somewhere.
pub fn samples(size: u64) -> impl Iterator<Item = (u64, u64)> {
    let powers = (FIRST_SAMPLE.ilog2() + 1..u32::BITS).map(|power| (1 << power, SECTOR as u64));
    let samples = [(0, FIRST_SAMPLE)].into_iter().chain(powers);
    // Of a short version 2 block, only the footer may be left.
    let last = (size > FIRST_SAMPLE).then(|| (size - SECTOR as u64, SECTOR as u64));
    let within = samples.take_while(move |&(at, _)| at < size);
    within.map(move |(at, len)| (at, len.min(size - at))).chain(last)
}

/// Where in a block something follows its erased first sector.
pub fn first_content(disk: &Disk, geometry: &Geometry, block: u16) -> Option<u64> {
    let range = geometry.range_of(block);
    let size = range.end.min(disk.size()).saturating_sub(range.start);
    let holds_something = |&(at, len): &(u64, u64)| {
        let start = range.start + at;
        disk.next_data(start) < start + len
            && !read_leniently(disk, start, len as usize).chunks(SECTOR).all(is_erased)
    };
    samples(size).find(holds_something).map(|(at, _)| at)
}

/// Whether the block has a footer, or a take's chunks in at most `len` bytes from byte `from` on.
pub fn holds_chunks(disk: &Disk, geometry: &Geometry, block: u16, from: u64, len: u64) -> bool {
    let range = geometry.range_of(block);
    let start = range.start + from;
    let end = range.end.min(start + len);
    if footer_before(disk, range.end).is_some() {
        return true;
    }
    let bytes = read_leniently(disk, start, end.saturating_sub(start) as usize);
    has_a_last_sector(&bytes) || has_a_run(&bytes, end == range.end, page_len(geometry))
}

/// Whether an end chunk and its padding lie before erased space, as in a version 1 take.
fn has_a_last_sector(bytes: &[u8]) -> bool {
    bytes.windows(3 * SECTOR).step_by(SECTOR).any(|sectors| {
        let (last, after) = sectors.split_at(2 * SECTOR);
        is_erased(after) && padding_after_end(last, 0xff).is_some()
    })
}

fn has_a_run(bytes: &[u8], ends_the_block: bool, page_len: usize) -> bool {
    let mut at = 0;
    while let Some(tag) = Tag::decode(&bytes[at..]) {
        let is_a_catalog_page =
            tag.stream() == Some(catalog::STREAM) && (tag.len + TAG_LEN) as usize == page_len;
        if tag.stream().is_none() || is_a_catalog_page || !is_a_run(&bytes[at..], ends_the_block) {
            at += 1;
            continue;
        }
        // A tag that comes again in its own data is part of a pattern, such as a steady sample.
        let data = &bytes[at + TAG_LEN as usize..][..tag.len as usize];
        match data.windows(TAG_LEN as usize).position(|it| it == tag.encode()) {
            Some(distance) => at += TAG_LEN as usize + distance,
            None => return true,
        }
    }
    false
}

/// Whether `bytes` start with more chunks in a row than chance makes.
fn is_a_run(mut bytes: &[u8], ends_the_block: bool) -> bool {
    for chunks in 0..CHUNKS_IN_A_RUN {
        // A writer leaves at most five bytes of a block unused.
        if bytes.starts_with(&END_CHUNK) || (ends_the_block && bytes.len() <= 5) {
            return chunks >= CHUNKS_TO_AN_END;
        }
        let is_a_chunk = |tag: &Tag| (tag.stream().is_some() || tag.kind == SEEK) && tag.len > 0;
        let tag = Tag::decode(bytes).filter(is_a_chunk);
        match tag.and_then(|tag| bytes.get((TAG_LEN + tag.len) as usize..)) {
            Some(rest) => bytes = rest,
            None => return false,
        }
    }
    true
}
