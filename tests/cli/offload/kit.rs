//! Cards as a recorder leaves them, and what is in a folder.

use std::fs;

use crate::common::{Scratch, noise};

/// Replaces `card.img` with one that has these takes, and no names or checksums.
pub fn record(scratch: &Scratch, takes: &[(u16, &[u8])]) {
    let _ = fs::remove_file(scratch.path("card.img"));
    scratch.ok("format card.img --size 8M --block-size 64K --plain");
    // Without its spare, clearing the label leaves a card like a recorder's.
    scratch.patch("card.img", 127 << 16, &[0; 512]);
    for (id, bytes) in takes {
        scratch.feed(&format!("put card.img - --id {id}"), bytes).exits(0);
    }
}

pub fn chunk(tag: &str, body: &[u8]) -> Vec<u8> {
    let size = (body.len() as u32).to_le_bytes();
    [tag.as_bytes(), &size, body, &[0][..body.len() % 2]].concat()
}

/// Mono, 16 bits at 8 kHz, after any other chunks.
pub fn wav_of(chunks: &[Vec<u8>], samples: &[u8]) -> Vec<u8> {
    let format = chunk("fmt ", &[1, 0, 1, 0, 0x40, 0x1f, 0, 0, 0x80, 0x3e, 0, 0, 2, 0, 16, 0]);
    chunk("RIFF", &[b"WAVE".to_vec(), chunks.concat(), format, chunk("data", samples)].concat())
}

pub fn wav(seed: u64) -> Vec<u8> {
    wav_of(&[], &noise(seed, 200_000))
}

pub fn ixml(body: &str) -> Vec<u8> {
    chunk("iXML", format!("<BWFXML>{body}</BWFXML>").as_bytes())
}

/// Recorded on 31 May 2024 at ten, an hour after midnight by its timecode.
pub fn bext() -> Vec<u8> {
    let reference = (3600 * 8000_u64).to_le_bytes();
    chunk("bext", &[&[0; 320][..], b"2024-05-3110:00:00", &reference, &[0; 256]].concat())
}

/// The names in a folder, but for its history and its notes.
pub fn takes_in(scratch: &Scratch, folder: &str) -> Vec<String> {
    scratch.list(folder).into_iter().filter(|name| name != "ascmhl" && name != ".afsctl").collect()
}

pub fn contents_of(scratch: &Scratch, folder: &str) -> Vec<Vec<u8>> {
    let mut names = takes_in(scratch, folder);
    names.retain(|name| scratch.path(&format!("{folder}/{name}")).is_file());
    sorted(names.iter().map(|name| scratch.read(&format!("{folder}/{name}"))).collect())
}

pub fn sorted(mut contents: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    contents.sort();
    contents
}

pub fn generations(scratch: &Scratch, folder: &str) -> usize {
    scratch.list(&format!("{folder}/ascmhl")).iter().filter(|name| name.ends_with(".mhl")).count()
}

/// The `status` of each row that `offload --json` prints.
pub fn statuses(scratch: &Scratch, arguments: &str, status: i32) -> Vec<String> {
    let rows = scratch.run(&format!("offload card.img {arguments} --json")).exits(status).json();
    rows.as_array().unwrap().iter().map(|row| row["status"].as_str().unwrap().into()).collect()
}

pub fn ids(scratch: &Scratch, flags: &str) -> Vec<u64> {
    let listing = scratch.json(&format!("ls card.img {flags}"));
    listing.as_array().unwrap().iter().map(|row| row["id"].as_u64().unwrap()).collect()
}

/// Where in `card.img` a byte of an object lies.
pub fn place_of(scratch: &Scratch, object_and_position: &str) -> u64 {
    scratch.json(&format!("seek card.img {object_and_position}"))["image_offset"].as_u64().unwrap()
}

pub fn flip(scratch: &Scratch, file: &str, at: u64) {
    scratch.patch(file, at, &[scratch.read(file)[at as usize] ^ 8]);
}
