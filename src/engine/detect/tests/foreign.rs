//! Blank media, and media that hold something else.

use super::*;

fn names(found: &Detected) -> Vec<&'static str> {
    found.foreign.iter().map(|signature| signature.name).collect()
}

#[test]
fn a_blank_medium_gets_the_default_in_bounded_reads() {
    for (size, erased, block_size) in [(0, 0, 4), (MIB, 0, 4), (1 << 30, 0xff, 4), (1 << 40, 0, 32)]
    {
        let (card, disk) = open(&CardBytes::blank(size, erased));
        let found = detect(&disk, Hints::default()).unwrap();
        assert_eq!((found.geometry.block_size >> 20, found.basis), (block_size, Basis::Default));
        assert!(found.foreign.is_empty());
        assert!(card.state().counts.reads < 2 * u64::from(found.geometry.blocks) + 9000);
    }
}

#[test]
fn other_content_is_refused_unless_forced() {
    for (at, bytes, name) in [
        (82, b"FAT32   ".to_vec(), "a FAT file system"),
        (0, b"RIFF\0\0\0\0WAVE".to_vec(), "a WAV file"),
        (0, noise(3 * MIB), "data of an unknown kind"),
        (0, [&[0; 8][..], &[1, 2, 3, 0xd0], &noise(MIB)].concat(), "data of an unknown kind"),
        (MIB, noise(MIB), "data of an unknown kind"),
    ] {
        let mut rig = DetectRig::new(4 * MIB, 256, 4, One, 0);
        rig.card.write(at, &bytes);
        for block_size in [None, Some(4 * MIB)] {
            let hints = Hints { block_size, ..Hints::default() };
            assert!(matches!(rig.detect_with(hints), Err(Error::NotAfs(it)) if it == name));
            assert_eq!(names(&rig.detect_with(hints.forced()).unwrap()), [name]);
        }
    }
}

#[test]
fn signatures_beside_blocks_are_reported() {
    for (at, magic, name) in [
        (510, b"\x55\xaa".as_slice(), "an MBR partition table"),
        (82, b"FAT32   ", "a FAT file system"),
        (1080, b"\x53\xef", "an ext file system"),
    ] {
        let mut rig = DetectRig::new(MIB, 16, 16, Two, 0);
        rig.record(take(7, MIB).in_blocks([5, 6]));
        rig.card.write(at, magic);
        let found = rig.detect();
        assert_eq!(names(&found), [name]);
    }
}

#[test]
fn magics_in_payload_are_no_signatures() {
    let mut rig = DetectRig::new(64 * KIB, 16, 16, One, 0);
    rig.record(take(7, 100 * KIB));
    rig.card.write(82, b"FAT32   ");
    rig.card.write(65_600, b"_BHRfS_M");
    assert!(rig.detect().foreign.is_empty());
    rig.firmware.erase(&mut rig.card, 0);
    rig.write_label(64 * KIB, 16, 16);
    assert!(rig.detect().foreign.is_empty());
}

#[test]
fn a_card_whose_objects_were_all_removed_keeps_its_geometry() {
    for version in [One, Two] {
        let mut rig = DetectRig::new(64 * KIB, 16, 16, version, 0);
        for block in rig.record(take(7, 200 * KIB)) {
            rig.card.write(u64::from(block) * 64 * KIB, &[0; 8]);
        }
        let found = rig.detect();
        assert_eq!(found.geometry.block_size, 64 << 10);
    }
}

#[test]
fn a_put_that_was_cut_short_leaves_a_blank_card_usable() {
    let mut rig = DetectRig::new(4 * MIB, 256, 4, One, 0);
    rig.record(take(7, MIB).in_blocks([1]).open());
    rig.card.write(4 * MIB, &[0; 4]);
    assert_eq!(rig.size_and_basis(), (4 * MIB, Basis::Default));
}
