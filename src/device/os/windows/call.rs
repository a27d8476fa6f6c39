//! The forms that calls to Windows share.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Component, Path, Prefix};
use std::ptr::null_mut;

use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_BACKUP_SEMANTICS;
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::{IOCTL_STORAGE_GET_DEVICE_NUMBER, STORAGE_DEVICE_NUMBER};
use windows_sys::core::BOOL;

pub fn checked(succeeded: BOOL) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub fn is_one_of(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&code.cast_unsigned()))
}

/// Opens a file, folder or disk only to ask about it, which needs no right to read it.
pub fn open_to_ask(path: &Path) -> io::Result<File> {
    File::options().access_mode(0).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// Sends a request to a driver. Both types must be plain numbers, as Windows defines them for it.
pub fn control<Question, Answer>(
    file: &File,
    request: u32,
    question: &Question,
    answer: &mut Answer,
) -> io::Result<()> {
    let mut filled = 0;
    // SAFETY: a system call. It keeps within the two sizes, and both values outlive the call.
    checked(unsafe {
        DeviceIoControl(
            file.as_raw_handle(),
            request,
            std::ptr::from_ref(question).cast(),
            size_of::<Question>() as u32,
            std::ptr::from_mut(answer).cast(),
            size_of::<Answer>() as u32,
            &raw mut filled,
            null_mut(),
        )
    })
}

/// Which disk, and which of its partitions, an open disk or volume is. Partition 0 is the whole.
pub fn device_number(disk: &File) -> io::Result<STORAGE_DEVICE_NUMBER> {
    let mut number = STORAGE_DEVICE_NUMBER::default();
    control(disk, IOCTL_STORAGE_GET_DEVICE_NUMBER, &(), &mut number).map(|()| number)
}

/// Whether a path is `\\.\PhysicalDriveN`, or a volume such as `\\.\E:`.
pub fn names_a_disk(path: &Path) -> bool {
    let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
    let (Prefix::DeviceNS(name) | Prefix::Verbatim(name)) = prefix.kind() else { return false };
    let name = name.to_string_lossy().to_lowercase();
    let is_whole_path = prefix.as_os_str() == path.as_os_str();
    is_whole_path && (name.starts_with("physicaldrive") || name.ends_with(':'))
}
