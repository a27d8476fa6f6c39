//! What is wrong with a medium as a whole, and so with any listing of it.

use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::layout::header::Mark;

pub fn unreadable_blocks(card: &Card) -> Vec<u16> {
    let ledger = card.ledger();
    let is_unreadable =
        |block: &u16| ledger.table.slot(*block).is_some_and(|slot| slot.mark == Mark::Unreadable);
    (0..card.geometry.blocks).map(|block| block as u16).filter(is_unreadable).collect()
}

/// The size that the label states, if the medium lacks a whole block of it.
pub fn size_before_a_cut(card: &Card) -> Option<u64> {
    let stated = card.label.as_ref()?.geometry;
    let block_size = u64::from(stated.block_size);
    let stated_size = u64::from(stated.blocks) * block_size;
    (stated == card.geometry && card.disk.size() + block_size <= stated_size).then_some(stated_size)
}

/// A partition table alone is none: recorders write over it and leave part of it.
pub fn foreign_file_system(card: &Card) -> Option<&'static str> {
    card.foreign.iter().find(|it| !it.is_partition_table).map(|it| it.name)
}

/// Beside another file system, only an object shows that the medium ever held AFS.
pub fn check_holds_afs(card: &Card) -> Result<()> {
    match foreign_file_system(card) {
        Some(name) if card.ledger().keys().is_empty() => Err(Error::NotAfs(name.into())),
        _ => Ok(()),
    }
}
