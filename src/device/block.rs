//! A block device, read and written past the page cache.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::host::Host;
use super::locks::Locks;
use super::os::{self, Mode, RawDisk, is_aligned, with_scratch};
use super::storage::Device;
use crate::error::{Error, Result};

pub struct BlockDevice {
    /// Declared before the lock, so that the next writer finds the exclusive claim gone.
    disk: RawDisk,
    locks: Arc<Locks>,
    path: PathBuf,
}

impl BlockDevice {
    pub fn open(path: &Path, locks: Arc<Locks>, mode: Mode) -> Result<Self> {
        let disk = RawDisk::open(path, mode).map_err(|error| match error.kind() {
            io::ErrorKind::ResourceBusy => Error::InUse,
            _ if os::means_gone(&error) => Error::Gone,
            _ => Error::io("open it", error),
        })?;
        // Some readers show an empty slot as a disk of no size.
        if disk.size == 0 {
            return Err(Error::Gone);
        }
        Ok(Self { disk, locks, path: path.into() })
    }
}

impl Device for BlockDevice {
    fn size(&self) -> u64 {
        self.disk.size
    }

    fn sector_size(&self) -> usize {
        self.disk.sector_size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if is_aligned(buffer) {
            return os::read_exact_at(&self.disk.file, offset, buffer);
        }
        with_scratch(buffer.len(), |scratch| {
            os::read_exact_at(&self.disk.file, offset, scratch)?;
            buffer.copy_from_slice(scratch);
            Ok(())
        })
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if is_aligned(bytes) {
            return os::write_all_at(&self.disk.file, offset, bytes);
        }
        with_scratch(bytes.len(), |scratch| {
            scratch.copy_from_slice(bytes);
            os::write_all_at(&self.disk.file, offset, scratch)
        })
    }

    fn flush(&self) -> io::Result<()> {
        self.disk.flush()
    }
}

impl Host for BlockDevice {
    fn path(&self) -> &Path {
        &self.path
    }

    fn locks(&self) -> &Arc<Locks> {
        &self.locks
    }

    fn stamp(&self) -> Option<u128> {
        self.disk.sectors_written().map(u128::from)
    }

    fn discard(&self, range: Range<u64>) {
        self.disk.discard(range);
    }

    fn allocation_unit(&self) -> Option<u64> {
        self.disk.allocation_unit()
    }

    fn forget_partitions(&self) -> Result<()> {
        self.disk.forget_partitions()
    }

    fn reread_partition_table(&self) {
        self.disk.reread_partition_table();
    }
}
