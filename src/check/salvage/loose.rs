//! Makes pieces of the blocks that belong to no object.

use std::collections::HashSet;
use std::sync::Arc;

use super::overwritten;
use super::piece::{Piece, PieceKind, Visit};
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::resolve;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::table::Use;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::discover::holds_pages;
use crate::engine::volume::card::Card;
use crate::engine::volume::joins::scorer::{Clues, Listener};
use crate::error::Result;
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
    let take_of = |link: &Link| (link.header.id, link.header.version.number());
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
        let mut listener = Listener::new(&card.disk, card.geometry, clues.clone());
        runs.extend(resolve::runs(&mut window, &card.geometry, of_take, &mut listener));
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
        let ledger = card.ledger();
        let mut loose = Self::default();
        for block in ledger.table.blocks() {
            let Some(slot) = ledger.table.slot(block) else { continue };
            let holds_something = slot.mark == Mark::Unreadable
                || matches!(ledger.table.use_of(block), Use::Live | Use::Orphan);
            if !holds_something || claimed.contains(&block) || ledger.hidden.contains(&block) {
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

fn piece_of(card: &Arc<Card>, run: Chain) -> Piece {
    let is_live = card.ledger().table.at_index(run.first().header.id, 0).next().is_some();
    let kind = if is_live { PieceKind::Stale } else { PieceKind::Deleted };
    Piece { guessed: !run.doubts.is_empty(), ..Piece::of_chain(card, kind, Arc::new(run)) }
}
