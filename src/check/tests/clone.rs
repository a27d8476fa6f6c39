//! What a clone holds, what it leaves out, and what it reads.

use super::*;
use crate::check::{Cloned, Fidelity, clone, for_each_piece};
use crate::host::IfExists;

fn cloned(card: &Card, fidelity: Fidelity) -> (Card, Cloned) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("copy.img");
    let report = clone(&card.open(), &path, fidelity, IfExists::Refuse, &NoProgress).unwrap();
    let bytes = std::fs::read(path).unwrap();
    assert_eq!(bytes.len() as u64, card.contents().size);
    let mut contents = Contents::blank(bytes.len() as u64, 0);
    contents.write(0, &bytes);
    (card.holding(contents), report)
}

/// A named file, a whole take, a torn one with stray bytes or without, and a deleted one.
fn used(version: Version, erased: u8) -> Card {
    let card = Card::of(version, Geometry::new(BLOCK as u64, Some(4), 256).unwrap(), erased);
    let options = Options { version, label: "Private".into(), ..card.options() };
    Volume::format_device(card.device.clone(), &options).unwrap();
    card.put("secret.wav", &noise(1, 2 * BLOCK));
    card.record(Take::new(7, &noise(2, 2 * BLOCK), 700).in_blocks(20..24));
    card.poke(30, 0, &card.firmware.blocks_of(&Take::new(8, &noise(3, BLOCK), 3000))[0][..5120]);
    card.poke(31, 0, &card.firmware.blocks_of(&Take::new(6, &noise(5, BLOCK), 3000))[0][..5120]);
    card.poke(31, 14_000, b"a late sector");
    card.record(Take::new(9, &noise(4, 3 * BLOCK), 900).in_blocks(40..44));
    card.delete(9);
    card
}

fn salvaged(card: &Card) -> Vec<u8> {
    let mut bytes = Vec::new();
    let copy = |piece: crate::check::Piece| {
        piece.parts().iter_mut().try_for_each(|it| it.write_to(&mut bytes, &NoProgress).map(drop))
    };
    for_each_piece(&card.open(), None, &NoProgress, copy).unwrap();
    bytes
}

#[test]
fn a_clone_has_every_take_and_orphan_and_reads_no_empty_block() {
    for (version, erased) in VERSIONS.into_iter().zip([0xff, 0]) {
        let card = used(version, erased);
        let before = card.device.state().counts;
        let (copy, report) = cloned(&card, Fidelity::BlocksInUse);
        let after = card.device.state().counts;
        assert!(after.bytes_read - before.bytes_read < card.contents().size / 3);
        assert!(after.writes == before.writes && report.unreadable.is_empty());
        let id = copy.open().by_name("secret.wav").unwrap().id().unwrap();
        assert!([id, 6, 7, 8].into_iter().all(|id| copy.read(id) == card.read(id)));
        assert!(salvaged(&copy) == salvaged(&card) && salvaged(&card).len() > 2 * BLOCK);
        assert!(cloned(&card, Fidelity::EveryBlock).0.bytes() == card.bytes());
    }
}

#[test]
fn a_bad_sector_costs_a_clone_only_itself() {
    let card = used(Version::One, 0);
    let mut wanted = card.bytes();
    let bad = [20 * BLOCK, 21 * BLOCK + 4096, 21 * BLOCK + 4608];
    for at in bad {
        card.device.state().faults.bad_sectors.insert(at as u64);
        wanted[at..at + 512].fill(0);
    }
    let (copy, report) = cloned(&card, Fidelity::BlocksInUse);
    let [first, second, _] = bad.map(|at| at as u64);
    assert_eq!(report.unreadable, [first..first + 512, second..second + 1024]);
    assert!(copy.bytes() == wanted);
}

#[test]
fn a_clone_without_content_shows_the_same_problems_and_nothing_private() {
    for (version, erased) in VERSIONS.into_iter().flat_map(|it| [(it, 0x00), (it, 0xff)]) {
        let card = used(version, erased);
        let (bare, _) = cloned(&card, Fidelity::Structure);
        let shape = |card: &Card| -> BTreeSet<String> {
            let objects = card.open().objects();
            let objects = objects.map(|it| format!("{:?} {:?} {}", it.id(), it.state(), it.size()));
            objects.chain(card.run(CHECK).problems.into_iter().map(|it| it.message)).collect()
        };
        assert_eq!(shape(&bare), shape(&card));

        let bytes = bare.bytes();
        let left: BTreeSet<&[u8]> = bytes.windows(5).collect();
        let words = [b"Private".to_vec(), b"secret.wav".to_vec(), b"a late sector".to_vec()];
        for private in (1..=5).map(|seed| noise(seed, 3 * BLOCK)).chain(words) {
            assert!(!private.windows(5).any(|it| left.contains(it)));
        }
    }
}

#[test]
fn a_clone_without_content_keeps_no_bytes_that_passed_for_a_tag() {
    for version in VERSIONS {
        let card = Card::new(version, 32);
        card.record(Take::new(7, &b"WORD".repeat(BLOCK), 1000));
        let at = card.open().by_id(7).unwrap().locate(0, 2000).unwrap();
        card.flip(at.block, at.block_offset as usize - 4, 4);
        let (bare, _) = cloned(&card, Fidelity::Structure);
        assert!(!bare.bytes().windows(3).any(|it| it == b"WOR" || it == b"ORD"));
        assert!(!bare.run(CHECK).problems.is_empty());
    }
}
