//! WAV in and out: mending, cutting, splitting and drawing.

use std::io::Cursor;

use crate::common::{Scratch, noise, testdata};
use hound::WavReader;

/// Two channels of 16 bits at 8 kHz, as a device leaves them: with no sizes in the header.
fn unfinished(samples: &[u8]) -> Vec<u8> {
    let format = b"fmt \x10\0\0\0\x01\0\x02\0\x40\x1f\0\0\0\x7d\0\0\x04\0\x10\0";
    [b"RIFF\0\0\0\0WAVE".as_slice(), format, b"data\0\0\0\0", samples].concat()
}

fn samples_of(wav: &[u8]) -> Vec<u8> {
    let reader = WavReader::new(Cursor::new(wav)).unwrap();
    reader.into_samples::<i16>().flat_map(|sample| sample.unwrap().to_le_bytes()).collect()
}

fn values_of(wav: &[u8]) -> Vec<i32> {
    WavReader::new(Cursor::new(wav)).unwrap().into_samples().map(Result::unwrap).collect()
}

fn labelled_take(scratch: &Scratch) -> String {
    scratch.ok(&format!("put card.img -r {}/.", testdata("takes").display()));
    scratch.names("--tag scene").remove(0)
}

#[test]
fn an_unfinished_wav_is_stored_as_it_is_and_mended_on_request() {
    let scratch = Scratch::with_card("");
    let samples = noise(1, 200_003);
    scratch.put("take.wav", &unfinished(&samples), "");
    let ran = scratch.run("get card.img take.wav -o -").exits(0).says("--wav");
    assert!(ran.stdout == unfinished(&samples));
    assert!(samples_of(&scratch.get("take.wav --wav")) == samples[..200_000]);
    assert!(samples_of(&scratch.get("take.wav --from 1.5 --to 0:02")) == samples[48_000..64_000]);
    assert_eq!(scratch.json("seek card.img take.wav 1.5s")["position"], 48_044);
    scratch.run("seek card.img take.wav 1.5").exits(2);
    scratch.run("seek card.img take.wav 50000f").exits(3);
    scratch.run("get card.img take.wav --from 1:00").exits(3);
    scratch.run("get card.img take.wav --channels 3").exits(2);
    assert_eq!(scratch.list("."), ["card.img"]);
}

#[test]
fn raw_samples_are_wrapped_and_a_header_is_stripped() {
    let scratch = Scratch::with_card("");
    let samples = noise(1, 100_000);
    scratch.put("raw", &samples, "");
    scratch.run("get card.img raw --wav").exits(1).says("--pcm");
    assert!(samples_of(&scratch.get("raw --pcm s16le:8000:2")) == samples);
    scratch.ok("tag card.img raw --pcm s16le:8000:2");
    assert!(samples_of(&scratch.get("raw --wav")) == samples);

    scratch.put("bare", &unfinished(&samples), "--strip-header");
    assert!(scratch.get("bare") == samples);
    assert_eq!(scratch.get("bare --wav"), scratch.get("raw --wav"));
    scratch.feed("put card.img - --strip-header", &samples).exits(1).says("not a WAV");
    scratch.put("notes.txt", b"not audio", "");
    scratch.ok("get card.img --all --wav -o out");
    assert_eq!(scratch.list("out"), ["bare.wav", "notes.txt", "raw.wav"]);
}

#[test]
fn a_labelled_take_gives_tags_track_names_and_a_moved_time_reference() {
    let scratch = Scratch::with_card("");
    let name = labelled_take(&scratch);
    let info = scratch.json(&format!("info card.img {name}"));
    assert_eq!(info["tags"]["scene"][0], info["metadata"]["scene"]);
    assert_eq!(info["tags"]["mime"][0], "audio/wav");
    scratch.ok(&format!("get card.img {name} --split -o tracks"));
    let tracks = info["metadata"]["tracks"].as_array().unwrap();
    assert_eq!(scratch.list("tracks").len(), tracks.len());
    for ((file, track), channel) in scratch.list("tracks").iter().zip(tracks).zip(1..) {
        assert!(
            file.contains(&format!("_{channel}_{}", track.as_str().unwrap().replace(' ', "_"))),
            "{file}"
        );
        // Their iXML differs, since each file of a split has its own place in the set.
        let alone = scratch.get(&format!("{name} --channels {channel}"));
        assert_eq!(values_of(&scratch.read(&format!("tracks/{file}"))), values_of(&alone));
    }
    scratch.put("cut.wav", &scratch.get(&format!("{name} --from 1000f")), "");
    let moved = scratch.json("info card.img cut.wav")["metadata"]["time_reference"].as_u64();
    assert_eq!(moved, info["metadata"]["time_reference"].as_u64().map(|it| it + 1000));
}

#[test]
fn what_is_lost_is_the_formats_own_silence_and_is_drawn() {
    let scratch = Scratch::with_card("--plain");
    scratch.feed("put card.img - --id 7", &vec![0xff; 200_000]).exits(0);
    scratch.patch("card.img", 2 << 16, &[0; 1 << 16]);
    let wav =
        scratch.run("get card.img 7 --pcm u8:8000:1 -o -").exits(6).says("0:08.1 to 0:16.4").stdout;
    assert_eq!(wav[44..].iter().filter(|&&byte| byte == 0x80).count(), 65_512);
    let drawn = scratch.run("waveform card.img 7 --pcm u8:8000:1").exits(6).text();
    assert!(
        drawn.contains("damaged") && drawn.lines().all(|line| line.chars().count() <= 80),
        "{drawn}"
    );
    scratch.run("waveform card.img 7 --pcm u8:8000:1 -o take.svg").exits(6);
    assert!(String::from_utf8(scratch.read("take.svg")).unwrap().contains("</svg>"));
}

#[test]
#[ignore = "needs sox, ffmpeg and sndfile-info"]
fn other_programs_accept_the_exports() {
    let scratch = Scratch::with_card("");
    let name = labelled_take(&scratch);
    scratch.put("unfinished.wav", &unfinished(&noise(1, 40_001)), "");
    scratch.put("raw", &noise(1, 240_000), "");
    scratch
        .shell(
            "ffmpeg -v error -f lavfi -i sine=d=1 -ac 6 -c:a pcm_s24le -f wav - | afsctl put \
             card.img - --name piped.wav",
        )
        .exits(0);
    let mut exports = vec![
        (format!("{name} --from 100f --to 1101f --channels 2"), 1001),
        ("unfinished.wav --wav".into(), 10_000),
        ("piped.wav --channels 3,1".into(), 44_100),
    ];
    for (encoding, width) in [
        ("u8", 1),
        ("s16le", 2),
        ("s24le", 3),
        ("s24in32le", 4),
        ("s32le", 4),
        ("f32le", 4),
        ("f64le", 8),
        ("alaw", 1),
    ] {
        exports.push((format!("raw --pcm {encoding}:48000:3"), 80_000 / width));
    }
    for (export, frames) in exports {
        // libsndfile remarks on any data chunk of odd length, padded or not, its own files' too.
        let script = format!(
            "afsctl get card.img {export} -o out.wav --force
            [ $(( $(stat -c %s out.wav) % 2 )) = 0 ] || exit 1
            sndfile-info out.wav | grep -v 'should be an even number' > info
            if grep -iE 'should be|error' info >&2; then exit 1; fi
            awk '/^Frames/ {{ print $3 }}' info | tail -1
            sox --info -s out.wav
            ffprobe -v error -show_entries stream=duration_ts -of csv=p=0 out.wav"
        );
        assert_eq!(
            scratch.shell(&script).exits(0).text(),
            format!("{frames}\n{frames}\n{frames}"),
            "{export}"
        );
    }
}

#[test]
fn a_refused_encoding_advises_storing_the_file_as_it_is() {
    let scratch = Scratch::with_card("");
    let format = b"fmt \x10\0\0\0\x07\0\x01\0\x40\x1f\0\0\x40\x1f\0\0\x01\0\x08\0";
    scratch.write(
        "ulaw.wav",
        [b"RIFF\x26\0\0\0WAVE".as_slice(), format, b"data\x02\0\0\0ab"].concat(),
    );
    scratch.run("put card.img ulaw.wav --encode hybrid").exits(1).says("without `--encode`");
}

#[test]
fn a_lossy_tail_is_not_blamed_on_the_card() {
    let scratch = Scratch::with_card("");
    scratch.put("take", &unfinished(&noise(1, 20_000)), "--encode hybrid");
    for stream in 0..2 {
        let mut bytes = scratch.get(&format!("take --stream {stream}"));
        // The blocks of a recorder state no length.
        let starts: Vec<usize> =
            (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"wvpk")).collect();
        starts.iter().for_each(|at| bytes[at + 12..at + 16].fill(0xff));
        bytes.truncate(starts[4 - 2 * stream]);
        scratch.write(&stream.to_string(), bytes);
    }
    scratch.ok("put card.img --stream 0=0 --stream 1=1 --name cut");
    scratch.run("get card.img cut --wav -o -").exits(6).says("is lossy").says("the best copy");
}

/// A card with `x.wv` and `x.wvc`, the halves of a hybrid take of `samples`.
fn card_with_a_pair_of_files(samples: &[u8]) -> Scratch {
    let scratch = Scratch::with_card("");
    scratch.put("pair", samples, "--pcm s16le:8000:2 --encode hybrid");
    scratch.put("x.wv", &scratch.get("pair"), "");
    scratch.put("x.wvc", &scratch.get("pair --stream 1"), "");
    scratch.ok("rm card.img pair");
    scratch
}

#[test]
fn a_pair_of_files_is_one_take_and_a_lossy_export_says_so() {
    let samples = noise(1, 20_000);
    let scratch = card_with_a_pair_of_files(&samples);
    assert!(samples_of(&scratch.get("x.wv --wav")) == samples);
    assert_eq!(scratch.json("ls card.img x.wv")[0]["audio"]["lossless"], true);
    assert_eq!(scratch.json("get card.img x.wv --wav -o exact.wav")[0]["lossy"], false);

    assert!(scratch.ok("ls card.img x.wv").contains("wv+wvc"));
    scratch.run("get card.img x.wv -o half.wv").exits(0).says("only the lossy half");
    let summary = scratch.ok("offload card.img copies --wav");
    assert!(summary.contains("Not made into WAV") && !summary.contains("--pcm"), "{summary}");

    scratch.ok("mv card.img x.wvc y.wvc");
    scratch.run("get card.img x.wv --wav -o lossy.wav").exits(0).says("is lossy");
    assert!(samples_of(&scratch.read("lossy.wav")) != samples);
    assert_eq!(scratch.json("get card.img x.wv --wav -o again.wav")[0]["lossy"], true);
}

#[test]
fn the_correction_file_of_another_take_is_reported() {
    let scratch = card_with_a_pair_of_files(&noise(1, 20_000));
    let other = card_with_a_pair_of_files(&noise(2, 20_000)).get("x.wvc");
    scratch.put("x.wvc", &other, "--replace");
    scratch.run("get card.img x.wv --wav -o out.wav").exits(6).says("lossy");
}

#[test]
fn wavpack_is_read_behind_an_id3_tag() {
    let samples = noise(1, 20_000);
    let scratch = card_with_a_pair_of_files(&samples);
    let tag = [b"ID3\x03\0\0\0\0\0\x64".as_slice(), &[b'x'; 100], &[0; 30]].concat();
    scratch.put("x.wv", &[tag, scratch.get("x.wv")].concat(), "--replace");
    assert!(samples_of(&scratch.get("x.wv --wav")) == samples);
    assert_eq!(scratch.json("ls card.img x.wv")[0]["audio"]["frames"], 5000);
}

#[test]
fn a_file_of_a_folder_that_cannot_be_encoded_is_stored_as_it_is() {
    let scratch = Scratch::with_card("");
    std::fs::create_dir(scratch.path("day")).unwrap();
    scratch.write("day/notes.txt", "only words");
    scratch.write("day/take.wav", unfinished(&noise(1, 8000)));
    scratch.run("put card.img -r day --encode hybrid").exits(0).says("notes.txt as it is");
    assert_eq!(scratch.get("day/notes.txt"), b"only words");
    assert!(scratch.get("day/take.wav").starts_with(b"wvpk"));
    scratch.run("put card.img day/notes.txt --encode hybrid").exits(1);
}
