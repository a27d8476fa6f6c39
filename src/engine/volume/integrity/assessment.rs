//! How a take ends, and which blocks may hold more of it than reading it gives.

use std::collections::BTreeSet;

use super::medium::{size_before_a_cut, unreadable_blocks};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::resolve::OpenEnd;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::engine::volume::state::VolumeState;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// It has its end chunk.
    Closed,
    Recording,
    /// It stops, and nothing on the card could be more of it.
    PowerCut,
    /// It stops as after a power cut, but damage may have cut it off from the rest.
    MayContinue,
    /// It is damaged, and its end chunk was not reached.
    Lost,
}

/// It reads nothing if the chain is closed, and else its last block.
pub fn end_of(card: &Card, chain: &Chain) -> End {
    if chain.closed {
        End::Closed
    } else if card.is_recording(chain.last().header.id) {
        End::Recording
    } else if chain.is_damaged() {
        End::Lost
    } else if open_end(card, chain).is_some_and(|end| may_continue(card, chain, &end)) {
        End::MayContinue
    } else {
        End::PowerCut
    }
}

/// Whether some of it is or may be lost, or more than one reading fits.
pub fn is_in_doubt(card: &Card, chain: &Chain) -> bool {
    chain.is_damaged() || chain.ambiguous || end_of(card, chain) == End::MayContinue
}

/// The blocks that may hold more of a take than reading it gives. Empty if none may.
pub fn possible_blocks(card: &Card, chain: &Chain) -> BTreeSet<u16> {
    let last = chain.last();
    let under_its_id = |from: u16| -> BTreeSet<u16> {
        let state = card.state();
        let blocks = state.table.under(last.header.id, from).map(|(_, block)| block);
        blocks.filter(|block| !state.hidden.contains(block)).collect()
    };
    let mut blocks = BTreeSet::new();
    if is_in_doubt(card, chain) {
        blocks = under_its_id(0);
        let own = chain.links.iter().map(|link| link.block);
        blocks.extend(own.filter(|&block| u32::from(block) < card.geometry.blocks));
    } else if end_of(card, chain) == End::PowerCut {
        // Later blocks are a deleted take's as far as anything shows, but a long erased stretch
        // leaves the same.
        blocks = under_its_id(last.header.index.saturating_add(1));
        if !blocks.is_empty() || open_end(card, chain).is_some_and(|end| end.has_stray_bytes) {
            blocks.insert(last.block);
        }
    }
    blocks
}

fn open_end(card: &Card, chain: &Chain) -> Option<OpenEnd> {
    OpenEnd::of(&mut Window::new(card.disk.clone()), &card.geometry, chain)
}

fn may_continue(card: &Card, chain: &Chain, end: &OpenEnd) -> bool {
    // A recorder writes its sectors in order, so only afsctl's own can land beyond a gap.
    if end.has_stray_bytes && !card.state().was_stored_by_afsctl(chain.first().block) {
        return true;
    }
    let may_lack_the_next = || {
        !card.account().unexplained().is_empty()
            || !unreadable_blocks(card).is_empty()
            || size_before_a_cut(card).is_some()
            || card.block_outside().is_some()
    };
    if end.is_cut || (end.is_full && may_lack_the_next()) {
        return true;
    }
    let state = card.state();
    state.table.at_index(end.next.id, end.next.index).any(|it| could_be_next(&state, end, it))
}

/// Whether a block with the next header could follow, had the card lost the end of the last one.
///
/// A deleted take's block looks the same after a power cut, so as a rule the stretch must be short.
/// But a deleted take would have left a rival of the last block too, unless that is a first block or
/// the card has been full.
fn could_be_next(state: &VolumeState, end: &OpenEnd, block: u16) -> bool {
    let table = &state.table;
    let Some(before) = table.before(block) else { return end.is_full };
    let is_alone = || {
        end.next.index > 1
            && !state.block_ages().has_been_full()
            && !table.has_rivals_under(end.next.id)
    };
    table.header(block) == Some(end.next)
        && end.leaves_room_for(before)
        && (end.looks_lost || is_alone())
}
