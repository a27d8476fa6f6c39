//! Who else carries an object's ID: stale blocks, and other first blocks.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use super::diagnosis::Setting;
use crate::check::code::Code;
use crate::engine::blocks::chain::{Chain, Link};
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
    if chain.is_unfilled() {
        // The blocks beyond the gap are its own.
        return Vec::new();
    }
    let ledger = card.ledger();
    let own: HashSet<u16> = chain.links.iter().map(|link| link.block).collect();
    let later = ledger.table.under(chain.first().header.id, 1).map(|(_, block)| block);
    let is_claimed = |block: &u16| {
        own.contains(block) || ledger.hidden.contains(block) || ledger.by_block.contains_key(block)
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

pub fn sequel(card: &Card, chain: &Chain, stale: &[u16], setting: Setting) -> Option<Sequel> {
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
    let lacks_a_link = is_full && setting.has_strangers && !stale.is_empty();
    (lacks_a_link || stale.iter().any(follows)).then_some(Sequel::AmongTheStale)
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
    let ledger = card.ledger();
    let is_twin = |block: &u16| {
        let serial = ledger.by_block.get(block);
        let is_rescued = serial.is_some_and(|serial| ledger.rescued.contains_key(serial));
        *block != first.block && !ledger.hidden.contains(block) && !is_rescued
    };
    ledger.table.at_index(first.header.id, 0).filter(is_twin).take(MAX_TWINS).collect()
}

fn movable(card: &Card, first: &Link, twins: &[u16]) -> Option<Chain> {
    let reach = if twins.len() == MAX_TWINS { Reach::FirstBlock } else { Reach::AllBlocks };
    let own = alone(card, first.block, reach)?;
    let is_whole = own.closed || reach == Reach::AllBlocks;
    if own.ambiguous || own.is_damaged() || !is_whole || is_described(card, first.block) {
        return None;
    }
    let others: Vec<Chain> = twins.iter().filter_map(|&twin| alone(card, twin, reach)).collect();
    let blocks: HashSet<u16> = own.links.iter().map(|link| link.block).collect();
    let shares = others.iter().flat_map(|it| &it.links).any(|it| blocks.contains(&it.block));
    // The catalog knows an object by its ID, and a longer object costs more to move.
    let rank = |it: &Chain| {
        (is_described(card, it.first().block), it.links.len(), Reverse(it.first().block))
    };
    let yields = first.header.id == 0 || others.iter().any(|other| rank(other) > rank(&own));
    (yields && !shares).then_some(own)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    FirstBlock,
    AllBlocks,
}

fn is_described(card: &Card, first: u16) -> bool {
    let ledger = card.ledger();
    ledger.by_block.get(&first).and_then(|serial| ledger.index.get(*serial)).is_some_and(|entry| {
        entry.name.is_some()
            || entry.notes != Notes::default()
            || matches!(entry.content, Content::Sealed(_))
    })
}

/// The chain from a first block, as if its ID had no other.
fn alone(card: &Card, first: u16, reach: Reach) -> Option<Chain> {
    let ledger = card.ledger();
    let header = ledger.table.header(first).filter(|header| header.index == 0)?;
    let candidates = match reach {
        Reach::AllBlocks => Candidate::gather(&ledger.table, first, header),
        Reach::FirstBlock => vec![Candidate::of(&ledger.table, first)?],
    };
    drop(ledger);
    let mut window = Window::new(card.disk.clone());
    Some(
        Resolver::new(&mut window, &card.geometry, header, &candidates, Depth::Exact).resolve(None),
    )
}
