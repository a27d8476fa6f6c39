//! Finds the headers that too large a block size passes over.

use crate::Volume;
use crate::engine::blocks::scan::scan;
use crate::engine::detect::{Basis, Hints, detect};

/// The block size that the card shows, if one was given and headers lie between its blocks.
pub fn finer_block_size(volume: &Volume) -> Option<u32> {
    let card = &volume.card;
    let given = card.geometry.block_size;
    if card.basis != Basis::Flags {
        return None;
    }
    let own = detect(&card.disk, Hints::default().forced()).ok()?.geometry;
    if own.block_size >= given {
        return None;
    }
    let is_between = |block: u16| !own.start_of(block).is_multiple_of(given.into());
    let mut slots = scan(&card.disk, &own).into_iter().zip(0..=u16::MAX);
    let is_passed_over = slots.any(|(it, block)| it.mark.header().is_some() && is_between(block));
    is_passed_over.then_some(own.block_size)
}
