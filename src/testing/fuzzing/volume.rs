//! A sound card and a list of harms to do to it. Raw bytes would lose their grid at every insertion.

use std::sync::Arc;

use super::cards::{self, BLOCK, BLOCKS, CATALOGUED, RECORDED};
use super::exercise;
use super::input::FuzzInput;
use crate::check::Plan;
use crate::layout::SECTOR;
use crate::testing::firmware::RawCard;
use crate::testing::simulated::{CardState, SimulatedCard};
use crate::{Device, Options};

pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let [catalogued, second, detects, force, seal, quick, large_sectors, is_cut] = input.flags();
    let mut contents =
        if catalogued { &CATALOGUED } else { &RECORDED }[usize::from(second)].clone();
    let sector = if large_sectors { 4096 } else { SECTOR };
    let size = usize::from(input.short());
    if is_cut {
        contents.size = (size / sector * sector) as u64;
    }
    let card = SimulatedCard::new(contents, sector);
    while !input.0.is_empty() {
        harm(&mut card.state(), &mut input);
    }
    let options = if detects { cards::detecting() } else { cards::options() };
    read_repair_and_write(&card, &options, Plan { force, seal, quick, ..Plan::default() });
}

/// Leaves `card` repaired by `plan`. The writes go to a copy that is still damaged.
pub fn read_repair_and_write(card: &Arc<SimulatedCard>, options: &Options, plan: Plan) {
    let Some(before) = exercise::read(card, options) else { return };
    let damaged = SimulatedCard::new(card.state().contents.clone(), card.sector_size());
    exercise::repair(card, options, plan, &before);
    exercise::write(&damaged, options);
}

fn harm(card: &mut CardState, input: &mut FuzzInput) {
    let kind = input.byte();
    let block = usize::from(input.byte());
    let within = input.byte();
    let start = (block % BLOCKS * BLOCK) as u64;
    let within = u64::from(within);
    let sector = start + (block / BLOCKS * SECTOR % BLOCK) as u64;
    let len = usize::from(kind >> 3) + 1;
    let contents = &mut card.contents;
    match kind & 7 {
        0 => contents.store(start + within % 32, input.take(len)),
        1 => contents.store(sector + within, input.take(len)),
        2 => contents.store(sector + SECTOR as u64 - 1 - within, input.take(len)),
        3 => contents.store(sector, &vec![within as u8; (len % 4 + 1) * SECTOR]),
        4 => contents.store(start, &contents.load(within % BLOCKS as u64 * BLOCK as u64, BLOCK)),
        5 => contents.store(sector, &contents.load(within / 2 * SECTOR as u64, SECTOR)),
        6 => drop(card.faults.bad_sectors.insert(sector)),
        _ => contents
            .store(sector + within, &[contents.load(sector + within, 1)[0] ^ 1 << (len % 8)]),
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let sound = (0..8).map(|flags| vec![flags, 0, 0]);
    sound.chain((0..40).map(|seed| cards::noise(seed, 6 + seed as usize))).collect()
}
