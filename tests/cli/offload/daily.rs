//! Evening after evening into the same folders.

use std::fs;

use super::kit::{contents_of, flip, generations, record, sorted, statuses, takes_in, wav, wav_of};
use crate::common::{Scratch, noise};

#[test]
fn takes_that_share_an_id_are_all_kept_and_a_repeat_changes_nothing() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1)), (8, &wav(2))]);
    assert_eq!(statuses(&scratch, "a b", 0), ["copied"; 4]);
    record(&scratch, &[(7, &wav(3)), (9, &wav(2))]);
    assert_eq!(statuses(&scratch, "a b", 0), ["copied", "copied", "present", "present"]);

    let card = scratch.read("card.img");
    let changed =
        || ["a", "a/ascmhl"].map(|it| scratch.path(it).metadata().unwrap().modified().unwrap());
    let before = changed();
    assert!(scratch.ok("offload card.img a b").ends_with("The card is safe to wipe."));
    assert_eq!(changed(), before);
    assert!(scratch.read("card.img") == card);
    assert_eq!(takes_in(&scratch, "a"), takes_in(&scratch, "b"));
    assert!(scratch.read("a/7.wav") == wav(1));
    assert!(contents_of(&scratch, "b") == sorted(vec![wav(1), wav(2), wav(3)]));
    assert_eq!(generations(&scratch, "a"), 2);
}

#[test]
fn one_byte_makes_another_take_unless_quick_was_asked_for() {
    let scratch = Scratch::new();
    let mut samples = vec![0; 900_000];
    record(&scratch, &[(7, &wav_of(&[], &samples))]);
    scratch.ok("offload card.img a");
    samples[333_333] = 1;
    record(&scratch, &[(7, &wav_of(&[], &samples))]);
    let said = scratch.ok("offload card.img a --quick");
    assert!(said.contains("1 skipped by size and samples") && said.contains("NOT safe"), "{said}");
    scratch.run("offload card.img a --quick --free").exits(2);
    assert_eq!(statuses(&scratch, "a", 0), ["copied"]);

    samples[899_999] = 1;
    record(&scratch, &[(7, &wav_of(&[], &samples))]);
    assert_eq!(statuses(&scratch, "a --quick", 0), ["copied"]);
    assert_eq!(takes_in(&scratch, "a").len(), 3);
}

#[test]
fn a_check_writes_nothing_and_tells_a_missing_copy_from_a_changed_one() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1)), (8, &wav(2))]);
    assert_eq!(statuses(&scratch, "a --check", 3), ["missing"; 2]);
    assert_eq!(scratch.list("."), ["card.img"]);
    scratch.ok("offload card.img a");
    assert_eq!(statuses(&scratch, "a --check", 0), ["present"; 2]);
    fs::remove_file(scratch.path("a/8.wav")).unwrap();
    assert_eq!(statuses(&scratch, "a --check", 3), ["present", "missing"]);
    flip(&scratch, "a/7.wav", 150_000);
    assert_eq!(statuses(&scratch, "a --check", 6), ["changed", "missing"]);
    scratch.shell("afsctl offload card.img a --check | true").exits(6);

    let changed = scratch.read("a/7.wav");
    scratch.run("offload card.img a").exits(0).says("a/7.wav has changed");
    assert!(scratch.read("a/8.wav") == wav(2));
    assert!(contents_of(&scratch, "a") == sorted(vec![changed, wav(1), wav(2)]));
    scratch.ok("offload card.img a --check");
}

#[test]
fn a_name_that_the_history_gave_another_take_is_not_used_again() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    scratch.ok("offload card.img a");
    fs::remove_file(scratch.path("a/7.wav")).unwrap();
    record(&scratch, &[(7, &wav(2))]);
    scratch.ok("offload card.img a");
    assert!(takes_in(&scratch, "a")[0].starts_with("7-"));
}

#[test]
fn what_a_killed_offload_left_is_taken_up_or_cleared_away() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1)), (8, &wav(2))]);
    scratch.write("a/moved/by hand.wav", wav(1));
    scratch.write("a/.Trash/8.wav", wav(2));
    scratch.write("a/.afsctl-offload/.afsctl-0.part", wav(2));
    assert_eq!(statuses(&scratch, "a", 0), ["present", "copied"]);
    assert_eq!(takes_in(&scratch, "a"), [".Trash", "8.wav", "moved"]);
    let manifest = scratch.read(&format!("a/ascmhl/{}", scratch.list("a/ascmhl")[0]));
    assert!(String::from_utf8(manifest).unwrap().contains(">moved/by hand.wav<"));
}

#[test]
fn a_folder_that_fails_does_not_stop_the_others() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    scratch.write("file", "in the way");
    scratch.write("spoilt/ascmhl/0001_x.mhl", "<hashlist>");
    assert_eq!(statuses(&scratch, "file/a good spoilt", 1), ["failed", "copied", "failed"]);
    assert_eq!(takes_in(&scratch, "spoilt"), [""; 0]);
}

#[test]
fn a_file_that_does_not_fit_leaves_nothing_and_the_next_run_goes_on() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1)), (8, b"small")]);
    scratch.shell("trap '' XFSZ; ulimit -f 100; afsctl offload card.img a").exits(1).says("7.wav");
    assert_eq!(takes_in(&scratch, "a"), ["8.bin"]);
    assert_eq!(statuses(&scratch, "a", 0), ["copied", "present"]);
}

#[test]
fn one_folder_never_counts_twice() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1))]);
    for folders in ["a ./a", "a/b a", "A a/b", "a x/../a/"] {
        scratch.run(&format!("offload card.img {folders}")).exits(2).says("separate copies");
    }
    assert_eq!(scratch.list("."), ["card.img"]);
}

#[test]
fn two_cards_at_once_share_one_history() {
    let scratch = Scratch::new();
    for seed in 1..=4 {
        record(&scratch, &[(7, &wav(seed))]);
        fs::rename(scratch.path("card.img"), scratch.path(&format!("{seed}.img"))).unwrap();
    }
    let lines = ["1.img a b", "2.img b a", "3.img a b", "4.img b a"];
    for mut child in lines.map(|line| scratch.spawn(&format!("offload {line}"))) {
        assert!(child.wait().unwrap().success());
    }
    assert!(contents_of(&scratch, "a") == sorted((1..=4).map(wav).collect()));
    let chain = String::from_utf8(scratch.read("b/ascmhl/ascmhl_chain.xml")).unwrap();
    assert_eq!(chain.matches("sequencenr").count(), 4);
}

#[test]
fn many_files_need_few_open_ones() {
    let scratch = Scratch::with_card("");
    for number in 0..601 {
        scratch.write(&format!("in/{number}/note"), noise(number, 20));
    }
    scratch.ok("put card.img -r in --pack");
    let script = "ulimit -n 256; afsctl get card.img --all -o got; afsctl offload card.img a b c
                  for it in got a b c; do diff -r in $it/in; done";
    scratch.shell(script).exits(0);
}

#[test]
fn a_card_with_partitions_and_no_takes_is_never_called_safe() {
    let scratch = Scratch::new();
    scratch.write("card.img", vec![0; 16 << 20]);
    scratch.patch("card.img", 446, &[0, 0, 0, 0, 0x0c, 0, 0, 0, 0, 8, 0, 0, 0, 0x70, 0, 0]);
    scratch.patch("card.img", 510, &[0x55, 0xaa]);
    assert_eq!(scratch.run("offload card.img a").exits(5).text(), "");
    assert_eq!(scratch.list("."), ["card.img"]);
}
