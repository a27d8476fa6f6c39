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
        ("get card.img 7", 3, "no object 7"),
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
