//! Checks the catalog's log: both copies of each page, its blocks, and the erased space after it.

use std::collections::HashSet;
use std::ops::Range;

use super::diagnosis::Diagnosis;
use crate::check::code::Code;
use crate::check::plan::Plan;
use crate::check::problem::counted;
use crate::check::repair::Fix;
use crate::engine::blocks::table::Table;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::discover::Discovery;
use crate::engine::catalog::format::Format;
use crate::engine::catalog::log::{BadPages, Log};
use crate::engine::catalog::replay::replay;
use crate::engine::volume::card::Card;
use crate::layout::catalog::page_len;
use crate::layout::{SECTOR, is_erased};

/// Says nothing beside another process that writes, since its commit looks torn until it is done.
pub fn inspect(card: &Card, plan: Plan, found: &mut Diagnosis) {
    let Some(log) = card.state().log.clone() else { return };
    let mut own = Diagnosis::default();
    inspect_log(card, &log, plan, &mut own);
    if card.disk.is_writable() || own.problems.is_empty() || is_still_current(card, &log) {
        found.problems.extend(own.problems);
        found.fixes.extend(own.fixes);
    }
}

/// Whether the card still holds the log as it was read. A writer may have come and gone since, and
/// its pages would pass for damage past the log's end.
fn is_still_current(card: &Card, log: &Log) -> bool {
    if card.disk.has_other_writer() {
        return false;
    }
    let state = card.state();
    let slots = state.table.blocks().filter_map(|block| state.table.slot(block).cloned());
    let table = Table::new(slots.collect(), state.table.blocks().len());
    drop(state);
    let Some(mut now) = Discovery::of(&card.disk, &card.geometry, &table).newest else {
        return false;
    };
    replay(&mut now, &card.disk, &table, drop);
    let shape = |log: &Log| (log.identity, log.end, log.mirrored, log.blocks.clone());
    // The replay may meet other bad sectors than the first did, but only a writer mends a page.
    shape(&now) == shape(log) && now.bad_pages.len() >= log.bad_pages.len()
}

/// The first block of a copy that a recorder has deleted, if the other copy is whole. A delete erases
/// that block, and a later take may have it by now.
fn deleted_copy(card: &Card, log: &Log) -> Option<u16> {
    let gone = (0..2).find(|&copy| log.block(copy, 0).is_none())?;
    let block = log.identity.anchors[gone].block;
    let state = card.state();
    let slot = state.table.slot(block)?;
    let was_deleted = slot.is_erased() || slot.mark.origin().is_some();
    (was_deleted && log.is_whole(1 - gone) && log.strays.is_empty()).then_some(block)
}

fn inspect_log(card: &Card, log: &Log, plan: Plan, found: &mut Diagnosis) {
    let has_loss = card.state().has_loss();
    report_pages(log, found);
    if has_loss && !found.has(Code::CatalogLoss) {
        found.report(Code::CatalogLoss, None, "before the catalog was last written anew");
    }
    if let Some(block) = deleted_copy(card, log) {
        found.report(Code::CatalogCopy, Some(block), "");
    } else if log.needs_rewriting() {
        found.report(Code::CatalogBlocks, log.strays.first().copied(), "");
    }
    let is_tidy = card.state().is_tidy() || card.is_too_new();
    if !is_tidy {
        found.report(Code::UnfinishedChange, None, "");
    }
    let tail = if plan.quick { LogTail::default() } else { LogTail::of(card, log) };
    if let Some(first) = tail.pages.first() {
        let block = (first.start / u64::from(card.geometry.block_size)) as u16;
        found.report(Code::CatalogTail, Some(block), "");
    }

    // What the image lacks of the catalog is still on the card, and has no place here.
    let is_in_the_image = |block: &u16| card.geometry.range_of(*block).end <= card.disk.size();
    let would_lose_evidence = (has_loss || tail.holds_sound_pages) && !plan.force;
    if would_lose_evidence || !log.blocks.iter().flatten().all(is_in_the_image) {
        return;
    }
    if !tail.pages.is_empty() {
        found.fix(Fix::Erase(tail.pages));
    }
    if has_loss || log.needs_rewriting() || !log.bad_pages.is_empty() || !is_tidy {
        found.fix(Fix::Catalog);
    }
}

fn report_pages(log: &Log, found: &mut Diagnosis) {
    let code_of = |bad: &BadPages| {
        let is_torn_pair = log.format() == Format::Paired && bad.copies == [true; 2];
        if bad.is_lost || is_torn_pair { Code::CatalogLoss } else { Code::CatalogPage }
    };
    for code in [Code::CatalogPage, Code::CatalogLoss] {
        let mut bad = log.bad_pages.iter().filter(|bad| code_of(bad) == code);
        if let Some(first) = bad.next() {
            let copy = usize::from(!first.copies[0]);
            let block = log.block(copy, log.place(first.pair, copy).index());
            found.report(code, block, &counted(1 + bad.count() as u64, "page"));
        }
    }
}

/// What is not erased after the log's end, further on than a reader looks.
#[derive(Default)]
struct LogTail {
    pages: Vec<Range<u64>>,
    holds_sound_pages: bool,
}

impl LogTail {
    fn of(card: &Card, log: &Log) -> Self {
        let len = page_len(&card.geometry);
        let known: HashSet<u32> = log.bad_pages.iter().map(|bad| bad.pair).collect();
        let mut windows = [0, 1].map(|_| Window::new(card.disk.clone()));
        let mut tail = Self::default();
        for pair in (log.end..log.room()).filter(|pair| !known.contains(pair)) {
            for copy in 0..2 {
                let Some(at) = log.offset(pair, copy) else { continue };
                if card.disk.next_data(at) >= at + len as u64 {
                    continue;
                }
                let limit = at.next_multiple_of(card.geometry.block_size.into());
                let page = windows[copy % log.format().objects()].get(at, len, limit);
                if !page.is_some_and(|page| page[..len].chunks(SECTOR).all(is_erased)) {
                    tail.pages.push(at..at + len as u64);
                    tail.holds_sound_pages |=
                        page.and_then(|it| log.decode(pair, copy, it)).is_some();
                }
            }
        }
        tail
    }
}
