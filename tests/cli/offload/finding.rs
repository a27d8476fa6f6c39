//! Finding a recorder's unnamed takes, and getting several.

use serde_json::json;

use super::kit::{bext, ids, ixml, record, wav, wav_of};
use crate::common::{Scratch, noise};

fn slated(scene: &str) -> Vec<u8> {
    let notes = format!(
        "<PROJECT>Pier</PROJECT><SCENE>{scene}</SCENE><TAKE>3</TAKE><SPEED><TIMECODE_RATE>25/1\
         </TIMECODE_RATE></SPEED><TRACK_LIST><TRACK><INTERLEAVE_INDEX>1</INTERLEAVE_INDEX>\
         <NAME>Boom</NAME></TRACK></TRACK_LIST>"
    );
    wav_of(&[bext(), ixml(&notes)], &noise(1, 48_000))
}

#[test]
fn what_the_recorder_noted_shows_and_filters() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &slated("A101")), (8, &slated("B7")), (9, &wav(1))]);
    assert_eq!(ids(&scratch, "--tag scene=A101 --tag take=3"), [7]);
    for tag in ["project=Pier", "date=2024-05-31", "timecode=01:00:00:00", "scene"] {
        assert_eq!(ids(&scratch, &format!("--tag {tag}")), [7, 8], "{tag}");
    }
    assert_eq!(scratch.json("ls card.img 8")[0]["tags"]["scene"], json!(["B7"]));
    let table = scratch.ok("ls card.img 8 --slate");
    assert!(table.contains("2024-05-31  01:00:00:00  Pier") && table.contains("B7"), "{table}");
}

#[test]
fn a_tag_holds_over_the_recorders_note_also_when_it_was_removed() {
    let scratch = Scratch::with_card("");
    scratch.put("a.wav", &slated("A101"), "--tag scene=C1");
    scratch.put("b.wav", &slated("A101"), "");
    scratch.ok("tag card.img b.wav --remove scene");
    assert_eq!(scratch.names("--tag scene=A101"), [""; 0]);
    assert_eq!(scratch.names("--tag date=2024-05-31"), ["a.wav", "b.wav"]);
}

#[test]
fn get_takes_several_objects_patterns_tags_and_what_ls_prints() {
    let scratch = Scratch::with_card("");
    scratch.put("day1/a.wav", &slated("A101"), "--id 7");
    scratch.put("day1/b.wav", &wav(2), "--id 8");
    scratch.put("[1]of2", b"notes", "--pack");
    for (number, (arguments, names)) in [
        ("7 day1/b.wav", &["a.wav", "b.wav"][..]),
        ("day1/b.*", &["b.wav"]),
        ("--tag scene=A101", &["a.wav"]),
    ]
    .into_iter()
    .enumerate()
    {
        scratch.ok(&format!("get card.img {arguments} -o {number}"));
        assert_eq!(scratch.list(&format!("{number}/day1")), names);
    }
    for arguments in ["7 9", "*.flac", "--tag scene=Z"] {
        scratch.run(&format!("get card.img {arguments} -o none")).exits(3);
    }
    assert_eq!(scratch.ok("ls card.img -1"), "7\n8\n[1]of2");
    scratch.shell("afsctl ls card.img -0 | xargs -0 afsctl get card.img -o all/").exits(0);
    assert_eq!(scratch.list("all"), ["[1]of2", "day1"]);
}

#[test]
fn a_cut_takes_timecode_and_track_names() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &slated("A101"))]);
    let by_name = scratch.get("7 --from 01:00:01:00 --to 01:00:02:05 --channels Boom");
    assert!(by_name == scratch.get("7 --from 1 --to 2.2 --channels 1-1"));
    assert!(by_name.ends_with(&noise(1, 48_000)[16_000..35_200]));
}

#[test]
fn tag_tells_what_the_recorder_noted_and_when_a_tag_holds_over_it() {
    let scratch = Scratch::new();
    record(&scratch, &[(7, &wav_of(&[ixml("<SCENE>A101</SCENE>")], &[1; 90]))]);
    scratch.patch("card.img", 0, &[0; 512]);
    let tag =
        |words: &str| scratch.run(&format!("tag card.img 7 --block-size 64K {words}")).exits(0);
    tag("").says("noted scene=A101");
    tag("--remove scene").says("stays");
    tag("scene=B7").says("holds over the recorder's, which is A101");
}

#[test]
fn a_long_listing_of_a_hybrid_take_fits_80_columns() {
    let scratch = Scratch::with_card("");
    scratch.write("take.wav", wav_of(&[], &[1; 9000]));
    scratch.ok("put card.img take.wav --encode hybrid --name day1/A101_T03_boom_mix.wav");
    let listing = scratch.shell("COLUMNS=80 afsctl ls -l card.img").exits(0).text();
    assert!(listing.contains("wv+wvc"), "{listing}");
    assert!(listing.lines().all(|line| line.chars().count() <= 80), "{listing}");
}
