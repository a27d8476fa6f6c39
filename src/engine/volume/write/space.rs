//! How much room new files need, before any of them is written.

use std::fmt;
use std::sync::Arc;

use super::description::Description;
use super::packing::Packing;
use crate::engine::blocks::seal::slice_len;
use crate::engine::catalog::entry::Content;
use crate::engine::catalog::record::weight;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::plan::available_after;
use crate::layout::chunk::TAG_LEN;
use crate::layout::geometry::Geometry;
use crate::layout::header::{HEADER_LEN, Version};

/// What an entry usually gains once its bytes are known: dates, a format, and a few tags.
const ENTRY_MARGIN: u64 = 256;
/// A seal's bytes for each block, beside its checksums.
const SEALED_BLOCK_LEN: u64 = 24;
/// The most bytes that a CRC-32 takes in the catalog, as a varint.
const CHECKSUM_LEN: u64 = 5;

/// The room that some files would take on a volume. [`Volume::estimate`](crate::Volume::estimate)
/// starts one.
#[derive(Clone)]
pub struct Estimate {
    card: Arc<Card>,
    blocks: u64,
    entries: u64,
    /// What the catalog grows by at least.
    catalog_bytes: u64,
}

impl Estimate {
    pub(crate) fn new(card: &Arc<Card>) -> Self {
        Self { card: card.clone(), blocks: 0, entries: 0, catalog_bytes: 0 }
    }

    /// Counts a file of one stream, of `len` bytes.
    pub fn add(&mut self, description: &Description, len: u64, packing: Packing) {
        self.add_folder(description);
        if packing.takes(len) {
            self.catalog_bytes += len;
        } else {
            let blocks = blocks_for(&self.card.geometry, self.card.version, len);
            self.blocks = self.blocks.saturating_add(blocks);
        }
    }

    /// Counts a folder.
    pub fn add_folder(&mut self, description: &Description) {
        self.entries += 1;
        self.catalog_bytes += weight(&description.clone().into_entry(Content::Folder));
    }

    /// The blocks that the files take, beside those of the catalog.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    /// False if storing the files is certain to fail for want of room.
    pub fn may_fit(&self) -> bool {
        self.fits(self.catalog_bytes, 0)
    }

    /// Whether the files fit with room for their checksums, dates and a few more tags.
    pub fn fits_with_margin(&self) -> bool {
        self.fits_with_margin_in(0)
    }

    /// The same, where a writer has already taken `reserved` blocks for them.
    pub(crate) fn fits_with_margin_in(&self, reserved: u64) -> bool {
        self.fits(self.catalog_bytes_with_margin(), reserved)
    }

    pub(crate) fn catalog_bytes_with_margin(&self) -> u64 {
        let geometry = &self.card.geometry;
        let slices = u64::from(geometry.block_size.div_ceil(slice_len(geometry)));
        let blocks = self.blocks.min(geometry.blocks.into());
        let seals = blocks * (SEALED_BLOCK_LEN + slices * CHECKSUM_LEN);
        self.catalog_bytes + self.entries * ENTRY_MARGIN + seals
    }

    /// Counts what other files will add to the catalog.
    pub(crate) fn add_to_catalog(&mut self, bytes: u64) {
        self.catalog_bytes += bytes;
    }

    fn fits(&self, catalog_bytes: u64, reserved: u64) -> bool {
        let state = self.card.state();
        let available = if state.keeps_catalog && self.entries > 0 {
            available_after(&state, catalog_bytes)
        } else {
            Some(state.available())
        };
        available.is_some_and(|available| self.blocks <= u64::from(available) + reserved)
    }
}

impl fmt::Debug for Estimate {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Estimate").field("blocks", &self.blocks).finish_non_exhaustive()
    }
}

/// The blocks that a writer fills with one stream of `len` bytes. Blocks of more than 4 MiB hold a
/// few bytes less than this reckons.
fn blocks_for(geometry: &Geometry, version: Version, len: u64) -> u64 {
    const OFFSET_CHUNK_LEN: u32 = 12;
    /// A seek chunk, and the tag of the data chunk after it.
    const SUB_BLOCK_OPENING_LEN: u32 = 12;
    let shape = geometry.shape(version);
    let later_sub_blocks = shape.limit.div_ceil(shape.region) - 1;
    let first = shape.limit - HEADER_LEN - TAG_LEN - SUB_BLOCK_OPENING_LEN * later_sub_blocks;
    let beyond = len.saturating_add(shape.room_for_end().into()).saturating_sub(first.into());
    1 + beyond.div_ceil((first - OFFSET_CHUNK_LEN).into())
}
