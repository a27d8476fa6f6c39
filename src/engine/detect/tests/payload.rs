//! Payload that looks like blocks, and damage.

use super::*;

fn with_nested_image(inner: Version, block: u16) -> DetectRig {
    let mut rig = DetectRig::new(4 * MIB, 256, 8, One, 0);
    rig.record(FirmwareTake::new(7, &nested_image(inner), 1 << 20).in_blocks([block]));
    rig
}

#[test]
fn a_nested_image_is_payload() {
    for (inner, block) in [(One, 0), (Two, 0), (One, 3), (Two, 3)] {
        let mut rig = with_nested_image(inner, block);
        assert_eq!(rig.size_and_basis(), (4 * MIB, Basis::Default));
        for header in [&[0; 8][..], b"OLD1"] {
            rig.card.write(u64::from(block) * 4 * MIB, header);
            assert_eq!(rig.size_and_basis(), (4 * MIB, Basis::Default));
        }
    }
}

#[test]
fn lookalike_headers_are_payload() {
    let mut bytes = noise(2 * MIB);
    for at in (512 - 12..bytes.len() - 12).step_by(512) {
        bytes[at..at + 12].copy_from_slice(b"AFS1\x09\0\0\0\0\0\0\xed");
    }
    let mut rig = DetectRig::new(MIB, 1, 8, One, 0);
    rig.record(FirmwareTake::new(7, &bytes, 4 << 20).in_blocks([1, 5, 3]));
    assert_eq!(rig.size_and_basis(), (MIB, Basis::Blocks));
}

#[test]
fn what_is_left_of_a_nested_image_yields_to_a_larger_block() {
    let mut rig = with_nested_image(Two, 0);
    rig.card.write(0, &rig.firmware.blocks_of(&take(8, 100))[0]);
    rig.record(take(9, 5 * MIB));
    assert_eq!(rig.size_and_basis(), (4 * MIB, Basis::Blocks));
}

#[test]
fn old_data_behind_a_full_block_is_not_a_chunk() {
    let mut rig = DetectRig::new(64 * KIB, 16, 64, One, 0);
    rig.record(take(7, 100 * KIB).in_blocks([0, 5]));
    rig.card.write(64 * KIB, &[0xd0; 512]);
    rig.card.write(64 * KIB, &[0, 0, 0x10, 0xd0]);
    assert_eq!(rig.size_and_basis().0, 64 * KIB);
}

#[test]
fn a_spoiled_length_does_not_hide_the_other_blocks() {
    for version in [One, Two] {
        let mut rig = DetectRig::new(64 * KIB, 16, 64, version, 0);
        rig.record(take(7, 100 * KIB));
        rig.record(take(8, 200 * KIB));
        rig.card.write(10, &[0x20]);
        assert_eq!(rig.detect().geometry, rig.firmware.geometry);
    }
}

#[test]
fn no_damage_makes_detection_panic() {
    for seed in 0..300 {
        let dice = &mut fastrand::Rng::with_seed(seed);
        let mut rig = DetectRig::new(16 * KIB, 4, 12, if dice.bool() { One } else { Two }, 0);
        if dice.bool() {
            rig.write_label(KIB << dice.u8(..8), 1, dice.u64(..20));
        }
        (1..4).for_each(|id| drop(rig.record(take(id, dice.u64(..30_000)))));
        for _ in 0..dice.u8(1..30) {
            let at = dice.u64(..12) * 16 * KIB + dice.u64(..32);
            rig.card.write(at, &[dice.choice([0, 0xff, 0xd0, 0xed, 0x3e, 0x5e, 1]).unwrap()]);
        }
        rig.card.size = dice.u64(..=rig.card.size / 512) * 512;
        let outcome = rig.detect_with(Hints::default().forced());
        assert!(matches!(outcome, Ok(_) | Err(Error::UnknownGeometry)), "seed {seed}");
    }
}
