//! Reads a log from its first blocks to its end, and judges each page that is not sound.

use std::collections::HashSet;
use std::sync::Arc;

use super::discover::Extender;
use super::format::Format;
use super::frames::Frames;
use super::log::{BadPages, LONGEST_GAP, Log};
use super::page::Payload;
use super::record::Record;
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::table::Table;
use crate::engine::blocks::window::Window;
use crate::layout::catalog::page_len;
use crate::layout::{SECTOR, is_erased};

/// A log with more pairs than this that have no sound copy is read no further.
const MOST_UNSOUND_PAIRS: u32 = 1 << 16;

/// What lies in the place of a page.
#[derive(Clone, Copy, PartialEq, Eq)]
enum PageState {
    Sound,
    Erased,
    /// Unreadable, or written in part.
    Spoiled,
    /// Every sector is written, and it is wrong all the same.
    SpoiledInFull,
    NoBlock,
}

/// A pair of which a copy is not sound.
struct Suspect {
    pair: u32,
    found: [PageState; 2],
    is_confirmation: bool,
    commits_before: u64,
}

/// Finds the log's other blocks and its end, and hands out the records of whole frames.
pub fn replay(log: &mut Log, disk: &Arc<Disk>, table: &Table, apply: impl FnMut(Vec<Record>)) {
    let mut windows = [0, 1].map(|_| Window::new(disk.clone()));
    let mut extender = Extender::new(disk, table);
    let mut frames = Frames::new(apply);
    let mut suspects = Vec::new();
    let mut gap = 0;
    let mut unsound = 0;
    let most_pairs = u32::from(u16::MAX) * log.format().pairs_per_block(&log.geometry).min(1 << 16);
    for pair in 0..most_pairs {
        let is_over = gap == LONGEST_GAP || unsound > MOST_UNSOUND_PAIRS;
        if is_over || (pair == log.room() && !extender.extend(log)) {
            break;
        }
        let [first, second] =
            [0, 1].map(|copy| look(log, &mut windows[copy % log.format().objects()], pair, copy));
        let payload = first.1.or(second.1);
        let suspect = Suspect {
            pair,
            found: [first.0, second.0],
            is_confirmation: payload.as_ref().is_some_and(|it| it.is_confirmation),
            commits_before: frames.commits,
        };
        gap = if suspect.is_untouched() { gap + 1 } else { 0 };
        if payload.is_some() || suspect.was_written(log.format()) {
            log.end = pair + 1;
        }
        if let Some(payload) = &payload {
            frames.take(u64::from(pair) * log.capacity() as u64, payload);
        } else {
            unsound += 1;
        }
        if suspect.has_a_bad_page() {
            suspects.push(suspect);
        }
    }
    judge(log, suspects, frames.commits);
    frames.finish();
    note_strays(log, table);
}

fn look(log: &Log, window: &mut Window, pair: u32, copy: usize) -> (PageState, Option<Payload>) {
    let Some(at) = log.offset(pair, copy) else { return (PageState::NoBlock, None) };
    let len = page_len(&log.geometry);
    let block_end =
        at - log.place(pair, copy).offset_in_block() + u64::from(log.geometry.block_size);
    let Some(page) = window.get(at, len, block_end).map(|bytes| &bytes[..len]) else {
        return (PageState::Spoiled, None);
    };
    if let Some(payload) = log.decode(pair, copy, page) {
        return (PageState::Sound, Some(payload));
    }
    match page.chunks(SECTOR).filter(|sector| is_erased(sector)).count() {
        0 => (PageState::SpoiledInFull, None),
        erased if erased == len / SECTOR => (PageState::Erased, None),
        _ => (PageState::Spoiled, None),
    }
}

impl Suspect {
    fn is_untouched(&self) -> bool {
        self.found.contains(&PageState::Erased)
            && self
                .found
                .iter()
                .all(|found| matches!(found, PageState::Erased | PageState::NoBlock))
    }

    fn has_a_bad_page(&self) -> bool {
        let is_fine = |found: &PageState| matches!(found, PageState::Sound | PageState::NoBlock);
        !self.found.contains(&PageState::Sound) || !self.found.iter().all(is_fine)
    }

    /// Whether a pair without a sound copy shows that the log reached it. A mirrored log writes a
    /// second copy only once the first is whole, so an erased copy shows that it did not.
    fn was_written(&self, format: Format) -> bool {
        match format {
            Format::Paired => !self.is_untouched(),
            Format::Mirrored | Format::MirroredLong => !self.found.contains(&PageState::Erased),
        }
    }

    /// A power cut spoils only the last commit, and never both copies of a mirrored page.
    fn is_lost(&self, format: Format, commits: u64) -> bool {
        let is_beyond_a_cut = if self.found == [PageState::NoBlock; 2] {
            true
        } else if format.is_mirrored() && !self.found.contains(&PageState::NoBlock) {
            !self.found.contains(&PageState::Erased)
        } else {
            self.found.contains(&PageState::SpoiledInFull)
        };
        !self.found.contains(&PageState::Sound)
            && (is_beyond_a_cut || commits - self.commits_before >= 2)
    }
}

fn judge(log: &mut Log, suspects: Vec<Suspect>, commits: u64) {
    let (mut within, beyond): (Vec<_>, Vec<_>) =
        suspects.into_iter().partition(|suspect| suspect.pair < log.end);
    log.mirrored = log.end;
    let awaits_its_copy =
        |it: &mut Suspect| it.is_confirmation && it.found == [PageState::Sound, PageState::Erased];
    while within.pop_if(|it| it.pair + 1 == log.mirrored && awaits_its_copy(it)).is_some() {
        log.mirrored -= 1;
    }
    let format = log.format();
    log.bad_pages.extend(within.iter().map(|suspect| BadPages {
        pair: suspect.pair,
        copies: suspect.found.map(|found| found != PageState::Sound),
        is_lost: suspect.is_lost(format, commits),
    }));
    let unerased = beyond.iter().filter(|suspect| !suspect.is_untouched());
    log.bad_pages.extend(unerased.map(|suspect| BadPages {
        pair: suspect.pair,
        copies: suspect.found.map(|found| found != PageState::Erased),
        is_lost: false,
    }));
}

fn note_strays(log: &mut Log, table: &Table) {
    if log.format().is_mirrored() {
        // A block that a cut left without a page would never get its header back.
        let length = log.place(log.end.saturating_sub(1), 0).index() + 1;
        log.blocks.truncate(2 * length);
        let room = log.room();
        log.bad_pages.retain(|bad| bad.pair < room);
    }
    let own: HashSet<u16> = log.blocks.iter().flatten().copied().collect();
    let later = log.ids().flat_map(|id| table.under(id, 1)).map(|(_, block)| block);
    log.strays = later.filter(|block| !own.contains(block)).collect();
}
