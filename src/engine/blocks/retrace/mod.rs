//! Reads a block whose walk meets damage, by finding its chunks again.
//!
//! `search` finds the tags, and the gaps between them. `gap` works out what a gap held, and `placing`
//! gives each chunk its position in its stream. `reading` has the result.

mod gap;
mod placing;
mod reading;
mod search;

use std::collections::BTreeMap;

pub use self::reading::{KnownTotals, Placed, Retraced, Unsettled, Worth};

use self::placing::Placer;
use self::search::{Bounds, search};
use super::chain::Link;
use super::walker::{DataExtent, Step};
use super::window::Window;
use crate::layout::chunk::{TAG_LEN, Tag};
use crate::layout::geometry::Geometry;

/// So many of a block's first chunks show which streams a take has.
const FIRST_CHUNKS: usize = 32;

/// `None` if too much of the block looks like tags for a search.
pub fn retrace(
    window: &mut Window,
    geometry: &Geometry,
    link: &Link,
    held: KnownTotals,
) -> Option<Retraced> {
    let walker = link.walker(window.disk(), geometry);
    let mut ahead = walker.clone();
    for _ in 0..FIRST_CHUNKS {
        if let Step::Stop(_) = ahead.step(window) {
            break;
        }
    }
    let (held, sealed) = match held {
        KnownTotals::Sealed(totals, end) => (held, Some((end, totals))),
        KnownTotals::Stated(_) => (held, None),
        _ => (walker.footer(window.disk()).map_or(held, KnownTotals::Stated), None),
    };
    let streams = *link.before + sealed.map_or(ahead.here, |(_, totals)| totals);
    let found = search(window, &walker, &Bounds { streams, sealed })?;
    Some(Placer::new(window, &walker, &found, &link.before, held).place_all())
}

/// The longest run of data chunks that ends where `bytes` do, or up to `spare` bytes before.
pub fn longest_run(bytes: &[u8], spare: u32) -> Vec<DataExtent> {
    let chunk_at = |at: u32| {
        let tag = Tag::decode(bytes.get(at as usize..)?).filter(|tag| tag.len > 0)?;
        Some(DataExtent { stream: tag.stream()?, at: at + TAG_LEN, len: tag.len })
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
