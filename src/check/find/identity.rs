//! Who else carries an object's ID: stale blocks, and other first blocks.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use crate::check::code::Code;
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::resolve::{Candidate, Resolver};
use crate::engine::blocks::survey::Depth;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::entry::{Content, Notes};
use crate::engine::volume::card::Card;

/// Among more first blocks than this, only objects of one block are told apart.
const MAX_TWINS: usize = 4;

/// The blocks under the chain's ID that are neither in it nor known to be another's.
pub fn stale_blocks(card: &Card, chain: &Chain) -> Vec<u16> {
    if chain.is_unfilled() {
        // The chain stops at a gap, and the blocks beyond it are the take's own.
        return Vec::new();
    }
    let state = card.state();
    let own: HashSet<u16> = chain.links.iter().map(|link| link.block).collect();
    let later = state.table.under(chain.first().header.id, 1).map(|(_, block)| block);
    let is_claimed = |block: &u16| {
        own.contains(block) || state.hidden.contains(block) || state.by_block.contains_key(block)
    };
    later.filter(|block| !is_claimed(block)).collect()
}

/// An ID that the object cannot keep, or cannot have to itself.
pub struct Clash {
    pub code: Code,
    /// Its blocks, if they can safely take another ID.
    pub movable: Option<Arc<Chain>>,
}

pub fn clash(card: &Card, chain: &Chain) -> Option<Clash> {
    let twins = twins_of(card, chain.first());
    let code = match chain.first().header.id {
        0 => Code::IdZero,
        _ if twins.is_empty() => return None,
        _ => Code::DuplicateFirstBlock,
    };
    Some(Clash { code, movable: movable(card, chain.first(), &twins).map(Arc::new) })
}

/// The other first blocks with this ID, or some of them.
fn twins_of(card: &Card, first: &Link) -> Vec<u16> {
    let state = card.state();
    let is_twin = |block: &u16| {
        let serial = state.by_block.get(block);
        let is_rescued = serial.is_some_and(|serial| state.rescued.contains_key(serial));
        *block != first.block && !state.hidden.contains(block) && !is_rescued
    };
    state.table.at_index(first.header.id, 0).filter(is_twin).take(MAX_TWINS).collect()
}

fn movable(card: &Card, first: &Link, twins: &[u16]) -> Option<Chain> {
    let breadth = if twins.len() == MAX_TWINS { Breadth::FirstBlock } else { Breadth::AllBlocks };
    let own = alone(card, first.block, breadth)?;
    let is_whole = own.closed || breadth == Breadth::AllBlocks;
    if own.ambiguous || own.is_damaged() || !is_whole || is_described(card, first.block) {
        return None;
    }
    let others: Vec<Chain> = twins.iter().filter_map(|&twin| alone(card, twin, breadth)).collect();
    let blocks: HashSet<u16> = own.links.iter().map(|link| link.block).collect();
    let shares = others.iter().flat_map(|it| &it.links).any(|it| blocks.contains(&it.block));
    // The twin that ranks lower gets the new ID. One in the catalog ranks highest, since its entry
    // names the ID; then the longer, which costs more to move.
    let rank = |it: &Chain| {
        (is_described(card, it.first().block), it.links.len(), Reverse(it.first().block))
    };
    let yields = first.header.id == 0 || others.iter().any(|other| rank(other) > rank(&own));
    (yields && !shares).then_some(own)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Breadth {
    FirstBlock,
    AllBlocks,
}

fn is_described(card: &Card, first: u16) -> bool {
    let state = card.state();
    state.by_block.get(&first).and_then(|serial| state.index.get(*serial)).is_some_and(|entry| {
        entry.name.is_some()
            || entry.notes != Notes::default()
            || matches!(entry.content, Content::Sealed(_))
    })
}

/// The chain from a first block, as if its ID had no other.
fn alone(card: &Card, first: u16, breadth: Breadth) -> Option<Chain> {
    if breadth == Breadth::AllBlocks {
        return card.resolve_alone(first);
    }
    let header = card.state().table.header(first)?;
    let only = [Candidate::of(&card.state().table, first)?];
    let mut window = Window::new(card.disk.clone());
    Some(Resolver::new(&mut window, &card.geometry, header, &only, Depth::Exact).resolve(None))
}
