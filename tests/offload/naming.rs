//! What the files are called, and how they are dated.

use std::time::{Duration, UNIX_EPOCH};

use crate::common::{Scratch, noise};
use crate::kit::{bext, ixml, record, takes_in, wav, wav_of};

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
