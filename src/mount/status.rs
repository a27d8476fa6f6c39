//! What `stat` says of a file or folder.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use fuser::{FileAttr, FileType, INodeNo};
use rustix::process::{getegid, geteuid};

use crate::engine::catalog::entry::Notes;
use crate::engine::catalog::entry::as_time;
use crate::engine::volume::ledger::Key;

/// The largest transfer that Linux makes through FUSE.
pub const TRANSFER: u32 = 1 << 20;
const NANOSECONDS: u32 = 1_000_000_000;

/// Tells an object from whatever has its path later: its key, ID and size.
pub type Identity = (Key, Option<u16>, u64);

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
    pub identity: Option<Identity>,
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

    /// What has no time of its own has `mounted`.
    pub fn attributes(&self, inode: u64, mounted: SystemTime) -> FileAttr {
        let Notes { created, modified, mode, owner, .. } = self.notes;
        let time = modified.or(created.map(|it| (it, 0))).and_then(as_time).unwrap_or(mounted);
        let usual = if self.kind == FileType::RegularFile { 0o644 } else { 0o755 };
        let (uid, gid) = owner.unwrap_or_else(usual_owner);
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

pub fn usual_owner() -> (u32, u32) {
    (geteuid().as_raw(), getegid().as_raw())
}

pub fn to_stored(time: SystemTime) -> (i64, u32) {
    let since = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    (since.div_euclid(NANOSECONDS.into()) as i64, since.rem_euclid(NANOSECONDS.into()) as u32)
}
