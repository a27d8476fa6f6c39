//! Open files: reading and writing at a place, what they are, and their modes and owners.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, PermissionsExt};
use std::path::Path;

use crate::device::os::native::fast::fast_paths;
use crate::device::os::native::file::is_disk;
use crate::device::os::values::NodeKind;

/// What two names of one file, or of one device, have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileId {
    File { file_system: u64, inode: u64 },
    Disk(u64),
    OtherDevice(u64),
}

impl FileId {
    /// A number that all files of one mounted file system share.
    pub fn file_system(self) -> Option<u64> {
        match self {
            Self::File { file_system, .. } => Some(file_system),
            Self::Disk(_) | Self::OtherDevice(_) => None,
        }
    }

    pub fn at(path: &Path) -> io::Result<Self> {
        fs::metadata(path).map(|found| Self::from_metadata(&found))
    }

    pub fn of(file: &File) -> io::Result<Self> {
        file.metadata().map(|found| Self::from_metadata(&found))
    }

    fn from_metadata(found: &Metadata) -> Self {
        if is_disk(found) {
            Self::Disk(found.rdev())
        } else if found.file_type().is_char_device() {
            Self::OtherDevice(found.rdev())
        } else {
            Self::File { file_system: found.dev(), inode: found.ino() }
        }
    }
}

pub fn node_at(path: &Path) -> io::Result<NodeKind> {
    fs::metadata(path).map(|found| node(&found))
}

pub fn node_of(file: &File) -> io::Result<NodeKind> {
    file.metadata().map(|found| node(&found))
}

fn node(found: &Metadata) -> NodeKind {
    if found.is_file() {
        NodeKind::File
    } else if found.is_dir() {
        NodeKind::Folder
    } else if is_disk(found) {
        NodeKind::Disk
    } else {
        NodeKind::Other
    }
}

pub fn read_exact_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub fn write_all_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// One read. Past the cache, it is fastest into an aligned buffer.
pub fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
    match file.read_at(buffer, offset) {
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
            fast_paths().stop_direct(file)?;
            file.read_at(buffer, offset)
        }
        read => read,
    }
}

/// Every file may have holes, where its file system knows them.
pub fn allow_holes(_file: &File) {}

/// Whether an error says that a medium could not read or write a sector. Linux reports a SCSI
/// or USB disk's unrecovered read as ENODATA.
pub fn is_medium_error(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EIO | libc::ENODATA))
}

pub fn mode_of(found: &Metadata) -> Option<u16> {
    Some(found.mode() as u16 & 0o7777)
}

/// The user and the group.
pub fn owner_of(found: &Metadata) -> Option<(u32, u32)> {
    Some((found.uid(), found.gid()))
}

/// Set-user-ID bits are never set.
pub fn set_mode(file: &File, mode: u16) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(u32::from(mode) & 0o777))
}
