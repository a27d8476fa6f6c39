//! Closing an object, wherever power failed, and wherever it fails again.

use super::*;
use crate::ObjectState;

fn closes_with_the_same_bytes(card: &TestCard, source: &[u8]) {
    let safe = card.read(7);
    assert!(source.starts_with(&safe));
    card.repairs_under_cuts(REPAIR, |card| assert!(card.read(7) == safe));
    assert_eq!(card.open().by_id(7).unwrap().state(), ObjectState::Complete);
}

#[test]
#[ignore = "a long sweep"]
fn a_take_is_closed_after_any_sector() {
    let source = noise(1, 2 * BLOCK + 600);
    for (version, erased) in VERSIONS.into_iter().flat_map(|it| [(it, 0x00), (it, 0xff)]) {
        for write_len in [1, 251, 507, 508, 5000] {
            let geometry = Geometry::new(4096, Some(4), 16).unwrap();
            let take = FirmwareTake::new(
                7,
                &source[..if write_len == 1 { 1800 } else { 9000 }],
                write_len,
            );
            let images = TestCard::of(version, geometry, erased).firmware.blocks_of(&take.open());
            for sectors in 1..=images.concat().len() / 512 {
                let card = TestCard::of(version, geometry, erased);
                card.poke(0, 0, &images.concat()[..sectors * 512]);
                assert!(card.run(CHECK).problems.iter().any(|it| it.code == Code::Interrupted));
                closes_with_the_same_bytes(&card, &source);
            }
        }
    }
}

#[test]
fn a_torn_tag_is_shortened_wherever_it_straddles() {
    let source = noise(2, BLOCK);
    for (version, first_len) in
        VERSIONS.into_iter().flat_map(|it| (495..=501).map(move |n| (it, n)))
    {
        for (second_len, sectors) in [(2000, 1), (2000, 2), (2046, 3), (2100, 4), (9000, 7)] {
            let card = TestCard::new(version, 4);
            let parts = [&source[..first_len], &source[first_len..][..second_len]];
            let take = FirmwareTake {
                id: 7,
                writes: parts.map(|it| (0, it.to_vec())).into(),
                ..FirmwareTake::default()
            };
            card.poke(0, 0, &card.firmware.blocks_of(&take)[0][..sectors * 512]);
            closes_with_the_same_bytes(&card, &source);
        }
    }
}

/// One block, filled to its last byte and never closed.
fn full_block(version: Version, blocks: u64) -> (TestCard, Vec<u8>) {
    let (card, source) = (TestCard::new(version, blocks), noise(3, 2 * BLOCK));
    card.poke(0, 0, &card.firmware.blocks_of(&FirmwareTake::new(7, &source, 2 * BLOCK))[0]);
    (card, source)
}

#[test]
fn only_force_gives_up_an_orphan_for_the_end_chunk() {
    for version in VERSIONS {
        let (card, source) = full_block(version, 2);
        card.poke(1, 0, &card.firmware.blocks_of(&FirmwareTake::new(9, &source, 999))[1]);
        let safe = card.read(7);
        assert!(notes(&card).contains(&Code::LeftOpen));
        card.leaves_alone();
        card.repairs_under_cuts(FORCE, |card| assert!(card.read(7) == safe));
        assert_eq!(card.open().by_id(7).unwrap().state(), ObjectState::Complete);
    }
}

#[test]
fn the_end_chunk_passes_over_a_block_that_has_lost_its_header() {
    let (card, source) = full_block(Version::One, 3);
    card.poke(1, 512, &source[..BLOCK - 512]);
    card.leaves_alone();
    card.repairs(FORCE);
    assert!(source.starts_with(&card.read(7)));
    assert!(card.bytes()[BLOCK + 512..2 * BLOCK] == source[..BLOCK - 512]);
}

#[test]
fn only_force_gives_up_a_block_that_has_lost_its_header() {
    let card = TestCard::new(Version::One, 2);
    card.record(FirmwareTake::new(7, &noise(1, BLOCK + 2000), 3000));
    card.poke(1, 0, &[0; 512]);
    card.leaves_alone();
    card.repairs(FORCE);
}

#[test]
fn a_long_lost_stretch_is_doubted_where_no_deleted_take_explains_the_next_block() {
    for version in VERSIONS {
        let card = TestCard::new(version, 16);
        card.record(FirmwareTake::new(7, &noise(1, 3 * BLOCK), 500));
        card.poke(1, BLOCK / 2, &[0; BLOCK / 2]);
        assert!(!card.is_called_right(7));
        card.leaves_alone();
    }
}

#[test]
fn audio_of_the_other_erased_value_outlasts_a_cut_repair() {
    for (version, erased) in VERSIONS.into_iter().flat_map(|it| [(it, 0x00), (it, 0xff)]) {
        let card = TestCard::of(version, Geometry::new(BLOCK as u64, Some(4), 4).unwrap(), erased);
        let source = [noise(1, 700), vec![!erased; 3000]].concat();
        card.poke(0, 0, &card.firmware.blocks_of(&FirmwareTake::new(7, &source, 9000))[0][..2048]);
        assert_eq!(card.read(7).len(), 2048 - 12);
        closes_with_the_same_bytes(&card, &source);
    }
}

#[test]
fn a_tag_that_cannot_be_shortened_safely_asks_for_force() {
    const SIZE: usize = 128 << 10;
    let card = TestCard::of(Version::One, Geometry::new(SIZE as u64, Some(4), 2).unwrap(), 0);
    // The second tag starts at byte 510, and its chunk fills the block.
    let source = noise(1, 2 * SIZE);
    let writes = [&source[..498], &source[498..]].map(|it| (0, it.to_vec())).into();
    let take = FirmwareTake { id: 7, writes, ..FirmwareTake::default() };
    card.poke(0, 0, &card.firmware.blocks_of(&take)[0][..SIZE / 2 + 512]);
    let safe = card.read(7);
    let report = card.finds(&[Code::Interrupted, Code::TornChunk]);
    assert!(report.problems[1].message.contains("`--force`"), "{report:#?}");
    card.leaves_alone();
    card.repairs(FORCE);
    assert!(card.read(7) == safe && source.starts_with(&safe));
}

#[test]
fn a_take_is_not_closed_at_a_stretch_that_the_card_has_lost() {
    let source = [noise(1, BLOCK + 4000), vec![0; BLOCK], noise(2, BLOCK)].concat();
    // A tag, with only silence near the block's end.
    let card = TestCard::new(Version::One, 8);
    card.record(FirmwareTake::new(7, &source, 9000));
    card.poke(1, 20 + 4 + 2 * 9000 - (BLOCK - 16), &[0; 4]);
    card.finds(&[Code::ErasedGap]);
    card.leaves_alone();

    // A first block's last sectors.
    for (version, lost) in [(Version::One, 2048), (Version::Two, 1024)] {
        let card = TestCard::new(version, 8);
        card.record(FirmwareTake::new(7, &source, 500));
        card.poke(0, BLOCK - lost, &vec![0; lost]);
        let problems = card.run(CHECK).problems;
        assert!(
            problems.iter().any(|it| it.message.contains("the rest of this take")),
            "{problems:#?}"
        );
        card.leaves_alone();
        card.repairs(FORCE);
    }
}

#[test]
fn on_a_full_card_only_force_trims() {
    for version in VERSIONS {
        let (card, source) = full_block(version, 1);
        let safe = card.read(7).len();
        assert_eq!(card.finds(&[]).notes[0].code, Code::LeftOpen);
        card.leaves_alone();
        card.repairs_under_cuts(FORCE, |card| {
            let bytes = card.read(7);
            assert!(source.starts_with(&bytes) && bytes.len() + 5 >= safe);
        });
        assert_eq!(card.open().by_id(7).unwrap().state(), ObjectState::Complete);
    }
}

#[test]
fn an_interruption_is_told_in_time() {
    let card = TestCard::new(Version::One, 8);
    card.record(FirmwareTake::new(7, &noise(4, 41_000), 9000).open());
    let report = card.run(Plan { pcm: "u8:8000:1".parse().ok(), ..CHECK });
    assert!(report.problems[0].message.contains("0:05.1 is safe"), "{report:#?}");
}
