//! The pieces of an object that exists: its readings, its parts around holes, and stray bytes.

use std::collections::HashSet;
use std::sync::Arc;

use super::piece::{Piece, PieceKind, Visit};
use crate::check::find::pass::absent_blocks;
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::layout::chunk::TAG_LEN;
use crate::{Object, ObjectState};

/// With more readings than this, the other blocks come out as stale pieces.
const MAX_READINGS: usize = 16;

#[derive(Default)]
pub struct Claims {
    /// The blocks that objects or their pieces account for.
    pub blocks: HashSet<u16>,
    /// The blocks that have started a piece.
    offered: HashSet<u16>,
}

pub fn pieces(object: &Object, claims: &mut Claims, visit: Visit) -> Result<()> {
    let card = &object.card;
    let Claims { blocks: claimed, offered } = claims;
    let Some(quick) = object.chain() else { return Ok(()) };
    let (first, id) = (quick.first().block, quick.first().header.id);
    if object.state() == ObjectState::Recording {
        claimed.extend(card.ledger().table.under(id, 0).map(|(_, block)| block));
        return Ok(());
    }
    let is_plain = object.state() == ObjectState::Complete || quick.seal.is_some();
    let exact = (!is_plain).then(|| card.resolve(first, Depth::Exact, None)).flatten();
    let chain = exact.map_or(quick.clone(), Arc::new);
    let has_own_end = !claimed.contains(&chain.last().block);
    let beyond = sealed_beyond_the_gap(object, &chain);
    claimed.extend(beyond.iter().chain([&chain]).flat_map(|it| &it.links).map(|link| link.block));

    let mut offer = |kind, chain: Arc<Chain>| {
        // Objects with one ID can lead into the same blocks.
        if chain.first().block != first && !offered.insert(chain.first().block) {
            return Ok(());
        }
        visit(Piece { owner: Some(object.clone()), ..Piece::of_chain(card, kind, chain) })
    };
    if chain.is_damaged() {
        segments(card, &chain)
            .into_iter()
            .chain(beyond)
            .try_for_each(|it| offer(PieceKind::Damaged, it))?;
    } else if chain.ambiguous {
        for (number, choices) in (1..).zip(readings(card, first).unwrap_or_default()) {
            let reading = resolve_with(card, first, &choices).ok_or(Error::Removed)?.0;
            claimed.extend(reading.links.iter().map(|link| link.block));
            offer(PieceKind::Reading(number), Arc::new(reading))?;
        }
    }
    let strays =
        (chain.seal.is_none() && has_own_end).then(|| stray_bytes(card, chain.last())).flatten();
    strays.map_or(Ok(()), visit)
}

/// The chain cut at its holes.
fn segments(card: &Card, chain: &Arc<Chain>) -> Vec<Arc<Chain>> {
    let follows = |one: &Link, next: &Link| one.header.index + 1 == next.header.index;
    let mut window = Window::new(card.disk.clone());
    let segment = |links: &[Link]| {
        if links.len() == chain.links.len() {
            return chain.clone();
        }
        let last = &links[links.len() - 1];
        let survey = Survey::of(&mut window, &card.geometry, last, Depth::Exact);
        Arc::new(Chain::of_links(links.to_vec(), *last.before + survey.kept()))
    };
    chain.links.chunk_by(follows).map(segment).collect()
}

/// The runs of blocks that the image holds of a seal, after its chain has stopped.
fn sealed_beyond_the_gap(object: &Object, chain: &Chain) -> Vec<Arc<Chain>> {
    let Some(seal) = chain.seal.as_ref().filter(|_| chain.is_unfilled()) else { return Vec::new() };
    let whole = Chain::sealed(seal, &object.card.geometry, None);
    let absent = absent_blocks(object, chain);
    let is_held = |link: &usize| !absent.contains(&whole.links[*link].block);
    let held: Vec<usize> = (chain.links.len()..whole.links.len()).filter(is_held).collect();
    let runs = held.chunk_by(|link, next| link + 1 == *next);
    runs.map(|run| Arc::new(whole.part(run[0]..run[0] + run.len()))).collect()
}

/// The choices that lead to each reading, if they are few.
fn readings(card: &Card, first: u16) -> Option<Vec<Vec<usize>>> {
    let (mut all, mut choices) = (Vec::new(), Vec::new());
    while all.len() < MAX_READINGS {
        let (_, options) = resolve_with(card, first, &choices)?;
        // Each fork adds at least one reading.
        if options.len() >= MAX_READINGS {
            break;
        }
        choices.resize(options.len(), 0);
        all.push(choices.clone());
        let Some(fork) = (0..options.len()).rfind(|&fork| choices[fork] + 1 < options[fork]) else {
            return Some(all);
        };
        choices.truncate(fork + 1);
        choices[fork] += 1;
    }
    None
}

/// The chain for these choices, and how many options each fork had.
fn resolve_with(card: &Card, first: u16, choices: &[usize]) -> Option<(Chain, Vec<usize>)> {
    let mut options = Vec::new();
    let mut choose = |_: &Link, links: &[Link]| {
        options.push(links.len());
        choices.get(options.len() - 1).copied().unwrap_or_default()
    };
    let chain = card.resolve(first, Depth::Exact, Some(&mut choose))?;
    Some((chain, options))
}

/// What follows the last chunk that can be read, if it is not all erased.
fn stray_bytes(card: &Arc<Card>, last: &Link) -> Option<Piece> {
    let Card { disk, geometry, .. } = &**card;
    let mut window = Window::new(disk.clone());
    let survey = Survey::of(&mut window, geometry, last, Depth::Exact);
    let from = survey.at + if survey.stop == Stop::End { TAG_LEN } else { 0 };
    let (start, limit) = (geometry.start_of(last.block), geometry.shape(last.header.version).limit);
    // An erased tag can be half written.
    let mut at = survey.at + TAG_LEN;
    let mut content = None;
    while at < limit {
        let end = limit.min((at + 1).next_multiple_of(SECTOR as u32));
        let (len, loads) = ((end - at) as usize, window.loads());
        let bytes = window.get(start + u64::from(at), len, start + u64::from(limit));
        if bytes.is_some_and(|it| it[..len].iter().any(|byte| !matches!(byte, 0x00 | 0xff))) {
            let first = if at == survey.at + TAG_LEN { from } else { at };
            content.get_or_insert(first..end).end = end;
        }
        at = end;
        if loads != window.loads() {
            at = (disk.next_data(start + u64::from(at)) - start).min(limit.into()) as u32;
        }
    }
    content.map(|range| Piece::stray(card, Some(last.header.id), last.block, range))
}
