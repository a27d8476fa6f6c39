//! `afsctl fsck`: statuses, words, repair, undo and sealing.

use std::io::Write;

use crate::common::{Ran, Scratch, noise, signal, testdata, wait_until};
use rustix::process::Signal;

const BLOCK: usize = 64 << 10;

/// Object 7 in blocks 1 and 2, with power lost 8 KiB into the second.
fn interrupted() -> (Scratch, Vec<u8>) {
    let (scratch, take) = (Scratch::with_card("--plain"), noise(1, 100_000));
    scratch.feed("put card.img - --id 7", &take).exits(0);
    scratch.patch("card.img", 2 * BLOCK as u64 + 8192, &[0; BLOCK - 8192]);
    (scratch, take)
}

#[test]
fn a_clean_card_is_never_written() {
    let scratch = Scratch::with_card("");
    scratch.put("take", &noise(1, 200_000), "");
    let before = scratch.read("card.img");
    for flags in ["", "-n -f", "-y", "-p -a", "--repair --force", "--quick", "--seal"] {
        assert!(scratch.ok(&format!("fsck card.img {flags}")).ends_with("clean"));
    }
    assert!(scratch.read("card.img") == before);
}

#[test]
fn an_interrupted_take_is_told_in_time_and_closed() {
    let (scratch, take) = interrupted();
    let (image, safe) = (scratch.read("card.img"), scratch.get("7"));
    let ran = scratch.run("fsck card.img --pcm u8:8000:1").exits(4).says("--repair");
    assert!(ran.text().contains("take 7") && ran.text().contains("0:09.2 is safe"));
    let problem = &scratch.run("fsck card.img --quick --json").exits(4).json()["problems"][0];
    assert!(problem["code"] == "interrupted" && problem["object"] == 7 && problem["block"] == 2);
    assert!(scratch.read("card.img") == image);

    let report = scratch.run("fsck card.img -y --json").exits(1).json();
    assert_eq!(report["problems"][0]["repaired"], true);
    scratch.ok("fsck card.img");
    assert!(scratch.get("7") == safe && take.starts_with(&safe));
}

#[test]
fn damage_is_named_in_bytes_and_time_and_never_resealed() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &std::fs::read(testdata("takes/harbour-01.wav")).unwrap(), "");
    scratch.put("note.txt", b"wind in take 3", "--pack");
    for (name, at) in [("take.wav", 70_000), ("note.txt", 3)] {
        let at = scratch.json(&format!("seek card.img {name} {at}"))["image_offset"].as_u64();
        scratch.patch("card.img", at.unwrap(), b"rot");
    }
    let ran = scratch.run("fsck card.img --repair --force --seal --json").exits(5);
    let report = ran.json();
    let mut left =
        report["problems"].as_array().unwrap().iter().filter(|it| it["repaired"] == false);
    let (problem, others) = (left.next().unwrap(), left.count());
    assert!(problem["code"] == "checksum-mismatch" && problem["name"] == "take.wav" && others == 0);
    let damage = &problem["damage"][0];
    assert!(damage["start"].as_u64() <= Some(70_000) && damage["end"].as_u64() > Some(70_002));
    assert!(damage["time"].as_str().unwrap().contains(" to 0:0"));
    scratch.run("fsck card.img").exits(4);
}

#[test]
fn what_is_left_of_a_packed_file_is_overwritten_only_by_force() {
    let scratch = Scratch::with_card("");
    let note = noise(1, 20_000);
    scratch.put("note.txt", &note, "--pack");
    let image = scratch.read("card.img");
    let copies = (0..image.len()).filter(|&at| image[at..].starts_with(&note[10_000..10_016]));
    copies.for_each(|at| scratch.patch("card.img", at as u64, b"rot"));
    let before = scratch.read("card.img");
    assert!(scratch.run("fsck card.img -y").exits(4).text().contains("[catalog-loss]"));
    assert!(scratch.read("card.img") == before);
    scratch.run("fsck card.img -y --force").exits(1);
    scratch.ok("fsck card.img");
}

#[test]
fn failures_have_the_statuses_of_fsck() {
    let scratch = Scratch::with_card("--plain");
    scratch.write("other.img", [&b"\xeb\x76\x90EXFAT   "[..], &[0; 1 << 20]].concat());
    for (line, status) in [
        ("missing.img", 8),
        ("other.img --repair --force", 8),
        ("card.img --seal", 8),
        ("card.img --undo card.img", 8),
        ("card.img -n -y", 16),
        ("card.img --undo-file undo", 16),
        ("card.img --unknown", 16),
    ] {
        scratch.run(&format!("fsck {line}")).exits(status);
    }
}

#[test]
fn a_closed_pipe_does_not_hide_problems() {
    let (scratch, _) = interrupted();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let status = scratch.command("fsck card.img").stdout(writer).output().unwrap().status;
    assert_eq!(status.code(), Some(4));
}

#[test]
fn a_repair_is_undone_on_its_own_card_only() {
    let (scratch, _) = interrupted();
    let before = scratch.read("card.img");
    scratch.run("fsck card.img -y --undo-file card.img").exits(8).says("exists");
    scratch.run("fsck card.img -y --undo-file undo").exits(1).says("--undo undo");
    scratch.write("other.img", scratch.read("card.img"));
    scratch.feed("put other.img -", b"newer").exits(0);
    scratch.run("fsck other.img --undo undo").exits(8).says("has changed");
    scratch.ok("fsck card.img --undo undo");
    assert!(scratch.read("card.img") == before);
}

#[test]
fn sealing_a_recorders_card_says_that_it_adds_an_object() {
    let (scratch, _) = interrupted();
    // A recorder's card has neither the label nor its spare.
    [0, 63]
        .into_iter()
        .for_each(|block| scratch.patch("card.img", block * BLOCK as u64, &[0; 512]));
    scratch.run("fsck card.img -y --seal --block-size 64K").exits(1).says("one more object");
    scratch.patch("card.img", 2 * BLOCK as u64 + 1000, b"rot");
    assert!(scratch.run("fsck card.img").exits(4).text().contains("checksum-mismatch"));
}

#[test]
fn a_take_that_is_being_recorded_is_a_note() {
    let scratch = Scratch::with_card("");
    let mut recorder = scratch.spawn("put card.img - --live");
    recorder.stdin.as_mut().unwrap().write_all(&noise(1, 100_000)).unwrap();
    wait_until(|| scratch.json("fsck card.img")["notes"][0]["code"] == "recording");
    scratch.run("fsck card.img -y --no-wait").exits(8);
    drop(recorder.stdin.take());
    assert!(recorder.wait().unwrap().success());
    assert!(scratch.json("fsck card.img")["notes"][0].is_null());
}

#[test]
fn a_label_that_the_blocks_contradict_is_a_note() {
    let (scratch, _) = interrupted();
    scratch.ok("format other.img --size 4M --block-size 128K --plain");
    scratch.patch("card.img", 0, &scratch.read("other.img")[..512]);
    let report = scratch.run("fsck card.img -y --json").exits(1).json();
    assert_eq!(report["notes"][0]["code"], "label-contradicted");
    assert!(noise(1, 100_000)[..BLOCK] == scratch.get("7")[..BLOCK]);
}

#[test]
fn a_cancelled_check_exits_32() {
    const SIZE: u64 = 16 << 20;
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 64G --block-size 16M --plain");
    // A take of holes, which costs no disk and is far too long to be read before the signal.
    for index in 0..4000_u16 {
        let before = (u64::from(index) * (SIZE - 24) + 12).to_le_bytes();
        let offsets = if index > 0 { [&[8, 0, 0, 0x3e], &before[..]].concat() } else { Vec::new() };
        let tag = (0xd0 << 24 | (SIZE as u32 - 12 - offsets.len() as u32)).to_le_bytes();
        let opening = [&b"AFS1\x07\0"[..], &index.to_le_bytes(), &offsets, &tag].concat();
        scratch.patch("card.img", (u64::from(index) + 1) * SIZE, &opening);
    }
    let fsck = scratch.spawn("fsck card.img");
    wait_until(|| {
        let status = std::fs::read_to_string(format!("/proc/{}/status", fsck.id())).unwrap();
        let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        u64::from_str_radix(caught.trim(), 16).unwrap() >> (Signal::TERM.as_raw() - 1) & 1 == 1
    });
    signal(&fsck, Signal::TERM);
    Ran::of("fsck", fsck).exits(32).says("cancelled");
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_full_disk_under_the_undo_file_is_not_blamed_on_the_image() {
    let (scratch, _) = interrupted();
    let before = scratch.read("card.img");
    let script = "mkdir small; mount -t tmpfs -o size=4k none small; trap 'umount small' EXIT
        echo full > small/other
        afsctl fsck card.img -y --undo-file small/undo || echo $?; ls small";
    let ran = scratch.shell(script).exits(0).says("undo file small/undo").says("that disk");
    assert!(ran.text() == "8\nother" && !ran.stderr.contains("holds the image"), "{}", ran.stderr);
    assert!(scratch.read("card.img") == before);
}
