//! Finds the logs on a card, and the blocks of the newest, also behind damaged headers.

use super::format::Format;
use super::log::Log;
use super::page::{Anchor, LogIdentity, PagePlace};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::table::{Table, Use};
use crate::layout::catalog::page_len;
use crate::layout::geometry::Geometry;
use crate::layout::header::{Header, Mark, Version};

/// The pages by which a copy's first block is known: damage seldom reaches all of them.
const TELLING_PAIRS: [u32; 4] = [0, 1, 4, 32];
/// The same for a block that no other copy points to, counted in pages.
const TELLING_PAGES: [u32; 4] = [1, 2, 4, 32];
/// A log lacks at most this many blocks in a row.
const LONGEST_HOLE: u16 = 3;
/// A log without a first sector is looked for this far, which covers a small volume.
const BLOCKS_SEARCHED: usize = 16;

#[derive(Default)]
pub struct Discovery {
    /// The log of the highest generation, with its first blocks.
    pub newest: Option<Log>,
    /// The objects of the logs that it has replaced.
    pub replaced: Vec<Anchor>,
    /// The first blocks of the catalogs that a later release wrote.
    pub too_new: Vec<u16>,
}

impl Discovery {
    pub fn of(disk: &Disk, geometry: &Geometry, table: &Table) -> Self {
        let mut found = Self::default();
        let mut objects = Vec::new();
        let mut remains = Vec::new();
        for block in table.first_blocks() {
            let opening = table.slot(block).filter(|slot| slot.opens_catalog);
            let Some(Header { id, .. }) = opening.and_then(|slot| slot.mark.header()) else {
                continue;
            };
            match examine(disk, geometry, Anchor { id, block }) {
                Examined::Log(identity) => objects.push((Anchor { id, block }, identity)),
                Examined::TooNew => found.too_new.push(block),
                Examined::Remains => remains.push(Anchor { id, block }),
                Examined::Other => {}
            }
        }
        let newest = objects.iter().map(|(_, identity)| *identity).max_by_key(|it| it.generation);
        let Some(identity) = newest.or_else(|| search_headless(disk, geometry, table)) else {
            return found;
        };
        let replaced = objects.iter().filter(|(_, other)| *other != identity);
        found.replaced = replaced.map(|(anchor, _)| *anchor).chain(remains).collect();

        let mut log = Log::new(*geometry, identity, Vec::new());
        for copy in 0..identity.format.objects() {
            let block = identity.anchors[copy].block;
            let is_there =
                identity.format == Format::Paired || starts_copy(disk, table, &log, copy);
            log.blocks.push(is_there.then_some(block));
        }
        found.replaced.retain(|object| !log.blocks.contains(&Some(object.block)));
        found.too_new.retain(|block| !log.blocks.contains(&Some(*block)));
        Self { newest: Some(log), ..found }
    }
}

enum Examined {
    Log(LogIdentity),
    TooNew,
    /// It has the magic and no sound page, as when a cut tore the start of a second copy.
    Remains,
    /// It opens with the catalog's tag, and is somebody's data.
    Other,
}

/// Looks at the first two pages of an object that opens with the catalog's tag.
fn examine(disk: &Disk, geometry: &Geometry, object: Anchor) -> Examined {
    let mut examined = Examined::Other;
    for number in 0..2 {
        let paired = PagePlace { geometry, format: Format::Paired, pair: 0, copy: number };
        let mirrored =
            PagePlace { geometry, format: Format::Mirrored, pair: number as u32, copy: 0 };
        let page = read_page(disk, paired, object.block);
        let long = PagePlace { format: Format::MirroredLong, ..mirrored };
        let decoded = [mirrored, long, paired].iter().find_map(|place| place.decode(object, &page));
        match decoded {
            Some((identity, _)) if is_plausible(&identity, object) => {
                return Examined::Log(identity);
            }
            _ if paired.is_newer(&page) => examined = Examined::TooNew,
            None if number == 0 && paired.has_magic(&page) => examined = Examined::Remains,
            _ => {}
        }
    }
    examined
}

fn is_plausible(identity: &LogIdentity, object: Anchor) -> bool {
    let [first, second] = identity.anchors;
    let are_apart = first.id != second.id && first.block != second.block;
    identity.anchors.contains(&object) && (identity.format == Format::Paired || are_apart)
}

/// Finds a log by a later page of a block whose first sector is gone, where no copy points to it.
fn search_headless(disk: &Disk, geometry: &Geometry, table: &Table) -> Option<LogIdentity> {
    // Only a card with a label, or what is left of one, is worth reads that a listing does not need.
    let has_a_label = table.slot(0).is_some_and(|slot| slot.mark == Mark::Unrecognised);
    let searched = if has_a_label { BLOCKS_SEARCHED } else { 0 };
    let is_headless = |block: &u16| {
        table.slot(*block).is_some_and(|slot| match slot.mark {
            Mark::Unreadable => true,
            _ if *block == 0 || usize::from(*block) >= searched => false,
            Mark::Unrecognised => true,
            // A log that was deleted has lost only its header, or all of its pages.
            Mark::Blank => slot.is_erased(),
            Mark::Cleared | Mark::Header(_) | Mark::Retired(_) | Mark::Freed(_) => false,
        })
    };
    let found = table.blocks().filter(is_headless).filter_map(|it| log_behind(disk, geometry, it));
    found.max_by_key(|identity| identity.generation)
}

/// The log that starts in this block, by any of its telling pages.
fn log_behind(disk: &Disk, geometry: &Geometry, block: u16) -> Option<LogIdentity> {
    let pages = Format::Mirrored.pairs_per_block(geometry);
    TELLING_PAGES.into_iter().filter(|&number| number < pages).find_map(|number| {
        let mirrored = PagePlace { geometry, format: Format::Mirrored, pair: number, copy: 0 };
        let copy = number as usize % 2;
        let paired = PagePlace { geometry, format: Format::Paired, pair: number / 2, copy };
        let at = geometry.start_of(block) + mirrored.offset_in_block();
        if disk.next_data(at) > at {
            return None;
        }
        let page = read_page(disk, mirrored, block);
        let long = PagePlace { format: Format::MirroredLong, ..mirrored };
        [mirrored, long, paired].into_iter().find_map(|place| {
            let object = Anchor { id: place.owner(&page)?, block };
            let (identity, _) = place.decode(object, &page)?;
            is_plausible(&identity, object).then_some(identity)
        })
    })
}

/// Whether the block that a mirrored log names for one of its copies still holds it.
fn starts_copy(disk: &Disk, table: &Table, log: &Log, copy: usize) -> bool {
    let Anchor { id, block } = log.identity.anchors[copy];
    let Some(slot) = table.slot(block) else { return false };
    let wanted = Header { version: Version::One, id, index: 0 };
    match slot.mark.header() {
        Some(found) if found == wanted && slot.opens_catalog => true,
        // Another object leaves alone the part of its block that it does not fill.
        Some(_) => is_signed(disk, log, 0, copy, block),
        None => {
            let per_block = log.format().pairs_per_block(&log.geometry);
            let is_there = |pair| is_signed(disk, log, pair, copy, block);
            // The run that took this copy's start may have taken the other's end.
            if log.identity.anchors[1 - copy].block.abs_diff(block) == 1 {
                return (0..per_block).any(is_there);
            }
            TELLING_PAIRS.into_iter().filter(|&pair| pair < per_block).any(is_there)
        }
    }
}

/// Finds the blocks of a log's next index.
pub struct Extender<'a> {
    disk: &'a Disk,
    table: &'a Table,
    /// How many searches of the whole card may still fail.
    searches: u32,
}

impl<'a> Extender<'a> {
    pub fn new(disk: &'a Disk, table: &'a Table) -> Self {
        Self { disk, table, searches: 2 }
    }

    /// Returns whether the log goes on.
    pub fn extend(&mut self, log: &mut Log) -> bool {
        let index = log.length() as u16;
        let objects = 0..log.format().objects();
        let mut blocks: Vec<Option<u16>> =
            objects.clone().map(|copy| self.by_header(log, copy)).collect();
        let is_full = log.end == log.room();
        for copy in objects.clone() {
            let is_expected = match log.format() {
                Format::Paired => is_full,
                _ if log.can_grow(1 - copy) => blocks[1 - copy].is_some(),
                _ => is_full,
            };
            if blocks[copy].is_none() && is_expected && log.can_grow(copy) {
                blocks[copy] = self.search(log, copy, &blocks);
            }
            if blocks[copy].is_none() && log.block(copy, 0).is_some() {
                blocks[copy] = self.table.at_index(log.identity.anchors[copy].id, index).next();
            }
        }
        let resumes = |id| {
            self.table.under(id, index).next().is_some_and(|(next, _)| next - index <= LONGEST_HOLE)
        };
        let goes_on = blocks.iter().any(Option::is_some) || log.ids().any(resumes);
        if goes_on {
            log.blocks.extend(blocks);
        }
        goes_on
    }

    fn by_header(&self, log: &Log, copy: usize) -> Option<u16> {
        let mut blocks = self.table.at_index(log.identity.anchors[copy].id, log.length() as u16);
        blocks.find(|&block| self.holds_next(log, copy, block))
    }

    /// A block whose header is damaged looks free, or keeps either its ID or its index.
    fn search(&mut self, log: &Log, copy: usize, taken: &[Option<u16>]) -> Option<u16> {
        if self.searches == 0 {
            return None;
        }
        let id = log.identity.anchors[copy].id;
        let is_near = |header: Header| header.id == id || usize::from(header.index) == log.length();
        let could_be = |block: &u16| {
            let is_free = self.table.use_of(*block) != Use::Live;
            (is_free || self.table.header(*block).is_some_and(is_near))
                && !taken.contains(&Some(*block))
        };
        let mut candidates = self.table.blocks().filter(could_be);
        let block = candidates.find(|&block| self.holds_next(log, copy, block));
        self.searches -= u32::from(block.is_none());
        block
    }

    /// By either of the block's first two pages.
    fn holds_next(&self, log: &Log, copy: usize, block: u16) -> bool {
        let pair = log.room();
        let pages = match log.format() {
            Format::Paired => [(pair, 0), (pair, 1)],
            Format::Mirrored | Format::MirroredLong => [(pair, copy), (pair + 1, copy)],
        };
        pages.into_iter().any(|(pair, copy)| is_signed(self.disk, log, pair, copy, block))
    }
}

/// Whether a block with this header is, or was, part of a log.
pub fn holds_pages(disk: &Disk, geometry: &Geometry, block: u16, header: Header) -> bool {
    let first_pair = |format: Format| {
        u32::from(header.index).saturating_mul(format.pairs_per_block(geometry)).min(u32::MAX - 1)
    };
    let paired = |copy| (Format::Paired, first_pair(Format::Paired), copy);
    let mirrored = |format| [0, 1].map(|later| (format, first_pair(format) + later, 0));
    let pages = [mirrored(Format::Mirrored), mirrored(Format::MirroredLong), [0, 1].map(paired)];
    pages.into_iter().flatten().any(|(format, pair, copy)| {
        let place = PagePlace { geometry, format, pair, copy };
        place.decode(Anchor { id: header.id, block }, &read_page(disk, place, block)).is_some()
    })
}

fn is_signed(disk: &Disk, log: &Log, pair: u32, copy: usize, block: u16) -> bool {
    let place = log.place(pair, copy);
    let at = log.geometry.start_of(block) + place.offset_in_block();
    disk.next_data(at) <= at && place.is_signed(&log.identity, &read_page(disk, place, block))
}

/// Empty if it cannot be read.
fn read_page(disk: &Disk, place: PagePlace, block: u16) -> Vec<u8> {
    let at = place.geometry.start_of(block) + place.offset_in_block();
    disk.read_vec(at, page_len(place.geometry)).unwrap_or_default()
}
