//! Backup drives as people have them, and folders that are no backup.

use std::time::{Duration, UNIX_EPOCH};

use super::kit::{contents_of, generations, record, sorted, takes_in, wav};
use super::reference::ASCMHL;
use crate::common::{Scratch, noise, wait_until};

/// Runs a script when it is dropped, also after a failure.
struct Undo<'a>(&'a Scratch, String);

impl Drop for Undo<'_> {
    fn drop(&mut self) {
        self.0.shell(&self.1);
    }
}

/// Mounts exFAT at `drive`.
fn exfat(scratch: &Scratch) -> Undo<'_> {
    let script = "truncate -s 32M disk; mkfs.exfat disk >&2; losetup --find --show disk";
    let device = scratch.shell(script).exits(0).text();
    let undo = Undo(scratch, format!("umount drive || true; losetup -d {device}"));
    scratch
        .shell(&format!("mkdir drive; mount.exfat-fuse {device} drive >/dev/null 2>&1"))
        .exits(0);
    undo
}

#[test]
#[ignore = "needs root, exfat-fuse and the PyPI package ascmhl"]
fn exfat_gets_every_file_under_a_name_that_it_takes_and_with_its_date() {
    let scratch = Scratch::with_card("");
    let names = ["Take.wav", "take.wav", "a:b.wav", "a?b.wav", "dot.", "dot_"];
    for (seed, name) in (0..).zip(names) {
        scratch.write(&format!("in/{name}"), noise(seed, 1000));
    }
    scratch.shell("touch -d @1000000000 in/*; cd in; afsctl put ../card.img *").exits(0);
    let _drive = exfat(&scratch);
    let said = scratch.run("get card.img --all -o drive/got --force").exits(0).stderr;
    assert_eq!(said.matches("cannot keep that name").count(), 5, "{said}");
    let said = scratch.run("offload card.img drive/a").exits(0).stderr;
    assert!(said.contains("5 takes got a free name"), "{said}");
    scratch.ok("offload card.img drive/a --check");
    for folder in ["drive/got", "drive/a"] {
        assert!(
            contents_of(&scratch, folder) == sorted((0..6).map(|it| noise(it, 1000)).collect())
        );
        let modified = scratch.path(&format!("{folder}/a_b.wav")).metadata().unwrap().modified();
        assert_eq!(modified.unwrap(), UNIX_EPOCH + Duration::from_secs(1_000_000_000));
    }

    scratch.run("offload card.img drive/b drive/B").exits(2).says("separate copies");

    scratch.put("Day/x", b"one", "");
    scratch.put("day/y", b"two", "");
    scratch.ok("offload card.img drive/a --free");
    assert_eq!(takes_in(&scratch, "drive/a").len(), 7);
    scratch.shell(&format!("{ASCMHL}-debug verify drive/a")).exits(0);
}

#[test]
#[ignore = "needs root, exfat-fuse and strace"]
fn on_fuse_every_file_of_a_large_batch_is_flushed_by_itself() {
    let scratch = Scratch::with_card("");
    (0..40).for_each(|number| scratch.write(&format!("in/{number}"), noise(number, 10)));
    scratch.ok("put card.img -r in --pack");
    let _drive = exfat(&scratch);
    for line in ["get card.img --all -o drive/got", "offload card.img drive/a"] {
        let script =
            format!("strace -f -y -e fsync -o calls afsctl {line} >&2; grep -c '[.]part>' calls");
        assert!(scratch.shell(&script).exits(0).text().parse::<u32>().unwrap() >= 40, "{line}");
    }
}

#[test]
#[ignore = "needs root"]
fn under_sudo_new_files_and_folders_belong_to_the_caller() {
    let scratch = Scratch::with_card("");
    scratch.put("day1/take.wav", &wav(1), "");
    let script = "mkdir out; export SUDO_UID=1234 SUDO_GID=5678
                  afsctl get card.img --all -o out/x/got; afsctl offload card.img out/y/a >&2
                  afsctl salvage card.img -o out/saved >&2
                  find out -mindepth 1 -printf '%U:%G\n' | sort -u; stat -c %u out";
    assert_eq!(scratch.shell(script).exits(0).text(), "1234:5678\n0");
}

#[test]
#[cfg(feature = "mount")]
#[ignore = "needs root and FUSE"]
fn a_mount_of_the_card_holds_no_copy() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav(1), "");
    std::fs::create_dir_all(scratch.path("home/card")).unwrap();
    for (flag, folders) in [("", "a home/card/copies"), ("--read-only", "a home/card")] {
        let mut mount = scratch.spawn(&format!("mount card.img home/card {flag}"));
        let unmount = Undo(&scratch, "umount home/card".into());
        wait_until(|| scratch.path("home/card/take.wav").exists());
        scratch
            .run(&format!("offload card.img {folders} --free"))
            .exits(1)
            .says("on the card itself");
        scratch.run("offload card.img home --check").exits(3);
        drop(unmount);
        mount.wait().unwrap();
    }
    assert_eq!(scratch.names(""), ["take.wav"]);
}

#[test]
#[ignore = "needs root and exfat-fuse"]
fn on_exfat_fuse_a_copy_is_read_back_from_the_drive() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 32M --block-size 1M");
    scratch.put("take", &noise(1, 8 << 20), "");
    let _drive = exfat(&scratch);
    let sectors_read = || {
        let script = "awk '{print $3}' /sys/block/$(basename $(findmnt -no SOURCE drive))/stat";
        scratch.shell(script).exits(0).text().parse::<u64>().unwrap()
    };
    for flags in ["", "--check"] {
        let before = sectors_read();
        let ran = scratch.run(&format!("offload card.img drive/a b {flags}")).exits(0);
        assert!(ran.text().contains("2 copies on 2 drives") && !ran.stderr.contains("cache"));
        assert!(sectors_read() - before >= (8 << 20) / 512, "{flags}");
    }
}

#[test]
#[ignore = "needs root"]
fn an_unplugged_drive_gets_no_folder_and_memory_is_no_drive() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav(1), "");
    scratch.shell("mkdir -p mnt/backup memory").exits(0);
    // The mounts are this one process's own.
    let offload = |folders: &str| {
        let mounts = "mount --bind mnt /mnt/backup; mount -t tmpfs none memory";
        let script = format!("mount -t tmpfs none /mnt; mkdir /mnt/backup /mnt/empty; {mounts}");
        scratch
            .shell(&format!("unshare --mount sh -ec '{script}; afsctl offload card.img {folders}'"))
    };
    offload("a /mnt/gone/sound --free").exits(1).says("plugged in");
    offload("a /mnt/empty/sound --free").exits(1).says("plugged in");
    let ran = offload("memory/a --free").exits(5).says("is in memory");
    assert!(ran.text().contains("NOT safe"));
    assert_eq!(scratch.names(""), ["take.wav"]);
    let ran = offload("/mnt/backup/sound memory/a --free").exits(0).says("made the folder /mnt/");
    assert!(ran.text().contains("2 copies on 1 drive."));
}

#[test]
#[ignore = "needs strace"]
fn two_readers_take_turns_where_a_folder_cannot_be_locked() {
    let scratch = Scratch::new();
    for seed in 1..=3 {
        record(&scratch, &[(7, &wav(seed))]);
        std::fs::rename(scratch.path("card.img"), scratch.path(&format!("{seed}.img"))).unwrap();
    }
    scratch.write("a/.afsctl-offload/.afsctl-0.part", "of a run that may only be asleep");
    let script = "for n in 1 2 3; do
                    strace -f -o $n.calls -e flock -e inject=flock:error=EISDIR afsctl offload $n.img a --free & jobs+=($!)
                  done
                  for job in ${jobs[@]}; do wait $job; done; grep -q INJECTED 1.calls";
    scratch.shell(script).exits(0);
    assert!(contents_of(&scratch, "a") == sorted((1..=3).map(wav).collect()));
    assert_eq!(scratch.list("a/.afsctl-offload"), [".afsctl-0.part"]);
    assert_eq!(generations(&scratch, "a"), 3);
}

#[test]
#[cfg(feature = "mount")]
#[ignore = "needs root and FUSE"]
fn a_card_that_is_mounted_for_writing_is_not_safe() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav(1), "");
    std::fs::create_dir(scratch.path("card")).unwrap();
    let mut mount = scratch.spawn("mount card.img card");
    let unmount = Undo(&scratch, "umount card".into());
    wait_until(|| scratch.path("card/take.wav").exists());
    for flags in ["", "--check"] {
        let ran = scratch.run(&format!("offload card.img a {flags}")).exits(7);
        assert!(ran.text().contains("NOT safe to wipe: a mount"));
    }
    drop(unmount);
    mount.wait().unwrap();
    scratch.ok("offload card.img a --check");
}
