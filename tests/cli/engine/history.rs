//! Versions, the trash, packed files and `gc`.

use std::os::unix::fs::MetadataExt;

use crate::common::{Scratch, noise};
use serde_json::json;

#[test]
fn versions_count_from_the_oldest_and_keep_their_numbers() {
    for pack in ["", "--pack"] {
        let scratch = Scratch::with_card("");
        scratch.put("log", b"one", &format!("--tag a=b {pack}"));
        scratch.put("log", b"+two", &format!("--append {pack}"));
        assert!(scratch.ok("tag card.img log").contains("a=b"));
        scratch.put("log", b"three", &format!("--replace --keep {pack}"));
        assert_eq!((scratch.names("").len(), scratch.names("--all").len()), (1, 3));
        scratch.ok("restore card.img log@1");
        scratch.ok("mv card.img log notes");
        let read = ["notes", "notes@1", "notes@2", "notes@3"].map(|name| scratch.get(name));
        assert_eq!(read, [&b"one"[..], b"one", b"one+two", b"three"]);
        assert!(scratch.ok("ls card.img --all").contains("notes@3"));
        scratch.run("get card.img notes@4").exits(3).says("notes@3");
        scratch.ok("gc card.img");
        assert_eq!(scratch.names("--all").len(), 3);
        assert_eq!(scratch.json("gc card.img --empty-trash")["emptied"], 2);
        assert_eq!((scratch.get("notes"), scratch.names("--all").len()), (b"one".into(), 1));
    }
}

#[test]
fn the_trash_hides_an_object_and_keeps_its_blocks() {
    let (scratch, bytes) = (Scratch::with_card(""), noise(1, 3 << 20));
    scratch.put("day1/take", &bytes, "");
    scratch.ok("rm card.img day1/take --trash");
    assert_eq!(scratch.json("ls card.img"), json!([]));
    assert_eq!(scratch.json("ls card.img --all")[0]["standing"], "trash");
    scratch.run("get card.img day1/take").exits(3).says("restore");
    scratch.write("more", &bytes);
    scratch.run("put card.img more").exits(4).says("--empty-trash` would free 49 blocks");
    scratch.put("day1/take", b"newer", "");
    scratch.ok("restore card.img day1/take");
    assert!(scratch.get("day1/take") == bytes);
    assert_eq!(scratch.get("day1/take@2"), b"newer");
    scratch.run("restore card.img day1/take").exits(3);
}

#[test]
fn packed_files_take_no_block_and_work_with_every_command() {
    let scratch = Scratch::with_card("");
    scratch.write("small", noise(1, 64 << 10));
    scratch.write("large", noise(2, (64 << 10) + 1));
    let printed = scratch.ok("put card.img small large --pack --verify");
    let listing = scratch.json("ls card.img");
    assert_eq!(printed, format!("small\n{}", listing[1]["id"]));
    assert_eq!((&listing[0]["id"], &listing[0]["blocks"]), (&json!(null), &json!(0)));
    for line in [
        "tag card.img small a=b",
        "rm card.img small --trash",
        "gc card.img",
        "restore card.img small",
        "info card.img small",
    ] {
        scratch.ok(line);
    }
    assert!(scratch.get("small --offset 5000") == scratch.read("small")[5000..]);
    let place = scratch.json("seek card.img small 60000")["image_offset"].as_u64().unwrap();
    assert_eq!(scratch.read("card.img")[place as usize], scratch.read("small")[60_000]);
    scratch.patch("card.img", place, b"one copy is spoiled");
    assert!(scratch.get("small") == scratch.read("small"));
    scratch.ok("rm card.img small");
    assert_eq!(scratch.names("--all"), ["large"]);
}

#[test]
fn gc_asks_before_it_ends_salvage() {
    let scratch = Scratch::with_card("--plain");
    scratch.feed("put card.img -", &noise(1, 1 << 20)).exits(0);
    scratch.feed("put card.img - --id 7", b"kept").exits(0);
    // As a device deletes.
    scratch.patch("card.img", 1 << 16, &[0; 1 << 16]);
    let image = scratch.read("card.img");
    scratch.run("gc card.img").exits(5).says("ends the salvage");
    scratch.ok("gc card.img --keep-orphans --erase");
    assert!(scratch.read("card.img") == image);
    assert_eq!(scratch.json("gc card.img --force --erase")["orphans_cleared"], 16);
    assert!(scratch.read("card.img")[1 << 16..18 << 16].iter().all(|&byte| byte == 0));
    assert!(scratch.path("card.img").metadata().unwrap().blocks() * 512 <= 2 << 16);
    assert_eq!(scratch.get("7"), b"kept");
}

/// Gives every free block a header with this index, as a recorder that fills the card does.
fn fill(scratch: &Scratch, index: u8) {
    let image = scratch.read("card.img");
    for block in (1..image.len() >> 16).filter(|block| image[block << 16..][..4] == [0; 4]) {
        let opening = [b"AFS1", &[block as u8, 0, index, 0][..], &[0, 0, 0, 0xed]].concat();
        scratch.patch("card.img", (block as u64) << 16, &opening);
    }
}

fn holds(scratch: &Scratch, bytes: &[u8]) -> bool {
    scratch.read("card.img").windows(bytes.len()).any(|it| it == bytes)
}

#[test]
fn secure_removal_rewrites_the_catalog_in_place_on_a_full_card() {
    let scratch = Scratch::with_card("");
    scratch.put("SECRET-note", b"SECRET words", "--pack");
    fill(&scratch, 0);
    scratch.ok("rm card.img SECRET-note --secure");
    assert!(!holds(&scratch, b"SECRET"));
}

#[test]
fn secure_removal_on_a_full_card_with_one_catalog_does_all_or_nothing() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 448K --block-size 64K");
    scratch.put("SECRET-note", b"SECRET words", "--pack");
    scratch.put("SECRET-take", b"SECRET sound", "");
    fill(&scratch, 0);
    let image = scratch.read("card.img");
    scratch.run("rm card.img SECRET-note --secure").exits(4).says("nothing was removed");
    assert!(scratch.read("card.img") == image);
    scratch.ok("rm card.img SECRET-note SECRET-take --secure");
    assert!(!holds(&scratch, b"SECRET"));
}

#[test]
fn secure_removal_reaches_past_damage_and_refuses_a_shared_id() {
    let scratch = Scratch::with_card("--plain");
    scratch.feed("put card.img - --id 7", &b"SECRET".repeat(40_000)).exits(0);
    scratch.patch("card.img", 9 << 16, b"AFS1\x07\0\0\0\0\0\0\xed");
    let image = scratch.read("card.img");
    scratch.run("rm card.img 7 --secure").exits(1).says("fsck --repair");
    assert!(scratch.read("card.img") == image);

    scratch.patch("card.img", 9 << 16, &[0; 12]);
    // With its first tag erased, the second block seems to end the take.
    scratch.patch("card.img", (2 << 16) + 20, &[0; 4]);
    scratch.patch("card.img", (3 << 16) - 4096, &[0; 4096]);
    scratch.ok("rm card.img 7 --secure");
    assert!(!holds(&scratch, b"SECRET"));
}

#[test]
fn gc_does_not_compact_into_the_orphans_that_it_should_keep() {
    let scratch = Scratch::with_card("");
    scratch.put("note", b"words", "--pack");
    fill(&scratch, 1);
    let image = scratch.read("card.img");
    assert_eq!(scratch.json("gc card.img --keep-orphans")["compacted"], true);
    let is_orphan =
        |block: &[u8]| block.starts_with(b"AFS1") && block[6..12] == [1, 0, 0, 0, 0, 0xed];
    let orphans = |image: &[u8]| image.chunks(1 << 16).filter(|it| is_orphan(it)).count();
    assert_eq!((orphans(&image), orphans(&scratch.read("card.img"))), (61, 61));
}

#[test]
#[ignore = "needs Python and ../shared"]
fn conformance_device_view_accepts_a_long_random_mix() {
    let view = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/conformance/device_view.py");
    for version in 1..=2 {
        let scratch = Scratch::with_card(&format!("--format-version {version} --sub-blocks 4"));
        let (mut dice, mut done) = (fastrand::Rng::with_seed(version), 0);
        for step in 1..=1000 {
            let (name, other) = (dice.char('a'..='h'), dice.char('a'..='h'));
            let line = match dice.u8(..12) {
                0 | 1 => format!("put card.img - --name {name} --replace"),
                2 => format!("put card.img - --name {name} --replace --keep --pack"),
                3 => format!("put card.img - --name {name} --append --pack"),
                4 => format!("put card.img - --name {name} --live --replace"),
                5 => format!("rm card.img {name} {}", ["", "--secure"][dice.usize(..2)]),
                6 => format!("rm card.img {name} --trash"),
                7 => format!("restore card.img {name}@{}", dice.u8(1..4)),
                8 => format!("mv card.img {name} {other}"),
                9 => format!("tag card.img {name} step={step}"),
                10 => "gc card.img --erase".into(),
                _ => "gc card.img --empty-trash".into(),
            };
            let ran = scratch.feed(&line, &noise(step, [900, 40_000, 200_000][dice.usize(..3)]));
            assert!(matches!(ran.status, 0 | 1 | 3 | 4), "{line}: {}", ran.stderr);
            done += u32::from(ran.status == 0);
            if step % 100 == 0 {
                let seen =
                    scratch.shell(&format!("python3 {view} card.img 65536 4")).exits(0).text();
                let listing = scratch.json("ls card.img --all");
                let objects = listing.as_array().unwrap().iter().filter(|it| !it["id"].is_null());
                assert_eq!(seen.matches("\"ended\": true").count(), objects.count());
                scratch.ok("fsck card.img");
            }
        }
        assert!(done > 600, "only {done} operations did anything");
    }
}
