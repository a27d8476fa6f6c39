//! A block device, opened past the page cache.

use std::fs::File;
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::Duration;

use super::partitions;
use super::sysfs::{self, Described};
use crate::device::os::values::Mode;
use crate::error::{Error, Result};

const BLKROGET: libc::Ioctl = libc::_IO(0x12, 94);
const BLKDISCARD: libc::Ioctl = libc::_IO(0x12, 119);

pub struct RawDisk {
    pub file: File,
    pub size: u64,
    pub sector_size: usize,
    described: Described,
}

impl RawDisk {
    /// For writing, fails with `ResourceBusy` while the device or a partition is mounted or held.
    pub fn open(path: &Path, mode: Mode) -> io::Result<Self> {
        let flags = match mode {
            Mode::Read => libc::O_DIRECT,
            Mode::Write => libc::O_DIRECT | libc::O_EXCL,
        };
        let open = || mode.options().custom_flags(flags).open(path);
        let mut file = briefly(open, ErrorKind::ResourceBusy)?;
        Ok(Self {
            size: file.seek(SeekFrom::End(0))?,
            sector_size: rustix::fs::ioctl_blksszget(&file)? as usize,
            described: Described::by_number(file.metadata()?.rdev()),
            file,
        })
    }

    pub fn flush(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    /// Failure is not reported, because success would promise nothing either.
    pub fn discard(&self, range: Range<u64>) {
        let span: [u64; 2] = [range.start, range.end - range.start];
        // SAFETY: a system call. BLKDISCARD reads two u64, which outlive the call.
        unsafe { libc::ioctl(self.file.as_raw_fd(), BLKDISCARD, span.as_ptr()) };
    }

    pub fn sectors_written(&self) -> Option<u64> {
        self.described.sectors_written()
    }

    pub fn allocation_unit(&self) -> Option<u64> {
        self.described.allocation_unit()
    }

    pub fn reread_partition_table(&self) {
        partitions::reread_table(&self.file);
        // A device without partition scanning refuses the reread, and may still have had partitions
        // added.
        let _ = self.forget_partitions();
    }

    /// Removes the disk's partitions from the kernel. Fails if a program has one open, but not for
    /// lack of permission.
    pub fn forget_partitions(&self) -> Result<()> {
        for number in self.described.partitions().iter().filter_map(Described::partition_number) {
            let forget = || partitions::forget(&self.file, number);
            let outcome = briefly(forget, ErrorKind::ResourceBusy);
            if outcome.is_err_and(|error| error.kind() == ErrorKind::ResourceBusy) {
                return Err(Error::InUse);
            }
        }
        Ok(())
    }
}

/// A disk has one name here.
pub fn raw_path(path: &Path) -> PathBuf {
    path.into()
}

/// A write-protected device opens for writing, and would fail only later.
pub fn check_disk_may_be_written(path: &Path) -> Result<()> {
    if File::open(path).is_ok_and(|disk| is_write_protected(&disk)) {
        return Err(Error::ReadOnly);
    }
    Ok(())
}

fn is_write_protected(disk: &File) -> bool {
    let mut protected: libc::c_int = 0;
    // SAFETY: a system call. BLKROGET writes one int, which outlives the call.
    let status = unsafe { libc::ioctl(disk.as_raw_fd(), BLKROGET, &raw mut protected) };
    status == 0 && protected != 0
}

/// Whether a loop device shows the image, and is mounted or held.
pub fn is_image_in_use(image: &Path) -> bool {
    sysfs::loop_devices_over(image).iter().any(|device| {
        let claimed = Mode::Read.options().custom_flags(libc::O_EXCL).open(device);
        claimed.is_err_and(|error| error.kind() == ErrorKind::ResourceBusy)
    })
}

/// udev leaves a device alone while someone has an exclusive `flock` on it.
pub fn exclude_probes(medium: &File) {
    // Writers are already excluded, so a prober that never lets go is not worth failing for.
    let _ = briefly(|| medium.try_lock().map_err(io::Error::from), ErrorKind::WouldBlock);
}

/// Retries for a second: udev holds a device for a moment after a writer closes it.
fn briefly<T>(attempt: impl Fn() -> io::Result<T>, busy: ErrorKind) -> io::Result<T> {
    for _ in 0..50 {
        match attempt() {
            Err(error) if error.kind() == busy => sleep(Duration::from_millis(20)),
            settled => return settled,
        }
    }
    attempt()
}
