//! What the host's files and folders need of the operating system, the same on each.

use std::fs::{File, FileTimes};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::SystemTime;

use crate::device::os::{self, DIRECT_ALIGNMENT, fast_paths};
pub use crate::device::os::{
    Directory, DirectoryEntry, FileId, Flusher, NAMES_ARE_STRICT, NodeKind, allow_holes,
    bypass_cache, host_name, lies_on, node_at, read_at, set_mode,
};

/// Sets the time of access too, since exfat-fuse ignores a call that sets only one.
pub fn set_modified(file: &File, time: SystemTime) -> io::Result<()> {
    file.set_times(FileTimes::new().set_modified(time).set_accessed(SystemTime::now()))
}

/// Readies a new file for `size` bytes that go past the page cache. This only makes it faster.
pub fn expect_bulk(file: &File, size: u64) {
    fast_paths().preallocate(file, size);
    fast_paths().start_direct(file);
}

/// Falls back to the page cache for a piece that is not aligned, and where the file system refuses
/// direct I/O.
pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let whole = bytes.len() - bytes.len() % DIRECT_ALIGNMENT;
    let done = match os::write_all_at(file, offset, &bytes[..whole]) {
        Err(error) if error.kind() == ErrorKind::InvalidInput => 0,
        written => written.map(|()| whole)?,
    };
    if done < bytes.len() {
        fast_paths().stop_direct(file)?;
    }
    os::write_all_at(file, offset + done as u64, &bytes[done..])
}

/// Whether writing to `file` would change `image`: it is the image under any of its names, or is
/// joined to it by a loop device.
pub fn is_same_medium(image: &Path, file: FileId) -> bool {
    let is_the_file = |face: &Path| FileId::at(face).is_ok_and(|it| it == file);
    is_the_file(image) || os::other_paths(image).iter().any(|face| is_the_file(face))
}

/// Flushes a file that another program wrote, where a file that is open for reading can be.
pub fn flush_opened(file: &File) -> io::Result<()> {
    let cannot = [ErrorKind::PermissionDenied, ErrorKind::InvalidInput, ErrorKind::Unsupported];
    match os::flush_data(file) {
        Err(error) if cannot.contains(&error.kind()) => Ok(()),
        flushed => flushed,
    }
}
