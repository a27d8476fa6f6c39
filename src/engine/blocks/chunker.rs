//! Lays data out as chunks, byte for byte as firmware would, in a buffer that holds a block or a
//! piece of one. No I/O.

use crate::device::AlignedBuffer;
use crate::layout::catalog;
use crate::layout::chunk::{CountChunk, END_CHUNK, TAG_LEN, Tag};
use crate::layout::footer;
use crate::layout::geometry::{Geometry, Shape};
use crate::layout::header::{HEADER_LEN, Header, Version};
use crate::layout::totals::Totals;

/// The most bytes of a block that are in memory at once: a usual block.
pub const LARGEST_PIECE: u32 = 4 << 20;
/// Spare bytes in the buffer, so that a tag, a seek chunk or a footer can run over a piece's end.
const SLACK: u32 = 8 << 10;
/// In bytes. A first chunk on the catalog's stream is kept this short, so that no user's object
/// looks like a catalog.
const SHORT_FIRST_CHUNK: u32 = 8;

pub fn buffer_len(geometry: &Geometry) -> usize {
    (geometry.block_size.min(LARGEST_PIECE) + SLACK) as usize
}

pub struct Chunker {
    pub header: Header,
    pub buffer: AlignedBuffer,
    /// The byte of the block at which the buffer starts.
    pub base: u32,
    /// The byte of the block that comes next.
    pub at: u32,
    /// Where the type of the first new tag lies. Until that byte lands, readers see nothing new.
    pub gate: Option<u32>,
    before: Totals,
    here: Totals,
    shape: Shape,
    block_size: u32,
    /// The chunk that more of its stream would extend: its tag's place, and the tag.
    open: Option<(u32, Tag)>,
}

impl Chunker {
    pub fn new(geometry: &Geometry, header: Header, buffer: AlignedBuffer) -> Self {
        let shape = geometry.shape(header.version);
        let block_size = geometry.block_size;
        let none = Totals::default();
        let mut chunker = Self {
            header,
            buffer,
            base: 0,
            at: 0,
            gate: Some(0),
            before: none,
            here: none,
            shape,
            block_size,
            open: None,
        };
        chunker.put(&header.encode());
        chunker
    }

    pub fn before(&self) -> Totals {
        self.before
    }

    pub fn totals(&self) -> Totals {
        self.before + self.here
    }

    pub fn filled(&self) -> &[u8] {
        &self.buffer[..(self.at - self.base) as usize]
    }

    /// Where the buffer must be emptied, if that is before the block ends.
    pub fn piece_end(&self) -> Option<u32> {
        Some(self.base + LARGEST_PIECE).filter(|&end| end < self.block_size)
    }

    /// Room for data in the current chunk, or in a new one that needs no new sub-block.
    pub fn room(&mut self, stream: u8) -> &mut [u8] {
        let extends = self.open.filter(|(_, tag)| tag.stream() == Some(stream));
        let (tag_at, start) = extends.map_or((self.at, self.at + TAG_LEN), |(at, _)| (at, self.at));
        let mut end = self.shape.region_end(tag_at);
        if extends.is_none()
            && (self.is_at_region_start()
                || end.saturating_sub(tag_at) < self.shape.room_for_data())
        {
            return &mut [];
        }
        if self.header.index == 0 && tag_at == HEADER_LEN && stream == catalog::STREAM {
            end = HEADER_LEN + TAG_LEN + SHORT_FIRST_CHUNK;
        }
        end = self.piece_end().map_or(end, |piece_end| end.min(piece_end.max(start + 1)));
        &mut self.buffer[(start - self.base) as usize..(end - self.base) as usize]
    }

    /// Takes `len` bytes that were put into [`Chunker::room`].
    pub fn advance(&mut self, stream: u8, len: usize) {
        let extends = self.open.filter(|(_, tag)| tag.stream() == Some(stream));
        let (tag_at, mut tag) = extends.unwrap_or((self.at, Tag::data(stream, 0)));
        tag.len += len as u32;
        self.buffer[(tag_at - self.base) as usize..][..TAG_LEN as usize]
            .copy_from_slice(&tag.encode());
        self.gate.get_or_insert(tag_at + TAG_LEN - 1);
        self.open = Some((tag_at, tag));
        self.at = tag_at + TAG_LEN + tag.len;
        self.here[stream] += len as u64;
    }

    pub fn close_chunk(&mut self) {
        self.open = None;
    }

    /// Makes room for `least` bytes, in the next sub-block if need be. False if the block is full.
    fn make_room(&mut self, least: u32) -> bool {
        self.close_chunk();
        while self.at < self.shape.limit {
            if self.is_at_region_start() {
                self.put_chunk(&CountChunk::Seek.encode(&self.here));
            }
            let end = self.shape.region_end(self.at);
            if end - self.at >= least {
                return true;
            } else if end == self.shape.limit {
                break;
            }
            self.pad(end);
        }
        false
    }

    pub fn make_room_for_data(&mut self) -> bool {
        self.make_room(self.shape.room_for_data())
    }

    /// How far the block's chunks may still go.
    pub fn left(&self) -> u32 {
        self.shape.limit - self.at
    }

    /// Adds the end chunk. False if the block is full.
    pub fn end(&mut self) -> bool {
        let fits = self.make_room(self.shape.room_for_end());
        if fits {
            self.put_chunk(&END_CHUNK);
        }
        fits
    }

    /// Pads up to a byte of the block. Reaching into the footer adds the footer.
    pub fn pad(&mut self, to: u32) {
        let padding = if self.header.version == Version::One { 0xff } else { 0x00 };
        let end = to.min(self.shape.limit);
        self.buffer[(self.at - self.base) as usize..(end - self.base) as usize].fill(padding);
        self.at = end;
        if to > self.shape.limit && self.header.version == Version::Two {
            self.put(&self.footer());
        }
    }

    pub fn footer(&self) -> Vec<u8> {
        footer::encode(&self.here)
    }

    pub fn next_block(&mut self) {
        self.before = self.totals();
        self.here = Totals::default();
        self.base = 0;
        self.at = 0;
        self.gate = Some(0);
        self.open = None;
        self.header.index += 1;
        self.put(&self.header.encode());
        self.put(&CountChunk::Offset.encode(&self.before));
    }

    /// Goes on in another buffer, which starts at byte `base` of the block, and returns the old one.
    pub fn swap(&mut self, mut fresh: AlignedBuffer, base: u32) -> AlignedBuffer {
        let rest = &self.filled()[(base - self.base) as usize..];
        fresh[..rest.len()].copy_from_slice(rest);
        self.base = base;
        self.open = None;
        std::mem::replace(&mut self.buffer, fresh)
    }

    /// Drops what lies before byte `base` of the block from the buffer.
    pub fn forget_before(&mut self, base: u32) {
        self.buffer.copy_within((base - self.base) as usize..(self.at - self.base) as usize, 0);
        self.base = base;
        self.open = None;
        self.gate = None;
    }

    fn is_at_region_start(&self) -> bool {
        self.at.is_multiple_of(self.shape.region)
    }

    fn put_chunk(&mut self, chunk: &[u8]) {
        self.gate.get_or_insert(self.at + TAG_LEN - 1);
        self.put(chunk);
    }

    fn put(&mut self, bytes: &[u8]) {
        self.buffer[(self.at - self.base) as usize..][..bytes.len()].copy_from_slice(bytes);
        self.at += bytes.len() as u32;
    }
}
