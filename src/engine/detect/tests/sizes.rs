//! Cards without a label.

use super::*;
use crate::engine::detect::probe::usual_sizes;

#[test]
#[ignore = "a long sweep"]
fn every_allocation_unit_is_proved() {
    for size in usual_sizes().filter(|&size| size <= 64 * MIB) {
        let take = take(7, size + size / 8);
        for (version, erased) in [(One, 0x00), (One, 0xff), (Two, 0x00), (Two, 0xff)] {
            let mut rig = DetectRig::new(size, 8, 5, version, erased);
            rig.record(take.clone());
            assert_eq!(rig.size_and_basis(), (size, Basis::Blocks), "{:?}", rig.firmware);
            assert!(version == One || rig.detect().geometry == rig.firmware.geometry);
        }
    }
}

#[test]
fn odd_sizes_and_sub_block_counts_are_proved() {
    for (size, sub_blocks) in [(1024, 1), (1536, 3), (50_688, 11), (96 * KIB, 24), (3 * MIB, 4096)]
    {
        for (version, first) in [(One, 0), (One, 2), (Two, 0), (Two, 2)] {
            let mut rig = DetectRig::new(size, sub_blocks, 12, version, 0xff);
            rig.record(take(7, 2 * size).in_blocks([first, 7, 4, 9]));
            if size == 3 * MIB && first > 0 {
                rig.record(take(8, 9).in_blocks([1]));
            }
            assert_eq!(rig.size_and_basis(), (size, Basis::Blocks), "{:?}", rig.firmware);
            assert!(version == One || rig.detect().geometry == rig.firmware.geometry);
        }
    }
}

#[test]
fn an_end_near_any_boundary_is_measured() {
    for version in [One, Two] {
        for len in (4060..4100).chain(16_150..16_400) {
            let mut rig = DetectRig::new(16 * KIB, 4, 8, version, 0);
            rig.record(FirmwareTake::new(7, &noise(len), 1 << 20));
            rig.record(take(8, 16 * KIB));
            assert_eq!(rig.detect().geometry, rig.firmware.geometry, "{len} bytes");
        }
    }
}

#[test]
fn objects_are_found_anywhere_without_reading_the_card() {
    for (size, blocks) in [(16 * KIB, 4000), (MIB, 8000), (4 * MIB, 8000), (12 * MIB, 3000)] {
        for version in [One, Two] {
            let mut rig = DetectRig::new(size, 4, blocks, version, 0);
            rig.record(take(7, size + 5).in_blocks([2777, 1301]));
            let (card, disk) = open(&rig.card);
            let found = detect(&disk, Hints::default()).unwrap();
            assert_eq!((found.geometry.block_size.into(), found.basis), (size, Basis::Blocks));
            assert!(card.state().counts.bytes_read < rig.card.size / 8);
        }
    }
}

#[test]
fn a_footer_proves_the_size_of_a_tiny_object() {
    for size in [64 * KIB, 50_688, 12 * MIB] {
        let mut rig = DetectRig::new(size, 1, 9, Two, 0xff);
        (1..=8).for_each(|id| drop(rig.record(take(id, 10))));
        assert_eq!(rig.size_and_basis(), (size, Basis::Blocks));
    }
}

#[test]
fn one_version_2_block_gives_the_sub_blocks() {
    let mut rig = DetectRig::new(64 * KIB, 32, 900, One, 0);
    rig.record(take(7, 100 * KIB));
    rig.firmware.version = Two;
    rig.record(take(8, 10).in_blocks([500]));
    rig.record(take(9, 9000).in_blocks([801]));
    assert_eq!(rig.detect().geometry, rig.firmware.geometry);
}

#[test]
fn one_block_objects_give_the_size_by_their_places() {
    for (size, len, wanted) in [
        (4 * MIB, 100, (4 * MIB, Basis::Default)),
        (8 * MIB, 100, (4 * MIB, Basis::Default)),
        (8 * MIB, 5 * MIB, (8 * MIB, Basis::Blocks)),
        (MIB, 100, (MIB, Basis::Guess)),
        (MIB, 600 * KIB, (MIB, Basis::Blocks)),
        (50_688, 100, (50_688, Basis::Guess)),
    ] {
        let mut rig = DetectRig::new(size, 1, 12, One, 0);
        (1..=3).for_each(|id| drop(rig.record(take(id, len))));
        assert_eq!(rig.size_and_basis(), wanted);
    }
}

#[test]
fn a_lone_long_object_is_read_on_a_guess() {
    let mut rig = DetectRig::new(16 * MIB, 1, 4, One, 0);
    rig.record(take(7, 5 * MIB));
    let (size, basis) = rig.size_and_basis();
    assert!(size > 5 * MIB && basis == Basis::Guess);
}

#[test]
fn orphans_alone_are_a_volume() {
    for version in [One, Two] {
        let mut rig = DetectRig::new(64 * KIB, 16, 200, version, 0xff);
        rig.record(take(7, 70 * KIB).in_blocks([0, 64]));
        assert!(rig.firmware.delete(&mut rig.card, 7));
        let found = rig.detect();
        assert_eq!(found.geometry.block_size, 64 << 10);
    }
}

#[test]
fn a_partial_dump_counts_its_last_block() {
    for version in [One, Two] {
        let mut rig = DetectRig::new(MIB, 16, 8, version, 0);
        rig.record(take(7, 3 * MIB));
        rig.card.size = 2 * MIB + 5120;
        let geometry = rig.detect().geometry;
        assert_eq!((geometry.block_size, geometry.blocks), (1 << 20, 3));
    }
}

#[test]
fn the_catalog_stands_in_for_a_lost_label() {
    let mut rig = DetectRig::new(MIB, 32, 64, One, 0);
    let label = label(MIB, 32, 60);
    rig.record(catalog(&label).in_blocks([8]));
    rig.record(take(7, 100).in_blocks([0]));
    let found = rig.detect();
    assert_eq!((found.geometry, found.basis, found.label), (label.geometry, Basis::Blocks, None));
}

#[test]
fn unreadable_sectors_do_not_stop_detection() {
    for version in [One, Two] {
        let mut rig = DetectRig::new(64 * KIB, 16, 16, version, 0);
        rig.record(take(7, 300 * KIB));
        for number in 0..40 {
            let (card, disk) = open(&rig.card);
            card.state().faults.read_number = Some(number);
            let found = detect(&disk, Hints::default()).unwrap();
            assert_eq!(found.geometry, rig.firmware.geometry, "read {number}");
        }
    }
}

#[test]
fn blocks_that_fit_no_grid_are_refused() {
    let mut rig = DetectRig::new(64 * KIB, 16, 16, One, 0);
    let blocks = rig.firmware.blocks_of(&take(7, 9000));
    rig.card.write(512, &blocks[0]);
    assert!(matches!(rig.detect_with(Hints::default().forced()), Err(Error::UnknownGeometry)));
}
