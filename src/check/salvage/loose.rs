//! Makes pieces of the blocks that belong to no object.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::overwritten;
use super::piece::{Piece, PieceKind, Visit};
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::resolve;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::table::Unexplained;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::discover::holds_pages;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::account::BlockRole;
use crate::engine::volume::joins::scorer::{Clues, JoinScorer};
use crate::error::Result;
use crate::layout::SECTOR;
use crate::layout::chunk::Opening;
use crate::layout::header::Mark;
use crate::{PcmFormat, Progress};

#[derive(Default)]
struct Loose {
    links: Vec<Link>,
    /// Blocks whose place in a take is unknown, each with its ID if it shows one.
    placeless: Vec<(u16, Option<u16>)>,
}

pub fn pieces(
    card: &Arc<Card>,
    claimed: &HashSet<u16>,
    pcm: Option<PcmFormat>,
    progress: &dyn Progress,
    visit: Visit,
) -> Result<()> {
    let Loose { mut links, mut placeless } = Loose::of(card, claimed);
    links.retain(|link| !holds_pages(&card.disk, &card.geometry, link.block, link.header));
    // A take that afsctl freed has all its blocks, so no orphan can be part of it.
    let take_of =
        |link: &Link| (link.header.id, link.header.version.number(), is_freed(card, link));
    links.sort_by_key(|link| (take_of(link), link.header.index, link.block));

    let clues = Clues { pcm: Vec::from_iter(pcm.map(|format| (0, format))), ..Clues::default() };
    let mut window = Window::new(card.disk.clone());
    // A first block that a repair has given up has a header, and no tag that places what follows.
    for link in links.iter().filter(|link| link.header.index == 0) {
        let survey = Survey::of(&mut window, &card.geometry, link, Depth::Exact);
        if survey.loses_data() || survey.stray_end.is_some() {
            placeless.push((link.block, Some(link.header.id)));
        }
    }
    let mut runs = Vec::new();
    for of_take in links.chunk_by(|one, other| take_of(one) == take_of(other)) {
        progress.report(0)?;
        let mut scorer = JoinScorer::new(&card.disk, card.geometry, clues.clone());
        runs.extend(resolve::runs(&mut window, &card.geometry, of_take, &mut scorer));
    }
    overwritten::pieces(card, &mut runs, &clues, visit)?;
    runs.into_iter().try_for_each(|run| visit(piece_of(card, run)))?;

    for (block, id) in placeless {
        visit(Piece::stray(card, id, block, 0..card.geometry.block_size))?;
    }
    Ok(())
}

impl Loose {
    fn of(card: &Card, claimed: &HashSet<u16>) -> Self {
        let roles = card.account().roles();
        let unexplained: HashMap<u16, Unexplained> =
            HashMap::from_iter(card.account().unexplained());
        let state = card.state();
        let mut loose = Self::default();
        for (block, role) in (0..).zip(roles) {
            let Some(slot) = state.table.slot(block) else { continue };
            let is_loose = match role {
                BlockRole::Take | BlockRole::Deleted | BlockRole::Freed | BlockRole::Unreadable => {
                    true
                }
                // Those that are overwritten are searched for their chunks.
                BlockRole::Unexplained => {
                    matches!(unexplained.get(&block), Some(Unexplained::WrongHeader(..)))
                }
                BlockRole::Blank | BlockRole::Ours | BlockRole::Foreign => false,
            };
            if !is_loose || claimed.contains(&block) || state.hidden.contains(&block) {
                continue;
            }
            if let Some(&Unexplained::WrongHeader(own, header)) = unexplained.get(&block)
                && own == block
                && let Ok(sector) = card.disk.read_vec(card.geometry.start_of(block), SECTOR)
                && let Some(before) = Opening::decode(&sector, header.index).before
            {
                loose.links.push(Link { block, header, before: Arc::new(before) });
                continue;
            }
            match (slot.mark.origin(), slot.before.clone()) {
                (Some(header), Some(before)) => loose.links.push(Link { block, header, before }),
                (header, _) => loose.placeless.push((block, header.map(|header| header.id))),
            }
        }
        loose
    }
}

fn is_freed(card: &Card, link: &Link) -> bool {
    card.state().table.slot(link.block).is_some_and(|slot| matches!(slot.mark, Mark::Freed(_)))
}

fn piece_of(card: &Arc<Card>, run: Chain) -> Piece {
    let first = run.first();
    let is_live = card.state().table.has(first.header.id, 0);
    let is_unexplained = card.state().table.is_unexplained(first.block);
    let kind = if is_unexplained {
        PieceKind::Damaged
    } else if is_live && !is_freed(card, first) {
        PieceKind::Stale
    } else {
        PieceKind::Deleted
    };
    Piece { guessed: !run.doubts.is_empty(), ..Piece::of_chain(card, kind, Arc::new(run)) }
}
