//! Memory that direct I/O accepts.

use std::io;
use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use super::os::fast_paths;

const HUGE_PAGE: usize = 2 << 20;

/// A zeroed, page-aligned buffer whose pages cost nothing until they are touched.
pub struct AlignedBuffer {
    map: MmapMut,
    start: usize,
    len: usize,
}

impl AlignedBuffer {
    pub fn new(len: usize) -> io::Result<Self> {
        Ok(Self { map: MmapMut::map_anon(len.max(1))?, start: 0, len })
    }

    /// For bulk transfers: huge pages let the kernel send megabytes as one request.
    pub fn bulk(len: usize) -> io::Result<Self> {
        let map = MmapMut::map_anon(len + HUGE_PAGE)?;
        let start = map.as_ptr().align_offset(HUGE_PAGE);
        if len >= HUGE_PAGE {
            fast_paths().use_huge_pages(&map, start..start + len / HUGE_PAGE * HUGE_PAGE);
        }
        Ok(Self { map, start, len })
    }
}

impl Deref for AlignedBuffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.map[self.start..self.start + self.len]
    }
}

impl DerefMut for AlignedBuffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.map[self.start..self.start + self.len]
    }
}
