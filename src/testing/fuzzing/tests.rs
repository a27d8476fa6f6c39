//! Replays the targets without a fuzzer.

use super::TARGETS;
use crate::testing::proof::rounds;

#[test]
fn every_target_takes_its_seeds_and_mutations_of_them() {
    for (name, target) in TARGETS {
        let seeds = (target.seeds)();
        seeds.iter().for_each(|seed| (target.run)(seed));
        for round in 0..200 * rounds() {
            let mut dice = fastrand::Rng::with_seed(round);
            let mut input = dice.choice(&seeds).unwrap().clone();
            for _ in 0..dice.usize(1..6) {
                let at = dice.usize(..input.len());
                input[at] = dice.u8(..);
            }
            let outcome = std::panic::catch_unwind(|| (target.run)(&input));
            assert!(outcome.is_ok(), "{name}, round {round}");
        }
    }
}

#[test]
fn a_restored_catalog_may_find_old_damage() {
    super::volume::run(
        b"\x73\xb4\x8e\x17\x0d\x40\x2a\x85\x23\xe2\xed\xfd\x97\x19\xf0\x00\x5d\xff\xff\
          \xff\x00\x00\x00\x8b\x20\x8b\x1d\xf5\xa7\x41\x46\x53\x8a\xde\xad\x00\x00",
    );
}

#[test]
fn a_repair_keeps_the_good_copy_of_a_sealed_block() {
    let copy_7_to_2 = [4, 2, 7];
    let spoil_the_catalog = [0, 11, 0, 0];
    let spoil_7 = [[0, 7, 7, 2], [1, 7, 99, 0]].concat();
    super::volume::run(&[&[3, 0, 0][..], &copy_7_to_2, &spoil_7, &spoil_the_catalog].concat());
}

#[test]
fn seek_chunks_that_agree_against_the_walk_are_damage() {
    super::volume::run(
        b"\x12\xe3\xde\x2b\x0c\x02\xe6\x40\xd8\x8d\x88\x25\x27\x2a\x4d\x4d\x4d\x4d\x4d\x04\
          \x00\x00\x00\x04\x04\x04",
    );
}

#[test]
fn sealing_an_image_that_ends_within_its_catalog_loses_nothing() {
    super::volume::run(b"\xb9\xa1\x87");
}
