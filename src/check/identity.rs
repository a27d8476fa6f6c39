//! Who else carries an object's ID: stale blocks, and other first blocks.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use super::code::Code;
use crate::Object;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::resolve::{Candidate, Resolver};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::table::Use;
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::entry::{Content, Notes};
use crate::engine::volume::card::Card;
use crate::layout::chunk::TAG_LEN;
use crate::layout::header::Header;

/// Among more first blocks than this, only objects of one block are told apart.
const MAX_TWINS: usize = 4;
/// The least that a card loses at once, as a rule.
const FLASH_PAGE: u32 = 4096;

/// The blocks under the chain's ID that are neither in it nor known to be another's.
pub fn stale_blocks(card: &Card, chain: &Chain) -> Vec<u16> {
    let state = card.ledger();
    let own: HashSet<u16> = chain.links.iter().map(|link| link.block).collect();
    let later = state.table.under(chain.first().header.id, 1).map(|(_, block)| block);
    let is_claimed = |block: &u16| {
        own.contains(block) || state.hidden.contains(block) || state.by_block.contains_key(block)
    };
    later.filter(|block| !is_claimed(block)).collect()
}

/// Why a take that seems to have lost power may have gone on.
pub enum Sequel {
    /// The card has lost the last sectors of a block, or a tag, or the next block's opening.
    AmongTheStale,
    /// This block fits exactly, and should have this header.
    Mislabelled(u16, Header),
}

/// `has_strangers`: some block's header is damaged or unreadable.
pub fn sequel(card: &Card, chain: &Chain, stale: &[u16], has_strangers: bool) -> Option<Sequel> {
    let (Card { disk, geometry, .. }, last) = (card, chain.last());
    let index = last.header.index.checked_add(1).filter(|_| !chain.closed)?;
    let survey = Survey::of(&mut Window::new(disk.clone()), geometry, last, Depth::Quick);
    let (is_full, wanted) = (survey.stop == Stop::Full, Header { index, ..last.header });
    let table = &card.ledger().table;
    let before = |block: u16| table.slot(block)?.before.as_deref();

    // Among takes written in pieces of one size, any block with the index fits. So the ID must be near.
    let other_ids = (0..16).map(|bit| wanted.id ^ 1 << bit).filter(|_| survey.torn == 0);
    let near = other_ids.flat_map(|id| table.at_index(id, index));
    let orphans = near.filter(|&block| table.use_of(block) == Use::Orphan);
    let fits = |block: &u16| {
        let header =
            table.header(*block).filter(|it| it.version == wanted.version && *it != wanted);
        header.is_some() && before(*block) == Some(&(*last.before + survey.here))
    };
    if let Some(block) = stale.iter().copied().chain(orphans).filter(|_| is_full).find(fits) {
        return Some(Sequel::Mislabelled(block, wanted));
    }

    let end = survey.last.map_or(survey.at, |chunk| chunk.at + chunk.len - survey.torn);
    let unused = geometry.shape(last.header.version).limit.saturating_sub(end);
    let lost_at_once = (geometry.block_size / 64).max(FLASH_PAGE).min(geometry.block_size / 8);
    let looks_lost = unused <= lost_at_once + TAG_LEN || survey.stray_end.is_some();
    let follows = |block: &u16| match before(*block) {
        _ if table.header(*block) != Some(wanted) => false,
        Some(before) => {
            looks_lost
                && before.follows(&chain.totals)
                && before.sum() - chain.totals.sum() <= unused.into()
        }
        None => is_full,
    };
    let lacks_a_link = is_full && has_strangers && !stale.is_empty();
    (lacks_a_link || stale.iter().any(follows)).then_some(Sequel::AmongTheStale)
}

/// What is wrong with the object's ID, and its blocks if they can safely take another.
pub fn clash(object: &Object, chain: &Chain) -> Option<(Code, Option<Arc<Chain>>)> {
    let (card, first, id) = (&object.card, chain.first().block, chain.first().header.id);
    let state = card.ledger();
    let is_twin = |block: &u16| {
        let is_rescued = state.by_block.get(block).is_some_and(|it| state.rescued.contains_key(it));
        *block != first && !state.hidden.contains(block) && !is_rescued
    };
    let twins: Vec<u16> = state.table.at_index(id, 0).filter(is_twin).take(MAX_TWINS).collect();
    drop(state);
    let code = match id {
        0 => Code::IdZero,
        _ if twins.is_empty() => return None,
        _ => Code::DuplicateFirstBlock,
    };
    let is_crowded = twins.len() == MAX_TWINS;
    let is_clear = |own: &Chain| !own.ambiguous && !own.is_damaged() && (own.closed || !is_crowded);
    let own = alone(card, first, !is_crowded).filter(is_clear);
    let movable = own.filter(|own| {
        let others: Vec<Chain> =
            twins.iter().filter_map(|&twin| alone(card, twin, !is_crowded)).collect();
        let blocks: HashSet<u16> = own.links.iter().map(|link| link.block).collect();
        let shares = others.iter().flat_map(|it| &it.links).any(|it| blocks.contains(&it.block));
        // The catalog knows an object by its ID, and a longer object costs more to move.
        let rank = |it: &Chain| {
            (is_described(card, it.first().block), it.links.len(), Reverse(it.first().block))
        };
        let yields = id == 0 || others.iter().any(|other| rank(other) > rank(own));
        !shares && yields && !is_described(card, first)
    });
    Some((code, movable.map(Arc::new)))
}

fn is_described(card: &Card, first: u16) -> bool {
    let state = card.ledger();
    state.by_block.get(&first).and_then(|serial| state.index.get(*serial)).is_some_and(|entry| {
        entry.name.is_some()
            || entry.notes != Notes::default()
            || matches!(entry.content, Content::Sealed(_))
    })
}

/// The chain from a first block, as if its ID had no other.
fn alone(card: &Card, first: u16, with_later_blocks: bool) -> Option<Chain> {
    let state = card.ledger();
    let header = state.table.header(first).filter(|header| header.index == 0)?;
    let candidates = match with_later_blocks {
        true => Candidate::gather(&state.table, first, header),
        false => vec![Candidate::of(&state.table, first)?],
    };
    drop(state);
    let mut window = Window::new(card.disk.clone());
    Some(
        Resolver::new(&mut window, &card.geometry, header, &candidates, Depth::Exact).resolve(None),
    )
}
