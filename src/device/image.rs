//! An image file: mapped for bulk reads, `pread` for small ones, direct I/O for bulk writes.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use rustix::fs::Advice;

use super::buffer::{DIRECT_ALIGNMENT, is_aligned};
use super::{Device, Host, Locks, Mapped, sys};
use crate::error::{Error, Result};

/// Below this, waiting for the disk costs more than a copy into the page cache.
const DIRECT_MINIMUM: usize = 1 << 20;

pub struct Image {
    locks: Locks,
    /// The same file with readahead left on, for the map.
    bulk: File,
    direct: Option<File>,
    /// Linux loses coherence if a cached page is dirtied while a direct write passes under it.
    direct_writes: RwLock<()>,
    size: u64,
    path: PathBuf,
}

impl Image {
    pub fn open(path: &Path, locks: Locks, writing: bool) -> Result<Self> {
        let failed = |error| Error::io("open it", error);
        let metadata = locks.file().metadata().map_err(failed)?;
        if writing && sys::loop_devices_over(path).iter().any(|device| is_held(device)) {
            return Err(Error::InUse);
        }
        // Readahead around each header would fill the page cache with a sparse image's holes.
        sys::advise(locks.file(), Advice::Random);
        // The path may have been given to another file while the lock was waited for.
        let reopen = |write, flags| {
            let file = sys::open_with_flags(path, write, flags).ok()?;
            sys::same_file(&file.metadata().ok()?, &metadata).then_some(file)
        };
        let bulk = reopen(false, 0).ok_or_else(|| failed(io::Error::other("it was replaced")))?;
        let direct = writing.then(|| reopen(true, libc::O_DIRECT)).flatten();
        Ok(Self {
            locks,
            bulk,
            direct,
            direct_writes: RwLock::new(()),
            size: metadata.len(),
            path: path.into(),
        })
    }
}

fn is_held(device: &Path) -> bool {
    sys::open_with_flags(device, false, libc::O_EXCL)
        .is_err_and(|error| error.kind() == io::ErrorKind::ResourceBusy)
}

impl Device for Image {
    fn size(&self) -> u64 {
        self.size
    }

    fn sector_size(&self) -> usize {
        1
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.locks.file().read_exact_at(buffer, offset)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut done = 0;
        if let Some(direct) = &self.direct
            && bytes.len() >= DIRECT_MINIMUM
            && is_aligned(bytes)
            && offset.is_multiple_of(DIRECT_ALIGNMENT as u64)
        {
            let whole = bytes.len() - bytes.len() % DIRECT_ALIGNMENT;
            let _shared = self.direct_writes.read().unwrap_or_else(PoisonError::into_inner);
            match direct.write_all_at(&bytes[..whole], offset) {
                Ok(()) => done = whole,
                // Some file systems accept the flag and then refuse the write.
                Err(error) if error.kind() == io::ErrorKind::InvalidInput => {}
                Err(error) => return Err(error),
            }
        }
        if done == bytes.len() {
            return Ok(());
        }
        let _alone = self.direct_writes.write().unwrap_or_else(PoisonError::into_inner);
        self.locks.file().write_all_at(&bytes[done..], offset + done as u64)
    }

    fn flush(&self) -> io::Result<()> {
        self.locks.file().sync_data()
    }
}

impl Host for Image {
    fn path(&self) -> &Path {
        &self.path
    }

    fn locks(&self) -> &Locks {
        &self.locks
    }

    fn stamp(&self) -> Option<u128> {
        let now = self.bulk.metadata().ok()?;
        Some((now.mtime() as u128) << 64 | now.mtime_nsec() as u128)
    }

    fn discard(&self, range: Range<u64>) {
        // The caller reads the range back, and writes zeros where this did nothing.
        let _ = sys::punch_hole(self.locks.file(), range);
    }

    fn next_data(&self, offset: u64) -> u64 {
        sys::next_data(&self.bulk, offset)
    }

    fn map(&self, range: Range<u64>) -> Option<Mapped> {
        Mapped::new(&self.bulk, range)
    }

    fn drop_cache(&self) {
        sys::advise(&self.bulk, Advice::DontNeed);
    }
}
