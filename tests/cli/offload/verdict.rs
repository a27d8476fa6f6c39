//! What the last lines say, and what keeps a card with good copies from being safe.

use std::fs;

use afsctl::offload::{self, OffloadOptions, Risk};
use afsctl::{Filter, NoProgress, Options, Volume};

use super::kit::{ids, record, statuses, takes_in, wav, wav_of};
use crate::common::{Scratch, noise};

#[test]
fn the_verdict_counts_files_and_drives() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    let ran = scratch.run("offload card.img a b").exits(0).says("made the folder b");
    assert!(ran.says("the copies are complete").text().contains("2 copies on 1 drive."));
    fs::remove_file(scratch.path("b/7.wav")).unwrap();
    fs::hard_link(scratch.path("a/7.wav"), scratch.path("b/7.wav")).unwrap();
    let ran = scratch.run("offload card.img a b").exits(0);
    assert!(ran.text().contains("1 copy on 1 drive.") && ran.stderr.is_empty());
}

#[test]
fn the_last_lines_tell_of_deleted_takes_and_of_what_is_no_wav() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &noise(1, 9000)), (8, &wav(2))]);
    scratch.ok("rm card.img 8");
    let said = scratch.ok("offload card.img a --wav");
    for words in ["1 deleted take", "afsctl salvage", "1 file (7.bin)", "--pcm", "is safe"] {
        assert!(said.contains(words), "{said}");
    }
}

#[test]
fn stored_bytes_satisfy_a_check_for_wav_files_but_samples_satisfy_none() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav_of(&[], &[1; 9000]), "--encode hybrid --tag note=wind");
    scratch.ok("offload card.img stored");
    scratch.ok("offload card.img decoded --wav");
    assert_eq!(statuses(&scratch, "stored decoded --wav --check", 0), ["present"; 2]);
    scratch.run("offload card.img stored --check --quick").exits(3);
    fs::remove_file(scratch.path("stored/take.wvc")).unwrap();
    scratch.run("offload card.img stored --wav --check").exits(3);
}

#[test]
fn a_file_that_is_stored_after_the_scan_keeps_the_card_unsafe() {
    let scratch = Scratch::with_card("");
    scratch.put("one.wav", &wav(1), "");
    let volume = Volume::open(scratch.path("card.img"), &Options::default()).unwrap();
    scratch.put("two", b"small", "--pack");
    let (takes, options) = (volume.list(&Filter::new()), OffloadOptions::default());
    let report = offload::run(&volume, &takes, &[scratch.path("a")], &options, &NoProgress);
    assert_eq!(report.unwrap().risks(), [Risk::CardChanged]);
}

#[test]
fn a_part_of_a_split_image_is_never_safe_or_freed() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    fs::rename(scratch.path("card.img"), scratch.path("card.001")).unwrap();
    scratch.ok("offload card.001 a");
    scratch.write("card.002", "the rest");
    assert!(scratch.run("offload card.001 a --free").exits(6).text().contains("card.002"));
    fs::rename(scratch.path("card.001"), scratch.path("card.img")).unwrap();
    assert_eq!(ids(&scratch, ""), [7]);
}

#[test]
fn a_recycle_bin_holds_no_copy_unless_the_card_has_such_a_folder() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav(1), "");
    scratch.put("Trash/kept.wav", &wav(2), "");
    for bin in ["#recycle", "@Recycle/old", "RECYCLER", "$RECYCLE.BIN"] {
        scratch.write(&format!("a/{bin}/take.wav"), wav(1));
    }
    assert_eq!(statuses(&scratch, "a", 0), ["copied"; 2]);
    assert_eq!(statuses(&scratch, "a --check", 0), ["present"; 2]);
}

#[test]
fn a_second_reader_waits_for_the_folder_unless_it_is_told_not_to() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    fs::create_dir(scratch.path("a")).unwrap();
    let folder = fs::File::open(scratch.path("a")).unwrap();
    folder.lock().unwrap();
    scratch.run("offload card.img a --free --no-wait").exits(7).says("another offload");
    let mut second = scratch.spawn("offload card.img a --free");
    let mut said = std::io::BufReader::new(second.stderr.take().unwrap());
    let mut line = String::new();
    std::io::BufRead::read_line(&mut said, &mut line).unwrap();
    assert!(line.contains("waiting for another offload"), "{line}");
    drop(folder);
    assert!(second.wait().unwrap().success());
    assert_eq!(takes_in(&scratch, "a"), ["7.wav"]);
}

#[test]
fn a_spoilt_history_and_a_pattern_that_hides_copies_are_named() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    scratch.ok("offload card.img a");
    let name = scratch.list("a/ascmhl").remove(0);
    let manifest = String::from_utf8(scratch.read(&format!("a/ascmhl/{name}"))).unwrap();
    scratch.write(&format!("a/ascmhl/{name}"), manifest.replace(".DS_Store", "*.wav"));
    record(&scratch, &[(8, &wav(2))]);
    let ran = scratch.run("offload card.img a").exits(0).says(&format!("{name} has changed"));
    ran.says("ignores `*.wav`").says("8.wav");
    fs::remove_file(scratch.path(&format!("a/ascmhl/{name}"))).unwrap();
    scratch.run("offload card.img a --check").exits(0).says(&format!("{name} is missing"));
}
