//! `/dev/rdiskN`: a character device that takes only whole sectors, and has no cache before it.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::Path;

use libc::c_ulong;

use super::media::{disk_of_partition, is_mounted};
use crate::device::os::values::Mode;
use crate::error::{Error, Result};

const DKIOCGETBLOCKSIZE: c_ulong = 0x4004_6418;
const DKIOCGETBLOCKCOUNT: c_ulong = 0x4008_6419;
const DKIOCISWRITABLE: c_ulong = 0x4004_641d;
const DKIOCSYNCHRONIZECACHE: c_ulong = 0x2000_6416;

pub struct RawDisk {
    pub file: File,
    pub size: u64,
    pub sector_size: usize,
}

impl RawDisk {
    /// The system refuses a writer with `ResourceBusy` while a slice is mounted.
    pub fn open(path: &Path, mode: Mode) -> io::Result<Self> {
        let file = mode.options().open(path)?;
        let sector_size: u32 = ask(&file, DKIOCGETBLOCKSIZE)?;
        let sectors: u64 = ask(&file, DKIOCGETBLOCKCOUNT)?;
        let size = sectors.saturating_mul(sector_size.into());
        Ok(Self { file, size, sector_size: sector_size as usize })
    }

    /// `sync_all` fails on a raw disk. Only the drive's own cache is left to empty.
    pub fn flush(&self) -> io::Result<()> {
        // SAFETY: a system call that takes no argument.
        if unsafe { libc::ioctl(self.file.as_raw_fd(), DKIOCSYNCHRONIZECACHE) } == 0 {
            return Ok(());
        }
        let error = io::Error::last_os_error();
        // That is the answer of a driver that has no cache to empty.
        if error.raw_os_error() == Some(libc::ENOTSUP) { Ok(()) } else { Err(error) }
    }

    /// The caller writes zeros where this did nothing.
    pub fn discard(&self, _range: Range<u64>) {}

    pub fn sectors_written(&self) -> Option<u64> {
        None
    }

    pub fn allocation_unit(&self) -> Option<u64> {
        None
    }

    /// macOS does that itself when the last writer closes a whole disk.
    pub fn reread_partition_table(&self) {}

    pub fn forget_partitions(&self) -> Result<()> {
        Ok(())
    }
}

/// Runs a request that fills in one number.
fn ask<T: Default>(disk: &File, request: c_ulong) -> io::Result<T> {
    // A request carries the size of its answer in these bits.
    assert_eq!((request >> 16 & 0x1fff) as usize, size_of::<T>());
    let mut answer = T::default();
    // SAFETY: a system call. It writes as many bytes as `answer` has, which outlives the call.
    match unsafe { libc::ioctl(disk.as_raw_fd(), request, &raw mut answer) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(answer),
    }
}

pub fn check_disk_may_be_written(path: &Path) -> Result<()> {
    if disk_of_partition(path).is_some() {
        return Err(Error::Partition);
    }
    if is_mounted(path) {
        return Err(Error::InUse);
    }
    let is_writable = File::open(path).and_then(|disk| ask::<u32>(&disk, DKIOCISWRITABLE));
    if matches!(is_writable, Ok(0)) { Err(Error::ReadOnly) } else { Ok(()) }
}

/// An image that `hdiutil` has attached is not noticed.
pub fn is_image_in_use(_image: &Path) -> bool {
    false
}

/// macOS probes a disk only once its last writer has closed it.
pub fn exclude_probes(_medium: &File) {}
