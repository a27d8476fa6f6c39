//! The start of block 0, with a right checksum, over blocks that may contradict it.

use super::cards::{self, CATALOGUED, RECORDED};
use super::exercise;
use super::input::FuzzInput;
use crate::Options;
use crate::check::Plan;
use crate::layout::label::Label;
use crate::testing::firmware::RawCard;
use crate::testing::simulated::SimulatedCard;

const CHECKSUM_AT: usize = 252;

pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let [catalogued, second, is_blank, keeps_checksum, force, ..] = input.flags();
    let mut head = input.take(cards::BLOCK).to_vec();
    head.resize(head.len().max(CHECKSUM_AT + 4), 0);
    if !keeps_checksum {
        let checksum = crc32fast::hash(&head[..CHECKSUM_AT]);
        head[CHECKSUM_AT..][..4].copy_from_slice(&checksum.to_le_bytes());
    }
    if let Some(label) = Label::decode(&head) {
        assert_eq!(Label::decode(&label.encode()), Some(Label { too_new: false, ..label }));
    }
    let written = &if catalogued { &CATALOGUED } else { &RECORDED }[usize::from(second)];
    let mut contents = if is_blank { cards::blank(0) } else { written.clone() };
    contents.store(0, &head);
    let card = SimulatedCard::new(contents, 512);
    let options = Options { force, ..cards::detecting() };
    if let Some(before) = exercise::read(&card, &options) {
        exercise::repair(&card, &options, Plan::default(), &before);
        exercise::write(&card, &options);
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let seed = |flags: u8| [vec![flags], CATALOGUED[usize::from(flags >> 1 & 1)].load(0, 512)];
    (0..8).map(|flags| seed(flags).concat()).collect()
}
