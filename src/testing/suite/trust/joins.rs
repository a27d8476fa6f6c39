//! Joins at which the offsets fit, so that only the content can tell.

use std::io::Cursor;

use fastrand::Rng;

use super::links::read_at;
use super::recorder::TestRecorder;
use super::sound::{FORMAT, Signal};
use crate::testing::firmware::FirmwareTake;
use crate::testing::suite::rig::{CardKind, KIB, MIB, Rig, get, put};
use crate::{Compression, DoubtKind, Encoder, Error, Object, ObjectState, Version};

/// Small blocks are walked by a listing, and large ones by a reader.
fn kinds() -> [CardKind; 4] {
    let small = CardKind::new(32 * KIB, 8, 8);
    let large = CardKind::new(MIB, 64, 8);
    [small, small.varied(3), large, CardKind { version: Version::Two, ..large }]
}

fn take_of(signal: Signal, seed: u64, kind: CardKind) -> Vec<u8> {
    signal.wav(&mut Rng::with_seed(seed), kind.block_size() * 7 / 4)
}

fn doubts(object: &Object) -> Vec<DoubtKind> {
    object.doubts().map(|doubt| doubt.kind()).collect()
}

/// Speech that loses power after these blocks, on a card that holds deleted music in blocks 1 to 3.
fn spliced(kind: CardKind, blocks: &[u16]) -> TestRecorder {
    let mut recorder = TestRecorder::new(kind);
    recorder.record(&FirmwareTake::new(7, &take_of(Signal::Music, 1, kind), 960));
    recorder.delete(7);
    let take =
        FirmwareTake::new(7, &take_of(Signal::Speech, 2, kind), 960).in_blocks(blocks.to_vec());
    recorder.record_until(&take, blocks.len());
    recorder
}

#[test]
fn a_listing_doubts_a_deleted_take_that_fits_on_after_the_first_block() {
    for kind in kinds() {
        let object = spliced(kind, &[0]).look_up(7);
        assert_eq!(object.state(), ObjectState::Ambiguous);
        assert_eq!(doubts(&object), [DoubtKind::Rough]);
    }
}

#[test]
fn a_reader_fails_at_a_later_splice_that_the_listing_did_not_score() {
    for kind in &kinds()[2..] {
        let recorder = spliced(*kind, &[0, 1]);
        let object = recorder.look_up(7);
        assert_eq!(read_at(&object, MIB + 9, 99).unwrap(), recorder.takes[&7][MIB + 9..][..99]);
        assert!(matches!(read_at(&object, 3 * MIB, 99), Err(Error::Damaged(_))));
        assert!(matches!(get(&recorder.look_up(7), 0), Err(Error::Damaged(_))));
        assert_eq!(object.latest().state(), ObjectState::Ambiguous);
    }
}

#[test]
fn the_reading_stops_where_the_next_block_continues_another_take() {
    for kind in kinds() {
        let recorder = spliced(kind, &[0, 4]);
        let object = recorder.look_up(7);
        // Firmware would go on in block 1.
        assert_eq!(object.block_numbers(), [0, 4]);
        assert_eq!(doubts(&object).last(), Some(&DoubtKind::Ended));
        assert!(recorder.takes[&7].starts_with(&get(&object, 0).unwrap()));
    }
}

#[test]
fn a_take_with_an_edit_at_a_join_is_read_whole() {
    for kind in kinds() {
        let mut recorder = TestRecorder::new(kind);
        let edited = get(&spliced(kind, &[0]).look_up(7), 0).unwrap();
        recorder.record(&FirmwareTake::new(7, &edited, 960));
        assert!(get(&recorder.look_up(7), 0).unwrap() == edited);
    }
}

#[test]
fn what_afsctl_stored_is_never_doubted() {
    for kind in kinds() {
        let (rig, volume) = Rig::formatted(kind);
        let mut edited = take_of(Signal::Speech, 2, kind);
        let probe = put(&volume, None, &edited).unwrap();
        let join = probe.chain().unwrap().links[1].before[0] as usize;
        volume.remove(&probe).unwrap();
        edited[join..].copy_from_slice(&take_of(Signal::Music, 1, kind)[join..]);
        let id = put(&volume, None, &edited).unwrap().id().unwrap();
        let object = rig.open().by_id(id).unwrap();
        assert_eq!(object.state(), ObjectState::Complete);
        assert!(get(&object, 0).unwrap() == edited);
    }
}

#[test]
fn a_splice_is_doubted_whatever_the_size_of_the_recorders_writes() {
    for write_len in [508, 4096, 19_200, 32 * KIB, MIB] {
        for kind in &kinds()[..2] {
            let mut recorder = TestRecorder::new(*kind);
            recorder.record(&FirmwareTake::new(7, &take_of(Signal::Music, 1, *kind), write_len));
            recorder.delete(7);
            let take = FirmwareTake::new(7, &take_of(Signal::Speech, 2, *kind), write_len);
            recorder.record_until(&take.in_blocks([0]), 1);
            assert_eq!(doubts(&recorder.look_up(7)), [DoubtKind::Rough], "{write_len} {kind:?}");
        }
    }
}

/// A deleted take in blocks 0 to 3, and then a take with its ID in these, on a card that was never full.
fn contested(old: &[u8], new: &[u8], blocks: &[u16]) -> Object {
    let mut recorder = TestRecorder::new(CardKind::new(32 * KIB, 8, 24));
    recorder.record(&FirmwareTake::new(7, old, 960));
    recorder.delete(7);
    recorder.record_until(&FirmwareTake::new(7, new, 960).in_blocks(blocks.to_vec()), blocks.len());
    recorder.look_up(7)
}

#[test]
fn a_settled_reading_stays_settled_through_a_pause() {
    let [mut old, mut new] = [1, 2].map(|seed| take_of(Signal::Music, seed, kinds()[0]));
    for take in [&mut old, &mut new] {
        take[48 * KIB..104 * KIB].fill(1);
    }
    let object = contested(&old, &new, &[0, 4, 5, 6]);
    assert_eq!((doubts(&object), object.block_numbers()), (vec![], vec![0, 4, 5, 6]));
}

#[test]
fn a_take_that_stops_with_a_block_does_not_go_on_in_its_rivals_neighbour() {
    let [old, new] = [1, 2].map(|seed| take_of(Signal::WhiteNoise, seed, kinds()[0]));
    let object = contested(&old, &new, &[0, 4, 5]);
    assert_eq!(object.block_numbers(), [0, 4, 5]);
    assert_eq!(doubts(&object).last(), Some(&DoubtKind::Ended));
}

#[test]
fn raw_samples_are_judged_once_their_format_is_given() {
    let kind = kinds()[0];
    let mut recorder = TestRecorder::new(kind);
    let [old, new] = [1, 2].map(|seed| Signal::Music.samples(&mut Rng::with_seed(seed), 24 * KIB));
    recorder.record(&FirmwareTake::new(7, &old, 960));
    recorder.delete(7);
    recorder.record(&FirmwareTake::new(7, &new, 960));
    let object = recorder.look_up(7);
    assert_eq!((doubts(&object), object.block_numbers()), (vec![DoubtKind::Guessed], vec![0, 2]));
    let object = object.assuming(0, FORMAT.parse().unwrap()).unwrap();
    assert_eq!((doubts(&object), object.state()), (vec![], ObjectState::Complete));
    assert!(get(&object, 0).unwrap() == new);
}

pub fn wavpack(dice: &mut Rng, frames: usize) -> Vec<u8> {
    let samples = Cursor::new(Signal::WhiteNoise.samples(dice, frames));
    let encoder = Encoder::of_pcm(samples, FORMAT.parse().unwrap(), Compression::Lossless).unwrap();
    encoder.flat_map(|packet| packet.unwrap().bytes).collect()
}

#[test]
#[ignore = "a long sweep"]
fn wavpack_leaves_no_doubt_even_on_noise() {
    for kind in kinds() {
        let frames = kind.block_size() * 5 / 4;
        let [old, new] = [1, 2].map(|seed| wavpack(&mut Rng::with_seed(seed), frames));
        for (blocks, state) in [
            (9, ObjectState::Complete),
            (2, ObjectState::Interrupted),
            (1, ObjectState::Interrupted),
        ] {
            let mut recorder = TestRecorder::new(kind);
            recorder.record(&FirmwareTake::new(7, &old, 960));
            recorder.delete(7);
            recorder.record_until(&FirmwareTake::new(7, &new, 960).in_blocks([0, 4, 5]), blocks);
            let object = recorder.look_up(7);
            assert_eq!((object.state(), object.blocks()), (state, blocks.min(3)), "{kind:?}");
            assert!(new.starts_with(&get(&object, 0).unwrap()));
        }
    }
}

/// The blocks of `stream` as WavPack 5 ends them, up to the first that passes byte `reach`.
fn with_checksums(mut stream: &[u8], reach: usize) -> Vec<u8> {
    let mut blocks = Vec::new();
    while blocks.len() <= reach {
        let size = u32::from_le_bytes(*stream[4..].first_chunk().unwrap());
        let mut block = stream.split_off(..size as usize + 8).unwrap().to_vec();
        block[4..8].copy_from_slice(&(size + 6).to_le_bytes());
        block[27] |= 0x10;
        let words = block.as_chunks().0.iter().map(|&word| u32::from(u16::from_le_bytes(word)));
        let sum = words.fold(u32::MAX, |sum, word| sum.wrapping_mul(3).wrapping_add(word));
        blocks.extend([&block[..], &[0x2f, 2], &sum.to_le_bytes()].concat());
    }
    blocks
}

#[test]
#[ignore = "a long sweep"]
fn a_deleted_take_that_ends_just_past_the_join_is_not_joined_on() {
    for kind in kinds() {
        let frames = kind.block_size();
        let old = wavpack(&mut Rng::with_seed(1), frames);
        let plain = wavpack(&mut Rng::with_seed(2), frames);
        let new = with_checksums(&plain, kind.block_size());
        let mut recorder = TestRecorder::new(kind);
        recorder.record_until(&FirmwareTake::new(7, &new, 960), 1);
        let join = recorder.look_up(7).size() as usize;
        let old = with_checksums(&old, join);

        // The deleted take ends before the block that straddles the join does, or just after it.
        let own = with_checksums(&plain, join);
        for rest in [8, own.len() - join + 10] {
            let old = [&old[..join], &old[old.len() - rest..]].concat();
            let mut recorder = TestRecorder::new(kind);
            recorder.record(&FirmwareTake::new(7, &old, 960));
            recorder.delete(7);
            recorder.record_until(&FirmwareTake::new(7, &new, 960).in_blocks([0]), 1);
            let object = recorder.look_up(7);
            assert_eq!(
                (object.state(), object.blocks()),
                (ObjectState::Interrupted, 1),
                "{kind:?}"
            );
        }

        // A take's own last block stays, even if it is torn or has a wrong bit.
        let mut spoilt = own.clone();
        spoilt[join] ^= 1;
        for bytes in [&own[..], &own[..own.len() - 3], &spoilt] {
            let mut recorder = TestRecorder::new(kind);
            recorder.record(&FirmwareTake::new(7, bytes, 960));
            assert!(get(&recorder.look_up(7), 0).unwrap() == bytes, "{kind:?}");
        }
    }
}
