//! Finds blocks whose header has a wrong ID or index, by the take that stops just before them.

use std::collections::HashMap;
use std::sync::Arc;

use crate::engine::blocks::chain::Link;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Tail;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::table::{Table, Unexplained, Use};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::volume::identity::fate::is_near;
use crate::engine::volume::state::VolumeState;
use crate::layout::chunk::Tag;
use crate::layout::header::{HEADER_LEN, Header};

/// Blocks that are tried as the next of one take. It keeps the search linear on a hostile card.
const MOST_TRIED: usize = 256;

pub fn find(disk: &Arc<Disk>, state: &VolumeState) -> Vec<(u16, Unexplained)> {
    let table = &state.table;
    let unclaimed = table.blocks().filter(|&block| !state.catalog_claims(block));
    let mut found = Vec::new();
    let mut by_index: HashMap<u16, Vec<Link>> = HashMap::new();
    let mut by_id: HashMap<u16, Vec<Link>> = HashMap::new();
    let mut loose_ends = Vec::new();
    for block in unclaimed {
        let Some(header) = table.header(block) else { continue };
        let Some(before) = table.before(block).cloned() else {
            if table.use_of(block) == Use::Orphan && opens_as_a_first_block(disk, state, block) {
                found.push((block, Unexplained::WrongHeader(block, Header { index: 0, ..header })));
            }
            continue;
        };
        let link = Link { block, header, before };
        if is_a_loose_end(table, block) {
            loose_ends.push(link.clone());
        }
        if follows_nothing(table, header) {
            by_id.entry(header.id).or_default().push(link.clone());
            by_index.entry(header.index).or_default().push(link);
        }
    }
    for last in loose_ends {
        let Some(index) = last.header.index.checked_add(1) else { continue };
        let lists = [by_id.get(&last.header.id), by_index.get(&index)].into_iter().flatten();
        let candidates = lists.flat_map(|list| list.iter().take(MOST_TRIED));
        let next = Header { index, ..last.header };
        if let Some(link) = lost_successor(disk, state, &last, next, candidates) {
            found.push((link.block, mend(table, &last, link, next)));
        }
    }
    found
}

/// Whether the block is a take's, and no block has the next index under its ID.
pub fn is_a_loose_end(table: &Table, block: u16) -> bool {
    table.header(block).is_some_and(|Header { id, index, .. }| {
        table.use_of(block) == Use::Live && !table.has(id, index.saturating_add(1))
    })
}

/// Whether a later block lacks the block before it, or has a rival for its place.
fn follows_nothing(table: &Table, Header { id, index, .. }: Header) -> bool {
    index > 0 && (!table.has(id, index - 1) || table.at_index(id, index).nth(1).is_some())
}

/// Any other block opens with an offset chunk.
fn opens_as_a_first_block(disk: &Disk, state: &VolumeState, block: u16) -> bool {
    let tag = disk.read_vec(state.geometry.start_of(block) + u64::from(HEADER_LEN), 4);
    tag.is_ok_and(|tag| Tag::decode(&tag).is_some_and(Tag::is_content))
}

/// The candidate that goes on exactly where `last` is full.
///
/// Among takes that were written in pieces of one size, every block with the index fits. So its
/// header must also be nearly right, or else be one that a recorder's delete does not explain.
fn lost_successor<'a>(
    disk: &Arc<Disk>,
    state: &VolumeState,
    last: &Link,
    next: Header,
    candidates: impl Iterator<Item = &'a Link>,
) -> Option<&'a Link> {
    let geometry = &state.geometry;
    let block_size = u64::from(geometry.block_size);
    let lies_a_block_on = |link: &&Link| {
        link.header.version == next.version
            && link.before.follows(&last.before)
            && (block_size / 8..=block_size).contains(&(link.before.sum() - last.before.sum()))
    };
    let (near, others): (Vec<&Link>, Vec<&Link>) = candidates
        .filter(lies_a_block_on)
        .partition(|link| link.header.id == next.id || is_near(link.header, next));
    let is_odd = |link: &&Link| link.header.index > 1 || link.block == last.block + 1;
    let odd: Vec<&Link> = others.into_iter().filter(is_odd).collect();
    // Such candidates are common on a used card, so `last` is walked only if its last sector looks
    // full.
    let looks_full = || Tail::read(disk, geometry, last.block, next.version) != Tail::MayEnd;
    if near.is_empty() && (odd.is_empty() || !looks_full()) {
        return None;
    }
    let survey = Survey::of(&mut Window::new(disk.clone()), geometry, last, Depth::Quick);
    if survey.stop != Stop::Full {
        return None;
    }
    let after = *last.before + survey.here;
    near.into_iter().chain(odd).find(|link| *link.before == after)
}

/// Says which of the two headers is wrong. It is the first block's if the take has only that one,
/// and the later blocks agree on another ID.
fn mend(table: &Table, last: &Link, found: &Link, next: Header) -> Unexplained {
    let id = found.header.id;
    let is_outvoted = last.header.index == 0 && !table.has(id, 0) && table.has(id, 2);
    if is_outvoted {
        Unexplained::WrongHeader(last.block, Header { id, ..last.header })
    } else {
        Unexplained::WrongHeader(found.block, next)
    }
}
