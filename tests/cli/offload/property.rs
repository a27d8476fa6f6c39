//! After "safe to wipe", each folder has every byte of every take that the card still held.
//!
//! A take is a row of numbered 8-byte records. Whichever of them lie whole in its blocks after the
//! damage must lie in each folder too, in a copy or in the rescue image.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use afsctl::offload::{self, Goal, OffloadOptions};
use afsctl::recorder::{self, ErasedByte, FirmwareOptions, SimulatedRecorder, TakeScript};
use afsctl::{Filter, NoProgress, Options, TakeOptions, Version, Volume};
use fastrand::Rng;

use crate::common::Scratch;

const BLOCK: usize = 16 << 10;
const MARK: [u8; 2] = [0xa5, 0x5a];

type Record = [u8; 8];

/// A record is also one frame, and the stream ends in part of another, which a WAV leaves out.
fn stream_of(number: u8, len: usize) -> Vec<u8> {
    let record = |at: usize| {
        let [a, b, ..] = at.to_le_bytes();
        [MARK[0], MARK[1], number, a, b, !number, !a, !b]
    };
    (0..len / 8).flat_map(record).chain([1; 7]).collect()
}

fn records_in(bytes: &[u8]) -> impl Iterator<Item = Record> + '_ {
    let is_whole =
        |it: &&[u8]| it[0] == MARK[0] && it[1] == MARK[1] && (2..5).all(|at| it[at] == !it[at + 3]);
    bytes.windows(8).filter(is_whole).map(|it| it.try_into().unwrap())
}

fn records_below(folder: &Path, found: &mut HashSet<Record>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            records_below(&path, found);
        } else {
            found.extend(records_in(&fs::read(path).unwrap()));
        }
    }
}

/// Days of recording, deleting and flat batteries. Returns the blocks of the takes that are left.
fn use_card(path: &Path, options: &Options, dice: &mut Rng) -> Vec<u16> {
    let mut firmware = FirmwareOptions::default();
    firmware.version = dice.choice([Version::One, Version::Two]);
    firmware.erased = dice.choice([ErasedByte::Zeros, ErasedByte::Ones]);
    recorder::new_card(path, 48 * BLOCK as u64, options, firmware, &NoProgress).unwrap();
    let write_size = dice.choice([256, 480, 960]).unwrap();
    let mut takes: Vec<(u16, Vec<u16>)> = Vec::new();
    for number in 0..dice.u8(2..7) {
        let mut recorder = SimulatedRecorder::boot(path, options, firmware).unwrap();
        if !takes.is_empty() && dice.u8(..3) == 0 {
            recorder.delete(takes.remove(dice.usize(..takes.len())).0).unwrap();
        }
        let len = dice.usize(BLOCK / 2..3 * BLOCK);
        let streams = [stream_of(2 * number, len), stream_of(2 * number + 1, len / 3)];
        let mut script = TakeScript::new().write_size(write_size).stream(0, &streams[0][..]);
        if dice.bool() {
            script = script.stream(1, &streams[1][..]);
        }
        if dice.u8(..4) == 0 {
            script = script.cut_after(dice.u64(BLOCK as u64 / 2..=len as u64));
        }
        let take = recorder.record(script, &NoProgress).unwrap();
        takes.push((take.id, take.blocks));
    }
    takes.into_iter().flat_map(|(_, blocks)| blocks).collect()
}

fn spoil(block: &mut [u8], dice: &mut Rng) -> String {
    let at = if dice.bool() { 0 } else { 512 * dice.usize(..BLOCK / 512 - 4) };
    let len = dice.choice([512, 2048]).unwrap();
    let kind = dice.choice(["bit", "zeros", "ones", "noise"]).unwrap();
    match kind {
        "bit" => block[at + dice.usize(..24)] ^= 1 << dice.u8(..8),
        "zeros" => block[at..at + len].fill(0),
        "ones" => block[at..at + len].fill(0xff),
        _ => dice.fill(&mut block[at..at + len]),
    }
    format!("{kind} at {at}, {len} bytes")
}

/// Whether the card was called safe.
fn trial(seed: u64) -> Result<bool, String> {
    let (scratch, dice) = (Scratch::new(), &mut Rng::with_seed(seed));
    let path = scratch.path("card.img");
    let mut options = Options::default();
    (options.block_size, options.sub_blocks) = (Some(BLOCK as u64), Some(4));
    let blocks = use_card(&path, &options, dice);
    let mut card = fs::read(&path).unwrap();
    let range_of = |block: u16| usize::from(block) * BLOCK..usize::from(block + 1) * BLOCK;
    let mut harms = Vec::new();
    for _ in 0..dice.u8(..3) {
        let block = blocks[dice.usize(..blocks.len())];
        harms.push((block, spoil(&mut card[range_of(block)], dice)));
    }
    fs::write(&path, &card).unwrap();

    let mut job = OffloadOptions::default();
    job.goal = dice.choice([Goal::Copy, Goal::Free]).unwrap();
    job.force = dice.bool();
    if dice.u8(..4) == 0 {
        job.wav.insert(TakeOptions::default()).pcm = Some("s32le:48000:2".parse().unwrap());
    }
    options.writable = job.goal == Goal::Free;
    let volume = Volume::open(&path, &options).unwrap();
    let folders = ["a", "b"].map(|it| scratch.path(it));
    let report =
        offload::run(&volume, &volume.list(&Filter::new()), &folders, &job, &NoProgress).unwrap();
    if !report.is_safe_to_wipe() {
        return Ok(false);
    }
    for folder in &folders {
        let mut kept = HashSet::new();
        records_below(folder, &mut kept);
        for &block in &blocks {
            let lost = records_in(&card[range_of(block)]).filter(|it| !kept.contains(it)).count();
            if lost > 0 {
                return Err(format!(
                    "seed {seed}: {lost} records of block {block} after {harms:?}"
                ));
            }
        }
    }
    Ok(true)
}

fn sweep(seeds: std::ops::Range<u64>) {
    let (safe, lost): (Vec<_>, Vec<_>) = seeds.clone().map(trial).partition(Result::is_ok);
    assert!(lost.is_empty(), "{lost:#?}");
    let unsafe_seeds: Vec<_> = seeds.zip(safe).filter(|it| it.1 == Ok(false)).collect();
    assert_eq!(unsafe_seeds, [], "every sector can be read, so every card can become safe");
}

#[test]
fn a_card_that_is_safe_to_wipe_has_nothing_that_the_folders_lack() {
    sweep(20..30);
}

#[test]
#[ignore = "a long sweep"]
fn the_same_holds_on_many_more_cards() {
    sweep(30..200);
}
