//! A WAV file: probed, exported, cut, split, piped and drawn.

use std::io::{self, Cursor, Write};
use std::path::Path;

use super::input::FuzzInput;
use crate::audio::{
    Colour, Continuity, ExportPlan, Recording, Selection, Time, Waveform, recognise, strip_header,
    write_split,
};

/// What an input starts with: a span and three channels.
pub const SELECTION: [u8; 5] = [1, 20, 2, 1, 0];

pub fn run(bytes: &[u8]) {
    let mut input = FuzzInput(bytes);
    let selection = selection(&mut input);
    let file = input.0;
    if let Ok((_, mut samples)) = strip_header(Box::new(file)) {
        assert!(io::copy(&mut samples, &mut io::sink()).unwrap() < file.len() as u64);
    }
    recognise(&mut Cursor::new(file)).unwrap();
    let Ok(recording) = probe(file) else { return };
    assert!(
        recording.bytes_left_out(&mut Cursor::new(file), file.len() as u64) < file.len() as u64
    );
    let format = recording.format;
    let start = recording.data_start;
    assert!(start + recording.frames * format.frame_bytes() <= file.len() as u64);
    let samples = &file[start as usize..];
    let (before, after) = samples[..samples.len().min(64)].split_at(samples.len().min(31));
    assert!(!Continuity::of(&format, before.len() as u64, before, after).odds().is_nan());
    export(&recording, file, &Selection::default());
    export(&Recording::raw(format, start, file.len() as u64), file, &selection);
    exercise(&recording, file, &selection);
}

/// A byte of 0 leaves its part unset.
pub fn selection(input: &mut FuzzInput) -> Selection {
    let mut time = || match input.byte() {
        0 => None,
        255 => "06:42:10:00".parse().ok(),
        frame => Some(Time::frame(frame.into())),
    };
    let mut selection = Selection { from: time(), to: time(), channels: None };
    let channels = input.array::<3>();
    if channels != [0; 3] {
        selection.channels =
            Some(channels.into_iter().filter(|&it| it > 0).map(u16::from).collect());
    }
    selection
}

pub fn probe(file: &[u8]) -> Result<Recording, crate::audio::AudioError> {
    Recording::probe(&mut Cursor::new(file), file.len() as u64)
}

/// All that uses the chunks beside the samples.
pub fn exercise(recording: &Recording, file: &[u8], selection: &Selection) {
    let source = &mut Cursor::new(file);
    let names = recording.metadata(source).map(|it| it.tracks).unwrap_or_default();
    export(recording, file, selection);
    let mut left = Vec::new();
    let mut right = Vec::new();
    let outs: &mut [&mut dyn Write] = &mut [&mut left, &mut right];
    if write_split(recording, source, selection, outs).is_ok() {
        assert!([left, right].iter().all(|mono| probe(mono).unwrap().format.channels == 1));
    }
    if let Ok(waveform) = Waveform::measure(recording, source, selection, 4) {
        let pictures = waveform.draw(&names, Colour::Plain) + &waveform.svg("", &names);
        assert!(!pictures.contains(|it: char| it.is_control() && it != '\n'));
    }
}

/// An export has its planned size, reads alike from any offset, and is sound to our own reader.
fn export(recording: &Recording, file: &[u8], selection: &Selection) {
    let source = &mut Cursor::new(file);
    let Ok(plan) = ExportPlan::plan(recording, source, selection) else { return };
    let mut out = Vec::new();
    let mut middle = [0; 37];
    plan.write_to(source, &mut out).unwrap();
    assert_eq!(out.len() as u64, plan.size());
    let len = plan.read_at(source, plan.size() / 2, &mut middle).unwrap();
    assert_eq!(middle[..len], out[out.len() / 2..][..len]);
    let again = probe(&out).unwrap();
    assert_eq!((again.frames, again.unfinished), (plan.frames(), false));
    assert_eq!(again.format.sample_rate, recording.format.sample_rate);
    again.metadata(&mut Cursor::new(&out)).unwrap();
}

/// The first frames of each take in `testdata`, the one with `bext` and iXML first.
pub fn short_takes() -> [Vec<u8>; 3] {
    ["harbour-01.wav", "marimba-02.wav", "drips-03.wav"].map(|name| {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/takes").join(name);
        let file = std::fs::read(path).unwrap();
        let mut out = Vec::new();
        let source = &mut Cursor::new(&file);
        let selection = selection(&mut FuzzInput(&[0, 40]));
        let plan = ExportPlan::plan(&probe(&file).unwrap(), source, &selection).unwrap();
        plan.write_to(source, &mut out).unwrap();
        out
    })
}

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

/// A file with a bare header of 44 bytes, as Wave64.
fn wave64(file: &[u8]) -> Vec<u8> {
    let tail = b"\xf3\xac\xd3\x11\x8c\xd1\0\xc0\x4f\x8e\xdb\x8a";
    let chunk =
        |id: &[u8], body: &[u8]| [id, tail, &(24 + body.len() as u64).to_le_bytes(), body].concat();
    let preamble = b"riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\0\0\0\0\0\0\0\0\0\0wave";
    let chunks =
        [chunk(b"fmt ", &file[20..36]), chunk(b"data", &file[44..]), chunk(b"bext", &[1; 16])];
    [&preamble[..], tail, &chunks.concat()].concat()
}

/// The chunks beside `bext` and iXML whose times a cut moves.
fn field_notes() -> Vec<u8> {
    let comment = chunk(b"ICMT", b"Recorded at 22:39:11 31/05/2024 (UTC) by AudioMoth");
    [
        chunk(b"guan", b"TE: 10\nSamplerate: 9\nTimestamp: 2024-05-31T22:39:11.5Z\nLength: 2"),
        chunk(b"wamd", b"\x0f\0\x02\0\0\0\x08\0\x05\0\x13\0\0\x002024-05-31 22:39:11"),
        chunk(b"LIST", &[&b"INFO"[..], &comment].concat()),
        chunk(b"_PMX", b"<a bext:umid='1'><bext:timeReference>7</bext:timeReference></a>"),
        chunk(
            b"iXML",
            b"<?xml encoding='Shift_JIS'?><BWFXML><FILE_UID>\x8d\x60</FILE_UID></BWFXML>",
        ),
        chunk(b"cart", &[1; 700]),
    ]
    .concat()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let words = |words: &[u32]| words.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
    let mut files = short_takes().to_vec();
    let markers = [
        chunk(b"cue ", &words(&[1, 1, 5, 0, 0, 0, 5])),
        chunk(b"LIST", &[b"adtl".to_vec(), chunk(b"ltxt", &words(&[1, 30, 0, 0, 0]))].concat()),
        chunk(b"smpl", &words(&[0, 0, 0, 60, 0, 0, 0, 1, 0, 1, 0, 2, 9, 0, 0])),
    ];
    files.push([&files[1][..], &markers.concat()].concat());
    files.push(
        [b"RF64\xff\xff\xff\xffWAVE", &chunk(b"ds64", &[0; 28])[..], &files[1][12..]].concat(),
    );
    let big_endian =
        b"RIFX\0\0\0\x28WAVEfmt \0\0\0\x10\0\x01\0\x02\0\0\x1f\x40\0\0\x7d\0\0\x04\0\x10";
    files.push([&big_endian[..], b"data\0\0\0\x08abcdefgh"].concat());
    let raw = Recording::raw("f32le:8000:4".parse().unwrap(), 0, 64);
    let mut surround = Vec::new();
    let source = &mut Cursor::new(&files[0]);
    ExportPlan::plan(&raw, source, &Selection::default())
        .unwrap()
        .write_to(source, &mut surround)
        .unwrap();
    files.push(surround);
    files.push([&b"ID3\x04\0\0\0\0\0\x02\0\0"[..], &files[1], b"signed"].concat());
    files.push(wave64(&files[1]));
    files.push([&files[1][..], &field_notes()].concat());
    files.extend([&b"\xff\xfb\x90\0"[..], b"\xff\xf1\x50\x80\x01\x1f\0\0"].map(|it| it.repeat(4)));
    files.iter().map(|file| [&SELECTION[..], file].concat()).collect()
}
