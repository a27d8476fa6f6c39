//! `--free` removes what is proved, and nothing else.

use std::fs;

use afsctl::offload::{self, Goal, Hindrance, OffloadOptions, OffloadReport};
use afsctl::{Filter, Options, Progress, Volume};

use super::kit::{contents_of, flip, ids, place_of, record, sorted, statuses, takes_in, wav};
use crate::common::{Scratch, noise};

#[test]
fn only_what_was_asked_for_and_is_in_every_folder_leaves_the_card() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1)), (8, &wav(2))]);
    scratch.write("file", "in the way");
    scratch.run("offload card.img a file/b --free").exits(1);
    assert_eq!(ids(&scratch, ""), [7, 8]);
    scratch.run("offload card.img a b --free --only 9").exits(3);
    assert!(scratch.ok("offload card.img a b --free --only 8").contains("NOT safe"));
    assert_eq!(ids(&scratch, ""), [7]);

    flip(&scratch, "a/7.wav", 150_000);
    scratch.ok("offload card.img a b --free");
    assert_eq!(ids(&scratch, ""), [0; 0]);
    assert!(contents_of(&scratch, "a").contains(&wav(1)));
    scratch.ok("fsck card.img");
}

#[test]
fn a_damaged_take_is_copied_and_rescued_and_stays_unless_it_is_forced() {
    let scratch = Scratch::with_card("");
    scratch.put("bad.wav", &wav(1), "");
    scratch.put("good.wav", &wav(2), "");
    scratch.put("packed", b"small", "--pack");
    flip(&scratch, "card.img", place_of(&scratch, "bad.wav 100000"));
    scratch.run("offload card.img a --free").exits(6).says("bad.wav stays");
    assert_eq!(scratch.names(""), ["bad.wav"]);
    assert_eq!(contents_of(&scratch, "a").len(), 3);
    scratch.run("offload card.img a --check").exits(0);
    scratch.run("offload card.img b --check").exits(6);
    scratch.run("offload card.img a --force").exits(2);
    scratch.run("offload card.img a --free --force").exits(6);
    assert_eq!(scratch.names(""), [""; 0]);
}

#[test]
fn wavpack_that_fails_its_own_checksums_stays() {
    let scratch = Scratch::with_card("--plain");
    for id in [7, 8] {
        scratch.feed(&format!("put card.img - --id {id} --encode hybrid"), &wav(id)).exits(0);
    }
    flip(&scratch, "card.img", place_of(&scratch, "7 300 --stream 1"));
    for folder in ["stored", "decoded --wav"] {
        scratch.run(&format!("offload card.img {folder} --free")).exits(6);
        assert_eq!(ids(&scratch, ""), [7]);
        scratch.run(&format!("offload card.img {folder} --check")).exits(0);
    }
}

#[test]
fn a_wav_file_does_not_stand_for_wavpack_beside_a_correction_without_a_partner() {
    let scratch = Scratch::with_card("--plain");
    scratch.feed("put card.img - --id 1 --encode wavpack", &wav(1)).exits(0);
    scratch.feed("put card.img - --id 2 --encode hybrid", &wav(2)).exits(0);
    scratch.ok("get card.img 1 -o main");
    scratch.ok("get card.img 2 --stream 1 -o correction");
    scratch.ok("put card.img --id 3 --stream 0=main --stream 1=correction");
    scratch.ok("offload card.img decoded --wav --free");
    assert!(scratch.read("decoded/rescue/stored/3.wv") == scratch.read("main"));
    assert!(contents_of(&scratch, "decoded").contains(&scratch.read("correction")));
}

#[test]
fn what_a_wav_file_leaves_out_is_rescued() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &noise(1, 1001)), (8, &noise(2, 1000))]);
    scratch.ok("offload card.img a --pcm s24in32le:8000:1");
    assert!(
        contents_of(&scratch, "a/rescue/stored") == sorted(vec![noise(1, 1001), noise(2, 1000)])
    );
    scratch.ok("offload card.img b --pcm s16le:8000:1");
    assert_eq!(contents_of(&scratch, "b/rescue/stored"), [&noise(1, 1001)[1000..]]);
    fs::remove_dir_all(scratch.path("b/rescue")).unwrap();
    scratch.run("offload card.img b --pcm s16le:8000:1 --check").exits(6);
    scratch.run("offload card.img b --pcm s16le:8000:1 --free").exits(0).says("1 stored byte");
    assert_eq!((ids(&scratch, "").len(), takes_in(&scratch, "b/rescue/stored").len()), (0, 1));
}

#[test]
fn an_interrupted_take_leaves_only_if_nothing_lies_beyond_its_end() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &noise(1, 5000)), (8, &noise(2, 5000))]);
    let ends = [7, 8].map(|id| place_of(&scratch, &format!("{id} 4999")) + 1);
    ends.iter().for_each(|&end| scratch.patch("card.img", end, &[0; 4]));
    scratch.patch("card.img", ends[0] + 20_000, &noise(3, 5000));
    scratch.run("offload card.img a").exits(6).says("8 was interrupted");
    scratch.run("offload card.img a --free").exits(6).says("salvage");
    assert_eq!(ids(&scratch, ""), [7]);
}

#[test]
fn a_take_that_a_damaged_header_has_cut_short_stays() {
    const BLOCK: u64 = 64 << 10;
    for (block, at, bytes) in [(2, 0, &[0; 512][..]), (0, 4, &[0x31])] {
        let scratch = Scratch::new();
        record(&scratch, &[(7, &noise(1, 190_000))]);
        let first = place_of(&scratch, "7 0") / BLOCK;
        scratch.patch("card.img", (first + block) * BLOCK + at, bytes);
        scratch.run("offload card.img a --free").exits(6).says("stays on the card");
        assert_eq!(ids(&scratch, "").len(), 1);
    }
}

#[test]
fn the_trash_and_older_versions_are_rescued_and_stay() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav(1), "");
    scratch.put("take.wav", &wav(2), "--replace --keep");
    scratch.put("day1/bad.wav", &wav(3), "");
    scratch.ok("rm card.img day1/bad.wav --trash");
    assert_eq!(statuses(&scratch, "a", 0), ["copied"]);
    assert!(scratch.read("a/rescue/versions/take@1.wav") == wav(1));
    assert!(scratch.read("a/rescue/trash/day1/bad.wav") == wav(3));
    fs::remove_file(scratch.path("a/rescue/trash/day1/bad.wav")).unwrap();
    scratch.run("offload card.img a --check").exits(3);
    assert!(scratch.ok("offload card.img a --free").ends_with("is safe to wipe."));
    assert_eq!(scratch.names(""), [""; 0]);
    assert!(scratch.get("take.wav@1") == wav(1));
}

/// Does something when the card has been read.
struct Meddler<F>(F);

impl<F: Fn() + Sync> Progress for Meddler<F> {
    fn begin(&self, step: &str, _: Option<u64>) {
        if step.starts_with("proving") {
            self.0();
        }
    }
}

fn free_beside(scratch: &Scratch, meddle: impl Fn() + Sync) -> OffloadReport {
    let mut writable = Options::default();
    writable.writable = true;
    let volume = Volume::open(scratch.path("card.img"), &writable).unwrap();
    let mut options = OffloadOptions::default();
    options.goal = Goal::Free;
    let objects = volume.list(&Filter::new());
    offload::run(&volume, &objects, &[scratch.path("a")], &options, &Meddler(meddle)).unwrap()
}

#[test]
fn a_card_that_changes_after_it_was_read_loses_nothing() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(2))]);
    let other = scratch.read("card.img");
    record(&scratch, &[(7, &wav(1))]);
    let report = free_beside(&scratch, || scratch.patch("card.img", 0, &other));
    assert!(report.failure_to_free.is_some() && !report.is_safe_to_wipe());
    assert!(scratch.read("card.img") == other);
}

#[test]
fn a_copy_that_the_drive_spoils_is_not_kept_and_frees_nothing() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    let spoil = || {
        let name = scratch.list("a/.afsctl-offload").remove(0);
        flip(&scratch, &format!("a/.afsctl-offload/{name}"), 1000);
    };
    let report = free_beside(&scratch, spoil);
    assert_eq!(report.objects[0].hindrance, Some(Hindrance::NotCopied));
    assert_eq!(fs::read_dir(scratch.path("a")).unwrap().count(), 0);
    assert_eq!(ids(&scratch, ""), [7]);
}
