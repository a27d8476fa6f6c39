//! Each problem is produced, found, and either repaired or left alone.

use super::*;
use crate::Description;
use crate::check::code::TABLE;
use crate::engine::catalog::entry::{Content, Entry, Standing};
use crate::engine::catalog::record::Record;
use crate::{Error, ObjectState};
use Code::*;

/// Object 7 in blocks 0 to 3, as a recorder writes it.
fn recorded(version: Version) -> (TestCard, Vec<u8>) {
    let (card, source) = (TestCard::new(version, 16), noise(1, 3 * BLOCK + 5000));
    card.record(FirmwareTake::new(7, &source, 1000));
    (card, source)
}

#[test]
fn the_manual_lists_every_code() {
    let manual = include_str!("../../../docs/fsck.md");
    let (problems, notes) = manual.split_once("## Notes").unwrap();
    for row in TABLE {
        let line = format!("| `{}` | {} | {} |", row.name, row.meaning, row.remedy);
        assert!(if row.is_note { notes } else { problems }.contains(&line), "{line}");
    }
}

#[test]
fn derivable_parts_are_rewritten_byte_for_byte() {
    let cases = [
        (Version::One, WrongOffsetChunk, 1, 13),
        (Version::Two, WrongOffsetChunk, 2, 11),
        (Version::Two, WrongSeekChunk, 1, 4096 + 5),
        (Version::Two, WrongFooter, 1, BLOCK - 128),
        (Version::Two, WrongFooter, 3, BLOCK - 119),
    ];
    for (version, code, block, at) in cases {
        let (card, _) = recorded(version);
        let sound = card.bytes();
        card.flip(block, at, 0);
        card.finds(&[code]);
        card.repairs(Plan { quick: code == WrongOffsetChunk, ..REPAIR });
        assert!(card.bytes() == sound, "{code:?}");
    }
}

#[test]
fn an_old_seek_chunk_is_cleared() {
    let (card, source) = recorded(Version::Two);
    card.poke(3, 3 * 4096, &[4, 0, 0, 0x5e, 9, 0, 0, 0]);
    card.finds(&[OldSeekChunk]);
    card.repairs(REPAIR);
    assert!(card.read(7) == source);
}

#[test]
fn lost_bytes_are_named_and_stay_a_problem() {
    type Spoil = fn(&TestCard);
    let cases: [(Version, Code, Spoil); 5] = [
        (Version::One, MissingBlock, |card| card.poke(1, 0, &[0; BLOCK])),
        (Version::One, BadChunk, |card| card.poke(0, 8 + 1004 + 3, &[0x77])),
        (Version::Two, ErasedGap, |card| card.poke(0, 512, &[0; 1024])),
        (Version::One, DisputedBlock, |card| card.flip(0, 8 + 1004 + 3, 0)),
        (Version::Two, UnreadableSector, |card| {
            card.device.state().faults.bad_sectors.insert(BLOCK as u64 + 5120);
        }),
    ];
    for (version, code, spoil) in cases {
        let (card, _) = recorded(version);
        spoil(&card);
        let problem = &card.finds(&[code]).problems[0];
        assert!(problem.message.contains("of stream 0"), "{problem:?}");
        card.leaves_alone();
    }
}

#[test]
fn an_image_that_is_cut_short_is_not_closed() {
    let (card, _) = recorded(Version::One);
    let mut contents = card.contents();
    contents.size = BLOCK as u64 + 4096;
    let cut = card.holding(contents);
    cut.finds(&[ImageCutShort]);
    cut.leaves_alone();
}

#[test]
fn stray_bytes_survive_the_closing() {
    let card = TestCard::new(Version::One, 4);
    card.record(FirmwareTake::new(7, &noise(1, 2100), 508).open());
    card.poke(0, 8192, b"late sector");
    card.finds(&[Interrupted, StrayBytes]);
    assert!(!card.is_called_right(7));
    card.leaves_alone();
    card.repairs(FORCE);
    assert_eq!(card.contents().load(8192, 11), b"late sector");
}

#[test]
fn stale_blocks_are_retired_unless_they_fit() {
    for version in VERSIONS {
        for (write_len, code) in [(777, StaleBlock), (1000, Ambiguous)] {
            let (card, source) = recorded(version);
            card.record(FirmwareTake::new(7, &noise(2, 5 * BLOCK), write_len).in_blocks(10..16));
            card.poke(10, 0, &[0; BLOCK]);
            card.finds(&[code]);
            if code == Ambiguous {
                card.leaves_alone();
            }
            let plan = Plan { force: code == Ambiguous, ..REPAIR };
            card.repairs_under_cuts(plan, |card| assert!(card.read(7) == source));
            assert_eq!(notes(&card), [Orphans]);
        }
    }
}

#[test]
fn twins_and_id_zero_get_new_ids() {
    for (id, code) in [(7, DuplicateFirstBlock), (0, IdZero)] {
        let ((card, source), other) = (recorded(Version::Two), noise(2, 2 * BLOCK));
        card.record(FirmwareTake::new(id, &other, 333).in_blocks(5..8));
        card.finds(&[code]);
        card.repairs_under_cuts(REPAIR, |card| {
            let read = |object: crate::Object| {
                let mut bytes = Vec::new();
                object.reader(0).unwrap().read_to_end(&mut bytes).map(|_| bytes).unwrap()
            };
            assert!(card.open().objects().map(read).eq([source.clone(), other.clone()]));
        });
        assert!(card.read(7) == source);
    }
}

#[test]
fn a_sealed_header_is_rewritten_only_if_the_checksums_agree() {
    for (link, code) in [(0, LostObject), (1, DamagedHeader)] {
        let card = TestCard::formatted(Version::One, 16);
        let (_, blocks) = card.put("take", &noise(1, 2 * BLOCK));
        let sound = card.bytes();
        card.flip(blocks[link], 1, 3);
        card.flip(blocks[link], 9000, 0);
        card.finds(&[code, ChecksumMismatch]);
        card.leaves_alone();
        card.flip(blocks[link], 9000, 0);
        card.repairs(REPAIR);
        assert!(card.bytes() == sound);
    }
}

#[test]
fn a_header_without_checksums_needs_force() {
    for block in [0, 3] {
        let (card, source) = recorded(Version::Two);
        card.flip(block, 2, 0);
        card.finds(&[DamagedHeader]);
        card.leaves_alone();
        card.repairs(FORCE);
        assert!(card.read(7) == source);
    }
}

#[test]
fn a_take_is_not_closed_before_a_block_with_a_wrong_id_or_index() {
    for (version, at) in VERSIONS.into_iter().flat_map(|it| [(it, 4), (it, 7)]) {
        let (card, source) = recorded(version);
        card.flip(3, at, 6);
        let problems = card.run(CHECK).problems;
        assert_eq!((problems[0].code, problems[0].block), (DamagedHeader, Some(3)));
        assert!(!card.is_called_right(7));
        card.leaves_alone();
        card.repairs(FORCE);
        assert!(card.read(7) == source);
    }
}

#[test]
fn silence_before_a_damaged_header_is_not_taken_for_the_end() {
    for (at, bit) in [(2, 2), (8, 4)] {
        let card = TestCard::new(Version::One, 8);
        let source = [noise(1, 3000), vec![0; BLOCK], noise(2, 2 * BLOCK)].concat();
        card.record(FirmwareTake::new(7, &source, 7000));
        card.flip(1, at, bit);
        card.leaves_alone();
    }
}

#[test]
fn a_copy_of_the_catalog_that_a_recorder_deleted_is_a_note() {
    for (copy, is_reused) in [(0, false), (1, false), (0, true)] {
        let card = TestCard::formatted(Version::One, 16);
        card.put("take", b"sound");
        let anchor = card.open().card.state().log.as_ref().unwrap().identity.anchors[copy];
        card.delete(anchor.id);
        if is_reused {
            card.record(FirmwareTake::new(7, b"another take", 100).in_blocks([anchor.block]));
        }
        card.finds(&[]);
        assert_eq!(notes(&card), [CatalogCopy]);
        card.repairs(REPAIR);
        assert_eq!(notes(&card), []);
        assert!(card.open().by_name("take").is_ok());
    }
}

#[test]
fn a_commit_since_the_card_was_opened_is_no_damage_to_the_catalog() {
    let card = TestCard::formatted(Version::One, 16);
    card.put("first", b"sound");
    let options = Options { writable: false, ..card.options() };
    let reader = Volume::open_device(card.device.clone(), &options).unwrap();
    card.put("second", b"more sound");
    let report = run(&reader, CHECK, &NoProgress).unwrap();
    assert!(report.problems.is_empty(), "{report:#?}");
}

#[test]
fn the_catalog_and_the_label_are_restored() {
    type Spoil = fn(&TestCard, u16, usize);
    // The code on a volume too small for a second block, and on one that has it.
    let cases: [([Code; 2], Spoil); 6] = [
        ([CatalogPage; 2], |card, log, _| card.flip(log, 4096 + 100, 0)),
        ([CatalogPage; 2], |card, log, _| card.flip(log, 0, 0)),
        ([CatalogTail; 2], |card, log, end| card.poke(log, end + (320 << 10), b"junk")),
        ([CatalogLoss, CatalogPage], |card, log, end| card.poke(log, end, b"torn")),
        ([DamagedLabel; 2], |card, _, _| card.flip(0, 3, 0)),
        ([CatalogBlocks; 2], |card, log, _| {
            let header = card.contents().load(card.firmware.geometry.start_of(log), 6);
            card.poke(5, 0, &[&header[..], &[9, 0]].concat());
        }),
    ];
    for (codes, spoil) in cases {
        for (code, blocks) in codes.into_iter().zip([7, 16]) {
            let card =
                TestCard::of(Version::One, Geometry::new(1 << 20, Some(4), blocks).unwrap(), 0);
            Volume::format_device(card.device.clone(), &card.options()).unwrap();
            let (id, _) = card.put("take", b"sound");
            let log = card.open().card.state().log.clone().unwrap();
            spoil(
                &card,
                log.block(0, 0).unwrap(),
                log.place(log.end, 0).offset_in_block() as usize,
            );
            card.finds(&[code]);
            card.repairs(REPAIR);
            assert_eq!(card.open().by_name("take").unwrap().id(), Some(id), "{code:?}");
        }
    }
}

#[test]
fn another_file_system_stops_a_repair_and_a_partition_table_does_not() {
    let card = TestCard::new(Version::One, 8);
    card.record(FirmwareTake::new(7, &noise(1, 3000), 100).open().in_blocks([5]));
    let table = card.holding(card.contents());
    table.poke(0, 446, &[0, 0, 2, 0, 0x0c, 9, 9, 9, 1, 0, 0, 0, 200, 0, 0, 0]);
    table.poke(0, 510, &[0x55, 0xaa]);
    assert_eq!(notes(&table), [PartitionTable]);
    table.repairs(REPAIR);

    card.poke(0, 0, b"\xeb\x76\x90EXFAT   ");
    assert_eq!(notes(&card), [ForeignFileSystem]);
    let refused = run(&card.open(), REPAIR, &NoProgress);
    assert!(matches!(refused, Err(Error::WouldDestroy(_))));
    card.repairs(FORCE);
}

#[test]
fn sealing_covers_sound_objects_only() {
    for version in VERSIONS {
        let (card, source) = recorded(version);
        card.record(FirmwareTake::new(8, &source[..3000], 100).open());
        let report = card.run(Plan { seal: true, ..CHECK });
        assert_eq!(report.sealed, 1);
        assert_eq!(card.open().by_id(8).unwrap().state(), ObjectState::Interrupted);
        card.repairs(Plan { seal: true, ..REPAIR });
        assert!(card.open().objects().all(|it| it.has_checksums()) && card.read(7) == source);
        card.flip(2, 700, 0);
        assert_eq!(card.run(Plan { seal: true, ..REPAIR }).sealed, 0);
        card.finds(&[ChecksumMismatch]);
    }
}

fn append(card: &TestCard, record: Record) {
    card.open().transaction().unwrap().append(vec![vec![record]]).unwrap();
}

#[test]
fn a_newer_catalog_is_a_note_and_stops_a_repair() {
    let card = TestCard::formatted(Version::One, 16);
    card.put("take", b"sound");
    append(&card, Record::Unknown(0xf0, Vec::new()));
    card.record(FirmwareTake::new(7, &noise(1, 3000), 508).open().in_blocks([9]));
    assert_eq!(notes(&card), [NewerCatalog]);
    let before = card.bytes();
    assert!(matches!(run(&card.open(), FORCE, &NoProgress), Err(Error::TooNew)));
    assert!(card.bytes() == before);
}

#[test]
fn an_unfinished_change_is_finished() {
    let card = TestCard::formatted(Version::One, 16);
    let (_, blocks) = card.put("replaced", &noise(1, 2 * BLOCK));
    let (kept, _) = card.put("kept", b"sound");
    let serial = card.open().by_name("replaced").unwrap().entry.unwrap().serial;
    append(&card, Record::Naming(serial, None, Standing::Doomed));
    card.finds(&[UnfinishedChange]);
    card.repairs_under_cuts(REPAIR, |card| assert_eq!(card.read(kept), b"sound"));
    assert!(blocks.iter().all(|&block| card.open().card.state().table.header(block).is_none()));
}

#[test]
fn a_packed_file_that_differs_from_its_checksum_is_reported() {
    let card = TestCard::formatted(Version::One, 16);
    let (volume, name) = (card.open(), Some("note".into()));
    let mut batch = volume.batch();
    batch.add_packed(Description { name, ..Description::default() }, b"wind").unwrap();
    batch.commit().unwrap();
    // The pages have checksums of their own, so the bytes must be wrong before they are written.
    let mut entry = Entry::clone(&volume.by_name("note").unwrap().entry.unwrap());
    let Content::Packed(packed) = &mut entry.content else { panic!() };
    packed.checksum ^= 1;
    append(&card, Record::Entry(entry.into()));
    let problem = &card.finds(&[ChecksumMismatch]).problems[0];
    assert_eq!((problem.name.as_deref(), problem.damage[0].end), (Some("note"), 4));
    card.leaves_alone();
}
