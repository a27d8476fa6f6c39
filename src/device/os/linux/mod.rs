//! Linux: block devices, what sysfs says about them, and the fast paths.

mod disk;
pub(super) mod fast;
pub(super) mod file;
pub(super) mod mapped;
mod media;
mod partitions;
mod sysfs;

pub use disk::{RawDisk, check_disk_may_be_written, exclude_probes, is_image_in_use, raw_path};
pub use fast::fast_paths;
pub use file::{bypass_cache, drop_cache, flush_data, means_gone};
pub use media::{backing_of, disk_of_partition, disks, lies_on, other_paths, unmount_command};
