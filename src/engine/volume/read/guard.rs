//! How a reader finds out, after reading, that what it read was still its object's.
//!
//! Removal clears the first header before any block is reused. So if that header is unchanged after
//! a read, the read saw the object.

use std::io;
use std::sync::Arc;

use crate::device::Flag;
use crate::engine::blocks::scan::{Slot, head_of};
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::layout::header::Mark;

/// A first block as the table had it when its object was looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub block: u16,
    pub mark: Mark,
    /// `None` while the first sector is still being filled.
    pub head: Option<u32>,
    pub epoch: u32,
}

impl Stamp {
    pub fn still_holds(&self, card: &Card) -> bool {
        if card.disk.is_writable() {
            // This process is the only writer, so its table shows every change before the card
            // does.
            return card.state().table.epoch(self.block) == self.epoch;
        }
        let now = Slot::read(&card.disk, &card.geometry, self.block);
        let unchanged = now.mark == self.mark && self.head.is_none_or(|head| head == now.head);
        unchanged || now.mark == Mark::Unreadable
    }

    /// Whether the first block was still unchanged after the newest read that `window` has shown.
    fn held_for(&self, card: &Card, window: &Window) -> bool {
        let is_unchanged = |sector: [u8; SECTOR]| {
            Mark::decode(&sector) == self.mark && self.head.is_none_or(|it| it == head_of(&sector))
        };
        let at = card.geometry.start_of(self.block);
        let look = || card.disk.first_sector_after(at, window.newest());
        (!card.disk.is_writable() && look().is_some_and(is_unchanged)) || self.still_holds(card)
    }
}

pub struct Guard {
    card: Arc<Card>,
    /// `None` for blocks that are held, and so cannot be reused.
    stamp: Option<Stamp>,
    confirmed_loads: Option<u64>,
}

impl Guard {
    pub fn new(card: &Arc<Card>, stamp: Option<Stamp>) -> Self {
        let guard = Self { card: card.clone(), stamp, confirmed_loads: None };
        guard.announce(1);
        guard
    }

    /// Asks writers in other processes not to start a new object in the same block, where it could
    /// be taken for this one.
    fn announce(&self, change: i32) {
        let Some(Stamp { block, .. }) = self.stamp else { return };
        if self.card.disk.is_writable() {
            return;
        }
        let mut state = self.card.state();
        let readers = state.readers.entry(block).or_default();
        *readers += change;
        if *readers > 0 {
            self.card.disk.raise(Flag::Reading(block));
        } else {
            self.card.disk.lower(Flag::Reading(block));
        }
        state.readers.retain(|_, readers| *readers > 0);
    }

    pub fn confirm(&mut self, window: &Window) -> Result<()> {
        if window.has_faulted() {
            // A read past the map tells an image that was cut short from one that fails.
            let disk = &self.card.disk;
            _ = disk.read(disk.size().saturating_sub(1), &mut [0]);
            disk.check_present()?;
            return Err(Error::io("read", io::Error::other("the image shrank or failed")));
        }
        if self.confirmed_loads == Some(window.loads()) && !window.is_shared() {
            return Ok(());
        }
        if self.stamp.is_some_and(|stamp| !stamp.held_for(&self.card, window)) {
            return Err(Error::Removed);
        }
        self.card.disk.check_present()?;
        self.confirmed_loads = Some(window.loads());
        Ok(())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.announce(-1);
    }
}

/// Keeps an object's blocks from being reused, also after it is removed.
pub struct Hold {
    card: Arc<Card>,
    blocks: Vec<u16>,
}

impl Hold {
    pub fn new(card: &Arc<Card>, blocks: Vec<u16>) -> Self {
        let mut state = card.state();
        blocks.iter().for_each(|&block| state.table.pin(block));
        Self { card: card.clone(), blocks }
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let mut state = self.card.state();
        self.blocks.iter().for_each(|&block| state.table.unpin(block));
    }
}
