//! Blocks that pass for empty because the card has lost their first sectors.
//!
//! A recorder erases a block whole and fills it from the front. So it leaves no block that starts
//! erased and holds something further on. afsctl does, when power fails before a flush.

use crate::engine::blocks::chain::Link;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::table::Use;
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Ledger;
use crate::layout::{SECTOR, is_erased};

/// Every command looks, so only this many empty blocks are sampled.
const MOST_SAMPLED: usize = 64;
/// For each that holds something, this many blocks before it are walked.
const MOST_WALKED: usize = 4;

/// A wiped block, where a recorder would have gone on after a block that has no successor.
pub struct WipedSequel {
    pub full: u16,
    pub wiped: u16,
}

/// A recorder takes the lowest free block, so only those right behind a block in use are sampled.
pub fn wiped_sequels(card: &Card) -> Vec<WipedSequel> {
    let sampled: Vec<u16> = {
        let table = &card.ledger().table;
        let may_be_wiped = |&block: &u16| {
            table.slot(block).is_some_and(Slot::is_erased)
                && table.use_of(block) == Use::Empty
                && table.header(block - 1).is_some()
        };
        table.blocks().skip(1).filter(may_be_wiped).take(MOST_SAMPLED).collect()
    };
    let sequel = |wiped: u16| {
        let loose_ends = loose_ends_before(&card.ledger(), wiped);
        let full = loose_ends.iter().find(|link| was_filled_by_a_recorder(card, link))?.block;
        Some(WipedSequel { full, wiped })
    };
    sampled.into_iter().filter(|&block| holds_anything(card, block)).filter_map(sequel).collect()
}

/// The nearest blocks of objects that no block with the next index follows.
fn loose_ends_before(ledger: &Ledger, wiped: u16) -> Vec<Link> {
    let table = &ledger.table;
    let loose_end = |block: u16| {
        let header = table.header(block)?;
        let is_loose = table.use_of(block) == Use::Live
            && !ledger.hidden.contains(&block)
            && table.at_index(header.id, header.index.checked_add(1)?).next().is_none();
        let before = table.before(block)?.clone();
        is_loose.then_some(Link { block, header, before })
    };
    (0..wiped).rev().filter_map(loose_end).take(MOST_WALKED).collect()
}

fn was_filled_by_a_recorder(card: &Card, link: &Link) -> bool {
    let mut window = Window::new(card.disk.clone());
    let survey = Survey::of(&mut window, &card.geometry, link, Depth::Exact);
    survey.stop == Stop::Full
        && !survey.was_written_by_afsctl(card.geometry.shape(link.header.version))
}

/// By samples at each power of two, since damage that erases a header ends somewhere.
pub fn holds_anything(card: &Card, block: u16) -> bool {
    let start = card.geometry.start_of(block);
    let places = (SECTOR.ilog2()..card.geometry.block_size.ilog2()).map(|power| 1 << power);
    places.into_iter().any(|at: u64| {
        start + at < card.disk.size()
            && !card.disk.read_vec(start + at, SECTOR).is_ok_and(|sector| is_erased(&sector))
    })
}
