//! The blocks in which something else may lie over the start of a take.

use crate::engine::blocks::table::Use;
use crate::engine::catalog::entry::Content;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::wiped::wiped_sequels;
use crate::engine::volume::ledger::Ledger;
use crate::layout::SECTOR;
use crate::layout::header::Mark;
use crate::layout::label::Label;
use crate::layout::signature::{self, SPAN};

/// A card that had another use has thousands of unrecognised blocks, and opening it must stay quick.
const MOST_UNRECOGNISED: usize = 16;

/// What lies where a block's header should.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cover {
    /// A partition table, which ends this far into the block.
    Table(u64),
    /// A header whose magic is one byte off, which a repair can restore.
    NearlyAHeader,
    /// Anything else. Nothing says where it ends.
    Unknown,
}

pub fn suspects(card: &Card) -> Vec<(u16, Cover)> {
    let mut suspects = under_a_table(card);
    // Another file system explains any block, and is told of by itself.
    if card.foreign.iter().all(|it| it.is_partition_table) {
        let wiped = wiped_sequels(card).into_iter();
        let mut others: Vec<_> = wiped.map(|it| (it.wiped, Cover::Unknown)).collect();
        others.extend(unrecognised(&card.ledger()));
        others.retain(|(block, _)| suspects.iter().all(|(known, _)| known != block));
        others.truncate(MOST_UNRECOGNISED);
        suspects.extend(others.into_iter().filter(|(block, _)| !holds_a_label(card, *block)));
    }
    suspects
}

/// The last block under a partition table, if the next is the second of a take that has no first.
/// That take may have been deleted before the table came, but nothing shows it.
pub fn wiped_first_block(card: &Card) -> Option<u16> {
    let (block, _) = under_a_table(card).pop()?;
    let table = &card.ledger().table;
    let next = block.checked_add(1)?;
    let is_second = table.header(next)?.index == 1 && table.use_of(next) == Use::Orphan;
    (is_second && table.header(block).is_none()).then_some(block)
}

fn under_a_table(card: &Card) -> Vec<(u16, Cover)> {
    if !card.foreign.iter().any(|it| it.is_partition_table) {
        return Vec::new();
    }
    let table_end = signature::end_of_tables(&card.disk.read_vec(0, SPAN).unwrap_or_default());
    let ledger = card.ledger();
    let start_of = |block| card.geometry.start_of(block);
    let hit = ledger.table.blocks().take_while(|&block| start_of(block) < table_end);
    // A deleted take is no loss.
    hit.filter(|&block| matches!(ledger.table.use_of(block), Use::Empty | Use::Live))
        .filter(|&block| !is_accounted_for(&ledger, block))
        .map(|block| (block, Cover::Table(table_end - start_of(block))))
        .collect()
}

/// The likeliest first: old data comes in runs of blocks, and a recorder fills a card from the front.
fn unrecognised(ledger: &Ledger) -> Vec<(u16, Cover)> {
    let cover_of = |block: u16| {
        let slot = ledger.table.slot(block)?;
        let is_free = matches!(ledger.table.use_of(block), Use::Empty | Use::Orphan);
        if slot.mark != Mark::Unrecognised || !is_free || is_accounted_for(ledger, block) {
            return None;
        }
        Some(if slot.nearly_a_header { Cover::NearlyAHeader } else { Cover::Unknown })
    };
    let mut found: Vec<_> =
        ledger.table.blocks().filter_map(|block| Some((block, cover_of(block)?))).collect();
    found.sort_by_key(|(block, _)| block.checked_sub(1).and_then(cover_of).is_some());
    found
}

/// Checksums tell more than a search for chunks.
fn is_accounted_for(ledger: &Ledger, block: u16) -> bool {
    let entry = ledger.by_block.get(&block).and_then(|serial| ledger.index.get(*serial));
    let is_sealed = entry.is_some_and(|entry| matches!(entry.content, Content::Sealed(_)));
    is_sealed || ledger.hidden.contains(&block)
}

/// The label's copy is written over whatever its block held.
fn holds_a_label(card: &Card, block: u16) -> bool {
    card.disk.read_vec(card.geometry.start_of(block), SECTOR).is_ok_and(|it| Label::has_magic(&it))
}
