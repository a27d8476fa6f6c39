//! Where a log lies on the card, what is known to be wrong with it, and reading its pages.

use super::format::Format;
use super::page::{LogIdentity, PagePlace, Payload};
use crate::engine::blocks::disk::Disk;
use crate::layout::catalog::page_len;
use crate::layout::geometry::Geometry;
use crate::layout::header::{Header, Version};

/// No more pairs than this are ever in flight, so this many erased ones in a row are the end.
pub const LONGEST_GAP: u32 = 32;

#[derive(Clone, Debug)]
pub struct Log {
    pub geometry: Geometry,
    pub identity: LogIdentity,
    /// By index, with those of a mirrored log's two objects in turn. `None` is a block that is gone.
    pub blocks: Vec<Option<u16>>,
    /// The pair that the next commit starts with.
    pub end: u32,
    /// The pairs from this one on have been written to the leading copy only.
    pub mirrored: u32,
    pub bad_pages: Vec<BadPages>,
    /// Blocks that carry one of the log's IDs and are not part of it.
    pub strays: Vec<u16>,
}

/// The copies of a pair that are torn, missing or damaged. Past the log's end, those not erased.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BadPages {
    pub pair: u32,
    pub copies: [bool; 2],
    /// Neither copy is sound, and no power cut explains that.
    pub is_lost: bool,
}

impl Log {
    pub fn new(geometry: Geometry, identity: LogIdentity, blocks: Vec<Option<u16>>) -> Self {
        Self {
            geometry,
            identity,
            blocks,
            end: 0,
            mirrored: 0,
            bad_pages: Vec::new(),
            strays: Vec::new(),
        }
    }

    pub fn format(&self) -> Format {
        self.identity.format
    }

    pub fn capacity(&self) -> usize {
        self.format().capacity(&self.geometry)
    }

    /// The blocks that each of its objects has, or should have.
    pub fn length(&self) -> usize {
        self.blocks.len() / self.format().objects()
    }

    /// The pairs that its blocks have room for.
    pub fn room(&self) -> u32 {
        self.length() as u32 * self.format().pairs_per_block(&self.geometry)
    }

    pub fn block(&self, copy: usize, index: usize) -> Option<u16> {
        let objects = self.format().objects();
        *self.blocks.get(index * objects + copy % objects)?
    }

    /// The blocks that are left of a copy, in order.
    pub fn blocks_of(&self, copy: usize) -> impl Iterator<Item = u16> + '_ {
        (0..self.length()).filter_map(move |index| self.block(copy, index))
    }

    /// The blocks that are left of a copy, each with the header that it should have.
    pub fn headers_of(&self, copy: usize) -> impl Iterator<Item = (u16, Header)> + '_ {
        let id = self.identity.anchors[copy].id;
        (0..self.length()).filter_map(move |index| {
            let header = Header { version: Version::One, id, index: index as u16 };
            Some((self.block(copy, index)?, header))
        })
    }

    /// The IDs under which a recorder lists it.
    pub fn ids(&self) -> impl Iterator<Item = u16> + '_ {
        let there = (0..self.format().objects()).filter(|&copy| self.block(copy, 0).is_some());
        there.map(|copy| self.identity.anchors[copy].id)
    }

    /// Whether a copy exists, and has the block in which the log goes on.
    pub fn can_grow(&self, copy: usize) -> bool {
        self.block(copy, 0).is_some() && self.block(copy, self.length() - 1).is_some()
    }

    /// The copy that a commit is written to first.
    pub fn lead(&self) -> usize {
        usize::from(!self.can_grow(0))
    }

    pub fn is_whole(&self, copy: usize) -> bool {
        self.blocks_of(copy).count() == self.length()
    }

    /// Whether it can only be made whole by writing a new one.
    pub fn needs_rewriting(&self) -> bool {
        !self.strays.is_empty() || self.blocks.contains(&None)
    }

    pub fn has_lost_pages(&self) -> bool {
        self.bad_pages.iter().any(|bad| bad.is_lost)
    }

    pub fn place(&self, pair: u32, copy: usize) -> PagePlace<'_> {
        PagePlace { geometry: &self.geometry, format: self.format(), pair, copy }
    }

    /// Where a page is on the disk.
    pub fn offset(&self, pair: u32, copy: usize) -> Option<u64> {
        let place = self.place(pair, copy);
        Some(self.geometry.start_of(self.block(copy, place.index())?) + place.offset_in_block())
    }

    pub fn encode(&self, pair: u32, copy: usize, payload: &Payload) -> Vec<u8> {
        self.place(pair, copy).encode(&self.identity, payload)
    }

    pub fn decode(&self, pair: u32, copy: usize, page: &[u8]) -> Option<Payload> {
        let (identity, payload) =
            self.place(pair, copy).decode(self.identity.anchors[copy], page)?;
        (identity == self.identity).then_some(payload)
    }

    /// The payload of a pair, from whichever copy is whole.
    pub fn payload(&self, disk: &Disk, pair: u32) -> Option<Payload> {
        (0..2).find_map(|copy| {
            let page = disk.read_vec(self.offset(pair, copy)?, page_len(&self.geometry)).ok()?;
            self.decode(pair, copy, &page)
        })
    }

    /// The bytes at a position of the payloads. If some cannot be read, the error has the rest.
    pub fn read(&self, disk: &Disk, position: u64, len: usize) -> Result<Vec<u8>, Vec<u8>> {
        let capacity = self.capacity();
        let first = (position / capacity as u64) as u32;
        let skip = (position % capacity as u64) as usize;
        let mut bytes = Vec::new();
        let mut is_whole = true;
        for pair in (first..).take((skip + len).div_ceil(capacity)) {
            let wanted = bytes.len() + capacity;
            let payload = self.payload(disk, pair);
            is_whole &= payload.is_some();
            bytes.extend(payload.unwrap_or_default().bytes);
            bytes.resize(wanted, 0);
        }
        let bytes = bytes.into_iter().skip(skip).take(len).collect();
        if is_whole { Ok(bytes) } else { Err(bytes) }
    }
}
