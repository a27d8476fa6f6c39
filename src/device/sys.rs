//! Older forms of calls in `os`, for Linux alone.

use std::fs;
use std::os::unix::fs::MetadataExt;

pub use super::os::{disk_of_partition as parent_of_partition, other_faces as loop_devices_over};

pub fn same_file(one: &fs::Metadata, other: &fs::Metadata) -> bool {
    let same_device = one.rdev() != 0 && one.rdev() == other.rdev();
    (one.dev(), one.ino()) == (other.dev(), other.ino())
        || (same_device && one.file_type() == other.file_type())
}
