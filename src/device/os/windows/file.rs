//! Open files: reading and writing at a place, what they are, and flushing them.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::windows::fs::FileExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::{Component, Path, Prefix};

use windows_sys::Win32::Foundation::{
    ERROR_CRC, ERROR_DEV_NOT_EXIST, ERROR_DEVICE_HARDWARE_ERROR, ERROR_DEVICE_NOT_CONNECTED,
    ERROR_DEVICE_REMOVED, ERROR_FILE_INVALID, ERROR_IO_DEVICE, ERROR_MEDIA_CHANGED,
    ERROR_NO_MEDIA_IN_DRIVE, ERROR_NO_SUCH_DEVICE, ERROR_NOT_READY, ERROR_READ_FAULT,
    ERROR_SECTOR_NOT_FOUND, ERROR_WRITE_FAULT, GENERIC_READ, INVALID_HANDLE_VALUE,
};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_FLAG_NO_BUFFERING, FILE_SHARE_DELETE, FILE_SHARE_READ,
    FILE_SHARE_WRITE, FILE_TYPE_DISK, GetFileInformationByHandle, GetFileType, ReOpenFile,
};
use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;

use super::call::{checked, control, device_number, is_one_of, names_a_disk, open_to_ask};
use crate::device::os::alignment::{DIRECT_ALIGNMENT, with_scratch};
use crate::device::os::values::NodeKind;

/// What two names of one file, or of one disk, have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileId {
    File { volume: u32, index: u64 },
    Disk(u32),
}

impl FileId {
    /// A number that all files of one mounted file system share.
    pub fn file_system(self) -> Option<u64> {
        match self {
            Self::File { volume, .. } => Some(volume.into()),
            Self::Disk(_) => None,
        }
    }

    pub fn at(path: &Path) -> io::Result<Self> {
        let file = open_to_ask(path)?;
        if names_a_disk(path) {
            return Ok(Self::Disk(device_number(&file)?.DeviceNumber));
        }
        Self::of(&file)
    }

    /// Fails for a pipe or the console.
    pub fn of(file: &File) -> io::Result<Self> {
        if !is_on_a_disk(file) {
            return Err(ErrorKind::Unsupported.into());
        }
        let mut found = BY_HANDLE_FILE_INFORMATION::default();
        // SAFETY: a system call. The handle is open, and `found` outlives the call.
        checked(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &raw mut found) })?;
        let index = u64::from(found.nFileIndexHigh) << 32 | u64::from(found.nFileIndexLow);
        Ok(Self::File { volume: found.dwVolumeSerialNumber, index })
    }
}

pub fn node_at(path: &Path) -> io::Result<NodeKind> {
    if names_a_disk(path) {
        return Ok(NodeKind::Disk);
    }
    if names_another_device(path) {
        return Ok(NodeKind::Other);
    }
    fs::metadata(path).map(|found| node(&found))
}

/// Such as `NUL` and `\\.\pipe\x`. Opening a pipe only to look at it would use it up.
fn names_another_device(path: &Path) -> bool {
    let Ok(whole) = std::path::absolute(path) else { return false };
    let Some(Component::Prefix(prefix)) = whole.components().next() else { return false };
    matches!(prefix.kind(), Prefix::DeviceNS(name) if !name.as_encoded_bytes().ends_with(b":"))
}

pub fn node_of(file: &File) -> io::Result<NodeKind> {
    // The metadata of a pipe would call it a file.
    if is_on_a_disk(file) { file.metadata().map(|found| node(&found)) } else { Ok(NodeKind::Other) }
}

fn node(found: &Metadata) -> NodeKind {
    if found.is_dir() { NodeKind::Folder } else { NodeKind::File }
}

fn is_on_a_disk(file: &File) -> bool {
    // SAFETY: a system call. The handle is open.
    unsafe { GetFileType(file.as_raw_handle()) == FILE_TYPE_DISK }
}

/// Unlike on Unix, this moves the file's own position.
pub fn read_exact_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    let mut done = 0;
    while done < buffer.len() {
        match file.seek_read(&mut buffer[done..], offset + done as u64)? {
            0 => return Err(ErrorKind::UnexpectedEof.into()),
            len => done += len,
        }
    }
    Ok(())
}

/// Unlike on Unix, this moves the file's own position.
pub fn write_all_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let mut done = 0;
    while done < bytes.len() {
        match file.seek_write(&bytes[done..], offset + done as u64)? {
            0 => return Err(ErrorKind::WriteZero.into()),
            len => done += len,
        }
    }
    Ok(())
}

/// One read. Past the cache, it is fastest into an aligned buffer.
pub fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
    match file.seek_read(buffer, offset) {
        Err(error) if error.kind() == ErrorKind::InvalidInput => read_around(file, offset, buffer),
        read => read,
    }
}

fn read_around(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let within = (offset % DIRECT_ALIGNMENT as u64) as usize;
    with_scratch((within + buffer.len()).next_multiple_of(DIRECT_ALIGNMENT), |sectors| {
        let filled = file.seek_read(sectors, offset - within as u64)?;
        let len = filled.saturating_sub(within).min(buffer.len());
        buffer[..len].copy_from_slice(&sectors[within..within + len]);
        Ok(len)
    })
}

/// The file, for `read_at` to read from the medium.
pub fn bypass_cache(file: File) -> File {
    let shared = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: a system call. The handle is open, and a new one belongs to nobody else.
    unsafe {
        match ReOpenFile(file.as_raw_handle(), GENERIC_READ, shared, FILE_FLAG_NO_BUFFERING) {
            INVALID_HANDLE_VALUE => file,
            uncached => File::from_raw_handle(uncached),
        }
    }
}

/// Windows keeps the pages of a file that is open.
pub fn drop_cache(_file: &File) {}

pub fn flush_data(file: &File) -> io::Result<()> {
    file.sync_data()
}

pub fn flush_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Without this, NTFS writes zeros up to the furthest byte that is written.
pub fn allow_holes(file: &File) {
    let _ = control(file, FSCTL_SET_SPARSE, &1_u8, &mut ());
}

/// Whether an error says that the medium itself is no longer there.
pub fn means_gone(error: &io::Error) -> bool {
    let codes = [
        ERROR_NOT_READY,
        ERROR_DEV_NOT_EXIST,
        ERROR_NO_SUCH_DEVICE,
        ERROR_FILE_INVALID,
        ERROR_MEDIA_CHANGED,
        ERROR_NO_MEDIA_IN_DRIVE,
        ERROR_DEVICE_NOT_CONNECTED,
        ERROR_DEVICE_REMOVED,
    ];
    is_one_of(error, &codes)
}

/// Whether an error says that a medium could not read or write a sector.
pub fn is_medium_error(error: &io::Error) -> bool {
    let codes = [
        ERROR_CRC,
        ERROR_SECTOR_NOT_FOUND,
        ERROR_READ_FAULT,
        ERROR_WRITE_FAULT,
        ERROR_IO_DEVICE,
        ERROR_DEVICE_HARDWARE_ERROR,
    ];
    is_one_of(error, &codes)
}

/// Files have no Unix modes and owners here.
pub fn mode_of(_found: &Metadata) -> Option<u16> {
    None
}

pub fn owner_of(_found: &Metadata) -> Option<(u32, u32)> {
    None
}

pub fn set_mode(_file: &File, _mode: u16) -> io::Result<()> {
    Ok(())
}
