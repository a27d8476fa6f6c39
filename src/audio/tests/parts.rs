//! Times, identities and names in a part of a take.

use std::collections::HashSet;
use std::io::{Cursor, Write};

use super::build::*;
use super::takes::harbour;
use crate::audio::{AudioError, ExportPlan, PcmFormat, Selection, Time, write_split};

/// Three seconds, with one more chunk.
fn take(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    riff(&[format(1, 2, 8), chunk(b"data", &ramp(6 * 48000)), chunk(id, body)])
}

/// What a cut from `from` to two seconds makes of a chunk.
fn cut(id: &[u8; 4], body: &[u8], from: u64) -> Option<Vec<u8>> {
    let file = take(id, body);
    let name = str::from_utf8(id).unwrap();
    let selection = span(from, 96000);
    let kept = strict(&export(&file, &selection)).get(name).map(|body| body.to_vec());
    let plan =
        ExportPlan::plan(&probe(&file).unwrap(), &mut Cursor::new(&file), &selection).unwrap();
    assert_eq!(plan.dropped() == [name], kept.is_none());
    kept
}

fn cut_text(id: &[u8; 4], text: &str, from: u64) -> Option<String> {
    Some(String::from_utf8(cut(id, text.as_bytes(), from)?).unwrap().trim_end().into())
}

#[test]
fn guano_follows_a_cut() {
    for (before, from, after) in [
        (
            "Timestamp: 2024-12-31T23:59:59+01:00\nLength: 3.00\nX: y",
            48000,
            "Timestamp: 2025-01-01T00:00:00+01:00\nLength: 1.0\nX: y",
        ),
        ("Timestamp: 2024-12-31T23:59:59,5Z", 36000, "Timestamp: 2025-01-01T00:00:00.250000Z"),
        ("Timestamp:2024-05-31 22:39:11.250Z", 24000, "Timestamp: 2024-05-31 22:39:11.750000Z"),
        (
            "TE: 10\nTimestamp: 2024-05-31T22:39:11\nLength: 0.3",
            48000,
            "TE: 10\nTimestamp: 2024-05-31T22:39:11.100000\nLength: 0.1",
        ),
    ] {
        assert_eq!(cut_text(b"guan", before, from).unwrap(), after);
    }
    assert_eq!(cut_text(b"guan", "Timestamp: at dusk", 48000), None);
}

#[test]
fn wamd_audiomoth_and_cart_follow_a_cut() {
    let wamd = |stamp: &str| {
        [&[0, 0, 2, 0, 0, 0, 1, 0, 5, 0, 25, 0, 0, 0], stamp.as_bytes(), &[0]].concat()
    };
    let moved = cut(b"wamd", &wamd("2024-05-31 22:39:59+01:00"), 50000);
    assert_eq!(moved.unwrap(), wamd("2024-05-31 22:40:00+01:00"));

    let comment = |stamp: &str| {
        let text = format!("Recorded at {stamp} (UTC) by AudioMoth 24\0");
        [&b"INFO"[..], &chunk(b"ICMT", text.as_bytes())].concat()
    };
    let moved = cut(b"LIST", &comment("23:59:59 31/05/2024"), 48000);
    assert_eq!(moved.unwrap(), comment("00:00:00 01/06/2024"));

    let cart = |timers: &[&[u8]]| [&[b'x'; 684][..], &timers.concat(), &[0; 1348]].concat();
    let moved = cut(b"cart", &cart(&[b"INT ", &words(&[100]), b"SEG ", &words(&[50000])]), 48000);
    assert_eq!(moved.unwrap(), cart(&[&[0; 8], b"SEG ", &words(&[2000])]));
}

#[test]
fn xmp_is_moved_or_dropped() {
    let xmp = |at: u64| {
        format!("<a bext:timeReference='{at}'><bext:timeReference>{at}</bext:timeReference></a>")
    };
    assert_eq!(cut_text(b"_PMX", &xmp(1000), 500), Some(xmp(1500)));
    assert_eq!(cut_text(b"_PMX", "<xmpDM:startTime>7</xmpDM:startTime>", 500), None);
}

#[test]
fn xmp_may_use_any_prefix() {
    for pattern in [
        "<a xmlns:bwf='http://ns.adobe.com/bwf/bext/1.0/' bwf:timeReference = \"#\"/>",
        "<ns-1:timeReference xmlns:ns-1='x'>#</ns-1:timeReference>",
        "<timeReference xmlns='x'>#</timeReference>",
        "<a b:originationTime='23:59:59' b:timeReference='#'>the duration of a timeReference</a>",
    ] {
        let moved = cut_text(b"_PMX", &pattern.replace('#', "1000"), 500);
        assert_eq!(moved, Some(pattern.replace('#', "1500")));
    }
    assert_eq!(cut_text(b"_PMX", "<a dm:startTimecode='7'/>", 500), None);
    let emptied = cut_text(b"_PMX", "<a mm:DocumentID='7' mm:OriginalDocumentID='7'/>", 500);
    assert_eq!(emptied.unwrap(), "<a mm:DocumentID='' mm:OriginalDocumentID='7'/>");
}

#[test]
fn an_info_list_loses_its_timecode_when_the_start_moves() {
    let title = chunk(b"INAM", b"dawn\0");
    let artist = chunk(b"IART", b"me\0");
    let list = [&b"INFO"[..], &title, &chunk(b"ISMP", b"10:00:00:00"), &artist].concat();
    assert_eq!(cut(b"LIST", &list, 0).unwrap(), list);
    assert_eq!(cut(b"LIST", &list, 500).unwrap(), [&b"INFO"[..], &title, &artist].concat());
    let file = take(b"LIST", &list);
    let plan = ExportPlan::plan(&probe(&file).unwrap(), &mut Cursor::new(&file), &span(500, 900));
    assert_eq!(plan.unwrap().dropped(), ["ISMP"]);
}

#[test]
fn split_files_are_a_set_with_identities_of_their_own() {
    let mut broadcast = bext("", 0);
    broadcast[8 + 348..8 + 412].fill(7);
    let set = "<FILE_UID>OLD</FILE_UID><FILE_SET><TOTAL_FILES>1</TOTAL_FILES></FILE_SET><BWF_UMID>7</BWF_UMID>";
    for notes in [set, ""] {
        let notes = chunk(b"iXML", format!("<BWFXML>{notes}</BWFXML>").as_bytes());
        let file = riff(&[format(1, 2, 8), broadcast.clone(), notes, chunk(b"data", &ramp(8))]);
        let mut files = [Vec::new(), Vec::new(), Vec::new()];
        let mut outs = files.each_mut().map(|file| file as &mut dyn Write);
        write_split(&probe(&file).unwrap(), &mut Cursor::new(&file), &pick(&[2, 1, 2]), &mut outs)
            .unwrap();
        let values = |name: &str| {
            let value = |file: &Vec<u8>| {
                let text = str::from_utf8(strict(file)["iXML"]).unwrap();
                Some(text.split_once(&format!("<{name}>"))?.1.split_once('<')?.0.to_owned())
            };
            files.iter().filter_map(value).collect::<Vec<_>>()
        };
        let distinct = |name| values(name).into_iter().collect::<HashSet<_>>().len();
        assert_eq!([distinct("FILE_UID"), distinct("FAMILY_UID"), distinct("BWF_UMID")], [3, 1, 0]);
        assert_eq!([values("FILE_SET_INDEX"), values("TOTAL_FILES")], [["1", "2", "3"], ["3"; 3]]);
        assert!(files.iter().all(|file| strict(file)["bext"][348..412] == [0; 64]));
    }
}

#[test]
fn ixml_is_read_in_the_encoding_that_it_declares() {
    for (label, bytes, scene) in [
        ("Shift_JIS", &b"\x8d\x60\x82\xcc\x92\xa9"[..], "港の朝"),
        ("windows-1251", b"\xcf\xee\xf0\xf2", "Порт"),
        ("ISO-8859-1", "Café".as_bytes(), "Café"),
        ("UTF-16", b"Caf\xe9", "Café"),
    ] {
        let head = format!("<?xml version='1.0' encoding='{label}'?><BWFXML><SCENE>");
        let body = [head.as_bytes(), bytes, b"</SCENE></BWFXML>"].concat();
        let file = take(b"iXML", &body);
        assert_eq!(
            probe(&file).unwrap().metadata(&mut Cursor::new(&file)).unwrap().scene.unwrap(),
            scene
        );
        assert_eq!(cut(b"iXML", &body, 5).unwrap(), body);
    }
}

#[test]
fn other_programs_spellings_are_understood() {
    for (text, format) in [
        ("S16_LE:48k:2", "s16le:48000:2"),
        ("S24_3LE:44.1kHz:1", "s24le:44100:1"),
        ("S24_LE:22.05K:1", "s24in32le:22050:1"),
        ("FLOAT_LE:96000Hz:1", "f32le:96000:1"),
        ("pcm_mulaw:8k:1", "ulaw:8000:1"),
    ] {
        assert_eq!(text.parse::<PcmFormat>().unwrap().to_string(), format);
    }
    assert!(
        ["s16le:44.1:2", "s16le:k:2", "s16le:1.0001k:2"]
            .iter()
            .all(|it| it.parse::<PcmFormat>().is_err())
    );
    for (text, frames) in
        [("1m30s", 90_000), ("1.5m", 90_000), ("1h2s", 3_602_000), ("2s50ms", 2050)]
    {
        assert_eq!(text.parse::<Time>().unwrap().frames(1000), frames, "{text}");
    }
    assert!(["m", "30s1m", "1m30", "1m1m", "1:2m"].iter().all(|it| it.parse::<Time>().is_err()));
}

fn resolved(file: &[u8], from: &str, channels: &str) -> Result<(u64, Vec<usize>), AudioError> {
    let selection =
        Selection { from: from.parse().ok(), to: None, channels: channels.parse().ok() };
    let excerpt = selection.resolve(&probe(file).unwrap(), &mut Cursor::new(file))?;
    Ok((excerpt.frames.start, excerpt.channels))
}

#[test]
fn timecodes_and_track_names_select() {
    let file = harbour();
    assert_eq!(resolved(&file, "06:42:10:05", "quay,1-2").unwrap(), (9600, vec![1, 0, 1]));
    let refusal = |from, channels| resolved(&file, from, channels).unwrap_err().to_string();
    assert!(refusal("06:42:09:24", "1").contains("before the start"));
    assert!(refusal("06:42:10:25", "1").contains("has no 06:42:10:25"));
    assert!(refusal("0", "Lav").contains(r#""Boom", "Quay""#));
    assert!(refusal("0", "1-3").contains("no channel 3"));

    let from = |speed: &str, start, timecode| {
        let file = take(b"bext", &bext(&format!("sSPEED={speed}"), start)[8..]);
        resolved(&file, timecode, "1").map(|(frame, _)| frame).ok()
    };
    assert_eq!(from("029.970-DF", 2_880_000, "00:01:00;02"), Some(2880));
    assert_eq!(from("025.000-ND", 86_399 * 48000, "00:00:01:00"), Some(96000));
    assert_eq!(from("025.000-ND", 48100, "00:00:01:00"), Some(0));
    assert_eq!(from("", 0, "00:00:01:00"), None);
}
