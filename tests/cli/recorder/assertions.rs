//! What scripts rely on to assert on a card.

use serde_json::Value;

use crate::common::{Scratch, noise};

#[test]
fn dump_and_info_take_an_object_or_the_catalog() {
    let scratch = Scratch::with_card("");
    scratch.put("take", &noise(1, 150_000), "");
    scratch.put("note", b"wind", "--pack");
    let catalog = scratch.json("info card.img")["catalog"]["copy_id"].to_string();
    for (object, blocks) in [("take", 3), (&catalog, 1)] {
        let numbers = scratch.json(&format!("info card.img {object}"))["block_numbers"].clone();
        let one = |number: &Value| scratch.json(&format!("dump card.img --block {number}"));
        let each: Vec<Value> = numbers.as_array().unwrap().iter().map(one).collect();
        assert_eq!(each.len(), blocks);
        assert_eq!(scratch.json(&format!("dump card.img {object}")), Value::from(each));
    }
    scratch.run("dump card.img note").exits(3).says("packed");
    scratch.run(&format!("get card.img {catalog}")).exits(3).says("the catalog's");
}

#[test]
fn with_json_an_error_is_json_on_standard_error() {
    let scratch = Scratch::with_card("");
    for (line, status, words) in [
        ("get card.img 7", 3, "no take 7"),
        ("fsck missing.img", 8, "missing.img"),
        ("ls card.img --no-such-flag", 2, "--no-such-flag"),
        ("fsck", 16, "IMAGE"),
        ("backup card.img", 2, "backup"),
    ] {
        let ran = scratch.run(&format!("{line} --json")).exits(status);
        let error: Value = serde_json::from_str(&ran.stderr).unwrap();
        assert!(ran.stdout.is_empty() && error["status"] == status && error["hint"].is_string());
        assert!(error["error"].as_str().unwrap().contains(words), "{error}");
    }
}

#[test]
fn hints_keep_the_geometry_flags() {
    let scratch = Scratch::with_card("");
    let flags = "--block-size 64K --blocks 60";
    scratch.run(&format!("get card.img 7 {flags}")).says(&format!("`afsctl ls card.img {flags}`"));
    let ran = scratch.run(&format!("{flags} recorder delete card.img 7 --json"));
    ran.says(&format!("`afsctl recorder ls card.img {flags}`"));
    scratch.run("get card.img 7").says("`afsctl ls card.img`");
}

#[test]
fn backup_and_play_suggest_what_does_the_job() {
    let scratch = Scratch::new();
    scratch.run("backup card.img").exits(2).says("afsctl offload");
    scratch.run("play card.img 7").exits(2).says("--wav -o - |");
}

#[test]
fn fsck_allows_only_the_problems_that_are_named() {
    let scratch = Scratch::new();
    scratch.write("take", noise(1, 9000));
    scratch.ok("recorder new card.img --size 64M");
    scratch.ok("recorder record card.img take --cut-after 2K");
    scratch.run("fsck card.img --allow stale-block").exits(4);
    scratch.run("fsck card.img --allow interupted").exits(16).says("interrupted");
    assert!(scratch.ok("fsck card.img --allow interrupted").ends_with("1 allowed problem"));
    let report = scratch.json("fsck card.img --allow stale-block,interrupted");
    assert_eq!(report["problems"], serde_json::json!([]));
    assert_eq!(report["notes"][0]["code"], "interrupted");
    scratch.run("fsck card.img --allow interrupted --repair").exits(1);
}

#[test]
fn fsck_says_whether_a_stale_block_misleads_the_recorder() {
    // The take has the blocks 2 and 3. The stale one lies below its rival, above it, or past the end.
    for (place, index, misleads, words) in [
        (0, 1, true, "does play block 0"),
        (6, 1, false, "plays this take rightly"),
        (6, 2, true, "takes the size from block 6"),
    ] {
        let scratch = Scratch::new();
        scratch.write("old", noise(1, 40_000));
        scratch.write("new", noise(2, 20_000));
        let recorder = |line: &str| scratch.ok(&format!("recorder {line} --block-size 16K"));
        for (image, take) in [("old.img", "old --write-size 100"), ("new.img", "new")] {
            recorder(&format!("new {image} --size 128K"));
            recorder(&format!("record {image} {take}"));
        }
        recorder("new card.img --size 128K");
        scratch.patch("card.img", 2 << 14, &scratch.read("new.img")[..2 << 14]);
        scratch.patch("card.img", place << 14, &scratch.read("old.img")[index << 14..][..1 << 14]);

        let report = scratch.run("fsck card.img --json --block-size 16K").exits(4).json();
        let problem = &report["problems"][0];
        assert!(problem["message"].as_str().unwrap().contains(words), "{report}");
        assert_eq!(problem["misleads_recorder"], misleads);
        let object = &scratch.json("recorder ls card.img --block-size 16K")["objects"][0];
        assert_eq!(object["plays_right"] == true && object["size_right"] == true, !misleads);
    }
}
