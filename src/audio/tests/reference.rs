//! Our WavPack beside the reference programs.

use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::process::Command;

use super::build::*;
use super::foreign::{assert_has_usual_floats, cool_edit_file};
use super::signals::awkward_files;
use super::takes::harbour;
use super::wavpack::{StreamPair, decoded, encoded, samples_of, tones};
use crate::audio::recognise;
use crate::audio::wavpack::{Compression, assert_lanes_agree};

const MODES: [&str; 24] = [
    "",
    "-f",
    "-h",
    "-hh",
    "-x3",
    "-hh -x4 --blocksize=500",
    "-j0 -m -w Title=tagged",
    "-r",
    "-b3",
    "-b4 -hh -s0.5",
    "-b3 -c",
    "-b3 -cc",
    "-b2.5 -c -f -j0",
    "-b5 -c -hh -x2",
    "-b4 -cc -h -j0 --blocksize=1000",
    "-b3 -c -s-0.7",
    "-b3 -cc -hh",
    "-b4 -cc -x4 --blocksize=400",
    "-b4 -c -x4 --blocksize=400",
    "-b12 -c --blocksize=1000",
    "-b12 -cc -h -s0",
    "-f -b2 -cc --blocksize=128",
    "-b23 -c --blocksize=200",
    "-b2 -h --blocksize=160",
];

fn run(folder: &Path, command: &str) {
    let words: Vec<&str> = command.split_whitespace().collect();
    let output = Command::new(words[0]).args(&words[1..]).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
}

fn unpacked(folder: &Path) -> Vec<u8> {
    run(folder, "wvunpack -q -y take.wv -o back.wav");
    fs::read(folder.join("back.wav")).unwrap()
}

fn files() -> Vec<Vec<u8>> {
    let formats = [
        "u8:8000:1",
        "s16le:48000:1",
        "s16le:44100:2",
        "s24le:37800:2",
        "s24le:96000:6",
        "s32le:48000:2",
        "f32le:48000:1",
        "f32le:48000:2",
        "s16le:48000:19",
    ];
    let mut files: Vec<_> = formats.iter().map(|format| tones(format, 5001, 1)).collect();
    files.push(harbour());
    files
}

/// Encodes `file` with `wavpack`, and leaves the result in `folder`.
fn packed(folder: &Path, file: &[u8], mode: &str) -> StreamPair {
    fs::write(folder.join("take.wav"), file).unwrap();
    run(folder, &format!("wavpack -q {mode} take.wav"));
    ["take.wv", "take.wvc"].map(|name| fs::read(folder.join(name)).unwrap_or_default())
}

#[test]
#[ignore = "needs wavpack and wvunpack"]
fn we_decode_every_mode_as_wvunpack_does() {
    let mut named = awkward_files();
    named.extend(
        files().into_iter().zip(0..).map(|(file, number)| (format!("file {number}"), file)),
    );
    let (mut wrong, mut unjudged) = (Vec::new(), 0);
    for (name, file) in &named {
        for mode in MODES {
            let folder = tempfile::tempdir().unwrap();
            let streams = packed(folder.path(), file, mode);
            assert_lanes_agree(&streams[0], &streams[1]);
            let mut unpack = Command::new("wvunpack");
            let unpacked =
                unpack.args(["-q", "take.wv", "-o", "-"]).current_dir(&folder).output().unwrap();
            // WavPack 5.6 writes a few files that fail its own CRCs.
            if !unpacked.status.success() {
                unjudged += 1;
                continue;
            }
            let (samples, damage) = samples_of(&streams);
            let theirs = export(&unpacked.stdout, &Default::default());
            let theirs = strict(&theirs)["data"];
            let is_lossy = mode.contains("-b") && streams[1].is_empty();
            let is_muted = |(ours, theirs): (&u8, &u8)| ours == theirs || *theirs == 0;
            if samples == theirs && damage.is_empty() {
                continue;
            }
            // It also mutes a lossy block that rings on in silence, though the CRC holds. ffmpeg does not.
            if is_lossy
                && damage.is_empty()
                && name.contains("silence")
                && samples.iter().zip(theirs).all(is_muted)
            {
                unjudged += 1;
            } else {
                wrong.push(format!("{name} with `{mode}`: {damage:?}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert!(unjudged < named.len() * MODES.len() / 50, "wvunpack failed on {unjudged}");
    println!("wvunpack could not judge {unjudged} of {} files", named.len() * MODES.len());
}

#[test]
#[ignore = "needs wavpack"]
fn spoilt_blocks_of_every_mode_fail_alike_in_all_lanes() {
    let files = awkward_files();
    let (mut sound, mut failed) = (0, 0);
    for round in 0..200 {
        let mut random = fastrand::Rng::with_seed(round);
        let (file, mode) = (&random.choice(&files).unwrap().1, random.choice(MODES).unwrap());
        let streams = packed(tempfile::tempdir().unwrap().path(), file, mode);
        let blocks = assert_lanes_agree(&streams[0], &streams[1]);
        for _ in 0..10 {
            let mut spoilt = streams.clone();
            for stream in spoilt.iter_mut().filter(|stream| !stream.is_empty()) {
                // The header and the state of each stage are in a block's first bytes.
                let at = random.choice(super::wavpack::block_starts(stream)).unwrap();
                let at = (at + random.usize(20..200)) % stream.len();
                stream[at] = random.u8(..);
            }
            let left = assert_lanes_agree(&spoilt[0], &spoilt[1]);
            (sound, failed) = (sound + left, failed + blocks.saturating_sub(left));
        }
    }
    assert!(sound > 1000 && failed > 1000, "{sound} {failed}");
}

#[test]
#[ignore = "needs wavpack"]
fn cool_edits_floats_come_out_of_wavpack_at_the_usual_full_scale() {
    for (bits, full_scale) in [(32, 32_768.0), (24, 8_388_608.0)] {
        let folder = tempfile::tempdir().unwrap();
        let streams = packed(folder.path(), &cool_edit_file(bits, full_scale), "-a");
        assert_has_usual_floats(&decoded(&streams, &Default::default()).0);
    }
}

#[test]
#[ignore = "needs wvunpack"]
fn wvunpack_gives_back_what_we_encoded() {
    let mut files = files();
    files.extend(awkward_files().into_iter().map(|(_, file)| file));
    let mut too_many_speakers = tones("s16le:48000:3", 1500, 1);
    too_many_speakers[40] = 0x3f;
    files.push(too_many_speakers);
    files.push(riff(&[
        format(1, 1, 16),
        chunk(b"data", &ramp(9000)),
        label(1, "after the samples"),
    ]));
    let long_chunk = chunk(b"JUNK", &ramp(1_200_001));
    files.push(riff(&[format(1, 1, 8), long_chunk.clone(), chunk(b"data", &ramp(7)), long_chunk]));
    files.push([&riff(&[format(1, 2, 16)])[..], b"data\0\0\0\0", &ramp(4003)].concat());
    for (number, file) in files.iter().enumerate() {
        for compression in [Compression::Lossless, Compression::Hybrid] {
            let folder = tempfile::tempdir().unwrap();
            for (name, bytes) in ["take.wv", "take.wvc"].iter().zip(encoded(file, compression)) {
                if !bytes.is_empty() {
                    fs::write(folder.path().join(name), bytes).unwrap();
                }
            }
            assert!(&unpacked(folder.path()) == file, "file {number}, {compression:?}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn what_ffmpeg_compresses_is_named() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("take.wav"), harbour()).unwrap();
    for (output, name) in [
        ("a.flac", "FLAC"),
        ("a.ogg", "Ogg Vorbis"),
        ("a.opus", "Ogg Opus"),
        ("a.mp3", "MP3"),
        ("-id3v2_version 0 -ar 22050 b.mp3", "MP3"),
        ("a.mp2", "MPEG audio"),
        ("a.aac", "AAC"),
        ("a.m4a", "AAC"),
        ("-c:a aac a.latm", "AAC in LATM"),
        ("a.ac3", "AC-3"),
        ("-ar 44100 b.ac3", "AC-3"),
        ("a.eac3", "AC-3"),
        ("a.webm", "WebM"),
        ("a.mka", "Matroska"),
        ("a.caf", "CAF"),
        ("a.wma", "WMA"),
        ("a.tta", "True Audio"),
    ] {
        run(folder.path(), &format!("ffmpeg -i take.wav {output}"));
        let file = fs::read(folder.path().join(output.rsplit(' ').next().unwrap())).unwrap();
        let refusal = recognise(&mut Cursor::new(file)).unwrap().expect(output).to_string();
        assert!(refusal.contains(name) && refusal.contains("out.wav"), "{refusal}");
    }
}
