//! The pieces of an object that exists: its readings, its parts around holes, and stray bytes.

use std::collections::HashSet;
use std::sync::Arc;

use super::piece::{Piece, PieceKind, Visit};
use super::readings::readings;
use super::stray::stray_bytes;
use crate::check::find::pass::absent_blocks;
use crate::engine::blocks::chain::{Chain, Fault, Link};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::error::{Error, Result};
use crate::{Object, ObjectState, Progress};

#[derive(Default)]
pub struct Claims {
    /// The blocks that objects or their pieces account for.
    pub blocks: HashSet<u16>,
    /// The blocks that have started a piece.
    offered: HashSet<u16>,
}

impl Claims {
    fn add(&mut self, chain: &Chain) {
        // Only its place says that a block without a header is the take's, so it comes out by itself too.
        let headerless =
            chain.faults.iter().filter(|it| it.1 == Fault::Header && chain.seal.is_none());
        let headerless: HashSet<u16> = headerless.map(|it| it.0).collect();
        let blocks = chain.links.iter().map(|link| link.block);
        self.blocks.extend(blocks.filter(|block| !headerless.contains(block)));
    }
}

/// Hands each piece of one object to `visit`. An object that is removed meanwhile has none.
pub fn pieces(
    object: &Object,
    claims: &mut Claims,
    progress: &dyn Progress,
    visit: Visit,
) -> Result<()> {
    let card = &object.card;
    let Some(id) = object.id() else { return Ok(()) };
    if object.state() == ObjectState::Recording {
        claims.blocks.extend(card.state().table.under(id, 0).map(|(_, block)| block));
        return Ok(());
    }
    // Proves the chain first. A listing can take a deleted take's blocks for the object's own, and
    // they would then not be salvaged.
    let proved = match object.state() {
        ObjectState::Complete => object.proved_to(0, u64::MAX, progress),
        _ => object.resolved_exactly(),
    };
    let object = match proved {
        Err(Error::Removed) => return Ok(()),
        proved => proved?,
    };
    let Some(chain) = object.chain() else { return Ok(()) };
    let has_own_end = !claims.blocks.contains(&chain.last().block);
    claims.add(chain);

    for (kind, part) in parts_in_doubt(&object, chain) {
        claims.add(&part);
        // Objects with one ID can lead into the same blocks.
        let start = part.first().block;
        if start == chain.first().block || claims.offered.insert(start) {
            visit(Piece { owner: Some(object.quick()), ..Piece::of_chain(card, kind, part) })?;
        }
    }
    if chain.seal.is_none()
        && has_own_end
        && let Some(range) = stray_bytes(card, chain.last())
    {
        visit(Piece::stray(card, Some(id), chain.last().block, range))?;
    }
    Ok(())
}

fn parts_in_doubt(object: &Object, chain: &Arc<Chain>) -> Vec<(PieceKind, Arc<Chain>)> {
    if chain.is_damaged() {
        let parts =
            segments(&object.card, chain).into_iter().chain(sealed_beyond_the_gap(object, chain));
        return parts.map(|part| (PieceKind::Damaged, part)).collect();
    }
    if !chain.ambiguous {
        return Vec::new();
    }
    let all = readings(&object.card, chain.first().block).unwrap_or_default();
    // With only one reading, `get` gives all of it, and other blocks come out as stale pieces.
    if all.len() == 1 && !chain.doubts.is_empty() {
        return Vec::new();
    }
    (1..).zip(all).map(|(number, it)| (PieceKind::Reading(number), Arc::new(it))).collect()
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
    let Some(seal) = &chain.seal else { return Vec::new() };
    if !chain.is_unfilled() {
        return Vec::new();
    }
    let whole = Chain::sealed(seal, &object.card.geometry, None);
    let absent = absent_blocks(object, chain);
    let is_held = |link: &usize| !absent.contains(&whole.links[*link].block);
    let held: Vec<usize> = (chain.links.len()..whole.links.len()).filter(is_held).collect();
    let runs = held.chunk_by(|link, next| link + 1 == *next);
    runs.map(|run| Arc::new(whole.part(run[0]..run[0] + run.len()))).collect()
}
