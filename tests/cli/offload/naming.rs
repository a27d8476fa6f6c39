//! What the files are called, and how they are dated.

use std::time::{Duration, UNIX_EPOCH};

use super::kit::{bext, ixml, record, statuses, takes_in, wav, wav_of};
use crate::common::{Scratch, noise};

fn named(name: &str, seed: u64) -> Vec<u8> {
    let history = ixml(&format!("<HISTORY><CURRENT_FILENAME>{name}</CURRENT_FILENAME></HISTORY>"));
    wav_of(&[bext(), history], &noise(seed, 1000))
}

#[test]
fn a_take_gets_the_recorders_name_and_date_but_never_its_path() {
    let scratch = Scratch::new();
    let names = ["A101_3.WAV", "../../out.wav", r"C:\sound\.x", "..", "mix.wv"];
    let takes: Vec<_> = (1..).zip(names).map(|(id, name)| (id, named(name, id.into()))).collect();
    record(&scratch, &takes.iter().map(|(id, it)| (*id, &it[..])).collect::<Vec<_>>());
    scratch.shell("TZ=UTC-2 afsctl offload card.img deep/er/a").exits(0);
    assert_eq!(
        takes_in(&scratch, "deep/er/a"),
        ["4.wav", "A101_3.WAV", "mix.wav", "out.wav", "x.wav"]
    );
    let modified = scratch.path("deep/er/a/A101_3.WAV").metadata().unwrap().modified().unwrap();
    assert_eq!(modified, UNIX_EPOCH + Duration::from_secs(1_717_142_400));
}

#[test]
fn every_stream_gets_a_true_extension() {
    let scratch = Scratch::with_card("");
    scratch.write("take.wav", wav(1));
    scratch.write("notes", "wind in take 3\n");
    scratch.ok("put card.img --stream 0=notes --stream 2=take.wav --id 7");
    scratch.put("pair.wav", &wav(2), "--encode hybrid");
    scratch.put("bare.wav", &wav(3), "--strip-header");
    scratch.put("take.1", &wav(4), "");
    scratch.put("report.pdf", &noise(5, 100), "");
    scratch.ok("offload card.img a");
    let others = ["7.stream0.txt", "7.wav"];
    let stored = ["bare.pcm", "pair.wv", "pair.wvc", "report.pdf", "take.1.wav"];
    assert_eq!(takes_in(&scratch, "a"), [&others[..], &stored].concat());
    scratch.ok("offload card.img b --wav");
    let exported = ["bare.wav", "pair.wav", "report.pdf", "take.1.wav"];
    assert_eq!(takes_in(&scratch, "b"), [&others[..], &exported].concat());
    assert!(scratch.read("b/pair.wav") == wav(2));
}

#[test]
fn a_pair_whose_name_is_taken_stays_a_pair() {
    let scratch = Scratch::with_card("");
    scratch.write("a/pair.wvc", "another take's");
    scratch.put("pair.wav", &wav(2), "--encode hybrid");
    scratch.ok("offload card.img a");
    let names = takes_in(&scratch, "a");
    assert_eq!((format!("{}c", names[0]), &*names[2]), (names[1].clone(), "pair.wvc"));

    std::fs::remove_file(scratch.path(&format!("a/{}", names[1]))).unwrap();
    scratch.ok("offload card.img a");
    assert_eq!(takes_in(&scratch, "a"), names);
}

#[test]
fn a_name_leads_neither_into_the_history_nor_through_a_symlink() {
    let scratch = Scratch::with_card("");
    for (seed, name) in
        (0..).zip(["ascmhl/ascmhl_chain.xml", ".afsctl-offload/x", "link/x", "file"])
    {
        scratch.put(name, &noise(seed, 100), "");
    }
    scratch.write("outside/file", noise(3, 100));
    scratch.shell("mkdir a; ln -s ../outside a/link; ln -s ../outside/file a/file").exits(0);
    scratch.ok("offload card.img a");
    assert_eq!(scratch.list("outside"), ["file"]);
    let names = takes_in(&scratch, "a");
    assert_eq!(names[..3], ["_.afsctl-offload", "_ascmhl", "file"]);
    assert!(names[3].starts_with("file-") && names[4..] == ["link", "link-2"], "{names:?}");
    scratch.ok("offload card.img a --check");
}

#[test]
fn named_files_with_equal_content_each_get_their_own() {
    let scratch = Scratch::with_card("");
    scratch.put("b/notes.txt", b"the same", "");
    scratch.ok("offload card.img a");
    scratch.ok("rm card.img b/notes.txt");
    let names = ["a/report.txt", "b/notes.txt", "b/notes.md", "b/notes"];
    names.iter().for_each(|name| _ = scratch.put(name, b"the same", ""));
    scratch.put("e1", b"", "");
    scratch.put("e2", b"", "");
    scratch.run("offload card.img a --check").exits(3);
    scratch.ok("offload card.img a b");
    assert_eq!(statuses(&scratch, "a b", 0), ["present"; 12]);

    std::fs::remove_file(scratch.path("a/e1")).unwrap();
    scratch.ok("offload card.img a b --free");
    for folder in ["a", "b"] {
        assert_eq!(takes_in(&scratch, folder), ["a", "b", "e1", "e2"]);
        assert_eq!(scratch.list(&format!("{folder}/b")), ["notes", "notes.md", "notes.txt"]);
        assert!(names.iter().all(|it| scratch.read(&format!("{folder}/{it}")) == b"the same"));
    }
}

#[test]
fn a_take_that_was_renamed_on_the_card_is_not_copied_again() {
    let scratch = Scratch::with_card("");
    scratch.put("old.wav", &wav(1), "");
    scratch.ok("offload card.img a");
    scratch.ok("mv card.img old.wav new.wav");
    scratch.run("offload card.img a --free").exits(0).says("new.wav is kept as a/old.wav");
    assert_eq!(takes_in(&scratch, "a"), ["old.wav"]);
}

#[test]
fn a_new_take_gets_its_side_stream_though_another_has_the_same() {
    let scratch = Scratch::with_card("--plain");
    scratch.write("notes", "wind\n");
    for ids in [[1, 2], [3, 4]] {
        for id in ids {
            scratch.write("take.wav", wav(id));
            scratch.ok(&format!("put card.img --stream 0=take.wav --stream 1=notes --id {id}"));
        }
        scratch.ok("offload card.img a");
    }
    assert_eq!(statuses(&scratch, "a", 0), ["present"; 8]);
    let files = (1..=4).flat_map(|id| [format!("{id}.stream1.txt"), format!("{id}.wav")]);
    assert_eq!(takes_in(&scratch, "a"), files.collect::<Vec<_>>());
}

#[test]
fn takes_never_share_a_stem_and_a_clash_is_one_line() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav(1)), (8, &wav(2))]);
    scratch.ok("offload card.img a");
    record(&scratch, &[(8, &wav(3))]);
    scratch.feed("put card.img - --id 7 --encode hybrid", &wav_of(&[], &[1; 9000])).exits(0);
    let ran = scratch.run("offload card.img a").exits(0).says("2 takes got a free name");
    assert_eq!(ran.stderr.matches("free name").count(), 1);
    let names = takes_in(&scratch, "a");
    assert!(names[0].starts_with("7-") && format!("{}c", names[0]) == names[1], "{names:?}");

    // A take's own WAV stands beside its stored bytes.
    scratch.ok("offload card.img b");
    scratch.ok("offload card.img b --wav");
    assert_eq!(takes_in(&scratch, "b"), ["7.wav", "7.wv", "7.wvc", "8.wav"]);
}

#[test]
fn files_that_share_a_stem_on_the_card_share_one_in_the_folder() {
    let scratch = Scratch::with_card("");
    scratch.write("a/x.wv", "another take's");
    scratch.put("x.wv", b"lossy", "");
    scratch.put("x.wvc", b"correction", "");
    scratch.ok("offload card.img a");
    let names = takes_in(&scratch, "a");
    assert_eq!((format!("{}c", names[0]), &*names[2]), (names[1].clone(), "x.wv"));
}

#[test]
fn a_pattern_names_the_copies_and_bwf_carries_the_tags() {
    let scratch = Scratch::with_card("");
    scratch.put("one.wav", &wav(1), "--id 7 --tag scene=../12A");
    scratch.put("two.wav", &wav(2), "--id 8");
    scratch.run("offload card.img a --name {sene}").exits(2);
    scratch.ok("offload card.img a --bwf --name day2/{n}-{id}-{scene}");
    assert_eq!(takes_in(&scratch, "a/day2"), ["001-7-_12A.wav", "002-8-no-scene.wav"]);
    assert!(
        String::from_utf8_lossy(&scratch.read("a/day2/001-7-_12A.wav")).contains("12A</SCENE>")
    );
    assert_eq!(statuses(&scratch, "a --bwf --check", 0), ["present"; 2]);
}
