//! Images made by the byte, as no sound writer would make them.

use crate::common::Scratch;

pub const BLOCK: usize = 4096;
pub const END: [u8; 4] = [0, 0, 0, 0xed];

pub fn data(bytes: &[u8]) -> Vec<u8> {
    [&(0xd0 << 24 | bytes.len() as u32).to_le_bytes()[..], bytes].concat()
}

/// A version 1 block with `before` bytes of stream 0 ahead of it.
pub fn block(id: u16, index: u16, before: u64, chunks: &[u8]) -> Vec<u8> {
    let offsets = [&[8, 0, 0, 0x3e][..], &before.to_le_bytes()].concat();
    let offsets = if index > 0 { &offsets[..] } else { &[] };
    let mut block =
        [b"AFS1", &id.to_le_bytes()[..], &index.to_le_bytes(), offsets, chunks].concat();
    block.resize(BLOCK, 0xff);
    block
}

/// The bytes of data in the first `blocks` full blocks of an object.
pub fn held_by(blocks: u16) -> u64 {
    if blocks == 0 { 0 } else { u64::from(blocks) * (BLOCK as u64 - 24) + 12 }
}

pub fn full_block(id: u16, index: u16) -> Vec<u8> {
    let len = held_by(index + 1) - held_by(index);
    block(id, index, held_by(index), &data(&vec![0x55; len as usize]))
}

pub fn last_block(id: u16, index: u16) -> Vec<u8> {
    block(id, index, held_by(index), &[data(b"end"), END.into()].concat())
}

pub fn riff_chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

/// An 8-bit WAV file with `extra` chunks before its samples.
pub fn wav(channels: u16, extra: &[u8], samples: &[u8]) -> Vec<u8> {
    let format = [1, channels, 8000, 0, 0, 0, channels, 8].map(u16::to_le_bytes).concat();
    let chunks = [&riff_chunk(b"fmt ", &format), extra, &riff_chunk(b"data", samples)].concat();
    riff_chunk(b"RIFF", &[b"WAVE", &chunks[..]].concat())
}

pub fn replace(image: &mut [u8], old: &[u8], new: &[u8]) {
    let places: Vec<usize> = (0..image.len()).filter(|&at| image[at..].starts_with(old)).collect();
    assert!(!places.is_empty() && old.len() == new.len());
    places.iter().for_each(|&at| image[at..][..new.len()].copy_from_slice(new));
}

/// Makes the checksums of the label and of the catalog's pages right again.
pub fn forge_checksums(image: &mut [u8]) {
    let seal = |prefix: &[u8], bytes: &mut [u8]| {
        let (covered, checksum) = bytes.split_last_chunk_mut().unwrap();
        *checksum = crc32fast::hash(&[prefix, covered].concat()).to_le_bytes();
    };
    if image.starts_with(b"afsctlLB") {
        seal(&[], &mut image[..256]);
    }
    for block in image.chunks_exact_mut(BLOCK) {
        let id = [block[4], block[5]];
        let pages = block.chunks_mut(512);
        let is_page = |page: &&mut [u8]| page[..32].windows(8).any(|it| it == b"afsctlog");
        pages.filter(is_page).for_each(|page| seal(&id, page));
    }
}

/// A card of 64 blocks. Object 1 is a WAV file and object 2 has two streams.
pub fn filled(take: &[u8], flags: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("take.wav", take);
    scratch.write("raw", crate::common::noise(1, 9000));
    let script = format!(
        "export SOURCE_DATE_EPOCH=1
         afsctl format card.img --size 256K --block-size 4K --sub-blocks 4 {flags}
         afsctl put card.img take.wav --id 1
         afsctl put card.img --stream 0=raw --stream 5=raw --id 2"
    );
    scratch.shell(&script).exits(0);
    scratch
}
