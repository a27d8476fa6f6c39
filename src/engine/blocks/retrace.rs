//! Finds the chunks of a sealed block again after a tag is lost, from where they must end and what
//! they must hold.

use std::collections::BTreeMap;
use std::ops::Range;

use super::disk::Disk;
use super::walker::Extent;
use crate::layout::chunk::{TAG_LEN, Tag};
use crate::layout::totals::Totals;

/// A longer stretch is not searched, since it is held in memory.
const LONGEST_SEARCH: usize = 32 << 20;

pub struct Retraced {
    pub extents: Vec<Extent>,
    /// No other layout is possible. Otherwise data that looks like a tag may have misled the search.
    pub is_certain: bool,
}

/// The chunks in `stretch` of the block at `start`, which hold `held` and may leave a few bytes over.
pub fn retrace(disk: &Disk, start: u64, stretch: Range<u32>, held: Totals) -> Option<Retraced> {
    let overhead = (stretch.len() as u64).checked_sub(held.sum())? as u32;
    if let [(stream, len)] = held.streams().collect::<Vec<_>>()[..]
        && overhead / TAG_LEN == 1
    {
        let only = Extent { stream, at: stretch.start + TAG_LEN, len: len as u32 };
        return Some(Retraced { extents: vec![only], is_certain: true });
    }
    if stretch.len() > LONGEST_SEARCH {
        return None;
    }
    let bytes = read_leniently(disk, start + u64::from(stretch.start), stretch.len());
    let mut missing = held;
    let mut extents = Vec::new();
    for extent in longest_run(&bytes[..bytes.len() - (overhead % TAG_LEN) as usize], 0).iter().rev()
    {
        let Some(left) = missing[extent.stream].checked_sub(extent.len.into()) else { break };
        missing[extent.stream] = left;
        extents.push(Extent { at: stretch.start + extent.at, ..*extent });
    }
    // What lies before the first tag that is left can be placed only if one stream lacks it all.
    if let [(stream, len)] = missing.streams().collect::<Vec<_>>()[..] {
        let used_end = stretch.end - overhead % TAG_LEN;
        let end = extents.last().map_or(used_end, |first| first.at - TAG_LEN);
        let len = (len as u32).min(end - stretch.start);
        extents.push(Extent { stream, at: end - len, len });
    }
    extents.reverse();
    Some(Retraced { extents, is_certain: false })
}

/// The longest run of data chunks that ends where `bytes` do, or up to `spare` bytes before.
pub fn longest_run(bytes: &[u8], spare: u32) -> Vec<Extent> {
    let chunk_at = |at: u32| {
        let tag = Tag::decode(bytes.get(at as usize..)?).filter(|tag| tag.len > 0)?;
        Some(Extent { stream: tag.stream()?, at: at + TAG_LEN, len: tag.len })
    };
    let end = bytes.len() as u32;
    let ends = end.saturating_sub(spare)..=end;
    let mut chunks_to_the_end: BTreeMap<u32, u32> = ends.map(|at| (at, 0)).collect();
    for at in (0..end).rev() {
        if let Some(chunk) = chunk_at(at)
            && let Some(&after) = chunks_to_the_end.get(&(chunk.at + chunk.len))
        {
            chunks_to_the_end.insert(at, after + 1);
        }
    }
    let longest = chunks_to_the_end.into_iter().max_by_key(|&(_, count)| count);
    let (at, count) = longest.unwrap_or_default();
    let chunks = std::iter::successors(chunk_at(at), |chunk| chunk_at(chunk.at + chunk.len));
    chunks.take(count as usize).collect()
}

/// Zeros stand for what cannot be read.
fn read_leniently(disk: &Disk, offset: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    if disk.read(offset, &mut bytes).is_err() {
        let sector = disk.sector();
        let (head, rest) = bytes.split_at_mut(len.min(sector - offset as usize % sector));
        let mut at = offset;
        for part in std::iter::once(head).chain(rest.chunks_mut(sector)) {
            if disk.read(at, part).is_err() {
                part.fill(0);
            }
            at += part.len() as u64;
        }
    }
    bytes
}
