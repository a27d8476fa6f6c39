//! What each block is used for.

use crate::Volume;
use crate::engine::blocks::table::Use;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Ledger;
use crate::layout::header::{Header, Mark};

/// What a block is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BlockUse {
    /// Free, and it holds nothing worth keeping.
    Free,
    /// Free, and it holds part of a deleted take, which can be salvaged.
    Orphan,
    /// Not free, since its ID is in use, but another block has the same ID and index.
    Stale,
    /// An object's.
    Object,
    /// The catalog's.
    Catalog,
    /// The label's.
    Label,
    /// Its first sector cannot be read, so it may be any of these.
    Unreadable,
    /// The image lacks some of it, or it is being written.
    Unusable,
}

/// The use of each block, by the blocks' headers. It reads nothing.
pub fn block_map(volume: &Volume) -> Vec<BlockUse> {
    let card = &volume.card;
    let ledger = card.ledger();
    let mut map: Vec<BlockUse> =
        ledger.table.blocks().map(|it| use_of(card, &ledger, it)).collect();
    for &block in ledger.rescued.values().flatten() {
        map[usize::from(block)] = BlockUse::Object;
    }
    for &block in ledger.log.iter().flat_map(|log| log.blocks.iter().flatten()) {
        map[usize::from(block)] = BlockUse::Catalog;
    }
    map
}

fn use_of(card: &Card, ledger: &Ledger, block: u16) -> BlockUse {
    let table = &ledger.table;
    // Of the blocks that share an ID and an index, all but one are stale.
    let is_double =
        |it: Header| it.index > 0 && table.at_index(it.id, it.index).next() != Some(block);
    let is_unreadable = table.slot(block).is_some_and(|slot| slot.mark == Mark::Unreadable);
    match table.use_of(block) {
        Use::Live if table.header(block).is_some_and(is_double) => BlockUse::Stale,
        Use::Live => BlockUse::Object,
        Use::Empty => BlockUse::Free,
        Use::Orphan => BlockUse::Orphan,
        Use::Withheld if is_unreadable => BlockUse::Unreadable,
        Use::Withheld if block == 0 && card.label.is_some() => BlockUse::Label,
        Use::Withheld => BlockUse::Unusable,
    }
}
