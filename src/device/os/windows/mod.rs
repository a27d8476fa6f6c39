//! Windows. Cards are read and never written.

mod call;
mod directory;
mod disk;
pub(super) mod fast;
pub(super) mod file;
mod locks;
mod media;
mod process;

pub use directory::{Directory, NAMES_ARE_STRICT};
pub use disk::{RawDisk, check_disk_may_be_written, exclude_probes, is_image_in_use, raw_path};
pub use fast::fast_paths;
pub use file::{
    FileId, allow_holes, bypass_cache, drop_cache, flush_data, is_medium_error, means_gone,
    mode_of, node_at, node_of, owner_of, read_at, read_exact_at, set_mode, write_all_at,
};
pub use locks::ByteLocks;
pub use media::{backing_of, disk_of_partition, disks, lies_on, other_paths, unmount_command};
pub use process::{host_name, standard_input, standard_output, stop_signals, wait_until_readable};
