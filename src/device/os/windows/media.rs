//! How disks, volumes and drive letters belong together.

use std::fs::{self, File};
use std::mem::offset_of;
use std::path::{Component, Path, PathBuf, Prefix};

use windows_sys::Win32::Storage::FileSystem::{
    BusTypeSd, BusTypeUsb, FILE_DEVICE_DISK, GetLogicalDrives,
};
use windows_sys::Win32::System::Ioctl::{
    DISK_GEOMETRY_EX, IOCTL_DISK_GET_DRIVE_GEOMETRY_EX, IOCTL_STORAGE_QUERY_PROPERTY,
    PropertyStandardQuery, STORAGE_DEVICE_DESCRIPTOR as Descriptor, STORAGE_DEVICE_NUMBER,
    STORAGE_PROPERTY_QUERY, StorageDeviceProperty,
};

use super::call::{control, device_number, names_a_disk, open_to_ask};
use crate::device::os::values::{Backing, DiskEntry, ReadBack};

/// Disks are numbered from 0, and one that is unplugged leaves a gap.
const MAX_DISKS: u32 = 64;

pub fn disks() -> Vec<DiskEntry> {
    let letters: Vec<(char, u32)> =
        letters().filter_map(|letter| Some((letter, disk_of_letter(letter)?))).collect();
    let describe = |number: u32| {
        let path = path_of(number);
        let disk = open_to_ask(&path).ok()?;
        let description = DeviceDescriptor::of(&disk)?;
        let own = letters.iter().filter(|(_, disk)| *disk == number);
        let roots = own.map(|(letter, _)| PathBuf::from(format!(r"{letter}:\")));
        Some(DiskEntry {
            path,
            size: size_of_disk(&disk),
            model: description.model(),
            is_removable: description.is_removable(),
            // A card that Windows cannot read gets a letter too.
            mounts: roots.filter(|root| root.is_dir()).collect(),
        })
    };
    (0..MAX_DISKS).filter_map(describe).collect()
}

/// The whole disk, if `path` is one of its volumes.
pub fn disk_of_partition(path: &Path) -> Option<PathBuf> {
    let number = number_of(path).filter(|number| number.PartitionNumber != 0)?;
    Some(path_of(number.DeviceNumber))
}

/// Nothing has to be unmounted for reading.
pub fn unmount_command(_disk: &Path) -> Option<Vec<String>> {
    None
}

/// A disk and its volumes already have one `FileId`.
pub fn other_paths(_medium: &Path) -> Vec<PathBuf> {
    Vec::new()
}

/// Whether `folder` is kept in a volume of the disk `medium`.
pub fn lies_on(medium: &Path, folder: &Path) -> bool {
    let Some(medium) = number_of(medium) else { return false };
    let Ok(folder) = fs::canonicalize(folder) else { return false };
    let Some(Component::Prefix(prefix)) = folder.components().next() else { return false };
    let Prefix::VerbatimDisk(letter) = prefix.kind() else { return false };
    disk_of_letter(letter.into()) == Some(medium.DeviceNumber)
}

pub fn backing_of(folder: &Path) -> Backing {
    let folder = fs::canonicalize(folder).unwrap_or(folder.into());
    let root = folder.components().next();
    let name = root.map(|it| it.as_os_str().to_string_lossy().into_owned()).unwrap_or_default();
    if let Some(Component::Prefix(prefix)) = root
        && let Prefix::VerbatimDisk(letter) = prefix.kind()
    {
        let disk = disk_of_letter(letter.into()).map_or(name, |number| number.to_string());
        return Backing { drive: Some(disk), read_back: ReadBack::Direct };
    }
    Backing { drive: Some(name), read_back: ReadBack::Unreachable }
}

fn path_of(disk: u32) -> PathBuf {
    format!(r"\\.\PhysicalDrive{disk}").into()
}

fn number_of(path: &Path) -> Option<STORAGE_DEVICE_NUMBER> {
    if !names_a_disk(path) {
        return None;
    }
    let number = device_number(&open_to_ask(path).ok()?).ok()?;
    // Optical drives are numbered apart.
    (number.DeviceType == FILE_DEVICE_DISK).then_some(number)
}

fn letters() -> impl Iterator<Item = char> {
    // SAFETY: a system call that takes no argument.
    let present = unsafe { GetLogicalDrives() };
    ('A'..='Z').zip(0..).filter(move |(_, bit)| present >> bit & 1 == 1).map(|(letter, _)| letter)
}

fn disk_of_letter(letter: char) -> Option<u32> {
    Some(number_of(Path::new(&format!(r"\\.\{letter}:")))?.DeviceNumber)
}

/// 0 for a reader without a card. This request needs no administrator.
fn size_of_disk(disk: &File) -> u64 {
    let mut geometry = DISK_GEOMETRY_EX::default();
    let asked = control(disk, IOCTL_DISK_GET_DRIVE_GEOMETRY_EX, &(), &mut geometry);
    asked.map_or(0, |()| geometry.DiskSize.unsigned_abs())
}

/// A `STORAGE_DEVICE_DESCRIPTOR`, and behind it the strings that it points to.
struct DeviceDescriptor([u8; 1024]);

impl DeviceDescriptor {
    fn of(disk: &File) -> Option<Self> {
        let question = STORAGE_PROPERTY_QUERY {
            PropertyId: StorageDeviceProperty,
            QueryType: PropertyStandardQuery,
            ..Default::default()
        };
        let mut bytes = [0; 1024];
        control(disk, IOCTL_STORAGE_QUERY_PROPERTY, &question, &mut bytes).ok()?;
        Some(Self(bytes))
    }

    fn is_removable(&self) -> bool {
        let bus = self.number(offset_of!(Descriptor, BusType)).cast_signed();
        self.0[offset_of!(Descriptor, RemovableMedia)] != 0
            || [BusTypeUsb, BusTypeSd].contains(&bus)
    }

    fn model(&self) -> Option<String> {
        let fields =
            [offset_of!(Descriptor, VendorIdOffset), offset_of!(Descriptor, ProductIdOffset)];
        let parts: Vec<String> = fields.into_iter().filter_map(|field| self.text(field)).collect();
        if parts.is_empty() { None } else { Some(parts.join(" ")) }
    }

    fn number(&self, field: usize) -> u32 {
        u32::from_le_bytes(std::array::from_fn(|byte| self.0[field + byte]))
    }

    fn text(&self, field: usize) -> Option<String> {
        let start = std::num::NonZero::new(self.number(field))?.get() as usize;
        let bytes = self.0.get(start..)?.split(|&byte| byte == 0).next()?;
        Some(String::from_utf8_lossy(bytes).trim().to_owned()).filter(|text| !text.is_empty())
    }
}
