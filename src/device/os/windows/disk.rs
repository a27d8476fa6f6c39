//! `\\.\PhysicalDriveN`, for reading. It takes only whole sectors.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_NO_BUFFERING;
use windows_sys::Win32::System::Ioctl::{
    DISK_GEOMETRY, GET_LENGTH_INFORMATION, IOCTL_DISK_GET_DRIVE_GEOMETRY,
    IOCTL_DISK_GET_LENGTH_INFO,
};

use super::call::control;
use crate::device::os::values::Mode;
use crate::error::{Error, Result};

pub struct RawDisk {
    pub file: File,
    pub size: u64,
    pub sector_size: usize,
}

impl RawDisk {
    pub fn open(path: &Path, mode: Mode) -> io::Result<Self> {
        let file = mode.options().custom_flags(FILE_FLAG_NO_BUFFERING).open(path)?;
        let mut length = GET_LENGTH_INFORMATION::default();
        control(&file, IOCTL_DISK_GET_LENGTH_INFO, &(), &mut length)?;
        let mut geometry = DISK_GEOMETRY::default();
        control(&file, IOCTL_DISK_GET_DRIVE_GEOMETRY, &(), &mut geometry)?;
        let sector_size = geometry.BytesPerSector as usize;
        Ok(Self { file, size: length.Length.unsigned_abs(), sector_size })
    }

    pub fn flush(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    pub fn discard(&self, _range: Range<u64>) {}

    pub fn sectors_written(&self) -> Option<u64> {
        None
    }

    pub fn allocation_unit(&self) -> Option<u64> {
        None
    }

    pub fn reread_partition_table(&self) {}

    pub fn forget_partitions(&self) -> Result<()> {
        Ok(())
    }
}

/// A disk has one name here.
pub fn raw_path(path: &Path) -> PathBuf {
    path.into()
}

/// Writing means locking and dismounting each volume first, and that code would be untested.
pub fn check_disk_may_be_written(_path: &Path) -> Result<()> {
    Err(Error::CardsAreReadOnly)
}

/// Windows itself refuses to open an image that is attached as a disk.
pub fn is_image_in_use(_image: &Path) -> bool {
    false
}

/// Nothing probes an image.
pub fn exclude_probes(_medium: &File) {}
