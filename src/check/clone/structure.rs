//! A block without its content: its header, tags and indexes, with zeros between them.

use super::sparse::SparseImage;
use crate::check::look::chunks::{Chunk, ChunkKind, chunks_of};
use crate::engine::blocks::chain::Link;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::error::Result;
use crate::layout::chunk::{Counts, END_CHUNK, SEEK, TAG_LEN, Tag};
use crate::layout::header::{HEADER_LEN, Mark, Version};
use crate::layout::label::Label;
use crate::layout::totals::Totals;
use crate::layout::{SECTOR, footer};

/// Stands for content where zeros would pass for erased space, and for a chunk that is malformed.
const FILLER: u8 = 0x55;

pub fn copy_structure(card: &Card, block: u16, image: &mut SparseImage) -> Result<()> {
    let start = card.geometry.start_of(block);
    let sector = card.disk.read_vec(start, SECTOR)?;
    if let Some(label) = Label::decode(&sector) {
        return image.put(start, &Label { name: String::new(), ..label }.encode());
    }
    let Some(header) = Mark::decode(&sector).origin() else {
        let is_spoiled = card.ledger().table.slot(block).is_some_and(|it| it.nearly_a_header);
        return if is_spoiled { image.put(start, &sector[..HEADER_LEN as usize]) } else { Ok(()) };
    };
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
                let before = card.ledger().table.slot(block).and_then(|it| it.before.clone());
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

/// Nothing is copied, since a walk that has lost its way takes content for a bad tag.
fn bytes_of(chunk: &Chunk) -> Vec<u8> {
    let totals = chunk.totals.as_ref().map(|counts| {
        let mut totals = Totals::default();
        counts.iter().for_each(|&(stream, bytes)| totals[stream] = bytes);
        totals
    });
    match (chunk.kind, totals, chunk.stream.zip(chunk.length)) {
        (ChunkKind::Data, _, Some((stream, length))) => Tag::data(stream, length).encode().into(),
        (ChunkKind::Offset, Some(totals), _) => Counts::Offset.encode(&totals),
        (ChunkKind::Seek, Some(totals), _) => Counts::Seek.encode(&totals),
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
