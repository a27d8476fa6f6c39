//! A catalog of version 1 moves to version 2 at a change, or stays where there is no room, and a
//! catalog that has no room or no entries to spare still takes the changes that make some.

use fastrand::Rng;

use super::promise::{accept_what_looks_like_damage, assert_recovers};
use super::rig::{CardKind, KIB, Rig, get, pack, put};
use super::view::VolumeView;
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::catalog::format::Format;
use crate::engine::catalog::index::MAX_ENTRIES;
use crate::engine::catalog::record::Record;
use crate::testing::firmware::{FirmwareTake, RawCard};
use crate::testing::simulated::{
    CardBytes, Event, FLASH_PAGE, Spoiled, after_power_cut, after_spoiled_page,
};
use crate::{Error, GcOptions, NoProgress, Version, Volume};

/// The released image, on which a recorder has left `free` blocks.
fn released(free: u32) -> Rig {
    let image = include_bytes!("../../../testdata/label1-catalog1.img");
    let mut contents = CardBytes::blank(image.len() as u64, 0);
    contents.write(0, image);
    let rig = Rig::holding(
        CardKind { version: Version::Two, ..CardKind::new(16 * KIB, 4, 16) },
        contents,
    );
    for id in (100..).take(rig.open().free_blocks().saturating_sub(free) as usize) {
        let take = FirmwareTake::new(id, b"take", 4);
        rig.kind.firmware().record(&mut rig.card.state().contents, &take).unwrap();
    }
    rig
}

fn format_of(volume: &Volume) -> Format {
    volume.card.state().log.as_ref().unwrap().format()
}

/// Cuts the power at each write of `change`, in every way that the card has of failing.
fn sweep(rig: &Rig, change: impl FnOnce(&Volume)) {
    let start = rig.contents();
    let volume = rig.open();
    let before = VolumeView::of(&volume);
    let ((), events) = rig.trace(|| change(&volume));
    let after = VolumeView::of(&rig.open());
    for (cut, event) in (1..).zip(&events) {
        let dice = &mut Rng::with_seed(cut as u64);
        let mut states: Vec<CardBytes> =
            (0..5).map(|way| after_power_cut(&start, &events[..cut], 512, way, dice)).collect();
        if let Event::Write(offset, _) = event {
            let page = offset / FLASH_PAGE * FLASH_PAGE;
            let ways = [Spoiled::Zeros, Spoiled::Noise];
            states.extend(
                ways.map(|way| after_spoiled_page(&start, &events[..cut], page, way, dice)),
            );
        }
        for (way, left) in states.into_iter().enumerate() {
            println!("cut {cut} of {}, way {way}", events.len());
            let rig = Rig::holding(rig.kind, left);
            let volume = rig.open();
            let found = VolumeView::of(&volume);
            assert!(found == before || found == after, "{found:?}");
            accept_what_looks_like_damage(&volume, way as u64);
            assert_recovers(&rig, &volume, &found);
        }
    }
}

#[test]
#[ignore = "a long sweep"]
fn version_1_moves_to_version_2_and_is_compacted_in_place_under_every_cut() {
    for free in [16, 2, 1] {
        let rig = released(free);
        assert_eq!(format_of(&rig.open()), Format::Paired);
        sweep(&rig, |volume| volume.rename(&volume.by_id(9).unwrap(), "renamed").unwrap());
        assert_eq!(format_of(&rig.open()), Format::Mirrored, "{free} blocks free");
        while put(&rig.open(), None, b"filler").is_ok() {}
        assert_eq!(rig.open().free_blocks(), 0);
        sweep(&rig, |volume| {
            assert!(volume.gc(&GcOptions::default(), &NoProgress).unwrap().compacted)
        });
    }
}

#[test]
fn version_1_stays_where_there_is_no_room() {
    let rig = released(0);
    let volume = rig.open();
    volume.remove(&volume.by_name("notes.txt").unwrap()).unwrap();
    let volume = rig.open();
    assert_eq!(format_of(&volume), Format::Paired);
    assert!(volume.by_name("notes.txt").is_err() && volume.by_name("day1/take.raw").is_ok());
}

#[test]
fn a_packed_file_can_be_removed_from_a_card_that_is_full() {
    for blocks in [4, 12] {
        let (rig, volume) = Rig::formatted(CardKind::new(64 * KIB, 4, blocks));
        pack(&volume, "0", b"note").unwrap();
        while put(&volume, None, b"filler").is_ok() {}
        let count = (1..).find(|it| pack(&volume, &it.to_string(), &[7; 3000]).is_err()).unwrap();
        for name in (0..count).map(|number| number.to_string()) {
            let volume = rig.open();
            volume.remove(&volume.by_name(&name).unwrap()).unwrap();
            assert!(rig.open().by_name(&name).is_err());
        }
        assert_recovers(&rig, &rig.open(), &VolumeView::of(&rig.open()));
    }
}

#[test]
#[ignore = "a long sweep"]
fn a_file_can_be_replaced_in_a_catalog_that_has_all_its_entries() {
    let (_, volume) = Rig::formatted(CardKind::new(4096 * KIB, 4, 16));
    put(&volume, Some("take"), b"old").unwrap();
    let folder = |serial: u64| {
        let name = Some(serial.to_string().into());
        vec![Record::Entry(Entry { name, ..Entry::new(serial, Content::Folder) }.into())]
    };
    volume.transaction().unwrap().append((2..=MAX_ENTRIES as u64).map(folder).collect()).unwrap();
    assert!(matches!(put(&volume, Some("more"), b"new"), Err(Error::Invalid(_))));
    let mut writer = volume.replace("take").unwrap();
    writer.write_stream(0, b"new").unwrap();
    assert_eq!(get(&writer.commit().unwrap(), 0).unwrap(), b"new");
}

/// Version 1 firmware aborts on a seek in a stream that an offset chunk lacks.
#[test]
fn every_offset_chunk_of_a_catalog_counts_the_streams_0_and_1() {
    for block_size in [KIB, 16 * KIB] {
        let (rig, volume) = Rig::formatted(CardKind::new(block_size, 4, 200));
        pack(&volume, "notes", &[7; 40 * KIB]).unwrap();
        let log = volume.card.state().log.clone().unwrap();
        assert!(log.length() > 2);
        for block in [0, 1].into_iter().flat_map(|copy| log.blocks_of(copy).skip(1)) {
            let chunk = rig.contents().load(rig.kind.geometry.start_of(block) + 8, 20);
            assert_eq!(chunk, [24, 0, 0, 0x3e, 6, 0, 0, 0, 0, 0, 0, 0, 6, 0, 0, 0, 0, 0, 0, 0x10]);
        }
        VolumeView::of(&volume).assert_firmware_agrees(&rig, &volume);
    }
}
