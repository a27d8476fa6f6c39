use std::io::Cursor;

use super::build::*;
use crate::audio::Metadata;

fn file(extra: Vec<u8>) -> Vec<u8> {
    riff(&[format(1, 2, 16), chunk(b"data", &ramp(400)), extra])
}

fn metadata(file: &[u8]) -> Metadata {
    probe(file).unwrap().metadata(&mut Cursor::new(file)).unwrap()
}

#[test]
fn ixml_is_read_and_edited_in_any_character_set() {
    let text = "<BWFXML><PROJECT>Caf\u{e9} &amp; <![CDATA[<b>]]> &#65; & &x;</PROJECT>\
        <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>4294967295</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO><SCENE>4";
    let marked = format!("\u{feff}{text}");
    for body in [
        [marked.as_bytes(), &[0; 9]].concat(),
        text.chars().map(|letter| letter as u8).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        let cut = metadata(&export(&file(chunk(b"iXML", &body)), &span(3, 9)));
        assert_eq!(cut.project.unwrap(), "Café & <b> A & &x;");
        assert_eq!(cut.time_reference, Some((1 << 32) + 2));
    }
}

#[test]
fn description_lines_stand_in_for_ixml() {
    let take = file(bext("zSCENE=12A\r\nzTAKE=3\r\nzTRK3=Boom\r\nzTRK5=Lav\r\nzNOTE=\r\n", 0));
    let found = metadata(&take);
    assert_eq!([found.scene.unwrap(), found.take.unwrap()], ["12A", "3"]);
    assert_eq!(found.tracks, [Some("Boom".into()), Some("Lav".into())]);
    let picked = metadata(&export(&take, &pick(&[2])));
    assert_eq!(picked.description.unwrap(), "zSCENE=12A\r\nzTAKE=3\r\nzTRK1=Lav\r\nzNOTE=");
}

#[test]
fn timecode_follows_the_frame_rate() {
    for (speed, samples, expected) in [
        ("", 172_824_000, "01:00:00.500"),
        ("025.000-ND", 172_824_000, "01:00:00:12"),
        ("023.976-ND", 172_972_800, "01:00:00:00"),
        ("029.970-DF", 2_882_880, "00:01:00;02"),
        ("029.970-DF", 172_799_827, "01:00:00;00"),
    ] {
        let found = metadata(&file(bext(&format!("sSPEED={speed}"), samples)));
        assert_eq!(found.timecode.unwrap(), expected);
    }
}

#[test]
fn tracks_and_sync_points_stay_true() {
    let track = |index, name| {
        format!("<TRACK><INTERLEAVE_INDEX>{index}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>")
    };
    let point = |kind, frame| {
        format!(
            "<SYNC_POINT><SYNC_POINT_TYPE>{kind}</SYNC_POINT_TYPE><SYNC_POINT_LOW>{frame}</SYNC_POINT_LOW></SYNC_POINT>"
        )
    };
    let document = |tracks: &[String], points: &[String]| {
        let tracks = format!("<TRACK_COUNT>{}</TRACK_COUNT>{}", tracks.len(), tracks.concat());
        let points =
            format!("<SYNC_POINT_COUNT>{}</SYNC_POINT_COUNT>{}", points.len(), points.concat());
        format!("<BWFXML><!-- kept --><TRACK_LIST>{tracks}</TRACK_LIST>{points}</BWFXML>")
    };
    let text = document(
        &[track(2, "Lav"), track(1, "Boom")],
        &[point("RELATIVE", 5), point("RELATIVE", 50), point("ABSOLUTE", 7)],
    );
    let take = file(chunk(b"iXML", text.as_bytes()));
    assert_eq!(metadata(&take).tracks, [Some("Boom".into()), Some("Lav".into())]);
    let out = export(&export(&take, &span(10, 90)), &pick(&[2]));
    let expected = document(&[track(1, "Lav")], &[point("RELATIVE", 40), point("ABSOLUTE", 7)]);
    assert_eq!(str::from_utf8(strict(&out)["iXML"]).unwrap().trim_end(), expected);
}

#[test]
fn other_bytes_than_utf8_are_shown_as_meant_and_edited_as_they_are() {
    for (name, shown) in
        [(&b"\x93Zo\xeb\x94 \x80\x9f"[..], "“Zoë” €Ÿ"), (b"Zo\xc3\xab \xff", "Zoë \u{fffd}")]
    {
        let body = [b"<BWFXML><PROJECT>", name, b"</PROJECT></BWFXML>"].concat();
        let take = file(chunk(b"iXML", &body));
        assert_eq!(metadata(&take).project.unwrap(), shown);
        assert_eq!(strict(&export(&take, &span(3, 9)))["iXML"], body);
        assert_eq!(metadata(&file(chunk(b"bext", name))).description.unwrap(), shown);
    }
}

#[test]
fn description_lines_may_end_in_any_way() {
    for end in ["\r\n", "\n", "\r"] {
        let take = file(bext(&["sTAKE=3", "sTRK1=Boom", "sTRK2=Lav", "sNOTE=x"].join(end), 0));
        let picked = metadata(&export(&take, &pick(&[2])));
        assert_eq!(picked.description.unwrap(), format!("sTAKE=3{end}sTRK1=Lav\r\nsNOTE=x"));
    }
}

#[test]
fn a_time_stamp_counts_at_its_own_rate() {
    let text = b"<TIMESTAMP_SAMPLE_RATE>96000</TIMESTAMP_SAMPLE_RATE>\
        <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>345600000</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>";
    let take = file(chunk(b"iXML", text));
    assert_eq!(metadata(&take).timecode.unwrap(), "01:00:00.000");
    assert_eq!(metadata(&export(&take, &span(48, 90))).time_reference, Some(172_800_048));
}

#[test]
fn no_loudness_outlives_a_cut() {
    let cut = |text: &str| export(&file(chunk(b"iXML", text.as_bytes())), &span(3, 9));
    let copy = "<BEXT><BWF_MAX_TRUE_PEAK_LEVEL>-1</BWF_MAX_TRUE_PEAK_LEVEL></BEXT>";
    let without_loudness = cut(&format!("<LOUDNESS>-23</LOUDNESS>{copy}"));
    // The space gives the chunk an even length.
    assert_eq!(strict(&without_loudness)["iXML"], b"<BEXT></BEXT> ");
    assert!(!strict(&cut("<!broken><loudness>-23</loudness>")).contains_key("iXML"));
}

#[test]
fn a_code_page_may_be_declared_by_its_number() {
    for (label, stored, shown) in [
        ("CP932", &b"\x8d\x60"[..], "港"),
        ("windows-936", b"\xb8\xdb", "港"),
        ("cp1251", b"\xe4\xe0", "да"),
    ] {
        let start = format!("<?xml version='1.0' encoding='{label}'?><BWFXML><SCENE>");
        let body = [start.as_bytes(), stored, b"</SCENE></BWFXML>"].concat();
        assert_eq!(metadata(&file(chunk(b"iXML", &body))).scene.unwrap(), shown);
    }
}
