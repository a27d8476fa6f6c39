//! The order in which a medium is probed: the likeliest places first, and a bounded number in all.

use std::sync::Arc;

use super::explorer::Explorer;
use super::findings::Findings;
use super::infer::{self, Witnesses};
use super::probe::{self, SECTOR_LEN};
use crate::engine::blocks::disk::Disk;
use crate::layout::geometry::{MAX_BLOCKS, covering_block_size};
use crate::layout::{SECTOR, is_erased};

/// Every sector of this much of the medium is looked at, which finds small blocks of any size.
const DENSE: usize = 256 << 10;
/// Firmware fills a card from the front, so this many blocks of each usual size are tried.
const FRONT_BLOCKS: u64 = 32;
/// How many reads the grids finer than the usual one may take together.
const FINE_READS: u64 = 8192;
/// How many runs of data in a sparse image are looked at, and how much of each.
const RUNS: usize = 64;
const RUN_OPENING: u64 = 4 << 10;
/// How many places a larger block size gets to overrule a proof.
const RIVAL_BLOCKS: u64 = 2;

pub fn everywhere(disk: &Arc<Disk>) -> Findings {
    starting_at(disk, 0)
}

pub fn starting_at(disk: &Arc<Disk>, at: u64) -> Findings {
    let mut explorer = Explorer::new(disk);
    explorer.explore(at);
    explorer.explore(0);
    sweep_front(&mut explorer);
    sweep_runs(&mut explorer);
    sweep_grids(&mut explorer);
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

/// The whole of the usual grid, which holds the larger ones, then ever finer grids.
fn sweep_grids(explorer: &mut Explorer) {
    let disk = explorer.found.disk.clone();
    let all = 0..MAX_BLOCKS.into();
    let usual = u64::from(covering_block_size(disk.size()));
    explorer.explore_all(probe::grid(&disk, usual, all.clone()));
    let limit = disk.reads() + FINE_READS;
    for size in probe::usual_sizes().rev().filter(|&size| size < usual) {
        let places = probe::grid(&disk, size, all.clone());
        explorer.explore_all(places.take_while(|_| disk.reads() < limit));
    }
}

/// What a short object left of an older one's payload is enclosed by nothing. Only a larger
/// block that proves its size shows it up.
fn seek_rivals(explorer: &mut Explorer) {
    let Some((at, proven)) =
        infer::proof(&explorer.found, Witnesses::Sure).filter(|&(at, _)| at > 0)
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
