//! WAV files by the byte.

use crate::common::noise;

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

/// A quarter of a second of stereo noise at 8 kHz, after further chunks.
pub fn wav(seed: u64, chunks: &[Vec<u8>]) -> Vec<u8> {
    let format = chunk(b"fmt ", b"\x01\0\x02\0\x40\x1f\0\0\0\x7d\0\0\x04\0\x10\0");
    let data = chunk(b"data", &noise(seed, 8000));
    chunk(b"RIFF", &[b"WAVE".to_vec(), format, chunks.concat(), data].concat())
}

/// The body of the one chunk with this ID, in a file whose every size must be right.
pub fn body<'a>(file: &'a [u8], id: &[u8; 4]) -> &'a [u8] {
    let size = |at: usize| u32::from_le_bytes(file[at + 4..at + 8].try_into().unwrap()) as usize;
    let mut found = Vec::new();
    let mut at = 12;
    while at < file.len() {
        if &file[at..at + 4] == id {
            found.push(&file[at + 8..][..size(at)]);
        }
        at += 8 + size(at).next_multiple_of(2);
    }
    assert_eq!((at, size(0) + 8, found.len()), (file.len(), file.len(), 1));
    found[0]
}

pub fn text(file: &[u8], id: &[u8; 4]) -> String {
    String::from_utf8_lossy(body(file, id)).into()
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part} in {text}");
    }
}
