//! WAV files made by the byte, and a strict reader, both independent of the code under test.

use std::collections::HashMap;
use std::io::{self, Cursor, Read, Seek, SeekFrom};

use crate::audio::{AudioError, ExportPlan, Recording, Selection};

pub fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &words(&[body.len() as u32])[..], body, &[0][..body.len() % 2]].concat()
}

pub fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    let body = chunks.concat();
    [b"RIFF", &words(&[body.len() as u32 + 4])[..], b"WAVE", &body].concat()
}

/// A `fmt ` chunk at 48 kHz.
pub fn format(tag: u32, channels: u32, bits: u32) -> Vec<u8> {
    let frame = channels * bits.div_ceil(8);
    chunk(
        b"fmt ",
        &words(&[tag | channels << 16, 48000, 48000u32.wrapping_mul(frame), frame | bits << 16]),
    )
}

pub fn bext(description: &str, time_reference: u64) -> Vec<u8> {
    let mut body = vec![0; 602];
    body[..description.len()].copy_from_slice(description.as_bytes());
    body[256..262].copy_from_slice(b"afsctl");
    body[320..338].copy_from_slice(b"2026-05-1406:42:10");
    body[338..346].copy_from_slice(&time_reference.to_le_bytes());
    chunk(b"bext", &body)
}

/// Cue points with IDs from 1.
pub fn cues(frames: &[u32]) -> Vec<u8> {
    let data = u32::from_le_bytes(*b"data");
    let points = (1..).zip(frames).flat_map(|(id, &frame)| words(&[id, frame, data, 0, 0, frame]));
    chunk(b"cue ", &[words(&[frames.len() as u32]), points.collect()].concat())
}

pub fn label(id: u32, text: &str) -> Vec<u8> {
    chunk(b"labl", &[&words(&[id])[..], text.as_bytes(), &[0]].concat())
}

pub fn ramp(bytes: usize) -> Vec<u8> {
    (0..bytes).map(|index| (index % 251) as u8).collect()
}

pub fn probe(file: &[u8]) -> Result<Recording, AudioError> {
    Recording::probe(&mut Cursor::new(file), file.len() as u64)
}

pub fn span(from: u64, to: u64) -> Selection {
    let time = |frame| format!("{frame}f").parse().ok();
    Selection { from: time(from), to: time(to), channels: None }
}

pub fn pick(channels: &[u16]) -> Selection {
    Selection { channels: Some(channels.iter().copied().collect()), ..Selection::default() }
}

pub fn export_of(recording: &Recording, file: &[u8], selection: &Selection) -> Vec<u8> {
    let mut source = Cursor::new(file);
    let mut out = Vec::new();
    let export = ExportPlan::plan(recording, &mut source, selection).unwrap();
    export.write_to(&mut source, &mut out).unwrap();
    assert_eq!(export.size(), out.len() as u64);
    out
}

pub fn export(file: &[u8], selection: &Selection) -> Vec<u8> {
    export_of(&probe(file).unwrap(), file, selection)
}

/// The chunks of a RIFF file whose every size and pad byte must be right.
pub fn strict(file: &[u8]) -> HashMap<&str, &[u8]> {
    let size = |at: usize| u32::from_le_bytes(file[at + 4..at + 8].try_into().unwrap()) as usize;
    let mut chunks = HashMap::new();
    let mut at = 12;
    while at < file.len() {
        let id = str::from_utf8(&file[at..at + 4]).unwrap();
        assert!(id != "data" || chunks.contains_key("fmt "));
        chunks.insert(id, &file[at + 8..][..size(at)]);
        at += 8 + size(at).next_multiple_of(2);
    }
    assert_eq!((at, size(0) + 8), (file.len(), file.len()));
    chunks
}

/// A header followed by endless zeros, which counts what is read.
pub struct Endless {
    header: Vec<u8>,
    position: u64,
    pub bytes_read: usize,
}

impl Endless {
    pub fn new(header: Vec<u8>) -> Self {
        Self { header, position: 0, bytes_read: 0 }
    }
}

impl Read for Endless {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        for (byte, at) in buffer.iter_mut().zip(self.position as usize..) {
            *byte = self.header.get(at).copied().unwrap_or(0);
        }
        self.position += buffer.len() as u64;
        self.bytes_read += buffer.len();
        Ok(buffer.len())
    }
}

impl Seek for Endless {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Start(position) = to else { panic!("relative seek") };
        self.position = position;
        Ok(position)
    }
}
