//! Whether a take that has no end chunk may have lost its end to damage, and not to a flat battery.

use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::resolve::OpenEnd;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::engine::volume::condition::unreadable_blocks;

/// Its next block may be one whose header cannot be read, or one that follows a lost stretch.
pub fn may_be_cut_off(card: &Card, chain: &Chain) -> bool {
    let has_unreadable_blocks = !unreadable_blocks(card).is_empty();
    let last = chain.last().header;
    let next_offsets: Vec<_> = {
        let table = &card.ledger().table;
        let next = table.at_index(last.id, last.index.saturating_add(1));
        next.filter(|&block| table.header(block).is_some_and(|it| it.version == last.version))
            .filter_map(|block| table.slot(block)?.before.clone())
            .collect()
    };
    if !has_unreadable_blocks && next_offsets.is_empty() {
        return false;
    }
    let end = OpenEnd::of(&mut Window::new(card.disk.clone()), &card.geometry, chain);
    end.is_some_and(|end| {
        (end.is_full && has_unreadable_blocks)
            || next_offsets.iter().any(|before| end.could_follow_a_loss(before))
    })
}
