//! Whether a take that has no end chunk may have lost its end to damage, and not to a flat battery.

use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::resolve::OpenEnd;
use crate::engine::blocks::table::Table;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::condition::{size_before_a_cut, unreadable_blocks};
use crate::engine::volume::integrity::wiped::wiped_sequels;

/// The image may end within it. Or its next block may be one that the table lacks, or one that
/// follows a lost stretch.
pub fn may_be_cut_off(card: &Card, chain: &Chain) -> bool {
    let Some(end) = OpenEnd::of(&mut Window::new(card.disk.clone()), &card.geometry, chain) else {
        return false;
    };
    let may_lack_the_next = || {
        !unreadable_blocks(card).is_empty()
            || size_before_a_cut(card).is_some()
            || card.block_outside().is_some()
            || wiped_sequels(card).iter().any(|it| it.full == chain.last().block)
    };
    if end.is_cut || (end.is_full && may_lack_the_next()) {
        return true;
    }
    let table = &card.ledger().table;
    table.at_index(end.next.id, end.next.index).any(|block| could_follow_a_loss(table, &end, block))
}

/// Whether a block could be the next, had the card lost the end of the last one.
///
/// A deleted take's block looks the same after a power cut, so as a rule the stretch must be short.
/// But a deleted take would have left a rival of the last block too, unless that is a first block or
/// the card has been full.
pub fn could_follow_a_loss(table: &Table, end: &OpenEnd, block: u16) -> bool {
    let Some(before) = table.before(block) else {
        return false;
    };
    let is_alone =
        || end.next.index > 1 && table.was_never_full() && !table.has_rivals_under(end.next.id);
    table.header(block) == Some(end.next)
        && end.leaves_room_for(before)
        && (end.looks_lost || is_alone())
}
