//! What salvage finds, and where it says that each piece belongs.

use std::ops::Range;

use super::*;
use crate::check::Overview;
use crate::check::{PieceKind, for_each_piece};

type FoundPiece = (PieceKind, Range<usize>, Vec<u8>);

fn salvage(card: &TestCard, pcm: &str) -> Vec<FoundPiece> {
    let mut found = Vec::new();
    for_each_piece(&card.open(), pcm.parse().ok(), &NoProgress, |piece| {
        for mut part in piece.parts() {
            let mut bytes = Vec::new();
            part.write_to(&mut bytes, &NoProgress).unwrap();
            found.push((piece.kind, part.range.start as usize..part.range.end as usize, bytes));
        }
        crate::Result::Ok(())
    })
    .unwrap();
    found
}

#[test]
fn a_deleted_take_comes_out_from_its_second_block_on() {
    for version in VERSIONS {
        let (card, source) = (TestCard::new(version, 8), noise(1, 4 * BLOCK));
        card.record(FirmwareTake::new(7, &source, 1001).in_blocks([6, 2, 5, 1, 3]));
        assert!(salvage(&card, "").is_empty());
        card.delete(7);
        assert_eq!(Overview::of(&card.open()).salvageable_blocks, 4);
        let [(PieceKind::Deleted, range, bytes)] = &salvage(&card, "")[..] else { panic!() };
        assert!(range.start < BLOCK && *bytes == source[range.start..]);

        let [(_, range, wav)] = &salvage(&card, "s24le:48000:2")[..] else { panic!() };
        assert!(range.start % 6 == 0 && range.end % 6 == 0);
        assert!(wav.starts_with(b"RIFF") && wav.ends_with(&source[range.clone()]));
    }
}

#[test]
fn stale_blocks_come_out_before_and_after_a_repair() {
    let (card, old) = (TestCard::new(Version::One, 8), noise(1, 3 * BLOCK));
    card.record(FirmwareTake::new(7, &old, 700));
    card.delete(7);
    card.record(FirmwareTake::new(7, &noise(2, BLOCK), 900));
    let found = salvage(&card, "");
    let [(PieceKind::Stale, range, bytes)] = &found[..] else { panic!() };
    assert!(*bytes == old[range.start..]);
    card.repairs(REPAIR);
    assert!(salvage(&card, "") == found);
}

#[test]
fn few_readings_come_out_whole_and_many_as_pieces() {
    for (blocks, readings) in [(3, 8), (6, 0)] {
        let card = TestCard::new(Version::One, 16);
        let sources = [noise(1, blocks * BLOCK), noise(2, blocks * BLOCK)];
        card.record(FirmwareTake::new(7, &sources[0], 1000));
        card.delete(7);
        card.record(FirmwareTake::new(7, &sources[1], 1000));
        let found = salvage(&card, "");
        assert_eq!(
            found.iter().filter(|it| matches!(it.0, PieceKind::Reading(_))).count(),
            readings
        );
        assert!(card.read(7) == sources[1]);
        let is_the_deleted_take = |bytes: &[u8]| bytes.ends_with(&sources[0][BLOCK..]);
        assert!(found.iter().any(|(_, _, bytes)| is_the_deleted_take(bytes)));
    }
}

#[test]
fn the_parts_around_a_hole_and_stray_bytes_come_out() {
    let (card, source) = (TestCard::new(Version::Two, 8), noise(1, 3 * BLOCK));
    card.record(FirmwareTake::new(7, &source, 1000).open());
    card.poke(1, 0, &[0; BLOCK]);
    card.poke(3, 9000, b"late sector");
    let [before, after, stray] = &salvage(&card, "")[..] else { panic!() };
    assert!(before.2 == source[before.1.clone()] && after.1.start > BLOCK);
    assert!(after.2[..BLOCK] == source[after.1.start..][..BLOCK]);
    assert!(stray.0 == PieceKind::Stray && stray.2 == card.bytes()[stray.1.clone()]);
}

#[test]
fn an_old_catalog_is_not_salvaged() {
    let card = TestCard::formatted(Version::One, 32);
    (0..4).for_each(|number| drop(card.put(&format!("take{number}"), b"sound")));
    let volume = card.open();
    let long_name = "n".repeat(200);
    for number in 0..60 {
        volume.create_folder(&format!("{long_name}{number}")).unwrap();
    }
    let log = volume.card.state().log.clone().unwrap();
    log.ids().for_each(|id| card.delete(id));
    assert!(log.blocks.len() > 1 && salvage(&card, "").is_empty());
}

#[test]
fn deleted_takes_with_one_id_are_joined_by_their_waveforms() {
    let tone = |step: f64, blocks: usize| -> Vec<u8> {
        let sample = |frame: usize| ((frame as f64 * step).sin() * 9000.0) as i16;
        (0..blocks * BLOCK / 2).flat_map(|frame| sample(frame).to_le_bytes()).collect()
    };
    let (card, sources) =
        (TestCard::new(Version::One, 16), [tone(0.031, 4), tone(0.077, 4), tone(0.2, 4)]);
    for (source, blocks) in
        sources.iter().zip([[0, 1, 9, 3, 12], [0, 5, 2, 10, 4], [0, 7, 6, 8, 11]])
    {
        card.record(FirmwareTake::new(7, source, 1000).in_blocks(blocks));
        card.delete(7);
    }
    // The first take loses a block, and must not take another's in its place.
    card.poke(9, 0, &[0; BLOCK]);
    let is_of_one_take = |(_, range, bytes): &FoundPiece| {
        sources.iter().any(|it| bytes.ends_with(&it[range.clone()]))
    };
    let found = salvage(&card, "s16le:48000:1");
    assert!(found.len() == 4 && found.iter().all(is_of_one_take));
    assert!(!salvage(&card, "").iter().all(is_of_one_take));
}

#[test]
fn a_block_whose_first_sector_is_unreadable_comes_out_as_it_lies() {
    let card = TestCard::new(Version::One, 8);
    card.record(FirmwareTake::new(7, &noise(1, 3 * BLOCK), 1000));
    card.device.state().faults.bad_sectors.insert(BLOCK as u64);
    assert_eq!(Overview::of(&card.open()).unreadable_blocks, 1);
    let found = salvage(&card, "");
    let (_, range, bytes) = found.iter().find(|it| it.0 == PieceKind::Stray).unwrap();
    assert!(*range == (BLOCK..2 * BLOCK) && bytes[512..] == card.bytes()[BLOCK + 512..2 * BLOCK]);
}

#[test]
fn a_deleted_takes_blocks_come_out_though_a_listing_takes_them_for_anothers() {
    const SIZE: usize = 512 << 10;
    let card = TestCard::of(Version::One, Geometry::new(SIZE as u64, Some(4), 8).unwrap(), 0);
    let old = noise(1, 3 * SIZE);
    card.record(FirmwareTake::new(7, &old, 4096));
    let new = card.firmware.blocks_of(&FirmwareTake::new(7, &noise(2, 2 * SIZE), 576));
    card.poke(0, 0, &new[0]);
    let found = salvage(&card, "");
    let [(PieceKind::Stale, range, bytes)] = &found[..] else { panic!("{}", found.len()) };
    assert!(range.start < SIZE && *bytes == old[range.start..]);
}
