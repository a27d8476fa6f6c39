//! An image file: mapped for bulk reads, `pread` for small ones, direct I/O for bulk writes.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::UNIX_EPOCH;

use super::host::Host;
use super::locks::Locks;
use super::os::{self, DIRECT_ALIGNMENT, FileId, Mapped, Mode, fast_paths, is_aligned};
use super::storage::Device;
use crate::error::{Error, Result};

/// Below this, waiting for the disk costs more than a copy into the page cache.
const DIRECT_MINIMUM: usize = 1 << 20;

pub struct Image {
    locks: Arc<Locks>,
    /// The same file with readahead left on, for the map.
    bulk: File,
    direct: Option<File>,
    /// Linux loses coherence if a cached page is dirtied while a direct write passes under it.
    direct_writes: RwLock<()>,
    size: u64,
    path: PathBuf,
}

impl Image {
    pub fn open(path: &Path, locks: Arc<Locks>, mode: Mode) -> Result<Self> {
        if mode == Mode::Write && os::is_image_in_use(path) {
            return Err(Error::InUse);
        }
        Self::reopen(path, locks, mode).map_err(|error| Error::io("open it", error))
    }

    fn reopen(path: &Path, locks: Arc<Locks>, mode: Mode) -> io::Result<Self> {
        let size = locks.file().metadata()?.len();
        // Readahead around each header would fill the page cache with a sparse image's holes.
        fast_paths().expect_scattered_reads(locks.file());
        // The path may have been given to another file while the lock was waited for.
        let locked = FileId::of(locks.file())?;
        let is_locked = |file: &File| FileId::of(file).is_ok_and(|id| id == locked);
        let bulk = File::open(path).ok().filter(is_locked);
        let bulk = bulk.ok_or_else(|| io::Error::other("it was replaced"))?;
        let direct = match mode {
            Mode::Read => None,
            Mode::Write => fast_paths().open_direct(path).filter(is_locked),
        };
        Ok(Self { locks, bulk, direct, direct_writes: RwLock::new(()), size, path: path.into() })
    }

    /// Writes what it can of `bytes` past the page cache, and returns how much that was.
    fn write_directly(&self, offset: u64, bytes: &[u8]) -> io::Result<usize> {
        let Some(direct) = &self.direct else { return Ok(0) };
        let suits = bytes.len() >= DIRECT_MINIMUM
            && is_aligned(bytes)
            && offset.is_multiple_of(DIRECT_ALIGNMENT as u64);
        if !suits {
            return Ok(0);
        }
        let whole = bytes.len() - bytes.len() % DIRECT_ALIGNMENT;
        let _shared = self.direct_writes.read().unwrap_or_else(PoisonError::into_inner);
        match os::write_all_at(direct, offset, &bytes[..whole]) {
            // Some file systems accept the flag and then refuse the write.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(0),
            written => written.map(|()| whole),
        }
    }
}

impl Device for Image {
    fn size(&self) -> u64 {
        self.size
    }

    fn sector_size(&self) -> usize {
        1
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        os::read_exact_at(self.locks.file(), offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let done = self.write_directly(offset, bytes)?;
        if done == bytes.len() {
            return Ok(());
        }
        let _alone = self.direct_writes.write().unwrap_or_else(PoisonError::into_inner);
        os::write_all_at(self.locks.file(), offset + done as u64, &bytes[done..])
    }

    fn flush(&self) -> io::Result<()> {
        os::flush_data(self.locks.file())
    }
}

impl Host for Image {
    fn path(&self) -> &Path {
        &self.path
    }

    fn locks(&self) -> &Arc<Locks> {
        &self.locks
    }

    fn stamp(&self) -> Option<u128> {
        let modified = self.bulk.metadata().ok()?.modified().ok()?;
        let distance = modified.duration_since(UNIX_EPOCH).unwrap_or_else(|it| it.duration());
        Some(distance.as_nanos())
    }

    fn discard(&self, range: Range<u64>) {
        // The caller reads the range back, and writes zeros where this did nothing.
        fast_paths().punch_hole(self.locks.file(), range);
    }

    fn next_data(&self, offset: u64) -> u64 {
        fast_paths().next_data(&self.bulk, offset)
    }

    fn hides_holes(&self) -> bool {
        !fast_paths().finds_holes()
    }

    fn is_cached_by_the_system(&self) -> bool {
        true
    }

    fn map(&self, range: Range<u64>) -> Option<Mapped> {
        fast_paths().map(&self.bulk, range)
    }

    fn drop_cache(&self) {
        os::drop_cache(&self.bulk);
    }
}
