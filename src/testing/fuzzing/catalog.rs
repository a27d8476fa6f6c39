//! Any records, in pages with right checksums, as the newest log of a catalogued card.

use std::sync::Arc;

use super::cards::{self, BLOCKS, CATALOGUED};
use super::exercise;
use super::input::FuzzInput;
use crate::check::Plan;
use crate::engine::catalog::entry::{Notes, Standing};
use crate::engine::catalog::format::Format;
use crate::engine::catalog::page::{Anchor, LogIdentity, PagePlace, Payload};
use crate::engine::catalog::record::{self, LENGTH_LEN, Record};
use crate::testing::firmware::RawCard;
use crate::testing::simulated::SimulatedCard;

const LOG_BLOCKS: usize = 4;

/// After the flags come records, each a kind, a 16-bit length and a body.
pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let [second, is_raw, force, seal, is_mirrored, ..] = input.flags();
    let mut log = vec![0; LENGTH_LEN];
    let mut continued = u16::MAX;
    if is_raw {
        continued = input.short();
        log = input.take(usize::MAX).to_vec();
    } else {
        while !input.0.is_empty() {
            let kind = input.byte();
            let len = input.short();
            let body = input.take(len.into());
            log.extend([&[kind], &(body.len() as u32).to_le_bytes()[..], body].concat());
        }
        let len = (log.len() - LENGTH_LEN) as u32;
        log[..LENGTH_LEN].copy_from_slice(&len.to_le_bytes());
    }

    let mut contents = CATALOGUED[usize::from(second)].clone();
    let geometry = &cards::geometry();
    let format = if is_mirrored { Format::Mirrored } else { Format::Paired };
    let length = LOG_BLOCKS / format.objects();
    let anchor = |copy: usize| {
        let object = copy % format.objects();
        Anchor { id: 77 + object as u16, block: (BLOCKS - LOG_BLOCKS + object * length) as u16 }
    };
    let identity = LogIdentity { format, generation: 1000, nonce: 0, anchors: [0, 1].map(anchor) };
    let pairs = 0..length as u32 * format.pairs_per_block(geometry);
    for (pair, bytes) in pairs.zip(log.chunks(format.capacity(geometry))) {
        let continued = if pair == 0 { 0 } else { continued.min(bytes.len() as u16) };
        let payload = Payload { continued, is_confirmation: false, bytes: bytes.to_vec() };
        for place in [0, 1].map(|copy| PagePlace { geometry, format, pair, copy }) {
            let start = geometry.start_of(anchor(place.copy).block + place.index() as u16);
            contents.store(start + place.offset_in_block(), &place.encode(&identity, &payload));
        }
    }
    let card = SimulatedCard::new(contents.clone(), 512);
    let options = cards::options();
    let before = exercise::read(&card, &options).expect("no catalog keeps a card from opening");
    exercise::repair(&card, &options, Plan { force, seal, ..Plan::default() }, &before);
    exercise::write(&SimulatedCard::new(contents, 512), &options);
}

pub fn seeds() -> Vec<Vec<u8>> {
    let changes = [
        Record::Cursor(3),
        Record::Naming(3, Some(Arc::from("a/b")), Standing::Doomed),
        Record::Notes(4, Box::new(Notes { modified: Some((1, 2)), ..Notes::default() })),
        Record::Remove(5),
        Record::MoveFolder("night".into(), "dawn".into()),
        Record::Unknown(9, vec![1, 2]),
    ];
    let mut seeds = Vec::new();
    for (flags, contents) in (0..).zip(CATALOGUED.iter()) {
        let card = SimulatedCard::new(contents.clone(), 512);
        let card = exercise::open(&card, &cards::options()).unwrap().card;
        let state = card.state();
        for change in &changes {
            let mut frame: Vec<_> = state.index.snapshot().flatten().collect();
            frame.push(change.clone());
            let filler = &mut |packed: &crate::engine::catalog::entry::Packed| {
                Ok(b"wind in take 3".iter().copied().cycle().take(packed.len as usize).collect())
            };
            let bytes = record::encode(&mut frame, 0, filler).unwrap();
            seeds.push([&[flags | 2, 0xff, 0xff], &bytes[..]].concat());
            let mut seed = vec![flags];
            let mut records = FuzzInput(&bytes[LENGTH_LEN..]);
            while !records.0.is_empty() {
                let [kind, low, high, _, _] = records.array();
                seed.extend([kind, low, high]);
                seed.extend(records.take(u16::from_le_bytes([low, high]).into()));
            }
            seeds.push([&[flags | 16], &seed[1..]].concat());
            seeds.push(seed);
        }
    }
    seeds
}
