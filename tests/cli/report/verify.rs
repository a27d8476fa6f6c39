//! The archive a week later.

use super::kit::assert_has;
use crate::common::{Scratch, noise};

/// `one`, `day/two` and `empty`, offloaded to `a` and `b`.
fn archive() -> Scratch {
    let scratch = Scratch::with_card("");
    scratch.put("one", &noise(1, 70_000), "");
    scratch.put("day/two", &noise(2, 5000), "");
    scratch.put("empty", b"", "");
    scratch.ok("offload card.img a b");
    scratch
}

/// Each file that is not good, as its status and its path.
fn faults(scratch: &Scratch, words: &str, status: i32) -> Vec<String> {
    let rows = scratch.run(&format!("verify {words} --json")).exits(status).json();
    let rows = rows.as_array().unwrap().iter().filter(|row| row["status"] != "good");
    rows.map(|row| format!("{} {}/{}", row["status"], row["folder"], row["path"]).replace('"', ""))
        .collect()
}

#[test]
fn a_bad_file_is_named_and_then_restored_from_its_twin() {
    let scratch = archive();
    scratch.write("a/readme", "no take");
    assert_eq!(faults(&scratch, "a b", 0), ["unlisted a/readme"]);
    scratch.patch("a/one", 69_999, b"?");
    let bad = scratch.read("a/one");
    scratch.shell("rm -r a/readme b/day").exits(0);
    assert_eq!(faults(&scratch, "a b", 6), ["changed a/one", "missing b/day/two"]);
    assert_has(
        &scratch.run("verify a b").says("--repair").text(),
        &["changed   a/one", "1 missing"],
    );
    assert_eq!(faults(&scratch, "a --repair", 6), ["changed a/one"]);

    assert_eq!(faults(&scratch, "a b --repair", 0), ["repaired a/one", "repaired b/day/two"]);
    assert!(
        scratch.read("a/one") == noise(1, 70_000) && scratch.read("a/.afsctl-one.damaged") == bad
    );
    assert!(scratch.read("b/day/two") == noise(2, 5000));
    scratch.write("a/one", "cut");
    faults(&scratch, "a b --repair", 0);
    assert_eq!(
        faults(&scratch, "a b", 0),
        ["unlisted a/.afsctl-one-2.damaged", "unlisted a/.afsctl-one.damaged"]
    );
}

#[test]
fn a_repair_never_copies_other_bytes() {
    let scratch = archive();
    for folder in ["a", "b"] {
        scratch.patch(&format!("{folder}/one"), 9, folder.repeat(4).as_bytes());
    }
    scratch.write("b/day/one", noise(3, 70_000));
    let before = (scratch.list("a"), scratch.read("a/one"));
    let wanted = ["changed a/one", "changed b/one", "unlisted b/day/one"];
    assert_eq!(faults(&scratch, "a b --repair", 6), wanted);
    assert!((scratch.list("a"), scratch.read("a/one")) == before);
}

#[test]
fn no_history_and_a_damaged_one_are_never_status_0() {
    let scratch = archive();
    scratch.write("plain/file", "x");
    for words in ["plain", "card.img", "a gone"] {
        scratch.run(&format!("verify {words}")).exits(3);
    }
    scratch.shell("rm a/ascmhl/*.mhl; truncate -s 200 b/ascmhl/*.mhl").exits(0);
    scratch.run("verify a").exits(6).says(".mhl");
    scratch.run("verify b").exits(6).says(".mhl");
}

#[test]
fn a_listed_path_cannot_leave_its_folder() {
    let scratch = archive();
    scratch.shell("sed -i 's,>one<,>../outside<,' a/ascmhl/*.mhl").exits(0);
    assert!(faults(&scratch, "a b --repair", 6).contains(&"missing a/../outside".into()));
    assert!(!scratch.path("outside").exists());
}

#[test]
#[ignore = "needs ascmhl"]
fn the_histories_of_another_tool_verify_with_each_hash() {
    let scratch = archive();
    for hash in ["md5", "sha1", "c4", "xxh64", "xxh3", "xxh128"] {
        scratch.write(&format!("all/{hash}/one"), noise(1, 70_000));
        scratch.write(&format!("all/{hash}/long"), noise(5, 9 << 20));
        scratch.shell(&format!("ascmhl create -h {hash} all/{hash}")).exits(0);
    }
    assert_eq!(faults(&scratch, "all", 0), [""; 0]);
    scratch.shell("for file in all/*/one; do printf ? | dd of=$file conv=notrunc; done").exits(0);
    assert_eq!(faults(&scratch, "all", 6).len(), 6);
    assert_eq!(faults(&scratch, "all a --repair", 0).len(), 6);
    scratch.patch("a/one", 0, b"spoilt");
    scratch.shell("afsctl verify a b --repair; ascmhl-debug verify a").exits(0);
}
