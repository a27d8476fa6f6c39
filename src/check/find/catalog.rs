//! Checks the catalog's log: both copies of each page, its blocks, and the erased space after it.

use std::collections::HashSet;
use std::ops::Range;

use super::diagnosis::Diagnosis;
use crate::check::code::Code;
use crate::check::plan::Plan;
use crate::check::problem::counted;
use crate::check::repair::Fix;
use crate::engine::blocks::window::Window;
use crate::engine::catalog::format::Format;
use crate::engine::catalog::log::{BadPages, Log};
use crate::engine::volume::card::Card;
use crate::layout::catalog::page_len;
use crate::layout::{SECTOR, is_erased};

pub fn inspect(card: &Card, plan: Plan, found: &mut Diagnosis) {
    let Some(log) = card.ledger().log.clone() else { return };
    let has_loss = card.ledger().has_loss();
    report_pages(card, &log, found);
    if has_loss && !found.has(Code::CatalogLoss) {
        found.report(Code::CatalogLoss, None, "before the catalog was last written anew");
    }
    // Another process is between the two copies of its commit, or of its new log.
    if card.disk.has_other_writer() {
        return;
    }
    if log.needs_rewriting() {
        found.report(Code::CatalogBlocks, log.strays.first().copied(), "");
    }
    let is_tidy = card.ledger().is_tidy() || card.is_too_new();
    if !is_tidy {
        found.report(Code::UnfinishedChange, None, "");
    }
    let tail = if plan.quick { LogTail::default() } else { LogTail::of(card, &log) };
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

fn report_pages(card: &Card, log: &Log, found: &mut Diagnosis) {
    let code_of = |bad: &BadPages| {
        let is_torn_pair = log.format() == Format::Paired && bad.copies == [true; 2];
        if bad.is_lost || is_torn_pair { Code::CatalogLoss } else { Code::CatalogPage }
    };
    for code in [Code::CatalogPage, Code::CatalogLoss] {
        if code == Code::CatalogPage && card.disk.has_other_writer() {
            continue;
        }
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
