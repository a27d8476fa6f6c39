//! The wrong disk, the wrong order of arguments, and reading that must not write.

use crate::common::{Scratch, noise, testdata};

#[test]
fn another_file_system_is_named_and_left_alone() {
    type Marks = &'static [(u64, &'static [u8])];
    let signatures: [(&str, Marks); 12] = [
        ("FAT", &[(82, b"FAT32   ")]),
        ("exFAT", &[(3, b"EXFAT   ")]),
        ("NTFS", &[(3, b"NTFS    ")]),
        ("ext", &[(1080, b"\x53\xef")]),
        ("XFS", &[(0, b"XFSB")]),
        ("btrfs", &[(65_600, b"_BHRfS_M")]),
        ("HFS+", &[(1024, b"H+\0\x04")]),
        ("APFS", &[(32, b"NXSB")]),
        ("LUKS", &[(0, b"LUKS\xba\xbe")]),
        ("LVM", &[(512, b"LABELONE")]),
        ("MBR", &[(450, b"\x0c"), (510, b"\x55\xaa")]),
        ("GPT", &[(512, b"EFI PART")]),
    ];
    let scratch = Scratch::new();
    scratch.write("take", "samples");
    for (name, marks) in signatures {
        scratch.write("disk", vec![0; 9 << 20]);
        marks.iter().for_each(|(at, bytes)| scratch.patch("disk", *at, bytes));
        let before = scratch.read("disk");
        for line in ["ls disk", "put disk take", "rm disk --all", "gc disk", "format disk"] {
            scratch.run(line).exits(5).says(name);
        }
        assert!(scratch.read("disk") == before);
        scratch.ok("format disk --force");
        assert_eq!(scratch.json("info disk")["also_holds"], serde_json::json!([]));
    }
}

#[test]
fn a_leftover_partition_table_stops_writes_and_not_reads() {
    let scratch = Scratch::with_card("");
    scratch.put("take", b"samples", "");
    scratch.patch("card.img", 450, b"\x0c");
    scratch.patch("card.img", 510, b"\x55\xaa");
    assert_eq!(scratch.get("take"), b"samples");
    scratch.run("rm card.img take").exits(5).says("MBR");
    scratch.ok("rm card.img take --force");
}

#[test]
fn swapped_arguments_harm_nothing() {
    let scratch = Scratch::with_card("");
    let take = std::fs::read_dir(testdata("takes")).unwrap().flatten().next().unwrap().path();
    scratch.write("take.wav", [std::fs::read(take).unwrap(), vec![0; 20 << 20]].concat());
    scratch.write("take.raw", noise(1, 20 << 20));
    let before = ["take.wav", "take.raw", "card.img"].map(|name| scratch.read(name));
    scratch.run("put take.wav card.img").exits(5).says("WAV");
    scratch.run("put take.wav card.img --force").exits(5).says("WAV");
    scratch.run("put take.raw card.img").exits(5).says("the image comes first");
    assert!(["take.wav", "take.raw", "card.img"].map(|name| scratch.read(name)) == before);
}

#[test]
fn what_is_no_image_is_refused_without_hanging() {
    let scratch = Scratch::new();
    scratch.shell("mkfifo pipe; mkdir folder").exits(0);
    for (image, status) in [("missing", 3), ("pipe", 5), ("folder", 5), ("/dev/zero", 5)] {
        scratch.run(&format!("ls {image}")).exits(status).says(image);
        scratch.run(&format!("fsck {image}")).exits(8);
    }
    scratch.run("ls").exits(2);
    scratch.run("fsck folder --nonsense").exits(16);
}

#[test]
fn reading_commands_change_nothing() {
    let scratch = Scratch::with_card("");
    scratch.put("take", &noise(1, 100_000), "--pcm s16le:8000:2");
    let state = || {
        (scratch.read("card.img"), scratch.path("card.img").metadata().unwrap().modified().unwrap())
    };
    let before = state();
    let lines = [
        "ls",
        "info",
        "info take",
        "get take -o copy",
        "seek take 1s",
        "dump --block 1",
        "tag take",
        "waveform take",
        "fsck",
        "salvage -o out",
    ];
    for (command, rest) in lines.map(|line| line.split_once(' ').unwrap_or((line, ""))) {
        let ran = scratch.run(&format!("{command} card.img {rest}")).exits(0);
        assert!(!ran.stdout.contains(&0x1b) && !ran.stderr.contains('\x1b'), "colour in a pipe");
    }
    assert!(state() == before);
}
