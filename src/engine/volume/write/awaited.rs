//! Forms of calls that the reading and catalog wings are taking over.

use crate::engine::blocks::table::Use;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Ledger;
use crate::engine::volume::read::object::Object;
use crate::error::Result;
use crate::progress::Progress;

pub trait Proving: Sized {
    fn proved_to(&self, stream: u8, end: u64, progress: &dyn Progress) -> Result<Self>;
    fn quick(&self) -> Self;
    fn latest(&self) -> Self;
    fn doubts(&self) -> std::iter::Empty<String> {
        std::iter::empty()
    }
}

impl Proving for Object {
    fn proved_to(&self, _: u8, _: u64, _: &dyn Progress) -> Result<Self> {
        self.resolved_again(None)
    }
    fn quick(&self) -> Self {
        self.clone()
    }
    fn latest(&self) -> Self {
        self.clone()
    }
}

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

pub trait Labelled {
    fn has_label_in_block_0(&self) -> bool;
}

impl Labelled for Card {
    fn has_label_in_block_0(&self) -> bool {
        self.label.is_some() && self.ledger().table.use_of(0) == Use::Withheld
    }
}
