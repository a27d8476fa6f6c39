//! Block devices, as loop devices over files in a scratch folder.

use std::io::Write;

use crate::common::{Scratch, noise, wait_until};

struct Loop<'a>(&'a Scratch, String);

impl<'a> Loop<'a> {
    fn new(scratch: &'a Scratch, size: &str, flags: &str) -> Self {
        let script = format!("truncate -s {size} disk; losetup --find --show {flags} disk");
        Self(scratch, scratch.shell(&script).exits(0).text())
    }

    /// Runs a script in which `$card` is the device.
    fn shell(&self, script: &str) -> crate::common::Ran {
        self.0.shell(&format!("card={}\n{script}", self.1))
    }
}

impl Drop for Loop<'_> {
    fn drop(&mut self) {
        self.shell("umount mounted || true; losetup -d $card");
    }
}

#[test]
#[ignore = "needs root and loop devices"]
fn the_main_job_runs_on_both_sector_sizes() {
    for (sector, geometry) in [
        (512, ""),
        (4096, "--format-version 2"),
        (4096, "--block-size 20992 --sub-blocks 2 --format-version 2"),
    ] {
        let scratch = Scratch::new();
        scratch.write("take", noise(1, 9_000_001));
        let script = format!(
            "afsctl format $card {geometry}; afsctl put $card take --verify
            afsctl put $card - --live --name live < take; afsctl mv $card live other; afsctl rm \
             $card take
            afsctl gc $card --erase; afsctl fsck $card; afsctl get $card other -o - | cmp - take
            afsctl get disk other -o - | cmp - take"
        );
        let card = Loop::new(&scratch, "128M", &format!("--sector-size {sector}"));
        card.shell(&script).exits(0);
        card.shell("afsctl get $card other -o disk --force").exits(5);
    }
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn a_mounted_device_is_never_written() {
    let scratch = Scratch::with_card("");
    let card = Loop::new(&scratch, "64M", "");
    card.shell(
        "mkfs.ext4 -q $card; mkdir mounted; mount $card mounted; echo precious > mounted/file; \
         sync -f mounted",
    )
    .exits(0);
    for line in [
        "format $card --force",
        "put $card mounted/file --force",
        "rm $card --all --force",
        "format disk --force",
        "clone card.img $card --force",
    ] {
        card.shell(&format!("afsctl {line}")).exits(5).says("mounted");
    }
    card.shell("afsctl ls $card").exits(5).says("ext");
    card.shell("umount mounted; e2fsck -fn $card").exits(0);
}

#[test]
#[ignore = "needs root and loop devices"]
fn a_locked_card_is_read_and_not_written() {
    let scratch = Scratch::new();
    scratch.write("take", noise(1, 100_000));
    scratch.shell("afsctl format disk --size 64M; afsctl put disk take").exits(0);
    let card = Loop::new(&scratch, "64M", "--read-only");
    card.shell("afsctl ls $card; afsctl fsck $card; afsctl get $card take -o - | cmp - take")
        .exits(0);
    card.shell("afsctl rm $card take").exits(1).says("lock switch");
}

#[test]
#[ignore = "needs root and loop devices"]
fn a_killed_put_leaves_what_was_there() {
    let (scratch, bytes) = (Scratch::new(), noise(1, 3 << 20));
    let card = Loop::new(&scratch, "128M", "");
    scratch.write("take", &bytes);
    card.shell("afsctl format $card --block-size 256K; afsctl put $card take").exits(0);
    for round in 0..24 {
        let mut put = scratch.spawn(&format!("put {} - --name take --replace", card.1));
        put.stdin
            .as_mut()
            .unwrap()
            .write_all(&bytes[..bytes.len().min((round + 1) << 18)])
            .unwrap();
        if round >= 12 {
            // The input is whole, so the kill falls somewhere around the commit.
            drop(put.stdin.take());
            std::thread::sleep(std::time::Duration::from_micros(700 * (round as u64 - 12)));
        }
        put.kill().unwrap();
        wait_until(|| put.try_wait().unwrap().is_some());
        card.shell(
            "afsctl get $card take -o - | cmp - take; afsctl fsck $card --repair --no-wait || [ \
             $? = 1 ]; afsctl fsck $card",
        )
        .exits(0);
        assert_eq!(scratch.json(&format!("ls {} --all", card.1)).as_array().unwrap().len(), 1);
    }
}

#[test]
#[ignore = "needs root and loop devices"]
fn eight_processes_share_a_device() {
    let scratch = Scratch::new();
    let card = Loop::new(&scratch, "1M", "");
    card.shell("afsctl format $card --block-size 16K").exits(0);
    crate::common::stress::run(&scratch, &card.1, 60);
}

#[test]
#[ignore = "needs root, to mount a small file system"]
fn a_full_disk_under_an_image_is_an_error_and_no_crash() {
    let scratch = Scratch::new();
    scratch.write("big", noise(1, 12 << 20));
    let script = "mkdir small; mount -t tmpfs -o size=6M none small; trap 'umount small' EXIT
        afsctl format small/card.img --size 1G; echo kept | afsctl put small/card.img - --name kept
        afsctl put small/card.img big || echo $?
        afsctl get small/card.img kept -o -; afsctl fsck small/card.img -q > /dev/null";
    assert!(scratch.shell(script).exits(0).says("is full").text().ends_with("4\nkept"));
}

#[test]
#[ignore = "needs root, loop devices, ffmpeg, GNU time and 6 GiB of disk"]
fn five_gib_go_there_and_back_in_little_memory() {
    let scratch = Scratch::new();
    let card = Loop::new(&scratch, "6G", "");
    // 32 channels of 32 bits at 48 kHz, for 874 seconds: 41,952,000 frames, and just over 5 GiB.
    let script = "measured() { /usr/bin/time -a -o peaks -f %M afsctl \"$@\"; }
        afsctl format $card -q; mkfifo sent; cksum < sent > sum &
        head -c 1000003 /dev/urandom > pattern
        { while cat pattern; do :; done || true; } |
            ffmpeg -v error -f s32le -ar 48000 -ac 32 -i - -t 874 -c:a copy -f wav - |
            tee sent | measured put $card - --name take.wav > /dev/null
        wait; measured get $card take.wav -o - | cksum | cmp - sum
        at=$(measured seek $card take.wav 4500M --json | sed \
                  's/.*\"image_offset\":\\([0-9]*\\).*/\\1/')
        cmp <(afsctl get $card take.wav --offset 4500M --length 8 -o -) <(dd if=$card bs=1 \
                  skip=$at count=8 status=none)
        measured get $card take.wav --wav -o - | { dd bs=4096 count=1 iflag=fullblock of=head \
                  status=none; wc -c > rest; }
        measured fsck $card > /dev/null; sort -n peaks | tail -1";
    let peak_kib: u64 = card.shell(script).exits(0).says("4 GiB or more").text().parse().unwrap();
    assert!(peak_kib < 64 << 10, "{peak_kib} KiB");
    let (head, rest) = (scratch.read("head"), String::from_utf8(scratch.read("rest")).unwrap());
    let field = |at: usize| u64::from_le_bytes(head[at..at + 8].try_into().unwrap());
    assert_eq!((&head[..4], &head[12..16]), (&b"RF64"[..], &b"ds64"[..]));
    assert_eq!(field(20) + 8, 4096 + rest.trim().parse::<u64>().unwrap());
    let frames = scratch.json(&format!("ls {}", card.1))[0]["audio"]["frames"].as_u64().unwrap();
    assert_eq!((field(28), field(36)), (frames * 128, frames));
    assert!(frames.abs_diff(874 * 48_000) < 4096, "ffmpeg cuts to a packet, and gave {frames}");
}

#[test]
#[ignore = "needs root and loop devices"]
fn all_the_streams_of_an_object_cost_one_pass_over_the_card() {
    let scratch = Scratch::new();
    (0..4).for_each(|stream| scratch.write(&format!("in{stream}"), noise(stream, 17 << 20)));
    let script = "afsctl format $card > /dev/null
        afsctl put $card --name take --stream={0=in0,1=in1,2=in2,3=in3} > /dev/null
        sectors() { awk '{ print $3 }' /sys/block/${card#/dev/}/stat; }
        before=$(sectors); afsctl get $card --all -o out; echo $(( $(sectors) - before ))
        cat in? | cmp - <(cat out/*)";
    let sectors: u64 =
        Loop::new(&scratch, "128M", "").shell(script).exits(0).text().parse().unwrap();
    assert!((68 << 11..80 << 11).contains(&sectors), "{sectors}");
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn cards_says_what_each_disk_holds_and_writes_nothing() {
    let scratches = [(); 3].map(|()| Scratch::new());
    let [recorded, foreign, blank] = scratches.each_ref().map(|it| Loop::new(it, "64M", ""));
    recorded.shell("afsctl format $card --label Harbour; echo wind | afsctl put $card -").exits(0);
    foreign.shell("mkfs.ext4 -q $card; mkdir mounted; mount -r $card mounted").exits(0);
    let devices = [&recorded.1, &foreign.1, &blank.1].map(String::as_str).join(" ");
    // The machine's other disks are kept out of sight.
    let script = format!(
        "mkdir block; for it in {devices}; do ln -s $(realpath /sys/block/${{it#/dev/}}) block; done
        sums=$(cksum {devices})
        unshare --mount sh -c 'mount --bind block /sys/block && afsctl cards --json'
        [ \"$sums\" = \"$(cksum {devices})\" ]"
    );
    let listed = blank.shell(&script).exits(0).json();
    let rows = listed.as_array().unwrap();
    let row = |card: &Loop| rows.iter().find(|row| row["device"] == card.1).unwrap().clone();
    assert_eq!(rows.len(), 3);
    let wanted = serde_json::json!({
        "device": recorded.1, "bytes": 64 << 20, "model": recorded.0.path("disk"), "mounts": [],
        "afs": true, "holds": "AFS \"Harbour\", 1 object", "label": "Harbour", "objects": 1,
    });
    assert_eq!(row(&recorded), wanted);
    assert_eq!(row(&foreign)["holds"], "an ext file system");
    assert_eq!(row(&foreign)["mounts"], serde_json::json!([foreign.0.path("mounted")]));
    assert_eq!([&row(&foreign)["afs"], &row(&blank)["afs"]], [false, false]);

    let table = recorded.shell("afsctl cards $card").exits(0).text();
    assert!(table.lines().count() == 2 && table.contains("64 MiB"), "{table}");
    recorded.shell("afsctl cards disk").exits(3);
    foreign.shell("afsctl format $card --force").exits(5).says("`umount /");
}

#[test]
fn erasing_keeps_an_image_sparse_where_holes_cannot_be_seen() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 64M");
    scratch.put("take", &b"SECRET".repeat(1000), "");
    scratch.shell("AFSCTL_PLAIN_IO=1 afsctl format card.img --erase --force").exits(0);
    scratch.shell("grep -q SECRET card.img").exits(1);
    let kibibytes: u64 = scratch.shell("du -k card.img | cut -f1").text().parse().unwrap();
    assert!(kibibytes < 16 << 10, "{kibibytes} KiB");
}

#[test]
#[ignore = "needs root and loop devices"]
fn an_image_is_written_to_a_used_card_and_leaves_no_old_take() {
    for (sector, erased) in [(512, "00"), (4096, "ff")] {
        let scratch = Scratch::new();
        scratch.write("take", noise(1, 700_000));
        let card = Loop::new(&scratch, "16M", &format!("--sector-size {sector}"));
        let script = format!(
            "afsctl format $card --block-size 64K; for _ in {{1..15}}; do afsctl put $card - < take; done
            afsctl recorder new card.img --size 16M --erased {erased}
            first=$(afsctl recorder record card.img take take --block-size 256K | sed -n 1p)
            afsctl recorder delete card.img $first"
        );
        card.shell(&script).exits(0);
        let before = scratch.read("disk");
        card.shell("afsctl clone card.img $card").exits(5).says("15 takes");
        card.shell("afsctl clone disk $card --force").exits(5).says("the image itself");
        card.shell("afsctl clone card.img $card --force --no-content").exits(2);
        card.shell("afsctl recorder record $card take").exits(5).says("only images");
        card.shell("afsctl format big.img --size 32M; afsctl clone big.img $card -f").exits(4);
        assert!(scratch.read("disk") == before);

        card.shell("afsctl clone card.img $card --force").exits(0).says("read them back");
        for command in ["recorder ls", "ls", "fsck"] {
            let on_card = scratch.json(&format!("{command} {}", card.1));
            assert_eq!(on_card, scratch.json(&format!("{command} card.img")));
        }
    }
}
