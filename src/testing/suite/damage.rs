//! One run of damage, up to a whole block, anywhere: it costs what it hits, and that is told.

use std::io::Read;

use fastrand::Rng;

use super::promise::assert_recovers;
use super::rig::{CardKind, KIB, Rig, fsck, get, noise, pack, put};
use super::view::{ListedFile, VolumeView};
use crate::check::{self, Code, Plan};
use crate::testing::firmware::{FirmwareTake, RawCard};
use crate::{Error, Extent, GcOptions, NoProgress, ObjectState, Options, Trust, Version, Volume};

const BLOCK: usize = 32 * KIB;

fn filled(kind: CardKind) -> Rig {
    let (rig, volume) = Rig::formatted(kind);
    let dice = &mut Rng::with_seed(1);
    pack(&volume, "notes", &noise(dice, 40 * KIB)).unwrap();
    for (name, len) in [("tiny", 20), ("short", 9000), ("long", 2 * BLOCK)] {
        put(&volume, Some(name), &noise(dice, len)).unwrap();
    }
    rig
}

fn spoiled(sound: &Rig, at: u64, bytes: &[u8]) -> Rig {
    let rig = Rig::holding(sound.kind, sound.contents());
    rig.card.state().contents.write(at, bytes);
    rig
}

fn fills(len: usize) -> [Vec<u8>; 3] {
    [vec![0; len], vec![0xff; len], noise(&mut Rng::with_seed(len as u64), len)]
}

fn readable(volume: &Volume) -> Vec<ListedFile> {
    volume.all_objects().filter_map(|object| ListedFile::of(&object).ok()).collect()
}

fn accept_losses(volume: &Volume) {
    check::run(volume, Plan { repair: true, force: true, ..Plan::default() }, &NoProgress).unwrap();
}

#[test]
#[ignore = "a long sweep"]
fn one_run_costs_only_the_objects_that_it_hits_and_stays_told() {
    for seed in 0..2 * super::rounds() {
        let sound = filled(CardKind::new(BLOCK, 4, 14).varied(seed));
        let volume = sound.open();
        let files: Vec<_> =
            volume.objects().map(|object| (ListedFile::of(&object).unwrap(), object)).collect();
        // Also runs that lie across two blocks.
        // The last step makes them start inside a page of the catalog.
        let runs = [(512, BLOCK / 2), (16 * KIB, 8 * KIB), (BLOCK, BLOCK / 2), (BLOCK, 17 * 512)];
        for (len, step) in runs {
            for at in (0..=13 * BLOCK).step_by(step) {
                let hit = (at / BLOCK) as u16..=((at + len - 1) / BLOCK) as u16;
                for bytes in fills(len) {
                    println!("seed {seed}: {len} bytes of {:#x} at {at}", bytes[0]);
                    let rig = spoiled(&sound, at as u64, &bytes);
                    let found = readable(&rig.open());
                    assert!(found.iter().all(|it| files.iter().any(|(file, _)| file == it)));
                    for (file, object) in files.iter().filter(|(file, _)| !found.contains(file)) {
                        let is_hit = object.block_numbers().iter().any(|block| hit.contains(block));
                        assert!(is_hit, "{file:?} is lost though not hit");
                        assert_is_told(&Rig::holding(rig.kind, rig.contents()), file);
                    }
                    let volume = rig.open();
                    assert!(volume.card.label.is_some() && !volume.has_lost_entries());
                }
            }
        }
    }
}

fn assert_is_told(rig: &Rig, lost: &ListedFile) {
    let volume = rig.open();
    let report = fsck(&volume, false, false).unwrap();
    if report
        .notes
        .iter()
        .any(|note| note.code == Code::DroppedEntry && note.name.as_deref() == lost.name.as_deref())
    {
        return;
    }
    put(&volume, None, b"later").unwrap();
    volume.gc(&GcOptions { erase: true, ..GcOptions::default() }, &NoProgress).unwrap();
    let report = fsck(&rig.open(), false, false).unwrap();
    assert!(
        report.problems.iter().any(|problem| problem.name.as_deref() == lost.name.as_deref()),
        "{lost:?}"
    );
}

#[test]
fn an_object_without_its_first_sectors_gives_the_rest_in_place() {
    let source = noise(&mut Rng::with_seed(1), 3 * BLOCK);
    for version in [Version::One, Version::Two] {
        for (len, is_a_recorders) in [(5000, false), (3 * BLOCK, false), (3 * BLOCK, true)] {
            let source = &source[..len];
            let (sound, volume) =
                Rig::formatted(CardKind { version, ..CardKind::new(BLOCK, 4, 14) });
            if is_a_recorders {
                let take = FirmwareTake::new(7, source, 576);
                sound.kind.firmware().record(&mut sound.card.state().contents, &take).unwrap();
                fsck(&sound.open(), false, true).unwrap();
            } else {
                put(&volume, Some("take"), source).unwrap();
            }
            let first = sound.open().objects().next().unwrap().block_numbers()[0];
            for bytes in fills(1024) {
                let rig = spoiled(&sound, sound.kind.geometry.start_of(first), &bytes);
                let object = rig.open().objects().next().unwrap();
                assert_eq!((object.state(), object.size()), (ObjectState::Damaged, len as u64));
                assert!(matches!(get(&object, 0), Err(Error::Damaged(_))));
                let mut reader = object.reader(0).unwrap();
                reader.tolerate_damage(0);
                let mut rest = Vec::new();
                reader.read_to_end(&mut rest).unwrap();
                assert!(rest[1024..] == source[1024..], "{version:?}, {len}, {is_a_recorders}");
            }
        }
    }
}

#[test]
fn wrong_bits_never_cost_a_small_file_its_checksums() {
    for len in [4, 300, 700] {
        let (sound, volume) = Rig::formatted(CardKind::new(BLOCK, 4, 14));
        let dice = &mut Rng::with_seed(1);
        let object = put(&volume, Some("small"), &noise(dice, len)).unwrap();
        let chunks = sound.kind.geometry.start_of(object.block_numbers()[0]) + 8;
        for bit in 0..64 {
            let mut bytes = sound.contents().load(chunks - 8, 16);
            bytes[bit / 8] ^= 1 << (bit % 8);
            bytes[13] ^= 4;
            let object = spoiled(&sound, chunks - 8, &bytes).open().by_name("small").unwrap();
            assert!(matches!(get(&object, 0), Err(Error::Damaged(_))), "bit {bit} of the header");
        }
        // The ID's and the index's bits with each other, and with those of the first length.
        for (one, other) in
            (32..48).flat_map(|one| (48..80).chain(32..one).map(move |it| (one, it)))
        {
            let mut bytes = sound.contents().load(chunks - 8, 16);
            for bit in [one, other] {
                bytes[bit / 8] ^= 1 << (bit % 8);
            }
            let object = spoiled(&sound, chunks - 8, &bytes).open().by_name("small");
            assert!(object.is_ok(), "bits {one} and {other} of a file of {len}");
        }
        for _ in 0..100 {
            let mut bytes = sound.contents().load(chunks, len + 8);
            for at in dice.choose_multiple(0..len + 8, 2) {
                bytes[at] ^= 1 << dice.u8(..8);
            }
            let object = spoiled(&sound, chunks, &bytes).open().by_name("small").unwrap();
            assert!(matches!(get(&object, 0), Err(Error::Damaged(_))));
        }
    }
}

#[test]
fn a_recorder_that_deletes_one_copy_costs_nothing() {
    let sound = filled(CardKind::new(BLOCK, 4, 14));
    let view = VolumeView::of(&sound.open());
    for id in sound.open().catalog_ids() {
        let rig = Rig::holding(sound.kind, sound.contents());
        let firmware = rig.kind.firmware();
        assert!(firmware.delete(&mut rig.card.state().contents, id));
        assert_eq!(VolumeView::of(&rig.open()), view);

        let full = Rig::holding(rig.kind, rig.contents());
        let record =
            |id| firmware.record(&mut full.card.state().contents, &FirmwareTake::new(id, b"x", 1));
        assert!((1..).map_while(record).count() > 0);
        let volume = full.open();
        volume.rename(&volume.by_name("tiny").unwrap(), "kept").unwrap();
        assert!(full.open().by_name("kept").is_ok() && full.open().by_name("notes").is_ok());

        assert_recovers(&rig, &rig.open(), &view);
        assert_eq!(rig.open().catalog_ids().len(), 2);
    }
}

#[test]
fn the_loss_of_both_copies_of_a_page_is_told_until_it_is_accepted() {
    for blocks in [7, 14] {
        let (rig, volume) = Rig::formatted(CardKind::new(4 * BLOCK, 4, blocks));
        pack(&volume, "first", b"kept").unwrap();
        let pair = volume.card.state().log.as_ref().unwrap().end;
        pack(&volume, "notes", b"lost").unwrap();
        let log = volume.card.state().log.clone().unwrap();
        for at in [0, 1].map(|copy| log.offset(pair, copy).unwrap()) {
            rig.card.state().contents.write(at, &noise(&mut Rng::with_seed(at), 4096));
        }
        for number in 0..3 {
            let volume = rig.open();
            assert!(volume.has_lost_entries(), "{blocks} blocks, after {number} changes");
            let problems = fsck(&volume, true, false).unwrap().problems;
            assert!(problems.iter().any(|it| it.code == Code::CatalogLoss && !it.repaired));
            match number {
                0 => pack(&volume, "later", b"later").unwrap(),
                _ => drop(volume.gc(&GcOptions::default(), &NoProgress).unwrap()),
            }
        }
        accept_losses(&rig.open());
        let volume = rig.open();
        assert!(!volume.has_lost_entries() && volume.by_name("first").is_ok());
        assert!(fsck(&volume, false, false).unwrap().problems.is_empty());
    }
}

#[test]
fn a_small_volume_survives_the_loss_of_its_catalogs_first_sector() {
    let (sound, volume) = Rig::formatted(CardKind::new(BLOCK, 4, 5));
    put(&volume, Some("take"), b"sound").unwrap();
    let view = VolumeView::of(&volume);
    let at = volume.card.state().log.as_ref().unwrap().offset(0, 0).unwrap();
    for bytes in fills(512) {
        let rig = spoiled(&sound, at, &bytes);
        assert_eq!(VolumeView::of(&rig.open()), view);
        assert_recovers(&rig, &rig.open(), &view);
    }
}

#[test]
fn a_catalog_that_loses_the_start_of_every_copy_is_found_until_the_card_is_formatted() {
    for blocks in [7, 14] {
        let (sound, volume) = Rig::formatted(CardKind::new(4 * BLOCK, 4, blocks));
        (0..8).for_each(|number| pack(&volume, &format!("note{number}"), b"kept").unwrap());
        let log = volume.card.state().log.clone().unwrap();
        let spoil = |rig: &Rig, bytes: &[u8]| {
            let copies = 0..log.format().objects();
            copies
                .for_each(|it| rig.card.state().contents.write(log.offset(0, it).unwrap(), bytes));
        };
        for bytes in fills(16 * KIB) {
            let rig = Rig::holding(sound.kind, sound.contents());
            spoil(&rig, &bytes);
            let volume = rig.open();
            assert!(volume.has_lost_entries() && volume.by_name("note7").is_ok(), "{blocks}");

            let rig = Rig::holding(sound.kind, sound.contents());
            let options = Options { force: true, ..rig.kind.options() };
            Volume::format_device(rig.card.clone(), &options).unwrap();
            spoil(&rig, &bytes);
            assert_eq!(rig.open().objects().count(), 0);
        }
    }
}

#[test]
fn a_take_that_loses_the_end_of_a_block_is_not_called_right() {
    let (rig, _) = Rig::formatted(CardKind::new(BLOCK, 4, 14));
    let bytes = noise(&mut Rng::with_seed(1), 2 * BLOCK);
    let take = FirmwareTake::new(7, &bytes, 576).in_blocks([5, 6, 7]);
    rig.kind.firmware().record(&mut rig.card.state().contents, &take).unwrap();
    rig.card.state().contents.write(6 * BLOCK as u64 - 2048, &[0; 2048]);
    let object = rig.open().by_id(7).unwrap();
    let mut reader = object.reader(0).unwrap();
    reader.tolerate_damage(0);
    reader.read_to_end(&mut Vec::new()).unwrap();
    assert!(!Trust::of_bytes(&object, 0, &reader, Extent::ToTheEnd).is_right());
    assert!(Trust::of_bytes(&object, 0, &reader, Extent::Part).is_right());
}

#[test]
fn a_lost_tag_without_checksums_costs_only_the_chunks_around_it() {
    for write_len in 570..590 {
        let (rig, _) = Rig::formatted(CardKind::new(BLOCK, 4, 14));
        let bytes = noise(&mut Rng::with_seed(1), 2 * BLOCK);
        let take = FirmwareTake::new(7, &bytes, write_len).in_blocks([5, 6, 7]);
        rig.kind.firmware().record(&mut rig.card.state().contents, &take).unwrap();
        rig.card.state().contents.write(5 * BLOCK as u64 + 4096, &[0; 1024]);
        let mut reader = rig.open().by_id(7).unwrap().reader(0).unwrap();
        reader.tolerate_damage(0);
        let mut read = Vec::new();
        reader.read_to_end(&mut read).unwrap();
        assert!(read[6000..] == bytes[6000..], "in writes of {write_len}");
        assert!(matches!(reader.damage(), [lost] if lost.start > 4000 && lost.end < 6000));
    }
}

#[test]
fn a_card_that_was_only_formatted_keeps_its_name() {
    let kind = CardKind::new(64 * KIB, 4, 14);
    let sound = Rig::unformatted(kind);
    let options = Options { label: "Pier".into(), ..kind.options() };
    Volume::format_device(sound.card.clone(), &options).unwrap();
    let take = kind.firmware().blocks_of(&FirmwareTake::new(7, b"take", 4)).remove(0);
    for bytes in fills(64 * KIB).into_iter().chain([take]) {
        let card = spoiled(&sound, 0, &bytes).card;
        let volume = Volume::open_device(card, &Options::default()).unwrap();
        assert_eq!((volume.label(), volume.geometry()), (Some("Pier"), kind.geometry));
    }
}
