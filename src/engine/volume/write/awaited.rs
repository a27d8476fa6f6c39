//! How much room a growing catalog leaves.

use crate::engine::volume::ledger::Ledger;

pub trait Growing {
    fn available_after(&self, catalog_bytes: u64) -> Option<u32>;
}

impl Growing for Ledger {
    fn available_after(&self, catalog_bytes: u64) -> Option<u32> {
        let needed = self.log_blocks_for(self.index.live_bytes() + catalog_bytes);
        if self.log.is_some() && needed == self.log_blocks_for(self.index.live_bytes()) {
            return Some(self.available());
        }
        self.table.free().checked_sub(self.reserve_for(needed, self.log_blocks()))
    }
}
