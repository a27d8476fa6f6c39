//! Garbage collection: compacting the catalog, clearing orphans and erasing free blocks.

use super::plan::{renewal, renewal_takes_an_orphan};
use super::remove::remove;
use super::transaction::Transaction;
use crate::engine::blocks::table::Use;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::account::BlockRole;
use crate::engine::volume::lookup::filter::{Filter, Scope};
use crate::engine::volume::lookup::listing::Listing;
use crate::error::Result;
use crate::layout::header::Mark;
use crate::progress::Progress;

/// What [`Volume::gc`](crate::Volume::gc) does besides compacting the catalog.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct GcOptions {
    /// Free the trash and the older versions, for good.
    pub empty_trash: bool,
    /// Erase the free blocks. In an image they become holes.
    pub erase: bool,
    /// Leave deleted and removed takes to be salvaged, and leave out a compaction that would need their blocks.
    pub keep_orphans: bool,
}

/// What a garbage collection did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GcReport {
    /// Whether the catalog was written anew.
    pub compacted: bool,
    /// The files that were removed from the trash and the older versions.
    pub emptied: usize,
    /// The orphaned blocks that were cleared.
    pub orphans_cleared: usize,
    /// The free blocks that were erased.
    pub blocks_erased: usize,
}

pub fn collect(
    transaction: &mut Transaction,
    options: &GcOptions,
    progress: &dyn Progress,
) -> Result<GcReport> {
    let mut report = GcReport::default();
    progress.begin("collecting", None);
    // Orphans go first: removing an object can turn its stale blocks into orphans, unasked.
    if !options.keep_orphans {
        report.orphans_cleared = clear_orphans(transaction)?;
    }
    if options.empty_trash {
        report.emptied = empty_trash(transaction)?;
    }
    if !options.keep_orphans {
        clear_freed(transaction)?;
    }
    if can_compact(transaction.card, options) {
        report.compacted = compact(transaction)?;
    }
    if options.erase {
        report.blocks_erased = erase_free(transaction, progress)?;
    }
    Ok(report)
}

/// A catalog without a second copy needs a free block for that, which a full card lacks.
fn can_compact(card: &Card, options: &GcOptions) -> bool {
    let state = card.state();
    let has_room = renewal(&state, state.index.live_bytes(), 0).is_ok();
    has_room && !(options.keep_orphans && renewal_takes_an_orphan(&state))
}

/// Moves what is live to a new log. Returns false if there is no catalog.
pub fn compact(transaction: &mut Transaction) -> Result<bool> {
    let has_catalog = transaction.card.state().log.is_some();
    if has_catalog {
        transaction.rewrite_log(Vec::new())?;
    }
    Ok(has_catalog)
}

/// Removes the trash and the older versions, and says how many there were.
pub fn empty_trash(transaction: &mut Transaction) -> Result<usize> {
    let card = transaction.card;
    let keys = Filter::new().scope(Scope::Discarded).select(&card.state());
    let discarded = Listing::new(card, keys);
    remove(transaction, discarded.iter())?;
    Ok(discarded.len())
}

/// Clears the headers of all orphans, which ends their salvage, and says how many there were.
pub fn clear_orphans(transaction: &mut Transaction) -> Result<usize> {
    let card = transaction.card;
    let orphans: Vec<u16> = card.state().table.orphans().collect();
    for_each_free(card, orphans, Use::Orphan, Mark::Cleared, |block| card.clear_header(block))
}

/// The same for the blocks of the takes that afsctl has removed.
fn clear_freed(transaction: &mut Transaction) -> Result<usize> {
    let card = transaction.card;
    let freed = card.account().blocks_of(BlockRole::Freed);
    for_each_free(card, freed, Use::Empty, Mark::Cleared, |block| card.clear_header(block))
}

/// Erases every free block that holds no orphan, and says how many that is.
pub fn erase_free(transaction: &mut Transaction, progress: &dyn Progress) -> Result<usize> {
    let card = transaction.card;
    card.check_allocatable()?;
    let state = card.state();
    // Until there is a catalog, the last block has the label's only spare copy.
    let spare = card.label.as_ref().map(|label| label.spare_at());
    let keeps_spare = |block: u16| {
        let is_marked = state.table.slot(block).is_some_and(|it| it.mark == Mark::Unrecognised);
        is_marked && state.log.is_none() && spare == Some(card.geometry.start_of(block))
    };
    let is_empty = |block: &u16| state.table.use_of(*block) == Use::Empty && !keeps_spare(*block);
    let empty: Vec<u16> = state.table.blocks().filter(is_empty).collect();
    drop(state);
    let block_size = u64::from(card.geometry.block_size);
    progress.begin("erasing", Some(empty.len() as u64 * block_size));
    for_each_free(card, empty, Use::Empty, Mark::Blank, |block| {
        card.disk.discard(card.geometry.range_of(block))?;
        progress.report(block_size)
    })
}

fn for_each_free(
    card: &Card,
    blocks: Vec<u16>,
    kind: Use,
    new_mark: Mark,
    mut blank: impl FnMut(u16) -> Result<()>,
) -> Result<usize> {
    let mut count = 0;
    for block in blocks {
        let mut state = card.state();
        // Another thread's writer may have taken it since.
        if state.table.use_of(block) != kind {
            continue;
        }
        state.table.pin(block);
        drop(state);
        let blanked = blank(block);
        let mut state = card.state();
        if blanked.is_ok() {
            state.table.mark(block, new_mark);
        }
        state.table.unpin(block);
        blanked?;
        count += 1;
    }
    card.disk.flush()?;
    Ok(count)
}
