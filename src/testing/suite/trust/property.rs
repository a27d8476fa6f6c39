//! Any bytes that are returned as right, by any way of reading, equal the model's.
//!
//! The takes are music and WavPack: in noise of plain samples, a splice cannot be told at all.

use std::io::{Read, Seek, SeekFrom};

use fastrand::Rng;

use super::joins::wavpack;
use super::links::read_at;
use super::recorder::TestRecorder;
use super::sound::Signal;
use crate::testing::firmware::FirmwareTake;
use crate::testing::suite::rig::{CardKind, KIB};
use crate::testing::suite::rounds;
use crate::{NoProgress, Object, ObjectState, Selection, TakeOptions, Time};

const WAV_HEADER: usize = 44;

/// Gives some bytes from `position` on, if they come back as right.
type Way = fn(&Object, usize) -> Option<Vec<u8>>;

const WAYS: [(&str, Way); 6] = [
    ("a range", |object, position| read_at(object, position, 3000).ok()),
    ("front to back", front_to_back),
    ("a range that was proved first", proved_first),
    ("a tolerant reader", tolerantly),
    ("all streams", interleaved),
    ("a cut", cut),
];

fn front_to_back(object: &Object, position: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    // What came before a failure was returned as right too.
    _ = object.reader(0).ok()?.read_to_end(&mut bytes);
    Some(bytes.get(position..)?.to_vec())
}

fn proved_first(object: &Object, position: usize) -> Option<Vec<u8>> {
    let object = object.proved_to(0, position as u64 + 3000, &NoProgress).ok()?;
    if object.state() == ObjectState::Ambiguous {
        return None;
    }
    read_at(&object, position, 3000).ok()
}

fn tolerantly(object: &Object, position: usize) -> Option<Vec<u8>> {
    let mut reader = object.reader(0).ok()?;
    reader.tolerate_damage(0);
    reader.seek(SeekFrom::Start(position as u64)).ok()?;
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).ok()?;
    (reader.damage().is_empty() && reader.doubt().is_none()).then_some(bytes)
}

fn interleaved(object: &Object, position: usize) -> Option<Vec<u8>> {
    let mut all = object.interleaved().ok()?;
    let mut bytes = Vec::new();
    let mut buffer = [0; 4096];
    while let Ok(Some((_, len))) = all.read(&mut buffer) {
        bytes.extend(&buffer[..len]);
    }
    Some(bytes.get(position..)?.to_vec())
}

fn cut(object: &Object, position: usize) -> Option<Vec<u8>> {
    const FRAMES: u64 = 500;
    let take = crate::Take::open(object, &TakeOptions::default()).ok()?;
    if take.summary().codec != crate::Codec::Wav {
        return None;
    }
    let first = (position - WAV_HEADER) as u64 / 2;
    let from = Some(Time::frame(first));
    let to = Some(Time::frame(first + FRAMES));
    let selection = Selection { from, to, ..Selection::default() };
    let mut export = take.export(&selection).ok()?;
    let mut wav = Vec::new();
    export.write_to(&mut wav, &NoProgress).ok()?;
    let take = export.as_take();
    let is_right = take.damage().is_empty() && take.object().state() != ObjectState::Ambiguous;
    is_right.then(|| wav[WAV_HEADER..].to_vec())
}

/// Records and deletes under three IDs, in writes of two sizes, and loses power in every third take.
fn work(recorder: &mut TestRecorder, dice: &mut Rng) {
    let id = dice.u16(1..=3);
    recorder.delete(id);
    let block_size = recorder.rig.kind.block_size();
    let frames = dice.usize(block_size / 2..2 * block_size);
    let is_wavpack = block_size < 64 * KIB && dice.u8(..3) == 0;
    let bytes = if is_wavpack { wavpack(dice, frames) } else { Signal::Music.wav(dice, frames) };
    let take = FirmwareTake::new(id, &bytes, [576, 960, 960][dice.usize(..3)]);
    match dice.u8(..6) {
        0 => recorder.record(&take.open()),
        1 | 2 => recorder.record_until(&take, dice.usize(1..4)),
        _ => recorder.record(&take),
    };
}

fn spoil_a_sector(recorder: &TestRecorder, dice: &mut Rng) {
    let kind = recorder.rig.kind;
    let block = kind.geometry.start_of(dice.u16(..kind.geometry.blocks as u16));
    let sector = if dice.bool() { 0 } else { dice.usize(..kind.block_size() / kind.sector) };
    recorder.rig.card.state().faults.bad_sectors = [block + (sector * kind.sector) as u64].into();
}

/// Returns how many of the readings came back as right, and how many of those were not.
fn read_every_take(recorder: &TestRecorder, way: Way, dice: &mut Rng) -> (usize, usize) {
    let mut served = 0;
    let mut wrong = 0;
    for (&id, model) in &recorder.takes {
        let Ok(object) = recorder.open().by_id(id) else { continue };
        let size = object.stream_size(0) as usize;
        if object.state() == ObjectState::Ambiguous || size <= WAV_HEADER {
            continue;
        }
        let position = dice.usize(WAV_HEADER..size) / 2 * 2;
        let Some(bytes) = way(&object, position).filter(|bytes| !bytes.is_empty()) else {
            continue;
        };
        served += 1;
        if model.get(position..position + bytes.len()) != Some(&bytes) {
            wrong += 1;
        }
    }
    (served, wrong)
}

fn for_each_card(
    seeds: u64,
    block_size: usize,
    mut visit: impl FnMut(&TestRecorder, &mut Rng, String),
) {
    for seed in 0..seeds * rounds() {
        let mut dice = Rng::with_seed(seed);
        let mut recorder = TestRecorder::new(CardKind::new(block_size, 8, 10).varied(seed % 4));
        for step in 0..12 {
            work(&mut recorder, &mut dice);
            if step % 3 == 2 {
                spoil_a_sector(&recorder, &mut dice);
            }
            visit(&recorder, &mut dice, format!("seed {seed}, step {step}"));
            recorder.rig.card.state().faults.bad_sectors.clear();
        }
    }
}

#[test]
#[ignore = "a long sweep"]
fn bytes_that_are_returned_as_right_are_the_models() {
    let mut served = [0; WAYS.len()];
    for (seeds, block_size) in [(12, 16 * KIB), (4, 320 * KIB)] {
        for_each_card(seeds, block_size, |recorder, dice, place| {
            for (&(name, way), served) in WAYS.iter().zip(&mut served) {
                let (count, wrong) = read_every_take(recorder, way, dice);
                assert_eq!(wrong, 0, "{name}: blocks of {block_size}, {place}");
                *served += count;
            }
        });
    }
    assert!(served.iter().all(|&count| count > 100), "{served:?}");
}

#[test]
fn a_reader_that_trusts_the_index_is_caught() {
    let mut dice = Rng::with_seed(1);
    let mut recorder = TestRecorder::new(CardKind::new(320 * KIB, 8, 10));
    let [old, new] =
        [0, 1].map(|_| FirmwareTake::new(1, &Signal::Music.wav(&mut dice, 700 * KIB), 960));
    recorder.record(&old);
    recorder.delete(1);
    recorder.record_until(&new.in_blocks([0, 1]), 2);
    let quickly: Way = |object, position| read_at(&object.quick(), position, 3000).ok();
    assert!((0..16).any(|_| read_every_take(&recorder, quickly, &mut dice).1 > 0));
}
