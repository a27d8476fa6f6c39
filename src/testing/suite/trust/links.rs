//! Links that a listing takes on trust, and a read must prove.

use std::io::{Read, Seek, SeekFrom};

use fastrand::Rng;

use super::recorder::TestRecorder;
use crate::testing::firmware::FirmwareTake;
use crate::testing::suite::rig::{CardKind, KIB, get, noise};
use crate::{DoubtKind, Error, NoProgress, Object, ObjectState, Version};

const BLOCK: usize = 512 * KIB;

pub fn read_at(object: &Object, position: usize, len: usize) -> crate::Result<Vec<u8>> {
    let mut reader = object.reader(0)?;
    let mut bytes = Vec::new();
    reader.seek(SeekFrom::Start(position as u64)).unwrap();
    let read = reader.take(len as u64).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|error| Error::io("read", error))
}

fn card_with_a_long_take(version: Version) -> TestRecorder {
    let mut recorder = TestRecorder::new(CardKind { version, ..CardKind::new(BLOCK, 32, 8) });
    recorder.record(&FirmwareTake::new(7, &noise(&mut Rng::with_seed(1), 11 * BLOCK / 2), 576));
    recorder
}

#[test]
fn no_range_of_a_deleted_take_is_served_where_only_the_offsets_were_trusted() {
    let mut recorder = card_with_a_long_take(Version::One);
    let old = recorder.takes[&7].clone();
    let new = noise(&mut Rng::with_seed(2), old.len());
    recorder.delete(7);
    recorder.record_until(&FirmwareTake::new(7, &new, 4096).in_blocks(0..2), 2);
    assert_eq!(recorder.look_up(7).state(), ObjectState::Complete);
    assert_eq!(
        read_at(&recorder.look_up(7).quick(), 4 * BLOCK, 99).unwrap(),
        old[4 * BLOCK..][..99]
    );

    for at in (BLOCK / 2..old.len()).step_by(BLOCK) {
        match read_at(&recorder.look_up(7), at, 99) {
            Ok(bytes) => assert_eq!(bytes, new[at..][..99]),
            Err(error) => assert!(at > 2 * BLOCK && matches!(error, Error::Damaged(_)), "{at}"),
        }
    }
    let object = recorder.look_up(7).proved_to(0, u64::MAX, &NoProgress).unwrap();
    assert_eq!(object.state(), ObjectState::Damaged);
    assert_eq!(object.doubts().map(|it| it.kind()).collect::<Vec<_>>(), [DoubtKind::Unlinked]);
}

#[test]
fn a_tolerant_reader_says_which_bytes_lie_past_a_failed_link() {
    for is_block_lost in [false, true] {
        let recorder = card_with_a_long_take(Version::One);
        let take = &recorder.takes[&7];
        if is_block_lost {
            recorder.rig.card.state().contents.write(BLOCK as u64, &vec![0; BLOCK]);
        } else {
            // The chunks are found again behind it, and they add up to the next block's offsets.
            recorder.rig.card.state().faults.bad_sectors.insert((BLOCK + 512) as u64);
        }
        let mut reader = recorder.look_up(7).reader(0).unwrap();
        reader.tolerate_damage(0);
        let mut bytes = vec![0; 99];
        reader.read_exact(&mut bytes).unwrap();
        assert_eq!(reader.doubt(), None);
        reader.seek(SeekFrom::Start(4 * BLOCK as u64)).unwrap();
        reader.read_exact(&mut bytes).unwrap();
        assert_eq!(bytes, take[4 * BLOCK..][..99]);
        let is_doubted = reader.doubt().is_some_and(|it| it.contains(&(4 * BLOCK as u64)));
        assert_eq!(is_doubted, is_block_lost);
    }
}

#[test]
fn a_proof_reads_each_block_once_for_a_volume_and_none_in_version_2() {
    let bytes_read = |recorder: &TestRecorder, object: &Object| {
        recorder.rig.count(|| read_at(object, 9 * BLOCK / 2, 99).unwrap()).bytes_read as usize
    };
    let recorder = card_with_a_long_take(Version::One);
    let volume = recorder.open();
    let first = bytes_read(&recorder, &volume.by_id(7).unwrap());
    assert!((4 * BLOCK..6 * BLOCK).contains(&first), "{first}");
    volume.refresh();
    assert!(bytes_read(&recorder, &volume.by_id(7).unwrap()) <= BLOCK);
    assert!(bytes_read(&recorder, &recorder.look_up(7).quick()) <= BLOCK);
    let object = recorder.look_up(7);
    let whole = recorder.rig.count(|| get(&object, 0).unwrap()).bytes_read as usize;
    assert!(whole <= 6 * BLOCK + 64 * KIB, "{whole}");

    let recorder = card_with_a_long_take(Version::Two);
    assert!(bytes_read(&recorder, &recorder.look_up(7)) < BLOCK / 4);
}

#[test]
fn offsets_that_differ_in_one_byte_tie_no_deleted_take_to_an_interrupted_one() {
    for version in [Version::One, Version::Two] {
        for (blocks, state) in [(4, ObjectState::Damaged), (2, ObjectState::Ambiguous)] {
            let mut recorder =
                TestRecorder::new(CardKind { version, ..CardKind::new(16 * KIB, 8, 8) });
            let mut dice = Rng::with_seed(1);
            recorder.record(&FirmwareTake::new(7, &noise(&mut dice, (blocks * 16 - 8) * KIB), 960));
            recorder.delete(7);
            recorder.record_until(&FirmwareTake::new(7, &noise(&mut dice, 32 * KIB), 800), 1);
            assert_eq!(recorder.look_up(7).state(), state, "{version:?}");
        }
    }
}
