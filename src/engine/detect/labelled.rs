//! Checks a label against the blocks, in few reads, because firmware ignores it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::basis::{Basis, Hints, Size};
use super::grid::SubBlocks;
use super::measure::Measured;
use super::probe::{self, SECTOR_LEN, Start};
use super::{infer, sweep};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::walker::Stop;
use crate::error::{Error, Result};
use crate::layout::geometry::{Geometry, MAX_BLOCKS};
use crate::layout::header::{Mark, Version};
use crate::layout::{SECTOR, is_erased};

/// Firmware takes the lowest free blocks, so this many after the label's are looked at.
const FRONT_BLOCKS: u64 = 4;
/// How many blocks past the label's count are looked at.
const BLOCKS_BEYOND: usize = 4;
/// How many blocks that look wrong are walked.
const MAX_WALKS: usize = 2;

pub fn block_size(disk: &Arc<Disk>, stated: Geometry, hints: Hints) -> Result<Size> {
    let size = u64::from(stated.block_size);
    let overruled = |found: Size| match found.basis {
        _ if found.bytes == size => Size { bytes: size, basis: Basis::Label },
        Basis::Default => Size { basis: Basis::Guess, ..found },
        _ => found,
    };
    // `format` erased all of block 0, so firmware with smaller blocks wrote any header inside it.
    let smaller = probe::usual_sizes().flat_map(|usual| [usual, 3 * usual]);
    let inside: BTreeSet<u64> = smaller.filter(|&at| at < size).collect();
    let starts: Vec<Start> = inside.into_iter().filter_map(|at| start_at(disk, at)).collect();
    if let Some(start) = starts.iter().find(|start| start.header.is_some()) {
        let findings = sweep::starting_at(disk, start.at, hints);
        return infer::block_size(&findings).map(overruled).ok_or(Error::UnknownGeometry);
    }
    // A take that afsctl removed from block 0 has left its chunks. A recorder's delete leaves
    // nothing, so only a thorough search finds the smaller blocks then.
    if !starts.is_empty() || hints.thorough {
        let findings = sweep::starting_at(disk, starts.first().map_or(0, |start| start.at), hints);
        if let Some(found) = infer::block_size(&findings)
            && found.bytes < size
            && found.basis != Basis::Default
            && (!starts.is_empty() || has_object_between(disk, found.bytes, size))
        {
            return Ok(found);
        }
    }
    // Firmware with larger blocks starts at its own block 1.
    let larger = probe::usual_sizes().filter(|&at| at > size && at <= 64 << 20);
    let places: BTreeSet<u64> =
        (1..=FRONT_BLOCKS).map(|number| number * size).chain(larger).collect();
    // A header off the grid may be older than the label.
    let on_grid = places.into_iter().filter(|at| at.is_multiple_of(size));
    let starts = on_grid.filter_map(|at| start_at(disk, at)).filter(|start| start.header.is_some());
    for start in starts.filter(|start| looks_wrong(disk, start, size)).take(MAX_WALKS) {
        let block = Measured::whole(disk, start);
        let is_too_long = block.firm > size || block.start.mean_payload() >= Some(size);
        if block.size == Some(size) || (block.size.is_none() && !is_too_long) {
            continue;
        }
        let findings = sweep::starting_at(disk, block.start.at, hints);
        // The blocks must prove the other size, so that one damaged length does not overrule the
        // label.
        let is_borne_out = |found: &Size| found.basis == Basis::Blocks || block.firm > size;
        if let Some(found) = infer::block_size(&findings).filter(is_borne_out) {
            return Ok(overruled(found));
        }
        if block.stop == Stop::End && block.reach > size {
            return Ok(Size { bytes: size, basis: Basis::Guess });
        }
    }
    Ok(Size { bytes: size, basis: Basis::Label })
}

/// Whether a first block lies on the grid of `finer`, and off that of `size`.
fn has_object_between(disk: &Disk, finer: u64, size: u64) -> bool {
    let between = probe::grid(disk, finer, 0..MAX_BLOCKS.into()).filter(|at| at % size != 0);
    between.filter_map(|at| Start::read(disk, at)?.header).any(|header| header.index == 0)
}

fn start_at(disk: &Disk, at: u64) -> Option<Start> {
    if disk.next_data(at) > at {
        return None;
    }
    Start::read(disk, at)
}

/// Whether a block seems not to be of this size, and so is worth walking.
fn looks_wrong(disk: &Disk, start: &Start, size: u64) -> bool {
    match start.mean_payload() {
        Some(payload) => payload >= size || payload <= size / 2,
        None if start.version() == Some(Version::Two) => {
            probe::footer_before(disk, start.at + size).is_none()
        }
        None => may_run_on(disk, start.at, size),
    }
}

/// Whether a block of larger firmware could start at `at`, and seems to pass the label's boundary.
fn may_run_on(disk: &Disk, at: u64, size: u64) -> bool {
    let last = at + size - SECTOR_LEN;
    let next = at + size;
    probe::usual_sizes().any(|larger| larger > size && at.is_multiple_of(larger))
        && disk.read_vec(last, 2 * SECTOR).is_ok_and(|around| {
            !around.chunks(SECTOR).all(is_erased)
                && Start::decode(next, &around[SECTOR..]).is_none()
        })
}

/// The label's geometry, corrected by the flags and by the blocks.
pub fn complete(disk: &Arc<Disk>, stated: Geometry, hints: Hints) -> Result<Geometry> {
    let sub_blocks = hints.sub_blocks.unwrap_or_else(|| sub_blocks(disk, stated));
    let blocks = hints.blocks.unwrap_or_else(|| blocks(disk, stated));
    Geometry::new(stated.block_size.into(), Some(sub_blocks), blocks)
}

fn sub_blocks(disk: &Arc<Disk>, stated: Geometry) -> u32 {
    let size = u64::from(stated.block_size);
    let mut found = SubBlocks::new(size);
    for at in probe::grid(disk, size, 1..FRONT_BLOCKS + 1) {
        let Some(start) = Start::read(disk, at) else { continue };
        found.learn_from(disk, start);
        if found.proven.is_some() {
            break;
        }
    }
    found.count(stated.sub_blocks)
}

/// Firmware that goes past the label's count takes the first blocks there.
fn blocks(disk: &Disk, stated: Geometry) -> u64 {
    let size = u64::from(stated.block_size);
    let count = u64::from(stated.blocks);
    let beyond = || probe::grid(disk, size, count..MAX_BLOCKS.into());
    let has_header =
        |&at: &u64| probe::sector(disk, at).is_some_and(|it| Mark::decode(&it).header().is_some());
    if !beyond().take(BLOCKS_BEYOND).any(|at| has_header(&at)) {
        return count;
    }
    beyond().filter(has_header).last().map_or(count, |at| at / size + 1)
}
