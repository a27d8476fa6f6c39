//! What the commands make of them.

use std::fs;

use super::reader::insert;
use super::trouble::{Card, PULLED, TAKES, Trouble, take};
use crate::common::Scratch;

/// Every command that only reads, and the status with which it fails.
const READERS: [(&str, i32); 9] = [
    ("ls slot", 1),
    ("info slot", 1),
    ("dump slot --block 3", 1),
    ("get slot 2 -o out/take", 1),
    ("get slot --all -o out", 1),
    ("offload slot out", 1),
    ("salvage slot -o out", 1),
    ("clone slot out/clone.img", 1),
    ("fsck slot", 8),
];

fn empty_the_output(scratch: &Scratch) {
    let _ = fs::remove_dir_all(scratch.path("out"));
    fs::create_dir(scratch.path("out")).unwrap();
}

#[test]
#[ignore = "needs root and FUSE"]
fn every_command_fails_if_no_header_can_be_read() {
    let scratch = Scratch::new();
    let card = Card::new(&scratch, "");
    let _inserted = insert(&scratch, &card);
    card.set(Trouble { bad: 0..u64::MAX, ..Trouble::default() });
    let writers = [("put slot card.img", 1), ("rm slot --all --force", 1), ("gc slot", 1)];
    empty_the_output(&scratch);
    for (line, status) in READERS.into_iter().chain(writers) {
        scratch.run(line).exits(status).says("none of the card's blocks can be read");
    }
    scratch.run("format slot").exits(5).says("blocks that cannot be read");
    assert_eq!(scratch.list("out"), [""; 0]);
}

#[test]
#[ignore = "needs root and FUSE"]
fn a_bad_header_is_reported_by_whatever_lists_or_copies() {
    let scratch = Scratch::new();
    let card = Card::new(&scratch, "--plain");
    let _inserted = insert(&scratch, &card);
    let start = card.start_of(2);
    card.set(Trouble { bad: start..start + 512, ..Trouble::default() });
    let usual = "the start of 1 block cannot be read";
    for (line, status, warning) in [
        ("ls slot", 0, usual),
        ("ls slot --json --quiet", 0, usual),
        ("info slot", 0, usual),
        ("get slot 1 -o out/take", 0, usual),
        ("get slot --all -o out", 6, usual),
        ("offload slot out", 6, usual),
        ("salvage slot -o out", 6, "cannot read the header of 1 block"),
        ("clone slot out/clone.img", 6, &format!("cannot read bytes {start}..")),
    ] {
        empty_the_output(&scratch);
        scratch.run(line).exits(status).says(warning);
    }
    scratch.run("fsck slot").exits(4);
}

#[test]
#[ignore = "needs root and FUSE"]
fn every_command_says_so_if_the_card_is_pulled_at_any_read() {
    let scratch = Scratch::new();
    let card = Card::new(&scratch, "--plain");
    let _inserted = insert(&scratch, &card);
    for (line, status) in READERS {
        card.set(Trouble::default());
        empty_the_output(&scratch);
        scratch.ok(line);
        for (answered, answer) in (1..card.reads()).zip(PULLED.into_iter().cycle()) {
            card.set(Trouble { pulled: Some((answered, answer)), ..Trouble::default() });
            empty_the_output(&scratch);
            scratch.run(line).exits(status).says("the card is gone");
            let is_a_copy = |name: &&String| *name != "ascmhl" && !name.starts_with(".afsctl");
            for name in scratch.list("out").iter().filter(is_a_copy) {
                let kept = scratch.read(&format!("out/{name}"));
                assert!([0, 1, 2].map(take).contains(&kept), "`{line}` left {name} at {answered}");
            }
        }
    }
}

#[test]
#[ignore = "needs root and FUSE"]
fn a_pulled_card_never_replaces_a_good_backup() {
    let scratch = Scratch::new();
    let card = Card::new(&scratch, "");
    let _inserted = insert(&scratch, &card);
    let copy = "get slot --all --force -o backup";
    scratch.ok(copy);
    let reads = card.reads();
    for answer in PULLED {
        for answered in 1..reads {
            card.set(Trouble { pulled: Some((answered, answer)), ..Trouble::default() });
            scratch.run(copy).exits(1).says("the card is gone");
            assert_eq!(scratch.list("backup"), TAKES);
            let kept = TAKES.map(|name| scratch.read(&format!("backup/{name}")));
            assert!(kept == [0, 1, 2].map(take), "{answer:?} after {answered}");
        }
    }
}
