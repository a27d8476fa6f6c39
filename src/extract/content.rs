//! What a stream holds, as far as its first bytes and its name tell.

use std::io::{Read, Seek, SeekFrom};

use crate::Object;
use crate::audio::{start_after_tags, wavpack};
use crate::host::names::{split_extension, split_folder};

const HEAD_LEN: u64 = 512;

/// Where a signature stands, what it is, and the extension that it earns.
const SIGNATURES: [(usize, &[u8], &str); 16] = [
    // WavPack 3 follows the header of its WAV file.
    (44, b"wvpk", "wv"),
    (8, b"WAVE", "wav"),
    (8, b"AIFF", "aiff"),
    (8, b"AIFC", "aifc"),
    (0, b".snd\0\0", "au"),
    (0, b"wvpk", "wv"),
    (0, b"fLaC", "flac"),
    (0, b"OggS", "ogg"),
    (0, b"ID3", "mp3"),
    (0, b"caff", "caf"),
    (4, b"ftyp", "mp4"),
    (0, b"\x89PNG", "png"),
    (0, b"\xff\xd8\xff", "jpg"),
    (0, b"%PDF", "pdf"),
    (0, b"PK\x03\x04", "zip"),
    (0, b"\x1f\x8b\x08", "gz"),
];

/// Extensions that headerless samples go under, whatever else they may stand for.
const FOR_SAMPLES: [&str; 7] = ["raw", "pcm", "bin", "dat", "wav", "bwf", "snd"];

/// The usual extension for a stream, by its first bytes.
pub fn extension_of(object: &Object, stream: u8) -> Option<&'static str> {
    let mut head = Vec::new();
    let mut reader = object.quick().reader(stream).ok()?;
    reader.tolerate_damage(0);
    reader.by_ref().take(HEAD_LEN).read_to_end(&mut head).ok()?;
    if head.starts_with(b"ID3") {
        let (start, mut magic) = (start_after_tags(&mut reader).ok()?, [0; 4]);
        reader.seek(SeekFrom::Start(start)).ok()?;
        if reader.read_exact(&mut magic).is_ok() && &magic == wavpack::MAGIC {
            return Some("wv");
        }
    }
    let is_at = |at: usize, mark: &[u8]| head.get(at..).is_some_and(|it| it.starts_with(mark));
    match SIGNATURES.iter().find(|(at, mark, _)| is_at(*at, mark)) {
        Some((_, _, extension)) => Some(extension),
        None => is_text(&head).then_some("txt"),
    }
}

/// Whether stream 0 is known to be something other than headerless samples.
pub fn is_something_else(object: &Object) -> bool {
    let own = split_folder(object.name().unwrap_or_default()).1;
    let extension = split_extension(own).1.trim_start_matches('.').to_lowercase();
    let is_named_so = !FOR_SAMPLES.contains(&extension.as_str())
        && mime_guess::from_ext(&extension).first_raw().is_some();
    // Samples can follow a WAV header that is beyond use.
    is_named_so || extension_of(object, 0).is_some_and(|it| it != "wav")
}

/// Samples do not stay within the printable characters, unless they are silence, which has no spaces.
fn is_text(head: &[u8]) -> bool {
    let Some(chunk) = head.utf8_chunks().next() else { return false };
    let text = chunk.valid();
    let is_cut_in_a_character = head.len() == HEAD_LEN as usize && head.len() - text.len() < 4;
    (text.len() == head.len() || is_cut_in_a_character)
        && text.chars().all(|it| !it.is_control() || it.is_ascii_whitespace())
        && text.contains([' ', '\n', ','])
}
