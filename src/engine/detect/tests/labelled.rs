//! The label, the flags, and blocks that contradict them.

use super::*;

#[test]
fn a_label_takes_few_reads() {
    for (version, objects, reads) in [(One, 0, 27), (One, 3, 30), (Two, 3, 30)] {
        let mut rig = DetectRig::new(4 * MIB, 256, 8000, version, 0);
        rig.write_label(4 * MIB, 256, 8000);
        (1..=objects).for_each(|id| drop(rig.record(take(id, 5 * MIB))));
        let (card, disk) = open(&rig.card);
        let found = detect(&disk, Hints::default()).unwrap();
        assert_eq!((found.geometry, found.basis), (rig.firmware.geometry, Basis::Label));
        let counts = card.state().counts;
        assert!(counts.reads <= reads && counts.bytes_read < 160 * KIB, "{counts:?}");
    }
}

#[test]
#[ignore = "a long sweep"]
fn the_blocks_overrule_the_label() {
    for size in [64 * KIB, MIB, 8 * MIB, 12 * MIB, 64 * MIB] {
        for version in [One, Two] {
            let mut rig = DetectRig::new(size, 16, 192 * MIB / size, version, 0);
            rig.write_label(4 * MIB, 256, 12);
            rig.record(take(7, size + 9));
            let found = rig.detect();
            assert_eq!((found.geometry.block_size.into(), found.basis), (size, Basis::Blocks));
            assert!(found.label.is_some());
        }
    }
}

#[test]
fn a_thorough_search_finds_smaller_blocks_past_the_labels_own() {
    for (version, len) in [One, Two].into_iter().flat_map(|it| [(it, 9000), (it, 1700 * KIB)]) {
        let mut rig = DetectRig::new(2 * MIB, 16, 32, version, 0);
        rig.write_label(4 * MIB, 256, 16);
        rig.record(take(2, len).in_blocks([2]));
        rig.record(take(3, len).in_blocks([3]));
        let found = rig.detect_with(Hints::default().thorough()).unwrap();
        assert_eq!(u64::from(found.geometry.block_size), 2 * MIB, "{version:?}, {len}");
    }
}

#[test]
fn a_long_block_overrules_the_label() {
    let mut rig = DetectRig::new(8 * MIB, 16, 6, One, 0);
    rig.write_label(4 * MIB, 256, 12);
    rig.record(take(7, 5 * MIB));
    assert_eq!(rig.size_and_basis().0, 8 * MIB);
}

#[test]
fn seek_chunks_overrule_the_label() {
    for sub_blocks in [1, 4, 64] {
        let mut rig = DetectRig::new(64 * KIB, sub_blocks, 20, Two, 0);
        rig.write_label(64 * KIB, 16, 20);
        rig.record(take(7, 100 * KIB));
        let found = rig.detect();
        assert_eq!((found.geometry, found.basis), (rig.firmware.geometry, Basis::Blocks));
    }
}

#[test]
fn older_headers_and_damage_leave_the_label_standing() {
    let mut rig = DetectRig::new(64 * KIB, 16, 256, Two, 0);
    rig.record(take(7, 200 * KIB).in_blocks(17..21));
    rig.write_label(MIB, 16, 16);
    assert_eq!(rig.size_and_basis(), (MIB, Basis::Label));

    for (version, at) in
        [(One, MIB + 10), (One, 2 * MIB + 15), (Two, MIB + 10), (Two, 2 * MIB - 128)]
    {
        let mut rig = DetectRig::new(MIB, 16, 16, version, 0);
        rig.write_label(MIB, 16, 16);
        rig.record(take(7, 2 * MIB));
        rig.card.write(at, &[0x40]);
        let found = rig.detect();
        assert_eq!((found.geometry, found.basis), (rig.firmware.geometry, Basis::Label));
    }
}

#[test]
fn the_count_is_the_labels_unless_headers_lie_beyond() {
    let mut rig = DetectRig::new(64 * KIB, 16, 40, One, 0);
    rig.write_label(64 * KIB, 16, 90);
    assert_eq!(rig.detect().geometry.blocks, 90);
    rig.write_label(64 * KIB, 16, 10);
    assert_eq!(rig.detect().geometry.blocks, 10);
    rig.record(take(7, 100 * KIB).in_blocks([11, 30]));
    assert_eq!(rig.detect().geometry.blocks, 31);
}

#[test]
fn flags_override_singly() {
    let mut rig = DetectRig::new(64 * KIB, 8, 40, One, 0);
    rig.write_label(64 * KIB, 8, 30);
    let numbers = |block_size, sub_blocks, blocks| {
        let found =
            rig.detect_with(Hints { block_size, sub_blocks, blocks, ..Hints::default() })?;
        let Geometry { block_size, sub_blocks, blocks } = found.geometry;
        Ok::<_, Error>((block_size >> 10, sub_blocks, blocks, found.basis))
    };
    assert_eq!(numbers(Some(64 * KIB), None, None).unwrap(), (64, 8, 30, Basis::Flags));
    assert_eq!(numbers(Some(128 * KIB), None, None).unwrap(), (128, 32, 20, Basis::Flags));
    assert_eq!(numbers(None, Some(4), None).unwrap(), (64, 4, 30, Basis::Label));
    assert_eq!(numbers(None, None, Some(5)).unwrap(), (64, 8, 5, Basis::Label));
    assert!(matches!(numbers(Some(0), None, None), Err(Error::Invalid(_))));
    assert!(matches!(numbers(None, Some(7), None), Err(Error::Invalid(_))));
}
