//! A recorder deletes a sealed take, and gives its ID and its first block to a new one.

use fastrand::Rng;

use super::rig::{CardKind, KIB, Rig, fsck, get, noise, put};
use crate::testing::firmware::FirmwareTake;
use crate::{ObjectState, Version};

const BLOCK: usize = 16 * KIB;

/// Takes of one recorder open with the same header, and many start or end in silence.
fn take(dice: &mut Rng, shape: u64, len: usize) -> Vec<u8> {
    let header = noise(&mut Rng::with_seed(0), if shape & 1 == 0 { 44 } else { 600 });
    let silence = |bit: u64| vec![0; if shape & bit == 0 { 0 } else { 1500 }];
    [header, silence(2), noise(dice, len), silence(4)].concat()
}

#[test]
fn no_sound_new_take_is_called_damaged() {
    let dice = &mut Rng::with_seed(1);
    for version in [Version::One, Version::Two] {
        for shape in 0..8 {
            for (old, new) in [(100, 100), (3000, 3000), (3000, 5000), (BLOCK, 200), (BLOCK, BLOCK)]
            {
                let (rig, _) = Rig::formatted(CardKind { version, ..CardKind::new(BLOCK, 4, 12) });
                let firmware = rig.kind.firmware();
                let record = |bytes: &[u8]| {
                    let take = FirmwareTake::new(7, bytes, 576).in_blocks([5, 6]);
                    firmware.record(&mut rig.card.state().contents, &take).unwrap();
                };
                record(&take(dice, shape, old));
                assert_eq!(fsck(&rig.open(), false, true).unwrap().sealed, 1);
                assert!(firmware.delete(&mut rig.card.state().contents, 7));
                let bytes = take(dice, shape, new);
                record(&bytes);
                let object = rig.open().by_id(7).unwrap();
                assert!(!object.has_checksums(), "{version:?}, shape {shape}, {old} to {new}");
                assert!(
                    object.state() == ObjectState::Complete && get(&object, 0).unwrap() == bytes
                );
            }
        }
    }
}

#[test]
fn a_take_whose_first_block_is_erased_behind_its_first_sector_is_damaged() {
    for (fill, len) in [(0, 2 * BLOCK), (0xff, 2 * BLOCK), (0, BLOCK / 2), (0xff, BLOCK / 2)] {
        let (rig, _) = Rig::formatted(CardKind::new(BLOCK, 4, 12));
        let bytes = noise(&mut Rng::with_seed(1), len);
        let take = FirmwareTake::new(7, &bytes, 576).in_blocks([5, 6, 7]);
        rig.kind.firmware().record(&mut rig.card.state().contents, &take).unwrap();
        assert_eq!(fsck(&rig.open(), false, true).unwrap().sealed, 1);
        rig.card.state().contents.write(5 * BLOCK as u64 + 512, &[fill; BLOCK - 512]);
        let object = rig.open().by_id(7).unwrap();
        assert!(object.has_checksums() && get(&object, 0).is_err(), "{fill:#x}");
    }
}

#[test]
fn a_stored_file_leaves_its_name_to_no_take() {
    let dice = &mut Rng::with_seed(1);
    let (rig, volume) = Rig::formatted(CardKind::new(BLOCK, 4, 12));
    let stored = put(&volume, Some("old"), &take(dice, 1, 3000)).unwrap();
    let id = stored.id().unwrap();
    assert!(rig.kind.firmware().delete(&mut rig.card.state().contents, id));
    let bytes = take(dice, 1, 3000);
    let new = FirmwareTake::new(id, &bytes, 576).in_blocks(stored.block_numbers());
    rig.kind.firmware().record(&mut rig.card.state().contents, &new).unwrap();
    let object = rig.open().by_id(id).unwrap();
    assert!(object.name().is_none() && get(&object, 0).unwrap() == bytes);
}
