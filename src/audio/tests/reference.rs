//! Our WavPack beside the reference programs.

use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::process::Command;

use super::build::*;
use super::takes::harbour;
use super::wavpack::{Streams, encoded, samples_of, tones};
use crate::audio::recognise;
use crate::audio::wavpack::Compression;

const MODES: [&str; 21] = [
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
    let stereo = |samples: Vec<u8>| riff(&[format(1, 2, 16), chunk(b"data", &samples)]);
    let mono = strict(&files[1])["data"].to_vec();
    let mut random = fastrand::Rng::with_seed(1);
    files.push(stereo(mono.chunks(2).flat_map(|sample| sample.repeat(2)).collect()));
    files.push(stereo([vec![0; 40_000], mono[..8000].to_vec(), vec![0; 40_000]].concat()));
    files.push(stereo(mono[..10_000].iter().map(|byte| byte & 0xf0).collect()));
    files.push(stereo((0..40_000).map(|_| random.u8(..)).collect()));
    let gated = |width: usize| -> Vec<u8> {
        let is_open = |at: usize| (at / (700 * width)).is_multiple_of(2);
        (0..8000 * width).map(|at| if is_open(at) { mono[at % 10_000] } else { 0 }).collect()
    };
    files.push(stereo(gated(4)));
    files.push(riff(&[format(1, 1, 16), chunk(b"data", &gated(2))]));
    files.push(riff(&[format(1, 1, 16), chunk(b"data", &ramp(9000))]));
    files.push(harbour());
    files
}

#[test]
#[ignore = "needs wavpack and wvunpack"]
fn we_decode_every_mode_as_wvunpack_does() {
    let mut wrong = Vec::new();
    for (number, file) in files().iter().enumerate() {
        let has_silence = file.windows(1000).any(|bytes| bytes.iter().all(|&byte| byte == 0));
        for mode in MODES {
            // There wvunpack 5.6 fails the CRCs of its own lossy files, and so cannot judge.
            if has_silence && mode.starts_with("-b") && !mode.contains("-c") {
                continue;
            }
            let folder = tempfile::tempdir().unwrap();
            fs::write(folder.path().join("take.wav"), file).unwrap();
            run(folder.path(), &format!("wavpack -q {mode} take.wav"));
            let streams: Streams = ["take.wv", "take.wvc"]
                .map(|name| fs::read(folder.path().join(name)).unwrap_or_default());
            let (samples, damage) = samples_of(&streams);
            if samples != strict(&export(&unpacked(folder.path()), &Default::default()))["data"]
                || !damage.is_empty()
            {
                wrong.push(format!("file {number} with `{mode}`: {damage:?}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
#[ignore = "needs wvunpack"]
fn wvunpack_gives_back_what_we_encoded() {
    let mut files = files();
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
