//! What is read from behind damage in a recorder's take, and what is reported of it.

use std::ops::Range;

use super::*;
use crate::{Finding, Object, ObjectState};

const LEN: usize = 3 * BLOCK + BLOCK / 2;

/// A take of four blocks, in writes of `write_len` bytes or else of varying whole frames of 6.
fn recorded(version: Version, write_len: Option<usize>) -> (TestCard, Vec<u8>) {
    let bytes = noise(1, LEN);
    let mut dice = fastrand::Rng::with_seed(2);
    let mut rest = &bytes[..];
    let mut take = FirmwareTake { id: 7, ..FirmwareTake::default() };
    while !rest.is_empty() {
        let len = write_len.unwrap_or_else(|| 6 * dice.usize(30..70)).min(rest.len());
        take.writes.push((0, rest.split_off(..len).unwrap().to_vec()));
    }
    let card = TestCard::new(version, 32);
    card.record(take);
    (card, bytes)
}

fn read(object: &Object) -> (Vec<u8>, Vec<Finding>) {
    let mut reader = object.reader(0).unwrap();
    reader.tolerate_damage(0);
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    let trust = Trust::of_bytes(object, 0, &reader, Extent::ToTheEnd);
    assert!(!trust.is_right());
    (bytes, trust.findings().to_vec())
}

/// Checks that all is in its place but for one stretch of at most `most` bytes, which is reported.
#[track_caller]
fn loses_only(object: &Object, truth: &[u8], most: u64) {
    let (bytes, findings) = read(object);
    let [Finding::Damaged(stretch)] = &findings[..] else { panic!("{findings:?}") };
    let Range { start, end } = stretch.bytes;
    assert!(end - start <= most, "{findings:?}");
    assert!(bytes[..start as usize] == truth[..start as usize]);
    assert!(bytes[end as usize..] == truth[end as usize..]);
}

#[test]
fn damage_over_tags_costs_about_its_own_size_in_any_block() {
    for (version, block) in VERSIONS.into_iter().flat_map(|it| [(it, 0), (it, 1), (it, 3)]) {
        for filler in [vec![0; 1024], vec![0xff; 1024], noise(3, 1024)] {
            let (card, truth) = recorded(version, Some(300));
            card.poke(block, 4096, &filler);
            loses_only(&card.open().by_id(7).unwrap(), &truth, 1024 + 2 * 300);
            let report = card.run(CHECK);
            let [range] = &report.problems[0].damage[..] else { panic!("{report:#?}") };
            assert!(range.end - range.start <= 1024 + 2 * 300);
            card.leaves_alone();
        }
    }
}

#[test]
fn the_next_block_says_where_writes_of_any_size_go_on() {
    let (card, truth) = recorded(Version::One, None);
    card.poke(1, 2048, &[0; 8192]);
    loses_only(&card.open().by_id(7).unwrap(), &truth, 8192 + 420);
}

#[test]
fn a_guess_at_a_loss_in_a_last_block_is_said_to_be_one_and_keeps_whole_frames() {
    let (card, truth) = recorded(Version::One, None);
    card.poke(3, 2048, &[0; 1024]);
    let (bytes, findings) = read(&card.open().by_id(7).unwrap());
    let [Finding::Damaged(lost), Finding::Displaced(rest)] = &findings[..] else {
        panic!("{findings:?}")
    };
    assert!(lost.bytes.end - lost.bytes.start < 1024 + 420);
    assert!(
        truth.ends_with(&bytes[rest.bytes.start as usize..])
            && rest.bytes.end - rest.bytes.start > 4000
    );
    assert_eq!(bytes.len() % 6, truth.len() % 6);
}

#[test]
fn a_tag_that_leaps_past_the_end_is_no_power_cut() {
    let (card, truth) = recorded(Version::One, Some(300));
    let at = card.open().by_id(7).unwrap().locate(0, 170 * 300).unwrap();
    card.poke(at.block, at.block_offset as usize - 4, &[0, 0x28, 0, 0xd0]);
    loses_only(&card.open().by_id(7).unwrap(), &truth, 2 * 300);
}

#[test]
fn a_block_that_lost_its_header_is_read_in_its_place() {
    for (version, block) in VERSIONS.into_iter().flat_map(|it| [(it, 0), (it, 1), (it, 2)]) {
        for is_unreadable in [false, true] {
            let (card, truth) = recorded(version, Some(300));
            card.poke(block, 0, &[0; 512]);
            if is_unreadable {
                card.device.state().faults.bad_sectors.insert(u64::from(block) * BLOCK as u64);
            }
            let volume = card.open();
            let take = if block == 0 { volume.headerless_take(7) } else { volume.by_id(7).ok() };
            loses_only(&take.unwrap(), &truth, 512 + 300);
            assert!(volume.headerless_take(8).is_none());
            card.leaves_alone();
        }
    }
}

#[test]
fn what_follows_a_lost_last_header_or_an_erased_end_is_read_and_doubted() {
    for version in VERSIONS {
        for (block, erased) in [(3, 0..512), (1, 6000..BLOCK), (1, 6000..BLOCK + 2048)] {
            let (card, truth) = recorded(version, Some(300));
            card.poke(block, erased.start, &vec![0; erased.len()]);
            let take = card.open().by_id(7).unwrap();
            let (bytes, findings) = read(&take);
            assert_eq!(take.state(), ObjectState::Damaged);
            assert!(bytes.ends_with(&truth[LEN - 7000..]), "{erased:?}");
            assert!(findings.iter().any(|it| matches!(it, Finding::Doubtful(_))), "{findings:?}");
        }
    }
}
