//! Finds free blocks for a repair, at the least cost to what salvage could still use.

use std::collections::HashSet;

use crate::check::plan::Plan;
use crate::engine::blocks::table::Use;
use crate::engine::volume::card::Card;
use crate::layout::{SECTOR, is_erased};

/// The most free blocks that are read and found not to be erased, before the search gives up.
const MAX_MISSES: usize = 256;

/// The free blocks that are no orphans.
pub fn empty_blocks(card: &Card) -> usize {
    let table = &card.state().table;
    table.free() as usize - table.orphans().count()
}

/// Pins `count` blocks that are no orphans.
pub fn take_empty(card: &Card, count: usize) -> Option<Vec<u16>> {
    if empty_blocks(card) < count { None } else { take(card, count) }
}

/// Pins a block. An orphan holds a deleted take, and is given up only by force.
pub fn take_one(card: &Card, plan: Plan) -> Option<u16> {
    let blocks = if plan.force { take(card, 1) } else { take_empty(card, 1) };
    blocks?.pop()
}

/// Erased blocks come first, since any other may be a take's block that has lost its header.
fn take(card: &Card, count: usize) -> Option<Vec<u16>> {
    let looks_erased = |block: &u16| {
        let start = card.geometry.start_of(*block);
        let size = card.geometry.block_size;
        let read = |at: u32| card.disk.read_vec(start + u64::from(at), SECTOR);
        [0, size / 64, size / 2].into_iter().all(|at| read(at).is_ok_and(|it| is_erased(&it)))
    };
    let blocks = card.state().table.blocks();
    let empty = blocks.filter(|&block| card.state().table.use_of(block) == Use::Empty);
    let erased: HashSet<u16> =
        empty.take(count + MAX_MISSES).filter(looks_erased).take(count).collect();
    let mut state = card.state();
    (0..count).map(|_| state.allocate(|block| !erased.contains(&block))).collect()
}
