//! Links the blocks that belong to no object into pieces.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use super::piece::{Piece, PieceKind, Visit};
use crate::Progress;
use crate::audio::{JOIN_BYTES, PcmFormat, join_cost};
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::table::Use;
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::discover::holds_pages;
use crate::engine::volume::card::Card;
use crate::error::Result;
use crate::layout::header::Mark;
use crate::layout::totals::{Digest, Totals};

/// With more blocks than this on either side of a joint, the waveform is not asked.
const MAX_COMPARED: usize = 32;

/// The version, index and offset chunk that a block's successor has.
type Joint = (u8, u32, Digest);

pub fn pieces(
    card: &Arc<Card>,
    claimed: &HashSet<u16>,
    pcm: Option<PcmFormat>,
    progress: &dyn Progress,
    visit: Visit,
) -> Result<()> {
    let (mut links, mut placeless) = (Vec::new(), Vec::new());
    let state = card.ledger();
    let is_loose = |block: &u16| {
        let is_unreadable = state.table.slot(*block).is_some_and(|it| it.mark == Mark::Unreadable);
        !claimed.contains(block)
            && !state.hidden.contains(block)
            && (is_unreadable || matches!(state.table.use_of(*block), Use::Live | Use::Orphan))
    };
    for block in state.table.blocks().filter(is_loose) {
        let Some(slot) = state.table.slot(block) else { continue };
        match (slot.mark.origin(), slot.before.clone()) {
            (Some(header), Some(before)) => links.push(Link { block, header, before }),
            (header, _) => placeless.push((block, header.map(|header| header.id))),
        }
    }
    drop(state);
    links.retain(|link| !is_of_a_catalog(card, link));
    links.sort_by_key(|link| (link.header.id, link.header.index, link.block));
    for of_id in links.chunk_by(|one, other| one.header.id == other.header.id) {
        progress.report(0)?;
        let is_live = card.ledger().table.at_index(of_id[0].header.id, 0).next().is_some();
        link_up(
            card,
            of_id,
            if is_live { PieceKind::Stale } else { PieceKind::Deleted },
            pcm,
            visit,
        )?;
    }
    let whole = 0..card.geometry.block_size;
    placeless.into_iter().try_for_each(|(at, id)| visit(Piece::stray(card, id, at, whole.clone())))
}

fn is_of_a_catalog(card: &Card, link: &Link) -> bool {
    holds_pages(&card.disk, &card.geometry, link.block, link.header)
}

/// A block, and the stream totals at its end.
struct Walked<'a> {
    link: &'a Link,
    /// If another block follows.
    after: Totals,
    /// If none does.
    kept: Totals,
    is_last: bool,
}

/// Each block is walked once, and goes into one piece. `links` are in the order of their indexes.
fn link_up(
    card: &Arc<Card>,
    links: &[Link],
    kind: PieceKind,
    pcm: Option<PcmFormat>,
    visit: Visit,
) -> Result<()> {
    let mut window = Window::new(card.disk.clone());
    let walk = |link| {
        let survey = Survey::of(&mut window, &card.geometry, link, Depth::Exact);
        let (after, kept) = (*link.before + survey.here, *link.before + survey.kept());
        Walked { link, after, kept, is_last: survey.stop == Stop::End }
    };
    let blocks: Vec<Walked> = links.iter().map(walk).collect();

    // The blocks that end at each joint, and those that start there.
    let mut joints: HashMap<Joint, [Vec<usize>; 2]> = HashMap::new();
    for (number, Walked { link, after, is_last, .. }) in blocks.iter().enumerate() {
        let (version, index) = (link.header.version.number(), u32::from(link.header.index));
        if !is_last {
            joints.entry((version, index + 1, after.digest())).or_default()[0].push(number);
        }
        joints.entry((version, index, link.before.digest())).or_default()[1].push(number);
    }
    let (mut next, mut follows) = (vec![None; blocks.len()], vec![false; blocks.len()]);
    for [ending, starting] in joints.values() {
        let is_guess = ending.len() > 1 || starting.len() > 1;
        let pairs =
            match pcm.filter(|_| is_guess && ending.len().max(starting.len()) <= MAX_COMPARED) {
                Some(format) => smoothest_pairs(card, &format, &blocks, ending, starting),
                None => ending.iter().copied().zip(starting.iter().copied()).collect(),
            };
        for (one, other) in pairs {
            (next[one], follows[other]) = (Some((other, is_guess)), true);
        }
    }

    for mut last in (0..blocks.len()).filter(|&number| !follows[number]) {
        let (mut run, mut guessed) = (vec![links[last].clone()], false);
        while let Some((number, is_guess)) = next[last] {
            (last, guessed) = (number, guessed || is_guess);
            run.push(links[last].clone());
        }
        let chain = Arc::new(Chain::of_links(run, blocks[last].kept));
        visit(Piece { guessed, ..Piece::of_chain(card, kind, chain) })?;
    }
    Ok(())
}

/// Pairs the blocks at a joint by the waveform of stream 0. The best join is made first, so that a
/// take whose next block is gone does not get another take's.
fn smoothest_pairs(
    card: &Arc<Card>,
    format: &PcmFormat,
    blocks: &[Walked],
    ending: &[usize],
    starting: &[usize],
) -> Vec<(usize, usize)> {
    let (Some(_), Some(&first)) = (ending.first(), starting.first()) else { return Vec::new() };
    let (join, near) = (blocks[first].link.before[0], JOIN_BYTES as u64);
    let read = |number: usize, from: u64, to: u64| {
        let (Walked { link, after, .. }, mut bytes) = (&blocks[number], Vec::new());
        let chain = Arc::new(Chain::of_links(vec![(*link).clone()], *after));
        let (mut reader, from) = (card.read_chain(chain, 0), from.max(link.before[0]));
        let read = reader
            .seek(SeekFrom::Start(from))
            .and_then(|_| reader.take(to.saturating_sub(from)).read_to_end(&mut bytes));
        (number, read.map(|_| bytes).unwrap_or_default())
    };
    let starts: Vec<_> = starting.iter().map(|&it| read(it, join, join + near)).collect();
    let mut joins = Vec::new();
    for (one, before) in ending.iter().map(|&it| read(it, join.saturating_sub(near), join)) {
        let cost = |after| join_cost(format, join, &before, after);
        joins.extend(starts.iter().map(|(other, after)| (cost(after), one, *other)));
    }
    joins.sort_by(|one, other| one.0.total_cmp(&other.0));
    let mut pairs: Vec<(usize, usize)> = Vec::new();
    for (_, one, other) in joins {
        if pairs.iter().all(|pair| pair.0 != one && pair.1 != other) {
            pairs.push((one, other));
        }
    }
    pairs
}
