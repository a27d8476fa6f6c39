use std::os::unix::fs::FileExt;

use super::*;

#[test]
#[ignore = "a long sweep"]
fn random_edits_match_a_vector() {
    for seed in 0..24 {
        let mut dice = fastrand::Rng::with_seed(seed);
        let version = [Version::One, Version::Two][seed as usize % 2];
        let card = MountedCard::new(
            [16 << 10, 64 << 10, 1 << 20][seed as usize % 3],
            2000,
            version,
            if seed % 4 == 3 { Packing::SmallFiles } else { Packing::Never },
        );
        // More files than may stream at once.
        let mut open = ["a", "b", "c"].map(|name| (name, card.create(name), Vec::new()));
        for _ in 0..150 {
            let (name, (inode, handle), model) = &mut open[dice.usize(..3)];
            match dice.u8(..40) {
                0 | 1 => {
                    model.resize(
                        if dice.bool() { 0 } else { dice.usize(..model.len() + 90_000) },
                        0,
                    );
                    card.files.truncate(*inode, Some(*handle), model.len() as u64).unwrap();
                }
                2 => assert!(card.read(*handle, model.len() + 9) == *model, "seed {seed}"),
                3 => {
                    card.files.sync(*handle).unwrap();
                    assert!(card.committed(name) == *model, "seed {seed}");
                }
                kind => {
                    let offset =
                        if kind < 12 { model.len() } else { dice.usize(..model.len() + 9000) };
                    let len = if kind < 16 { dice.usize(1..100_000) } else { dice.usize(1..40) };
                    let bytes = noise(dice.u64(..), len);
                    card.files.write(*handle, Some(offset as u64), &bytes, Some(1)).unwrap();
                    model.resize(model.len().max(offset + len), 0);
                    model[offset..offset + len].copy_from_slice(&bytes);
                }
            }
        }
        for (name, (_, handle), model) in open {
            card.files.release(handle).unwrap();
            assert!(card.committed(name) == model, "seed {seed}");
        }
    }
}

#[test]
fn a_patched_file_needs_room_for_one_copy() {
    for version in [Version::One, Version::Two] {
        let card = MountedCard::new(1 << 20, 12, version, Packing::Never);
        let (_, handle) = card.create("take");
        let mut bytes = noise(1, 7 << 20);
        bytes
            .chunks(100_000)
            .for_each(|part| card.files.write(handle, None, part, Some(1)).unwrap());
        assert!(card.files.volume.available_blocks() <= 2, "it has streamed to the card");
        assert_eq!(card.read(handle, 44), bytes[..44]);
        // The first sector, a checksum's border, the first block's end and the file's end.
        for offset in [4, (256 << 10) - 500, (1 << 20) - 1500, bytes.len() - 2000] {
            bytes[offset..offset + 2000].fill(7);
            card.files.write(handle, Some(offset as u64), &[7; 2000], Some(1)).unwrap();
        }
        card.files.flush(handle, Some(1)).unwrap();
        assert!(card.committed("take") == bytes);
    }
}

#[test]
fn a_failed_overwrite_keeps_the_old_content() {
    let card = MountedCard::small();
    card.put(Some("take"), &[b"old"]);
    let inode = card.inode("take").unwrap();
    let free = card.files.volume.available_blocks();
    let handle = card.files.open(inode, Purpose::Overwrite).unwrap();
    card.files.flush(handle, Some(1)).unwrap();
    let filled = (0..99).try_for_each(|_| card.files.write(handle, None, &[1; 1 << 16], Some(1)));
    assert_eq!(failure(filled), Some(Errno::NOSPC));
    assert_eq!(failure(card.files.write(handle, None, b"x", Some(1))), Some(Errno::NOSPC));
    assert_eq!(failure(card.files.flush(handle, Some(1))), Some(Errno::NOSPC));
    assert_eq!(card.files.tree().status(inode).unwrap().size, 3);
    card.files.release(handle).unwrap();
    assert_eq!(card.committed("take"), b"old");
    assert_eq!(card.files.volume.available_blocks(), free);
}

#[test]
fn only_an_authors_close_commits() {
    let card = MountedCard::small();
    card.put(Some("take"), &[b"old"]);
    let inode = card.inode("take").unwrap();
    let [reader, writer] =
        [Purpose::Read, Purpose::Overwrite].map(|purpose| card.files.open(inode, purpose).unwrap());
    card.files.write(writer, None, b"half", Some(1)).unwrap();
    card.files.flush(reader, Some(1)).and(card.files.release(reader)).unwrap();
    card.files.flush(writer, Some(2)).unwrap();
    assert_eq!(card.committed("take"), b"old");
    card.files.flush(writer, Some(1)).unwrap();
    assert_eq!(card.committed("take"), b"half");
}

#[test]
fn a_removed_file_stays_readable_while_its_place_is_wanted() {
    for packing in [Packing::Never, Packing::SmallFiles] {
        let card = MountedCard::new(64 << 10, 16, Version::One, packing);
        let bytes = noise(2, 60_000);
        let (_, handle) = card.create("take");
        card.files
            .write(handle, None, &bytes, Some(1))
            .and(card.files.flush(handle, Some(1)))
            .unwrap();
        card.files.tree().remove_file(ROOT, "take".as_ref()).unwrap();
        while card.files.volume.available_blocks() > 0 {
            card.put(None, &[&[9; 60_000]]);
        }
        assert!(card.read(handle, 70_000) == bytes);
    }
}

#[test]
fn damage_is_an_error_and_is_not_copied_into_a_new_object() {
    let card = MountedCard::small();
    card.put(Some("take"), &[&noise(3, 200_000)]);
    let place = card.files.volume.by_name("take").unwrap().locate(0, 100_000).unwrap();
    let image = std::fs::File::options().write(true).open(&card.path).unwrap();
    image.write_all_at(b"spoiled", place.image_offset).unwrap();
    let handle = card.files.open(card.inode("take").unwrap(), Purpose::Write).unwrap();
    assert_eq!(card.read(handle, 1000), noise(3, 1000));
    assert_eq!(failure(card.files.read(handle, 0, &mut [0; 150_000])), Some(Errno::IO));
    card.files.write(handle, Some(0), b"edit", Some(1)).unwrap();
    assert_eq!(failure(card.files.flush(handle, Some(1))), Some(Errno::IO));
    assert_eq!(card.read(handle, 1000), noise(3, 1000));
}
