//! What each block is used for.

use crate::Volume;
use crate::engine::blocks::table::Use;
use crate::engine::volume::integrity::account::BlockRole;
use crate::layout::header::Header;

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
    let roles = card.account().roles();
    let table = &card.state().table;
    let use_of = |(block, role): (u16, BlockRole)| {
        // Of the blocks that share an ID and an index, all but one are stale.
        let is_double =
            |it: Header| it.index > 0 && table.at_index(it.id, it.index).next() != Some(block);
        match role {
            BlockRole::Ours if table.header(block).is_none() && block == 0 => BlockUse::Label,
            BlockRole::Ours => BlockUse::Catalog,
            BlockRole::Unreadable => BlockUse::Unreadable,
            BlockRole::Take if table.header(block).is_some_and(is_double) => BlockUse::Stale,
            BlockRole::Take => BlockUse::Object,
            _ if table.use_of(block) == Use::Withheld => BlockUse::Unusable,
            BlockRole::Unexplained if table.use_of(block) == Use::Live => BlockUse::Object,
            BlockRole::Deleted | BlockRole::Unexplained => BlockUse::Orphan,
            BlockRole::Blank | BlockRole::Freed | BlockRole::Foreign => BlockUse::Free,
        }
    };
    (0..).zip(roles).map(use_of).collect()
}
