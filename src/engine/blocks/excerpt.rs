//! A few bytes of a stream, unverified, for a look at what a block holds.

use std::ops::Range;
use std::sync::Arc;

use super::chain::{Chain, Link};
use super::cursor::{Cursor, Fetched};
use super::disk::Disk;
use super::retrace::longest_run;
use crate::layout::geometry::Geometry;
use crate::layout::totals::Totals;

/// A version 1 writer leaves at most this many bytes of a block unused.
const MOST_UNUSED: u32 = 5;

/// The bytes of `range` that `links` hold, up to the first that is lost.
pub fn read(
    disk: &Arc<Disk>,
    geometry: &Geometry,
    links: &[Link],
    stream: u8,
    range: Range<u64>,
) -> Vec<u8> {
    let mut totals = Totals::default();
    totals[stream] = range.end;
    let chain = Chain::of_links(links.to_vec(), totals);
    let mut cursor = Cursor::unverified(disk, *geometry, Arc::new(chain));
    cursor.approach(stream, range.start);
    let mut bytes = Vec::new();
    let mut position = range.start;
    while position < range.end {
        let Some(run) = cursor.next_run_reaching(stream, position) else {
            if cursor.enter_next() {
                continue;
            }
            break;
        };
        while position < run.end().min(range.end) {
            let Some(skip) = position.checked_sub(run.position) else { return bytes };
            let len = run.end().min(range.end) - position;
            let Fetched::Good(part) = cursor.fetch(run.at + skip as u32, len as usize) else {
                return bytes;
            };
            bytes.extend(part);
            position += part.len() as u64;
        }
    }
    bytes
}

/// A stream's bytes among the last `span` of a full version 1 block, found without walking the
/// block: its tags are taken to be the longest run of them that ends where the block does. Data can
/// look like a tag, so this is a good guess and no more. `None` if no tag lies there.
pub fn guess_at_end(
    disk: &Disk,
    geometry: &Geometry,
    block: u16,
    stream: u8,
    span: usize,
) -> Option<Vec<u8>> {
    let tail = disk.read_vec_cached(geometry.range_of(block).end - span as u64, span).ok()?;
    let mut bytes = Vec::new();
    for chunk in longest_run(&tail, MOST_UNUSED).iter().filter(|chunk| chunk.stream == stream) {
        bytes.extend(&tail[chunk.at as usize..][..chunk.len as usize]);
    }
    Some(bytes).filter(|bytes| !bytes.is_empty())
}
