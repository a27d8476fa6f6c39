//! Takes among a deleted take's blocks that fit them: how sure a reading is, and what a repair may do.

use super::*;
use crate::ObjectState;

/// 16-bit mono at 8 kHz, behind a header whose sizes were never filled in.
fn wav(pitch: f64, frames: usize) -> Vec<u8> {
    let mut dice = fastrand::Rng::with_seed(pitch.to_bits());
    let mut bytes = b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\x02\0\x10\0data\0\0\0\0".to_vec();
    let sample = |frame: usize| ((frame as f64 * pitch).sin() * 9000.0) as i16 + dice.i16(-20..20);
    bytes.extend((0..frames).map(sample).flat_map(i16::to_le_bytes));
    bytes
}

/// A take whose sound is another from the end of its first block on, as after an edit.
fn edited(card: &TestCard) -> Vec<u8> {
    let (first, second) = (wav(0.031, 20_000), wav(0.47, 20_000));
    let scratch = card.holding(card.contents());
    scratch.record(FirmwareTake::new(7, &first, 1000));
    let join = scratch.open().by_id(7).unwrap().chain().unwrap().links[1].before[0] as usize;
    [&first[..join], &second[join..]].concat()
}

#[test]
#[ignore = "a long sweep"]
fn an_honest_jump_is_read_and_closed_and_only_force_seals_it() {
    for version in VERSIONS {
        let card = TestCard::new(version, 16);
        let source = edited(&card);
        card.record(FirmwareTake::new(7, &source, 1000).open());
        let safe = card.read(7);
        assert!(safe.len() > 2 * BLOCK && source.starts_with(&safe));

        let report = card.run(Plan { seal: true, ..REPAIR });
        let [doubt] = report.left().collect::<Vec<_>>()[..] else { panic!("{report:#?}") };
        assert!(
            doubt.code == Code::DoubtfulJoin
                && doubt.message.contains("at 0:01.0, the sound jumps")
        );
        assert!(report.repaired().any(|it| it.code == Code::Interrupted) && report.sealed == 0);
        card.leaves_alone();

        card.repairs_under_cuts(FORCE, |card| assert!(card.read(7) == safe));
        let object = card.open().by_id(7).unwrap();
        assert!(object.has_checksums() && object.state() == ObjectState::Complete);
    }
}

#[test]
fn a_reading_is_told_with_its_sureness_and_kept_only_by_force() {
    let tones = [wav(0.031, 20_000), wav(0.47, 20_000)];
    let hiss = [noise(1, 40_000), noise(2, 40_000)];
    // The tones lie where a deleted take would, so place and sound disagree.
    for ([old, new], blocks, sureness) in
        [(tones, [0, 1, 2], "the sound favours"), (hiss, [0, 6, 7], "is a guess")]
    {
        let card = TestCard::new(Version::One, 16);
        card.record(FirmwareTake::new(7, &old, 1000).in_blocks([0, 4, 5]));
        card.delete(7);
        card.record(FirmwareTake::new(7, &new, 1000).in_blocks(blocks));
        let report = card.finds(&[Code::Ambiguous]);
        assert!(report.problems[0].message.contains(sureness), "{report:#?}");
        assert_eq!(card.run(Plan { seal: true, ..CHECK }).sealed, 0);
        card.leaves_alone();
        card.repairs(FORCE);
        assert!(card.read(7) == new);
    }
}

#[test]
#[ignore = "a long sweep"]
fn a_take_that_place_and_sound_settle_is_right_and_repaired_without_force() {
    for version in VERSIONS {
        let card = TestCard::new(version, 16);
        let new = wav(0.47, 20_000);
        card.record(FirmwareTake::new(7, &wav(0.031, 20_000), 1000));
        card.delete(7);
        card.record(FirmwareTake::new(7, &new, 1000));
        assert!(card.is_called_right(7) && card.read(7) == new);
        card.finds(&[Code::StaleBlock]);
        card.repairs_under_cuts(REPAIR, |card| assert!(card.read(7) == new));
    }
}

#[test]
fn a_closed_take_is_not_blamed_for_a_stale_blocks_power_cut() {
    for version in VERSIONS {
        let card = TestCard::new(version, 16);
        let old = card.firmware.blocks_of(&FirmwareTake::new(7, &noise(1, 2 * BLOCK), 3000));
        card.poke(1, 0, &old[1][..5120]);
        card.record(FirmwareTake::new(7, &noise(2, BLOCK + 9000), 3000).in_blocks([0, 5]));
        card.finds(&[Code::Ambiguous]);
        card.leaves_alone();
    }
}
