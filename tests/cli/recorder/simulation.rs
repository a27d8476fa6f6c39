//! `afsctl recorder`

use serde_json::json;

use crate::common::{Scratch, noise};

const GEOMETRY: &str = "--block-size 16K";

fn blank_card(flags: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!("recorder new card.img --size 256K {GEOMETRY} {flags}"));
    scratch.write("long", noise(1, 40_000));
    scratch.write("short", noise(2, 5000));
    scratch
}

#[test]
fn takes_come_back_and_a_delete_erases_only_the_first_block() {
    let scratch = blank_card("--erased ff");
    assert_eq!(scratch.read("card.img"), [0xff; 256 << 10]);
    let ids = scratch.ok(&format!("recorder record card.img long short {GEOMETRY}"));
    let (long, short) = ids.split_once('\n').unwrap();
    assert_eq!(scratch.get(long), scratch.read("long"));
    assert_eq!(scratch.get(short), scratch.read("short"));

    let before = scratch.read("card.img");
    scratch.run(&format!("recorder delete card.img {long} 7")).exits(3).says("no take 7");
    assert!(scratch.read("card.img") == before);
    scratch.ok(&format!("recorder delete card.img {long}"));
    assert!(scratch.read("card.img") == [&[0xff; 16 << 10], &before[16 << 10..]].concat());

    let view = scratch.json("recorder ls card.img");
    let object = &view["objects"][0];
    assert_eq!(object["id"].to_string(), short);
    assert_eq!([&object["blocks"], &object["plays_right"]], [&json!([3]), &json!(true)]);
    let next = scratch.json("recorder record card.img short");
    assert_eq!(next, json!([{"id": view["next_id"], "blocks": [0], "end": "closed"}]));
}

#[test]
fn the_power_fails_in_the_last_take_and_a_full_card_is_status_4() {
    let scratch = blank_card("");
    let takes =
        scratch.json(&format!("recorder record card.img short long --cut-after 20K {GEOMETRY}"));
    assert_eq!([&takes[0]["end"], &takes[1]["end"]], ["closed", "power-cut"]);
    assert!(scratch.ok("recorder ls card.img").contains("erased bytes at its end"));
    scratch.run("recorder record card.img short --cut-after 1M").exits(0).says("it is complete");

    scratch.run("recorder record card.img /dev/zero").exits(4).says("left open");
    scratch.run("recorder record card.img short").exits(4).says("no free block");
    assert!(scratch.json("recorder ls card.img")["next_block"].is_null());
}

#[test]
fn a_mistake_changes_nothing() {
    let scratch = blank_card("");
    std::fs::copy(crate::common::testdata("takes/drips-03.wav"), scratch.path("a.wav")).unwrap();
    let before = [scratch.read("card.img"), scratch.read("a.wav")];
    for (line, status, words) in [
        ("new card.img --size 1G", 1, "--force"),
        ("new tiny.img --size 1K", 2, "no block"),
        ("record card.img short missing", 1, "missing"),
        ("record card.img short --write-size 0", 2, "1 byte"),
        ("record card.img --stream 1=short --stream 1=long", 2, "twice"),
        ("record a.wav card.img", 5, "WAV"),
        ("record nothing.img short", 3, "no such image"),
    ] {
        scratch.run(&format!("recorder {line} {GEOMETRY}")).exits(status).says(words);
    }
    assert!([scratch.read("card.img"), scratch.read("a.wav")] == before);
}
