//! Every call to the operating system that the standard library does not make the same everywhere.
//!
//! Each system has a folder that offers the same names, and macOS and Linux share most of theirs
//! through `unix`. The files beside them are common to all. No other code of the crate asks which
//! system it runs on, but for the mount.

mod alignment;
#[cfg(any(target_os = "macos", test))]
mod diskutil;
mod fast;
mod flusher;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(not(target_os = "linux"))]
mod mapped;
#[cfg(unix)]
mod unix;
mod values;
#[cfg(windows)]
mod windows;

pub use alignment::{DIRECT_ALIGNMENT, is_aligned, with_scratch};
pub use flusher::Flusher;
#[cfg(target_os = "linux")]
use linux::{self as native, mapped};
#[cfg(target_os = "macos")]
use macos as native;
pub use mapped::Mapped;
pub use native::*;
#[cfg(unix)]
pub use unix::*;
pub use values::{Backing, DirectoryEntry, DiskEntry, Mode, NodeKind, ReadBack};
#[cfg(windows)]
use windows as native;

/// Flushing a new file does not make its name durable. Not every folder can be opened or flushed.
pub fn flush_name(path: &std::path::Path) {
    let Ok(path) = std::fs::canonicalize(path) else { return };
    let _ = path.parent().map(|folder| Directory::open(folder)?.flush());
}
