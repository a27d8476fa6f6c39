//! `format`, `info` and `dump`.

use std::os::unix::fs::MetadataExt;

use crate::common::{Scratch, noise, testdata};
use serde_json::json;

#[test]
fn the_first_command_of_the_readme_stores_and_lists_the_takes() {
    let scratch = Scratch::new();
    let listing =
        scratch.ok(&format!("format card.img --size 1G --from {}", testdata("takes").display()));
    for take in std::fs::read_dir(testdata("takes")).unwrap().flatten() {
        let name = take.file_name().into_string().unwrap();
        assert!(listing.contains(&name), "{listing}");
        assert!(scratch.get(&name) == std::fs::read(take.path()).unwrap());
    }
}

#[test]
fn blocks_stay_4_mib_while_they_cover_the_card() {
    let scratch = Scratch::new();
    for (size, block_size, warns) in
        [("1G", 4, false), ("262136M", 4, false), ("256G", 8, true), ("1T", 32, true)]
    {
        let ran = scratch.run(&format!("format card.img --size {size} --json")).exits(0);
        assert_eq!(ran.json()["block_size"], block_size << 20);
        assert_eq!(ran.stderr.contains("firmware must"), warns);
        assert!(scratch.path("card.img").metadata().unwrap().blocks() < 256, "it is not sparse");
    }
}

#[test]
fn the_label_keeps_the_geometry_and_the_name() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 10MB --block-size 48k --sub-blocks 3 --blocks 100 --label \
                Harbour --format-version 2");
    let info = scratch.json("info card.img");
    let fields = ["label", "block_size", "sub_blocks", "blocks", "free_blocks", "objects"];
    assert_eq!(json!(fields.map(|it| &info[it])), json!(["Harbour", 49152, 3, 100, 99, 0]));
    scratch.put("a", &noise(1, 60_000), "");
    assert!(scratch.ok("info card.img").contains("L██C·C·"));
    let block = scratch.json("dump card.img --block 2");
    assert_eq!((&block["header"]["version"], &block["header"]["index"]), (&json!(2), &json!(1)));
    let kinds: Vec<_> = block["chunks"].as_array().unwrap().iter().map(|it| &it["type"]).collect();
    assert_eq!(kinds, ["offset", "data", "end", "footer"]);
    scratch.run("dump card.img --block 100").exits(3);
}

#[test]
fn what_is_there_is_destroyed_only_by_force() {
    let scratch = Scratch::with_card("");
    scratch.put("take", b"the only copy", "");
    scratch.write("thesis.txt", noise(1, 9 << 20));
    scratch.write("small.txt", "short");
    for (file, what) in
        [("card.img", "1 take"), ("thesis.txt", "unknown"), ("small.txt", "unknown")]
    {
        let before = scratch.read(file);
        scratch.run(&format!("format {file} --size 16M")).exits(5).says(what).says("--force");
        scratch.run(&format!("format {file} --block-size 64K")).exits(5);
        assert!(scratch.read(file) == before);
    }
    scratch.ok("format card.img --block-size 64K --force");
    assert_eq!(scratch.json("ls card.img"), json!([]));
}

#[test]
fn erase_leaves_nothing_of_the_old_data() {
    let scratch = Scratch::new();
    scratch.write("card.img", noise(1, 1 << 20));
    scratch.ok("format card.img --block-size 64K --force --erase");
    assert!(scratch.read("card.img")[512..].iter().all(|&byte| byte == 0));
}

#[test]
fn a_mistake_is_found_before_anything_is_touched() {
    let scratch = Scratch::with_card("");
    scratch.put("take", b"the only copy", "");
    let before = scratch.read("card.img");
    for flags in
        ["--block-size 1000", "--sub-blocks 7", "--size 1K", "--blocks 70000", "--format-version 3"]
    {
        scratch.run(&format!("format card.img --force {flags}")).exits(2);
    }
    scratch.run("format card.img --force --size 1G --from missing").exits(1);
    assert!(scratch.read("card.img") == before);
    scratch.run("format new.img").exits(3).says("--size");
    scratch.run("format new.img --size 1K").exits(2);
    assert_eq!(scratch.list("."), ["card.img"]);
}

#[test]
fn skipped_bytes_are_left_alone() {
    let scratch = Scratch::new();
    scratch.write("card.img", [noise(1, 4096), vec![0xff; 1 << 20]].concat());
    scratch.ok("format card.img --skip 4K --block-size 64K");
    scratch.put("a", b"abcdef", "--skip 4K");
    let place = scratch.json("seek card.img a 2 --skip 4K")["image_offset"].as_u64().unwrap();
    let image = scratch.read("card.img");
    assert_eq!((image[place as usize], &image[..4096]), (b'c', &noise(1, 4096)[..]));
}

#[test]
fn with_a_source_date_the_same_commands_give_the_same_image() {
    let images = [false, true].map(|backwards| {
        let (scratch, mut numbers) = (Scratch::new(), Vec::from_iter(0..30));
        if backwards {
            numbers.reverse();
        }
        for number in numbers {
            scratch.write(
                &format!("in/{}/{number}", number % 4),
                noise(number, 5000 * number as usize),
            );
        }
        let script = "export SOURCE_DATE_EPOCH=1700000000
            afsctl format card.img --size 16M --block-size 64K --from in
            afsctl rm card.img 1/5; afsctl put card.img -r in --pack; afsctl tag card.img 2/6 a=b
            afsctl gc card.img; echo piped | afsctl put card.img -";
        scratch.shell(script).exits(0);
        assert_eq!(scratch.json("ls card.img")[0]["created"], "2023-11-14T22:13:20Z");
        scratch.read("card.img")
    });
    assert!(images[0] == images[1]);
}

#[test]
fn a_folder_that_does_not_fit_is_refused_before_anything_is_erased() {
    let scratch = Scratch::with_card("");
    let room = scratch.json("info card.img")["available_blocks"].as_u64().unwrap();
    scratch.put("kept", b"the only copy", "");
    let image = scratch.read("card.img");
    for number in 0..=room {
        scratch.write(&format!("many/{number}"), "x");
    }
    scratch.write("large/take", noise(1, 5 << 20));
    for folder in ["many", "large"] {
        let flags = format!("--block-size 64K --from {folder} --force");
        scratch.run(&format!("format card.img {flags}")).exits(4).says("nothing was changed");
        scratch.run(&format!("format card.img --size 4M {flags}")).exits(4);
        scratch.run(&format!("format new.img --size 4M {flags}")).exits(4);
    }
    assert!(scratch.read("card.img") == image && !scratch.path("new.img").exists());
    scratch.ok("format card.img --block-size 64K --from many --exclude 0 --force");
    assert_eq!(scratch.names("").len() as u64, room);
}

#[test]
fn a_tested_image_is_the_same_as_an_untested_one() {
    let scratch = Scratch::new();
    scratch.run("format tested.img --size 40M --test").exits(0).says("as much as it claims");
    scratch.ok("format card.img --size 40M");
    assert!(scratch.read("tested.img") == scratch.read("card.img"));
}

#[test]
#[ignore = "needs root, loop devices and sfdisk"]
fn a_partition_that_is_open_stops_a_format() {
    let script = "truncate -s 64M disk; echo 2048 | sfdisk -q disk; cp disk before
        card=$(losetup --find --show --partscan disk); trap 'losetup -d $card' EXIT
        partition=/sys/class/block/${card#/dev/}p1
        test -e $partition || partx --add $card
        read -r number < $partition/dev; mknod part b ${number/:/ }
        exec 7< part
        if afsctl format $card --force; then exit 9; fi
        cmp disk before";
    Scratch::new().shell(script).exits(0).says("held by another program");
}

#[test]
#[ignore = "needs root, loop devices and sfdisk"]
fn the_kernel_forgets_the_old_partitions() {
    let script = "truncate -s 64M disk; echo 2048 | sfdisk -q disk
        card=$(losetup --find --show --partscan disk); trap 'losetup -d $card' EXIT
        partition=/sys/class/block/${card#/dev/}p1
        test -e $partition || partx --add $card; test -e $partition
        afsctl format $card --force --test; test ! -e $partition";
    Scratch::new().shell(script).exits(0);
}
