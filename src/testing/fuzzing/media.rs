//! Any start of a medium: a partition table or an archive's mark, over a card or in front of one.

use super::cards::{self, BLOCK, CATALOGUED, RECORDED};
use super::exercise;
use super::input::FuzzInput;
use crate::Options;
use crate::check::Plan;
use crate::layout::SECTOR;
use crate::layout::signature::{self, SPAN};
use crate::testing::firmware::RawCard;
use crate::testing::simulated::{CardBytes, SimulatedCard};

pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let [catalogued, second, detects, force, keeps_boot_code, ..] = input.flags();
    let shift = usize::from(input.byte()) * SECTOR;
    let start = input.take(2 * BLOCK);
    assert!(signature::end_of_tables(start) <= SPAN as u64);

    let volume = &if catalogued { &CATALOGUED } else { &RECORDED }[usize::from(second)];
    let mut contents = CardBytes::blank(volume.size + (shift + BLOCK) as u64, 0);
    contents.store(shift as u64, &volume.load(0, volume.size as usize));
    let kept = if keeps_boot_code { start.len().min(440) } else { 0 };
    contents.store(kept as u64, &start[kept..]);

    let card = SimulatedCard::new(contents.clone(), SECTOR);
    let options = Options { force, ..if detects { cards::detecting() } else { cards::options() } };
    let Some(found) = exercise::open(&card, &options) else { return };
    let own = found.card.disk.skip()..found.card.disk.skip() + found.card.disk.size();
    let Some(before) = exercise::read(&card, &options) else { return };
    exercise::repair(&card, &options, Plan::default(), &before);
    if own.start == 0 {
        return;
    }
    found.card.reload();
    drop(found.create(Some("new")).and_then(|writer| writer.commit()));
    let now = card.state().contents.clone();
    for outside in [0..own.start, own.end..contents.size] {
        let len = (outside.end - outside.start) as usize;
        let is_untouched = now.load(outside.start, len) == contents.load(outside.start, len);
        assert!(is_untouched, "a write left the partition");
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let sectors = (RECORDED[0].size / SECTOR as u64) as u32;
    let mbr = |kind: u8, first: u32| {
        let mut bytes = vec![0; SECTOR];
        bytes[450] = kind;
        bytes[454..462].copy_from_slice([first, sectors].map(u32::to_le_bytes).as_flattened());
        bytes[510..].copy_from_slice(&[0x55, 0xaa]);
        bytes
    };
    let mut gpt = mbr(0xee, 1);
    gpt.resize(3 * SECTOR, 0);
    gpt[512..520].copy_from_slice(signature::GPT_MAGIC);
    gpt[584..596].copy_from_slice(&[2, 0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 0]);
    let bounds = [8, 7 + u64::from(sectors)].map(u64::to_le_bytes);
    gpt[1056..1072].copy_from_slice(bounds.as_flattened());

    let mut seeds = Vec::new();
    for flags in [0, 1, 2, 4, 5, 6, 7, 12, 16, 18] {
        for (shift, start) in
            [(0, mbr(0x0c, 9)), (0, gpt.clone()), (9, mbr(0x0c, 9)), (8, gpt.clone())]
        {
            seeds.push([&[flags, shift], &start[..]].concat());
        }
        seeds.push([&[flags, 4], &b"QFI\xfb"[..]].concat());
    }
    seeds
}
