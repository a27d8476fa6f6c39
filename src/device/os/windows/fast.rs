//! Windows takes no fast paths.

use crate::device::os::fast::{FastPaths, NoFastPaths};

pub fn fast_paths() -> &'static dyn FastPaths {
    &NoFastPaths
}
