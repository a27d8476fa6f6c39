//! What `stat` says of a file or folder.

use std::time::{Duration, SystemTime};

use fuser::{FileAttr, FileType, INodeNo};

use super::owners::Owners;
use crate::Attributes;
use crate::engine::catalog::entry::Notes;
use crate::engine::volume::state::Key;

/// The largest transfer that Linux makes through FUSE.
pub const TRANSFER: u32 = 1 << 20;

/// Tells an object from whatever has its path later.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FileIdentity {
    pub key: Key,
    pub id: Option<u16>,
    /// It changes while a take grows, and when a proof shows where the take really ends.
    pub size: u64,
}

#[derive(Clone)]
pub struct Status {
    pub kind: FileType,
    pub size: u64,
    pub notes: Notes,
    /// Its content cannot be changed.
    pub is_fixed: bool,
    /// It can change without the kernel's doing, which therefore must not cache it.
    pub is_fleeting: bool,
    pub is_removed: bool,
    pub identity: Option<FileIdentity>,
}

impl Status {
    pub fn new(kind: FileType, size: u64, notes: Notes) -> Self {
        Self {
            kind,
            size,
            notes,
            is_fixed: false,
            is_fleeting: false,
            is_removed: false,
            identity: None,
        }
    }

    pub fn lifetime(&self) -> Duration {
        Duration::from_secs((!self.is_fleeting).into())
    }

    /// A file that has no time of its own shows `mounted`.
    pub fn attributes(&self, inode: u64, mounted: SystemTime, owners: Owners) -> FileAttr {
        let Attributes { created, modified, mode, owner, .. } = self.notes.attributes();
        let time = modified.or(created).unwrap_or(mounted);
        let usual = if self.kind == FileType::RegularFile { 0o644 } else { 0o755 };
        let (uid, gid) = owners.shown(owner);
        FileAttr {
            ino: INodeNo(inode),
            size: self.size,
            blocks: self.size.div_ceil(512),
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind: self.kind,
            perm: mode.unwrap_or(usual) & if self.is_fixed { 0o7555 } else { 0o7777 },
            // For a folder, 1 says that its subfolders are not counted.
            nlink: (!self.is_removed).into(),
            uid,
            gid,
            rdev: 0,
            blksize: TRANSFER,
            flags: 0,
        }
    }
}
