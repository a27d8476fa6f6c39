//! An undo file, as raw bytes or as any fields under right checksums, replayed on a card.

use std::io::Cursor;

use super::cards::{self, BLOCK, RECORDED};
use super::input::FuzzInput;
use crate::NoProgress;
use crate::check::replay;
use crate::check::undo_file::{CardFingerprint, SavedWrite};
use crate::device::Medium;
use crate::layout::SECTOR;
use crate::testing::firmware::RawCard;
use crate::testing::simulated::SimulatedCard;

pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let [is_raw, large_sectors, ..] = input.flags();
    let file = if is_raw { input.0.to_vec() } else { file_of(input) };
    let card = SimulatedCard::new(RECORDED[0].clone(), if large_sectors { 4096 } else { SECTOR });
    let outcome = replay(Medium::bare(card.clone()), &mut Cursor::new(&file), &NoProgress);
    let counts = card.state().counts;
    assert!(outcome.is_ok() || counts.writes == 0, "a refused undo file was partly applied");
    assert!(counts.bytes_written <= 1024 * file.len() as u64);
}

fn file_of(mut input: FuzzInput) -> Vec<u8> {
    let checksum = |at: u64| crc32fast::hash(&RECORDED[0].load(at % (1 << 32), SECTOR));
    let [size, skip] = [0; 2].map(|_| u64::from_le_bytes(input.array()));
    let block_size = u32::from_le_bytes(input.array());
    let head = |block| checksum(skip.wrapping_add(u64::from(block) * u64::from(block_size)));
    let heads = (0..input.byte()).map(head).collect();
    let mut file = CardFingerprint { size, skip, block_size, heads }.encode();
    while !input.0.is_empty() && file.len() < 1 << 16 {
        let offset = u64::from_le_bytes(input.array());
        let len = input.short() % (4 * BLOCK as u16);
        let old = vec![input.byte(); len.into()];
        let fits = input.byte() < 0xc0;
        let sectors = (0..u64::from(len)).step_by(SECTOR);
        let new = sectors.map(|at| checksum(offset.wrapping_add(at)) ^ u32::from(!fits)).collect();
        file.extend(SavedWrite { offset, old, new }.encode());
    }
    file
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut fields = [RECORDED[0].size, 0].map(u64::to_le_bytes).concat();
    fields.extend([&(BLOCK as u32).to_le_bytes()[..], &[cards::BLOCKS as u8]].concat());
    let mut seeds = Vec::new();
    for (offset, len) in [(0_u64, 512_u16), (4096, 1024), (4608, 512)] {
        fields.extend([&offset.to_le_bytes()[..], &len.to_le_bytes(), &[7, 0]].concat());
        seeds.push([vec![0], fields.clone()].concat());
        seeds.push([vec![1], file_of(FuzzInput(&fields))].concat());
    }
    seeds
}
