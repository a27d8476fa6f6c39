//! What is wrong with a medium as a whole, and so with any listing of it.

use crate::engine::blocks::scan::scan;
use crate::engine::detect::{Basis, Hints, detect};
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::layout::header::Mark;

pub fn unreadable_blocks(card: &Card) -> Vec<u16> {
    let state = card.state();
    let is_unreadable =
        |block: &u16| state.table.slot(*block).is_some_and(|slot| slot.mark == Mark::Unreadable);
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
        Some(name) if card.state().keys().is_empty() => Err(Error::NotAfs(name.into())),
        _ => Ok(()),
    }
}

/// The usual size is only a guess, too, if the image ends inside a block that is in use: smaller blocks
/// explain that as well as a cut does.
pub fn block_size_is_a_guess(card: &Card) -> bool {
    let whole_blocks = card.disk.size() / u64::from(card.geometry.block_size);
    let is_in_use = |block: u16| card.state().table.header(block).is_some();
    match card.basis {
        Basis::Guess => true,
        Basis::Default => u16::try_from(whole_blocks).is_ok_and(is_in_use),
        Basis::Flags | Basis::Label | Basis::Blocks => false,
    }
}

/// The block size that the card shows, if headers lie between the blocks of the size that was given,
/// or that only the label speaks for.
pub fn overlooked_block_size(card: &Card) -> Option<u32> {
    let given = card.geometry.block_size;
    let is_in_doubt = match card.basis {
        Basis::Flags => true,
        Basis::Label => !is_borne_out(card),
        Basis::Blocks | Basis::Guess | Basis::Default => false,
    };
    if !is_in_doubt {
        return None;
    }
    let own = detect(&card.disk, Hints::default().forced().thorough()).ok()?.geometry;
    if own.block_size.is_multiple_of(given) {
        return None;
    }
    let is_between = |block: u16| !own.start_of(block).is_multiple_of(given.into());
    let mut slots = scan(&card.disk, &own).into_iter().zip(0..=u16::MAX);
    let is_passed_over = slots.any(|(it, block)| it.mark.header().is_some() && is_between(block));
    is_passed_over.then_some(own.block_size)
}

/// Whether the card has a catalog, or a take whose earlier blocks hold too much for smaller ones.
fn is_borne_out(card: &Card) -> bool {
    let state = card.state();
    let mean_payload = |block: u16| {
        let before = state.table.before(block)?.sum();
        before.checked_div(state.table.header(block)?.index.into())
    };
    let half = u64::from(card.geometry.block_size / 2);
    state.log.is_some() || state.table.blocks().filter_map(mean_payload).any(|it| it > half)
}
