//! `get`: ranges, output files, damage and trees.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::time::{Duration, SystemTime};

use crate::common::{Ran, Scratch, noise};
use serde_json::json;

#[test]
fn a_range_is_cut_to_the_end_but_may_not_start_past_it() {
    let (scratch, bytes) = (Scratch::with_card(""), noise(1, 200_000));
    scratch.put("a", &bytes, "");
    assert!(scratch.get("a --offset 64K --length 70000") == bytes[65_536..135_536]);
    assert!(scratch.get("a --offset 199999 --length 1G") == bytes[199_999..]);
    assert!(scratch.get("a --offset 200000").is_empty());
    scratch.run("get card.img a --offset 200001 -o out").exits(3);
    assert_eq!(scratch.list("."), ["card.img"]);
}

#[test]
fn nothing_is_overwritten_without_force_and_the_image_never() {
    let scratch = Scratch::with_card("");
    scratch.put("folder/a.txt", b"new", "");
    scratch.put("card.img", b"a file of that name", "");
    scratch.write("a.txt", "old");
    scratch.run("get card.img folder/a.txt").exits(1).says("--force");
    assert_eq!(scratch.read("a.txt"), b"old");
    scratch.ok("get card.img folder/a.txt --force");
    assert_eq!(scratch.read("a.txt"), b"new");

    let image = scratch.read("card.img");
    fs::hard_link(scratch.path("card.img"), scratch.path("hard")).unwrap();
    symlink("card.img", scratch.path("soft")).unwrap();
    for output in ["-o card.img", "-o hard", "-o soft", ""] {
        scratch
            .run(&format!("get card.img card.img --force {output}"))
            .exits(5)
            .says("the image itself");
    }
    scratch.shell("afsctl get card.img card.img -o - >> card.img").exits(5);
    scratch.run("get card.img --all -o . --force").exits(1);
    assert!(scratch.read("card.img") == image);
}

#[test]
fn a_failed_write_leaves_no_file_and_a_closed_pipe_no_words() {
    let scratch = Scratch::with_card("");
    scratch.put("a", &noise(1, 3 << 20), "");
    scratch.shell("trap '' XFSZ; ulimit -f 100; afsctl get card.img a -o out").exits(1);
    assert_eq!(scratch.list("."), ["card.img"]);
    scratch.run("get card.img a -o /dev/full").exits(1).says("No space");
    let mut get = scratch.spawn("get card.img a -o -");
    drop(get.stdout.take());
    assert_eq!(Ran::of("get", get).exits(0).stderr, "");
}

#[test]
fn damage_is_named_and_costs_only_its_own_range() {
    let (scratch, mut bytes) = (Scratch::with_card(""), noise(1, 300_000));
    scratch.put("bad", &bytes, "--pcm s16le:8000:1");
    scratch.put("good", b"good", "");
    let place = scratch.json("seek card.img bad 100000")["image_offset"].as_u64().unwrap();
    bytes[100_000] ^= 4;
    scratch.patch("card.img", place, &bytes[100_000..][..1]);
    let ran = scratch
        .run("get card.img bad -o out --json")
        .exits(6)
        .says("bytes 65524..131036")
        .says("0:04.0 to 0:08.2");
    assert_eq!(ran.json()[0]["damaged"], json!([[65_524, 131_036]]));
    assert!(scratch.read("out") == bytes);
    assert!(scratch.get("bad --offset 200000") == bytes[200_000..]);
    scratch.run("get card.img --all -o all").exits(6);
    assert_eq!(scratch.read("all/good"), b"good");
    scratch.feed("put card.img - --name bad --append", b"more").exits(6);
}

#[test]
fn a_missing_block_is_filled_so_that_positions_hold() {
    let (scratch, mut bytes) = (Scratch::with_card("--plain"), noise(1, 300_000));
    scratch.feed("put card.img - --id 7", &bytes).exits(0);
    scratch.patch("card.img", 2 << 16, &[0; 1 << 16]);
    bytes[65_524..131_036].fill(0);
    assert_eq!(scratch.json("ls card.img")[0]["state"], "damaged");
    assert!(scratch.run("get card.img 7 -o -").exits(6).says("65524..131036").stdout == bytes);
    scratch.run("seek card.img 7 100000").exits(6);
}

#[test]
fn a_tree_goes_there_and_back_with_its_dates_and_modes() {
    let scratch = Scratch::with_card("");
    scratch.write("in/day1/take.wav", noise(1, 100_000));
    scratch.write("in/Cafe\u{301}/4660", "a number for a name");
    scratch.write("in/empty-file", "");
    fs::create_dir_all(scratch.path("in/empty/inner")).unwrap();
    let then = SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 5);
    for name in ["in/day1/take.wav", "in/day1"] {
        fs::File::open(scratch.path(name)).unwrap().set_modified(then).unwrap();
        fs::set_permissions(scratch.path(name), Permissions::from_mode(0o4750)).unwrap();
    }
    symlink("day1", scratch.path("in/link")).unwrap();
    scratch.run("put card.img -r in --pack").exits(0).says("left out in/link");
    scratch.ok("get card.img --all -o out");
    scratch.shell("diff -r -x link in out/in").exits(0);
    for name in ["out/in/day1/take.wav", "out/in/day1"] {
        let metadata = scratch.path(name).metadata().unwrap();
        assert_eq!((metadata.modified().unwrap(), metadata.mode() & 0o7777), (then, 0o750));
    }
    scratch.ok("get card.img in/day1 -o part");
    assert_eq!(
        (scratch.list("part"), scratch.list("part/day1")),
        (vec!["day1".into()], vec!["take.wav".into()])
    );
}

#[test]
fn made_up_names_clash_with_no_real_one() {
    let scratch = Scratch::with_card("");
    scratch.write("a", "first");
    scratch.write("b", "second");
    scratch.ok("put card.img --stream 0=a --stream 2=b --id 7");
    scratch.put("7.bin", b"named", "");
    scratch.ok("get card.img --all -o out");
    let mut contents: Vec<_> =
        scratch.list("out").iter().map(|it| scratch.read(&format!("out/{it}"))).collect();
    contents.sort();
    assert_eq!(contents, [&b"first"[..], b"named", b"second"]);
    assert_eq!(scratch.read("out/7.bin"), b"named");
}

#[test]
fn a_symlink_in_the_output_folder_leads_nowhere() {
    let scratch = Scratch::with_card("");
    for name in ["folder/x", "file", "fine"] {
        scratch.put(name, b"from the card", "");
    }
    scratch.write("outside/file", "precious");
    fs::create_dir(scratch.path("out")).unwrap();
    symlink("../outside", scratch.path("out/folder")).unwrap();
    symlink("../outside/file", scratch.path("out/file")).unwrap();
    scratch.run("get card.img --all -o out --force").exits(1).says("symlink");
    assert_eq!(
        (scratch.list("outside"), scratch.read("outside/file")),
        (vec!["file".into()], b"precious".into())
    );
    assert_eq!(scratch.read("out/fine"), b"from the card");
}

#[test]
fn damage_among_several_streams_is_named_and_leaves_no_stray_file() {
    let (scratch, mut bytes) = (Scratch::with_card(""), noise(2, 300_000));
    scratch.write("a", noise(1, 300_000));
    scratch.write("b", &bytes);
    scratch.ok("put card.img --stream 0=a --stream 1=b --name take");
    let place = scratch.json("seek card.img take 200000 --stream 1")["image_offset"].as_u64();
    bytes[200_000] ^= 1;
    scratch.patch("card.img", place.unwrap(), &bytes[200_000..][..1]);
    scratch.run("get card.img --all -o out").exits(6).says("take, stream 1: bytes");
    let files: Vec<_> =
        scratch.list("out").iter().map(|it| scratch.read(&format!("out/{it}"))).collect();
    assert!(files == [noise(1, 300_000), bytes]);
}

#[test]
fn a_file_that_exists_is_said_to_differ_or_not() {
    let scratch = Scratch::with_card("");
    scratch.put("a", b"today", "");
    scratch.write("a", "yesterday");
    scratch.run("get card.img --all -o .").exits(1).says("differs").says("afsctl offload");
    scratch.write("a", "today");
    scratch.run("get card.img a").exits(1).says("the same content");
}

#[test]
fn pcm_for_all_spares_what_is_something_else_and_tells_of_dropped_bytes() {
    let scratch = Scratch::with_card("");
    let text = b"wind in take 3, and in 4.\n";
    scratch.put("notes", text, "");
    scratch.put("report.pdf", &noise(1, 1000), "");
    scratch.put("sound", &[b"fLaC", &noise(2, 1000)[..]].concat(), "");
    scratch.put("known", &noise(3, 1000), "--pcm u8:8000:1");
    scratch.put("take.raw", &noise(4, 1002), "");
    let ran = scratch.run("get card.img --all --pcm s16le:48000:2 -o out").exits(0);
    ran.says("take.raw: the WAV leaves out 2 stored bytes");
    assert_eq!(scratch.list("out"), ["known.wav", "notes", "report.pdf", "sound", "take.wav"]);
    assert_eq!(scratch.read("out/notes"), text);
    assert_eq!(
        hound::WavReader::open(scratch.path("out/known.wav")).unwrap().spec().sample_rate,
        8000
    );
    scratch.run("get card.img notes --pcm s16le:48000:2 -o -").exits(0).says("2 stored bytes");
}

#[test]
fn pcm_with_an_offset_passes_over_a_wiped_header() {
    let (scratch, samples) = (Scratch::with_card(""), noise(1, 4000));
    scratch.put("take.wav", &[&[0; 45][..], &samples].concat(), "");
    let wav = scratch.get("take.wav --pcm s16le:48000:2 --offset 45");
    assert!(wav.len() == 4044 && wav.ends_with(&samples));
    scratch.run("get card.img take.wav --wav --offset 45 -o -").exits(2).says("--pcm");
}

#[test]
fn an_output_that_is_named_as_another_format_brings_a_warning() {
    let scratch = Scratch::with_card("");
    scratch.put("raw", &noise(1, 4000), "--pcm s16le:48000:2");
    scratch.put("song.mp3", &noise(2, 4000), "");
    scratch.run("get card.img raw --wav -o a.flac").exits(0).says("holds a WAV file");
    scratch.run("get card.img raw -o a.wav").exits(0).says("`--wav` makes one");
    for line in ["raw --wav -o b.WAV", "raw -o b.raw", "song.mp3 -o b.mp3"] {
        assert_eq!(scratch.run(&format!("get card.img {line}")).exits(0).stderr, "");
    }
}

#[test]
fn a_flat_battery_is_one_warning() {
    let scratch = Scratch::with_card("");
    let wav = fs::read(crate::common::testdata("takes/harbour-01.wav")).unwrap();
    scratch.put("take", &wav, "--encode hybrid");
    // The correction lags behind, so that the take has a lossy tail as well as a broken last block.
    scratch.write("lossy", scratch.get("take --stream 0"));
    scratch.write("correction", scratch.get("take --stream 1"));
    scratch.ok("recorder new cut.img --size 64M");
    let streams = "--stream 0=lossy --stream 1=correction --write-size 4K";
    let id = scratch.run(&format!("recorder record cut.img {streams} --cut-after 70K")).text();

    let warnings = |ran: &Ran| ran.stderr.matches("warning:").count();
    let ran = scratch.run(&format!("get cut.img {id} --wav -o cut.wav")).exits(6);
    assert_eq!(warnings(&ran), 1, "{}", ran.stderr);
    ran.says(&format!("take {id} was interrupted")).says("is lossy").says("leaves out");
    let ran = scratch.run("get cut.img --all -o streams").exits(0).says("was interrupted");
    assert_eq!(warnings(&ran), 1, "{}", ran.stderr);
}
