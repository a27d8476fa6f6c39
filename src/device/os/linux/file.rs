//! What Linux does its own way with an open file.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::FileTypeExt;

use rustix::fs::{Advice, OFlags};

use super::fast::fast_paths;

/// How a folder is opened only to reach what is in it. This needs no right to list it.
pub const TO_PASS_THROUGH: OFlags = OFlags::PATH;

pub fn is_disk(found: &Metadata) -> bool {
    found.file_type().is_block_device()
}

/// Makes a file's bytes durable.
pub fn flush_data(file: &File) -> io::Result<()> {
    file.sync_data()
}

/// Makes a file's bytes, dates and mode durable.
pub fn flush_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Forgets the cached pages of a file, as far as they were flushed.
pub fn drop_cache(file: &File) {
    let _ = rustix::fs::fadvise(file, 0, None, Advice::DontNeed);
}

/// The file, for `read_at` to read from the medium as far as it was flushed.
pub fn bypass_cache(file: File) -> File {
    // Dropping the pages serves where direct I/O is refused.
    drop_cache(&file);
    fast_paths().start_direct(&file);
    file
}

/// Whether an error says that the medium itself is no longer there. ENOTCONN is what an image on
/// FUSE gives once its server has ended.
pub fn means_gone(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(libc::ENOMEDIUM | libc::ENODEV | libc::ENXIO | libc::ENOTCONN)
    )
}
