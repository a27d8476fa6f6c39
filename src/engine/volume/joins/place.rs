//! Shows a card's table to the model of the recorder, which says which blocks are newest.

use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::table::Table;
use crate::engine::recorder::ages::{BlockAges, BlockPast};
use crate::layout::header::{Header, Mark};

pub fn block_ages(table: &Table) -> BlockAges {
    let pasts: Vec<BlockPast> =
        table.blocks().filter_map(|block| table.slot(block)).map(past_of).collect();
    BlockAges::of(&pasts)
}

fn past_of(slot: &Slot) -> BlockPast {
    match slot.mark {
        Mark::Header(Header { id, index, .. }) => BlockPast::Recorded { id, index },
        Mark::Freed(Header { id, index, .. }) => BlockPast::Freed { id, index },
        Mark::Blank if slot.is_erased() => BlockPast::Erased,
        Mark::Blank | Mark::Cleared | Mark::Unrecognised => BlockPast::Unused,
        Mark::Retired(_) | Mark::Unreadable => BlockPast::Unknown,
    }
}
