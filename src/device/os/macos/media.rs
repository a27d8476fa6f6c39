//! How disks, slices and mounts belong together.

use std::ffi::c_char;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::device::os::diskutil::{self, DiskName};
use crate::device::os::values::{Backing, DiskEntry, ReadBack};

pub fn disks() -> Vec<DiskEntry> {
    let Ok(info) = Command::new("/usr/sbin/diskutil").args(["info", "-all"]).output() else {
        return Vec::new();
    };
    diskutil::disks_in(&String::from_utf8_lossy(&info.stdout))
}

/// `/dev/rdiskN` for `/dev/diskN` too, so that all readers and writers meet at one file's locks.
pub fn raw_path(path: &Path) -> PathBuf {
    with_name(path, |name| format!("{}{}", name.raw_disk(), name.slice).into())
        .unwrap_or_else(|| path.into())
}

/// The whole disk, if `path` is one of its slices.
pub fn disk_of_partition(path: &Path) -> Option<PathBuf> {
    with_name(path, |name| if name.slice.is_empty() { None } else { Some(name.raw_disk().into()) })?
}

/// The words of a command that unmounts all that is mounted of a disk.
pub fn unmount_command(disk: &Path) -> Option<Vec<String>> {
    let disk = format!("/dev/disk{}", number_of(disk)?);
    Some(vec!["diskutil".into(), "unmountDisk".into(), disk])
}

/// The other files that hold a medium's bytes: both names of its disk, and those of the slices.
pub fn other_paths(medium: &Path) -> Vec<PathBuf> {
    let Some(number) = number_of(medium) else { return Vec::new() };
    let devices = fs::read_dir("/dev").into_iter().flatten().flatten().map(|entry| entry.path());
    devices.filter(|device| number_of(device) == Some(number)).collect()
}

/// Whether `folder` is kept on `medium`: in a mount of it, or of one of its slices.
pub fn lies_on(medium: &Path, folder: &Path) -> bool {
    let Some(number) = number_of(medium) else { return false };
    rustix::fs::statfs(folder).is_ok_and(|mount| is_from(&mount.f_mntfromname, number))
}

pub fn backing_of(folder: &Path) -> Backing {
    let mount = rustix::fs::statfs(folder).ok();
    let source = mount.map(|it| text_of(&it.f_mntfromname)).unwrap_or_default();
    match DiskName::parse(&source) {
        Some(disk) => Backing { drive: Some(disk.number.to_string()), read_back: ReadBack::Direct },
        None if source == "tmpfs" => Backing { drive: None, read_back: ReadBack::Direct },
        None => Backing { drive: Some(source), read_back: ReadBack::Unreachable },
    }
}

pub fn is_mounted(disk: &Path) -> bool {
    let Some(number) = number_of(disk) else { return false };
    mounts().iter().any(|mount| is_from(&mount.f_mntfromname, number))
}

fn mounts() -> Vec<libc::statfs> {
    // SAFETY: system calls. The first only counts. The second fills no more than the room that it
    // is told of, and returns how many entries it filled.
    unsafe {
        let count = libc::getfsstat(std::ptr::null_mut(), 0, libc::MNT_NOWAIT).max(0) as usize;
        let mut mounts: Vec<libc::statfs> = Vec::with_capacity(count + 1);
        let room = (mounts.capacity() * size_of::<libc::statfs>()) as libc::c_int;
        let filled = libc::getfsstat(mounts.as_mut_ptr(), room, libc::MNT_NOWAIT).max(0);
        mounts.set_len((filled as usize).min(mounts.capacity()));
        mounts
    }
}

fn is_from(source: &[c_char], disk: u32) -> bool {
    DiskName::parse(&text_of(source)).is_some_and(|name| name.number == disk)
}

fn text_of(source: &[c_char]) -> String {
    source.iter().take_while(|&&it| it != 0).map(|&it| char::from(it as u8)).collect()
}

fn number_of(path: &Path) -> Option<u32> {
    with_name(path, |name| name.number)
}

fn with_name<T>(path: &Path, read: impl FnOnce(DiskName) -> T) -> Option<T> {
    let real = fs::canonicalize(path).ok()?;
    DiskName::parse(real.to_str()?).map(read)
}
