//! Telling a damaged object from another take that has its ID and its first block.

use super::*;
use crate::check::for_each_piece;

const SEAL: Plan = Plan { seal: true, ..CHECK };

fn name(card: &TestCard) {
    let volume = card.open();
    volume.rename(&volume.by_id(7).unwrap(), "old").unwrap();
}

fn assert_is_new(card: &TestCard, bytes: &[u8]) {
    let object = card.open().by_id(7).unwrap();
    assert!(object.name().is_none() && !object.has_checksums() && card.read(7) == bytes);
    assert!(notes(card).contains(&Code::DroppedEntry));
}

#[test]
fn a_spoiled_sector_never_costs_a_stored_object_its_checksums() {
    for (version, len) in VERSIONS.into_iter().flat_map(|it| [(it, 3000), (it, 2 * BLOCK)]) {
        let sound = TestCard::formatted(version, 16);
        let (id, blocks) = sound.put("take", &noise(1, len));
        for at in (512..len.min(BLOCK - 128)).step_by(512) {
            for spoiled in [vec![0; 512], vec![0xff; 512], noise(2, 512)] {
                let card = sound.holding(sound.contents());
                card.poke(blocks[0], at, &spoiled);
                let object = card.open().by_name("take").unwrap();
                assert_eq!(object.id(), Some(id));
                assert!(object.reader(0).unwrap().read_to_end(&mut Vec::new()).is_err());
                let problems = card.run(REPAIR).problems;
                assert!(problems.iter().any(|it| it.code == Code::ChecksumMismatch), "{at}");
            }
        }
    }
}

#[test]
fn an_erased_first_sector_is_told_until_the_loss_is_accepted() {
    let card = TestCard::formatted(Version::One, 16);
    let source = noise(1, 9000);
    let (id, blocks) = card.put("take", &source);
    card.poke(blocks[0], 0, &[0xff; 512]);
    let erased = card.holding(card.contents());
    for number in 0..3 {
        card.put(&format!("later{number}"), b"sound");
        let problems = card.run(REPAIR).problems;
        assert!(problems.iter().any(|it| it.code == Code::LostObject && !it.repaired));
        assert_eq!(card.open().by_name("take").unwrap().id(), Some(id));
    }
    card.run(FORCE);
    card.finds(&[]);
    assert!(card.open().by_name("take").is_err());
    let mut bytes = Vec::new();
    for_each_piece(&card.open(), None, &NoProgress, |piece| {
        for mut part in piece.parts() {
            part.write_to(&mut bytes, &NoProgress).unwrap();
        }
        crate::Result::Ok(())
    })
    .unwrap();
    assert!(bytes.windows(8500).any(|it| *it == source[500..]));

    erased.firmware.erase(&mut erased.device.state().contents, blocks[0]);
    let note = &erased.finds(&[]).notes[0];
    assert_eq!((note.code, note.name.as_deref()), (Code::DroppedEntry, Some("take")));
}

#[test]
fn a_name_stays_off_a_take_that_is_silent_in_the_same_places() {
    // Sound, then silence, in small writes and large ones. Then silence alone, of another length.
    let sound = |seed| [vec![0; 3000], noise(seed, 300), vec![0; 9000]].concat();
    let cases = [(sound(1), sound(2)), (vec![0; 5000], vec![0; 9000])];
    for ((old, new), write_len) in cases.iter().flat_map(|it| [(it, 500), (it, 20)]) {
        let card = TestCard::new(Version::One, 8);
        card.record(FirmwareTake::new(7, old, write_len));
        name(&card);
        card.delete(7);
        card.record(FirmwareTake::new(7, new, write_len).in_blocks([0]));
        assert_is_new(&card, new);
    }
}

#[test]
fn checksums_stay_off_a_take_whose_first_block_is_as_silent() {
    let take = |seed, blocks| [vec![0; BLOCK], noise(seed, blocks * BLOCK)].concat();
    // The new take lies in the old one's blocks, goes beyond them, or lies elsewhere.
    for (blocks, places) in
        [(2, vec![0, 1, 2, 3]), (3, vec![0, 1, 2, 3, 9]), (2, vec![0, 9, 10, 11])]
    {
        let card = TestCard::new(Version::One, 16);
        card.record(FirmwareTake::new(7, &take(1, 2), 1000));
        name(&card);
        assert_eq!(card.run(SEAL).sealed, 1);
        let rotten = card.holding(card.contents());
        rotten.poke(1, 5000, b"rot");
        rotten.finds(&[Code::ChecksumMismatch]);

        card.delete(7);
        card.record(FirmwareTake::new(7, &take(2, blocks), 1000).in_blocks(places.clone()));
        assert!(!card.open().by_id(7).unwrap().has_checksums());
        card.leaves_alone();
        if places[1] == 1 {
            assert_is_new(&card, &take(2, blocks));
        }
    }
}

#[test]
fn a_name_outlasts_every_way_of_closing_its_take() {
    for (version, blocks, len) in
        VERSIONS.into_iter().flat_map(|it| [(it, 4, 5000), (it, 2, BLOCK)])
    {
        let card = TestCard::new(version, blocks);
        let image = &card.firmware.blocks_of(&FirmwareTake::new(7, &noise(1, 2 * BLOCK), 700))[0];
        card.poke(0, 0, &image[..len / 512 * 512]);
        name(&card);
        card.repairs(FORCE);
        assert_eq!(card.open().by_name("old").unwrap().state(), crate::ObjectState::Complete);
    }
}
