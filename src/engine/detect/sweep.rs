//! The order in which a medium is probed: the likeliest places first, and a bounded number in all.

use std::sync::Arc;

use super::basis::Hints;
use super::explorer::Explorer;
use super::findings::Findings;
use super::infer::{self, Certainty};
use super::probe::{self, SECTOR_LEN};
use crate::engine::blocks::disk::Disk;
use crate::engine::blocks::scan::Scan;
use crate::layout::geometry::{Geometry, MAX_BLOCKS, covering_block_size};
use crate::layout::header::Mark;
use crate::layout::{SECTOR, is_erased};
use crate::progress::Progress;

/// Every sector in this many bytes at the front is looked at, which finds small blocks of any size.
const DENSE: usize = 256 << 10;
/// Firmware fills a card from the front, so this many blocks of each usual size are tried.
const FRONT_BLOCKS: u64 = 32;
/// How many reads the search for a header may take on a card that seems blank: five seconds' worth.
const SEARCH_READS: u64 = 8192;
/// Where those are spent or not called for, so many blocks of each finer grid are still tried. That
/// is about 200 reads.
const FINE_BLOCKS: u64 = 80;
/// How many runs of data in a sparse image are looked at, and how much of each.
const RUNS: usize = 64;
const RUN_OPENING: u64 = 4 << 10;
/// How many places a larger block size gets to overrule a proof.
const RIVAL_BLOCKS: u64 = 2;

pub fn everywhere(disk: &Arc<Disk>, hints: Hints) -> Findings {
    starting_at(disk, 0, hints)
}

pub fn starting_at(disk: &Arc<Disk>, at: u64, hints: Hints) -> Findings {
    let mut explorer = Explorer::new(disk);
    explorer.explore(at);
    explorer.explore(0);
    sweep_front(&mut explorer);
    sweep_runs(&mut explorer);
    sweep_usual_grid(&mut explorer);
    sweep_finer_grids(&mut explorer, hints);
    seek_rivals(&mut explorer);
    explorer.found
}

fn sweep_front(explorer: &mut Explorer) {
    if explorer.is_done() {
        return;
    }
    let disk = explorer.found.disk.clone();
    let dense = probe::read_leniently(&disk, 0, DENSE);
    explorer.found.saw_content |= !dense.chunks(SECTOR).all(is_erased);
    let sectors = (0..).step_by(SECTOR).zip(dense.chunks(SECTOR));
    explorer.explore_all(sectors.filter_map(|(at, it)| Some(probe::Start::decode(at, it)?.at)));
    for size in probe::usual_sizes() {
        if explorer.has_many_short_takes() && size > covering_block_size(disk.size()).into() {
            // The scan that is then sure to follow covers the larger grids.
            break;
        }
        explorer.explore_all(probe::grid(&disk, size, 1..FRONT_BLOCKS));
    }
}

/// In a sparse image a block of any size starts where a hole ends.
fn sweep_runs(explorer: &mut Explorer) {
    let mut at = 0;
    for _ in 0..RUNS {
        let data = explorer.found.disk.next_data(at) / SECTOR_LEN * SECTOR_LEN;
        if explorer.is_done() || data >= explorer.found.disk.size() {
            return;
        }
        if data > at {
            explorer.explore_all((data..data + RUN_OPENING).step_by(SECTOR));
        }
        at = data + (DENSE as u64).max(data / 8 / SECTOR_LEN * SECTOR_LEN);
    }
}

/// The whole of the usual grid, which holds the larger ones. This is the scan that the table is
/// built from, unless the blocks turn out to have another size.
fn sweep_usual_grid(explorer: &mut Explorer) {
    let disk = explorer.found.disk.clone();
    let size = u64::from(covering_block_size(disk.size()));
    let Ok(usual) = Geometry::new(size, None, probe::blocks_on(&disk, size)) else { return };
    if explorer.is_done() {
        return;
    }
    let scan = Scan::of(&disk, &usual);
    let mut starts = Vec::new();
    for (block, slot) in (0..).zip(&scan.slots).filter(|(_, slot)| !slot.is_erased()) {
        explorer.found.saw_content |= slot.mark != Mark::Unreadable;
        if !matches!(slot.mark, Mark::Unrecognised | Mark::Unreadable) {
            starts.push(block * size);
        }
    }
    explorer.explore_all(starts.into_iter());
    explorer.found.usual_scan = Some(scan);
}

fn sweep_finer_grids(explorer: &mut Explorer, hints: Hints) {
    let disk = explorer.found.disk.clone();
    let usual = u64::from(covering_block_size(disk.size()));
    let has_header = explorer.found.blocks.values().any(|block| block.start.header.is_some());
    let spare_reads = if hints.exhaustive || disk.is_cached_by_the_system() {
        SEARCH_READS
    } else if has_header {
        0
    } else {
        SEARCH_READS.saturating_sub(probe::blocks_on(&disk, usual))
    };
    let finer = || probe::usual_sizes().rev().filter(|&size| size < usual);
    // The usual grid has been scanned.
    let new_places = |size, blocks| probe::grid(&disk, size, blocks).filter(|at| at % usual != 0);
    for size in finer() {
        explorer.explore_all(new_places(size, 0..FINE_BLOCKS));
    }
    let limit = disk.reads() + spare_reads;
    let wait = disk.wait();
    wait.begin("looking for smaller blocks", Some(spare_reads * SECTOR_LEN));
    for size in finer() {
        let places =
            new_places(size, FINE_BLOCKS..MAX_BLOCKS.into()).inspect(|_| wait.advance(SECTOR_LEN));
        explorer.explore_all(places.take_while(|_| disk.reads() < limit));
    }
}

/// Looks for larger blocks. The size may have been proved by a stored image, in old payload that a
/// shorter object did not overwrite. Only a larger block that proves its own size reveals that.
fn seek_rivals(explorer: &mut Explorer) {
    let Some((at, proven)) =
        infer::proof(&explorer.found, Certainty::Sure).filter(|&(at, _)| at > 0)
    else {
        return;
    };
    for size in probe::usual_sizes().filter(|&size| size > proven) {
        let outer = at / size;
        if outer * size < at && explorer.found.blocks.contains_key(&(outer * size)) {
            (outer + 1..=outer + RIVAL_BLOCKS).for_each(|number| explorer.visit(number * size));
        }
    }
}
