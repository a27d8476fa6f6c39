//! That a recorder's takes are listed in the order of recording, or the listing says that it guessed.

use super::recorder::TestRecorder;
use super::sound::WAV_HEADER;
use crate::Filter;
use crate::engine::recorder::ids::id_after;
use crate::testing::firmware::FirmwareTake;
use crate::testing::suite::rig::{CardKind, KIB, put};

/// The first IDs of a boot.
fn boot(seed: u16) -> Vec<u16> {
    std::iter::successors(Some(id_after(seed)), |&id| Some(id_after(id))).take(5).collect()
}

/// A WAV file whose `bext` has this date and time, as in `2024-05-3110:00:00`.
fn dated(stamp: &str) -> Vec<u8> {
    let mut body = vec![0; 602];
    body[320..][..stamp.len()].copy_from_slice(stamp.as_bytes());
    let (riff, chunks) = WAV_HEADER.split_at(12);
    [riff, b"bext", &602_u32.to_le_bytes(), &body, chunks, &[1; 2000]].concat()
}

fn card_with(takes: &[(u16, &[u8], &[u16])]) -> TestRecorder {
    let mut recorder = TestRecorder::new(CardKind::new(16 * KIB, 8, 24));
    for &(id, bytes, blocks) in takes {
        recorder.record(&FirmwareTake::new(id, bytes, 500).in_blocks(blocks.to_vec()));
    }
    recorder
}

fn listed(recorder: &TestRecorder) -> (Vec<u16>, bool) {
    let listing = recorder.open().list(&Filter::new());
    (listing.iter().filter_map(|object| object.id()).collect(), listing.is_order_a_guess())
}

#[test]
fn the_takes_of_one_boot_follow_their_ids_wherever_they_lie() {
    let ids = boot(3);
    let card = card_with(&[(ids[0], b"a", &[5]), (ids[1], b"b", &[0]), (ids[4], b"c", &[2])]);
    assert_eq!(listed(&card), (vec![ids[0], ids[1], ids[4]], false));
}

#[test]
fn boots_without_dates_are_guessed_from_where_their_takes_end() {
    let (first, second, long) = (boot(1)[0], boot(6)[0], [1; 20 * KIB]);
    let card = card_with(&[(first, &long, &[2, 3]), (second, &long, &[0, 4])]);
    assert_eq!(listed(&card), (vec![first, second], true));
}

#[test]
fn dates_come_first_and_a_commit_keeps_their_order() {
    let (monday, tuesday) = (boot(1), boot(6));
    let card = card_with(&[
        (tuesday[0], &dated("2024-06-0409:00:00"), &[0]),
        (monday[0], &dated("2024-06-0317:00:00"), &[3]),
        (monday[1], &dated("2024-06-0317:05:00"), &[2]),
    ]);
    let order = vec![monday[0], monday[1], tuesday[0]];
    assert_eq!(listed(&card), (order.clone(), false));
    put(&card.rig.open(), Some("notes"), b"windy").unwrap();
    assert_eq!(listed(&card).0[..3], order);
}

#[test]
fn a_take_without_a_date_stays_with_its_boot() {
    let (monday, tuesday) = (boot(1), boot(6));
    let card = card_with(&[
        (tuesday[0], &dated("2024-06-0409:00:00"), &[0]),
        (monday[0], b"memo", &[1]),
        (monday[1], &dated("2024-06-0317:05:00"), &[2]),
    ]);
    assert_eq!(listed(&card), (vec![monday[0], monday[1], tuesday[0]], false));
}
