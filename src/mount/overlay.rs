//! The bytes that were written over a file: a sparse temporary file, and which parts of it count.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use rangemap::RangeSet;
use tempfile::SpooledTempFile;

pub struct Overlay {
    bytes: SpooledTempFile,
    ranges: RangeSet<u64>,
}

impl Overlay {
    /// It needs no temporary file while nothing is written past `in_memory`.
    pub fn new(in_memory: u64) -> Self {
        Self { bytes: SpooledTempFile::new(in_memory as usize), ranges: RangeSet::new() }
    }

    pub fn range_count(&self) -> usize {
        self.ranges.len()
    }

    /// Where the last written byte ends.
    pub fn end(&self) -> u64 {
        self.ranges.last().map_or(0, |range| range.end)
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        self.bytes.seek(SeekFrom::Start(offset))?;
        self.bytes.write_all(bytes)?;
        self.ranges.insert(offset..offset + bytes.len() as u64);
        Ok(())
    }

    /// Forgets everything from `size` on.
    pub fn cut(&mut self, size: u64) {
        if size < self.end() {
            self.ranges.remove(size..self.end());
        }
    }

    /// The first written bytes within `wanted`.
    pub fn first_in(&self, wanted: Range<u64>) -> Option<Range<u64>> {
        if wanted.is_empty() {
            return None;
        }
        let written = self.ranges.overlapping(&wanted).next()?;
        Some(written.start.max(wanted.start)..written.end.min(wanted.end))
    }

    /// Fills `buffer` from `offset`, and asks `below` for the parts that were not written.
    pub fn read(
        &mut self,
        mut offset: u64,
        mut buffer: &mut [u8],
        mut below: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        while offset < end {
            let written = self.first_in(offset..end).unwrap_or(end..end);
            let (gap, rest) = buffer.split_at_mut((written.start - offset) as usize);
            let (own, rest) = rest.split_at_mut((written.end - written.start) as usize);
            if !gap.is_empty() {
                below(offset, gap)?;
            }
            if !own.is_empty() {
                self.bytes.seek(SeekFrom::Start(written.start))?;
                self.bytes.read_exact(own)?;
            }
            offset = written.end;
            buffer = rest;
        }
        Ok(())
    }

    /// The shorter half of the gaps between the ranges. Writing those halves the ranges' number.
    pub fn short_gaps(&self) -> Vec<Range<u64>> {
        let pairs = self.ranges.iter().zip(self.ranges.iter().skip(1));
        let mut gaps: Vec<_> = pairs.map(|(before, after)| before.end..after.start).collect();
        gaps.sort_by_key(|gap| gap.end - gap.start);
        gaps.truncate(gaps.len().div_ceil(2));
        gaps.sort_by_key(|gap| gap.start);
        gaps
    }
}
