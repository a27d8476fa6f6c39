//! A catalog that is damaged, hostile, from a later release, or must forget.

use std::sync::Arc;

use fastrand::Rng;

use super::promise::assert_recovers;
use super::rig::{CardKind, KIB, Rig, fsck, get, noise, pack, put};
use super::view::VolumeView;
use crate::engine::catalog::entry::Standing;
use crate::engine::catalog::names;
use crate::engine::catalog::record::Record;
use crate::engine::volume::change::gc;
use crate::testing::firmware::{FirmwareTake, RawCard};
use crate::{Edit, Removal, Target};
use crate::{Error, Volume};

fn filled() -> (Rig, Volume) {
    let (rig, volume) = Rig::formatted(CardKind::new(32 * KIB, 4, 24));
    pack(&volume, "notes", &noise(&mut Rng::with_seed(1), 40 * KIB)).unwrap();
    for name in ["a", "b", "c"] {
        put(&volume, Some(name), name.as_bytes()).unwrap();
    }
    (rig, volume)
}

fn holds(rig: &Rig, bytes: &[u8]) -> bool {
    let card = rig.contents();
    card.load(0, card.size as usize).windows(bytes.len()).any(|it| it == bytes)
}

fn append(volume: &Volume, record: Record) {
    volume.transaction().unwrap().append(vec![vec![record]]).unwrap();
}

fn assert_is_only_read(rig: &Rig) {
    let counts = rig.count(|| {
        let volume = rig.open();
        let object = volume.objects().find(|it| it.id().is_some()).unwrap();
        assert_eq!(get(&object, 0).unwrap(), b"a");
        assert!(matches!(put(&volume, None, b"new"), Err(Error::TooNew)));
        assert!(matches!(volume.remove(&object), Err(Error::TooNew)));
        assert!(matches!(fsck(&volume, true, true), Err(Error::TooNew)));
    });
    assert_eq!(counts.writes, 0);
}

#[test]
#[ignore = "a long sweep"]
fn damage_to_one_page_loses_nothing_and_is_healed() {
    let (sound, volume) = filled();
    let (view, log) = (VolumeView::of(&volume), volume.card.state().log.clone().unwrap());
    assert!(log.blocks.len() > 2);
    for at in (0..2 * log.mirrored).map(|page| log.offset(page / 2, page as usize % 2).unwrap()) {
        let flipped = |byte: u64| (byte, vec![sound.contents().load(at + byte, 1)[0] ^ 1]);
        let whole = [vec![0; 4096], vec![0xff; 4096], noise(&mut Rng::with_seed(at), 4096)];
        for (byte, bytes) in (0..52).chain([4095]).map(flipped).chain(whole.map(|it| (0, it))) {
            println!("{} bytes at {at} + {byte}", bytes.len());
            let rig = Rig::holding(sound.kind, sound.contents());
            rig.card.state().contents.write(at + byte, &bytes);
            let volume = rig.open();
            assert_eq!(VolumeView::of(&volume), view);
            assert!(!fsck(&volume, false, false).unwrap().problems.is_empty());
            assert_recovers(&rig, &volume, &view);
        }
    }
}

#[test]
fn what_a_later_release_wrote_is_never_written_to() {
    let (rig, volume) = filled();
    append(&volume, Record::Unknown(0xf0, b"essential".into()));
    assert_is_only_read(&rig);

    let (rig, volume) = filled();
    let log = volume.card.state().log.clone().unwrap();
    for (pair, version_at) in [(0, 20), (1, 22)] {
        for at in [0, 1].map(|copy| log.offset(pair, copy).unwrap() + version_at) {
            rig.card.state().contents.write(at, &[4]);
        }
    }
    assert_is_only_read(&rig);

    let (rig, _) = filled();
    let mut label = rig.contents().load(0, 252);
    label[8] = 2;
    label.extend(crc32fast::hash(&label).to_le_bytes());
    rig.card.state().contents.write(0, &label);
    assert_is_only_read(&rig);
}

#[test]
fn a_record_that_may_be_skipped_survives_compaction() {
    let (rig, volume) = filled();
    append(&volume, Record::Unknown(0x70, b"from the future".into()));
    append(&volume, Record::MoveFolder("a dead record".into(), "x".into()));
    gc::compact(&mut rig.open().transaction().unwrap()).unwrap();
    assert!(holds(&rig, b"from the future") && !holds(&rig, b"a dead record"));
}

#[test]
fn secure_removal_leaves_no_trace() {
    for is_packed in [false, true] {
        let ((rig, volume), data) = (filled(), b"SECRET data ".repeat(5000));
        match is_packed {
            true => pack(&volume, "SECRET name", &data).unwrap(),
            false => drop(put(&volume, Some("SECRET name"), &data).unwrap()),
        }
        let object = volume.by_name("SECRET name").unwrap();
        volume.edit(&object, &Edit::new().add_tag("SECRET key", "SECRET value")).unwrap();
        gc::compact(&mut volume.transaction().unwrap()).unwrap();
        assert!(holds(&rig, b"SECRET"));
        volume.remove_many(&[Target::Object(object)], Removal::Secure).unwrap();
        assert!(!holds(&rig, b"SECRET"));
        assert_eq!(rig.open().objects().count(), 4);
    }
}

#[test]
fn a_hostile_name_never_reaches_the_caller() {
    let long = "x".repeat(2000);
    for name in ["../x", "/etc/x", "a/../../x", "a//b", "", ".", "\x1b[2J", "a\0b", &long] {
        let (rig, volume) = filled();
        assert!(matches!(put(&volume, Some(name), b"x"), Err(Error::Invalid(_))));
        let serial = volume.by_name("a").unwrap().entry.unwrap().serial;
        append(&volume, Record::Naming(serial, Some(Arc::from(name)), Standing::Current));
        put(&volume, Some("folder/file"), b"x").unwrap();
        append(&volume, Record::MoveFolder("folder".into(), name.into()));
        let is_safe = |object: &crate::Object| names::check(object.name().unwrap()).is_ok();
        assert_eq!(rig.open().objects().filter(is_safe).count(), 5, "{name:?}");
    }
}

#[test]
fn a_name_stays_off_another_take_with_its_id_block_and_header() {
    for is_sealed in [false, true] {
        let (rig, _) = Rig::formatted(CardKind::new(32 * KIB, 4, 12));
        let record = |seed| {
            let bytes = [vec![1; 4 * KIB], noise(&mut Rng::with_seed(seed), 20 * KIB)].concat();
            let take = FirmwareTake::new(7, &bytes, 576).in_blocks([5]);
            rig.kind.firmware().record(&mut rig.card.state().contents, &take).unwrap();
            bytes
        };
        record(1);
        let volume = rig.open();
        volume.rename(&volume.by_id(7).unwrap(), "old").unwrap();
        fsck(&volume, false, is_sealed).unwrap();
        let (bytes, object) = (record(2), rig.open().by_id(7).unwrap());
        assert!(
            object.name().is_none() && !object.has_checksums() && get(&object, 0).unwrap() == bytes
        );
    }
}
