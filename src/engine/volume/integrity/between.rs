//! Finds the headers that a wrong block size passes over.

use crate::engine::blocks::scan::scan;
use crate::engine::detect::{Basis, Hints, detect};
use crate::engine::volume::card::Card;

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
    let ledger = card.ledger();
    let mean_payload = |block: u16| {
        let before = ledger.table.before(block)?.sum();
        before.checked_div(ledger.table.header(block)?.index.into())
    };
    let half = u64::from(card.geometry.block_size / 2);
    ledger.log.is_some() || ledger.table.blocks().filter_map(mean_payload).any(|it| it > half)
}
