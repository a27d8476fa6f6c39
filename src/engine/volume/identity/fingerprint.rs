//! Picks the bytes by which an object without checksums is known again.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use super::checksum_match::{HEAD, is_distinctive, variety};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::cursor::Cursor;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::entry::{ChecksumSpan, Fingerprint};
use crate::layout::chunk::TAG_LEN;
use crate::layout::geometry::Geometry;
use crate::layout::header::HEADER_LEN;

/// The most bytes under one checksum of a fingerprint.
const SPAN_LEN: u32 = 2048;
/// A forced repair may give up this many bytes at the end of a full block, so they are left out.
const TRIMMABLE: u32 = 16;
/// How many of the most varied spans are added where the usual ones are silent.
const SPANS_AMID_SILENCE: usize = 3;

impl Fingerprint {
    /// By the first sector alone, which takes no read. Enough to keep an object's place in the order.
    pub fn of_first_sector(id: u16, block: u16, slot: &Slot) -> Self {
        let head = ChecksumSpan {
            at: HEAD.start,
            len: (HEAD.end - HEAD.start) as u16,
            checksum: slot.head,
        };
        Self { id, block, spans: vec![head] }
    }

    /// By the start, the middle and the end of the first block, and by its most varied parts if the
    /// middle and the end are silent.
    pub fn of(disk: &Arc<Disk>, geometry: &Geometry, chain: &Arc<Chain>) -> Self {
        let block = chain.first().block;
        let id = chain.first().header.id;
        let mut window = Window::new(disk.clone());
        let whole = geometry.range_of(block);
        let mut read = |range: &Range<u32>| {
            let bytes = window.get(whole.start + u64::from(range.start), range.len(), whole.end)?;
            Some(bytes[..range.len()].to_vec())
        };
        let pieces = lasting_pieces(disk, geometry, chain);
        // The last two pieces are both taken, since the very last can be a single byte.
        let count = pieces.len();
        let later = [count / 2, count.saturating_sub(2), count.saturating_sub(1)];
        let mut chosen = [&[0], &later[..]].concat();
        if !later.iter().filter_map(|&it| read(pieces.get(it)?)).any(|it| is_distinctive(&it)) {
            let mut ranked: Vec<usize> = (1..count).collect();
            ranked.sort_by_cached_key(|&it| Reverse(read(&pieces[it]).map(|it| variety(&it))));
            chosen.extend(ranked.into_iter().take(SPANS_AMID_SILENCE));
        }
        chosen.sort_unstable();
        chosen.dedup();
        let span = |number: usize| {
            let piece = pieces.get(number)?;
            let checksum = crc32fast::hash(&read(piece)?);
            Some(ChecksumSpan { at: piece.start, len: piece.len() as u16, checksum })
        };
        Self { id, block, spans: chosen.into_iter().filter_map(span).collect() }
    }
}

/// The first block's data in order, with the tags and the end chunk where no repair changes them.
fn lasting_pieces(disk: &Arc<Disk>, geometry: &Geometry, chain: &Arc<Chain>) -> Vec<Range<u32>> {
    let mut cursor = Cursor::unverified(disk, *geometry, chain.clone());
    let mut runs = std::iter::from_fn(|| cursor.next_run()).fuse().peekable();
    let mut stretches = Vec::<Range<u32>>::new();
    let ends_here = chain.links.len() == 1;
    while let Some(run) = runs.next() {
        let may_be_torn = ends_here && !chain.closed && runs.peek().is_none();
        match stretches.last_mut().filter(|last| last.end + TAG_LEN == run.at && !may_be_torn) {
            Some(last) => last.end = run.at + run.len,
            None => stretches.push(run.at..run.at + run.len),
        }
    }
    if ends_here && chain.closed {
        let end = stretches.pop().unwrap_or(HEADER_LEN..HEADER_LEN);
        stretches.push(end.start..end.end + TAG_LEN);
    }
    let limit = geometry.shape(chain.first().header.version).limit - TRIMMABLE;
    let pieces = |stretch: Range<u32>| {
        let end = stretch.end.min(limit);
        (stretch.start..end).step_by(SPAN_LEN as usize).map(move |at| at..end.min(at + SPAN_LEN))
    };
    stretches.into_iter().flat_map(pieces).collect()
}
