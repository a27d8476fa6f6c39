//! Joins what is left in an overwritten block to the rest of its take.

use std::sync::Arc;

use super::mended::{self, HEADER};
use super::piece::{Piece, PieceKind, Visit, Whereabouts};
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::resolve::{self, Join, Judge};
use crate::engine::blocks::survey::Depth;
use crate::engine::blocks::table::Unexplained;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::survivors::Survivors;
use crate::engine::volume::joins::scorer::{Clues, JoinScorer};
use crate::error::Result;
use crate::layout::header::Header;
use crate::layout::totals::Totals;

/// Of more runs than this that could follow, the rest are not scored.
const MAX_SCORED: usize = 256;

/// A run that could follow the block, and the block's place in the take if it does.
struct Continuation {
    /// The run's number.
    run: usize,
    link: Link,
    join: Join,
}

/// Takes the runs that it joins on out of `runs`.
pub fn pieces(card: &Arc<Card>, runs: &mut Vec<Chain>, clues: &Clues, visit: Visit) -> Result<()> {
    for (block, why) in card.account().unexplained() {
        let Some(survivors) = Survivors::of(card, block, why) else {
            let is_placed = matches!(why, Unexplained::WrongHeader(..));
            if !is_placed {
                visit(Piece::stray(card, None, block, 0..card.geometry.block_size))?;
            }
            continue;
        };
        let own = card.state().table.header(block);
        if !survivors.unplaced.is_empty() {
            visit(Piece::stray(card, None, block, survivors.unplaced.clone()))?;
        }
        let disk = mended::view(card, &survivors)?;
        let of_objects = rests_of_objects(card, block);
        let all: Vec<&Chain> = runs.iter().chain(&of_objects).collect();
        let mut continuations = continuations(&survivors, own, &all);
        // The take's header is lost, so without a format only WavPack can be scored.
        let lead = if clues.pcm.is_empty() { Some(*b"wvpk") } else { None };
        for it in continuations.iter_mut().take(MAX_SCORED) {
            let mut scorer = JoinScorer::new(&disk, card.geometry, Clues { lead, ..clues.clone() });
            it.join = scorer.score(std::slice::from_ref(&it.link), all[it.run].first());
        }
        continuations.retain(|it| it.join != Join::Refuted);
        let joins: Vec<Join> = continuations.iter().map(|it| it.join).collect();

        let piece = match resolve::likeliest(&joins).map(|number| &continuations[number]) {
            Some(Continuation { run, link, join }) => {
                let rest = all[*run].clone();
                if *run < runs.len() {
                    runs.remove(*run);
                }
                // Otherwise a block between the two may be lost as well.
                let is_next = own.is_some()
                    || rest.first().header.index == 1
                    || rest.first().block.checked_sub(1) == Some(block);
                let is_only_fit = joins.len() == 1 && is_next && !join.is_adverse();
                let is_sure = *join == Join::Proved || is_only_fit;
                let guessed = !is_sure || !rest.doubts.is_empty();
                let id = Some(rest.first().header.id);
                let links = [link.clone()].into_iter().chain(rest.links).collect();
                let chain = Arc::new(Chain::of_links(links, rest.totals));
                let piece = Piece::of_chain(card, PieceKind::Overwritten, chain.clone());
                Piece { id, guessed, whereabouts: Whereabouts::Chain(disk, chain), ..piece }
            }
            None => {
                let link = Link { block, header: HEADER, before: Arc::default() };
                let chain = Arc::new(Chain::of_links(vec![link], totals_of(&survivors)));
                let piece = Piece::of_chain(card, PieceKind::Overwritten, chain.clone());
                let whereabouts = Whereabouts::Unplaced(disk, chain);
                Piece { id: own.map(|header| header.id), guessed: true, whereabouts, ..piece }
            }
        };
        visit(piece)?;
    }
    Ok(())
}

/// An object that still exists goes on after the block, or after a hole that the block may fill.
fn rests_of_objects(card: &Card, block: u16) -> Vec<Chain> {
    let firsts: Vec<u16> = card.state().table.first_blocks().collect();
    let mut rests = Vec::new();
    for chain in firsts.into_iter().filter_map(|first| card.resolve(first, Depth::Quick, None)) {
        let follows = |number: &usize| {
            let before = chain.links[number - 1].clone();
            before.block != block && before.header.index + 1 == chain.links[*number].header.index
        };
        for start in (1..chain.links.len()).filter(|number| !follows(number)) {
            let end = (start + 1..chain.links.len()).find(|it| !follows(it));
            rests.push(chain.part(start..end.unwrap_or(chain.links.len())));
        }
    }
    rests
}

/// The runs before which a block would have held the survivors and no more than fits before them.
/// The lowest come first, as a recorder takes them.
fn continuations(survivors: &Survivors, own: Option<Header>, runs: &[&Chain]) -> Vec<Continuation> {
    let found = totals_of(survivors);
    let most = found.sum() + u64::from(survivors.extents[0].at);
    let mut fitting = Vec::new();
    for (run, next) in runs.iter().map(|run| run.first()).enumerate() {
        let Some(held) = next.before.sum().checked_div(next.header.index.into()) else { continue };
        let precedes = |own: Header| own.id == next.header.id && own.index == next.header.index - 1;
        if survivors.is_full
            && own.is_none_or(precedes)
            && next.before.follows(&found)
            && (found.sum()..=most).contains(&held)
        {
            let mut before = *next.before;
            found.streams().for_each(|(stream, bytes)| before[stream] -= bytes);
            let link = Link { block: survivors.block, header: HEADER, before: Arc::new(before) };
            fitting.push(Continuation { run, link, join: Join::Unknown });
        }
    }
    fitting.sort_by_key(|it| runs[it.run].first().block);
    fitting
}

fn totals_of(survivors: &Survivors) -> Totals {
    let mut totals = Totals::default();
    survivors.extents.iter().for_each(|extent| totals[extent.stream] += u64::from(extent.len));
    totals
}
