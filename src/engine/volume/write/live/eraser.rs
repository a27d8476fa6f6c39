//! Erases a take's next block on a second thread, so that the take never waits for it.

use std::thread::{self, JoinHandle};

use crate::engine::blocks::scan::Slot;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::free::erase_block;
use crate::error::{Error, Result};

pub struct Eraser {
    block: u16,
    thread: JoinHandle<Result<()>>,
}

impl Eraser {
    pub fn start(card: &Card, block: u16) -> Result<Self> {
        let disk = card.disk.clone();
        let range = card.geometry.range_of(block);
        let thread = thread::Builder::new().spawn(move || erase_block(&disk, range));
        Ok(Self { block, thread: thread.map_err(|error| Error::io("start a thread", error))? })
    }

    pub fn wait(self, card: &Card) -> Result<()> {
        let erased = self.thread.join().unwrap_or(Err(Error::Cancelled));
        card.ledger().table.set(self.block, Slot::default());
        erased
    }
}
