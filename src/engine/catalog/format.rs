//! The ways in which a log keeps each page twice, and the room that each takes. No I/O.

use std::ops::Range;

use crate::layout::catalog::page_len;
use crate::layout::geometry::Geometry;

/// A smaller volume cannot spare a block for the second copy.
const FEWEST_BLOCKS_TO_MIRROR: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Version 1: one object, in which each page is followed by its copy.
    Paired = 1,
    /// Version 2: two objects, each with every page.
    Mirrored = 2,
    /// Version 3: the same with stream 1 in each offset chunk, for objects of several blocks.
    MirroredLong = 3,
}

impl Format {
    /// The one that a new log of one block gets where there is room.
    pub fn best_for(geometry: &Geometry) -> Self {
        if geometry.blocks < FEWEST_BLOCKS_TO_MIRROR { Self::Paired } else { Self::Mirrored }
    }

    /// The one for a log of this many bytes. A short log stays readable by the releases that know no
    /// version 3, and has no offset chunk for firmware to abort on.
    pub fn fitting(self, geometry: &Geometry, bytes: u64) -> Self {
        if self == Self::Mirrored && self.length_for(geometry, bytes) > 1 {
            Self::MirroredLong
        } else {
            self
        }
    }

    pub fn is_mirrored(self) -> bool {
        self != Self::Paired
    }

    /// The streams beside its own that a log has a few bytes on. Version 1 firmware aborts when it
    /// seeks in a stream that an offset chunk lacks. A recorder seeks sound in stream 0, and its
    /// correction in stream 1.
    pub fn seekable_streams(self) -> Range<u8> {
        match self {
            Self::Paired => 0..0,
            Self::Mirrored => 0..1,
            Self::MirroredLong => 0..2,
        }
    }

    pub fn version(self) -> u16 {
        self as u16
    }

    /// How many objects a log is.
    pub fn objects(self) -> usize {
        if self.is_mirrored() { 2 } else { 1 }
    }

    /// The payload of a full page, which leaves room for the longest opening that a page can have.
    pub fn capacity(self, geometry: &Geometry) -> usize {
        let overhead = match self {
            Self::Paired => 54,
            Self::Mirrored => 72,
            Self::MirroredLong => 80,
        };
        page_len(geometry) - overhead
    }

    pub fn pairs_per_block(self, geometry: &Geometry) -> u32 {
        let pages = geometry.block_size / page_len(geometry) as u32;
        if self.is_mirrored() { pages } else { pages / 2 }
    }

    /// The blocks that each object of a log of this many bytes takes.
    pub fn length_for(self, geometry: &Geometry, bytes: u64) -> u32 {
        let per_block = self.capacity(geometry) as u64 * u64::from(self.pairs_per_block(geometry));
        bytes.div_ceil(per_block).clamp(1, u16::MAX.into()) as u32
    }

    /// The blocks that a new log of this many bytes takes in all.
    pub fn blocks_for(self, geometry: &Geometry, bytes: u64) -> u32 {
        self.fitting(geometry, bytes).length_for(geometry, bytes) * self.objects() as u32
    }
}
