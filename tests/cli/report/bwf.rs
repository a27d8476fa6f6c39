use super::kit::{assert_has, body, chunk, text, wav};
use crate::common::{Scratch, noise, testdata};

const TAGS: &str = "--tag project=Harbour --tag scene=12A --tag take=3 --tag note=Möwen&<rain> \
                    --tag date=2026-05-14T06:42 --tag timecode=10:00:00:12 --tag fps=24 --tag track2=Lav";

fn time_reference(file: &[u8]) -> u64 {
    u64::from_le_bytes(body(file, b"bext")[338..346].try_into().unwrap())
}

#[test]
fn raw_samples_get_every_field() {
    let scratch = Scratch::with_card("");
    scratch.put("day1/s12t3", &noise(1, 8000), &format!("--pcm s16le:8000:2 {TAGS}"));
    let file = scratch.get("day1/s12t3 --bwf");
    assert_eq!(body(&file, b"data"), noise(1, 8000));
    assert_eq!(time_reference(&file), 36_000 * 8000 + 4000);
    let lines = "sPROJECT=Harbour\r\nsSCENE=12A\r\nsTAKE=3\r\nsFILENAME=s12t3\r\nsTRK2=Lav\r\n\
                 sNOTE=Möwen&<rain>\r\n\0";
    assert_has(&text(&file, b"bext"), &[lines, "2026-05-1406:42:00"]);
    assert_has(
        &text(&file, b"iXML"),
        &[
            "<PROJECT>Harbour</PROJECT><SCENE>12A</SCENE><TAKE>3</TAKE>",
            "<NOTE>Möwen&amp;&lt;rain&gt;</NOTE>",
            "<CURRENT_FILENAME>s12t3<",
            "<TIMECODE_RATE>24/1<",
            "MIDNIGHT_LO>288004000<",
            "<INTERLEAVE_INDEX>2</INTERLEAVE_INDEX><NAME>Lav<",
        ],
    );

    let part = scratch.get("day1/s12t3 --bwf --from 100f --channels 2");
    assert_eq!(time_reference(&part), 288_004_100);
    assert_has(
        &text(&part, b"iXML"),
        &["LO>288004100<", "<INTERLEAVE_INDEX>1</INTERLEAVE_INDEX><NAME>Lav<"],
    );
}

#[test]
fn what_the_recorder_wrote_stays_in_its_own_encoding() {
    let xml =
        b"<?xml version='1.0' encoding='ISO-8859-1'?><BWFXML><USER><SCENE>x</SCENE>K\xf6ln</USER>\
                <SCENE>1</SCENE><TAKE/><NOTE>gulls</NOTE></BWFXML>";
    let mut broadcast = b"zSCENE=1\r\nzTAPE=A\r\n".to_vec();
    broadcast.resize(602, 0);
    broadcast.extend(b"A=PCM\r\n");
    let original =
        wav(1, &[chunk(b"bext", &broadcast), chunk(b"iXML", xml), chunk(b"own ", b"kept")]);
    let scratch = Scratch::with_card("");
    scratch.put(
        "a.wav",
        &original,
        &format!("--tag scene=Ω --tag take=2 --tag note={}", "n".repeat(300)),
    );
    let file = scratch.get("a.wav --bwf");
    assert_eq!(
        (body(&file, b"data"), body(&file, b"own ")),
        (body(&original, b"data"), &b"kept"[..])
    );
    let wanted =
        b"<USER><SCENE>x</SCENE>K\xf6ln</USER><SCENE>&#937;</SCENE><TAKE>2</TAKE><NOTE>gulls; nnn";
    assert!(body(&file, b"iXML").windows(wanted.len()).any(|it| it == wanted));
    assert_has(
        &text(&file, b"bext"),
        &["zSCENE=Ω\r\nzTAPE=A\r\nsTAKE=2\r\n", "nnn\r\n\0", "A=PCM\r\n"],
    );
}

#[test]
fn a_tag_that_cannot_be_used_is_named() {
    let scratch = Scratch::with_card("");
    scratch.put("a.wav", &wav(1, &[]), "--tag date=Tuesday --tag timecode=01:00:00:05");
    let ran = scratch.run("get card.img a.wav --bwf -o -").exits(0);
    let ran = ran.says("leaves out date=Tuesday").says("25 is assumed");
    assert_eq!(time_reference(&ran.stdout), 3600 * 8000 + 1600);
}

#[test]
fn a_copy_is_dated_by_the_offset_that_the_recording_states() {
    let info =
        |id, text: &str| chunk(b"LIST", &[&b"INFO"[..], &chunk(id, text.as_bytes())].concat());
    let notes = [
        chunk(b"guan", b"GUANO|Version: 1.0\nTimestamp: 2019-04-30T21:02:44.5+05:45\n"),
        chunk(b"guan", b"Timestamp: 2019-04-30 11:17:44-4:00"),
        chunk(b"guan", b"Timestamp: 2019-04-30T15:17:44Z"),
        chunk(b"wamd", b"\x05\0\x18\0\0\x002019-04-30 16:47:44+0130"),
        info(b"ICMT", "Recorded at 09:47:44 30/04/2019 (UTC-5:30) by AudioMoth 24\0"),
        info(b"ICMT", "Recorded at 16:17:44 30/04/2019 (UTC+1) by AudioMoth 24\0"),
        info(b"ICMT", "Recorded at 15:17:44 30/04/2019 (UTC) by AudioMoth 24\0"),
        info(b"ICRD", "2019-04-30T17:17:44+02:00\0"),
        chunk(b"_PMX", b"<x xmp:CreateDate='2019-04-30T17:17:44+02:00'/>"),
    ];
    let scratch = Scratch::with_card("");
    for (number, note) in notes.iter().enumerate() {
        scratch.put(&format!("n{number}.wav"), &wav(number as u64, std::slice::from_ref(note)), "");
    }
    scratch.shell("TZ=JST-9 afsctl offload card.img out").exits(0);
    for number in 0..notes.len() {
        let date =
            scratch.path(&format!("out/n{number}.wav")).metadata().unwrap().modified().unwrap();
        assert_eq!(
            date.duration_since(std::time::UNIX_EPOCH).unwrap().as_secs(),
            1_556_637_464,
            "{number}"
        );
    }
}

#[test]
fn a_region_that_a_cut_begins_inside_is_trimmed() {
    let words = |values: &[u32]| values.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<u8>>();
    let cue = |frame| words(&[1, 7, frame, u32::from_le_bytes(*b"data"), 0, 0, frame]);
    let list = |length| [&b"adtl"[..], &chunk(b"ltxt", &words(&[7, length, 0, 0, 0]))].concat();
    let point = |frame: u32, length: u32| {
        format!(
            "<BWFXML><SYNC_POINT><SYNC_POINT_LOW>{frame}</SYNC_POINT_LOW>\
             <SYNC_POINT_EVENT_DURATION>{length}</SYNC_POINT_EVENT_DURATION></SYNC_POINT></BWFXML>"
        )
    };
    let chunks = [
        chunk(b"cue ", &cue(100)),
        chunk(b"LIST", &list(900)),
        chunk(b"iXML", point(100, 900).as_bytes()),
    ];
    let scratch = Scratch::with_card("");
    scratch.put("a.wav", &wav(1, &chunks), "");
    for (cut, length) in [("--from 400f", 600), ("--from 400f --to 500f", 100)] {
        let file = scratch.get(&format!("a.wav {cut}"));
        assert_eq!((body(&file, b"cue "), body(&file, b"LIST")), (&cue(0)[..], &list(length)[..]));
        assert_eq!(text(&file, b"iXML").trim_end(), point(0, length));
    }
    assert_eq!(body(&scratch.get("a.wav --from 1000f"), b"cue "), [0; 4]);
}

#[test]
fn a_mono_file_names_no_speaker() {
    let format = b"\xfe\xff\x02\0\x40\x1f\0\0\0\x7d\0\0\x04\0\x10\0\x16\0\x10\0\x03\0\0\0\
                   \x01\0\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71";
    let chunks = [b"WAVE".to_vec(), chunk(b"fmt ", format), chunk(b"data", &noise(1, 400))];
    let scratch = Scratch::with_card("");
    scratch.put("a.wav", &chunk(b"RIFF", &chunks.concat()), "");
    scratch.ok("get card.img a.wav --split -o out");
    for name in ["out/a_1.wav", "out/a_2.wav"] {
        assert_eq!(body(&scratch.read(name), b"fmt ")[20..24], [0; 4]);
    }
}

#[test]
fn plain_get_of_a_hybrid_take_says_that_it_is_the_lossy_half() {
    let scratch = Scratch::with_card("");
    let id = scratch
        .ok(&format!("put card.img {} --encode hybrid", testdata("takes/drips-03.wav").display()));
    scratch.run(&format!("get card.img {id} -o a.wv")).exits(0).says("only the lossy half");
}

#[test]
#[ignore = "needs sndfile-info and ffprobe"]
fn other_programs_read_the_fields_back() {
    let scratch = Scratch::with_card("");
    scratch.put("s12t3", &wav(1, &[]), TAGS);
    scratch.ok("get card.img s12t3 --bwf -o a.wav");
    for reader in ["sndfile-info --broadcast a.wav", "ffprobe a.wav 2>&1"] {
        let said = scratch.shell(reader).exits(0).text();
        let reference = if reader.starts_with("ff") { "288004000" } else { "112a97a0" };
        assert_has(
            &said,
            &["sSCENE=12A", "sFILENAME=s12t3", "sTRK2=Lav", "2026-05-14", "06:42:00", reference],
        );
    }
}
