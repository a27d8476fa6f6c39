//! What `ls` shows, and `put --update`.

use serde_json::json;
use twox_hash::XxHash3_128;

use super::kit::{assert_has, wav};
use crate::common::{Scratch, noise, testdata};

#[test]
fn tables_fit_the_terminal_and_a_long_one_is_one_line_where_there_is_room() {
    let scratch = Scratch::with_card("");
    scratch.ok(&format!(
        "put card.img {} --name harbour/day-two/scene-12A-take-3-boom.wav --encode hybrid \
         --tag project=The-Harbour-at-Night --tag date=2026-05-14 --tag timecode=10:00:00:00",
        testdata("takes/harbour-01.wav").display()
    ));
    let ls = |columns: u32, flags: &str| {
        scratch.shell(&format!("COLUMNS={columns} afsctl ls card.img {flags}")).exits(0).text()
    };
    for flags in ["", "--slate", "-l"] {
        let table = ls(80, flags);
        assert!(table.lines().all(|line| line.chars().count() <= 80), "{table}");
        let wide = ls(132, flags);
        assert!(wide.lines().count() == 2 && wide.ends_with("take-3-boom.wav"), "{wide}");
    }
}

#[test]
fn ls_shows_the_tags_that_are_asked_for() {
    let scratch = Scratch::with_card("");
    scratch.put("a", &wav(1, &[]), "--id 7 --tag mic=boom --tag mic=lav --tag note=wind");
    let wanted = "ID  LENGTH  NOTE  MIC        NAME\n 7  0:00.2  wind  boom, lav  a";
    assert_eq!(scratch.ok("ls card.img --show note,mic"), wanted);
}

#[test]
fn ls_of_raw_takes_mentions_pcm() {
    let scratch = Scratch::with_card("");
    scratch.put("notes.txt", b"wind", "");
    assert_eq!(scratch.run("ls card.img").stderr, "");
    scratch.feed("put card.img -", &noise(1, 4000)).exits(0);
    scratch.run("ls card.img").says("1 take may be raw samples").says("--pcm");
    assert_eq!(scratch.run("ls card.img --pcm s16le:8000:1").stderr, "");
}

#[test]
fn ls_hash_gives_each_streams_hash_and_the_blocks() {
    let scratch = Scratch::with_card("");
    let streams = [noise(1, 150_000), noise(2, 300)];
    scratch.write("0", &streams[0]);
    scratch.write("3", &streams[1]);
    scratch.ok("put card.img --stream 0=0 --stream 3=3 --id 7");
    let hashes = streams.map(|bytes| format!("{:032x}", XxHash3_128::oneshot(&bytes)));
    let row = &scratch.json("ls card.img --hash")[0];
    assert_eq!(row["streams"][1], json!({"stream": 3, "bytes": 300, "xxh128": hashes[1]}));
    let blocks: Vec<u64> = serde_json::from_value(row["block_numbers"].clone()).unwrap();
    assert_eq!(blocks.len(), 3);
    assert_has(
        &scratch.ok("ls card.img --hash"),
        &[&format!("150000  {}  {}", hashes[0], blocks[0])],
    );

    scratch.patch("card.img", (blocks[1] << 16) + 5000, b"spoilt");
    assert!(!scratch.run("ls card.img --hash").exits(6).text().contains(&hashes[0]));
}

#[test]
fn an_update_stores_only_what_is_new_or_changed() {
    let scratch = Scratch::with_card("");
    for name in ["same", "touched", "changed"] {
        scratch.write(&format!("in/{name}"), name);
    }
    scratch.ok("put card.img -r in");
    scratch.ok("tag card.img in/changed scene=12");
    let before = scratch.read("card.img");
    assert_eq!(scratch.ok("put card.img -r in --update"), "");
    assert!(scratch.read("card.img") == before);

    scratch.write("in/changed", "CHANGED");
    scratch.write("in/new", "new");
    scratch.shell("touch -t 200001010000 in/touched in/changed").exits(0);
    scratch.run("put card.img -r in").exits(1).says("`--update`");
    assert_eq!(scratch.ok("put card.img -r in --update").lines().count(), 2);
    assert_eq!(scratch.names("--all"), ["in/same", "in/touched", "in/changed", "in/new"]);
    assert_eq!(scratch.get("in/changed"), b"CHANGED");
    assert_eq!(scratch.names("--tag scene=12"), ["in/changed"]);

    scratch.write("in/changed", "ChAnGeD");
    scratch.shell("touch -t 200001010000 in/changed").exits(0);
    assert_eq!(scratch.ok("put card.img -r in --update --verify").lines().count(), 1);
    assert_eq!(scratch.get("in/changed"), b"ChAnGeD");
}

#[test]
#[ignore = "needs `script`, for a terminal"]
fn put_of_a_folder_ends_with_a_summary_on_a_terminal() {
    let scratch = Scratch::with_card("");
    scratch.write("in/a", [0; 2048]);
    assert_eq!(scratch.run("put card.img -r in").exits(0).stderr, "");
    scratch.write("in/b", [0; 1024]);
    let said =
        scratch.shell("script -qec 'afsctl put card.img -r in -u' /dev/null").exits(0).text();
    assert_has(&said, &["stored 1 file (1 KiB), and left 1 file unchanged"]);
}
