//! A block device, read and written past the page cache.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::buffer::{is_aligned, with_scratch};
use super::locks::briefly;
use super::{Device, Host, Locks, sys};
use crate::error::{Error, Result};

pub struct BlockDevice {
    /// Declared before the lock, so that the next writer finds the exclusive claim gone.
    direct: File,
    locks: Locks,
    size: u64,
    sector_size: usize,
    sysfs: PathBuf,
    path: PathBuf,
}

impl BlockDevice {
    pub fn open(path: &Path, locks: Locks, writing: bool) -> Result<Self> {
        if writing && sys::is_write_protected(locks.file()) {
            return Err(Error::ReadOnly);
        }
        let flags = libc::O_DIRECT | if writing { libc::O_EXCL } else { 0 };
        let describe = || -> io::Result<Self> {
            let open = || sys::open_with_flags(path, writing, flags);
            let mut direct = briefly(open, io::ErrorKind::ResourceBusy)?;
            Ok(Self {
                size: direct.seek(SeekFrom::End(0))?,
                sector_size: rustix::fs::ioctl_blksszget(&direct)? as usize,
                sysfs: sys::sysfs_folder(&direct.metadata()?),
                path: path.into(),
                direct,
                locks,
            })
        };
        describe().map_err(|error| match error.kind() {
            io::ErrorKind::ResourceBusy => Error::InUse,
            _ => Error::io("open it", error),
        })
    }

    fn sysfs_number(&self, file: &str, column: usize) -> Option<u64> {
        fs::read_to_string(self.sysfs.join(file)).ok()?.split_whitespace().nth(column)?.parse().ok()
    }
}

impl Device for BlockDevice {
    fn size(&self) -> u64 {
        self.size
    }

    fn sector_size(&self) -> usize {
        self.sector_size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if is_aligned(buffer) {
            return self.direct.read_exact_at(buffer, offset);
        }
        with_scratch(buffer.len(), |scratch| {
            self.direct.read_exact_at(scratch, offset)?;
            buffer.copy_from_slice(scratch);
            Ok(())
        })
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if is_aligned(bytes) {
            return self.direct.write_all_at(bytes, offset);
        }
        with_scratch(bytes.len(), |scratch| {
            scratch.copy_from_slice(bytes);
            self.direct.write_all_at(scratch, offset)
        })
    }

    fn flush(&self) -> io::Result<()> {
        self.direct.sync_data()
    }
}

impl Host for BlockDevice {
    fn path(&self) -> &Path {
        &self.path
    }

    fn locks(&self) -> &Locks {
        &self.locks
    }

    fn stamp(&self) -> Option<u128> {
        const SECTORS_WRITTEN: usize = 6;
        self.sysfs_number("stat", SECTORS_WRITTEN).map(u128::from)
    }

    fn discard(&self, range: Range<u64>) {
        sys::discard(&self.direct, range);
    }

    fn reread_partition_table(&self) {
        sys::reread_partition_table(&self.direct);
    }

    fn allocation_unit(&self) -> Option<u64> {
        self.sysfs_number("device/preferred_erase_size", 0).filter(|&size| size > 0)
    }
}
