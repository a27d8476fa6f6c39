//! What a program around the library needs to know about the machine, the same on every system.

mod drives;
mod wildcards;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

pub use drives::{Contents, Drive};
pub use wildcards::expand_wildcards;

use crate::device::os;

/// Whether `path` names a disk or a partition. On Windows, [`Path::exists`] denies that they exist.
pub fn is_disk(path: &Path) -> bool {
    matches!(os::node_at(path), Ok(os::NodeKind::Disk))
}

/// The whole disk, if `path` is one of its partitions.
pub fn disk_of_partition(path: &Path) -> Option<PathBuf> {
    os::disk_of_partition(path)
}

/// The words of a command that unmounts a disk and its partitions, if there is one to run.
pub fn unmount_command(disk: &Path) -> Option<Vec<String>> {
    os::unmount_command(disk)
}

/// Whether an error is the system's word for a sector that a medium cannot read or write.
pub fn is_medium_error(error: &io::Error) -> bool {
    os::is_medium_error(error)
}

/// Standard output for bulk bytes, without the standard library's buffering by lines.
pub fn standard_output() -> io::Result<File> {
    let output = os::standard_output()?;
    os::fast_paths().widen_pipe(&output);
    Ok(output)
}

/// The signals by which this process is asked to stop, Ctrl-C among them. Under `nohup`, the one
/// for a closed terminal is left out.
pub fn stop_signals() -> Vec<i32> {
    os::stop_signals()
}
