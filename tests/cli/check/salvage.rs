//! `afsctl salvage`: the files that it writes, and those that it leaves alone.

use crate::common::{Scratch, noise, testdata};

const BLOCK: u64 = 64 << 10;

/// Object 7 in blocks 1 and on, less the header of one block.
fn without_block(block: u64, take: &[u8]) -> Scratch {
    let scratch = Scratch::with_card("--plain");
    scratch.feed("put card.img - --id 7", take).exits(0);
    scratch.patch("card.img", block * BLOCK, &[0; 8]);
    scratch
}

#[test]
fn a_deleted_take_is_copied_out_with_its_place() {
    let take = noise(1, 200_000);
    let scratch = without_block(1, &take);
    let image = scratch.read("card.img");
    assert_eq!(scratch.json("info card.img")["salvageable_blocks"], 3);
    let piece = &scratch.json("salvage card.img -o out")[0];
    let file = "deleted-7-block2-stream0.bin";
    let start = piece["start"].as_u64().unwrap();
    assert!(piece["file"] == file && piece["end"] == 200_000 && start < BLOCK);
    assert!(scratch.read(&format!("out/{file}")) == take[start as usize..]);

    scratch.write(&format!("out/{file}"), "mine");
    scratch.run("salvage card.img -o out").exits(1).says("--force");
    assert_eq!(scratch.read(&format!("out/{file}")), b"mine");
    assert!(scratch.ok("salvage card.img -o out --force").contains(file));
    assert_eq!(scratch.list("out"), [file]);
    assert!(scratch.read("card.img") == image);
}

#[test]
fn raw_samples_come_out_as_a_wav_of_whole_frames() {
    let take = noise(1, 200_001);
    let scratch = without_block(1, &take);
    let piece = &scratch.json("salvage card.img -o out --pcm s24le:8000:2")[0];
    assert_eq!(piece["time"], "0:01.3 to 0:04.2");
    let wav = hound::WavReader::open(scratch.path("out/deleted-7-block2-stream0.wav")).unwrap();
    let start = piece["start"].as_u64().unwrap() as usize;
    assert!(start.is_multiple_of(6) && wav.duration() as usize == (take.len() - start) / 6);
}

#[test]
fn the_part_after_a_hole_takes_its_format_from_the_header() {
    let take = std::fs::read(testdata("takes/harbour-01.wav")).unwrap();
    let scratch = without_block(2, &take);
    let pieces = scratch.json("salvage card.img -o out");
    let files = ["damaged-7-block1-stream0.wav", "damaged-7-block3-stream0.wav"];
    assert_eq!(scratch.list("out"), files);
    let [start, end] = ["start", "end"].map(|it| pieces[1][it].as_u64().unwrap() as usize);
    assert!(scratch.read(&format!("out/{}", files[1])).ends_with(&take[start..end]));
    let spec = |file| hound::WavReader::open(scratch.path("out").join(file)).unwrap().spec();
    assert_eq!(spec(files[0]), spec(files[1]));
}

#[test]
fn a_sound_card_has_nothing_to_salvage() {
    let scratch = Scratch::with_card("");
    scratch.put("take", &noise(1, 200_000), "");
    scratch.run("salvage card.img -o out").exits(0).says("nothing to salvage");
    assert!(scratch.list("out").is_empty());
}
