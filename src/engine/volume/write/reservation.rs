//! The ID and blocks of an object that is being written. Dropping a reservation gives them back.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::device::Flag;
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::layout::header::Mark;

pub struct Reservation {
    pub card: Arc<Card>,
    pub id: u16,
    pub blocks: SmallVec<[u16; 8]>,
    /// How many of the blocks were written to.
    pub touched: usize,
}

impl Reservation {
    pub fn new(card: &Arc<Card>, wanted: Option<u16>) -> Result<Self> {
        card.check_allocatable()?;
        let state = &mut *card.state();
        let id = match wanted {
            Some(0) => return Err(Error::Invalid("a take's ID runs from 1 to 65535".into())),
            Some(id) if state.table.is_id_taken(id) || state.lost_ids.contains(&id) => {
                return Err(Error::id_taken(id));
            }
            Some(id) => id,
            None => state.draw_id()?,
        };
        state.table.reserve_id(id);
        Ok(Self { card: card.clone(), id, blocks: SmallVec::new(), touched: 0 })
    }

    /// Takes one more block, leaving those that the catalog needs in order to be compacted.
    pub fn extend(&mut self) -> Result<u16> {
        let mut state = self.card.state();
        let held = self.blocks.len() as u64;
        let is_being_read =
            |block| held == 0 && self.card.disk.is_raised_elsewhere(Flag::Reading(block));
        let block = if state.available() > 0 { state.allocate(is_being_read) } else { None };
        let block = block.ok_or(Error::NoSpace { needed: held + 1, free: held })?;
        self.blocks.push(block);
        Ok(block)
    }

    /// The object exists now, so its blocks need no pin and no clearing.
    pub fn fulfil(mut self) {
        self.touched = 0;
    }

    fn clear_headers(&self) -> Result<()> {
        for &block in self.blocks[..self.touched].iter().skip(1) {
            self.card.clear_header(block)?;
        }
        // The table is about to call these blocks cleared, and a commit relies on that.
        if self.touched > 0 { self.card.disk.flush() } else { Ok(()) }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        // If this fails the blocks stay behind as orphans, and nothing more is written anyway.
        let _ = self.clear_headers();
        let mut state = self.card.state();
        for (number, &block) in self.blocks.iter().enumerate() {
            if number < self.touched {
                state.table.mark(block, Mark::Cleared);
            }
            state.table.unpin(block);
        }
        state.table.release_id(self.id);
    }
}
