//! A volume as a file system, through FUSE.

// `serve` mounts, and `fuse` turns each request of the kernel's into one call. The `view` is what is
// committed, as `paths` and the `tag_view`. The `tree` lays the `nodes` that the kernel knows over
// it, and `changes` names and notes. `files` holds each open `file`: its `stored` bytes, and a
// `working_copy` with an `overlay` once the `editor` changes it, within the `budget` that all share.
//
// There are two kinds of lock: each open file's, and the tree's. A file's is always taken first.

mod budget;
mod changes;
mod editor;
mod file;
mod files;
mod found;
mod fuse;
mod nodes;
mod options;
mod overlay;
mod owners;
mod paths;
mod reply;
mod serve;
mod status;
mod stored;
mod tag_view;
#[cfg(test)]
mod tests;
mod tree;
mod view;
mod working_copy;
mod xattr;

pub use options::MountOptions;
pub use serve::{Mount, MountError};
