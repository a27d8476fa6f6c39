//! A card that is used for long, or to its last block.

use fastrand::Rng;

use super::rig::{CardKind, KIB, Rig, fsck, get, noise, pack, put};
use super::view::VolumeView;
use crate::check::{BlockUse, block_map};
use crate::testing::firmware::FirmwareTake;
use crate::testing::simulated::Event;
use crate::{Error, Removal, Target};

#[test]
#[ignore = "a long sweep"]
fn wear_is_even_within_the_first_eighth() {
    let (rig, mut volume) = Rig::formatted(CardKind::new(64 * KIB, 16, 1024));
    let dice = &mut Rng::with_seed(1);
    let bytes = noise(dice, 63 * 63 * KIB);
    let resident = put(&volume, Some("resident"), &bytes).unwrap();
    let mut written = [0; 1024];
    for cycle in 0..10_000 {
        if cycle % 7 == 0 {
            volume = rig.open();
        }
        let take = &bytes[..dice.usize(1..150 * KIB)];
        let (_, events) =
            rig.trace(|| volume.remove(&put(&volume, Some("take"), take).unwrap()).unwrap());
        for event in events {
            if let Event::Write(offset, bytes) = event {
                written[offset as usize / (64 * KIB)] += bytes.len();
            }
        }
    }
    let is_free = |block: &u16| resident.chain().unwrap().links.iter().all(|it| it.block != *block);
    let wear: Vec<usize> =
        (1..128).filter(is_free).map(|block| written[usize::from(block)]).collect();
    let total = wear.iter().sum::<usize>();
    let most = wear.iter().max().unwrap();
    let ratio = (most * wear.len()) as f64 / total as f64;
    println!("the most worn of {} blocks has {ratio:.2} times the mean", wear.len());
    assert!(ratio <= 2.0 && total == written.iter().sum::<usize>());
}

/// Version 2 firmware can misread an object past the first eighth of a card.
#[test]
fn past_the_first_eighth_the_lowest_free_block_is_taken() {
    let (_rig, volume) = Rig::formatted(CardKind::new(16 * KIB, 4, 64));
    let store = || put(&volume, None, b"take").unwrap();
    let takes: Vec<_> = (0..20).map(|_| store()).collect();
    takes.iter().step_by(3).for_each(|take| volume.remove(take).unwrap());
    // The catalog moves meanwhile, so each turn looks up which blocks are free.
    for _ in 0..12 {
        let lowest = block_map(&volume).iter().position(|it| *it == BlockUse::Free).unwrap();
        let taken = usize::from(store().block_numbers()[0]);
        assert!(taken == lowest || taken < 64 / 8, "{taken}, with {lowest} free");
    }
}

#[test]
#[ignore = "a long sweep"]
fn a_full_card_goes_on_taking_changes() {
    for packs in [false, true] {
        let (rig, volume) = Rig::formatted(CardKind::new(16 * KIB, 4, 40));
        let store = |volume: &_, number: usize| match packs && !number.is_multiple_of(4) {
            true => pack(volume, &format!("{number:04}"), &[7; 900]),
            false => put(volume, Some(&format!("{number:04}")), &[7; 900]).map(drop),
        };
        let count = (0..).find(|&number| store(&volume, number).is_err()).unwrap();
        assert!(count > 30 && matches!(store(&volume, count), Err(Error::NoSpace { .. })));
        for number in 0..300 {
            let volume = rig.open();
            let name = format!("{:04}", number % count);
            let object = volume.by_name(&name).unwrap();
            volume.rename(&object, "next").unwrap();
            volume.remove(&object).unwrap();
            store(&volume, number % count).unwrap();
        }
        assert_eq!(rig.open().objects().count(), count);
    }
}

#[test]
fn rm_works_after_a_recorder_took_the_last_block() {
    for renames in 0..4 {
        let (rig, volume) = Rig::formatted(CardKind::new(16 * KIB, 4, 12));
        let first = put(&volume, Some("first"), b"one").unwrap();
        (0..renames).for_each(|number| volume.rename(&first, &format!("name{number}")).unwrap());
        let record = |id| {
            rig.kind
                .firmware()
                .record(&mut rig.card.state().contents, &FirmwareTake::new(id, b"take", 4))
        };
        let count = (1..).map_while(record).count() + 1;
        for left in (0..count).rev() {
            let volume = rig.open();
            let removal = if renames == 3 { Removal::Secure } else { Removal::Free };
            volume
                .remove_many(&[Target::Object(volume.objects().next().unwrap())], removal)
                .unwrap();
            assert_eq!(rig.open().objects().count(), left);
        }
    }
}

#[test]
fn a_put_that_is_too_large_changes_nothing() {
    let (rig, volume) = Rig::formatted(CardKind::new(16 * KIB, 4, 12));
    put(&volume, Some("kept"), b"one").unwrap();
    let before = VolumeView::of(&volume);
    let room = volume.available_blocks();
    assert!(matches!(put(&volume, Some("large"), &[1; 200 * KIB]), Err(Error::NoSpace { .. })));
    for volume in [volume, rig.open()] {
        assert_eq!((VolumeView::of(&volume), volume.available_blocks()), (before.clone(), room));
        assert!(fsck(&volume, false, false).unwrap().notes.is_empty());
    }
}

#[test]
#[ignore = "a long sweep"]
fn contrived_cards_take_reads_in_proportion_to_their_size() {
    let kind = CardKind::new(KIB, 4, 8000);
    let bytes = noise(&mut Rng::with_seed(1), 1_500_000);
    let firmware = kind.firmware();
    let one_byte_chunks = firmware.blocks_of(&FirmwareTake::new(7, &bytes, 1));
    let three = firmware.blocks_of(&FirmwareTake::new(7, &bytes[..2500], 2500));
    let copies = |block: usize| vec![three[block].clone(); 3900];
    let one_index = [vec![three[0].clone()], copies(1), copies(2)].concat();
    for (blocks, len) in
        [(one_byte_chunks, bytes.len()), (one_index, 2500), ([copies(0), copies(1)].concat(), 0)]
    {
        let (rig, _) = Rig::formatted(kind);
        (1..)
            .zip(&blocks)
            .for_each(|(block, it)| rig.card.state().contents.write(block * 1024, it));
        let counts = rig.count(|| {
            let volume = rig.open();
            let first = volume.objects().collect::<Vec<_>>().remove(0);
            assert!(get(&first, 0).unwrap().starts_with(&bytes[..len]));
            fsck(&volume, false, false).unwrap();
        });
        assert!(counts.reads <= 20 * 8000, "{counts:?}");
    }
}
