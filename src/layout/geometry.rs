//! The sizes that firmware has compiled in.

use super::SECTOR;
use super::footer::FOOTER_LEN;
use super::header::Version;
use crate::error::{Error, Result};

pub const MAX_BLOCKS: u32 = 65_534;
pub const USUAL_BLOCK_SIZE: u32 = 4 << 20;
pub const MIN_BLOCK_SIZE: u32 = 1 << 10;
pub const MAX_BLOCK_SIZE: u32 = 1 << 30;
/// A seek chunk counts a block's bytes in 28 bits.
pub const MAX_V2_BLOCK_SIZE: u32 = 256 << 20;
/// Holds a seek chunk for 16 streams, some data and the footer.
const MIN_SUB_BLOCK_SIZE: u32 = 256;

/// How a card is divided. Firmware must be built with the same numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Geometry {
    /// Bytes in a block.
    pub block_size: u32,
    /// Sub-blocks in a version 2 block.
    pub sub_blocks: u32,
    /// Blocks in the volume.
    pub blocks: u32,
}

impl Geometry {
    pub(crate) fn new(block_size: u64, sub_blocks: Option<u32>, blocks: u64) -> Result<Self> {
        let sizes = u64::from(MIN_BLOCK_SIZE)..=u64::from(MAX_BLOCK_SIZE);
        if !sizes.contains(&block_size) || !block_size.is_multiple_of(SECTOR as u64) {
            let rule = "a multiple of 512 from 1 KiB to 1 GiB";
            return Err(Error::Invalid(format!("a block size must be {rule}, not {block_size}")));
        }
        let block_size = block_size as u32;
        let sub_blocks = sub_blocks.unwrap_or_else(|| usual_sub_blocks(block_size));
        if !divides_into_sub_blocks(block_size, sub_blocks) {
            return Err(Error::Invalid(format!(
                "{sub_blocks} sub-blocks do not divide a block of {block_size} bytes into equal \
                 parts of {MIN_SUB_BLOCK_SIZE} bytes or more"
            )));
        }
        if blocks > u64::from(MAX_BLOCKS) {
            return Err(Error::Invalid(format!(
                "AFS has at most {MAX_BLOCKS} blocks, not {blocks}"
            )));
        }
        Ok(Self { block_size, sub_blocks, blocks: blocks as u32 })
    }

    pub(crate) fn start_of(&self, block: u16) -> u64 {
        u64::from(block) * u64::from(self.block_size)
    }

    pub(crate) fn range_of(&self, block: u16) -> std::ops::Range<u64> {
        self.start_of(block)..self.start_of(block) + u64::from(self.block_size)
    }

    pub(crate) fn shape(&self, version: Version) -> Shape {
        let size = self.block_size;
        match version {
            Version::One => Shape { version, limit: size, region: size },
            Version::Two => {
                Shape { version, limit: size - FOOTER_LEN, region: size / self.sub_blocks }
            }
        }
    }
}

pub fn divides_into_sub_blocks(block_size: u32, count: u32) -> bool {
    count > 0 && block_size.is_multiple_of(count) && block_size / count >= MIN_SUB_BLOCK_SIZE
}

/// 256, or as many as keep a sub-block at 4 KiB or more and a whole number of sectors.
fn usual_sub_blocks(block_size: u32) -> u32 {
    let sectors = block_size / SECTOR as u32;
    (1..=256.min(sectors / 8)).rev().find(|&count| sectors.is_multiple_of(count)).unwrap_or(1)
}

/// 4 MiB while that covers the medium, and otherwise the smallest power of two that does.
pub fn covering_block_size(size: u64) -> u32 {
    let mut block_size = USUAL_BLOCK_SIZE;
    while size / u64::from(block_size) > u64::from(MAX_BLOCKS) && block_size < MAX_BLOCK_SIZE {
        block_size *= 2;
    }
    block_size
}

/// Where chunks may lie in one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub version: Version,
    /// Chunks end here: at the footer, or at the block's end.
    pub limit: u32,
    /// No chunk crosses a multiple of this.
    pub region: u32,
}

impl Shape {
    /// The end of the region that holds `at`.
    pub fn region_end(&self, at: u32) -> u32 {
        self.limit.min((at / self.region + 1) * self.region)
    }

    /// Firmware writes a data chunk only where at least this much is left.
    pub fn room_for_data(&self) -> u32 {
        if self.version == Version::One { 6 } else { 5 }
    }

    pub fn room_for_end(&self) -> u32 {
        self.room_for_data() - 1
    }
}
