//! What a clone holds, what it leaves out, and what it reads.

use super::*;
use crate::check::{CardWriter, Cloned, Fidelity, clone, for_each_piece};
use crate::host::IfExists;
use crate::recorder::FirmwareView;
use crate::{Device, Error};

pub fn cloned(card: &TestCard, fidelity: Fidelity) -> (TestCard, Cloned) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("copy.img");
    let report = clone(&card.open(), &path, fidelity, IfExists::Refuse, &NoProgress).unwrap();
    let bytes = std::fs::read(path).unwrap();
    assert_eq!(bytes.len() as u64, card.contents().size);
    let mut contents = CardBytes::blank(bytes.len() as u64, 0);
    contents.write(0, &bytes);
    (card.holding(contents), report)
}

/// A named file, a whole take, a torn one with stray bytes or without, and a deleted one.
fn used(version: Version, erased: u8) -> TestCard {
    let card = TestCard::of(version, Geometry::new(BLOCK as u64, Some(4), 256).unwrap(), erased);
    let options = Options { version, label: "Private".into(), ..card.options() };
    Volume::format_device(card.device.clone(), &options).unwrap();
    card.put("secret.wav", &noise(1, 2 * BLOCK));
    card.record(FirmwareTake::new(7, &noise(2, 2 * BLOCK), 700).in_blocks(20..24));
    card.poke(
        30,
        0,
        &card.firmware.blocks_of(&FirmwareTake::new(8, &noise(3, BLOCK), 3000))[0][..5120],
    );
    card.poke(
        31,
        0,
        &card.firmware.blocks_of(&FirmwareTake::new(6, &noise(5, BLOCK), 3000))[0][..5120],
    );
    card.poke(31, 14_000, b"a late sector");
    card.record(FirmwareTake::new(9, &noise(4, 3 * BLOCK), 900).in_blocks(40..44));
    card.delete(9);
    card
}

fn salvaged(card: &TestCard) -> Vec<u8> {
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
#[ignore = "a long sweep"]
fn a_clone_without_content_shows_the_same_problems_and_nothing_private() {
    for (version, erased) in VERSIONS.into_iter().flat_map(|it| [(it, 0x00), (it, 0xff)]) {
        let card = used(version, erased);
        let (bare, _) = cloned(&card, Fidelity::Structure);
        let shape = |card: &TestCard| -> BTreeSet<String> {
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
        let card = TestCard::new(version, 32);
        card.record(FirmwareTake::new(7, &b"WORD".repeat(BLOCK), 1000));
        let at = card.open().by_id(7).unwrap().locate(0, 2000).unwrap();
        card.flip(at.block, at.block_offset as usize - 4, 4);
        let (bare, _) = cloned(&card, Fidelity::Structure);
        assert!(!bare.bytes().windows(3).any(|it| it == b"WOR" || it == b"ORD"));
        assert!(!bare.run(CHECK).problems.is_empty());
    }
}

/// What firmware lists, and what it does next.
fn firmwares_view(card: &TestCard) -> String {
    let view = FirmwareView::of(&card.open(), None, &NoProgress).unwrap();
    let objects: Vec<_> = view.objects.iter().map(|it| (it.id, &it.blocks, it.bytes)).collect();
    let free = card.firmware.free_blocks(&card.contents());
    format!("{objects:?}, {:?}, {free:?}", view.next_id)
}

#[test]
fn a_clone_behaves_in_firmware_as_the_card_does() {
    for (version, erased) in VERSIONS.into_iter().flat_map(|it| [(it, 0x00), (it, 0xff)]) {
        let card = used(version, erased);
        card.put("removed", &noise(6, 2 * BLOCK));
        let volume = card.open();
        volume.remove(&volume.by_name("removed").unwrap()).unwrap();
        card.poke(60, 0, b"somebody's data");
        card.poke(61, 0, &[!erased; 512]);
        for fidelity in [Fidelity::BlocksInUse, Fidelity::Structure] {
            let (copy, _) = cloned(&card, fidelity);
            assert_eq!(firmwares_view(&copy), firmwares_view(&card), "{fidelity:?}");
        }
        assert!(salvaged(&cloned(&card, Fidelity::BlocksInUse).0) == salvaged(&card));
    }
}

/// Full of takes with the IDs from 100 on, of which one has lost its first sector.
fn old_card(block_size: usize, size: u64, erased: u8) -> TestCard {
    let geometry = Geometry::new(block_size as u64, None, size / block_size as u64).unwrap();
    let card = TestCard::of(Version::One, geometry, erased);
    for id in 100..100 + geometry.blocks as u16 / 3 {
        card.record(FirmwareTake::new(id, &noise(id.into(), 5 * block_size / 2), 300));
    }
    card.poke(geometry.blocks as u16 / 2 / 3 * 3, 0, &[erased; 512]);
    card
}

fn write_to(card: &TestCard, image: &TestCard) -> TestCard {
    let writer = CardWriter::open_device(&image.open(), card.device.clone(), Fidelity::default());
    _ = writer.unwrap().run(&NoProgress).unwrap();
    TestCard { device: card.device.clone(), firmware: image.firmware }
}

#[test]
fn a_card_behaves_as_the_image_that_was_written_to_it() {
    let problems = |card: &TestCard| -> Vec<String> {
        let report = card.run(CHECK);
        report.problems.into_iter().chain(report.notes).map(|it| it.message).collect()
    };
    for (erased, old_erased, old_block) in [(0, 0xff, BLOCK), (0xff, 0, BLOCK), (0, 0, 4 * BLOCK)] {
        let image = used(Version::Two, erased);
        let card = write_to(&old_card(old_block, image.contents().size, old_erased), &image);
        assert_eq!(firmwares_view(&card), firmwares_view(&image));
        assert_eq!(problems(&card), problems(&image));
        assert!(salvaged(&card) == salvaged(&image));
        assert!(card.open().by_name("secret.wav").unwrap().has_checksums());
    }
}

#[test]
fn the_rest_of_a_larger_card_holds_no_old_take_and_no_old_geometry() {
    for old_block in [BLOCK, 4 * BLOCK, 16 * BLOCK] {
        let geometry = Geometry::new(4 * BLOCK as u64, None, 10).unwrap();
        let image = TestCard::of(Version::One, geometry, 0xff);
        image.record(FirmwareTake::new(7, &noise(1, 3000), 700));
        let card = write_to(&old_card(old_block, 192 * BLOCK as u64, 0), &image);
        let view = FirmwareView::of(&card.open(), None, &NoProgress).unwrap();
        assert_eq!((view.objects.len(), view.next_block, view.free_blocks), (1, Some(1), 47));

        // Each new take brings further blocks under suspicion.
        for block in (1..48).step_by(6) {
            card.record(FirmwareTake::new(block + 10, &noise(2, 100), 100).in_blocks([block]));
            let report = card.finds(&[]);
            assert!(report.notes.is_empty(), "{old_block}: {report:#?}");
        }
        let detected = Volume::open_device(card.device.clone(), &Options::default()).unwrap();
        assert_eq!(detected.geometry().block_size, geometry.block_size);
    }
}

#[test]
fn a_power_cut_leaves_whole_old_takes_or_whole_new_ones() {
    let image = TestCard::formatted(Version::One, 12);
    let (named, _) = image.put("new", &noise(1, 2 * BLOCK));
    image.record(FirmwareTake::new(7, &noise(2, BLOCK), 700));
    let old = old_card(BLOCK, image.contents().size, 0);
    let start = old.contents();
    old.device.state().history = Some(Vec::new());
    write_to(&old, &image);
    let events = old.device.state().history.take().unwrap();
    let old = old.holding(start.clone());
    let mut counts = BTreeSet::new();
    for (cut, variant) in (0..=events.len()).flat_map(|cut| [0, 1, 3].map(|it| (cut, it))) {
        let mut dice = fastrand::Rng::with_seed(cut as u64);
        let card = old.holding(after_power_cut(&start, &events[..cut], 512, variant, &mut dice));
        let ids: Vec<u16> = card.open().objects().filter_map(|it| it.id()).collect();
        let new = ids.iter().filter(|id| [7, named].contains(id)).count();
        assert!(new == 0 || new == ids.len(), "cut {cut}, variant {variant}: {ids:?}");
        let source = if new == 0 { &old } else { &image };
        assert!(ids.iter().all(|&id| card.read(id) == source.read(id)), "cut {cut}");
        counts.insert(new);
    }
    assert_eq!(counts, [0, 1, 2].into());
}

/// Drops the writes past a size, as a counterfeit does.
struct ShortCard(Arc<SimulatedCard>, u64);

impl Device for ShortCard {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn sector_size(&self) -> usize {
        self.0.sector_size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        self.0.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> std::io::Result<()> {
        if offset < self.1 { self.0.write_at(offset, bytes) } else { Ok(()) }
    }

    fn flush(&self) -> std::io::Result<()> {
        self.0.flush()
    }
}

#[test]
fn a_card_that_is_too_small_or_does_not_keep_the_image_is_an_error() {
    let image = used(Version::One, 0).open();
    let small = TestCard::new(Version::One, 255);
    let refused = CardWriter::open_device(&image, small.device.clone(), Fidelity::default());
    assert!(matches!(refused, Err(Error::NoSpace { needed: 256, free: 255 })));

    let card = TestCard::new(Version::One, 256);
    let counterfeit = Arc::new(ShortCard(card.device.clone(), 21 * BLOCK as u64));
    let writer = CardWriter::open_device(&image, counterfeit, Fidelity::default()).unwrap();
    assert!(matches!(writer.run(&NoProgress), Err(Error::NotKept(_))));
    assert_eq!(card.open().objects().count(), 0);
}
