//! macOS: raw disks, flushes that reach the medium, and `diskutil`.

mod disk;
pub(super) mod fast;
pub(super) mod file;
mod media;

pub use disk::{RawDisk, check_disk_may_be_written, exclude_probes, is_image_in_use};
pub use fast::fast_paths;
pub use file::{bypass_cache, drop_cache, flush_data, means_gone};
pub use media::{
    backing_of, disk_of_partition, disks, lies_on, other_paths, raw_path, unmount_command,
};
