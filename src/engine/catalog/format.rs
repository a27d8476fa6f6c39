//! The two ways in which a log keeps each page twice, and the room that each takes. No I/O.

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
}

impl Format {
    /// The one that a new log gets where there is room.
    pub fn best_for(geometry: &Geometry) -> Self {
        if geometry.blocks < FEWEST_BLOCKS_TO_MIRROR { Self::Paired } else { Self::Mirrored }
    }

    pub fn version(self) -> u16 {
        self as u16
    }

    /// How many objects a log is.
    pub fn objects(self) -> usize {
        match self {
            Self::Paired => 1,
            Self::Mirrored => 2,
        }
    }

    /// The payload of a full page, which leaves room for the longest opening that a page can have.
    pub fn capacity(self, geometry: &Geometry) -> usize {
        let overhead = match self {
            Self::Paired => 54,
            Self::Mirrored => 72,
        };
        page_len(geometry) - overhead
    }

    pub fn pairs_per_block(self, geometry: &Geometry) -> u32 {
        let pages = geometry.block_size / page_len(geometry) as u32;
        match self {
            Self::Paired => pages / 2,
            Self::Mirrored => pages,
        }
    }

    /// The blocks that each object of a log of this many bytes takes.
    pub fn length_for(self, geometry: &Geometry, bytes: u64) -> u32 {
        let per_block = self.capacity(geometry) as u64 * u64::from(self.pairs_per_block(geometry));
        bytes.div_ceil(per_block).clamp(1, u16::MAX.into()) as u32
    }

    /// The blocks that such a log takes in all.
    pub fn blocks_for(self, geometry: &Geometry, bytes: u64) -> u32 {
        self.length_for(geometry, bytes) * self.objects() as u32
    }
}
