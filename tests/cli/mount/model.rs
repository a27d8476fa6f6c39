//! The same random operations in a mount and in an ordinary folder.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use super::rig::Rig;

/// Does what `seed` says, and returns what it saw.
fn step(root: &Path, open: &mut Vec<File>, seed: u64) -> io::Result<Vec<u8>> {
    let mut dice = fastrand::Rng::with_seed(seed);
    let folders = ["", "", "d/", "e/", "d/e/"];
    let [one, other] =
        [(); 2].map(|()| root.join(format!("{}{}", folders[dice.usize(..5)], dice.u8(..3))));
    let [folder, other_folder] = [(); 2].map(|()| root.join(folders[dice.usize(2..5)]));
    let len = if dice.bool() { dice.usize(1..100) } else { dice.usize(1..200_000) };
    let mut bytes = vec![0; len];
    let offset = dice.u64(..300_000);
    let place = dice.usize(..4);
    dice.fill(&mut bytes);
    match (dice.u8(..24), open.get(place)) {
        (0, _) => fs::write(one, bytes)?,
        (1, _) => File::options().append(true).open(one)?.write_all(&bytes)?,
        (2 | 3, _) => fs::rename(one, other)?,
        (4, _) => fs::remove_file(one)?,
        (5, _) => fs::create_dir(folder)?,
        (6, _) => fs::remove_dir(folder)?,
        (7, _) => fs::rename(folder, other_folder)?,
        (8 | 9, _) => return fs::read(one),
        (_, None) => open.push(
            File::options().read(true).write(true).create(true).truncate(dice.bool()).open(one)?,
        ),
        (10..=12, _) => drop(open.swap_remove(place)),
        (13, Some(file)) => file.sync_all()?,
        (14 | 15, Some(file)) => file.set_len(offset)?,
        (16, Some(file)) => return file.read_exact_at(&mut bytes, offset).map(|()| bytes),
        (17, Some(file)) => {
            return file.metadata().map(|it| format!("{} {}", it.len(), it.nlink()).into());
        }
        (18 | 19, Some(file)) => file.write_all_at(&bytes, file.metadata()?.len())?,
        (_, Some(file)) => file.write_all_at(&bytes, offset)?,
    }
    Ok(Vec::new())
}

#[test]
#[ignore = "needs FUSE"]
fn random_operations_match_an_ordinary_folder() {
    for (run, flags) in [(0, &[][..]), (1, &["--pack"])] {
        let mut rig =
            Rig::new(&format!("--size 64M --block-size 128K --format-version {}", run + 1));
        rig.sh("mkdir plain");
        rig.mount(flags);
        let mut sides = ["plain", "card"].map(|root| (rig.path(root), Vec::new()));
        for seed in run * 2000..(run + 1) * 2000 {
            let [expected, found] =
                sides.each_mut().map(|(root, open)| step(root, open, seed).map_err(|it| it.kind()));
            assert!(expected == found, "step {seed}: {:?}, {:?}", expected.err(), found.err());
        }
        drop(sides);
        rig.sh("diff -r plain card");
        rig.finish();
        rig.mount(&["--read-only"]);
        rig.sh("diff -r plain card");
        rig.finish();
    }
}
