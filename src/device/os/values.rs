//! The plain values that every system's calls take and give.

use std::fs::{File, OpenOptions};
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Read,
    /// Reading too.
    Write,
}

impl Mode {
    pub fn options(self) -> OpenOptions {
        let mut options = File::options();
        options.read(true).write(self == Self::Write);
        options
    }
}

/// What a path or an open file stands for. Symlinks are followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeKind {
    File,
    Folder,
    /// A card or another disk, or a partition of one.
    Disk,
    /// A pipe, a socket, a terminal or the like.
    Other,
}

/// What a name in a folder stands for. A symlink is not followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DirectoryEntry {
    File { size: u64 },
    Folder,
    Other,
}

/// A whole disk, as the system describes it without reading from it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DiskEntry {
    pub path: PathBuf,
    /// 0 for a reader without a card.
    pub size: u64,
    pub model: Option<String>,
    /// Whether it could be a card: a removable medium, a USB disk or an attached image.
    pub is_removable: bool,
    /// Where it or its partitions are mounted.
    pub mounts: Vec<PathBuf>,
}

/// What keeps the files of a folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Backing {
    /// The same for all folders of one drive, whatever their partitions. `None` for memory.
    pub drive: Option<String>,
    pub read_back: ReadBack,
}

/// What it takes for a read past the page cache to reach the drive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ReadBack {
    Direct,
    /// The file system reads this device or image through the page cache.
    ThroughCacheOf(PathBuf),
    /// A server or another program answers, perhaps from its own memory.
    Unreachable,
}
