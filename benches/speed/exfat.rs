//! The mount beside exfat-fuse: the same calls write the same files, each on a loop device.

use std::fs::File;
use std::io::Write;

use crate::groups::Undo;
use crate::race::{Bench, Runner, compare, contrast};

const FILES: usize = 100;

pub fn mounts(bench: &Bench) {
    let card = bench.shell("mkdir mounted; truncate -s 2G card; losetup --find --show card");
    let unmount = "if mountpoint -q mounted; then umount mounted; fi";
    let _detach = Undo(bench, format!("{unmount}; losetup -d {card}"));
    // A server holds the device for a moment after its mount has gone, and blkdiscard then refuses.
    let blank = format!(
        "{unmount}
        for _ in $(seq 100); do wipefs -aq {card} && blkdiscard {card} && break; sleep 0.05; done"
    );
    let ours = format!(
        "{blank}; afsctl format {card}; afsctl mount {card} mounted >/dev/null 2>&1 &
        for _ in $(seq 500); do mountpoint -q mounted && break; sleep 0.02; done
        mountpoint mounted"
    );
    let theirs = format!("{blank}; mkfs.exfat {card}; mount.exfat-fuse {card} mounted");
    let race =
        |run: &dyn Fn()| bench.race([&ours, &theirs].map(|it| Runner(it.clone(), Box::new(run))));
    // Each `close` of ours is a commit with two flushes, which exfat-fuse does not make.
    let small_files = |work: &str, run: &dyn Fn()| {
        if bench.wants("small") {
            let [ours, theirs] = race(run);
            contrast(work, ours, "exfat-fuse", theirs);
        }
    };

    let note = |number: usize| bench.path(&format!("mounted/note{number}.txt"));
    let create = |number: usize| {
        let mut file = File::create(note(number)).expect("a file");
        file.write_all(&vec![b'x'; 100 + number]).expect("room");
        file
    };
    small_files("Mount: create 100 files, flushing each", &|| {
        (0..FILES).for_each(|number| create(number).sync_all().expect("a flush"));
    });
    small_files("Mount: create 100 files, then flush them", &|| {
        (0..FILES).for_each(|number| drop(create(number)));
        for number in 0..FILES {
            File::open(note(number)).and_then(|file| file.sync_all()).expect("a flush");
        }
    });
    if bench.wants("large") {
        let [ours, theirs] =
            race(&|| drop(bench.shell("dd if=source of=mounted/take bs=4M conv=fsync")));
        compare("Mount: write 1 GiB and flush it", ours, "exfat-fuse", theirs, 1.0);
    }
}
