//! The undo file: after a whole repair, after half of one, and on the wrong card.

use std::io::Cursor;

use super::*;
use crate::check::undo::{journal::Journal, replay::replay};
use crate::device::Medium;

fn spoiled() -> TestCard {
    let card = TestCard::formatted(Version::Two, 16);
    card.put("take", b"sound");
    card.record(FirmwareTake::new(7, &noise(1, BLOCK + 5000), 3000).open().in_blocks(8..10));
    card.record(FirmwareTake::new(0, &noise(2, BLOCK), 3000).in_blocks(10..12));
    card
}

/// The undo file, and whether the repair came to its end.
fn journalled_repair(card: &TestCard) -> (Vec<u8>, bool) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("undo");
    let (journal, medium) = Journal::around(Medium::bare(card.device.clone()));
    let volume = Volume::on(medium, &card.options()).unwrap();
    journal.begin(&path, &volume).unwrap();
    assert!(journal.begin(&path, &volume).is_err());
    let ended = run(&volume, REPAIR, &NoProgress).is_ok();
    journal.watch_catalog(&volume).unwrap();
    (std::fs::read(path).unwrap(), ended)
}

fn take_back(card: &TestCard, file: &[u8]) -> crate::Result<usize> {
    replay(Medium::bare(card.device.clone()), &mut Cursor::new(file), &NoProgress)
}

#[test]
fn a_repair_is_undone_wherever_it_stopped() {
    let start = spoiled();
    for failing in 0.. {
        let card = start.holding(start.contents());
        card.device.state().faults.write_number = Some(failing);
        let (file, ended) = journalled_repair(&card);
        card.device.state().faults.write_number = None;
        for _ in 0..2 {
            take_back(&card, &file).unwrap();
            assert!(card.bytes() == start.bytes());
        }
        if ended {
            return assert!(failing > 8);
        }
    }
}

#[test]
fn a_card_that_has_changed_is_refused() {
    let changes: [fn(&TestCard); 3] = [
        |card| drop(card.record(FirmwareTake::new(9, b"new", 3).in_blocks([15]))),
        |card| card.delete(7),
        |card| {
            let volume = card.open();
            volume.rename(&volume.by_name("take").unwrap(), "other").unwrap();
        },
    ];
    for change in changes {
        let card = spoiled();
        let (file, _) = journalled_repair(&card);
        change(&card);
        let before = card.bytes();
        assert!(take_back(&card, &file).is_err() && card.bytes() == before);
    }
}

#[test]
fn a_damaged_file_does_all_or_nothing() {
    let card = spoiled();
    let (start, (file, _)) = (card.bytes(), journalled_repair(&card));
    for at in (0..file.len()).step_by(37) {
        let (copy, mut file) = (card.holding(card.contents()), file.clone());
        file[at] ^= 0x10;
        let wanted = if take_back(&copy, &file).is_ok() { start.clone() } else { card.bytes() };
        assert!(copy.bytes() == wanted, "byte {at}");
    }
}
