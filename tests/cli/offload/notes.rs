//! Names, tags and doubts in a folder, and the folders of each release.

use std::fs;

use serde_json::{Value, json};

use super::kit::{flip, place_of, statuses, wav, wav_of};
use crate::common::{Scratch, noise, testdata};

fn latest_notes(scratch: &Scratch, folder: &str) -> Value {
    let name = scratch.list(&format!("{folder}/.afsctl")).pop().unwrap();
    serde_json::from_slice(&scratch.read(&format!("{folder}/.afsctl/{name}"))).unwrap()
}

#[test]
fn what_is_given_after_an_offload_reaches_the_folder_at_the_next() {
    let scratch = Scratch::with_card("--label Harbour");
    scratch.feed("put card.img - --id 7", &noise(1, 6000)).exits(0);
    scratch.put("two.wav", &wav(2), "");
    scratch.ok("offload card.img a");
    scratch.ok("mv card.img 7 dawn");
    for (note, flags) in [("gulls", ""), ("wind", "--quick"), ("gulls", "")] {
        scratch.run("tag card.img 7 --remove note");
        scratch.ok(&format!("tag card.img 7 note={note} --pcm s24le:44100:2"));
        let rows = scratch.run("offload card.img a --check --json").exits(3).json();
        assert_eq!(
            [&rows[0]["hindrance"], &rows[1]["hindrance"]],
            [&json!("notes-not-saved"), &Value::Null]
        );
        scratch.ok(&format!("offload card.img a {flags}"));
        assert_eq!(statuses(&scratch, "a --check", 0), ["present"; 2]);
        let take = &latest_notes(&scratch, "a")["takes"][0];
        assert_eq!([&take["name"], &take["card"]], ["dawn", "Harbour"]);
        assert_eq!(take["tags"]["note"], json!([note]));
        assert_eq!([&take["pcm"]["0"], &take["files"][0]["path"]], ["s24le:44100:2", "7.bin"]);
    }
    scratch.ok("offload card.img a");
    assert_eq!(scratch.list("a/.afsctl").len(), 4);
}

#[test]
fn notes_that_have_changed_count_for_nothing_and_are_saved_again() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav(1), "--tag note=gulls");
    scratch.ok("offload card.img a");
    flip(&scratch, "a/.afsctl/takes-000001.json", 50);
    scratch.run("offload card.img a --check").exits(3).says("takes-000001.json");
    scratch.ok("offload card.img a");
    scratch.ok("offload card.img a --check");
}

#[test]
fn a_folder_of_version_1_has_no_notes_and_its_copies_count() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav(1), "");
    scratch.ok("offload card.img a");
    fs::remove_dir_all(scratch.path("a/.afsctl")).unwrap();
    assert_eq!(statuses(&scratch, "a --check", 0), ["present"]);
}

/// A tagged take, and a damaged one whose blocks are rescued.
#[test]
#[ignore = "rewrites testdata/"]
fn generate_offload_folder() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 64K --block-size 4K --label Harbour");
    scratch.put("dawn.wav", &wav_of(&[], &noise(1, 2000)), "--id 7 --tag scene=12A");
    scratch.put("dusk.wav", &wav_of(&[], &noise(2, 6000)), "--id 8");
    flip(&scratch, "card.img", place_of(&scratch, "8 5000"));
    let folder = testdata("offload-folder2").display().to_string();
    let offload = "hostname studio; SOURCE_DATE_EPOCH=1777888800 afsctl offload card.img";
    scratch.shell(&format!("rm -rf {folder}; unshare --uts sh -c '{offload} {folder}'")).exits(6);
}

#[test]
fn a_folder_of_version_2_opens_and_goes_on() {
    let scratch = Scratch::with_card("--label Harbour");
    scratch.shell(&format!("cp -r {} a", testdata("offload-folder2").display())).exits(0);
    let notes = latest_notes(&scratch, "a");
    assert_eq!(notes["afsctl_offload_folder"], 2);
    assert!(notes["takes"][1]["doubts"][0].as_str().unwrap().contains("damaged"));
    assert!(
        scratch.run("get a/rescue/blocks.img 8 -o -").exits(0).stdout == scratch.read("a/dusk.wav")
    );

    scratch.put("dawn.wav", &scratch.read("a/dawn.wav"), "--id 7 --tag scene=12A");
    assert_eq!(scratch.run("offload card.img a --check").exits(0).stderr, "");
    scratch.ok("tag card.img 7 scene=13");
    scratch.run("offload card.img a --check").exits(3);
    scratch.ok("offload card.img a");
    assert_eq!(scratch.list("a/.afsctl"), ["takes-000001.json", "takes-000002.json"]);
}
