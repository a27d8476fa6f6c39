//! `put`, `rm` and `seek`: objects, streams, and all or nothing.

use std::io::Write;

use crate::common::{Ran, Scratch, noise, signal, testdata, wait_until};
use rustix::process::Signal;
use serde_json::json;

fn free_blocks(scratch: &Scratch) -> u64 {
    scratch.json("info card.img")["free_blocks"].as_u64().unwrap()
}

#[test]
fn files_come_back_and_seeks_find_their_bytes() {
    for flags in ["", "--format-version 2", "--plain"] {
        let scratch = Scratch::with_card(flags);
        let files = [0, 1, 65_520, 300_000].map(|len| noise(len as u64, len));
        files
            .iter()
            .enumerate()
            .for_each(|(number, bytes)| scratch.write(&format!("f{number}"), bytes));
        let ids = scratch.ok("put card.img f0 f1 f2 f3 --verify");
        let image = scratch.read("card.img");
        assert_eq!(ids.lines().count(), 4);
        for (id, bytes) in ids.lines().zip(&files) {
            assert!(scratch.get(id) == *bytes);
            for at in [0, bytes.len() / 2, bytes.len().max(1) - 1]
                .into_iter()
                .filter(|&at| at < bytes.len())
            {
                let place = scratch.json(&format!("seek card.img {id} {at}"));
                assert_eq!(image[place["image_offset"].as_u64().unwrap() as usize], bytes[at]);
            }
            scratch.run(&format!("seek card.img {id} {}", bytes.len())).exits(3);
        }
    }
}

#[test]
fn large_files_take_the_bulk_path_in_both_versions() {
    let bytes = noise(1, (21 << 20) + 123);
    for flags in ["", "--format-version 2 --block-size 12M"] {
        let scratch = Scratch::new();
        scratch.ok(&format!("format card.img --size 128M {flags}"));
        scratch.write("big", &bytes);
        scratch.ok("put card.img big");
        scratch.ok("get card.img big -o copy");
        assert!(scratch.read("copy") == bytes);
    }
}

#[test]
fn streams_are_interleaved_into_one_object() {
    let scratch = Scratch::with_card("");
    scratch.write("a", noise(1, 200_000));
    scratch.write("b", noise(2, 70_000));
    assert_eq!(scratch.ok("put card.img --stream 3=a --stream 15=b --id 0x1234"), "4660");
    let streams = json!([{"stream": 3, "bytes": 200_000}, {"stream": 15, "bytes": 70_000}]);
    assert_eq!(scratch.json("ls card.img")[0]["streams"], streams);
    assert!(scratch.get("4660 --stream 15") == scratch.read("b"));
    scratch.run("get card.img 4660 -o -").exits(3).says("3, 15");
    scratch.run("put card.img --stream 1=a --stream 1=b").exits(2);
    scratch.run("put card.img a --id 4660").exits(1).says("taken");
}

#[test]
fn a_put_that_fails_stores_nothing() {
    let scratch = Scratch::with_card("");
    scratch.put("kept", b"kept", "");
    scratch.write("small", "small");
    scratch.write("huge", vec![1; 5 << 20]);
    let (free, image) = (free_blocks(&scratch), scratch.read("card.img"));
    scratch.run("put card.img small huge").exits(4).says("it needs 82 blocks");
    scratch.run("put card.img small missing").exits(1).says("missing");
    scratch.run("put card.img small small").exits(1).says("taken");
    scratch.run("put card.img .").exits(2).says("-r");
    scratch.run("put card.img card.img").exits(5);
    assert!(scratch.read("card.img") == image);
    scratch.feed("put card.img small -", &scratch.read("huge")).exits(4);
    // It opens, and then fails to read.
    scratch.run("put card.img small /proc/self/mem").exits(1);
    assert_eq!((scratch.names(""), free_blocks(&scratch)), (vec!["kept".into()], free));
    assert_eq!(scratch.json("info card.img")["salvageable_blocks"], 0);
}

#[test]
fn a_signal_cancels_a_put_even_if_the_input_ends_with_it() {
    for stop in [Signal::INT, Signal::TERM] {
        let scratch = Scratch::with_card("");
        let mut put = scratch.spawn("put card.img -");
        put.stdin.as_mut().unwrap().write_all(&noise(1, 300_000)).unwrap();
        wait_until(|| scratch.read("card.img")[2 << 16..].starts_with(b"AFS1"));
        signal(&put, stop);
        drop(put.stdin.take());
        Ran::of("put", put).exits(128 + stop.as_raw()).says("nothing was stored");
        assert_eq!(scratch.json("ls card.img"), json!([]));
        assert!(!scratch.read("card.img").chunks(1 << 16).any(|block| block.starts_with(b"AFS1")));
    }
}

#[test]
fn rm_frees_blocks_and_works_on_a_full_card() {
    let scratch = Scratch::with_card("");
    let available = scratch.json("info card.img")["available_blocks"].as_u64().unwrap();
    (0..available).for_each(|number| scratch.write(&format!("in/f{number}"), "x"));
    scratch.ok("put card.img -r in");
    scratch.feed("put card.img -", b"x").exits(4);
    scratch.run("rm card.img in/f0 in/nothing").exits(3);
    scratch.run("rm card.img in").exits(2).says("-r");
    assert_eq!(
        scratch.json("rm card.img in/f0 in/f1 in/f0"),
        json!({"removed": 2, "freed_blocks": 2})
    );
    scratch.put("new", b"x", "");
    scratch.ok("rm card.img -r in");
    assert_eq!(scratch.names(""), ["new"]);
    scratch.ok("rm card.img --all");
    assert_eq!(free_blocks(&scratch), 61, "all but the label and the catalog's two copies");
}

#[test]
fn secure_removal_leaves_no_bytes_name_or_tags() {
    let scratch = Scratch::with_card("");
    scratch.put("other", b"other", "");
    scratch.put("secret-name", &b"secret-data".repeat(20_000), "--tag secret-key=secret-value");
    scratch.put("secret-packed", b"secret-small", "--pack");
    scratch.ok("rm card.img --secure secret-name secret-packed");
    assert!(!scratch.read("card.img").windows(6).any(|bytes| bytes == b"secret"));
    assert_eq!(scratch.get("other"), b"other");
}

fn wav(rate: u32, samples: &[u8]) -> Vec<u8> {
    let format = [0x0001_0001, rate, 2 * rate, 0x0010_0002].map(u32::to_le_bytes).concat();
    let sizes = [36 + samples.len() as u32, samples.len() as u32].map(u32::to_le_bytes);
    [b"RIFF", &sizes[0][..], b"WAVEfmt \x10\0\0\0", &format, b"data", &sizes[1], samples].concat()
}

#[test]
fn samples_of_another_format_are_not_appended() {
    let scratch = Scratch::with_card("");
    scratch.put("raw", &wav(48_000, b"1122"), "--strip-header");
    scratch.put("whole", &wav(48_000, b"1122"), "");
    let image = scratch.read("card.img");
    for flags in ["raw --strip-header", "whole --strip-header", "raw --pcm s16le:44100:1"] {
        let line = format!("put card.img - --append --name {flags}");
        scratch.feed(&line, &wav(44_100, b"33")).exits(1).says("s16le:48000:1").says("44100");
    }
    assert!(scratch.read("card.img") == image);
    scratch.put("raw", &wav(48_000, b"33"), "--strip-header --append");
    assert_eq!(scratch.get("raw"), b"112233");
}

#[test]
fn samples_are_not_appended_to_encoded_audio() {
    let scratch = Scratch::with_card("");
    scratch.put("wavpack", &wav(48_000, b"1122"), "--encode wavpack");
    scratch.put("flac", b"fLaC\0\0\0\x22", "");
    let image = scratch.read("card.img");
    for name in ["wavpack", "flac"] {
        for flag in ["--strip-header", "--pcm s16le:48000:1"] {
            let line = format!("put card.img - --append --name {name} {flag}");
            scratch.feed(&line, &wav(48_000, b"33")).exits(1).says("is encoded");
        }
    }
    assert!(scratch.read("card.img") == image);
}

#[test]
fn a_folder_from_a_mac_is_stored_and_its_clutter_can_be_left_out() {
    let scratch = Scratch::with_card("");
    for name in ["take", "Icon\r", "._Icon\r", "._take", ".DS_Store", "old/a", "sub/old", "sub/b"] {
        scratch.write(&format!(".day/{name}"), name);
    }
    scratch.run("put card.img -r .day --name all").exits(0).says("icon").says("--exclude");
    let all = ["all/.DS_Store", "all/._take", "all/old/a", "all/sub/b", "all/sub/old", "all/take"];
    assert_eq!(scratch.names("all"), all);
    let ran =
        scratch.run("put card.img -r .day --name some --exclude .* --exclude Icon? --exclude old");
    assert_eq!(ran.exits(0).stderr, "");
    assert_eq!(scratch.names("some"), ["some/sub/b", "some/take"]);
    scratch.ok("put card.img -r .day --name most --exclude sub/old --exclude .*");
    assert_eq!(scratch.names("most"), ["most/old/a", "most/sub/b", "most/take"]);
    scratch.run("put card.img -r .day --exclude [").exits(2);
}

#[test]
fn a_wav_is_encoded_from_a_file_or_a_pipe_and_comes_back() {
    let original = std::fs::read(testdata("takes/harbour-01.wav")).unwrap();
    for (mode, streams) in [("wavpack", 1), ("hybrid", 2)] {
        let scratch = Scratch::with_card("");
        scratch.write("file", &original);
        scratch.ok(&format!("put card.img file --encode {mode} --verify"));
        scratch.put("pipe", &original, &format!("--encode {mode}"));
        for row in scratch.json("ls card.img --tag scene=12A").as_array().unwrap() {
            assert_eq!(row["streams"].as_array().unwrap().len(), streams);
            assert_eq!(row["tags"]["mime"], json!(["audio/x-wavpack"]));
        }
        for name in ["file", "pipe"] {
            assert!(scratch.get(name).starts_with(b"wvpk"));
            assert!(scratch.get(&format!("{name} --wav")) == original);
        }
        let line = format!("put card.img - --encode {mode}");
        scratch.feed(&line, b"only words").exits(1).says("--pcm");
        assert_eq!(scratch.names(""), ["file", "pipe"]);
    }
}

#[test]
#[ignore = "needs wvunpack"]
fn wvunpack_gives_back_what_was_encoded() {
    let script = format!(
        "for take in {}/*.wav; do
            afsctl put card.img $take --name hybrid --encode hybrid --replace
            afsctl put card.img $take --name lossless --encode wavpack --replace
            afsctl get card.img lossless -o - | wvunpack -q - -o - | cmp - $take
            afsctl get card.img hybrid --stream 0 -o pair.wv --force
            afsctl get card.img hybrid --stream 1 -o pair.wvc --force
            wvunpack -q pair.wv -o - | cmp - $take
        done",
        testdata("takes").display()
    );
    Scratch::with_card("").shell(&script).exits(0);
}

#[test]
fn a_raw_file_is_no_camera_image() {
    let scratch = Scratch::with_card("");
    for name in ["take.raw", "TAKE2.RAW", "notes.txt"] {
        scratch.put(name, b"1122", "");
    }
    assert_eq!(scratch.names("--tag mime=application/octet-stream"), ["take.raw", "TAKE2.RAW"]);
}
