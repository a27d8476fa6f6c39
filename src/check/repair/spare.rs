//! Finds free blocks for a repair, at the least cost to what salvage could still use.

use std::collections::HashSet;

use crate::engine::blocks::table::Use;
use crate::engine::volume::card::Card;
use crate::layout::{SECTOR, is_erased};

/// How many blocks that turn out to hold something are looked at.
const MAX_MISSES: usize = 256;

/// The free blocks that are no orphans.
pub fn empty_blocks(card: &Card) -> usize {
    let table = &card.ledger().table;
    table.free() as usize - table.orphans().count()
}

/// Pins `count` blocks, or none. Erased ones come first, since any other may be a take's block that
/// has lost its header. An orphan holds a deleted take, and is given up only by `force`.
pub fn take(card: &Card, count: usize, force: bool) -> Option<Vec<u16>> {
    let room = if force { card.ledger().table.free() as usize } else { empty_blocks(card) };
    if room < count {
        return None;
    }
    let looks_erased = |block: &u16| {
        let (start, size) = (card.geometry.start_of(*block), card.geometry.block_size);
        let read = |at: u32| card.disk.read_vec(start + u64::from(at), SECTOR);
        [0, size / 64, size / 2].into_iter().all(|at| read(at).is_ok_and(|it| is_erased(&it)))
    };
    let blocks = card.ledger().table.blocks();
    let empty = blocks.filter(|&block| card.ledger().table.use_of(block) == Use::Empty);
    let erased: HashSet<u16> =
        empty.take(count + MAX_MISSES).filter(looks_erased).take(count).collect();
    let mut state = card.ledger();
    (0..count).map(|_| state.allocate(|block| !erased.contains(&block))).collect()
}
