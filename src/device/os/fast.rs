//! Shortcuts that a system may offer. Each only saves time or space, and the defaults take none.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use memmap2::MmapMut;

use super::mapped::Mapped;

pub trait FastPaths: Sync {
    /// Turns readahead off.
    fn expect_scattered_reads(&self, _file: &File) {}

    /// Opens a file for aligned writes that pass the page cache by.
    fn open_direct(&self, _path: &Path) -> Option<File> {
        None
    }

    /// Has later reads and writes pass the page cache by. Those that are not aligned then fail with
    /// `InvalidInput`.
    fn start_direct(&self, _file: &File) {}

    fn stop_direct(&self, _file: &File) -> io::Result<()> {
        Ok(())
    }

    /// Sets room aside for a new file, which then has this size.
    fn preallocate(&self, _file: &File, _size: u64) {}

    fn map(&self, _file: &File, _range: Range<u64>) -> Option<Mapped> {
        None
    }

    fn finds_holes(&self) -> bool {
        false
    }

    /// The first offset at or after `offset` that is not in a hole.
    fn next_data(&self, _file: &File, offset: u64) -> u64 {
        offset
    }

    fn punch_hole(&self, _file: &File, _range: Range<u64>) {}

    fn use_huge_pages(&self, _memory: &MmapMut, _range: Range<usize>) {}

    /// A larger pipe saves switching between its two ends. Anything else is left as it is.
    fn widen_pipe(&self, _file: &File) {}

    /// A number for the file system that holds `file`, if [`Self::flush_file_system`] reaches its
    /// medium.
    fn flushable_file_system(&self, _file: &File) -> Option<u64> {
        None
    }

    fn flush_file_system(&self, _file: &File) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

pub struct NoFastPaths;

impl FastPaths for NoFastPaths {}
