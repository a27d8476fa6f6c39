//! A block without its content: its header, tags and indexes, with zeros between them.

use super::sparse::SparseImage;
use crate::check::look::chunks::{Chunk, ChunkKind, chunks_of};
use crate::engine::blocks::chain::Link;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::window::Window;
use crate::engine::catalog::log::Log;
use crate::engine::catalog::page::Payload;
use crate::engine::volume::card::Card;
use crate::error::Result;
use crate::layout::chunk::{CountChunk, END_CHUNK, SEEK, TAG_LEN, Tag};
use crate::layout::header::{CLEARED, HEADER_LEN, MAGIC_LEN, Mark, Version};
use crate::layout::label::Label;
use crate::layout::totals::Totals;
use crate::layout::{SECTOR, footer, is_erased};

/// Stands for content where zeros would pass for erased space, and for a chunk that is malformed.
const FILLER: u8 = 0x55;

/// The first sector of a block that a clone leaves out. Firmware's next ID and block depend on which
/// free blocks start with zeros.
pub fn stand_in_sector(slot: &Slot) -> Vec<u8> {
    let mut sector = vec![if slot.is_erased() { slot.header_bytes[0] } else { 0 }; SECTOR];
    sector[..HEADER_LEN as usize].copy_from_slice(&slot.header_bytes);
    // A slot keeps only the mark of a block that was cleared since the scan.
    if slot.mark == Mark::Cleared {
        sector[..MAGIC_LEN].copy_from_slice(&CLEARED);
    }
    sector
}

/// The slot, with other bytes in place of a header that may be somebody's data.
pub fn without_content(slot: &Slot) -> Slot {
    let mut slot = slot.clone();
    if !slot.nearly_a_header && !is_erased(&slot.header_bytes) {
        let kept = if slot.mark == Mark::Unrecognised { 0 } else { MAGIC_LEN };
        slot.header_bytes[kept..].fill(FILLER);
    }
    slot
}

pub fn copy_structure(card: &Card, block: u16, image: &mut SparseImage) -> Result<()> {
    let start = card.geometry.start_of(block);
    let sector = card.disk.read_vec(start, SECTOR)?;
    if let Some(label) = Label::decode(&sector) {
        return image.put(start, &Label { name: String::new(), ..label }.encode());
    }
    let Some(header) = Mark::decode(&sector).origin() else {
        let slot = card.state().table.slot(block).map(without_content).unwrap_or_default();
        return image.put(start, &stand_in_sector(&slot));
    };
    let log = card.state().log.clone();
    if let Some(log) = log.filter(|log| log.blocks.contains(&Some(block))) {
        return copy_empty_pages(&log, block, image);
    }
    image.put(start, &sector[..HEADER_LEN as usize])?;

    let mut put = |at: u32, bytes: &[u8]| image.put(start + u64::from(at), bytes);
    let mut chunks = chunks_of(card, block, header, &sector).peekable();
    while let Some(chunk) = chunks.next() {
        put(chunk.offset, &bytes_of(&chunk))?;
        let is_last = chunks.peek().is_none_or(|next| next.kind != ChunkKind::Data);
        match (chunk.kind, chunk.length) {
            (ChunkKind::Data, Some(length)) if is_last && chunk.torn < length => {
                put(chunk.offset + TAG_LEN + length - chunk.torn - 1, &[FILLER])?;
            }
            (ChunkKind::End, _) if header.version == Version::One => {
                let end = (chunk.offset + TAG_LEN) as usize;
                put(end as u32, &vec![0xff; end.next_multiple_of(SECTOR) - end])?;
            }
            (ChunkKind::Erased, _) => {
                let before = card.state().table.slot(block).and_then(|it| it.before.clone());
                let link = before.map(|before| Link { block, header, before });
                if let Some(end) = link.and_then(|link| end_of_stray_bytes(card, &link)) {
                    put(end - 1, &[FILLER])?;
                }
            }
            _ => {}
        }
    }
    Ok(())
}

/// Firmware lists the catalog as before, and afsctl finds nothing in it.
fn copy_empty_pages(log: &Log, block: u16, image: &mut SparseImage) -> Result<()> {
    let range = log.geometry.range_of(block);
    for (pair, copy) in (0..log.end).flat_map(|pair| [(pair, 0), (pair, 1)]) {
        let is_confirmation = pair >= log.mirrored;
        let is_written = copy == log.lead() || !is_confirmation;
        if let Some(at) = log.offset(pair, copy).filter(|at| is_written && range.contains(at)) {
            image.put(
                at,
                &log.encode(pair, copy, &Payload { is_confirmation, ..Payload::default() }),
            )?;
        }
    }
    Ok(())
}

/// Encodes the chunk's tag and counts anew. Copying them could leak samples, since a walk that has
/// lost its way takes content for a bad tag.
fn bytes_of(chunk: &Chunk) -> Vec<u8> {
    let totals = chunk.totals.as_ref().map(|counts| {
        let mut totals = Totals::default();
        counts.iter().for_each(|&(stream, bytes)| totals[stream] = bytes);
        totals
    });
    match (chunk.kind, totals, chunk.stream.zip(chunk.length)) {
        (ChunkKind::Data, _, Some((stream, length))) => Tag::data(stream, length).encode().into(),
        (ChunkKind::Offset, Some(totals), _) => CountChunk::Offset.encode(&totals),
        (ChunkKind::Seek, Some(totals), _) => CountChunk::Seek.encode(&totals),
        (ChunkKind::Footer, Some(totals), _) => footer::encode(&totals),
        (ChunkKind::Offset | ChunkKind::Footer, None, _) => vec![FILLER],
        (ChunkKind::Seek, None, _) => vec![FILLER, FILLER, FILLER, SEEK],
        (ChunkKind::Bad, ..) => vec![FILLER; TAG_LEN as usize],
        (ChunkKind::End, ..) => END_CHUNK.into(),
        _ => Vec::new(),
    }
}

fn end_of_stray_bytes(card: &Card, link: &Link) -> Option<u32> {
    Survey::of(&mut Window::new(card.disk.clone()), &card.geometry, link, Depth::Exact).stray_end
}
