//! What macOS does its own way with an open file.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};

use memmap2::Mmap;
use rustix::fs::OFlags;

/// How a folder is opened only to reach what is in it.
pub const TO_PASS_THROUGH: OFlags = OFlags::RDONLY;

/// A raw disk is a character device, with the same driver as the disk that the system started from.
pub fn is_disk(found: &Metadata) -> bool {
    let driver = |device: &Metadata| libc::major(device.rdev() as libc::dev_t);
    let has_disk_driver =
        || fs::metadata("/dev/rdisk0").is_ok_and(|it| driver(&it) == driver(found));
    found.file_type().is_block_device() || (found.file_type().is_char_device() && has_disk_driver())
}

pub fn flush_data(file: &File) -> io::Result<()> {
    flush_file(file)
}

/// `sync_all` also empties the drive's own cache, which not every file system can ask for.
pub fn flush_file(file: &File) -> io::Result<()> {
    let is_refusal = |code| matches!(code, libc::ENOTSUP | libc::ENOTTY | libc::EINVAL);
    match file.sync_all() {
        Err(error) if error.raw_os_error().is_some_and(is_refusal) => Ok(rustix::fs::fsync(file)?),
        flushed => flushed,
    }
}

/// Forgets the cached pages of a file, as far as they were flushed.
pub fn drop_cache(file: &File) {
    // SAFETY: the memory map and a system call. The map is only named to `msync`, and never read.
    unsafe {
        if let Ok(map) = Mmap::map(file) {
            libc::msync(map.as_ptr().cast_mut().cast(), map.len(), libc::MS_INVALIDATE);
        }
    }
}

/// The file, for `read_at` to read from the medium as far as it was flushed.
pub fn bypass_cache(file: File) -> File {
    // F_NOCACHE keeps pages from entering the cache, and still serves those that are there.
    drop_cache(&file);
    // SAFETY: a system call that takes an int.
    unsafe { libc::fcntl(file.as_raw_fd(), libc::F_NOCACHE, 1) };
    file
}

/// Whether an error says that the medium itself is no longer there.
pub fn means_gone(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::ENXIO | libc::ENODEV | libc::ENOTCONN))
}
