//! The rest of the geometry, once the block size is known and no label gives it.

use std::sync::Arc;

use super::basis::Hints;
use super::measure::Measured;
use super::probe::{self, Start};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Scan;
use crate::engine::blocks::walker::Stop;
use crate::error::Result;
use crate::layout::geometry::{Geometry, divides_into_sub_blocks};
use crate::layout::header::{Mark, Version};

/// Once this many bytes are walked in search of a seek chunk, only the fuller blocks are tried.
const MAX_WALKED: u64 = 32 << 20;
/// So many blocks are looked at before all are scanned.
const FRONT_BLOCKS: u64 = 8;

pub struct Completed {
    pub geometry: Geometry,
    pub has_header: bool,
    /// If every block had to be read, the table need not read them again.
    pub scan: Option<Scan>,
}

struct SubBlockClues {
    sub_blocks: SubBlocks,
    in_catalog: Option<Geometry>,
    /// The blocks up to the last one that has a header.
    used: u64,
}

impl SubBlockClues {
    fn look_at(&mut self, disk: &Arc<Disk>, at: u64) {
        let Some(sector) = probe::sector(disk, at) else { return };
        let size = self.sub_blocks.block_size;
        if Mark::decode(&sector).origin().is_some() {
            self.used = at / size + 1;
        }
        if let Some(mut start) = Start::decode(at, &sector) {
            let stated = start.label_copy.take().map(|label| label.geometry);
            self.in_catalog =
                self.in_catalog.or(stated.filter(|it| u64::from(it.block_size) == size));
            self.sub_blocks.learn_from(disk, start);
        }
    }

    /// Whether the blocks seen so far settle the geometry. They must give the count of sub-blocks,
    /// since one version 2 block anywhere decides how all are read.
    fn suffice(&self, hints: Hints) -> bool {
        let has_count = hints.sub_blocks.or(self.sub_blocks.proven).is_some();
        self.used > 0 && self.in_catalog.is_none() && has_count
    }
}

/// `done` is a scan of all blocks of this size, if there has been one.
pub fn complete(
    disk: &Arc<Disk>,
    size: u64,
    hints: Hints,
    done: Option<Scan>,
) -> Result<Completed> {
    let whole = Geometry::new(size, None, probe::blocks_on(disk, size))?;
    let mut clues = SubBlockClues { sub_blocks: SubBlocks::new(size), in_catalog: None, used: 0 };
    let front_suffices = probe::grid(disk, size, 0..FRONT_BLOCKS).any(|at| {
        clues.look_at(disk, at);
        clues.suffice(hints)
    });
    let scan = if front_suffices { done } else { done.or_else(|| Some(Scan::of(disk, &whole))) };
    let slots = (0..).zip(scan.iter().filter(|_| !front_suffices).flat_map(|scan| &scan.slots));
    for (block, slot) in slots.skip(FRONT_BLOCKS as usize) {
        let Some(header) = slot.mark.origin() else { continue };
        clues.used = block + 1;
        let shows_sub_blocks = header.version == Version::Two && clues.sub_blocks.proven.is_none();
        if slot.opens_catalog || shows_sub_blocks {
            clues.look_at(disk, block * size);
        }
        if clues.suffice(hints) {
            break;
        }
    }
    let SubBlockClues { sub_blocks, in_catalog, used } = clues;
    let blocks = in_catalog.map_or(whole.blocks.into(), |it| used.max(it.blocks.into()));
    let preferred = in_catalog.unwrap_or(whole).sub_blocks;
    let count = hints.sub_blocks.unwrap_or_else(|| sub_blocks.count(preferred));
    let geometry = Geometry::new(size, Some(count), hints.blocks.unwrap_or(blocks))?;
    let scan = scan.and_then(|scan| scan.cut_to(geometry.blocks));
    Ok(Completed { geometry, has_header: used > 0, scan })
}

/// What version 2 blocks have shown of their sub-blocks.
pub struct SubBlocks {
    block_size: u64,
    pub proven: Option<u32>,
    /// The longest run of chunks without a seek chunk.
    least_size: u64,
    walked: u64,
}

impl SubBlocks {
    pub fn new(block_size: u64) -> Self {
        Self { block_size, proven: None, least_size: 0, walked: 0 }
    }

    pub fn learn_from(&mut self, disk: &Arc<Disk>, start: Start) {
        if self.proven.is_some() || start.version() != Some(Version::Two) {
            return;
        }
        let size = self.block_size;
        let end = start.at + self.block_size;
        let is_fuller =
            || probe::footer_before(disk, end).is_some_and(|it| it.sum() > self.least_size);
        if self.walked > 4 * MAX_WALKED || (self.walked > MAX_WALKED && !is_fuller()) {
            return;
        }
        let block = Measured::first_sub_block(disk, start, size);
        self.walked += block.reach.min(size);
        match block.sub_block_size {
            Some(found) if size.is_multiple_of(found) => {
                let count = (size / found) as u32;
                self.proven = divides_into_sub_blocks(size as u32, count).then_some(count);
            }
            None if block.size == Some(size) => self.proven = Some(1),
            // Other stops may come from a spoiled length, which says nothing.
            None if matches!(block.stop, Stop::End | Stop::Erased) && block.firm <= size => {
                self.least_size = self.least_size.max(block.firm);
                self.proven = (block.stop == Stop::End && block.firm > size / 2).then_some(1);
            }
            _ => {}
        }
    }

    /// The proven count, or else the nearest to `preferred` that reads every block seen.
    pub fn count(&self, preferred: u32) -> u32 {
        let suits = |&count: &u32| {
            divides_into_sub_blocks(self.block_size as u32, count)
                && self.block_size / u64::from(count) >= self.least_size
        };
        self.proven.or_else(|| (1..=preferred).rev().find(suits)).unwrap_or(1)
    }
}
