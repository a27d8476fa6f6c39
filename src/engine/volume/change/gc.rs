//! Garbage collection: compacting the catalog, clearing orphans and erasing free blocks.

use super::transaction::Transaction;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::table::Use;
use crate::engine::catalog::entry::Standing;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Key;
use crate::error::Result;

impl Transaction<'_> {
    /// Moves what is live to a new log. Returns false if there is no catalog.
    pub fn compact(&mut self) -> Result<bool> {
        let has_catalog = self.card.ledger().log.is_some();
        if has_catalog {
            self.record(Vec::new(), true)?;
        }
        Ok(has_catalog)
    }

    /// Removes the trash and the older versions, and says how many there were.
    pub fn empty_trash(&mut self) -> Result<usize> {
        let (card, keys) = (self.card, self.card.discarded());
        self.remove(&mut keys.iter().filter_map(|&key| card.object(key)), false)?;
        Ok(keys.len())
    }

    /// Clears the headers of all orphans, which ends their salvage, and says how many there were.
    pub fn clear_orphans(&mut self) -> Result<usize> {
        let orphans: Vec<u16> = self.card.ledger().table.orphans().collect();
        self.for_each_free(orphans, Use::Orphan, |block| self.card.clear_header(block))
    }

    /// Erases every free block that holds no orphan, and says how many that is.
    pub fn erase_free(&mut self, progress: &mut dyn FnMut(u16) -> Result<()>) -> Result<usize> {
        let Card { disk, geometry, .. } = &**self.card;
        self.card.check_allocatable()?;
        let blocks = self.card.ledger().table.blocks();
        self.for_each_free(blocks, Use::Empty, |block| {
            progress(block).and_then(|()| disk.discard(geometry.range_of(block)))
        })
    }

    fn for_each_free(
        &self,
        blocks: impl IntoIterator<Item = u16>,
        kind: Use,
        mut blank: impl FnMut(u16) -> Result<()>,
    ) -> Result<usize> {
        let mut count = 0;
        for block in blocks {
            let mut ledger = self.card.ledger();
            // Another thread's writer may have taken it since.
            if ledger.table.use_of(block) != kind {
                continue;
            }
            ledger.table.pin(block);
            drop(ledger);
            let blanked = blank(block);
            let mut ledger = self.card.ledger();
            if blanked.is_ok() {
                ledger.table.set(block, Slot::default());
            }
            ledger.table.unpin(block);
            blanked?;
            count += 1;
        }
        self.card.disk.flush().map(|()| count)
    }
}

impl Card {
    /// Whether a new log would not fit in the free blocks that hold nothing.
    pub fn compaction_takes_an_orphan(&self) -> bool {
        let ledger = self.ledger();
        let (orphans, needed) = (
            ledger.table.orphans().count() as u32,
            ledger.log_blocks_for(ledger.index.live_bytes()),
        );
        orphans > 0 && ledger.table.free() - orphans < needed
    }

    /// The trash and the older versions.
    pub fn discarded(&self) -> Vec<Key> {
        let ledger = self.ledger();
        let discarded = ledger.index.entries().filter(|entry| entry.standing != Standing::Current);
        discarded.map(|entry| Key::Entry(entry.serial)).collect()
    }
}
