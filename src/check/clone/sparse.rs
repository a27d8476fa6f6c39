//! An image that is written front to back, with holes where nothing or only zeros are put.

use std::io::Write;

use crate::error::{Error, Result};
use crate::host::Draft;

/// A shorter run of zeros is written, since no drive could leave it out.
const SHORTEST_HOLE: usize = 4096;

pub struct SparseImage {
    draft: Draft,
    size: u64,
    written_to: u64,
}

impl SparseImage {
    pub fn new(draft: Draft, size: u64) -> Self {
        Self { draft, size, written_to: 0 }
    }

    /// Leaves out what lies before the end of an earlier call's bytes, or past the image's end.
    pub fn put(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        for (at, part) in (offset..).step_by(SHORTEST_HOLE).zip(bytes.chunks(SHORTEST_HOLE)) {
            let start = at.max(self.written_to);
            let end = self.size.min(at + part.len() as u64);
            if start < end && part != &[0; SHORTEST_HOLE][..part.len()] {
                self.advance_to(start)?;
                self.write(&part[(start - at) as usize..(end - at) as usize])?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Draft> {
        self.advance_to(self.size)?;
        Ok(self.draft)
    }

    fn advance_to(&mut self, offset: u64) -> Result<()> {
        let gap = offset - self.written_to;
        if gap < SHORTEST_HOLE as u64 {
            return self.write(&[0; SHORTEST_HOLE][..gap as usize]);
        }
        self.written_to = offset;
        self.draft.skip(gap)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.written_to += bytes.len() as u64;
        self.draft.write_all(bytes).map_err(|error| Error::host("write", self.draft.path(), error))
    }
}
