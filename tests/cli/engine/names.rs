//! Names, folders, tags and the listing.

use crate::common::{Scratch, noise};
use serde_json::json;

#[test]
fn a_name_or_an_id_finds_an_object() {
    let scratch = Scratch::with_card("");
    scratch.put("Cafe\u{301}.wav", b"by name", "--id 4660");
    scratch.put("4660", b"a number", "");
    for typed in ["4660", "0x1234", "Caf\u{e9}.wav", "Cafe\u{301}.wav"] {
        assert_eq!(scratch.get(typed), b"by name");
    }
    assert_eq!(scratch.get("./4660"), b"a number");
    scratch.run("get card.img cafe.wav").exits(3).says("did you mean Cafe\u{301}.wav?");
    scratch.feed("put card.img - --name Caf\u{e9}.wav", b"x").exits(1).says("--replace");
    scratch.put("Caf\u{e9}.wav", b"replaced", "--replace");
    assert_eq!(
        (scratch.get("Cafe\u{301}.wav"), scratch.names("--all").len()),
        (b"replaced".into(), 2)
    );
}

#[test]
fn names_and_tags_past_their_limits_are_refused() {
    let scratch = Scratch::with_card("");
    scratch.put("file", b"x", "");
    for name in
        ["../x", "/etc/x", "a//b", "a/./b", "a\x1b[2J", &"x".repeat(256), &["x"; 600].join("/")]
    {
        let ran = scratch.feed(&format!("put card.img - --name {name}"), b"x").exits(2);
        assert!(!ran.stderr.contains('\x1b'));
        scratch.run(&format!("mv card.img file {name}")).exits(2);
    }
    scratch.feed("put card.img - --name file/inside", b"x").exits(1);
    scratch.run(&format!("tag card.img file key={}", "x".repeat(1025))).exits(2).says("1024");
    assert_eq!(scratch.names(""), ["file"]);
}

#[test]
fn mv_renames_files_and_folders_and_keeps_the_order() {
    let scratch = Scratch::with_card("");
    let ids = ["z/one", "z/in/two", "three"].map(|name| scratch.put(name, name.as_bytes(), ""));
    scratch.ok("mv card.img z day1/am");
    scratch.ok("mv card.img three day1");
    scratch.run("mv card.img day1/three day1/am/one").exits(1);
    scratch.run("mv card.img day1 day1/am/deeper").exits(2);
    scratch.ok("gc card.img");
    assert_eq!(scratch.names(""), ["day1/am/one", "day1/am/in/two", "day1/three"]);
    assert_eq!(scratch.json("ls card.img")[1]["id"].to_string(), ids[1]);
    scratch.ok("mv card.img day1/three day1/am/one --replace");
    assert_eq!((scratch.get("day1/am/one"), scratch.names("--all").len()), (b"three".into(), 2));
}

#[test]
fn ls_filters_and_sorts() {
    let scratch = Scratch::with_card("");
    scratch.put("day2/b.raw", &noise(1, 9000), "--pcm s16le:48000:2 --tag mic=boom --tag mic=lav");
    scratch.put("day1/c.raw", &noise(1, 4000), "--pcm u8:8000:1 --tag mic=boom");
    scratch.put("a.txt", b"notes", "");
    let cases: [(&str, &[&str]); 9] = [
        ("", &["day2/b.raw", "day1/c.raw", "a.txt"]),
        ("--sort name", &["a.txt", "day1/c.raw", "day2/b.raw"]),
        ("--sort size -r", &["day2/b.raw", "day1/c.raw", "a.txt"]),
        ("--sort duration", &["a.txt", "day2/b.raw", "day1/c.raw"]),
        ("*.raw", &["day2/b.raw", "day1/c.raw"]),
        ("day1 a.*", &["day1/c.raw", "a.txt"]),
        ("--tag mic=boom --tag mic=lav", &["day2/b.raw"]),
        ("--tag mime=text/plain", &["a.txt"]),
        ("[ --tag mic", &[]),
    ];
    cases.into_iter().for_each(|(flags, names)| assert_eq!(scratch.names(flags), names, "{flags}"));
    let audio = json!({"encoding": "u8", "sample_rate": 8000, "channels": 1, "frames": 4000, "seconds": 0.5,
        "codec": "pcm", "streams": [0], "lossless": true});
    assert_eq!(scratch.json("ls card.img day1")[0]["audio"], audio);
}

#[test]
fn a_key_has_several_values() {
    let scratch = Scratch::with_card("");
    scratch.put("a.txt", b"x", "--tag mime=text/own");
    scratch.ok("tag card.img a.txt mic=boom mic=lav mic=boom note=a=b");
    scratch.ok("tag card.img a.txt --remove mic=boom --remove note mic=plant");
    assert_eq!(
        scratch.json("tag card.img a.txt"),
        json!({"mic": ["lav", "plant"], "mime": ["text/own"]})
    );
}

#[test]
fn a_card_without_a_label_gets_a_catalog_only_when_asked() {
    let scratch = Scratch::new();
    scratch.write("card.img", vec![0; 40 << 20]);
    scratch.write("take", "samples");
    let id = scratch.ok("put card.img take");
    assert_eq!(
        (scratch.names(""), &scratch.json("info card.img")["catalog"]),
        (vec!["-".into()], &json!(null))
    );
    scratch.run(&format!("mv card.img {id} take")).exits(0).says("one more object");
    assert_eq!(scratch.run("tag card.img take a=b").exits(0).stderr, "");
    assert_eq!(scratch.get("take"), b"samples");
}

#[test]
fn a_plain_volume_never_gets_a_catalog() {
    let scratch = Scratch::with_card("--plain");
    scratch.write("take", "samples");
    let id = scratch.ok("put card.img take");
    let image = scratch.read("card.img");
    for line in [
        "put card.img take --name x",
        "put card.img take --pack",
        "mv card.img ID x",
        "tag card.img ID a=b",
        "rm card.img ID --trash",
    ] {
        scratch.run(&line.replace("ID", &id)).exits(1).says("plain");
    }
    scratch.ok("gc card.img");
    assert!(scratch.read("card.img") == image);
}

fn catalog_blocks(scratch: &Scratch) -> Vec<u64> {
    let image = scratch.read("card.img");
    let is_catalog = |block: &[u8]| block[..64].windows(8).any(|it| it == b"afsctlog");
    (0..).zip(image.chunks(1 << 16)).filter(|(_, it)| is_catalog(it)).map(|(at, _)| at).collect()
}

#[test]
fn without_its_catalog_every_object_is_still_there_by_id() {
    let scratch = Scratch::with_card("");
    let id = scratch.put("take", b"samples", "");
    for block in catalog_blocks(&scratch) {
        scratch.patch("card.img", block << 16, &[0xff; 1 << 16]);
    }
    assert_eq!((scratch.names(""), scratch.get(&id)), (vec!["-".into()], b"samples".into()));
}
