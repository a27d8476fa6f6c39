//! Checks the catalog's log: both copies of each page, its blocks, and the erased space after it.

use std::ops::Range;

use super::diagnosis::Diagnosis;
use crate::check::code::Code;
use crate::check::plan::Plan;
use crate::check::problem::counted;
use crate::check::repair::Fix;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::log::Log;
use crate::engine::volume::card::Card;
use crate::layout::catalog::page_len;
use crate::layout::{SECTOR, is_erased};

pub fn inspect(card: &Card, plan: Plan, found: &mut Diagnosis) {
    let Some(log) = card.ledger().log.clone() else { return };
    let block_of = |pair| log.blocks.get(log.place(pair, 0).index()).copied().flatten();
    let mut is_safe_to_write = true;
    if !plan.quick
        && let Some((pairs, holds_pages)) = unerased(card, &log)
    {
        found.report(Code::CatalogTail, block_of(pairs.start), "");
        is_safe_to_write = plan.force || !holds_pages;
        let pair_len = 2 * page_len(&card.geometry) as u64;
        let starts = pairs.filter_map(|pair| log.offset(pair, 0));
        if is_safe_to_write {
            found.fix(Fix::Erase(starts.map(|start| start..start + pair_len).collect()));
        }
    }
    for (code, both) in [(Code::CatalogPage, false), (Code::CatalogLoss, true)] {
        let mut bad = log.bad_pages.iter().filter(|bad| (bad.copies == [true; 2]) == both);
        if let Some(first) = bad.next() {
            found.report(code, block_of(first.pair), &counted(1 + bad.count() as u64, "page"));
        }
    }
    if log.needs_rewriting() {
        found.report(Code::CatalogBlocks, log.strays.first().copied(), "");
    }
    let is_tidy = card.is_tidy() || card.is_too_new() || card.disk.has_other_writer();
    if !is_tidy {
        found.report(Code::UnfinishedChange, None, "");
    }
    let mut lost = log.bad_pages.iter().filter(|bad| bad.copies == [true; 2]);
    is_safe_to_write &= plan.force || !lost.any(|bad| is_written_in_full(card, &log, bad.pair));
    // What the image lacks of the catalog is still on the card, and has no place here.
    let is_in_the_image = |block: &u16| card.geometry.range_of(*block).end <= card.disk.size();
    is_safe_to_write &= log.blocks.iter().flatten().all(is_in_the_image);
    if is_safe_to_write && (log.needs_rewriting() || !log.bad_pages.is_empty() || !is_tidy) {
        found.fix(Fix::Catalog);
    }
}

/// Then no power cut spoiled the pair, and most of its bytes may still be a packed file's.
fn is_written_in_full(card: &Card, log: &Log, pair: u32) -> bool {
    let read = |at| card.disk.read_vec(at, page_len(&card.geometry)).ok();
    let mut pages = (0..2).filter_map(|copy| read(log.offset(pair, copy)?));
    pages.any(|page| !page.chunks(SECTOR).any(is_erased))
}

/// The pairs after the log's end that span all that is not erased, and whether any is whole.
fn unerased(card: &Card, log: &Log) -> Option<(Range<u32>, bool)> {
    let disk = &card.disk;
    let pair_len = 2 * page_len(&card.geometry);
    let mut window = Window::new(disk.clone());
    let mut found = None;
    for pair in log.end..log.room() {
        let Some(at) = log.offset(pair, 0) else { continue };
        if disk.next_data(at) >= at + pair_len as u64 {
            continue;
        }
        let limit = at.next_multiple_of(card.geometry.block_size.into());
        let bytes = window.get(at, pair_len, limit);
        if !bytes.is_some_and(|bytes| bytes[..pair_len].chunks(SECTOR).all(is_erased)) {
            let (pairs, holds_pages) = found.get_or_insert((pair..pair, false));
            pairs.end = pair + 1;
            *holds_pages |= log.payload(disk, pair).is_some();
        }
    }
    found
}
