//! What afsctl writes stays readable by firmware, and what firmware writes costs afsctl no setting.

use serde_json::{Value, json};

use crate::common::{Scratch, noise};

#[test]
fn on_a_card_with_version_2_takes_put_writes_version_2() {
    for make in ["recorder new", "format"] {
        let scratch = Scratch::new();
        scratch.write("take", noise(1, 100_000));
        scratch.ok(&format!("{make} card.img --size 4M --block-size 64K"));
        scratch.ok("recorder record card.img take --format-version 2 --block-size 64K");
        let id = scratch.ok("put card.img take");
        assert_eq!(scratch.json(&format!("info card.img {id}"))["format_version"], 2);
    }
}

#[test]
fn the_labels_settings_outlast_a_take_in_block_0() {
    for (flags, field, wanted) in
        [("--plain", "plain", json!(true)), ("--format-version 2", "format_version", json!(2))]
    {
        let scratch = Scratch::new();
        scratch.write("take", b"wind");
        scratch.ok("recorder new card.img --size 16M --erased ff");
        scratch.ok(&format!("format card.img {flags}"));
        let takes = scratch.json("recorder record card.img take --format-version 1");
        assert_eq!(takes[0]["blocks"], json!([0]));
        assert_eq!(scratch.json("info card.img")[field], wanted);
    }
}

/// Version 1 firmware aborts on a seek in a stream that an offset chunk lacks.
#[test]
fn each_offset_chunk_of_the_catalog_lists_the_streams_0_and_1() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 1M --block-size 16K");
    scratch.put("short", b"wind", "--pack");
    assert_eq!(scratch.json("info card.img")["catalog"]["version"], 2);
    (0..3).for_each(|seed| _ = scratch.put(&format!("n{seed}"), &noise(seed, 20_000), "--pack"));
    for object in scratch.json("info card.img")["catalog"]["objects"].as_array().unwrap() {
        let blocks = scratch.json(&format!("dump card.img {}", object["id"]));
        assert!(blocks.as_array().unwrap().len() > 3);
        for block in &blocks.as_array().unwrap()[1..] {
            let chunk = &block["chunks"][0];
            let streams: Vec<&Value> = (0..3).map(|it| &chunk["totals"][it][0]).collect();
            assert_eq!(streams, [0, 1, 15], "{chunk}");
        }
    }
    let view = scratch.json("recorder ls card.img");
    assert!(view["objects"].as_array().unwrap().iter().all(|it| it["plays_right"] == true));
    assert_eq!(scratch.get("n1"), noise(1, 20_000));
    scratch.ok("fsck card.img");
}

#[test]
fn a_live_take_that_cannot_have_its_name_is_kept_with_status_4() {
    let scratch = Scratch::new();
    scratch.write("take", b"wind");
    scratch.ok("recorder new card.img --size 12M");
    scratch.ok("recorder record card.img take take");
    let ran = scratch.feed("put card.img - --live --name last", b"rain").exits(4).says("name");
    assert_eq!(scratch.get(&ran.text()), b"rain");
}

#[test]
fn gc_succeeds_on_a_full_volume_that_is_too_small_for_two_catalogs() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 28M");
    (0..5).for_each(|number| _ = scratch.put(&format!("n{number}"), b"wind", ""));
    assert_eq!(scratch.json("gc card.img --erase")["compacted"], false);
    scratch.ok("rm card.img n0 --trash");
    assert_eq!(scratch.json("gc card.img --empty-trash")["compacted"], true);
    assert_eq!(scratch.names(""), ["n1", "n2", "n3", "n4"]);
}
